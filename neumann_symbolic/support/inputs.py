"""Checks at the door: each input becomes a plain integer or a finite array, or is refused."""

import math
from decimal import Decimal
from fractions import Fraction
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def whole_number(value: Any, name: str, least: int, most: float = math.inf) -> int:
    """Return a Python integer, which unlike NumPy's cannot overflow."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if not isinstance(value, Integral) and not (math.isfinite(value) and value % 1 == 0):
        raise ValueError(f"{name} must be a whole number, not {value}")
    number = int(value)  # type: ignore[call-overload]
    if not least <= number <= most:
        allowed = f"at least {least}" if most == math.inf else f"between {least} and {most}"
        raise ValueError(f"{name} must be {allowed}, not {number}")
    return number


def finite_array(values: Any, name: str, exact: bool = False) -> Array:
    """Return an array of finite real numbers: Fractions if `exact`, and else a native type."""
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked (missing) values")
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths") from None
    if array.dtype.kind == "O":
        for kind in set(map(type, array.flat)):
            if not issubclass(kind, Real | Decimal | np.bool_):
                example = next(value for value in array.flat if type(value) is kind)
                what = "text" if issubclass(kind, str) else "a missing or non-numeric value"
                raise TypeError(f"{name} must hold real numbers, but has {what}: {example!r:.60}")
    elif array.dtype.kind not in "biuf":
        what = "text" if array.dtype.kind in "SUT" else f"{array.dtype} values"
        raise TypeError(f"{name} must hold real numbers, but has {what}")
    if exact and array.size:
        try:  # Convert afresh, since NumPy rounds large integers that stand beside floats.
            return np.vectorize(_fraction, otypes=[object])(np.array(values, dtype=object))
        except (ValueError, OverflowError):
            pass  # NaN or infinity, which the next lines locate.
    try:
        array = array.astype(float) if array.dtype.kind == "O" else array
    except OverflowError:
        raise ValueError(f"{name} has a number too large for floating point") from None
    if array.size and not (np.isfinite(array.min()) and np.isfinite(array.max())):
        where = tuple(int(k) for k in np.argwhere(~np.isfinite(array))[0])
        what = "NaN (a missing value)" if np.isnan(array[where]) else "infinity"
        raise ValueError(f"{name} must be finite, but has {what} at index {list(where)}")
    return array


def _fraction(value: Any) -> Fraction:
    return Fraction(value.item() if isinstance(value, np.generic) else value)


def covariates(X: Any, exact: bool = False) -> tuple[Array, list[str]]:
    """Return the covariates as an n by p array, with a name for each column."""
    matrix = finite_array(X, "X", exact)
    if matrix.ndim not in (1, 2):
        raise ValueError(f"X must have one or two dimensions, not {matrix.ndim}")
    if len(matrix) < 2:
        raise ValueError(f"X must have at least 2 rows (units), not {len(matrix)}")
    matrix = matrix[:, None] if matrix.ndim == 1 else matrix
    return matrix, [str(label) for label in getattr(X, "columns", range(matrix.shape[1]))]


def named_vectors(
    given: dict[str, Any], names: tuple[str, ...], n: int, exact: bool = False
) -> dict[str, Array]:
    """Return exactly the vectors that a formula names, each with one value per unit."""
    if missing := [name for name in names if name not in given]:
        raise TypeError(f"the formula needs the vector {missing[0]!r}, as a keyword argument")
    if extra := [name for name in given if name not in names]:
        raise TypeError(f"the formula has no vector named {extra[0]!r}")
    vectors = {name: finite_array(given[name], name, exact) for name in names}
    for name, vector in vectors.items():
        if vector.shape != (n,):
            raise ValueError(f"{name} must have the shape ({n},), not {vector.shape}")
    return vectors if exact else {name: vector.astype(float) for name, vector in vectors.items()}


def inclusion_probabilities(n: int, m: int, order: int, given_unit: bool) -> list[Fraction]:
    """psi_0 to psi_order: the chance that k units are sampled, given that unit i is if asked.

    When fewer than k units exist, psi_k multiplies an empty sum and any value would do. At
    m = n we take 1, so that what must vanish there does so without rounding.
    """
    psi = [Fraction(1)]
    for k in range(given_unit, order + given_unit):
        psi.append(psi[-1] if m == n or not psi[-1] else psi[-1] * Fraction(m - k, n - k))
    return psi
