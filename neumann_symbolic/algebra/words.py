"""The words of xbar'(I - U + V)^d (x_i - xbar), and their position graphs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import networkx as nx
import sympy as sp

ROOT = 0
"""The node of a position graph that stands for unit i. Positions count from 1."""


@dataclass(frozen=True)
class Word:
    """One of the 2 * 3^d monomials of the expansion (the paper's Definition 4.1).

    Parameters
    ----------
    letters
        The choice of I, U or V in each factor: the paper's phi.
    ending
        "i" for x_i or "avg" for -xbar: the paper's chi.

    Examples
    --------
    >>> word = Word("UV", "avg")
    >>> word.sign, word.multiplicity, word.to_sympy()
    (1, 5, xbar.T*U*V*xbar)
    """

    letters: str
    ending: str = "i"

    def __post_init__(self) -> None:
        if not set(self.letters) <= set("IUV"):
            raise ValueError(f"a word is spelled with I, U and V, not {self.letters!r}")
        if self.ending not in ("i", "avg"):
            raise ValueError(f"a word ends in 'i' or 'avg', not {self.ending!r}")

    def __str__(self) -> str:
        return f"({self.letters or '-'}, {self.ending})"

    @property
    def sign(self) -> int:
        """The sign of the monomial."""
        return (-1) ** (self.letters.count("U") + (self.ending == "avg"))

    @property
    def multiplicity(self) -> int:
        """The number of sample averages, each of which is a position and a factor 1/m."""
        return 1 + self.letters.count("U") + 2 * self.letters.count("V") + (self.ending == "avg")

    def to_sympy(self) -> sp.MatrixExpr:
        """The signed monomial, in matrix symbols named xbar, x_i, U and V."""
        p = sp.Symbol("p")
        xbar = sp.MatrixSymbol("xbar", p, 1)
        monomial = self.sign * xbar.T
        for letter in self.letters.replace("I", ""):
            monomial *= sp.MatrixSymbol(letter, p, p)
        return monomial * (xbar if self.ending == "avg" else sp.MatrixSymbol("x_i", p, 1))

    def position_graph(self, rooted: bool = False) -> nx.MultiGraph:
        """Positions as nodes and inner products as edges (Definition 4.2).

        The paper keeps the closing inner product with x_i outside the graph. With `rooted`,
        unit i is the node `ROOT` and that product is an edge like any other.
        """
        graph = nx.MultiGraph()
        graph.add_nodes_from(range(ROOT if rooted else 1, self.multiplicity + 1))
        position = 1
        for letter in self.letters.replace("I", ""):
            graph.add_edge(position, position + 1)
            position += 1 if letter == "U" else 2
        if self.ending == "avg":
            graph.add_edge(position, position + 1)
        elif rooted:
            graph.add_edge(position, ROOT)
        return graph


def words(degree: int) -> Iterator[Word]:
    """Every word of a degree.

    Examples
    --------
    >>> print(*words(1))
    (I, i) (I, avg) (U, i) (U, avg) (V, i) (V, avg)
    """
    for letters, ending in product(product("IUV", repeat=degree), ("i", "avg")):
        yield Word("".join(letters), ending)
