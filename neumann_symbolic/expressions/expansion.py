"""Expand a statistic into position graphs, as words do for the Neumann weight.

A monomial is a product of closed chains, and of at most two open ones. A chain lists positions
joined by inner products: xbar'U x_i is (position, position, root). A matrix such as V = xbar xbar'
has two open chains, one that its rows continue and one that its columns continue.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import reduce
from itertools import pairwise, product
from math import factorial, prod
from typing import NamedTuple

import networkx as nx
import sympy as sp

from ..combinatorics.words import ROOT
from ..derivation.coefficients import Coefficient, m, n, p
from .trees import Tree, outline

MAX_POSITIONS = 14
MAX_MONOMIALS = 5000
MAX_PARTITIONS = 2_000_000

Node = tuple[int, tuple[str, ...]]
"""The arm that a position averages over, and its marks."""
Chain = tuple[Node, ...]
_UNIT: Node = (-1, ())  # Unit i, wherever it occurs.


class _Monomial(NamedTuple):
    rows: Chain | None = None  # From the open index inwards; None if there is no such index.
    columns: Chain | None = None
    through: bool = False  # `rows` runs on to the columns' index, as in I or U.
    closed: tuple[tuple[bool, Chain], ...] = ()  # Each with whether it is a cycle.


Expansion = dict[_Monomial, Coefficient]
_ONE = Coefficient.of(1)
_IDENTITY = _Monomial((), (), True)


def position_graphs(tree: Tree) -> list[tuple[nx.MultiGraph, Coefficient]]:
    """The position graphs of a scalar statistic, or a refusal if they are too much work."""
    if (positions := outline(tree).positions) > MAX_POSITIONS:
        raise ValueError(
            f"the expression is too large: it multiplies {positions} sample averages, and the "
            f"limit is {MAX_POSITIONS} (Sigma, Delta and u count as two each)"
        )
    expansion = _expand(tree)
    if (work := sum(map(_partitions, expansion))) > MAX_PARTITIONS:
        raise ValueError(
            f"the expression is too large: it has about {work:.0e} distinct partitions, "
            f"and the limit is {MAX_PARTITIONS:.1e}"
        )
    return [(_graph(monomial), coefficient) for monomial, coefficient in expansion.items()]


def _expand(tree: Tree) -> Expansion:
    match tree:
        case ("number", top, bottom):
            return _merge([(_Monomial(), Coefficient.of(top, bottom))])
        case ("n" | "m" | "p" as name,):
            return {_Monomial(): Coefficient.of({"n": n, "m": m, "p": p}[name])}
        case ("identity",):
            return {_IDENTITY: _ONE}
        case ("x_i",):
            return {_Monomial((_UNIT,)): _ONE}
        case ("xbar", arm):
            return {_Monomial(((arm, ()),)): _ONE}
        case ("mean", arm, *names):
            return {_Monomial(closed=((False, ((arm, tuple(sorted(names))),)),)): _ONE}
        case ("u", arm, *names):
            centring = _multiply(_expand(("xbar", arm)), _expand(("mean", arm, *names)))
            return {_Monomial(((arm, tuple(sorted(names))),)): _ONE} | _negate(centring)
        case ("Sigma", arm):
            one: Chain = ((arm, ()),)
            return {_Monomial(one, (), True): _ONE, _Monomial(one, one): -_ONE}
        case ("Delta", arm):
            return {_IDENTITY: _ONE} | _negate(_expand(("Sigma", arm)))
        case ("add", *terms):
            return _merge(item for term in terms for item in _expand(term).items())
        case ("mul", *factors):
            return reduce(_multiply, map(_expand, factors))
        case ("pow", base, exponent):
            return _power(base, exponent)
        case ("transpose", matrix):
            return {_transpose(monomial): c for monomial, c in _expand(matrix).items()}
    return _merge(_trace(*item) for item in _expand(tree[1]).items())


def _merge(items: Iterable[tuple[_Monomial, Coefficient]]) -> Expansion:
    merged: Expansion = {}
    for monomial, coefficient in items:
        merged[monomial] = merged[monomial] + coefficient if monomial in merged else coefficient
        if len(merged) > MAX_MONOMIALS:
            raise ValueError(f"the expression is too large: over {MAX_MONOMIALS} monomials")
    return {monomial: coefficient for monomial, coefficient in merged.items() if coefficient}


def _negate(expansion: Expansion) -> Expansion:
    return {monomial: -coefficient for monomial, coefficient in expansion.items()}


def _multiply(left: Expansion, right: Expansion) -> Expansion:
    return _merge((_times(a, b), x * y) for (a, x), (b, y) in product(left.items(), right.items()))


def _power(base: Tree, exponent: int) -> Expansion:
    if exponent == 0:
        return {_IDENTITY if outline(base).rows else _Monomial(): _ONE}
    expansion = _expand(base)
    if exponent < 0:
        if not expansion:
            raise ValueError("the expression divides by zero")
        (value,) = expansion.values()
        expansion = {_Monomial(): Coefficient.of(value.denominator, value.numerator)}
    return reduce(_multiply, [expansion] * abs(exponent))


def _times(a: _Monomial, b: _Monomial) -> _Monomial:
    closed = [*a.closed, *b.closed]
    if a.rows is None and a.columns is None:
        result = b
    elif b.rows is None and b.columns is None:
        result = a
    elif a.columns is None or b.rows is None:  # A column times a row.
        result = _Monomial(a.rows, b.columns)
    elif a.through:
        result = b._replace(rows=(a.rows or ()) + b.rows)
    elif b.through:
        result = a._replace(columns=b.rows[::-1] + a.columns)
    else:
        result = _Monomial(a.rows, b.columns)
        closed.append(_close(a.columns[::-1] + b.rows, cycle=False))
    return result._replace(closed=tuple(sorted(closed)))


def _transpose(a: _Monomial) -> _Monomial:
    if a.through:
        return a._replace(rows=(a.rows or ())[::-1])
    return a._replace(rows=a.columns, columns=a.rows)


def _trace(a: _Monomial, coefficient: Coefficient) -> tuple[_Monomial, Coefficient]:
    if a.rows is None or a.columns is None:
        return a, coefficient
    if a.through and not a.rows:
        return _Monomial(closed=a.closed), coefficient * Coefficient.of(p)
    chain = _close(a.columns[::-1] + a.rows, cycle=a.through)
    return _Monomial(closed=tuple(sorted((*a.closed, chain)))), coefficient


def _readings(chain: Chain, cycle: bool) -> Iterator[Chain]:
    for start in range(len(chain) if cycle else 1):
        turned = chain[start:] + chain[:start]
        yield from {0: turned, len(chain) - 1: turned[::-1]}.values()


def _close(chain: Chain, cycle: bool) -> tuple[bool, Chain]:
    return cycle, min(_readings(chain, cycle))


def _partitions(monomial: _Monomial) -> int:
    """Estimate the partitions that differ. Many keep some symmetries, so those count for less."""
    positions = sum(node != _UNIT for _, chain in monomial.closed for node in chain)
    symmetries = prod(
        list(_readings(chain, cycle)).count(chain) ** copies * factorial(copies)
        for (cycle, chain), copies in Counter(monomial.closed).items()
        if set(chain) != {_UNIT}
    )
    return 1 + int(sp.bell(positions) / symmetries**0.7)


def _graph(monomial: _Monomial) -> nx.MultiGraph:
    graph = nx.MultiGraph()
    graph.add_node(ROOT)
    for cycle, chain in monomial.closed:
        path = []
        for node in chain:
            path.append(ROOT if node == _UNIT else len(graph))
            if node != _UNIT:
                graph.add_node(len(graph), arm=node[0], marks=node[1])
        graph.add_edges_from(pairwise(path + path[:1] if cycle else path))
    return graph
