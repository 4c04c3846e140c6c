"""The fast derivation of xi^[d]: list the diagrams, and compute each coefficient directly.

The sum over pairings is spelled out in docs/method.md. It is linear in a diagram's census (see
`circuits`), so the algebra is done once per profile and shared by all diagrams. Every polynomial
here is scaled by m^(2d + 2), which leaves a factor m for each pair.
"""

from collections.abc import Iterable
from functools import cache, lru_cache, partial, reduce
from math import comb, factorial, prod

from more_itertools import chunked, flatten

from ..algebra.coefficients import Coefficient, Term, collect
from ..algebra.diagrams import Diagram, Piece
from ..algebra.generation import EMPTY, assemble, grow
from ..algebra.rings import ONE, ZERO, Polynomial, cumulant, m, n, p, t
from ..support.parallel import spread
from .circuits import Profile, census, closings, join, root_loops

_CHUNK = 500

Summary = tuple[int, int, tuple[tuple[tuple[int, Profile], int], ...]]
"""All that a coefficient depends on: |Aut H|, the degree of the root, and the census."""


def derive_terms(degree: int, jobs: int = 1) -> tuple[Term, ...]:
    """The terms of xi^[degree], with the graph work spread over `jobs` processes."""
    diagrams = list(assemble(_pieces(degree + 1, jobs), degree + 1))
    summaries = spread(_summarise, list(chunked(diagrams, _CHUNK)), jobs, f"degree {degree}")
    frame = cache(partial(_frame, degree))

    @cache
    def weight(root_degree: int, at_root: int, profile: Profile) -> Polynomial:
        edges = (root_degree + sum(size for size, _ in profile)) // 2
        in_circuits = at_root + sum(pairs for _, pairs in profile)
        return sum(
            part * frame(edges, in_circuits, root_degree, at_root, pairs)
            for pairs, part in _vertex_product(profile).items()
        )

    @cache
    def coefficient(summary: Summary) -> Coefficient:
        automorphisms, root_degree, counts = summary
        total = sum(count * weight(root_degree, *key) for key, count in counts)
        return Coefficient.of(total, automorphisms * m ** (2 * degree + 2))

    return collect(zip(diagrams, map(coefficient, flatten(summaries)), strict=True))


def _pieces(max_edges: int, jobs: int) -> list[Piece]:
    pieces: list[Piece] = []
    level = [EMPTY]
    while level:
        chunks = list(chunked(level, _CHUNK))
        grown = spread(partial(grow, max_edges=max_edges), chunks, jobs, "listing diagrams")
        level = list(set(flatten(grown)))
        pieces += level
    return pieces


def _summarise(diagrams: Iterable[Diagram]) -> list[Summary]:
    count = lru_cache(maxsize=None)(census)
    return [
        (
            diagram.automorphisms,
            2 * diagram.loops + sum(piece.legs for piece in diagram.pieces),
            tuple(
                sorted(reduce(join, map(count, diagram.pieces), root_loops(diagram.loops)).items())
            ),
        )
        for diagram in diagrams
    ]


def _pairings(degree: int, taken: int) -> dict[int, int]:
    """Signed counts of the pairings at a vertex, by size, that extend `taken` given pairs."""
    free = degree - 2 * taken
    return {
        taken + more: (-1) ** (taken + more) * comb(free, 2 * more) * prod(range(1, 2 * more, 2))
        for more in range(free // 2 + 1)
    }


@lru_cache(maxsize=1 << 15)
def _vertex_product(profile: Profile) -> dict[int, Polynomial]:
    """The product of cumulants over the vertices but the root, by their number of pairs."""
    if not profile:
        return {0: ONE}
    degree, taken = profile[-1]
    total: dict[int, Polynomial] = {}
    for pairs, ways in _pairings(degree, taken).items():
        factor = ways * cumulant(degree - pairs)
        for others, part in _vertex_product(profile[:-1]).items():
            total[pairs + others] = total.get(pairs + others, ZERO) + factor * part
    return total


def _frame(
    degree: int, edges: int, in_circuits: int, root_degree: int, at_root: int, elsewhere: int
) -> Polynomial:
    """The factors that come from the root, from cut edges, and from the letters I."""
    total = ZERO
    for cuts in range(max(0, 1 - edges), degree + 2 - edges):
        k = edges + cuts - 1
        common = comb(degree, k) * (m * (m - n * t)) ** (degree - k) * (n * cumulant(2)) ** cuts
        common *= prod(p + 2 * (edges - in_circuits + a) for a in range(cuts))
        for pairs, ways in _pairings(root_degree, at_root).items():
            trails = edges - elsewhere - pairs
            size, unpaired = root_degree - pairs, root_degree - 2 * pairs
            ends = -_orderings(trails, cuts) * cumulant(size + 1)
            if unpaired:
                ends += unpaired * _orderings(trails - 1, cuts) * cumulant(size) * m
            total += ways * common * m ** (pairs + elsewhere) * (ends / t)
    return closings(at_root) * total


def _orderings(trails: int, cuts: int) -> int:
    """Ways to order and orient the open trails, over the symmetries of the cuts."""
    return 2**trails * factorial(trails + cuts) // factorial(cuts)
