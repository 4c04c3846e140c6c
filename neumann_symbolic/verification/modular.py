"""A fast check of the Neumann weights: the same enumeration, modulo a random prime.

Machine integers then do, so NumPy takes all the subsets of a case at once, and all the cases go
through each diagram together. Each side is reduced to one number, a random combination of its
values at the units. Equal rationals have equal residues, and unequal ones all but never do.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from math import perm
from typing import Any, NamedTuple

import numpy as np
from flint import fmpz

from ..runtime.inputs import Array
from ..statistics.definitions import Equation
from ..support.progress import track
from .case_shapes import Setting
from .layouts import Sizes
from .points import Point
from .random_data import Data
from .term_values import Sums

_SUBSETS = 1 << 12  # At a time, so that they stay in the cache.


class Residues(NamedTuple):
    """The two sides of a case. `found` is None where a denominator is zero."""

    expected: int
    found: int | None
    prime: int


def random_prime(rng: np.random.Generator) -> int:
    """One below 2^29, so that 32 products of residues add up within 63 bits."""
    while True:
        candidate = int(rng.integers(1 << 28, 1 << 29))
        if fmpz(candidate).is_prime():
            return candidate


def residues(
    weight: Equation, cases: Sequence[tuple[Setting, Data]], rng: np.random.Generator
) -> Iterator[dict[Sizes, Residues]]:
    """For each population in turn, the residues at each choice of sizes."""
    assert weight.degree is not None
    prime = random_prime(rng)
    grams = padded_grams([data for _, data in cases], prime)
    mixtures = rng.integers(1, prime, grams.shape[1:])
    for k, (_, data) in enumerate(cases):
        mixtures[len(data.X) :, k] = 0
    # A true weight has an edge at each summed vertex, so blank rows add nothing. A wrong one
    # may not, so each row still counts by its copies.
    copies = np.zeros_like(mixtures)
    for k, (_, data) in enumerate(cases):
        copies[: len(data.X), k] = [count % prime for count in data.population.copies]
    sums = Sums(grams, copies, None, prime)
    mixed = [
        (sums.of(term.diagram) * mixtures).sum(axis=0) % prime
        for term in track(weight.terms, "summing diagrams")
    ]
    groups = _by_denominator(weight, np.array(mixed).reshape(len(mixed), len(cases)), prime)
    for k, (setting, data) in enumerate(track(cases, "verifying")):
        parts = [(_combined(rows, k), below) for below, rows in groups]
        found = {}
        for sizes in setting.choices:
            m = sizes[0].rows[0][1]
            point = Point({"n": setting.units[0], "m": m, "p": data.population.p})
            truth = _enumerated(grams[..., k], setting, m, weight.degree, prime)
            expected = sum(int(x) * y for x, y in zip(mixtures[:, k], truth, strict=False)) % prime
            found[sizes] = Residues(expected, _at_point(parts, point, prime), prime)
        yield found


def padded_grams(cases: Sequence[Data], prime: int) -> Array:
    """The G of each case along a last axis, with zeros to make them one size."""
    rows = max(len(data.X) for data in cases)
    grams = np.zeros((rows, rows, len(cases)), np.int64)
    for k, data in enumerate(cases):
        own = [[_residue(entry, prime) for entry in row] for row in data.population.gram]
        grams[: len(own), : len(own), k] = own
    return grams


def _residue(number: Any, prime: int) -> int:
    return int(number.p) * pow(int(number.q), -1, prime) % prime


_Rows = list[tuple[Any, list[int]]]
"""Numerators, each with what multiplies it in each case."""


def _by_denominator(weight: Equation, mixed: Array, prime: int) -> list[tuple[Any, _Rows]]:
    """Group the terms, so that their numerators can be added before they are evaluated."""
    denominators: dict[str, Any] = {}
    rows: dict[str, _Rows] = defaultdict(list)
    for (_, coefficient), values in zip(weight.terms, mixed, strict=True):
        content, primitive = coefficient.denominator.primitive()
        key = str(primitive)
        denominators[key] = primitive
        multiples = values * pow(int(content), -1, prime) % prime
        rows[key].append((coefficient.numerator, multiples.tolist()))
    return [(denominators[key], rows[key]) for key in rows]


def _combined(rows: _Rows, case: int) -> Any:
    """Neighbours have few monomials between them, so they are added first."""
    parts = [numerator * multiples[case] for numerator, multiples in rows]
    while len(parts) > 1:
        parts = [sum(parts[k + 1 : k + 8], parts[k]) for k in range(0, len(parts), 8)]
    return parts[0]


def _at_point(parts: list[tuple[Any, Any]], point: Point, prime: int) -> int | None:
    at = point.known
    total = 0
    for above, below in parts:
        divisor = int(below(0, 0, *at.values())) % prime
        if not divisor:
            return None
        for (t, s, *_), number in above.subs(at).terms():
            chance = point.psi(int(t), True) * point.psi(int(s), True)
            total += _residue(chance * number / divisor, prime)
    return total % prime


def _enumerated(gram: Array, setting: Setting, m: int, degree: int, prime: int) -> list[int]:
    """xi^[degree] at each listed unit, and then at a blank unit if there is one."""
    (listed,), (n,) = setting.listed, setting.units
    G = gram[:listed, :listed]
    # The chance that the sample has just one given set of s listed units, over that of a unit.
    chances = [
        perm(m, s) * perm(n - m, listed - s) * n * pow(perm(n, listed) * m, -1, prime) % prime
        for s in range(listed + 1)
    ]
    blank_shares = [(m - s) * pow(n - listed or 1, -1, prime) % prime for s in range(listed + 1)]
    totals = np.zeros(listed + 1, np.int64)
    for start in range(0, 1 << listed, _SUBSETS):
        numbers = np.arange(start, min(start + _SUBSETS, 1 << listed))
        sampled = (numbers[:, None] >> np.arange(listed)) & 1
        at_units, at_mean = _products(G, sampled, pow(m, -1, prime), degree, prime)
        count = sampled.sum(axis=1)
        chance = np.array(chances)[count]
        totals[:listed] += ((at_units - at_mean) * sampled * chance[:, None] % prime).sum(axis=0)
        blank_chance = chance * np.array(blank_shares)[count] % prime
        totals[listed] += (-at_mean[:, 0] * blank_chance % prime).sum()
        totals %= prime
    return totals[: listed + setting.has_blanks].tolist()


def _products(
    G: Array, sampled: Array, over_m: int, degree: int, prime: int
) -> tuple[Array, Array]:
    """For v = Delta^degree xbar in each sample: its products with each x_j, and with xbar."""

    def averaged(products: Array) -> Array:
        return (products * sampled).sum(axis=1, keepdims=True) % prime * over_m % prime

    scaled = G * over_m % prime
    products = sampled @ scaled % prime
    for _ in range(degree):  # Sigma v is the sample mean of x_j times (x_j - xbar)'v.
        products = (products - ((products - averaged(products)) * sampled) @ scaled) % prime
    return products, averaged(products)
