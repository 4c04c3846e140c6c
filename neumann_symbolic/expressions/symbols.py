"""The SymPy objects in which statistics of a sample are written."""

from __future__ import annotations

from typing import Any

import sympy as sp
from sympy.core.symbol import Str
from sympy.matrices.expressions.matexpr import MatrixElement

from ..export.dialects import LATEX
from .trees import check_name

n, m, p = sp.symbols("n m p")


class SampleMatrix(sp.MatrixExpr):
    """A matrix expression in whose arithmetic a 1 x 1 matrix counts as a scalar.

    SymPy refuses to add a number to a 1 x 1 matrix, or to scale a larger matrix by one. This
    wrapper outranks its operators and inserts the trace or the identity that they need.
    """

    _op_priority = 12.0

    @property
    def shape(self) -> tuple[Any, Any]:
        return self.args[0].shape

    def _entry(self, i: Any, j: Any, **kwargs: Any) -> sp.Expr:
        return MatrixElement(self, i, j)

    def _eval_transpose(self) -> SampleMatrix:
        return SampleMatrix(sp.Transpose(self.args[0]))

    def _eval_trace(self) -> sp.Expr:
        return sp.Trace(self)

    def _sympystr(self, printer: Any) -> str:
        return printer._print(self.args[0])

    def _latex(self, printer: Any) -> str:
        try:
            return _typeset(self)
        except ValueError:  # It is not polynomial, which `expect` will say.
            return printer._print(self.args[0])

    def doit(self, **hints: Any) -> SampleMatrix:
        return self

    def __add__(self, other: Any) -> SampleMatrix:
        return _combine(sp.MatAdd, self, other)

    def __radd__(self, other: Any) -> SampleMatrix:
        return _combine(sp.MatAdd, other, self)

    def __mul__(self, other: Any) -> SampleMatrix:
        return _combine(sp.MatMul, self, other)

    def __rmul__(self, other: Any) -> SampleMatrix:
        return _combine(sp.MatMul, other, self)

    __matmul__, __rmatmul__ = __mul__, __rmul__

    def __neg__(self) -> SampleMatrix:
        return self * -1

    def __sub__(self, other: Any) -> SampleMatrix:
        return self + -other

    def __rsub__(self, other: Any) -> SampleMatrix:
        return other + -self

    def __truediv__(self, other: Any) -> SampleMatrix:
        return self * sp.sympify(other, strict=True) ** -1

    def __rtruediv__(self, other: Any) -> SampleMatrix:
        return other * self**-1

    def __pow__(self, exponent: Any) -> SampleMatrix:
        return SampleMatrix(sp.MatPow(self.args[0], exponent))


def _combine(operation: Any, *operands: Any) -> SampleMatrix:
    parts = [sp.sympify(operand, strict=True) for operand in operands]
    shapes = [getattr(part, "shape", None) for part in parts]
    inner = [part.args[0] if isinstance(part, SampleMatrix) else part for part in parts]
    if operation is sp.MatAdd and None in shapes:
        if (1, 1) not in shapes:
            raise TypeError("a scalar can be added to a 1 x 1 matrix only")
        inner = [x if hasattr(x, "shape") else sp.MatMul(x, sp.Identity(1)) for x in inner]
    elif operation is sp.MatMul and (1, 1) in shapes and all(shapes):
        scalar = shapes.index((1, 1))
        if parts[0].cols != parts[1].rows:
            inner[scalar] = sp.Trace(parts[scalar])
    return SampleMatrix(operation(*inner))


class Average(sp.Expr):
    """The mean, over an arm, of a product of named vectors. Its arguments are the arm and names."""

    is_commutative = True
    is_number = False

    def _sympystr(self, printer: Any) -> str:
        return _call("mean", *self.args)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return _typeset(self) + (f"^{{{exp}}}" if exp else "")


class Moment(sp.MatrixExpr):
    """A vector or matrix of an arm. Its arguments are its kind, the arm and any names."""

    @property
    def shape(self) -> tuple[Any, Any]:
        return p, p if self.args[0].name in ("Sigma", "Delta") else sp.S.One

    def _entry(self, i: Any, j: Any, **kwargs: Any) -> sp.Expr:
        return MatrixElement(self, i, j)

    def _eval_transpose(self) -> None:
        return None

    def _sympystr(self, printer: Any) -> str:
        return _call(self.args[0].name, *self.args[1:])


def _typeset(part: sp.Expr) -> str:
    from ..export.notation import expression
    from .reading import to_tree

    return expression(to_tree(part), LATEX, enclose=("add",))


def _call(kind: str, arm: sp.Integer, *names: Str) -> str:
    text = kind + (f"({', '.join(repr(name.name) for name in names)})" if names else "")
    return text if arm else f"other_arm({text})"


def _arguments(names: tuple[str, ...], arm: int) -> tuple[Any, ...]:
    if arm not in (0, 1):
        raise ValueError(f"arm must be 1 (the sample) or 0 (its complement), not {arm!r}")
    return sp.Integer(arm), *(Str(name) for name in sorted(map(check_name, names)))


xbar, Sigma, Delta, x_i = (
    SampleMatrix(Moment(Str(kind), sp.S.One)) for kind in ("xbar", "Sigma", "Delta", "x_i")
)


def mean(name: str, *others: str, arm: int = 1) -> sp.Expr:
    """The sample mean of a named vector, or of the product of several.

    Examples
    --------
    >>> mean("y", "y") - mean("y", arm=0)
    -other_arm(mean('y')) + mean('y', 'y')
    """
    return Average(*_arguments((name, *others), arm))


def u(name: str, *others: str, arm: int = 1) -> SampleMatrix:
    """The sample mean of (x_j - xbar) r_j, for a named vector r or a product of several.

    Examples
    --------
    >>> (xbar.T * Delta * u("r")).shape
    (1, 1)
    """
    return SampleMatrix(Moment(Str("u"), *_arguments((name, *others), arm)))


def other_arm(expression: sp.Expr) -> sp.Expr:
    """The same statistic of the complement. The arms change places, and m becomes n - m.

    Examples
    --------
    >>> other_arm(m * mean("y"))
    (-m + n)*other_arm(mean('y'))
    """
    swaps = {s: n - m for s in expression.atoms(sp.Symbol) if s.name == "m"}
    for average in expression.atoms(Average):
        swaps[average] = Average(1 - average.args[0], *average.args[1:])
    for moment in expression.atoms(Moment):
        kind, arm, *names = moment.args
        swaps[moment] = moment if kind.name == "x_i" else Moment(kind, 1 - arm, *names)
    return expression.xreplace(swaps)
