"""Every assignment of a small design, with its probability."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, permutations, product
from typing import Any

from flint import fmpq

from ..expressions.definitions import Definition


def assignments(
    definition: Definition, sizes: Sequence[int], chance: Any
) -> Iterator[tuple[tuple[int, ...], Any]]:
    """Each unit's arm, or its image under a permutation. `chance` is for Bernoulli sampling."""
    n, each = sum(sizes), fmpq(1, count(definition, sizes))
    if definition.permuted:
        return ((images, each) for images in permutations(range(n)))
    if definition.probability is not None:
        draws = product((0, 1), repeat=n)
        return ((arms, chance ** sum(arms) * (1 - chance) ** (n - sum(arms))) for arms in draws)
    return ((arms, each) for arms in _filled((0,) * n, sizes))


def _filled(arms: tuple[int, ...], sizes: Sequence[int]) -> Iterator[tuple[int, ...]]:
    """Take the last arm out of arm 0 in every way, and then the others."""
    if not (last := len(sizes) - 1):
        yield arms
        return
    for chosen in combinations([j for j, arm in enumerate(arms) if not arm], sizes[last]):
        yield from _filled(
            tuple(last if j in chosen else a for j, a in enumerate(arms)), sizes[:-1]
        )


def count(definition: Definition, sizes: Sequence[int]) -> int:
    """The number of assignments."""
    if definition.probability is not None:
        return 2 ** sum(sizes)
    ties = 1 if definition.permuted else math.prod(map(math.factorial, sizes))
    return math.factorial(sum(sizes)) // ties
