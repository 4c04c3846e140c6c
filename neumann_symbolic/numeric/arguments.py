"""From the arguments of `Formula.evaluate` to its value."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from ..combinatorics.marks import indicator
from ..derivation.centring import can_centre, centre
from ..derivation.coefficients import values
from ..derivation.combinations import Terms
from ..derivation.rings import Variable
from ..expressions.definitions import Equation
from ..expressions.expansion import sampling_of
from ..runtime.inputs import (
    Array,
    covariates,
    finite_array,
    named_matrix,
    named_number,
    named_vector,
    whole_number,
)
from ..runtime.whitening import check_residual, whiten
from ..support.memory import memory_budget
from .evaluation import Evaluator, Point
from .exact import orthogonalise


class Call:
    """The inputs of one formula: what it needs, how each is checked, and its evaluation."""

    def __init__(self, equation: Equation) -> None:
        self.equation, self.definition = equation, equation.definition
        self.sampling = sampling_of(self.definition)
        self.matrices = sorted({link[2] for d, _ in equation.terms for link in d.links})
        self.symbols = [
            name
            for name in self.definition.symbols
            if Variable("symbol", name).code in equation.variables
        ]

    @cached_property
    def centred(self) -> dict[str, int | None]:
        """The vectors that floating point centres, each with the arm over which it does."""
        chosen = self.equation.centrable
        return chosen if chosen and can_centre(self.equation.terms) else {}

    @cached_property
    def centred_terms(self) -> Terms:
        """The terms in those centred vectors."""
        terms = self.equation.terms
        return centre(terms, self.centred, self.sampling) if self.centred else terms

    @cached_property
    def _evaluators(self) -> dict[bool, Evaluator]:
        return {}

    def evaluator(self, exact: bool) -> Evaluator:
        """Exact arithmetic has no need of centring."""
        raw = exact or not self.centred
        if raw not in self._evaluators:
            terms = self.equation.terms if raw else self.centred_terms
            self._evaluators[raw] = Evaluator([terms], self.definition.given_unit)
        return self._evaluators[raw]

    def evaluate(
        self, X: Any, sizes: Sequence[Any], exact: bool, given: dict[str, Any], limit: int | None
    ) -> tuple[Array, list[Warning]]:
        """A row of values for each of these m, and what the user should be told."""
        self._check_names(X, given)
        matrix, labels = (None, []) if X is None else covariates(X, exact)
        n = self._units(matrix, sizes[0], given)
        assignment = self._assignment(given["assignment"], n) if self.definition.random else None
        points = [self._point(m, n, assignment, given) for m in sizes]
        named = self._arrays(given, n, exact, assignment)
        matrix = np.empty((n, 0), object if exact else float) if matrix is None else matrix
        evaluator, limit = self.evaluator(exact), memory_budget(limit)
        evaluator.plan(n, matrix.shape[1], len(points), exact, limit, named)
        design = (orthogonalise if exact else whiten)(matrix, labels)
        for name in self.definition.residuals:
            if name in named and self.equation.arm_of.get(name) is None:
                check_residual(name, named[name], design)
        means = {} if exact else self._centre(named)
        rows, notes = evaluator.run(design, [{**point, **means} for point in points], named, limit)
        return rows[:, 0], [*design.notes, *notes]

    def _check_names(self, X: Any, given: dict[str, Any]) -> None:
        definition = self.definition
        if X is None and self.equation.needs_covariates:
            raise TypeError("the formula needs the covariates X")
        for what, names in (
            ("the vector", self.equation.arm_of),
            ("the matrix", [matrix.name for matrix in self.matrices]),
            ("a value for", self.symbols),
            ("the", ["assignment"] * definition.random),
        ):
            if missing := [name for name in names if name not in given]:
                raise TypeError(f"the formula needs {what} {missing[0]!r}, as a keyword argument")
        known = {"n", *self._array_names(), *definition.symbols}
        if extra := [name for name in given if name not in known]:
            raise TypeError(f"the formula has no vector, matrix or symbol named {extra[0]!r}")

    def _array_names(self) -> list[str]:
        names = [*self.definition.vectors, *(matrix.name for matrix in self.definition.matrices)]
        return names + ["assignment"] * self.definition.random

    def _units(self, matrix: Array | None, m: Any, given: dict[str, Any]) -> int:
        """Find n: from X, from the first named array, from the sizes of the arms, or as given."""
        arrays = {name: given[name] for name in self._array_names() if name in given}
        found = [] if matrix is None else [len(matrix)]
        for name, array in arrays.items():
            if not hasattr(array, "__len__") or getattr(array, "shape", None) == ():
                raise ValueError(f"{name} must have a value for each unit, not {array!r:.40}")
            found.append(array.shape[0] if hasattr(array, "shape") else len(array))
        if "n" in given and "n" not in arrays:
            found.append(whole_number(given["n"], "n", 2, 10**8))
            if found[0] != found[-1]:
                raise ValueError(f"n is given as {found[-1]}, but the data have {found[0]} units")
        if not found and isinstance(m, Iterable):
            found.append(sum(whole_number(size, "the size of an arm", 0, 10**8) for size in m))
        if not found and (self.equation.variables - {"m"} - self._codes() or m is not None):
            raise TypeError("the formula needs the number of units: give X, or n as a keyword")
        return whole_number(found[0] if found else 2, "the number of units", 2)

    def _codes(self) -> set[str]:
        return {Variable("symbol", name).code for name in self.symbols}

    def _assignment(self, assignment: Any, n: int) -> Array:
        arms = named_vector(assignment, "assignment", n, False)
        if not (valid := np.isin(arms, range(self.definition.arms))).all():
            last, wrong = self.definition.arms - 1, arms[valid.argmin()]
            raise ValueError(f"assignment must hold the arms 0 to {last}, but has {wrong:g}")
        return arms.astype(int)

    def _point(self, m: Any, n: int, assignment: Array | None, given: dict[str, Any]) -> Point:
        """The sizes of the arms and the values of the symbols."""
        arms, bernoulli = self.definition.arms, self.sampling.probability is not None
        counted = None
        if assignment is not None and not bernoulli:
            counted = np.bincount(assignment, minlength=arms).tolist()
        if m is None and counted is None and self.equation.needs_sizes:
            raise TypeError(
                "the formula needs " + ("m" if arms == 2 else "m, the sizes of the arms")
            )
        sizes = [n - 1, 1] + [0] * arms
        if m is not None or counted:
            sizes = self._sizes(counted if m is None else m, n)
        if counted and sizes != counted:
            raise ValueError(f"m says that the arms have {sizes} units, and assignment {counted}")
        point: dict[str, Any] = {"m": sizes[1]}
        point |= {Variable("size", str(a)).code: Fraction(sizes[a]) for a in range(2, arms)}
        symbols = [name for name in self.definition.symbols if name in given]
        point |= {Variable("symbol", x).code: named_number(given[x], x) for x in symbols}
        if (q := self.sampling.probability) is not None and {x.code for x in q.variables} <= {
            *point
        }:
            try:
                (chance,) = values([q], {"n": n, "p": 1, **point}, False)
            except ZeroDivisionError:
                raise ValueError("the probability divides by zero") from None
            if not 0 <= chance <= 1:
                raise ValueError(f"the probability must be between 0 and 1, not {float(chance):g}")
        return point

    def _sizes(self, m: Any, n: int) -> list[int]:
        arms, least = self.definition.arms, int(self.definition.both_arms)
        if arms == 2 and (isinstance(m, str) or not np.ndim(m)):
            return [n - (size := whole_number(m, "m", 1, n - least)), size]
        if finite_array(m, "m").shape != (arms,):
            raise ValueError(f"m must be the sizes of the arms 0 to {arms - 1}, not {m!r:.60}")
        sizes = [
            whole_number(x, f"the size of arm {a}", int(a > 0) or least) for a, x in enumerate(m)
        ]
        if sum(sizes) != n:
            raise ValueError(f"the arms have {sum(sizes)} units in all, but there are {n}")
        return sizes

    def _arrays(
        self, given: dict[str, Any], n: int, exact: bool, assignment: Array | None
    ) -> dict[str, Any]:
        named: dict[str, Any] = {}
        for arm in range(self.definition.arms) if assignment is not None else ():
            named[indicator(arm)] = named_vector(assignment == arm, "assignment", n, exact)
        for name in self.definition.vectors:
            own = self.equation.arm_of.get(name)
            if name in given and (name in self.equation.arm_of or not self.definition.random):
                seen = None if own is None or assignment is None else assignment == own
                named[name] = named_vector(given[name], name, n, exact, seen)
        for name, *promises in self.definition.matrices:
            if name in given:
                named[name] = named_matrix(given[name], name, n, exact, *promises)
        return named

    def _centre(self, named: dict[str, Array]) -> dict[str, Fraction]:
        """Centre in place, twice, since the first mean is rounded. Returns the means."""
        means = {}
        for name, arm in self.centred.items():
            seen = np.ones(len(named[name])) if arm is None else named[indicator(arm)]
            total = Fraction(0)
            for _ in range(2):
                mean = float(named[name] @ (seen / max(seen.sum(), 1)))
                named[name] -= mean * seen
                total += Fraction(mean)
            means[Variable("mean", name).code] = total
        return means
