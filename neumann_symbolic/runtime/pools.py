"""The size of what a draw drew from, as a file of the drawn rows gives it. Exports copy this."""

from typing import Any

import numpy as np

from .inputs import Array


def pool_of(pool: Any, draw: str, is_alone: bool) -> Any:
    """That of one draw. If no other needs one, it needs no name."""
    if hasattr(pool, "keys") and draw in list(pool.keys()):
        return pool[draw]
    if not is_alone:
        raise ValueError(f"pool must map each draw to its own, and lacks {draw}")
    return pool


def pool_sizes(pool: Any, codes: Array, labels: Any, drawn: Any) -> Array:
    """In each group: from one number, a value in each row, or a mapping from the labels."""
    if hasattr(pool, "keys") and not (hasattr(pool, "iloc") and len(pool) == len(codes)):
        pool = np.array([pool.get(label, np.nan) for label in labels], float)[codes]
    column: Array = np.ma.filled(np.ma.array(pool, float), np.nan)
    if column.shape not in ((), codes.shape) or not np.all(np.floor(column) == column):
        raise ValueError("pool must be a whole number, or have one for each row or each group")
    sizes = np.zeros(len(labels))
    sizes[codes] = column
    for is_wrong, cause in (
        (np.bincount(codes, sizes[codes] != column) > 0, "varies within its group"),
        (sizes < drawn, "is smaller than its sample"),
        (sizes > 2**53, "is too large for floating point"),
    ):
        if is_wrong.any():
            where = f", in {labels[is_wrong.argmax()]!r}" if len(labels) > 1 else ""
            raise ValueError(f"the pool {cause}{where}")
    return sizes
