"""Notice when terms cancel in floating point."""

import numpy as np

from .inputs import Array

EPSILON = float(np.finfo(float).eps)
TRUSTED_ERROR = 1e-6  # A larger relative error draws a warning.


def cancellation(total: Array, magnitude: float, has_units: bool = False) -> list[Warning]:
    """A note if a sum is far smaller than its terms, whose sizes add up to `magnitude`.

    A tiny result of X alone is plainly zero. One that `has_units`, from data of any scale, is not.
    """
    size = max(total.max(), -total.min())
    error = 10 * EPSILON * magnitude
    if not np.isfinite(size):
        raise ValueError("the result overflows floating point; rescale the named vectors")
    plainly_zero = size / 10 <= error < 1e-12 and not has_units
    if error <= TRUSTED_ERROR * size or plainly_zero:
        return []
    message = f"{digits_left(error / max(size, error))} (the error may reach {error:.0e})"
    return [RuntimeWarning(f"{message}; exact arithmetic has none")]


def digits_left(error: float) -> str:
    """Put a relative error into words."""
    return f"cancellation leaves about {max(0, int(-np.log10(error)))} correct digits"
