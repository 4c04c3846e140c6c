"""Read a SymPy expression into a tree."""

from collections.abc import Callable, Sequence
from typing import Any, cast

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.matrices.expressions.matexpr import MatrixElement

from ..expressions.definitions import Equation
from ..expressions.functions import FUNCTIONS
from ..expressions.trees import MAX_DEPTH, MAX_EXPONENT, MAX_NODES, Tree, nodes

Scope = dict[sp.Basic, str]
"""The indices of the sums around a part, each with a name that no other has."""


class Primitive:
    """A SymPy object of ours, which knows its own tree."""

    def tree(self, index: Callable[[Any], Any]) -> Tree | sp.Basic:
        """Its tree, given how to read an index; or the expression that it stands for."""
        raise NotImplementedError


def to_tree(expression: Any) -> Tree:
    """Copy an expression part by part, and refuse any part that we do not know."""
    (tree,) = to_trees([expression])
    return tree


def to_trees(expressions: Sequence[Any]) -> list[Tree]:
    """The same for the expressions of one formula, in which a name must mean one thing."""
    parts = list(map(to_sympy, expressions))
    trees = [_Reader().read(part, {}, 0) for part in parts]
    names = {node[1] for tree in trees for node in nodes(tree) if node[0] == "symbol"}
    dummies = {x for part in parts for x in part.atoms(sp.Dummy) if not isinstance(x, Primitive)}
    symbols = {x for part in parts for x in part.atoms(sp.Symbol)}
    for dummy in dummies:
        if dummy.name in names and sum(x.name == dummy.name for x in symbols) > 1:
            raise ValueError(f"two different symbols are named {dummy.name}: rename one")
    return trees


class _Reader:
    def __init__(self) -> None:
        self._budget = MAX_NODES

    def read(self, part: Any, scope: Scope, depth: int) -> Tree:
        self._budget -= 1
        if self._budget < 0 or depth > MAX_DEPTH:
            limits = f"{MAX_NODES} parts and {MAX_DEPTH} levels"
            raise ValueError(f"the expression is too large: the limits are {limits}")

        def below(operand: Any) -> Tree:
            return self.read(operand, scope, depth + 1)

        match part:
            case Primitive():
                own = part.tree(lambda at: _index(at, scope))
                if not isinstance(own, tuple):
                    return self.read(own, scope, depth)
                return tuple(below(x) if isinstance(x, sp.Basic) else x for x in own)
            case sp.Add() | sp.Mul():
                return "add" if isinstance(part, sp.Add) else "mul", *map(below, part.args)
            case sp.Pow() | sp.MatPow():
                return _power(below(part.base), part.exp, below)
            case sp.Function() if part.func.__name__ in FUNCTIONS and not isinstance(
                part, AppliedUndef
            ):
                return "call", part.func.__name__, *map(below, part.args)
            case sp.Transpose() | sp.Trace():
                return type(part).__name__.lower(), below(part.arg)
            case MatrixElement() if part.parent.shape == (1, 1):
                return below(part.parent)
            case sp.Sum():
                inner, names = _bound(part, scope)
                return "sum", self.read(part.function, inner, depth + 1), *names
        return _leaf(part, scope)


def _power(base: Tree, exponent: sp.Expr, read: Callable[[Any], Tree]) -> Tree:
    if exponent.is_Float:
        exponent = sp.Rational(repr(float(exponent)))
    if exponent.is_Integer:
        return "pow", base, int(exponent)
    if exponent.is_Rational and max(abs(exponent.p), exponent.q) <= MAX_EXPONENT:
        return "root", base, int(exponent.p), int(exponent.q)
    return "call", "exp", ("mul", read(exponent), ("call", "log", base))


def to_sympy(expression: Any) -> sp.Basic:
    """A number or a formula as a SymPy object. Text is never parsed."""
    if isinstance(expression, Equation):
        return cast(Any, expression)._constant
    try:
        return sp.sympify(expression, strict=True)
    except sp.SympifyError:
        raise TypeError(f"expected a SymPy expression, not {expression!r:.60}") from None


def _bound(total: sp.Sum, scope: Scope) -> tuple[Scope, list[str]]:
    scope = dict(scope)
    names = []
    for at, low, high in reversed(total.limits):
        if low != 1 or not (high.is_Symbol and high.name == "n"):
            raise ValueError(f"a sum must run from 1 to n, not from {low} to {high}")
        if (name := at.name) in ("n", "m", "p"):
            raise ValueError(f"{name} is a size, and cannot be an index")
        while name in scope.values() or name in names:
            name += "'"
        scope[at] = name
        names.append(name)
    return scope, names[::-1]


def _index(at: Any, scope: Scope) -> Any:
    if isinstance(at, Primitive):
        return at.tree(lambda inner: _index(inner, scope))
    if not isinstance(at, sp.Symbol | sp.Idx):
        raise ValueError(f"an index must be a symbol j or perm[j], not {at!s:.60}")
    if at not in scope and at.name in scope.values():
        raise ValueError(f"two different symbols are named {at.name}: make the index only once")
    return scope.get(at, at.name)


def _leaf(part: sp.Basic, scope: Scope) -> Tree:
    match part:
        case sp.Rational():
            return "number", int(part.p), int(part.q)
        case sp.Float():
            return _leaf(sp.Rational(repr(float(part))), scope)  # 0.1 means a tenth.
        case sp.Symbol() if part in scope or part.name in scope.values():
            raise ValueError(f"the index {part.name} is used as a number: put it in a vector")
        case sp.Symbol():
            return (part.name,) if part.name in ("n", "m", "p") else ("symbol", part.name)
        case sp.KroneckerDelta():
            differ = "distinct", *(_index(at, scope) for at in part.args[:2])
            return "add", ("number", 1, 1), ("mul", ("number", -1, 1), differ)
        case sp.Identity() if part.rows == 1:
            return "number", 1, 1
        case sp.Identity() if str(part.rows) == "p":
            return ("identity",)
        case sp.Indexed():
            return _indexed(str(part.base.label), [_index(at, scope) for at in part.indices])
    if part in _CONSTANTS:
        return _CONSTANTS[part]
    raise ValueError(
        f"{part!s:.60} is not a statistic that we can expand: use the objects of "
        f"neumann_symbolic.sample, with powers and the functions {', '.join(FUNCTIONS)}"
    )


_CONSTANTS = {
    sp.pi: ("call", "acos", ("number", -1, 1)),
    sp.E: ("call", "exp", ("number", 1, 1)),
}


def _indexed(name: str, indices: list[Any]) -> Tree:
    """An entry as `Formula.to_sympy` writes it, with SymPy's own IndexedBase."""
    match name, indices:
        case "G" | "H", [row, column]:
            return name, row, column
        case "g" | "h", [at]:
            return name.upper(), at, at
        case _, [at] if name != "T":
            return "vector", name, at
    raise ValueError(f"write {name} with the objects of neumann_symbolic.sample")
