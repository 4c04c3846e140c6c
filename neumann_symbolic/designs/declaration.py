"""From the keywords of `design` to the design that they describe."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from ..runtime.groups import Groups, read_groups
from ..runtime.inputs import Array, finite_array, whole_number
from ..runtime.sizes import arm_sizes, block_sizes
from .base import Design
from .complete import Complete
from .derived import Clustered, Rerandomized
from .independent import Independent
from .permutations import Permutations
from .replacement import Replacement

MAX_UNITS = 10**8


def design(
    n: int | None = None,
    m: Any = None,
    *,
    blocks: Any = None,
    clusters: Any = None,
    probability: Any = None,
    replace: bool = False,
    permute: bool = False,
    accept: Callable[[Array], Any] | None = None,
) -> Design:
    """Declare how units are assigned, to list or draw the assignments z.

    Parameters
    ----------
    n
        The number of units, unless the other arguments show it.
    m
        The size of arm 1, or the sizes of the arms from 0 on. With blocks it holds for each, or
        is a mapping from each block's label. With clusters it counts clusters.
    blocks, clusters
        A label for each unit. Several columns are crossed.
    probability
        In place of m: one chance of arm 1, or one for each unit. Fractions stay exact.
    replace
        Draw m times with replacement. Then z counts the draws of each unit.
    permute
        In place of m: a uniform permutation. Then z holds the image of each unit.
    accept
        Keep only the assignments for which this function is true, as in rerandomization.

    Examples
    --------
    >>> design(9, 4).count
    126
    >>> [z.tolist() for z in design(m=1, clusters=["a", "a", "b"])]
    [[1, 1, 0], [0, 0, 1]]
    """
    if [m is not None, probability is not None, bool(permute)].count(True) != 1:
        raise TypeError("a design needs exactly one of m, probability and permute=True")
    if m is None and (replace or blocks is not None):
        raise TypeError("blocks and replace=True go with m")
    if replace and blocks is not None:
        raise TypeError("there is no design with replacement within blocks")
    if accept is not None and not callable(accept):
        raise TypeError(f"accept must be a function of the assignment, not {accept!r:.40}")
    strata = None if blocks is None else read_groups(blocks, "blocks")
    groups = None if clusters is None else read_groups(clusters, "clusters")
    chances = None if probability is None else _chances(probability)
    n = _units(n, m, strata, groups, chances)

    if groups is not None:  # From here on, the clusters are the units.
        n = len(groups)
        strata = None if strata is None else blocks_of_clusters(strata, groups)
        if chances is not None and chances.ndim:
            chances = cluster_values(chances, groups, "units with different chances")
    plan: Design
    if permute:
        plan = Permutations(n)
    elif chances is not None:
        plan = Independent(np.broadcast_to(chances, n))
    elif replace:
        plan = Replacement(n, whole_number(m, "m", 1))
    elif strata is not None:
        plan = Complete(strata, block_sizes(m, strata))
    elif hasattr(m, "keys"):
        raise TypeError("m has a count for each block, so give the labels as blocks=")
    else:
        plan = Complete(Groups(np.zeros(n, int)), np.array([arm_sizes(m, n)]))
    plan = plan if groups is None else Clustered(plan, groups)
    return plan if accept is None else Rerandomized(plan, accept)


def _chances(probability: Any) -> Array:
    exact = np.asarray(probability).dtype.kind != "f"
    chances = finite_array(probability, "probability", exact)
    if chances.ndim > 1:
        raise ValueError("probability must be one chance, or one for each unit")
    outside = (chances < 0) | (chances > 1)
    if outside.any():
        wrong: Fraction = chances[outside][0]
        raise ValueError(f"a probability must be between 0 and 1, not {float(wrong):g}")
    return chances if exact else chances.astype(float)


def _units(
    n: int | None, m: Any, blocks: Groups | None, clusters: Groups | None, chances: Array | None
) -> int:
    """The number of units, on which all the arguments that show it must agree."""
    found = {} if n is None else {"n": whole_number(n, "n", 1, MAX_UNITS)}
    for name, groups in (("blocks", blocks), ("clusters", clusters)):
        if groups is not None:
            found[name] = len(groups.codes)
    if chances is not None and chances.ndim:
        found["probability"] = len(chances)
    if not found and isinstance(m, tuple | list | np.ndarray):
        found["m"] = sum(whole_number(size, "the size of an arm", 0) for size in m)
    if not found:
        raise TypeError("the design needs n, the number of units")
    if len(set(found.values())) > 1:
        counts = " and ".join(f"{name} {count}" for name, count in found.items())
        raise ValueError(f"the arguments differ on the number of units: {counts}")
    return whole_number(max(found.values()), "the number of units", 1, MAX_UNITS)


def cluster_values(values: Array, clusters: Groups, conflict: str) -> Array:
    """The value that the units of each cluster share. `conflict` words the error if they differ."""
    first = np.unique(clusters.codes, return_index=True)[1]
    differs = values != values[first][clusters.codes]
    if differs.any():
        label = clusters.labels[clusters.codes[differs.argmax()]]
        raise ValueError(
            f"the cluster {label!r} has {conflict}, but a cluster is assigned as a whole"
        )
    return values[first]


def blocks_of_clusters(blocks: Groups, clusters: Groups) -> Groups:
    """The blocks as a grouping of the clusters."""
    first = np.unique(clusters.codes, return_index=True)[1]
    own = blocks.codes[first]
    astray = blocks.codes != own[clusters.codes]
    if astray.any():
        unit = astray.argmax()
        cluster = clusters.codes[unit]
        raise ValueError(
            f"the cluster {clusters.labels[cluster]!r} lies in two blocks, "
            f"{blocks.labels[own[cluster]]!r} and {blocks.labels[blocks.codes[unit]]!r}: "
            "give each cluster its own label"
        )
    return Groups(own, blocks.labels)
