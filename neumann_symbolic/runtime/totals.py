"""Add up terms in floating point, and notice when they cancel."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .inputs import Array
from .notes import issue

EPSILON = float(np.finfo(float).eps)
TRUSTED_ERROR = 1e-6  # A larger relative error draws a warning.


def add_up(terms: Iterable[Any], length: int) -> Array:
    """The sum of some vectors and numbers, with a warning if they cancel."""
    total = np.zeros(length)
    magnitude = 0.0
    with np.errstate(over="ignore", invalid="ignore"):
        for term in terms:
            total += term
            magnitude += np.abs(term).max()
    issue(cancellation(total, magnitude))
    return total


def cancellation(total: Array, magnitude: float) -> list[Warning]:
    """A note if a sum is far smaller than its terms, whose sizes add up to `magnitude`."""
    size = max(total.max(), -total.min())
    error = 10 * EPSILON * magnitude
    if not np.isfinite(size):
        raise ValueError("the result overflows floating point; rescale the named vectors")
    plainly_zero = size / 10 <= error < 1e-12  # As for one balanced binary covariate.
    if error <= TRUSTED_ERROR * size or plainly_zero:
        return []
    message = f"{digits_left(error / max(size, error))} (the error may reach {error:.0e})"
    return [RuntimeWarning(f"{message}; exact arithmetic has none")]


def digits_left(error: float) -> str:
    """Put a relative error into words."""
    return f"cancellation leaves about {max(0, int(-np.log10(error)))} correct digits"
