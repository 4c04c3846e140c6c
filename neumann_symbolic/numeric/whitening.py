"""Centre and whiten raw covariates, whatever their scales and offsets."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from .inputs import Array

EPSILON = float(np.finfo(float).eps)
TRUSTED_ERROR = 1e-6  # A larger relative error draws a warning.
RANK_TOLERANCE = 1e-12  # A column this close to the span of earlier ones adds nothing.
WELL_CONDITIONED = 1e4  # Up to this, whitening can work from X'X and needs no QR.
WHITENING_ROWS = 4096


class Design(NamedTuple):
    """Covariates in the form that plans run on: G = columns' diag(metric) columns / scale."""

    columns: Array  # p by n, so that the long axis is contiguous.
    metric: Array
    rank: int
    scale: int = 1


def whiten(matrix: Array, names: list[str]) -> Design:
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
    transform, amplification = _cholesky(columns, offsets)
    kept = list(range(p))
    if not amplification < WELL_CONDITIONED:
        triangle: Any = np.empty((0, p))
        for rows in blocks:
            triangle = np.linalg.qr(np.vstack([triangle, columns[:, rows].T]), mode="r")
        transform, kept = _orthonormalise(triangle, offsets, names)
    white = columns[: len(kept)]
    for rows in blocks:
        white[:, rows] = transform * np.sqrt(n) @ columns[:, rows]
    if not amplification < 10:  # The transform is only as good as X is well conditioned.
        white -= white.mean(axis=1, keepdims=True)
        polish = _cholesky(white, np.zeros(len(kept)))[0] * np.sqrt(n)
        for rows in blocks:
            white[:, rows] = polish @ white[:, rows]
    warn_of_dropped(names, kept)
    # With nothing left G is zero, and one row of zeros spares the plans an empty axis.
    return Design(white if kept else np.zeros((1, n)), np.ones(len(kept) or 1), len(kept))


def _cholesky(columns: Array, offsets: Array) -> tuple[Array, float]:
    """The quick way to orthonormal combinations, and how much they amplify the data's rounding."""
    products = columns @ columns.T
    try:
        transform = np.linalg.inv(np.linalg.cholesky(products))
    except np.linalg.LinAlgError:
        return products, np.inf
    sizes = np.sqrt(products.diagonal()) + offsets * (2 * EPSILON / RANK_TOLERANCE)
    return transform, (np.abs(transform) @ sizes).max(initial=0)


def _orthonormalise(triangle: Array, offsets: Array, names: list[str]) -> tuple[Array, list[int]]:
    """Gram-Schmidt on R, in the given order. Returns the combinations and the columns kept."""
    p = len(names)
    norms = np.linalg.norm(triangle, axis=0)
    noise = RANK_TOLERANCE * norms + 2 * EPSILON * offsets  # An offset has cost the data digits.
    basis, transform = np.zeros((p, len(triangle))), np.zeros((p, p))
    kept: list[int] = []
    for j, name in enumerate(names):
        k, residual, combination = len(kept), triangle[:, j], np.eye(1, p, j)[0]
        for _ in range(2):
            overlap = basis[:k] @ residual
            residual = residual - overlap @ basis[:k]
            combination = combination - overlap @ transform[:k]
        length = np.linalg.norm(residual)
        if length <= noise @ np.abs(combination):
            continue
        basis[k], transform[k] = residual / length, combination / length
        kept.append(j)
        if (error := 10 * EPSILON * norms @ np.abs(transform[k])) > TRUSTED_ERROR:
            message = f"column {name!r} is nearly collinear with earlier ones: "
            warnings.warn(message + digits_left(error), RuntimeWarning, stacklevel=5)
    return transform[: len(kept)], kept


def digits_left(error: float) -> str:
    """Put a relative error into words."""
    return f"cancellation leaves about {max(0, int(-np.log10(error)))} correct digits"


def warn_of_dropped(names: list[str], kept: list[int]) -> None:
    """Name the columns that were not kept."""
    if dropped := [name for j, name in enumerate(names) if j not in kept]:
        listed = ", ".join(map(repr, dropped))
        warnings.warn(f"dropped constant or collinear columns: {listed}", stacklevel=5)


def check_residual(name: str, vector: Array, design: Design) -> None:
    """Refuse a vector that was declared orthogonal to 1 and X but is not."""
    overlap = np.append(design.columns @ vector, vector.sum())
    if vector.dtype == object:
        orthogonal = not overlap.any()
    else:
        orthogonal = np.linalg.norm(overlap) <= 1e-8 * len(vector) ** 0.5 * np.linalg.norm(vector)
    if not orthogonal:
        raise ValueError(f"{name} was declared a residual, but is not orthogonal to 1 and X")
