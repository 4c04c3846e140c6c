"""The swap sensitivity of a statistic, and the Poincaré bound on its variance."""

import statistics
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..runtime.inputs import whole_number
from ..verification.enumeration import check_subsets, subsets

Sample = tuple[int, ...]


class Poincare(NamedTuple):
    """`variance` is at most `bound`, which is m (n - m) / 2n times `squared_sensitivity`."""

    variance: Any
    squared_sensitivity: Any
    bound: Any


def poincare(
    statistic: Callable[[Sequence[int]], Any],
    n: int,
    m: int,
    *,
    draws: int | None = None,
    seed: int = 0,
) -> Poincare:
    """Compare the variance of a function of the sample with its bound on the Johnson graph.

    Every sample and every swap is listed, exactly if the function returns Fractions. With
    `draws`, that many random samples are taken instead, with one random swap each.

    Examples
    --------
    A linear statistic attains the bound.

    >>> from fractions import Fraction
    >>> print(*poincare(lambda sample: Fraction(sum(sample)), n=5, m=2))
    3 5 3
    """
    n = whole_number(n, "n", 2)
    m = whole_number(m, "m", 1, n - 1)
    if draws is None:
        check_subsets(n, m, work=50 * m * (n - m))
        value = {sample: statistic(sample) for sample in subsets(n, m)}
        variance = statistics.pvariance(value.values())
        steps = ((value[a] - value[b]) ** 2 for a in value for b in _neighbours(a, n))
    else:
        rng = np.random.default_rng(seed)
        picks = (
            rng.choice(n, m + 1, replace=False) for _ in range(whole_number(draws, "draws", 2))
        )
        pairs = [
            (float(statistic(x[:-1].tolist())), float(statistic(x[1:].tolist()))) for x in picks
        ]
        variance = statistics.variance(first for first, _ in pairs)
        steps = ((first - second) ** 2 for first, second in pairs)
    square = statistics.mean(steps)
    return Poincare(variance, square, square * m * (n - m) / (2 * n))


def _neighbours(sample: Sample, n: int) -> Iterator[Sample]:
    for joining in set(range(n)).difference(sample):
        for k in range(len(sample)):
            yield tuple(sorted((*sample[:k], *sample[k + 1 :], joining)))
