"""From the arguments of `Formula.evaluate` to its value."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property
from math import prod
from typing import Any

import numpy as np
from flint import fmpz

from ..combinatorics.marks import BLOCK, MEMBER, block_mean, locals_of
from ..derivation.centring import can_centre, centre
from ..derivation.coefficients import values
from ..derivation.combinations import Terms
from ..derivation.locals import factor_of
from ..derivation.populations import SUM, value_of, values_in
from ..derivation.rings import Polynomial, Variable, monomials
from ..derivation.sampling import Bernoulli
from ..expressions.definitions import Equation
from ..expressions.expansion import sampling_of
from ..runtime.arguments import Arguments, Signature, centre_vector, check_chances, read_arguments
from ..runtime.inputs import Array, named_vector
from ..runtime.rounding import by_block, by_chance, population_value
from ..runtime.whitening import check_residual, whiten
from ..support.memory import memory_budget
from .evaluation import Evaluator
from .exact import orthogonalise


class Call:
    """The inputs of one formula, and its evaluation.

    `name_of` words a population value. The `lower` degrees of a weight can share its evaluation.
    """

    def __init__(
        self, equation: Equation, name_of: Callable[[Variable], str], lower: Sequence[Terms] = ()
    ) -> None:
        self.lower = lower
        self.equation = equation
        self.definition = equation.definition
        self.name_of = name_of
        self.sampling = sampling_of(self.definition)
        self.matrices = sorted({x for d, _ in equation.all_terms for _, _, x in d.links} - {MEMBER})
        self.symbols = [
            name
            for name in self.definition.symbols
            if Variable("symbol", name).code in equation.variables
        ]
        self.values = [] if equation.degree is not None else values_in(equation.terms)
        self._evaluators: dict[tuple[bool, Variable | None], Evaluator] = {}
        self._centred: dict[Variable | None, Terms] = {}

    @cached_property
    def signature(self) -> Signature:
        """What the formula takes."""
        equation, definition = self.equation, self.definition
        chances = definition.chance_vector
        symbols = {Variable("symbol", name).code for name in self.symbols}
        wanted = {
            "X": equation.needs_covariates,
            "m": equation.needs_sizes,
            "n": any(
                x not in symbols and not x.startswith("value") for x in equation.variables - {"m"}
            ),
        }
        needed = [name for name in wanted if wanted[name]]
        needed += [*equation.arm_of, *(matrix.name for matrix in self.matrices), *self.symbols]
        needed += definition.design_arguments
        if chances and equation.has_locals:
            needed.append(chances)
        ignored = [x for x in definition.vectors if definition.random and x not in needed]
        filled = range(0 if definition.both_arms else 1, definition.arms)
        return Signature(
            needed=tuple(needed),
            vectors=tuple(
                (x, equation.arm_of.get(x)) for x in definition.vectors if x not in ignored
            ),
            matrices=tuple(
                (name, symmetric, hollow) for name, symmetric, hollow in definition.matrices
            ),
            symbols=definition.symbols,
            design=definition.scheme.kind,
            arms=definition.arms,
            filled=tuple(filled),
            filled_in_blocks=tuple(sorted(definition.needed_in_blocks)),
            chances=chances,
            ignored=tuple(ignored),
        )

    @cached_property
    def centred(self) -> dict[str, int | None]:
        """The vectors that floating point centres, each with the arm over which it does."""
        chosen = self.equation.centrable
        return chosen if chosen and can_centre(self.equation.all_terms) else {}

    @property
    def residuals(self) -> list[str]:
        """The declared residuals that can be checked, since they are seen for every unit."""
        return [x for x in self.definition.residuals if self.equation.arm_of.get(x) is None]

    def terms(self, value: Variable | None = None, exact: bool = False) -> Terms:
        """Those of the formula, or of a population value in it. Floats take centred vectors."""
        raw = self.equation.terms if value is None else value_of(value).argument
        if exact or not self.centred:
            return raw
        if value not in self._centred:
            self._centred[value] = centre(raw, self.centred, self.sampling)
        return self._centred[value]

    def local_marks(self, exact: bool = False) -> list[str]:
        """The local factors in all those terms."""
        if not self.equation.has_locals:
            return []
        sections = [*self.lower, *(self.terms(value, exact) for value in (None, *self.values))]
        terms = (term for section in sections for term in section)
        marks = (mark for term in terms for own in term.diagram.vertex_marks for mark in own)
        return list(dict.fromkeys(locals_of(tuple(marks))))

    def divides_by(self, value: Variable) -> bool:
        """Whether a population value is a factor of a denominator."""
        own = (c.denominator for _, c in self.equation.all_terms if value in c.variables)
        return any(denominator.subs({value.code: 0}).is_zero() for denominator in own)

    def evaluate(
        self, X: Any, m: Any, exact: bool, given: dict[str, Any], limit: int | None
    ) -> tuple[Array, list[Warning]]:
        """A row of values for each degree, or else one row; and what the user should be told."""
        arguments = read_arguments(self.signature, X, m, given, exact)
        point = self._point(arguments)
        named = self._arrays(arguments, exact)
        if not exact:
            self._centre(arguments, named, point)
        limit = memory_budget(limit)
        n, p = arguments.X.shape
        self._evaluator(None, exact).plan(n, p, 1, exact, limit, named)  # Or refuse.
        design = (orthogonalise if exact else whiten)(
            arguments.X, arguments.names, arguments.blocks
        )
        for name in self.residuals:
            if name in arguments.named:
                check_residual(name, arguments.named[name], design.columns.T, arguments.blocks)
        notes = list(design.notes)
        for value in (*self.values, None):
            rows, doubts = self._evaluator(value, exact).run(design, [point], named, limit)
            notes += doubts
            if value is not None:
                point[value.code] = self._population_value(value, rows[0, 0, 0], exact)
        return rows[0], notes

    def _evaluator(self, value: Variable | None, exact: bool) -> Evaluator:
        key = exact or not self.centred, value
        if key not in self._evaluators:
            self._evaluators[key] = Evaluator(
                [*self.lower, self.terms(value, exact)], self.definition.given_unit
            )
        return self._evaluators[key]

    def _population_value(self, value: Variable, argument: Any, exact: bool) -> Fraction:
        function = value_of(value).function
        try:
            found = population_value(function, argument, "", self.divides_by(value))
        except ValueError:  # Naming the value takes time, so that waits until it is needed.
            found = population_value(function, argument, self.name_of(value), True)
        if not exact or function == SUM:
            return Fraction(found)
        if isinstance(function, int):
            root = Fraction(*(int(fmpz(x).root(function)) for x in argument.as_integer_ratio()))
            if root**function == argument:
                return root
        raise ValueError(f"{self.name_of(value)} is not rational, so leave out exact=True")

    def _point(self, arguments: Arguments) -> dict[str, Any]:
        """The sizes of the arms and the values of the symbols."""
        point: dict[str, Any] = {"m": arguments.sizes[1]}
        point |= _further_arms(arguments.sizes[2:])
        symbols = [name for name in self.definition.symbols if name in arguments.named]
        point |= {Variable("symbol", name).code: arguments.named[name] for name in symbols}
        if isinstance(self.sampling, Bernoulli):
            chance = self.sampling.probability
            if {variable.code for variable in chance.variables} <= set(point):
                try:
                    check_chances(values([chance], {"n": arguments.n, "p": 1, **point}, False))
                except ZeroDivisionError:
                    raise ValueError("the probability divides by zero") from None
        return point

    def _arrays(self, arguments: Arguments, exact: bool) -> dict[str, Any]:
        """The array of each mark and link in the terms."""
        definition, n = self.definition, arguments.n
        named = {x: array for x, array in arguments.named.items() if x not in definition.symbols}
        if arguments.assignment is not None:
            for arm in (1,) if definition.replace else range(definition.arms):
                own = arguments.assignment if definition.replace else arguments.assignment == arm
                named[self.sampling.mark(arm)] = named_vector(own, "assignment", n, exact)
        marks = self.local_marks(exact)
        factors = list(map(factor_of, marks))
        rows: Any = []
        blocks = arguments.blocks
        if blocks is not None:

            def at_sizes(units: int, sampled: int, *others: int) -> list[Fraction]:
                point = {"n": units, "m": sampled, "p": 0, **_further_arms(others)}
                return values(factors, point, False)

            named[MEMBER.name] = blocks
            named[BLOCK] = named_vector(np.ones(len(blocks)), "blocks", len(blocks), exact)
            dtype = object if exact else float
            rows = by_block(at_sizes, arguments.sizes_by_block, blocks.labels, dtype)
        elif factors:
            chances = named[str(definition.chance_vector)]

            def at_chances(x: Array) -> dict[int, Array]:
                return {
                    k: _at(f.numerator, x) / _at(f.denominator, x) for k, f in enumerate(factors)
                }

            rows = by_chance(at_chances, chances.astype(float))  # This also names any pole.
            rows = at_chances(chances).values() if exact else rows
        return named | dict(zip(marks, rows, strict=True))

    def _centre(self, arguments: Arguments, named: dict[str, Any], point: dict[str, Any]) -> None:
        """Centre the vectors, and keep their means as variables or as marks of the blocks."""
        for name, arm in self.centred.items():
            weights = np.ones(arguments.n) if arm is None else named[self.sampling.mark(arm)]
            named[name], mean = centre_vector(named[name], weights, arguments.blocks)
            if arguments.blocks is None:
                point[Variable("mean", name).code] = mean
            else:
                named[block_mean(name)] = mean


def _further_arms(sizes: Any) -> dict[str, Fraction]:
    return {Variable("size", str(arm)).code: Fraction(size) for arm, size in enumerate(sizes, 2)}


def _at(polynomial: Polynomial, chances: Array) -> Array:
    """A polynomial in the chance, by its factors, so that 1 - pi keeps its digits."""
    number, factors = polynomial.factor()
    parts = (
        sum(c * chances ** sum(powers) for powers, c in monomials(part).items()) ** int(k)
        for part, k in factors
    )
    return prod(parts, start=int(number) * chances**0)
