"""The definitions themselves, averaged over every subset in exact arithmetic.

This is the authority that formulas are checked against, so it uses nothing of the derivations,
the plans or their whitening. It works in the raw coordinates: with K the inverse of the
population covariance, a column is kept as it is, and a row is a column transposed times K.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from ..runtime.inputs import Array, covariates, whole_number
from ..runtime.whitening import dropped_columns, issue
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
        arm = Arm(population, subset)
        column = arm.xbar
        for d in range(degree + 1):
            totals[d, list(subset)] += (arm.centred * (population.K * column)).entries()
            column = arm.Delta * column
    return fractions(totals / math.comb(n - 1, m - 1))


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
        rows = [[rational(value) for value in row] for row in centred]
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
            self.n, 1, [rational(value - Fraction(sum(vector), self.n)) for value in vector]
        )
        fitted = self.X * (self.K * (self.X.transpose() * y)) / self.n
        return list(fractions(np.array((y - fitted).entries())))


class Arm:
    """The units of one arm, and their moments on demand."""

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


def rational(value: Fraction) -> Any:
    """A Fraction as FLINT's faster type."""
    return fmpq(value.numerator, value.denominator)


def fractions(array: Array) -> Array:
    """An array of those as Fractions."""
    return np.vectorize(lambda x: Fraction(int(x.p), int(x.q)), otypes=[object])(array)
