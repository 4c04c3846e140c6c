"""Read the arguments of a formula. `Formula.evaluate` and exported modules both do so here."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .groups import Groups, read_groups
from .inputs import Array, covariates, named_matrix, named_number, named_vector, whole_number
from .sizes import arm_sizes, block_sizes, check_units
from .totals import EPSILON


class Signature(NamedTuple):
    """What a formula takes. A name that is not `needed` may be left out, and is still checked."""

    needed: tuple[str, ...] = ()  # With "X", "m" and "n", if the value depends on those.
    vectors: tuple[tuple[str, int | None], ...] = ()  # Each with the one arm where it is read.
    matrices: tuple[tuple[str, bool, bool], ...] = ()  # Each with: is it symmetric, and hollow?
    symbols: tuple[str, ...] = ()
    design: str = "complete"
    arms: int = 2
    filled: tuple[int, ...] = (1,)  # The arms that cannot be empty.
    filled_in_blocks: tuple[int, ...] = ()
    chances: str | None = None  # The vector of unequal chances.
    ignored: tuple[str, ...] = ()  # Vectors that an estimator accepts, and never reads.


class Arguments(NamedTuple):
    """The checked inputs. `sizes` are those of the arms, and `sizes_by_block` has rows of them."""

    n: int
    X: Array
    names: list[str]
    sizes: list[int]
    named: dict[str, Any]
    assignment: Array | None
    blocks: Groups | None
    sizes_by_block: Array

    def in_arm(self, arm: int | None) -> Array:
        """Whether each unit is in an arm; for None, that it is any unit."""
        if arm is None or self.assignment is None:
            return np.ones(self.n)
        return (self.assignment == arm).astype(float)


def read_arguments(
    signature: Signature, X: Any, m: Any, given: dict[str, Any], exact: bool = False
) -> Arguments:
    """Check every input against the signature and against the others."""
    check_names(signature, X, m, given)
    matrix, names = (None, []) if X is None else covariates(X, exact)
    n = count_units(signature, matrix, m, given)
    if matrix is None:
        matrix = np.empty((n, 0), object if exact else float)
    blocks = assignment = None
    if "blocks" in signature.needed:
        blocks = read_groups(given["blocks"], "blocks")
        if len(blocks.codes) != n:
            raise ValueError(f"blocks must have a label for each of {n} units")
    if "assignment" in signature.needed:
        assignment = read_assignment(signature, given["assignment"], n)
    sizes = read_sizes(signature, m, n, assignment, blocks)

    named = {name: named_number(given[name], name) for name in signature.symbols if name in given}
    arrays: dict[str, Any] = {}
    for name, arm in signature.vectors:
        if name in given:
            seen = None
            if arm is not None and assignment is not None:
                seen = assignment > 0 if signature.design == "replacement" else assignment == arm
            arrays[name] = named_vector(given[name], name, n, exact, seen)
    for name, symmetric, hollow in signature.matrices:
        if name in given:
            arrays[name] = named_matrix(given[name], name, n, exact, symmetric, hollow)
    if signature.chances in arrays:
        check_chances(arrays[signature.chances])
    totals = sizes.sum(axis=0).tolist()
    return Arguments(n, matrix, names, totals, named | arrays, assignment, blocks, sizes)


def array_names(signature: Signature) -> list[str]:
    """The keywords that have an entry for each unit."""
    own = [str(name) for name, *_ in (*signature.vectors, *signature.matrices)]
    return [*own, *signature.ignored, *{"assignment", "blocks"}.intersection(signature.needed)]


def check_names(signature: Signature, X: Any, m: Any, given: dict[str, Any]) -> None:
    """Refuse a missing argument, and one that the formula does not have."""
    if X is None and "X" in signature.needed:
        raise TypeError("the formula needs the covariates X")
    kinds = {name: "the vector" for name, _ in signature.vectors}
    kinds |= {name: "the matrix" for name, _, _ in signature.matrices}
    kinds |= dict.fromkeys(signature.symbols, "a value for")
    for name in signature.needed:
        if name not in given and (name in kinds or name in ("assignment", "blocks")):
            raise TypeError(f"the formula needs {kinds.get(name, 'the')} {name!r}, as a keyword")
    if extra := sorted(set(given) - {"n", *array_names(signature), *signature.symbols}):
        raise TypeError(f"the formula has no vector, matrix or symbol named {extra[0]!r}")
    counted = "assignment" in signature.needed and signature.design != "independent"
    if m is None and "m" in signature.needed and not counted:
        wanted = "m" if signature.arms == 2 else "m, the sizes of the arms"
        raise TypeError(f"the formula needs {wanted}")


def count_units(signature: Signature, matrix: Array | None, m: Any, given: dict[str, Any]) -> int:
    """Find n: from X, from the first named array, as given, or from the sizes of the arms."""
    found = [] if matrix is None else [len(matrix)]
    arrays = [name for name in array_names(signature) if name in given]
    for name in arrays:
        array = given[name]
        if not hasattr(array, "__len__") or getattr(array, "shape", None) == ():
            raise ValueError(f"{name} must have a value for each unit, not {array!r:.40}")
        found.append(array.shape[0] if hasattr(array, "shape") else len(array))
    if "n" in given and "n" not in arrays:
        found.append(whole_number(given["n"], "n", 2, 10**8))
        check_units(found[-1], found[0])
    if not found and isinstance(m, Iterable):
        found.append(sum(whole_number(size, "the size of an arm", 0, 10**8) for size in m))
    if not found and ("n" in signature.needed or m is not None):
        raise TypeError("the formula needs the number of units: give X, or n as a keyword")
    return whole_number(found[0] if found else 2, "the number of units", 2)


def read_assignment(signature: Signature, assignment: Any, n: int) -> Array:
    """Each unit's arm, or with replacement its number of draws."""
    values = named_vector(assignment, "assignment", n)
    if signature.design == "replacement":
        valid = (values >= 0) & (values % 1 == 0)
        allowed = "counts"
    else:
        valid = np.isin(values, range(signature.arms))
        allowed = f"the arms 0 to {signature.arms - 1}"
    if not valid.all():
        raise ValueError(f"assignment must hold {allowed}, but has {values[valid.argmin()]:g}")
    return values.astype(int)


def read_sizes(
    signature: Signature, m: Any, n: int, assignment: Array | None, blocks: Groups | None
) -> Array:
    """The size of each arm, in a row for each block. Nothing reads them if there is no m."""
    arms = signature.arms
    counted = None
    if assignment is not None and signature.design == "replacement":
        counted = np.array([[0, assignment.sum()]])
    elif assignment is not None and signature.design == "complete":
        codes = 0 if blocks is None else blocks.codes
        cells = arms * (1 if blocks is None else len(blocks))
        counted = np.bincount(arms * codes + assignment, minlength=cells).reshape(-1, arms)
    if m is None and counted is None:
        units = np.array([n]) if blocks is None else blocks.counts
        return np.column_stack([units - 1, np.outer(units**0, np.arange(1, arms) == 1)])
    if m is None:
        sizes = np.asarray(counted)
    elif signature.design == "replacement":
        sizes = np.array([[0, whole_number(m, "m", 1)]])
    elif blocks is None:
        sizes = np.array([arm_sizes(m, n, arms, filled=signature.filled)])
    else:
        sizes = block_sizes(m, blocks, arms)
    if counted is not None and (sizes != counted).any():
        raise ValueError(
            f"m says that the arms have {sizes.tolist()!r:.60} units, and assignment "
            f"{counted.tolist()!r:.60}"
        )
    for arm in signature.filled:
        if not sizes[:, arm].any():
            raise ValueError(f"the size of arm {arm} must be at least 1, not 0")
    for arm in signature.filled_in_blocks:
        if blocks is not None and not sizes[:, arm].all():
            label = blocks.labels[int(sizes[:, arm].argmin())]
            raise ValueError(f"arm {arm} of the block {label!r} is empty, so it has no mean")
    return sizes


def check_chances(chances: Any) -> None:
    """Refuse a chance, or any of several, that is outside 0 to 1."""
    values = np.ravel(chances)
    outside = (values < 0) | (values > 1)
    if outside.any():
        wrong = float(values[outside.argmax()])
        raise ValueError(f"the probability must be between 0 and 1, not {wrong:g}")


def centre_vector(vector: Array, weights: Array, blocks: Groups | None = None) -> tuple[Array, Any]:
    """A vector less its weighted mean, wherever the weight is not zero; and that mean.

    A second pass removes the rounding of the first. With blocks there is a mean for each.
    """
    groups = blocks or Groups(np.zeros(len(vector), int))
    shares = weights / np.maximum(groups.totals(weights), 1)[groups.codes]
    noise = 2 * EPSILON * groups.totals(abs(vector) * shares)
    passes = []
    for _ in range(2):
        passes.append(groups.totals(vector * shares))
        vector = vector - passes[-1][groups.codes] * (weights > 0)
    if blocks is not None:
        return vector, sum(passes)
    mean = sum(Fraction(each[0]) for each in passes)
    return vector, mean if abs(mean) > noise[0] else Fraction(0)  # So that dividing by it fails.


def as_dense(matrix: Any) -> Array:
    """A matrix as an array, even if it was sparse."""
    return matrix.toarray() if hasattr(matrix, "toarray") else matrix
