"""The definitions themselves, averaged over every subset in exact arithmetic.

This is the authority that formulas are checked against, so it uses nothing of the derivations,
the plans or their whitening. It works in the raw coordinates: with K the inverse of the
population covariance, a column is kept as it is, and a row is a column transposed times K.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property, reduce
from itertools import combinations
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from ..expressions.trees import Definition, Tree, outline
from ..numeric.whitening import dropped_columns, issue
from ..support.inputs import Array, covariates, whole_number
from ..support.progress import track

MAX_SUBSETS = 200_000
MAX_WORK = 5 * 10**8
MAX_ENUMERATED_DEGREE = 30


def enumerate_weights(X: Any, m: int, degree: int) -> Array:
    """Compute the Neumann weights from their definition, by listing every subset.

    Parameters
    ----------
    X
        Raw covariates, n by p. A float counts as the binary fraction that it is.
    m
        The sample size. There may be at most 200,000 subsets of that size.
    degree
        The highest degree, at most 30.

    Returns
    -------
    numpy.ndarray
        Fractions, of shape (degree + 1, n).

    Examples
    --------
    >>> print(*enumerate_weights([0, 1, 2, 5], m=2, degree=0)[0])
    1/21 -5/21 -1/3 11/21
    """
    degree = whole_number(degree, "degree", 0, MAX_ENUMERATED_DEGREE)
    n, p = covariates(X)[0].shape
    m = whole_number(m, "m", 1, n)
    check_subsets(n, m, work=n * (p + 1) * (p + degree + 1))
    population = Population(*covariates(X, exact=True))
    totals = np.full((degree + 1, n), fmpq(0))
    for subset in subsets(n, m):
        arm = _Arm(population, subset)
        column = arm.xbar
        for d in range(degree + 1):
            totals[d, list(subset)] += (arm.centred * (population.K * column)).entries()
            column = arm.Delta * column
    return _fractions(totals / math.comb(n - 1, m - 1))


def enumerate_definition(
    definition: Definition, X: Array, m: int, vectors: Mapping[str, Sequence[Fraction]]
) -> Array:
    """Average a definition's own expressions over every subset: one value, or one per unit."""
    population = Population(*covariates(X, exact=True))
    n, given_unit = len(X), definition.given_unit
    sums = np.full((len(definition.statistics) + 1, n if given_unit else 1), fmpq(0))
    columns = {name: [_rational(value) for value in vector] for name, vector in vectors.items()}
    compiled = [_compile(tree, population, columns) for tree in definition.statistics]
    for subset in subsets(n, m):
        arms = _Arm(population, [j for j in range(n) if j not in subset]), _Arm(population, subset)
        for i in subset if given_unit else (0,):
            values = [statistic(arms, i) for statistic in compiled]
            sums[:, i] += [math.prod(values), *values]
    joint, *each = sums / (math.comb(n - 1, m - 1) if given_unit else math.comb(n, m))
    return _fractions(joint if len(each) == 1 else joint - each[0] * each[1])


def check_subsets(n: int, m: int, work: int = 1) -> None:
    """Refuse too many subsets, or too much `work` for each, without forming a huge number."""
    digits = (math.lgamma(n + 1) - math.lgamma(m + 1) - math.lgamma(n - m + 1)) / math.log(10)
    if digits > 9 or math.comb(n, m) > MAX_SUBSETS:
        count = f"about 10^{digits:.0f}" if digits > 9 else f"{math.comb(n, m):,}"
        raise ValueError(
            f"n = {n} and m = {m} give {count} subsets, past the limit of {MAX_SUBSETS:,}"
        )
    if math.comb(n, m) * work > MAX_WORK:
        raise ValueError(
            f"the subsets of n = {n} and m = {m} need about {math.comb(n, m) * work:.0e} exact "
            f"operations, past the limit of {MAX_WORK:.0e}"
        )


def subsets(n: int, m: int) -> Iterator[tuple[int, ...]]:
    """Every sample of m units."""
    check_subsets(n, m)
    return track(combinations(range(n), m), "subsets", math.comb(n, m))


class Population:
    """Centred covariates of full rank, and the inverse K of their covariance."""

    def __init__(self, matrix: Array, names: list[str]) -> None:
        self.n = len(matrix)
        centred = matrix - matrix.sum(axis=0) / self.n
        rows = [[_rational(value) for value in row] for row in centred]
        echelon, self.p = fmpq_mat(rows).rref()
        kept = [next(j for j, x in enumerate(row) if x) for row in echelon.tolist()[: self.p]]
        issue(dropped_columns(names, kept))
        self.rows = [[row[j] for j in kept] for row in rows]
        self.X = fmpq_mat(self.rows)
        self.C = self.X.transpose() * self.X / self.n
        self.K = self.C.inv()
        self.identity = self.C * self.K

    def residual(self, vector: Sequence[Fraction]) -> list[Fraction]:
        """What is left of a vector after regression on 1 and X."""
        y = fmpq_mat(
            self.n, 1, [_rational(value - Fraction(sum(vector), self.n)) for value in vector]
        )
        fitted = self.X * (self.K * (self.X.transpose() * y)) / self.n
        return list(_fractions(np.array((y - fitted).entries())))


class _Arm:
    def __init__(self, population: Population, units: Sequence[int]) -> None:
        self.population, self.units, self.size = population, units, len(units)

    @cached_property
    def X(self) -> Any:
        return fmpq_mat([self.population.rows[j] for j in self.units])

    @cached_property
    def ones(self) -> Any:
        return fmpq_mat(self.size, 1, [1] * self.size)

    @cached_property
    def xbar(self) -> Any:
        return self.X.transpose() * self.ones / self.size

    @cached_property
    def centred(self) -> Any:
        return self.X - self.ones * self.xbar.transpose()

    @cached_property
    def Sigma(self) -> Any:
        return self.centred.transpose() * self.centred * self.population.K / self.size

    @cached_property
    def Delta(self) -> Any:
        return self.population.identity - self.Sigma


Statistic = Callable[[tuple[_Arm, _Arm], int], Any]


def _compile(tree: Tree, population: Population, vectors: Mapping[str, list[Any]]) -> Statistic:
    """A function of the two arms and unit i. Its scalars are numbers, never 1 x 1 matrices."""
    kind, *arguments = tree
    parts = [_compile(part, population, vectors) for part in arguments if isinstance(part, tuple)]

    def named(arm: _Arm) -> list[Any]:
        return [math.prod(vectors[name][j] for name in arguments[1:]) for j in arm.units]

    def u(arm: _Arm) -> Any:
        return arm.centred.transpose() * fmpq_mat(arm.size, 1, named(arm)) / arm.size

    match kind:
        case "number":
            return lambda arms, i: fmpq(*arguments)
        case "n" | "p" | "identity":
            constant = getattr(population, kind)
            return lambda arms, i: constant * fmpq(1)
        case "m":
            return lambda arms, i: fmpq(arms[1].size)
        case "x_i":
            return lambda arms, i: fmpq_mat(population.p, 1, population.rows[i])
        case "xbar" | "Sigma" | "Delta":
            return lambda arms, i: getattr(arms[arguments[0]], kind)
        case "mean":
            return lambda arms, i: sum(named(arms[arguments[0]])) / arms[arguments[0]].size
        case "u":
            return lambda arms, i: u(arms[arguments[0]])
        case "add":
            return lambda arms, i: reduce(operator.add, (part(arms, i) for part in parts))
        case "pow":
            return lambda arms, i: parts[0](arms, i) ** arguments[1]
        case "mul" if len(parts) == 1:
            return parts[0]
        case "mul":
            left, right = _compile(tree[:-1], population, vectors), parts[-1]
            if outline(tree[:-1]).columns and not any(outline(tree)[:2]):
                return lambda arms, i: (left(arms, i) * right(arms, i))[0, 0]
            return lambda arms, i: left(arms, i) * right(arms, i)
    (inner,), shape = parts, outline(arguments[0])
    if not (shape.rows or shape.columns):
        return inner
    if kind == "trace":
        return lambda arms, i: sum(
            (row[k] for k, row in enumerate(inner(arms, i).tolist())), fmpq()
        )
    before, after = population.C if shape.columns else 1, population.K if shape.rows else 1
    return lambda arms, i: before * inner(arms, i).transpose() * after


def _rational(value: Fraction) -> Any:
    return fmpq(value.numerator, value.denominator)


def _fractions(array: Array) -> Array:
    return np.vectorize(lambda x: Fraction(int(x.p), int(x.q)), otypes=[object])(array)
