"""Coefficients as floats: each is computed exactly, or to hundreds of digits, and rounded once."""

import contextlib
import decimal
import math
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from .inputs import Array

Coefficients = Callable[..., dict[int, Any]]
"""A function of n, m and any other parameters."""


class PoleError(ValueError):
    """A coefficient has no value at these sizes. Its argument says where."""

    def __str__(self) -> str:
        return (
            f"the formula divides by zero {self.args[0]}: an arm is too small for it, or a symbol "
            "or a population value makes a denominator vanish"
        )


@lru_cache(maxsize=32)
def rounded(
    coefficients: Coefficients, n: int, m: int, *others: Any, digits: int = 330
) -> dict[int, float]:
    """Factored coefficients have poles at tiny n that cancel, so there we step off n, twice.

    The step has more `digits` than any float. A finite limit then hardly moves between the two
    steps, and a true pole moves by more than 1, however small its residue.
    """
    exact: dict[int, Any] | None = None
    with contextlib.suppress(ZeroDivisionError, OverflowError):
        exact = coefficients(n, m, *(x if type(x) is int else Fraction(x) for x in others))
    with decimal.localcontext(decimal.Context(prec=8 * digits, traps=[])):
        if exact is None:
            step = decimal.Decimal(10) ** -digits
            ratios = [decimal.Decimal(x.numerator) / x.denominator for x in map(Fraction, others)]
            near, far = (
                coefficients(n + h, m + h if m == n else m + 0 * h, *ratios)
                for h in (step, 2 * step)
            )
            if not all(abs(near[k] - far[k]) < 1 for k in near):
                raise PoleError(f"at n={n}, m={m}")
            exact = {k: 2 * near[k] - far[k] for k in near}
    if not all(abs(value) < 1e308 for value in exact.values()):
        raise ValueError("a coefficient overflows floating point: rescale")
    return {k: float(value) for k, value in exact.items()}


def inverse_falling(n: Any, k: int) -> Any:
    """1/(n)_k, which counts as zero if n is less than k."""
    if round(n) < k:
        return 0 * n
    ways = math.prod(n - j for j in range(k))
    return Fraction(1, ways) if isinstance(ways, int) else 1 / ways


def by_block(at_sizes: Callable[..., Any], sizes: Array, labels: Any, dtype: Any = float) -> Array:
    """Evaluate factors at the n, m and further arms of each block. It gives a row for each factor.

    Blocks of equal sizes share their values.
    """
    distinct, first, inverse = np.unique(sizes, axis=0, return_index=True, return_inverse=True)
    columns = []
    for arms, block in zip(distinct.tolist(), first, strict=True):
        try:
            columns.append(at_sizes(sum(arms), *arms[1:]))
        except (PoleError, ZeroDivisionError):
            raise PoleError(f"in the block {labels[block]!r}, whose arms are {arms}") from None
    return np.array(columns, dtype).T[:, inverse.ravel()]


def rounded_by_block(factors: Coefficients, sizes: Array, blocks: Any) -> Array:
    """The same for factors that are written as coefficients are."""
    return by_block(lambda *own: list(rounded(factors, *own).values()), sizes, blocks.labels)


def by_chance(factors: Coefficients, chances: Array) -> Array:
    """Evaluate factors at the chance of each unit. It gives a row for each factor."""
    with np.errstate(divide="ignore", invalid="ignore"):
        values = np.array(list(factors(chances).values()))
    finite = np.isfinite(values).all(axis=0)
    if not finite.all():
        unit = finite.argmin()
        raise PoleError(f"at unit {unit}, whose chance is {chances[unit]:g}")
    return values


def population_value(function: str | int, argument: Any, name: str, divides: bool) -> Any:
    """A root of some order, a function from `math`, or for "sum" the argument itself."""
    try:
        if isinstance(function, int):
            value = math.pow(argument, 1 / function)
        else:
            value = argument if function == "sum" else getattr(math, function)(argument)
    except (ValueError, OverflowError):
        shown = f"{float(argument):.6g}"
        raise ValueError(
            f"{name} is undefined in this population: its argument is {shown}"
        ) from None
    if divides and not value:
        raise ValueError(f"{name} is zero in this population, and the formula divides by it")
    return value
