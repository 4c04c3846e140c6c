"""Coefficients: exact functions of n, m and p, stored in a form with no pole at tiny n.

Derivations pretend that units enter the sample independently with probability t. Sampling
without replacement then reads t^k as psi_k, the chance that k given units are all sampled.
That reading is linear and not multiplicative, so a product of two expectations keeps its
second factor in another variable, s.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, reduce
from math import lcm, prod
from typing import Any, NamedTuple, TypeAlias

import flint

from ..combinatorics.diagrams import Diagram

Polynomial: TypeAlias = Any  # A flint.fmpz_mpoly, whose operators are only partly typed.
Monomials = dict[tuple[int, ...], int]

RING: Any = flint.fmpz_mpoly_ctx.get(("t", "s", "n", "m", "p"), "lex")
t, s, n, m, p = RING.gens()
ZERO, ONE = RING.constant(0), RING.constant(1)


@cache
def cumulant(order: int) -> Polynomial:
    """The cumulant k_order of a Bernoulli(t) variable.

    Examples
    --------
    >>> cumulant(3)
    2*t^3 - 3*t^2 + t
    """
    return t if order == 1 else t * (1 - t) * cumulant(order - 1).derivative("t")


def monomials(polynomial: Polynomial) -> Monomials:
    """The integer multiplying each tuple of powers of (t, s, n, m, p)."""
    return {
        (int(j), int(k), int(a), int(b), int(c)): int(value)
        for (j, k, a, b, c), value in zip(polynomial.monoms(), polynomial.coeffs(), strict=True)
    }


def common_multiple(polynomials: Iterable[Polynomial]) -> Polynomial:
    """The least common multiple."""
    return reduce(lambda a, b: a * (b / a.gcd(b)), polynomials, ONE)


@dataclass(frozen=True, eq=False)
class Coefficient:
    """A polynomial in psi, n, m and p, over a polynomial in n, m and p, in lowest terms."""

    numerator: Polynomial
    denominator: Polynomial

    @classmethod
    def of(cls, numerator: Polynomial, denominator: Polynomial = ONE) -> Coefficient:
        """Cancel the fraction, and make its denominator lead with a positive number."""
        numerator, denominator = ONE * numerator, ONE * denominator
        shared = numerator.gcd(denominator)
        if denominator.leading_coefficient() < 0:
            shared = -shared
        return cls(numerator / shared, denominator / shared)

    @classmethod
    def from_monomials(cls, numerator: Monomials, denominator: Monomials) -> Coefficient:
        """The inverse of calling `monomials` on both parts."""
        return cls.of(RING.from_dict(numerator), RING.from_dict(denominator))

    def __reduce__(self) -> tuple[Any, ...]:  # FLINT's polynomials do not pickle.
        return self.from_monomials, (monomials(self.numerator), monomials(self.denominator))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Coefficient):
            return NotImplemented
        return self.numerator == other.numerator and self.denominator == other.denominator

    def __hash__(self) -> int:
        return hash((len(self.numerator), str(self.denominator)))

    def __bool__(self) -> bool:
        return not self.numerator.is_zero()

    def __add__(self, other: Coefficient) -> Coefficient:
        numerator = self.numerator * other.denominator + other.numerator * self.denominator
        return Coefficient.of(numerator, self.denominator * other.denominator)

    def __neg__(self) -> Coefficient:
        return Coefficient(-self.numerator, self.denominator)

    def __mul__(self, other: Coefficient) -> Coefficient:
        """Multiply the values, so that psi_j times psi_k is t^j s^k and never t^(j + k)."""
        if not (self.order and other.order):
            numerator = self.numerator * other.numerator
        elif self.numerator.degrees()[1] or other.numerator.degrees()[1]:
            raise ValueError("a coefficient holds a product of at most two psi")
        else:
            merged: Monomials = {}
            both = self.numerator * other.numerator.compose(s, t, n, m, p)
            for (j, k, *powers), value in monomials(both).items():
                key = (max(j, k), min(j, k), *powers)
                merged[key] = merged.get(key, 0) + value
            numerator = RING.from_dict(merged)
        return Coefficient.of(numerator, self.denominator * other.denominator)

    @property
    def order(self) -> int:
        """The largest k for which psi_k occurs."""
        return int(max(0, *self.numerator.degrees()[:2]))

    def by_psi(self) -> dict[tuple[int, int], Polynomial]:
        """The numerator as {(j, k): the polynomial in n, m and p beside psi_j psi_k}."""
        return {
            (j, k): part
            for j, outer in _by_power(self.numerator, t)
            for k, part in _by_power(outer, s)
        }

    def simplified(self, given_unit: bool) -> Coefficient:
        """Write psi out, which is shorter to read but has poles at tiny n."""
        top, second = (max(0, int(degree)) for degree in self.numerator.degrees()[:2])
        numerator = ZERO
        for (j, k), part in self.by_psi().items():
            numerator += part * (_cleared(j, top, given_unit) * _cleared(k, second, given_unit))
        cleared = _cleared(0, top, given_unit) * _cleared(0, second, given_unit)
        return Coefficient.of(numerator, self.denominator * cleared)


def values(
    coefficients: Iterable[Coefficient], psi: Sequence[Fraction], **at: int
) -> list[Fraction]:
    """Evaluate exactly at the integers n, m and p, given their inclusion probabilities."""
    scale = lcm(*(value.denominator for value in psi))
    whole = [flint.fmpz(int(value * scale)) for value in psi]
    result = []
    for coefficient in coefficients:
        parts = coefficient.numerator.subs(at).terms()
        total = sum(value * whole[powers[0]] * whole[powers[1]] for powers, value in parts)
        denominator = coefficient.denominator(0, 0, at["n"], at["m"], at["p"])
        result.append(Fraction(int(total), int(denominator) * scale**2))
    return result


def _by_power(polynomial: Polynomial, variable: Polynomial) -> Iterator[tuple[int, Polynomial]]:
    power = 0
    while not polynomial.is_zero():
        polynomial, part = divmod(polynomial, variable)
        if not part.is_zero():
            yield power, part
        power += 1


@cache
def _cleared(k: int, top: int, given_unit: bool) -> Polynomial:
    """psi_k times the denominator of psi_top."""
    return prod(((m if a < k else n) - a - int(given_unit) for a in range(top)), start=ONE)


class Term(NamedTuple):
    """A coefficient times the statistic that a diagram names."""

    diagram: Diagram
    coefficient: Coefficient


def collect(terms: Iterable[tuple[Diagram, Coefficient]]) -> tuple[Term, ...]:
    """Merge equal diagrams, drop zeros, and put the terms in their one order: simplest first."""
    merged: dict[Diagram, Coefficient] = {}
    for diagram, coefficient in terms:
        merged[diagram] = merged[diagram] + coefficient if diagram in merged else coefficient
    order = sorted(merged, key=lambda d: (d.size, len(d.vertex_marks), -d.loops, d))
    return tuple(Term(diagram, merged[diagram]) for diagram in order if merged[diagram])
