"""Centre and whiten raw covariates, whatever their scales and offsets."""

import sys
import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .inputs import Array

EPSILON = float(np.finfo(float).eps)
TRUSTED_ERROR = 1e-6  # A larger relative error draws a warning.
RANK_TOLERANCE = 1e-12  # A column this close to the span of earlier ones adds nothing.
WELL_CONDITIONED = 1e4  # Up to this, whitening can work from X'X and needs no QR.
WHITENING_ROWS = 4096


class Whitened(NamedTuple):
    """Covariates in the form that plans run on: G = columns' diag(metric) columns / scale."""

    columns: Array  # p by n, so that the long axis is contiguous.
    metric: Array
    rank: int
    scale: int = 1
    notes: tuple[Warning, ...] = ()  # What the user should be told.


def whiten(matrix: Array, names: list[str]) -> Whitened:
    """Make X'1 = 0 and X'X = nI, without the columns that add nothing to the span."""
    n, p = matrix.shape
    blocks = [slice(start, start + WHITENING_ROWS) for start in range(0, n, WHITENING_ROWS)]
    columns = np.empty((p, n))
    for rows in blocks:
        columns[:, rows] = matrix[rows].T
    # Scaling by a power of two is exact, and the second centring removes the first one's error.
    _, exponents = np.frexp(np.maximum(columns.max(axis=1), -columns.min(axis=1)))
    columns *= np.ldexp(1.0, -exponents.clip(-1000, 1000))[:, None]
    offsets = columns.mean(axis=1)
    columns -= offsets[:, None]
    columns -= columns.mean(axis=1, keepdims=True)

    offsets = np.abs(offsets) * np.sqrt(n)
    transform, amplification = _cholesky(columns, offsets) if p < n else (columns, np.inf)
    kept = list(range(p))
    notes: list[Warning] = []
    if not amplification < WELL_CONDITIONED:
        triangle: Any = columns.T if p >= n else np.empty((0, p))
        for rows in blocks if p < n else ():
            triangle = np.linalg.qr(np.vstack([triangle, columns[:, rows].T]), mode="r")
        transform, kept = _orthonormalise(triangle, offsets, names, n - 1, notes)
    white = columns[: len(kept)]
    for rows in blocks:
        white[:, rows] = transform * np.sqrt(n) @ columns[kept if p > len(kept) else ..., rows]
    if not amplification < 10:  # The transform is only as good as X is well conditioned.
        white -= white.mean(axis=1, keepdims=True)
        polish = _cholesky(white, np.zeros(len(kept)))[0] * np.sqrt(n)
        for rows in blocks:
            white[:, rows] = polish @ white[:, rows]
    notes += dropped_columns(names, kept)
    if not kept:  # Then G is zero, and one row of zeros spares the plans an empty axis.
        white = np.zeros((1, n))
    white = white.copy() if p >= n else white  # Which lets go of the dropped columns.
    return Whitened(white, np.ones(len(white)), len(kept), 1, tuple(notes))


def whitening_entries(n: int, p: int) -> int:
    """An upper bound on the numbers that `whiten` holds at once."""
    return n * p + 4 * min(n, p) * (min(n, WHITENING_ROWS) + 2 * min(n, p)) + 32 * p


def _cholesky(columns: Array, offsets: Array) -> tuple[Array, float]:
    """The quick way to orthonormal combinations, and how much they amplify the data's rounding."""
    products = columns @ columns.T
    try:
        transform = np.linalg.inv(np.linalg.cholesky(products))
    except np.linalg.LinAlgError:
        return products, np.inf
    sizes = np.sqrt(products.diagonal()) + offsets * (2 * EPSILON / RANK_TOLERANCE)
    return transform, (np.abs(transform) @ sizes).max(initial=0)


def _orthonormalise(
    triangle: Array, offsets: Array, names: list[str], most: int, notes: list[Warning]
) -> tuple[Array, list[int]]:
    """Gram-Schmidt, in the given order. Returns combinations of the columns kept, and those."""
    norms = np.sqrt(np.einsum("ij,ij->j", triangle, triangle))
    noise = RANK_TOLERANCE * norms + 2 * EPSILON * offsets  # An offset has cost the data digits.
    most = min(most, len(names))
    basis, transform = np.zeros((most, len(triangle))), np.zeros((most, most))
    kept: list[int] = []
    for j, name in enumerate(names):
        if (k := len(kept)) == most:
            break
        residual, combination = triangle[:, j], np.eye(1, k + 1, k)[0]
        for _ in range(2):
            overlap = basis[:k] @ residual
            residual = residual - overlap @ basis[:k]
            combination = combination - overlap @ transform[:k, : k + 1]
        length = np.linalg.norm(residual)
        if length <= noise[[*kept, j]] @ np.abs(combination):
            continue
        basis[k], transform[k, : k + 1] = residual / length, combination / length
        kept.append(j)
        if (error := 10 * EPSILON * norms[kept] @ np.abs(combination) / length) > TRUSTED_ERROR:
            message = f"column {name!r} is nearly collinear with earlier ones: "
            notes.append(RuntimeWarning(message + digits_left(error)))
    return transform[: len(kept), : len(kept)], kept


def digits_left(error: float) -> str:
    """Put a relative error into words."""
    return f"cancellation leaves about {max(0, int(-np.log10(error)))} correct digits"


def dropped_columns(names: list[str], kept: list[int]) -> tuple[Warning, ...]:
    """A note that names the columns that were not kept, if there are any."""
    dropped = [repr(names[j]) for j in sorted(set(range(len(names))) - set(kept))]
    listed = ", ".join(dropped[:30]) + f" and {len(dropped) - 30} more" * (len(dropped) > 30)
    return (UserWarning(f"dropped constant or collinear columns: {listed}"),) if dropped else ()


def issue(notes: Iterable[Warning]) -> None:
    """Turn notes into Python warnings, at the line that called the library."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("neumann_symbolic"):
        frame, level = frame.f_back, level + 1
    for note in notes:
        warnings.warn(note, stacklevel=level)


def check_residual(name: str, vector: Array, design: Whitened) -> None:
    """Refuse a vector that was declared orthogonal to 1 and X but is not."""
    overlap = np.append(design.columns @ vector, vector.sum())
    if vector.dtype == object:
        orthogonal = not overlap.any()
    else:
        orthogonal = np.linalg.norm(overlap) <= 1e-8 * len(vector) ** 0.5 * np.linalg.norm(vector)
    if not orthogonal:
        raise ValueError(f"{name} was declared a residual, but is not orthogonal to 1 and X")


def cancellation(total: Array, magnitude: float) -> list[Warning]:
    """A note if a sum is far smaller than its terms, whose sizes add up to `magnitude`."""
    size, error = max(total.max(), -total.min()), 10 * EPSILON * magnitude
    if not np.isfinite(size):
        raise ValueError("the result overflows floating point; rescale the named vectors")
    plainly_zero = size / 10 <= error < 1e-12  # As for one balanced binary covariate.
    if error <= TRUSTED_ERROR * size or plainly_zero:
        return []
    message = f"{digits_left(error / max(size, error))} (the error may reach {error:.0e})"
    return [RuntimeWarning(f"{message}; exact arithmetic has none")]
