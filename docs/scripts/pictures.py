"""Draw the graphs of docs/method.md."""

from pathlib import Path

from neumann_symbolic.algebra.diagrams import Diagram
from neumann_symbolic.algebra.words import Word
from neumann_symbolic.printing.drawings import to_svg

DIAGRAMS = {
    "loop": [(0, 0)],
    "leaf": [(0, 1)],
    "trace": [(1, 1)],
    "edge": [(1, 2)],
    "lollipop": [(0, 1), (1, 1)],
}
graphs = {name: Diagram.from_edges(edges).to_networkx() for name, edges in DIAGRAMS.items()}
for letters in ("", "U", "V"):
    for ending in ("i", "avg"):
        graph = Word(letters, ending).position_graph(rooted=True)
        graph.add_node(0, root=True, marks=["i"])
        graphs[f"word-{letters}{ending}"] = graph
for name, graph in graphs.items():
    (Path(__file__).parents[1] / "figures" / f"{name}.svg").write_text(to_svg(graph), "utf-8")
