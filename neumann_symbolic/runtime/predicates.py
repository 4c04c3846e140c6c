"""What data can be required to satisfy. Exports copy these, and R has each under the same name."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def is_symmetric(matrix: Any) -> bool:
    return abs(matrix - matrix.T).max() <= (matrix.dtype != object) * 1e-12 * abs(matrix).max()


def is_hollow(matrix: Any) -> bool:
    return abs(matrix.diagonal()).max() <= (matrix.dtype != object) * 1e-12 * abs(matrix).max()


def is_chance(values: Any) -> bool:
    return 0 <= np.min(values) <= np.max(values) <= 1


def adds_to_one(
    shares: NDArray[Any], things: NDArray[Any] | None, pools: NDArray[Any] | None
) -> bool:
    """Whether the shares of the units, or of their groups, add up to 1 in each pool."""
    each = shares.astype(float) / (1 if things is None else np.bincount(things)[things])
    return bool(np.all(abs((each.sum() if pools is None else np.bincount(pools, each)) - 1) < 1e-8))


def has_diagonal(joint: NDArray[Any], chances: NDArray[Any]) -> bool:
    return bool(np.all(abs(joint.diagonal() - chances) <= 1e-9))


def is_joint(joint: NDArray[Any], chances: NDArray[Any]) -> bool:
    """Frechet's bounds on each pair, and a variance of the sample's size that is not negative."""
    least = np.maximum(np.add.outer(chances, chances) - 1, 0) - 1e-9
    is_bounded = (least <= joint) & (joint <= np.minimum.outer(chances, chances) + 1e-9)
    return bool(is_bounded.all() and joint.sum() >= (1 - 1e-6) * chances.sum() ** 2)


def has_pairs(joint: NDArray[Any], weights: NDArray[Any] | None) -> bool:
    """Whether every pair can be drawn, but for those that a matrix of weights leaves out."""
    return not ((joint <= 0) & (weights is None or weights != 0)).any()


def one_over(matrix: NDArray[Any]) -> NDArray[Any]:
    return (matrix != 0) / np.where(matrix != 0, matrix, matrix.max())


def is_reordered(table: Any) -> bool:
    """Whether the columns of a table have the labels of its rows, in another order."""
    rows, columns = (
        (table.index, table.columns) if hasattr(table, "iloc") and table.ndim == 2 else ((), ())
    )
    return list(rows) != list(columns) and set(rows) == set(columns)
