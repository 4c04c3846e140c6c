"""Statistics as plain nested tuples, which can be stored and read back without evaluating text.

Leaves are ("number", numerator, denominator), ("n",), ("m",), ("p",), ("identity",), ("x_i",),
("xbar", arm), ("Sigma", arm), ("Delta", arm), ("u", arm, *names) and ("mean", arm, *names).
Branches are ("add", *terms), ("mul", *factors), ("pow", base, exponent), ("transpose", matrix)
and ("trace", matrix). A 1 x 1 matrix is a scalar.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

Tree = tuple[Any, ...]

MAX_DEGREE = 10  # Of a Neumann weight.
MAX_EXPONENT = 32
MAX_NODES = 2000
MAX_DEPTH = 100
_RESERVED = ("self", "X", "m", "exact", "memory_limit")


class Outline(NamedTuple):
    """What can be told of a statistic without expanding it."""

    rows: bool  # Whether it has p rows or one.
    columns: bool
    positions: int  # The most sample averages in one monomial.
    degree: int  # An upper bound on its degree in everything that is not a number.
    random: bool  # Whether it depends on the data.


_CONSTANT = Outline(False, False, 0, 1, False)
_LEAVES = {
    "n": _CONSTANT,
    "m": _CONSTANT,
    "p": _CONSTANT,
    "identity": Outline(True, True, 0, 0, True),
    "x_i": Outline(True, False, 0, 1, True),
}
_AVERAGES = {
    "xbar": Outline(True, False, 1, 1, True),
    "Sigma": Outline(True, True, 2, 1, True),
    "Delta": Outline(True, True, 2, 1, True),
    "u": Outline(True, False, 2, 1, True),
    "mean": Outline(False, False, 1, 1, True),
}


def check_name(name: Any) -> str:
    """Return the name of a vector, if it can serve as one."""
    if not isinstance(name, str):
        raise TypeError(f"the name of a vector must be text, not {name!r:.60}")
    if not name.strip() or len(name) > 100 or not name.isprintable():
        raise ValueError(f"a vector needs a name of 1 to 100 printable characters: {name!r:.60}")
    if name in _RESERVED:
        raise ValueError(f"a vector cannot be named {name!r}, which is an argument of evaluate")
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
        case (str(kind), 0 | 1, *names) if kind in _AVERAGES:
            if bool([check_name(name) for name in names]) == (kind in ("u", "mean")):
                return _AVERAGES[kind]
        case ("add" | "mul" as kind, first, *others):
            result = outline(first, depth + 1)
            for other in others:
                result = (_add if kind == "add" else _multiply)(result, outline(other, depth + 1))
            return result
        case ("pow", base, int(exponent)):
            return _power(outline(base, depth + 1), exponent)
        case ("transpose", matrix):
            inner = outline(matrix, depth + 1)
            return inner._replace(rows=inner.columns, columns=inner.rows)
        case ("trace", matrix) if (inner := outline(matrix, depth + 1)).rows == inner.columns:
            return inner._replace(rows=False, columns=False)
    raise ValueError(f"not a valid part of a statistic: {tree!r:.80}")


def _add(a: Outline, b: Outline) -> Outline:
    if a[:2] != b[:2]:
        raise ValueError("the terms of a sum have different shapes")
    return Outline(*a[:2], max(a[2], b[2]), max(a[3], b[3]), a.random or b.random)


def _multiply(a: Outline, b: Outline) -> Outline:
    if not any(a[:2]) or not any(b[:2]):
        rows, columns = a.rows or b.rows, a.columns or b.columns
    elif a.columns == b.rows:
        rows, columns = a.rows, b.columns
    else:
        raise ValueError("the factors of a product have shapes that do not match")
    return Outline(rows, columns, a[2] + b[2], a[3] + b[3], a.random or b.random)


def _power(base: Outline, exponent: int) -> Outline:
    if exponent < 0 and base.random:
        raise ValueError("an inverse of a sample statistic is not a polynomial")
    if base.rows != base.columns:
        raise ValueError("a vector has no powers")
    if abs(exponent) * max(base.degree, 1) > MAX_EXPONENT:
        raise ValueError(f"the expression is too large: its degree passes the limit {MAX_EXPONENT}")
    degree = max(base.degree, 1) * abs(exponent)
    return base._replace(positions=base.positions * exponent, degree=degree)


def nodes(tree: Tree) -> Iterator[Tree]:
    """A tree and everything below it."""
    yield tree
    for part in tree[1:]:
        if isinstance(part, tuple):
            yield from nodes(part)


@dataclass(frozen=True)
class Definition:
    """What a formula claims to equal: the expectation of a statistic, or the covariance of two."""

    statistics: tuple[Tree, ...]
    given_unit: bool = False
    residuals: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if len(self.statistics) not in (1, 2):
            raise ValueError("a formula is defined by one statistic or by two")
        for inner in map(outline, self.statistics):
            if inner.rows or inner.columns:
                shape = " x ".join("p" if side else "1" for side in inner[:2])
                raise ValueError(f"the expression must be a scalar, but has the shape {shape}")
            if inner.degree > MAX_EXPONENT:
                raise ValueError(f"the expression's degree passes the limit {MAX_EXPONENT}")
        if len(self._nodes) > MAX_NODES:
            raise ValueError(f"the expression is too large: the limit is {MAX_NODES} parts")
        if ("x_i",) in self._nodes and not self.given_unit:
            raise ValueError("x_i has a meaning only with given_unit=True")
        if unknown := [name for name in self.residuals if name not in self.vectors]:
            raise ValueError(f"the residual {unknown[0]!r} does not occur in the expression")

    @property
    def _nodes(self) -> list[Tree]:
        return [node for tree in self.statistics for node in nodes(tree)]

    @property
    def positions(self) -> int:
        """The most sample averages that are multiplied together."""
        return sum(outline(tree).positions for tree in self.statistics)

    @property
    def vectors(self) -> tuple[str, ...]:
        """The names of the fixed vectors."""
        names = {name for node in self._nodes if node[0] in _AVERAGES for name in node[2:]}
        return tuple(sorted(names))

    @property
    def both_arms(self) -> bool:
        """Whether the complement is used, so that m = n is impossible."""
        return any(node[0] in _AVERAGES and node[1] == 0 for node in self._nodes)


def neumann_weight(degree: int) -> Definition:
    """The definition of xi^[degree]."""
    xbar = ("xbar", 1)
    centred = ("add", ("x_i",), ("mul", ("number", -1, 1), xbar))
    return Definition((("mul", ("transpose", xbar), ("pow", ("Delta", 1), degree), centred),), True)
