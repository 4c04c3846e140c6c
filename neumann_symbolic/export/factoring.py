"""Coefficients as people read them: factored, or reduced to their limit for large n."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache
from math import prod
from typing import NamedTuple

from ..derivation.coefficients import Coefficient
from ..derivation.rings import Polynomial, Variable, by_powers, monomials, together

RHO, ALPHA = Variable("ratio", "rho"), Variable("ratio", "alpha")
SHORT = 4  # A polynomial with more monomials is collected by powers of p.
_LONG = 40


@dataclass(frozen=True)
class Factor:
    """A polynomial, known by FLINT's spelling of it."""

    text: str
    polynomial: Polynomial = field(compare=False)

    def __len__(self) -> int:
        return len(self.polynomial)

    @classmethod
    def of(cls, polynomial: Polynomial) -> Factor:
        return cls(re.sub(r"^-(symbol_\w*) \+ 1$", r"1 - \1", str(polynomial)), polynomial)

    @property
    def shift(self) -> tuple[str, int]:
        """Read it as some polynomial less a whole number."""
        match = re.fullmatch(r"(.*) - (\d+)", self.text) if len(self) <= 8 else None
        return (match[1], int(match[2])) if match else (self.text, 0)


class Factored(NamedTuple):
    """A rational number times powers of polynomials, the simplest first."""

    number: Fraction
    powers: tuple[tuple[Factor, int], ...] = ()

    def over(self, other: Factored) -> Factored:
        """The ratio of two."""
        powers = Counter(dict(self.powers))
        powers.subtract(dict(other.powers))
        return _factored(self.number / other.number, powers.items())


def factor(coefficient: Coefficient) -> Factored:
    """Factor a coefficient that has no psi."""
    if not coefficient:
        return Factored(Fraction(0))
    return _factor(coefficient.numerator).over(factor_fully(Factor.of(coefficient.denominator)))


def common_part(members: Sequence[Factored]) -> Factored:
    """Of coefficients that differ by monomials: the first number, and each power at its least."""
    powers = [Counter(dict(member.powers)) for member in members]
    least = {part: min(each[part] for each in powers) for own in powers for part in own}
    return _factored(members[0].number, least.items())


def _factor(polynomial: Polynomial) -> Factored:
    """Factor fully. Of a long polynomial, take out only the usual linear factors: far quicker."""
    if len(polynomial) <= _LONG:
        return factor_fully(Factor.of(polynomial))
    short, (n, m) = polynomial.term_content(), polynomial.context().gens()[2:4]
    rest = polynomial / short
    for linear in (m - 1, m - 2, m - 3, n - m, n - m - 1, n - m - 2, n - 2 * m):
        while (division := divmod(rest, linear))[1].is_zero():
            rest, short = division[0], short * linear
    if _is_negative(rest):
        rest, short = -rest, -short
    number, powers = factor_fully(Factor.of(short))
    return Factored(number, powers + (() if rest.is_one() else ((Factor.of(rest), 1),)))


@lru_cache(maxsize=1 << 12)
def factor_fully(whole: Factor) -> Factored:
    """The irreducible factors of a polynomial."""
    number, powers = whole.polynomial.factor()
    signed = [(-x, int(k), -1) if _is_negative(x) else (x, int(k), 1) for x, k in powers]
    number = Fraction(int(number) * prod(sign**k for _, k, sign in signed))
    return _factored(number, ((Factor.of(x), k) for x, k, _ in signed))


def _is_negative(polynomial: Polynomial) -> bool:
    """Whether it would be written with a minus first. A user's q - 1 reads better as 1 - q."""
    if len(polynomial) > SHORT:
        *_, (_, polynomial) = by_powers(polynomial, "p")
    elif re.fullmatch(r"symbol_\w* - 1", str(polynomial)):
        return True
    return polynomial.leading_coefficient() < 0


def _factored(number: Fraction, powers: Iterable[tuple[Factor, int]]) -> Factored:
    def simplicity(power: tuple[Factor, int]) -> tuple[object, ...]:
        part = power[0]
        base, shift = part.shift
        return len(part), "nmp".find(base) % 4 if len(part) == 1 else len(base), base, shift

    return Factored(number, tuple(sorted((power for power in powers if power[1]), key=simplicity)))


def leading_order(coefficient: Coefficient, with_p: bool = False) -> tuple[Coefficient, int]:
    """The part of highest degree in n and the sizes of arms, and in p if asked; and that degree."""
    growing = [2, 3, *[4] * with_p]
    growing += [k for k, variable in enumerate(coefficient.variables, 5) if variable.kind == "size"]
    tops, degrees = [], []
    for part in (coefficient.numerator, coefficient.denominator):
        terms = monomials(part)
        degree = {powers: sum(powers[k] for k in growing) for powers in terms}
        degrees.append(top := max(degree.values()))
        tops.append(part.context().from_dict({x: terms[x] for x in terms if degree[x] == top}))
    return Coefficient.of(*tops), degrees[0] - degrees[1]


def proportional_limit(coefficient: Coefficient) -> tuple[Coefficient, int]:
    """The leading term at fixed rho = (n - m)/m and alpha = p/n, and its degree in n."""
    top, degree = leading_order(coefficient, with_p=True)
    above, below, rho, alpha = together(
        top.numerator, top.denominator, RHO.polynomial, ALPHA.polynomial
    )
    t, s, n, _, _, *others = above.context().gens()
    at = t, s, 1 + rho, n**0, alpha * (1 + rho), *others  # In units of m, which is n/(1 + rho).
    limit = Coefficient.of(above.compose(*at), below.compose(*at))
    return limit * Coefficient.of(n, 1 + rho) ** degree, degree
