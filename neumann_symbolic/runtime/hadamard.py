"""What straight-line code calls for entrywise powers of G, since it cannot plan for its X."""

import itertools
import math

import numpy as np

from .inputs import Array
from .limits import tiles
from .planner.kernels import monomial_indices, monomial_weights, next_monomials

GRAM_TILE = 384
MONOMIAL_TILE = 200_000  # Entries.
PASS_EFFORT, POWER_EFFORT = 100, 20  # In multiplications: to form an entry, and one more power.


def hadamard(X: Array, c: int, *arrays: Array) -> list[Array]:
    """G**c @ M for each array M, where the power is taken entry by entry. G is never held whole."""
    n, p = X.shape
    M = np.column_stack([array.reshape(n, -1) for array in arrays])
    width = monomial_count(p, c // 2) * M.shape[1]
    by_monomials = 2 * monomial_count(p, c - c // 2) * (width + PASS_EFFORT) + PASS_EFFORT * width
    by_tiles = n * (p / 2 + M.shape[1] + POWER_EFFORT * c)
    product = through_monomials(X, c, M) if by_monomials < by_tiles else through_tiles(X, c, M)
    parts = np.split(product, np.cumsum([array.size // n for array in arrays])[:-1], axis=1)
    return [part.reshape(array.shape) for part, array in zip(parts, arrays, strict=True)]


def through_tiles(X: Array, c: int, M: Array) -> Array:
    """For wide X: form each tile of the upper half of G once."""
    product = np.zeros(M.shape, order="F")
    for i, j in itertools.combinations_with_replacement(tiles(len(X), GRAM_TILE), 2):
        gram = X[i] @ X[j].T
        power = math.prod([gram] * (c - 1), start=gram)
        product[i] += power @ M[j]
        if i != j:
            product[j] += power.T @ M[i]
    return product


def through_monomials(X: Array, c: int, M: Array) -> Array:
    """For tall X: G**c is an inner product of monomials, whose halves meet in a matrix product."""
    n, p = X.shape
    a, b = c - c // 2, c // 2
    width = monomial_count(p, b) * M.shape[1]
    rows = tiles(n, max(64, MONOMIAL_TILE // (monomial_count(p, a) + width + 1)))
    moments = np.zeros((monomial_count(p, a), width))
    for i in rows:
        right = monomials(X[i], b).T[:, None] * M[i].T
        moments += monomials(X[i], a).T @ right.reshape(width, len(M[i])).T
    moments *= np.outer(multinomials(p, a), multinomials(p, b).repeat(M.shape[1]))
    product = np.zeros(M.shape, order="F")
    for i in rows:
        right = (moments.T @ monomials(X[i], a).T).reshape(monomial_count(p, b), *M[i].T.shape)
        product[i] = np.einsum("bki,ib->ik", right, monomials(X[i], b))
    return product


def monomial_count(p: int, c: int) -> int:
    """The number of monomials of degree c in p variables."""
    return math.comb(p + c - 1, c) if c else 1


def monomials(X: Array, c: int) -> Array:
    """The monomials of degree c in each row of X."""
    if c < 2:
        return X if c else np.ones((len(X), 1))
    return next_monomials(X.T, monomials(X, c - 1).T, c).T


def multinomials(p: int, c: int) -> Array:
    """The weights that make G**c an inner product of those monomials."""
    return monomial_weights(np.ones(p), monomial_indices(p, c)) if c else np.ones(1)
