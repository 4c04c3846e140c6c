"""The canonical form, against networkx."""

from itertools import combinations

import networkx as nx
from hypothesis import given
from hypothesis import strategies as st

import neumann_symbolic as ns
from neumann_symbolic.algebra.diagrams import Diagram
from neumann_symbolic.algebra.marks import Vector

edge_lists = st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5)), max_size=10)


def matcher(a, b):
    return nx.isomorphism.MultiGraphMatcher(a.to_networkx(), b.to_networkx(), dict.__eq__)


@given(edge_lists, st.permutations(range(1, 6)), st.lists(st.booleans(), min_size=6, max_size=6))
def test_relabelling_changes_nothing(edges, order, marked):
    new, marks = [0, *order], [(Vector("r"),) * flag for flag in marked]
    moved = [marks[new.index(v)] for v in range(6)]
    diagram = Diagram.from_edges(edges, marks)
    assert diagram == Diagram.from_edges([(new[u], new[v]) for u, v in edges], moved)
    original = nx.MultiGraph(edges)
    original.add_nodes_from((v, {"root": v == 0, "marks": ("r",) * marked[v]}) for v in range(6))
    assert nx.is_isomorphic(original, diagram.to_networkx(), dict.__eq__)
    assert diagram.symmetries == len(list(matcher(diagram, diagram).isomorphisms_iter()))


def test_regular_graphs_that_refinement_cannot_tell_apart():
    graphs = nx.complete_bipartite_graph(3, 3), nx.circular_ladder_graph(3)
    diagrams = [Diagram.from_edges([(u + 1, v + 1) for u, v in g.edges]) for g in graphs]
    assert diagrams[0] != diagrams[1]
    assert [diagram.symmetries for diagram in diagrams] == [72, 12]


def test_no_two_terms_are_isomorphic():
    pairs = combinations([term.diagram for term in ns.derive(4).terms], 2)
    assert not any(matcher(a, b).is_isomorphic() for a, b in pairs if a.size == b.size)
