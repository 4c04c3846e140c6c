"""Statistics as plain nested tuples, which can be stored and read back without evaluating text.

A tree starts with its kind, and docs/formats.md lists the kinds. A 1 x 1 matrix is a scalar.
An index is a name, or ("perm", name).
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from .functions import FUNCTIONS

Tree = tuple[Any, ...]

MAX_EXPONENT = 32
MAX_NODES = 2000
MAX_DEPTH = 100
MAX_ARMS = 16
MAX_DISTINCT = 6
_RESERVED = ("self", "X", "m", "exact", "memory_limit")


class Outline(NamedTuple):
    """What can be told of a statistic without expanding it."""

    rows: bool = False  # Whether it has p rows or one.
    columns: bool = False
    positions: int = 0  # The most sums in one monomial that meet the assignment.
    draws: int = 0  # The most factors in one monomial that do.
    degree: int = 1  # An upper bound on its degree in everything that is not a number.
    has_data: bool = True
    free: frozenset[str] = frozenset()  # The indices that are not summed over.
    drawn: frozenset[str] = frozenset()  # Those of them that meet the assignment.
    smooth: bool = False  # Whether it is no polynomial in the assignment.

    @property
    def is_scalar(self) -> bool:
        return not (self.rows or self.columns)


_CONSTANT = Outline(has_data=False)
_LEAVES = {
    "n": _CONSTANT,
    "m": _CONSTANT,
    "p": _CONSTANT,
    "identity": Outline(rows=True, columns=True, degree=0),
    "x_i": Outline(rows=True),
}
AVERAGES = {
    "xbar": Outline(rows=True, positions=1, draws=1),
    "Sigma": Outline(rows=True, columns=True, positions=2, draws=2),
    "Delta": Outline(rows=True, columns=True, positions=2, draws=2),
    "u": Outline(rows=True, positions=2, draws=2),
    "mean": Outline(positions=1, draws=1),
}


def check_name(name: Any, what: str = "vector") -> str:
    """Return the name of a vector, matrix or symbol, if it can serve as one."""
    if not isinstance(name, str):
        raise TypeError(f"the name of a {what} must be text, not {name!r:.60}")
    if not name.strip() or len(name) > 100 or not name.isprintable():
        raise ValueError(f"a {what} needs a name of 1 to 100 printable characters: {name!r:.60}")
    if name in _RESERVED:
        raise ValueError(f"a {what} cannot be named {name!r}, which is an argument of evaluate")
    return name


def outline(tree: Tree, depth: int = 0) -> Outline:
    """Check that a tree is a well-formed statistic, and describe it."""
    if depth > MAX_DEPTH:
        raise ValueError(f"the expression is nested past the limit of {MAX_DEPTH} levels")
    found = _leaf(tree) or _branch(tree, lambda part: outline(part, depth + 1))
    if found is None:
        raise ValueError(f"not a valid part of a statistic: {tree!r:.80}")
    return found


def _leaf(tree: Tree) -> Outline | None:
    match tree:
        case ("number", int(top), int(bottom)) if bottom > 0:
            return _CONSTANT._replace(degree=max(abs(top), bottom).bit_length() // 64)
        case (str(kind),) if kind in _LEAVES:
            return _LEAVES[kind]
        case ("symbol", name) if check_name(name, "symbol") not in ("n", "p"):
            return _CONSTANT
        case ("size", int(arm)) if arm >= 0:
            return _CONSTANT
        case (str(kind), int(arm), *names) if kind in AVERAGES and arm >= 0:
            if bool([check_name(name) for name in names]) == (kind in ("u", "mean")):
                return AVERAGES[kind]
        case ("T", int(arm), str(name)) if arm >= 0:
            return _indexed(name)._replace(drawn=frozenset([name]), draws=1)
        case ("vector", name, at) if check_name(name):
            return _indexed(at)
        case ("matrix", name, 0 | 1, 0 | 1, row, column) if check_name(name, "matrix"):
            return _indexed(row, column)
        case ("G" | "H" | "same_block", row, column):
            return _indexed(row, column)
        case ("distinct", *indices):
            if not 2 <= len(indices) <= MAX_DISTINCT:
                raise ValueError(f"a sum can have at most {MAX_DISTINCT} distinct indices")
            return _indexed(*indices)._replace(degree=0)
        case ("formula", equation, *at) if len(at) <= equation.definition.given_unit:
            own = _indexed(*at)
            return own._replace(positions=equation.positions, draws=own.draws + equation.positions)
    return None


def _branch(tree: Tree, of: Callable[[Tree], Outline]) -> Outline | None:
    match tree:
        case ("sum", summand, *names) if names and all(isinstance(x, str) for x in names):
            if len(set(names)) == len(names):
                return _summed(of(summand), frozenset(names))
        case ("blocks", summand):
            if any(node[0] == "blocks" for node in nodes(summand)):
                raise ValueError("over_blocks cannot stand inside over_blocks")
            return _summed(of(summand), frozenset())._replace(has_data=True)
        case ("add" | "mul" as kind, first, *others):
            result = of(first)
            for other in others:
                result = _combined(kind, result, of(other))
            return result
        case ("pow", base, int(exponent)):
            return _power(of(base), exponent)
        case ("root", base, int(top), int(bottom)) if 1 < bottom <= MAX_EXPONENT >= abs(top):
            return _function(of(base))
        case ("call", str(name), argument) if name in FUNCTIONS:
            return _function(of(argument))
        case ("at", inner, ("symbol", _) | ("m",) | ("size", _) as target, value):
            if of(target) and not of(value).has_data:
                return of(inner)
        case ("transpose", matrix):
            inner = of(matrix)
            return inner._replace(rows=inner.columns, columns=inner.rows)
        case ("trace", matrix):
            inner = of(matrix)
            if inner.rows == inner.columns:
                return inner._replace(rows=False, columns=False)
    return None


def _indexed(*indices: Any) -> Outline:
    free = set()
    drawn = set()
    for at in indices:
        match at:
            case str(name):
                free.add(check_name(name, "summation index"))
            case ("perm", str(name)):
                free.add(check_name(name, "summation index"))
                drawn.add(name)
            case _:
                raise ValueError(f"an index must be a symbol j or perm[j], not {at!r:.60}")
    return Outline(free=frozenset(free), drawn=frozenset(drawn), draws=len(drawn))


def _summed(summand: Outline, bound: frozenset[str]) -> Outline:
    if summand.smooth:
        raise ValueError(
            "a quotient, root or function of a statistic cannot stand inside total or "
            "over_blocks: a series is in sums over the whole experiment, so take it outside"
        )
    positions = summand.positions + len(summand.drawn & bound)
    return summand._replace(
        positions=positions, free=summand.free - bound, drawn=summand.drawn - bound
    )


def _combined(kind: str, a: Outline, b: Outline) -> Outline:
    if kind == "add" and (a.rows, a.columns) != (b.rows, b.columns):
        raise ValueError("the terms of a sum have different shapes")
    if kind == "add" or a.is_scalar or b.is_scalar:
        rows, columns = a.rows or b.rows, a.columns or b.columns
    elif a.columns == b.rows:
        rows, columns = a.rows, b.columns
    else:
        raise ValueError("the factors of a product have shapes that do not match")
    total: Any = max if kind == "add" else sum
    return Outline(
        rows,
        columns,
        positions=total([a.positions, b.positions]),
        draws=total([a.draws, b.draws]),
        degree=total([a.degree, b.degree]),
        has_data=a.has_data or b.has_data,
        free=a.free | b.free,
        drawn=a.drawn | b.drawn,
        smooth=a.smooth or b.smooth,
    )


def _power(base: Outline, exponent: int) -> Outline:
    if base.rows != base.columns:
        raise ValueError("a vector has no powers")
    degree = abs(exponent) * max(base.degree, 1)
    if degree > MAX_EXPONENT:
        raise ValueError(f"the expression is too large: its degree passes the limit {MAX_EXPONENT}")
    if exponent < 0:
        return base._replace(degree=degree, smooth=base.draws > 0)
    positions = base.positions * exponent
    return base._replace(positions=positions, draws=base.draws * exponent, degree=degree)


def _function(argument: Outline) -> Outline:
    if not argument.is_scalar:
        raise ValueError("a root or a function needs a scalar, and not a matrix")
    return argument._replace(degree=1, smooth=argument.draws > 0)


def nodes(tree: Tree) -> Iterator[Tree]:
    """A tree and everything below it, but not the insides of a formula."""
    yield tree
    for part in tree[1:]:
        if isinstance(part, tuple):
            yield from nodes(part)


def kinds_in(*trees: Tree) -> set[str]:
    """The kinds of their nodes."""
    return {node[0] for tree in trees for node in nodes(tree)}


def is_random(tree: Tree) -> bool:
    """Whether it speaks of the assignment, other than through a formula."""
    return bool(kinds_in(tree) & {"T", "perm", "x_i", *AVERAGES})


def replaced(tree: Tree, old: Tree, new: Tree) -> Tree:
    """Put one tree for another, but not inside a formula."""
    if tree == old:
        return new
    return tuple(replaced(part, old, new) if isinstance(part, tuple) else part for part in tree)
