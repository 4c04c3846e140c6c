"""Read a SymPy expression into a tree."""

from typing import Any

import sympy as sp
from sympy.matrices.expressions.matexpr import MatrixElement

from .symbols import Average, Moment, SampleMatrix
from .trees import MAX_DEPTH, MAX_NODES, Tree


def to_tree(expression: Any) -> Tree:
    """Copy an expression part by part, and refuse any part that is not polynomial."""
    budget = MAX_NODES

    def read(part: Any, depth: int) -> Tree:
        nonlocal budget
        budget -= 1
        if budget < 0 or depth > MAX_DEPTH:
            limits = f"{MAX_NODES} parts and {MAX_DEPTH} levels"
            raise ValueError(f"the expression is too large: the limits are {limits}")
        match part:
            case SampleMatrix():
                return read(part.args[0], depth)
            case sp.Add() | sp.Mul():
                kind = "add" if isinstance(part, sp.Add) else "mul"
                return kind, *(read(operand, depth + 1) for operand in _operands(part))
            case sp.Pow() | sp.MatPow() if part.exp.is_Integer:
                return "pow", read(part.base, depth + 1), int(part.exp)
            case sp.Transpose() | sp.Trace():
                return type(part).__name__.lower(), read(part.arg, depth + 1)
            case MatrixElement() if part.parent.shape == (1, 1):
                return read(part.parent, depth + 1)
        return _leaf(part)

    try:
        expression = sp.sympify(expression, strict=True)  # Strict, so text is never parsed.
    except sp.SympifyError:
        raise TypeError(f"expected a SymPy expression, not {expression!r:.60}") from None
    return read(expression, 0)


def _operands(operation: sp.Expr) -> list[sp.Expr]:
    """The operands of a chain of sums, however long. Products keep their brackets."""
    if not isinstance(operation, sp.MatAdd):
        return list(operation.args)
    operands: list[sp.Expr] = []
    stack = [operation]
    while stack and len(operands) <= MAX_NODES:
        if isinstance(part := stack.pop(), sp.MatAdd):
            stack += reversed(part.args)
        else:
            operands.append(part)
    return operands


def _leaf(part: sp.Basic) -> Tree:
    match part:
        case Average():
            return "mean", int(part.args[0]), *(name.name for name in part.args[1:])
        case Moment() if part.args[0].name == "x_i":
            return ("x_i",)
        case Moment():
            return part.args[0].name, int(part.args[1]), *(name.name for name in part.args[2:])
        case sp.Rational():
            return "number", int(part.p), int(part.q)
        case sp.Float():
            return _leaf(sp.Rational(repr(float(part))))  # 0.1 means a tenth.
        case sp.Symbol() if part.name in ("n", "m", "p"):
            return (part.name,)
        case sp.Identity() if part.rows == 1:
            return "number", 1, 1
        case sp.Identity() if str(part.rows) == "p":
            return ("identity",)
        case sp.Pow() | sp.MatPow():
            raise ValueError(f"a power must be a whole number, not {part.exp}")
    raise ValueError(
        f"{part!s:.60} is not a polynomial statistic: use the objects of "
        "neumann_symbolic.sample, with coefficients in n, m and p"
    )
