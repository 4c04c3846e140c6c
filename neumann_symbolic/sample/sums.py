"""Sums over units, and the things that can be indexed in them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy.core.symbol import Str

from ..export.dialects import TEXT
from ..export.subjects import expression
from ..expressions.definitions import Equation
from ..expressions.trees import MAX_ARMS, Tree, check_name
from ..runtime.inputs import whole_number
from .matrices import SampleMatrix, typeset, with_exponent
from .reading import Primitive, to_sympy


class Constant(Primitive, sp.Dummy):
    """A formula that stands inside a statistic."""

    equation: Equation

    @classmethod
    def of(cls, equation: Equation, dummy_index: int | None = None) -> Constant:
        constant = cls("formula", dummy_index)
        constant.equation = Equation(equation.terms, equation.definition, equation.degree)
        return constant

    def tree(self, index: Any) -> Tree:
        return "formula", self.equation

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:  # SymPy's own drops the equation.
        return Constant.of, (self.equation, self.dummy_index)

    def _sympystr(self, printer: Any) -> str:
        return expression(("formula", self.equation), TEXT, enclose=("add",))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return with_exponent(typeset(self), exp)


class OverBlocks(Primitive, sp.Expr):
    """A scalar summed over the blocks."""

    is_commutative = True
    is_number = False

    def tree(self, index: Any) -> Tree:
        return "blocks", self.args[0]

    def _sympystr(self, printer: Any) -> str:
        return f"over_blocks({printer._print(self.args[0])})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return with_exponent(rf"\left({typeset(self)}\right)", exp)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return OverBlocks(self.args[0].diff(symbol))


class MatrixOverBlocks(SampleMatrix):
    """A vector or a matrix summed over the blocks."""

    precedence = 1000
    _sympystr = OverBlocks._sympystr

    def tree(self, index: Any) -> Tree:
        return "blocks", self.args[0]

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> None:
        return None

    def _eval_derivative(self, symbol: sp.Symbol) -> Any:
        return MatrixOverBlocks(self.args[0].diff(symbol))


class Entry(Primitive, sp.Expr):
    """Something indexed. Its arguments are those of its tree: a kind, any details, and indices."""

    is_commutative = True
    is_number = False

    def tree(self, index: Any) -> Tree:
        def read(part: sp.Basic) -> Any:
            if isinstance(part, Constant):
                return part.equation
            return part.name if isinstance(part, Str) else int(part)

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
        return with_exponent(typeset(self), exp)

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
        indices = indices if isinstance(indices, tuple) else (indices,)
        head = self.head
        if head[0] == "T" and len(indices) == 2:
            head = "T", arm_number(indices[1])
            indices = indices[:1]
        if len(indices) != self.dimensions:
            count = "one index" if self.dimensions == 1 else "two indices"
            raise ValueError(f"{self.label} takes {count}, not {len(indices)}")
        takes_images = head[0] not in ("T", "perm")
        for at in indices:
            is_image = isinstance(at, Entry) and at.args[0].name == "perm"
            if not (isinstance(at, sp.Symbol | sp.Idx) or (is_image and takes_images)):
                allowed = "a SymPy symbol j or perm[j]" if takes_images else "a SymPy symbol j"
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
same_block = Indexable("same_block", 2, ("same_block",))


def name_of(vector: Any) -> str:
    """The name of a vector, which may be given as text or as `vector(name)`."""
    is_vector = isinstance(vector, Indexable) and vector.head[0] == "vector"
    return check_name(vector.label if is_vector else vector)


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


def over_blocks(summand: Any) -> sp.Expr:
    """The sum over the blocks of a design, which implies `blocks=True`.

    Inside it, n, m, `size`, `total` and the averages are those of one block.

    Examples
    --------
    >>> from neumann_symbolic.sample import mean, n
    >>> over_blocks(n * mean("y")) / n
    over_blocks(n*mean('y'))/n
    """
    summand = to_sympy(summand)
    return MatrixOverBlocks(summand) if isinstance(summand, sp.MatrixExpr) else OverBlocks(summand)
