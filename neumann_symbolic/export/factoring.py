"""Coefficients as people read them: with psi written out, and factored."""

from collections import Counter
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from ..combinatorics.diagrams import Diagram
from ..derivation.coefficients import ONE, RING, Coefficient, Polynomial, Term, m, monomials, n

_LONG = 40
_USUAL = (m - 1, m - 2, m - 3, n - m, n - m - 1, n - m - 2, n - 2 * m)

Factor = tuple[tuple[int, int, int, int], ...]
"""A polynomial: the powers of n, m and p, and the integer, of each monomial."""


class Factored(NamedTuple):
    """A rational number times powers of polynomials, the simplest first."""

    number: Fraction
    powers: tuple[tuple[Factor, int], ...]

    def over(self, other: "Factored") -> "Factored":
        """The ratio of two."""
        powers = Counter(dict(self.powers))
        powers.subtract(dict(other.powers))
        return _factored(self.number / other.number, powers.items())


class Group(NamedTuple):
    """Terms whose coefficients differ only by a monomial, with the first one's taken out."""

    coefficient: Factored
    members: tuple[tuple[Factored, Diagram], ...]


def factor(term: Term, given_unit: bool, leading: bool, leverage: bool) -> Factored:
    """Factor a coefficient, or its `leading` order in n at fixed m/n and p.

    With `leverage` it multiplies the same statistic of H = G/n.
    """
    simple = term.coefficient.simplified(given_unit)
    if leading and simple:
        simple = Coefficient.of(_top(simple.numerator), _top(simple.denominator))
    if leverage:
        simple *= Coefficient.of(n**term.diagram.size)
    return _factor(simple.numerator).over(_factor(simple.denominator))


def _factor(polynomial: Polynomial) -> Factored:
    """Factor fully. Of a long polynomial, take out only the usual linear factors: far quicker."""
    rest = ONE
    if len(polynomial) > _LONG:
        rest = polynomial / polynomial.term_content()
        for linear in _USUAL:
            while (division := divmod(rest, linear))[1].is_zero():
                rest = division[0]
        rest *= 1 if rest.leading_coefficient() > 0 else -1
    number, short = (polynomial / rest).primitive()
    sign, powers = _factor_fully(_rows(short))
    return Factored(sign * int(number), powers + (() if rest.is_one() else ((_rows(rest), 1),)))


@lru_cache(maxsize=1 << 12)
def _factor_fully(rows: Factor) -> Factored:
    number, powers = RING.from_dict({(0, 0, a, b, c): value for a, b, c, value in rows}).factor()
    return Factored(Fraction(int(number)), tuple((_rows(part), int(k)) for part, k in powers))


def _rows(polynomial: Polynomial) -> Factor:
    return tuple((a, b, c, value) for (_, _, a, b, c), value in monomials(polynomial).items())


def group(terms: Iterable[tuple[Factored, Diagram]]) -> list[Group]:
    """Gather terms, which shows for instance that g_i enters only as g_i - p."""
    gathered: dict[object, list[tuple[Factored, Diagram]]] = {}
    for coefficient, diagram in terms:
        key = tuple(power for power in coefficient.powers if len(power[0]) > 1)
        gathered.setdefault(key, []).append((coefficient, diagram))
    groups = []
    for members in gathered.values():
        members.sort(key=lambda member: not member[1].varies)
        first = members[0][0]
        groups.append(Group(first, tuple((c.over(first), diagram) for c, diagram in members)))
    return groups


def _top(polynomial: Polynomial) -> Polynomial:
    parts = monomials(polynomial)
    degree = max(key[2] + key[3] for key in parts)
    return RING.from_dict({key: c for key, c in parts.items() if key[2] + key[3] == degree})


def _factored(number: Fraction, powers: Iterable[tuple[Factor, int]]) -> Factored:
    def simplicity(power: tuple[Factor, int]) -> tuple[object, ...]:
        part = power[0]
        if len(part) == 1:  # In the order n, m, p.
            return 1, [-exponent for exponent in part[0]]
        return len(part), part[-1][:3], part[0][0], part[0][2], abs(part[-1][3]), part

    return Factored(number, tuple(sorted((power for power in powers if power[1]), key=simplicity)))
