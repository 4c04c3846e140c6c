"""Statistics as plain nested tuples, which can be stored and read back without evaluating text.

A tree starts with its kind, and docs/formats.md lists the kinds. A 1 x 1 matrix is a scalar.
An index is a name, or ("perm", name).
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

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
    degree: int = 1  # An upper bound on its degree in everything that is not a number.
    has_data: bool = True
    free: frozenset[str] = frozenset()  # The indices that are not summed over.
    drawn: frozenset[str] = frozenset()  # Those of them that meet the assignment.

    @property
    def is_scalar(self) -> bool:
        return not (self.rows or self.columns)


_CONSTANT = Outline(has_data=False)
_LEAVES = {
    "n": _CONSTANT,
    "m": _CONSTANT,
    "p": _CONSTANT,
    "identity": Outline(True, True, degree=0),
    "x_i": Outline(True),
}
AVERAGES = {
    "xbar": Outline(True, False, 1),
    "Sigma": Outline(True, True, 2),
    "Delta": Outline(True, True, 2),
    "u": Outline(True, False, 2),
    "mean": Outline(False, False, 1),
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
    """Check that a tree is a well-formed polynomial statistic, and describe it."""
    if depth > MAX_DEPTH:
        raise ValueError(f"the expression is nested past the limit of {MAX_DEPTH} levels")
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
            return _indexed(name)._replace(drawn=frozenset([name]))
        case ("vector", name, at) if check_name(name):
            return _indexed(at)
        case ("matrix", name, 0 | 1, 0 | 1, row, column) if check_name(name, "matrix"):
            return _indexed(row, column)
        case ("G" | "H", row, column):
            return _indexed(row, column)
        case ("distinct", *indices):
            if not 2 <= len(indices) <= MAX_DISTINCT:
                raise ValueError(f"a sum can have at most {MAX_DISTINCT} distinct indices")
            return _indexed(*indices)._replace(degree=0)
        case ("formula", equation, *at) if len(at) <= equation.definition.given_unit:
            return _indexed(*at)._replace(positions=equation.positions)
        case ("sum", summand, *names) if names and all(isinstance(x, str) for x in names):
            inner, bound = outline(summand, depth + 1), set(names)
            if len(bound) == len(names):
                positions = inner.positions + len(inner.drawn & bound)
                free, drawn = inner.free - bound, inner.drawn - bound
                return inner._replace(positions=positions, free=free, drawn=drawn)
        case ("add" | "mul" as kind, first, *others):
            result = outline(first, depth + 1)
            for other in others:
                result = _combined(kind, result, outline(other, depth + 1))
            return result
        case ("pow", base, int(exponent)):
            return _power(outline(base, depth + 1), exponent)
        case ("transpose", matrix):
            inner = outline(matrix, depth + 1)
            return inner._replace(rows=inner.columns, columns=inner.rows)
        case ("trace", matrix) if (inner := outline(matrix, depth + 1)).rows == inner.columns:
            return inner._replace(rows=False, columns=False)
    raise ValueError(f"not a valid part of a statistic: {tree!r:.80}")


def _indexed(*indices: Any) -> Outline:
    free, drawn = set(), set()
    for at in indices:
        match at:
            case str(name) | ("perm", str(name)):
                free.add(check_name(name, "summation index"))
                drawn |= set() if at == name else {name}
            case _:
                raise ValueError(f"an index must be a symbol j or perm[j], not {at!r:.60}")
    return Outline(free=frozenset(free), drawn=frozenset(drawn))


def _combined(kind: str, a: Outline, b: Outline) -> Outline:
    if kind == "add" and a[:2] != b[:2]:
        raise ValueError("the terms of a sum have different shapes")
    if kind == "add" or not any(a[:2]) or not any(b[:2]):
        rows, columns = a.rows or b.rows, a.columns or b.columns
    elif a.columns == b.rows:
        rows, columns = a.rows, b.columns
    else:
        raise ValueError("the factors of a product have shapes that do not match")
    total: Any = max if kind == "add" else sum
    positions, degree = total([a.positions, b.positions]), total([a.degree, b.degree])
    rest = a.has_data or b.has_data, a.free | b.free, a.drawn | b.drawn
    return Outline(rows, columns, positions, degree, *rest)


def _power(base: Outline, exponent: int) -> Outline:
    if exponent < 0 and base.has_data:
        raise ValueError("an inverse of a statistic or of a formula is not a polynomial")
    if base.rows != base.columns:
        raise ValueError("a vector has no powers")
    if (degree := abs(exponent) * max(base.degree, 1)) > MAX_EXPONENT:
        raise ValueError(f"the expression is too large: its degree passes the limit {MAX_EXPONENT}")
    return base._replace(positions=base.positions * exponent, degree=degree)


def nodes(tree: Tree) -> Iterator[Tree]:
    """A tree and everything below it, but not the insides of a formula."""
    yield tree
    for part in tree[1:]:
        if isinstance(part, tuple):
            yield from nodes(part)


def is_random(tree: Tree) -> bool:
    """Whether it speaks of the assignment, other than through a formula."""
    return any(node[0] in ("T", "perm", "x_i", *AVERAGES) for node in nodes(tree))
