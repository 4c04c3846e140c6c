"""The paper's condition on its Neumann tail: p^(d+3) (log p)^(d+1) = o(n^(d+2))."""

import math
from bisect import bisect_right
from collections.abc import Iterable
from fractions import Fraction
from functools import partial

import pandas as pd

from ..runtime.inputs import whole_number


def growth_table(degree: int, sizes: Iterable[int] = (500, 10**4, 10**6)) -> pd.DataFrame:
    """The exponents of p = n^gamma below which the Neumann tail is negligible, up to `degree`.

    The condition holds exactly when gamma is below `exponent`: at equality the logarithm breaks
    it. Each further column has the largest p at which its left side is at most its right side.
    The estimator's own bias is of the order p^2/n^2, so it needs gamma < 3/4 at any degree.

    Examples
    --------
    >>> print(*growth_table(3)["exponent"])
    2/3 3/4 4/5 5/6
    """
    degrees = pd.RangeIndex(whole_number(degree, "degree", 0, 1000) + 1, name="degree")
    table = pd.DataFrame({"exponent": [Fraction(d + 2, d + 3) for d in degrees]}, degrees)
    for n in (whole_number(size, "n", 2, 10**15) for size in sizes):
        table[f"p at n = {n:,}"] = [
            1 + bisect_right(range(2, n), (d + 2) * math.log(n), key=partial(_log_left_side, d))
            for d in degrees
        ]
    return table


def _log_left_side(d: int, p: int) -> float:
    return (d + 3) * math.log(p) + (d + 1) * math.log(math.log(p))
