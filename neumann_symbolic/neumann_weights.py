"""The Neumann weights: their closed form, their values, and the plan that computes them."""

from functools import cache
from typing import Any

from .derivation import diagram_route, partition_route
from .expressions.definitions import MAX_DEGREE, neumann_weight
from .formula import Formula
from .numeric.evaluation import Evaluator
from .numeric.exact import orthogonalise
from .numeric.planner import Plan, check_time
from .runtime.inputs import Array, covariates, whole_number
from .runtime.whitening import issue, whiten
from .support.memory import memory_budget
from .support.parallel import check_jobs

MAX_PARTITION_DEGREE = 6
_PROBE_DEGREE = 5
_derived: dict[tuple[int, str], Formula] = {}


def derive(degree: int, *, route: str = "diagrams", jobs: int | None = None) -> Formula:
    """Derive the closed form of the Neumann weight xi^[degree]. It is kept until Python exits.

    Parameters
    ----------
    degree
        At most 10.
    route
        "diagrams", or "partitions" for the independent, slower derivation (to degree 6).
    jobs
        Processes for the diagram route, or -1 for every core. By default, one up to degree 7
        and every core beyond.

    Examples
    --------
    >>> [len(derive(d).terms) for d in range(5)]
    [2, 5, 14, 40, 117]
    >>> derive(2, route="partitions") == derive(2)
    True
    """
    if route not in ("diagrams", "partitions"):
        raise ValueError(f"route must be 'diagrams' or 'partitions', not {route!r}")
    most = MAX_DEGREE if route == "diagrams" else MAX_PARTITION_DEGREE
    degree = whole_number(degree, "degree", 0, most)
    jobs = (1 if degree < 8 else -1) if jobs is None else check_jobs(jobs)
    if (degree, route) not in _derived:
        if route == "diagrams":
            terms = diagram_route.derive_terms(degree, jobs)
        else:
            terms = partition_route.derive_terms(degree)
        _derived[degree, route] = Formula(terms, neumann_weight(degree), degree)
    return _derived[degree, route]


def weights(
    X: Any, m: int, degree: int, *, exact: bool = False, memory_limit: int | None = None
) -> Array:
    """Compute the Neumann weights of degrees 0 to `degree`, as an array of shape (degree + 1, n).

    Parameters
    ----------
    X
        Raw covariates: an array, nested list or DataFrame, one-dimensional for one covariate.
        Constant and collinear columns are dropped with a warning.
    m
        The size of the arm, from 1 to n.
    degree
        The highest degree, at most 10.
    exact
        Compute with Fractions.
    memory_limit
        In bytes, not counting X itself. The default is at most half of the free memory. Work
        that cannot fit, or would take more than a day, is refused with its estimated cost.

    Examples
    --------
    >>> weights([0, 1, 2, 5], m=2, degree=1).round(3)
    array([[ 0.048, -0.238, -0.333,  0.524],
           [ 0.228, -0.017, -0.167, -0.044]])
    """
    matrix, names = covariates(X, exact)
    n, p = matrix.shape
    m = whole_number(m, "m", 1, n)
    memory_limit = memory_budget(memory_limit)
    evaluator = compiled(degree, n, p, exact, memory_limit)
    evaluator.plan(n, p, 1, exact, memory_limit)
    design = (orthogonalise if exact else whiten)(matrix, names)
    values, notes = evaluator.run(design, [{"m": m}], {}, memory_limit)
    issue([*design.notes, *notes])
    return values[0]


def plan(n: int, p: int, degree: int, *, memory_limit: int | None = None) -> Plan:
    """Show how `weights` would treat n by p covariates, without any data.

    The result prints as a table, and has `operations`, `peak_memory` (bytes) and `seconds`.

    Examples
    --------
    >>> plan(1_000_000, 10, degree=3).peak_memory < 2**30
    True
    """
    n, p = whole_number(n, "n", 2, 10**15), whole_number(p, "p", 0)
    return compiled(degree, n, p, False, memory_limit).plan(n, p, memory_limit=memory_limit)


def compiled(
    degree: int, n: int, p: int, exact: bool = False, memory_limit: int | None = None
) -> Evaluator:
    """The formulas of degrees 0 to `degree` together, unless their use is plainly hopeless."""
    degree = whole_number(degree, "degree", 0, MAX_DEGREE)
    if degree > _PROBE_DEGREE:
        # Deriving and planning a high degree takes minutes, and a refusal should not. Each
        # degree has more than three times the diagrams of the last, and no simpler ones.
        probe = _evaluator(_PROBE_DEGREE).plan(n, p, 1, exact, memory_limit)
        growth = 3 ** (degree - _PROBE_DEGREE)
        check_time(probe.seconds * growth, probe.operations * growth, probe.shape)
    return _evaluator(degree)


@cache
def _evaluator(degree: int) -> Evaluator:
    return Evaluator([derive(d).terms for d in range(degree + 1)], given_unit=True)
