"""Sums over units, and the things that can be indexed in them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy.core.symbol import Str

from ..expressions.definitions import Equation
from ..expressions.trees import MAX_ARMS, Tree, check_name
from ..runtime.inputs import whole_number
from .matrices import typeset
from .reading import Part, to_sympy


class Constant(Part, sp.Dummy):
    """A formula that stands inside a statistic."""

    equation: Equation

    @classmethod
    def of(cls, equation: Equation) -> Constant:
        constant = cls("formula")
        constant.equation = Equation(equation.terms, equation.definition, equation.degree)
        return constant

    def tree(self, index: Any) -> Tree:
        return "formula", self.equation


class Entry(Part, sp.Expr):
    """Something indexed. Its arguments are those of its tree: a kind, any details, and indices."""

    is_commutative = True
    is_number = False

    def tree(self, index: Any) -> Tree:
        def read(part: sp.Basic) -> Any:
            if isinstance(part, Constant):
                return part.equation
            return part.name if isinstance(part, Str) else int(part) if part.is_Integer else None

        kind = self.args[0].name
        details = {"T": 2, "vector": 2, "formula": 2, "matrix": 4}.get(kind, 1)
        return *map(read, self.args[:details]), *map(index, self.args[details:])

    def _sympystr(self, printer: Any) -> str:
        kind, *rest = map(str, self.args)
        if kind == "T":
            return f"T[{rest[1]}]" if rest[0] == "1" else f"T[{rest[1]}, {rest[0]}]"
        if kind in ("vector", "matrix", "formula"):
            kind, rest = rest[0], rest[3 if kind == "matrix" else 1 :]
        return f"{kind}[{', '.join(rest)}]"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return f"{{{typeset(self)}}}" + (f"^{{{exp}}}" if exp else "")

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return sp.S.Zero


@dataclass(frozen=True, repr=False)
class Indexable:
    """A vector or matrix over the units, which is used through its entries."""

    label: str
    dimensions: int
    head: tuple[Any, ...]

    __iter__ = None

    def __getitem__(self, indices: Any) -> Entry:
        indices, head = indices if isinstance(indices, tuple) else (indices,), self.head
        if head[0] == "T" and len(indices) == 2:
            indices, head = indices[:1], ("T", arm_number(indices[1]))
        if len(indices) != self.dimensions:
            count = "one index" if self.dimensions == 1 else "two indices"
            raise ValueError(f"{self.label} takes {count}, not {len(indices)}")
        for at in indices:
            permuted = isinstance(at, Entry) and at.args[0].name == "perm"
            if not isinstance(at, sp.Symbol | sp.Idx) and (
                not permuted or head[0] in ("T", "perm")
            ):
                allowed = "a SymPy symbol j" + " or perm[j]" * (head[0] not in ("T", "perm"))
                raise ValueError(f"an index of {self.label} must be {allowed}, not {at!r:.60}")
        return Entry(*(Str(x) if isinstance(x, str) else to_sympy(x) for x in head), *indices)

    def __repr__(self) -> str:
        return self.label


def arm_number(arm: Any) -> sp.Integer:
    """Check the number of an arm."""
    return sp.Integer(
        whole_number(int(arm) if isinstance(arm, bool) else arm, "arm", 0, MAX_ARMS - 1)
    )


T = Indexable("T", 1, ("T", 1))
G = Indexable("G", 2, ("G",))
H = Indexable("H", 2, ("H",))
perm = Indexable("perm", 1, ("perm",))


def vector(name: str) -> Indexable:
    """A fixed vector with a value for each unit. It is the one that `mean(name)` averages.

    Examples
    --------
    >>> vector("y")[perm[sp.Symbol("j")]]
    y[perm[j]]
    """
    return Indexable(check_name(name), 1, ("vector", name))


def matrix(name: str, *, symmetric: bool = False, hollow: bool = False) -> Indexable:
    """A fixed n by n matrix. Saying that it is symmetric, or has a zero diagonal, removes terms.

    Examples
    --------
    >>> matrix("a", hollow=True)[sp.symbols("i j")]
    a[i, j]
    """
    flags = int(bool(symmetric)), int(bool(hollow))
    return Indexable(check_name(name, "matrix"), 2, ("matrix", name, *flags))


def total(summand: Any, *indices: sp.Symbol, distinct: bool = False) -> sp.Expr:
    """The sum over all n units of each index; if `distinct`, with no two indices equal.

    Examples
    --------
    >>> j = sp.Symbol("j")
    >>> total(T[j] * vector("y")[j], j)
    Sum(T[j]*y[j], (j, 1, n))
    """
    summand = to_sympy(summand)
    if not indices or not all(isinstance(at, sp.Symbol | sp.Idx) for at in indices):
        raise ValueError("total needs its indices, each a SymPy symbol: total(y[j], j)")
    if len(set(indices)) < len(indices):
        raise ValueError("total has the same index twice")
    if isinstance(summand, sp.MatrixExpr):
        if summand.shape != (1, 1):
            raise ValueError(f"a summand must be a scalar, but has the shape {summand.shape}")
        summand = sp.Trace(summand)
    if distinct and indices[1:]:
        summand *= Entry(Str("distinct"), *indices)
    return sp.Sum(summand, *((at, 1, sp.Symbol("n")) for at in indices))
