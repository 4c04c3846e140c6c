"""The operations on arrays that plans are made of. They work on floats and on exact integers."""

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..inputs import Array
from .trees import Labels, order_of


@lru_cache(maxsize=8)
def monomial_indices(p: int, order: int) -> Array:
    """The covariates in each monomial of a degree, as columns, in the order that all code uses."""
    each = itertools.combinations_with_replacement(range(p), order)
    return np.fromiter(itertools.chain.from_iterable(each), np.int32).reshape(-1, order).T


def next_monomials(columns: Array, lower: Array, order: int) -> Array:
    """The monomials of a degree, as rows, from those of the degree below.

    Those that start with x_k are x_k times the last few below, which have no earlier covariate.
    """
    p, units = columns.shape
    block = np.empty((math.comb(p + order - 1, order), units), columns.dtype)
    start = 0
    for k in range(p):
        count = math.comb(p - k + order - 2, order - 1)
        np.multiply(columns[k], lower[-count:], out=block[start : start + count])
        start += count
    return block


def monomial_weights(metric: Array, indices: Array) -> Array:
    """The weights w for which G_ij^order is the sum of w times a monomial at i and at j."""
    orderings = np.ones(indices.shape[1], metric.dtype)
    repeats = np.ones(1, int)
    for k in range(1, len(indices)):
        repeats = np.where(indices[k] == indices[k - 1], repeats + 1, 1)
        orderings = orderings * (k + 1) // repeats
    return math.prod(metric[indices], start=orderings)


def contract_pair(a: Array, a_labels: Labels, b: Array, b_labels: Labels, out: Labels) -> Array:
    """Multiply two arrays, and sum over the axes that `out` lacks, if it can by `matmul`."""
    left = [x for x in a_labels if x not in b_labels]
    right = [x for x in b_labels if x not in a_labels]
    batch = [x for x in a_labels if x in b_labels and x in out]
    summed = [x for x in a_labels if x in b_labels and x not in out]
    if not summed or not {*left, *right} <= {*out} or (batch and not (left and right)):
        number = {x: k for k, x in enumerate({*a_labels, *b_labels})}
        a_axes, b_axes, axes = ([number[x] for x in each] for each in (a_labels, b_labels, out))
        return np.einsum(a, a_axes, b, b_axes, axes)
    if a.size < b.size:
        return contract_pair(b, b_labels, a, a_labels, out)
    # Axes are merged in the order in which they lie in memory, which mostly spares a copy.
    left.sort(key=lambda x: -a.strides[a_labels.index(x)])
    summed.sort(key=lambda x: -a.strides[a_labels.index(x)])
    right.sort(key=lambda x: -b.strides[b_labels.index(x)])
    if len(out) > 2 and any(map(order_of, left)) and not all(map(order_of, right)):
        # With the units outermost, a later step can take a matrix for each without a copy.
        a, a_labels, left, b, b_labels, right = b, b_labels, right, a, a_labels, left
    first = as_matrices(a, a_labels, batch, left, summed)
    second = as_matrices(b, b_labels, batch, summed, right)
    length = dict(zip((*a_labels, *b_labels), (*a.shape, *b.shape), strict=True))
    order = [*batch, *left, *right]
    product = (first @ second).reshape([length[x] for x in order])
    return product.transpose([order.index(x) for x in out])


def as_matrices(
    array: Array, labels: Labels, batch: Sequence[int], rows: Sequence[int], columns: Sequence[int]
) -> Array:
    """A stack of matrices, whose rows and whose columns each merge some axes."""
    moved = array.transpose([labels.index(x) for x in (*batch, *rows, *columns)])
    height = math.prod(moved.shape[len(batch) : len(batch) + len(rows)])
    stack = moved.reshape(*moved.shape[: len(batch)], height, -1)
    return stack if array.itemsize in stack.strides[-2:] else np.ascontiguousarray(stack)
