"""Roots and named functions, as rationals of so many digits that a comparison is all but exact."""

from typing import Any

import mpmath
from flint import fmpq

from ..statistics.definitions import Definition
from ..statistics.nodes import Applied, Derivative, Root

COMPARED_DIGITS = 60
_WORKING_DIGITS = 200  # Cumulants at n near a billion cancel about a hundred.


def is_irrational(definition: Definition) -> bool:
    """Whether a definition has a root, a named function or a derivative."""
    return any(isinstance(part, Root | Applied | Derivative) for part in definition.parts)


def taylor(function: str | fmpq, at: fmpq, degree: int = 0) -> list[fmpq]:
    """The Taylor coefficients of a power or a named function. They are exact for whole powers.

    Where the function has no real value, this divides by zero.
    """
    if isinstance(function, fmpq):
        coefficients = [_power(at, function)]
        for k in range(degree):  # The binomial series.
            coefficients.append(coefficients[-1] * (function - k) / (at * (k + 1)))
        return coefficients
    with mpmath.workdps(_WORKING_DIGITS):
        found = mpmath.taylor(getattr(mpmath, function), _real(at), degree, chop=False)
        return list(map(_rational, found))


def _power(base: fmpq, exponent: fmpq) -> fmpq:
    if exponent.q == 1:
        return base ** int(exponent.p)
    with mpmath.workdps(_WORKING_DIGITS):
        return _rational(mpmath.root(_real(base), int(exponent.q))) ** int(exponent.p)


def _real(value: fmpq) -> Any:
    return mpmath.mpf(int(value.p)) / int(value.q)


def _rational(value: Any) -> fmpq:
    if not isinstance(value, mpmath.mpf) or not mpmath.isfinite(value):
        raise ZeroDivisionError("the function has no real value here")
    sign, mantissa, exponent, _ = value._mpf_
    if abs(exponent) > 100 * _WORKING_DIGITS:
        raise ZeroDivisionError("the function is too large or too small here")
    return fmpq(-int(mantissa) if sign else int(mantissa)) * fmpq(2) ** int(exponent)
