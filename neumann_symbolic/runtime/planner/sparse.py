"""Cores whose matrices are all sparse, and that can be reduced as a series-parallel network is.

A vertex with one neighbour is a product with a vector. One with two neighbours is a product of two
matrices, which joins those. That product is dense around a hub, so it is formed only where it is
needed: at the entries of an arc that the two neighbours have already, or for a few rows at a time.
"""

from collections import Counter
from typing import Any

import numpy as np

from ..inputs import Array
from ..limits import MemoryLimitError
from .trees import Core

ENTRIES_PER_NONZERO = 8  # A product of sparse matrices, with its indices and its copies.


def series_order(core: Core) -> list[int] | None:
    """An order in which each vertex but 0 has at most two neighbours left, if there is one."""
    pairs = {frozenset([connection.first, connection.second]) for connection in core}
    order = []
    while pairs:
        counts = Counter(v for pair in pairs for v in pair)
        ends = {v: frozenset().union(*(x for x in pairs if v in x)) - {v} for v in counts}
        ready = [v for v in counts if v and counts[v] <= 2]
        if not ready:
            return None
        # The cheapest first: one neighbour, two that are joined, or one of them vertex 0.
        vertex = max(ready, key=lambda v: (counts[v] == 1, ends[v] in pairs, 0 in ends[v], v))
        pairs = {pair for pair in (*pairs, ends[vertex]) if vertex not in pair and len(pair) == 2}
        order.append(vertex)
    return order


def sparse_core(core: Core, weights: list[Array], matrices: dict[str, Any], room: int) -> Array:
    """The vector at vertex 0, within `room` entries. The matrices are in SciPy's CSR form."""
    arcs: dict[tuple[int, int], Any] = {}
    for row, column, name in (link for connection in core for link in connection.links):
        add_arc(arcs, row, column, matrices[name])
    return reduce_arcs(series_order(core) or [], arcs, weights, room // ENTRIES_PER_NONZERO)


def add_arc(arcs: dict[tuple[int, int], Any], u: int, v: int, matrix: Any) -> None:
    """Join two vertices. Two arcs between the same ones multiply entry by entry."""
    arcs[u, v] = arcs[u, v].multiply(matrix).tocsr() if (u, v) in arcs else matrix.tocsr()
    arcs[v, u] = arcs[u, v].T


def reduce_arcs(
    order: list[int], arcs: dict[tuple[int, int], Any], weights: list[Array], nonzeros: int
) -> Array:
    """Sum out the vertices in order, with no product of more than so many `nonzeros`."""
    arcs, weights = {**arcs}, [*weights]
    for done, v in enumerate(order):
        u, *others = sorted(a for a, b in arcs if b == v)
        if not others:
            vector = arcs[u, v] @ weights[v]
            weights[u] = weights[u][: len(vector)] * vector
        else:
            w = others[0]
            left = arcs[u, v].multiply(weights[v][: arcs[u, v].shape[1]]).tocsc()
            right = arcs[v, w].tocsr()
            fill = np.diff(left.indptr).astype(np.int64) * np.diff(right.indptr)
            if fill.sum() <= nonzeros:
                add_arc(arcs, u, w, left @ right)
            elif (u, w) in arcs:
                add_arc(arcs, u, w, masked_product(left, right, arcs[u, w], fill, nonzeros))
            elif u == 0 and left.shape[0] > 1:
                return by_halves(order[done:], arcs, weights, nonzeros)
            else:
                size = 8 * ENTRIES_PER_NONZERO
                raise MemoryLimitError(size * fill.sum(), size * nonzeros, "a sparse product")
        arcs = {pair: matrix for pair, matrix in arcs.items() if v not in pair}
    return weights[0]


def masked_product(left: Any, right: Any, mask: Any, fill: Array, nonzeros: int) -> Any:
    """left @ right at the entries of `mask`. `fill` is what each middle index adds to the whole.

    A hub adds a dense outer product, which is read at the mask. The others go a few at a time.
    """
    mask = mask.tocoo()
    values = np.zeros(mask.nnz)
    is_hub = fill > min(mask.nnz, nonzeros // 2)
    for k in np.flatnonzero(is_hub):
        column = left[:, [k]].toarray().ravel()
        row = right[[k]].toarray().ravel()
        values += column[mask.row] * row[mask.col]
    light = np.flatnonzero(~is_hub & (fill > 0))
    shares = np.cumsum(fill[light]) // max(nonzeros // 2, 1)
    for middle in np.split(light, np.flatnonzero(np.diff(shares)) + 1) if mask.nnz else ():
        part = (left[:, middle] @ right[middle]).tocsr()
        part.sort_indices()
        values += np.asarray(part[mask.row, mask.col]).ravel()
    return type(mask)((values, (mask.row, mask.col)), shape=mask.shape)


def by_halves(
    order: list[int], arcs: dict[tuple[int, int], Any], weights: list[Array], nonzeros: int
) -> Array:
    """The same for each half of the units at vertex 0."""
    own = {v: matrix.tocsr() for (u, v), matrix in arcs.items() if u == 0}
    length = next(iter(own.values())).shape[0]
    halves = []
    for rows in (slice(length // 2), slice(length // 2, length)):
        cut = {pair: matrix for pair, matrix in arcs.items() if 0 not in pair}
        for v, matrix in own.items():
            add_arc(cut, 0, v, matrix[rows])
        halves.append(reduce_arcs(order, cut, [weights[0][rows], *weights[1:]], nonzeros))
    return np.concatenate(halves)
