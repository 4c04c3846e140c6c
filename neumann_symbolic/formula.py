"""The one type that every derivation returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy as sp

from .combinatorics.diagrams import Diagram
from .derivation.coefficients import Coefficient
from .export import equations, storage, symbolic
from .export.code import python, r
from .export.dialects import TEXT
from .export.subjects import subject
from .export.views import View
from .expressions.algebra import is_value, value_of
from .expressions.definitions import Equation
from .numeric.arguments import Call
from .runtime.whitening import issue
from .sample.reading import to_sympy, to_tree
from .sample.sums import Constant, Entry, Indexable

_SHOWN_TERMS = 40


@dataclass(frozen=True, eq=False, repr=False)
class Formula(Equation):
    """A closed form: sums over units, with coefficients in n, m, p and any symbols of yours.

    Get one from `derive`, `expect`, `variance`, `covariance`, `cumulant`, `unbiased` or
    `Formula.from_json`. Formulas add, multiply and take powers, and can stand inside a statistic;
    one with a value per unit stands there as `formula[j]`. Two are equal when they are the same
    function under the same conditions, however they were derived.

    Attributes
    ----------
    terms
        One `(diagram, coefficient)` pair for each diagram.
    definition
        What the terms are claimed to equal.
    degree
        The degree of a Neumann weight, and None for any other statistic.

    Examples
    --------
    >>> from neumann_symbolic import derive
    >>> print(derive(0).to_text(proportional=True).splitlines()[0])
    xi[0]_i ~ rho (h_i - alpha)
    >>> (derive(0) + derive(1)) * 2 - derive(1) == derive(1) + 2 * derive(0)
    True
    """

    def evaluate(
        self,
        X: Any = None,
        m: Any = None,
        exact: bool = False,
        *,
        memory_limit: int | None = None,
        **named: Any,
    ) -> Any:
        """Evaluate on data: to an array with a value per unit, or to a scalar if none is given.

        Parameters
        ----------
        X
            Raw covariates, n by p, or one-dimensional for p = 1. They are centred and whitened.
        m
            The sample size, or the sizes of the arms from 0 on. Like X, it can be left out where
            the formula does not need it.
        exact
            Compute with Fractions. A float counts as the binary fraction that it is.
        memory_limit
            In bytes. The default is at most half of the free memory.
        **named
            Each vector, matrix (dense or SciPy sparse) and symbol that the formula names. An
            estimator also takes `assignment`, the arm of each unit. If nothing else shows the
            number of units, give `n`.

        Examples
        --------
        >>> from neumann_symbolic import derive
        >>> print(*derive(0).evaluate([0, 1, 2, 5], m=2, exact=True))
        1/21 -5/21 -1/3 11/21
        """
        (values,), notes = self._call.evaluate(X, [m], exact, named, memory_limit)
        issue(notes)
        return values if self.definition.given_unit else values.item(0)

    def to_text(
        self,
        *,
        leading: bool = False,
        leverage: bool = False,
        proportional: bool = False,
        centred: bool = False,
    ) -> str:
        """The equation as plain text, which is also what `print` shows.

        The coefficients are factored, so they have poles at tiny n. `evaluate` has none.

        Parameters
        ----------
        leading
            Keep only the leading order in n of each coefficient, at fixed m/n and p.
        leverage
            Use the hat matrix H = G/n and the leverages h in place of G and g.
        proportional
            Take the limit of large n at fixed rho = (n - m)/m and alpha = p/n, in H and h.
        centred
            Write each named vector less its mean, as textbooks do.
        """
        return equations.to_text(View(self, leading, leverage, proportional, centred))

    def to_latex(self, **options: bool) -> str:
        """The equation as an `align*` environment. The options are those of `to_text`."""
        return equations.to_latex(View(self, **options))

    def to_sympy(self, **options: bool) -> sp.Expr:
        """An expression in the symbols n, m, p and i, with indexed g and G, summed from 1 to n.

        The options are those of `to_text`.
        """
        return symbolic.to_sympy(View(self, **options))

    def to_numpy(self, *, shape: tuple[int, int] | None = None) -> str:
        """The source of a module with a function `xi(X, m)`, which needs only NumPy.

        It is straight-line code up to degree 4 and for statistics of like size. Beyond, it is so
        if you give the `shape` (n, p) to tune it for, and otherwise it carries the planner.
        """
        return python.source(self._call, shape)

    def to_r(self) -> str:
        """The source of a function `xi(X, m)` in base R."""
        return r.source(self._call)

    def lambdify(self, *, shape: tuple[int, int] | None = None) -> Callable[..., Any]:
        """The function `xi(X, m)` of the module that `to_numpy` writes.

        If its straight-line code would pass the memory limit, `evaluate` takes over.
        """
        key = None if shape is None else python.check_shape(shape)
        if key not in self._compiled:
            text = self.to_numpy() if key is None else self.to_numpy(shape=key)
            self._compiled[key] = python.load(text, self.evaluate)
        return self._compiled[key]

    def to_json(self) -> str:
        """The text of a formula file, which every later release will read."""
        return storage.dumps(self)

    @classmethod
    def from_json(cls, text: str | bytes) -> Formula:
        """Read what `to_json` wrote. Nothing in it is run, and `verify` tells if it is true.

        Examples
        --------
        >>> from neumann_symbolic import derive
        >>> Formula.from_json(derive(2).to_json()) == derive(2)
        True
        """
        equation = storage.loads(text)
        return cls(equation.terms, equation.definition, equation.degree)

    @cached_property
    def _call(self) -> Call:
        return Call(self)

    @cached_property
    def _compiled(self) -> dict[tuple[int, int] | None, Callable[..., Any]]:
        return {}

    def __reduce__(self) -> tuple[Any, ...]:  # Leaves the compiled forms behind.
        return Formula, (self.terms, self.definition, self.degree)

    def __str__(self) -> str:
        return self.to_text()

    def __repr__(self) -> str:
        if len(self.terms) <= _SHOWN_TERMS:
            return self.to_text()
        return (
            f"<Formula for {subject(self, TEXT)}: {len(self.terms):,} terms, which print() shows>"
        )

    def _repr_latex_(self) -> str | None:
        if len(self.terms) > _SHOWN_TERMS:
            return None
        return self.to_latex().replace(equations.PAGE_BREAK, "")

    # A formula is a value.

    _op_priority = 13.0  # So that SymPy and NumPy leave arithmetic with it to these methods.
    __array_ufunc__ = None
    __iter__ = None

    @cached_property
    def _function(self) -> dict[Diagram, Coefficient]:
        written = ((d, c.written_out(self.definition.given_unit)) for d, c in self.terms)
        return {diagram: coefficient for diagram, coefficient in written if coefficient}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Formula):
            try:
                difference = self - other
            except (TypeError, ValueError):
                return NotImplemented
            return isinstance(difference, Formula) and not difference._function
        conditions = {(x.definition.given_unit, x.definition.residuals) for x in (self, other)}
        same = self.terms == other.terms or self._function == other._function
        return same and (len(conditions) == 1 or not self._function)

    def __hash__(self) -> int:
        # Writing psi out is slow, and only the terms of a permutation can turn out to be zero.
        slow = any(code.startswith("inverse") for code in self.variables)
        diagrams = frozenset(self._function if slow else (term.diagram for term in self.terms))
        return hash(diagrams) if diagrams else hash(0)

    def _sympy_(self) -> Constant:
        return self._constant

    @cached_property
    def _constant(self) -> Constant:
        return Constant.of(self)

    def __getitem__(self, index: Any) -> Entry:
        if not self.definition.given_unit:
            raise TypeError("only a formula with a value for each unit can be indexed")
        return Indexable("a formula", 1, ("formula", self))[index]

    def _combined(self, operation: Callable[[Any, Any], Any], other: Any) -> Any:
        """A Formula if the result is one, and a statistic if it is random or has a free index."""
        try:
            other = to_sympy(other)
        except TypeError:
            return NotImplemented
        result = operation(self._constant, other)
        if not is_value(tree := to_tree(result)):
            return result
        equation = value_of(tree, [self, *(x.equation for x in other.atoms(Constant))])
        return Formula(equation.terms, equation.definition)

    def __add__(self, other: Any) -> Any:
        return self._combined(lambda a, b: a + b, other)

    def __sub__(self, other: Any) -> Any:
        return self._combined(lambda a, b: a - b, other)

    def __rsub__(self, other: Any) -> Any:
        return self._combined(lambda a, b: b - a, other)

    def __mul__(self, other: Any) -> Any:
        return self._combined(lambda a, b: a * b, other)

    def __truediv__(self, other: Any) -> Any:
        return self._combined(lambda a, b: a / b, other)

    def __pow__(self, exponent: Any) -> Any:
        return self._combined(lambda a, b: a**b, exponent)

    def __neg__(self) -> Any:
        return self * -1

    __radd__, __rmul__ = __add__, __mul__
