"""The one type that every derivation returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from .derivation.coefficients import Term
from .export import equations, source, storage
from .export.dialects import TEXT
from .export.notation import subject
from .expressions.trees import Definition
from .numeric.evaluation import Evaluator
from .support.inputs import covariates

if TYPE_CHECKING:
    import sympy as sp

_SHOWN_TERMS = 40


@dataclass(frozen=True, eq=False, repr=False)
class Formula:
    """A closed form: a sum of statistics of G, with coefficients in n, m and p.

    Get one from `derive`, `expect`, `variance`, `covariance` or `Formula.from_json`. Two are
    equal when they have the same terms under the same conditions, however they were derived.

    Attributes
    ----------
    terms
        One `(diagram, coefficient)` pair for each diagram.
    definition
        The expectation or covariance that the terms are claimed to equal.
    degree
        The degree of a Neumann weight, and None for any other statistic.

    Examples
    --------
    >>> from neumann_symbolic import derive
    >>> print(derive(0).to_text(leading=True, leverage=True).splitlines()[0])
    xi[0]_i ~ (n - m)/m * (h_i - p/n)
    """

    terms: tuple[Term, ...]
    definition: Definition
    degree: int | None = None

    def evaluate(
        self,
        X: Any,
        m: int,
        exact: bool = False,
        *,
        memory_limit: int | None = None,
        **vectors: Any,
    ) -> Any:
        """Evaluate on data: to an array with a value per unit, or to a scalar if none is given.

        Parameters
        ----------
        X
            Raw covariates, n by p, or one-dimensional for p = 1. They are centred and whitened.
        m
            The sample size.
        exact
            Compute with Fractions. A float counts as the binary fraction that it is.
        memory_limit
            In bytes. The default is at most half of the free memory.
        **vectors
            The n values of each vector that the statistic names.

        Examples
        --------
        >>> from neumann_symbolic import derive
        >>> print(*derive(0).evaluate([0, 1, 2, 5], m=2, exact=True))
        1/21 -5/21 -1/3 11/21
        """
        matrix, names = covariates(X, exact)
        values = self._evaluator.evaluate(matrix, names, [m], exact, vectors, memory_limit)[0, 0]
        return values if self.definition.given_unit else values.item(0)

    def lambdify(self) -> Callable[..., Any]:
        """The function `xi(X, m)` of the module that `to_numpy` writes."""
        return self._compiled["xi"]

    def to_text(self, *, leading: bool = False, leverage: bool = False) -> str:
        """The equation as plain text, which is also what `print` shows.

        The coefficients are factored, so they have poles at tiny n. `evaluate` has none.

        Parameters
        ----------
        leading
            Keep only the leading order in n of each coefficient, at fixed m/n and p.
        leverage
            Use the hat matrix H = G/n and the leverages h in place of G and g.
        """
        return equations.to_text(self, leading, leverage)

    def to_latex(self, *, leading: bool = False, leverage: bool = False) -> str:
        """The equation as an `align*` environment. The options are those of `to_text`."""
        return equations.to_latex(self, leading, leverage)

    def to_sympy(self, *, leading: bool = False, leverage: bool = False) -> sp.Expr:
        """An expression in the symbols n, m, p and i, with indexed g and G, summed from 1 to n.

        The options are those of `to_text`.
        """
        from .export.symbolic import to_sympy

        return to_sympy(self.terms, self.definition.given_unit, leading, leverage)

    def to_numpy(self) -> str:
        """The source of a module with a function `xi(X, m)`, which needs only NumPy."""
        return source.to_numpy(self)

    def to_json(self) -> str:
        """The text of a formula file, which every later release will read."""
        return storage.dumps(self.terms, self.definition, self.degree)

    @classmethod
    def from_json(cls, text: str | bytes) -> Formula:
        """Read what `to_json` wrote. Nothing in it is run, and `verify` tells if it is true.

        Examples
        --------
        >>> from neumann_symbolic import derive
        >>> Formula.from_json(derive(2).to_json()) == derive(2)
        True
        """
        return cls(*storage.loads(text))

    @cached_property
    def _evaluator(self) -> Evaluator:
        return Evaluator([self.terms], self.definition)

    @cached_property
    def _compiled(self) -> dict[str, Any]:
        namespace: dict[str, Any] = {"__name__": "neumann_symbolic.exported"}
        exec(compile(self.to_numpy(), "<exported formula>", "exec"), namespace)
        return namespace

    def __reduce__(self) -> tuple[Any, ...]:  # Leaves the compiled forms behind.
        return Formula, (self.terms, self.definition, self.degree)

    @property
    def _identity(self) -> tuple[Any, ...]:
        return self.terms, self.definition.given_unit, self.definition.residuals

    def __eq__(self, other: object) -> bool:
        return self._identity == other._identity if isinstance(other, Formula) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._identity)

    def __str__(self) -> str:
        return self.to_text()

    def __repr__(self) -> str:
        if len(self.terms) <= _SHOWN_TERMS:
            return self.to_text()
        name = subject(self.definition, self.degree, TEXT)
        return f"<Formula for {name}: {len(self.terms):,} terms, which print() shows>"

    def _repr_latex_(self) -> str | None:
        return self.to_latex() if len(self.terms) <= _SHOWN_TERMS else None
