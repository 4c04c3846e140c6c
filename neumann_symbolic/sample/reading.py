"""Read a SymPy expression into a tree."""

from collections.abc import Callable
from typing import Any

import sympy as sp
from sympy.matrices.expressions.matexpr import MatrixElement

from ..expressions.trees import MAX_DEPTH, MAX_NODES, Tree

Scope = dict[sp.Basic, str]
"""The indices of the sums around a part, each with a name that no other has."""


class Part:
    """A SymPy object of ours, which knows its own tree."""

    def tree(self, index: Callable[[Any], Any]) -> Tree | sp.Basic:
        """Its tree, given how to read an index; or the expression that it stands for."""
        raise NotImplementedError


def to_tree(expression: Any) -> Tree:
    """Copy an expression part by part, and refuse any part that is not polynomial."""
    budget = MAX_NODES

    def read(part: Any, scope: Scope, depth: int) -> Tree:
        nonlocal budget
        budget -= 1
        if budget < 0 or depth > MAX_DEPTH:
            limits = f"{MAX_NODES} parts and {MAX_DEPTH} levels"
            raise ValueError(f"the expression is too large: the limits are {limits}")
        match part:
            case Part():
                own = part.tree(lambda at: _index(at, scope))
                return own if isinstance(own, tuple) else read(own, scope, depth)
            case sp.Add() | sp.Mul():
                kind = "add" if isinstance(part, sp.Add) else "mul"
                return kind, *(read(operand, scope, depth + 1) for operand in part.args)
            case sp.Pow() | sp.MatPow() if part.exp.is_Integer:
                return "pow", read(part.base, scope, depth + 1), int(part.exp)
            case sp.Transpose() | sp.Trace():
                return type(part).__name__.lower(), read(part.arg, scope, depth + 1)
            case MatrixElement() if part.parent.shape == (1, 1):
                return read(part.parent, scope, depth + 1)
            case sp.Sum():
                inner, names = _bound(part, scope)
                return "sum", read(part.function, inner, depth + 1), *names
        return _leaf(part, scope)

    return read(to_sympy(expression), {}, 0)


def to_sympy(expression: Any) -> sp.Basic:
    """A number or a formula as a SymPy object. Text is never parsed."""
    try:
        return sp.sympify(expression, strict=True)
    except sp.SympifyError:
        raise TypeError(f"expected a SymPy expression, not {expression!r:.60}") from None


def _bound(total: sp.Sum, scope: Scope) -> tuple[Scope, list[str]]:
    scope, names = dict(scope), []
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
    if isinstance(at, Part):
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
        case sp.Pow() | sp.MatPow():
            raise ValueError(f"a power must be a whole number, not {part.exp}")
    raise ValueError(
        f"{part!s:.60} is not a polynomial statistic: use the objects of "
        "neumann_symbolic.sample, with coefficients that are ratios of polynomials"
    )
