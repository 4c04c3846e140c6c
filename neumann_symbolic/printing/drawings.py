"""Draw small multigraphs as SVG or TikZ, from one layout.

Each component lies on a line if it is a path, and otherwise on a circle, so that no edge can pass
through a node. Points are complex numbers, in units of one edge.
"""

import cmath
import html
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import networkx as nx

from ..algebra.marks import BLOCKS
from .dialects import LATEX

Curve = tuple[complex, complex, complex, complex]


class _Node(NamedTuple):
    at: complex
    root: bool
    labels: tuple[str, ...]
    label_at: complex
    is_group: bool


class _Picture(NamedTuple):
    nodes: list[_Node]
    curves: list[Curve]
    names: dict[int, tuple[str, bool]]  # For a curve that is a matrix: its name, and if it points.
    memberships: set[int]  # The curves from a member to its group.

    def extent(self) -> tuple[complex, complex]:
        """Two opposite corners."""
        points = [_along(curve, 0.5) for curve in self.curves]
        for node in self.nodes:
            reach = 0.09 * len(" ".join(node.labels))
            points += [node.at, *(node.label_at + side * reach for side in (-1, 1) if reach)]
        xs, ys = [z.real for z in points], [z.imag for z in points]
        return complex(min(xs) - 0.25, min(ys) - 0.25), complex(max(xs) + 0.25, max(ys) + 0.25)


def _along(curve: Curve, t: float) -> complex:
    a, b, c, d = curve
    return (1 - t) ** 3 * a + 3 * t * (1 - t) * ((1 - t) * b + t * c) + t**3 * d


def _decorations(picture: _Picture) -> Iterator[tuple[complex, str, list[complex]]]:
    """For each entry of a matrix: where its name goes, the name, and any arrow to its column."""
    for k, (name, points) in picture.names.items():
        tip = _along(picture.curves[k], 0.82)
        back = _along(picture.curves[k], 0.7)
        arrow = [tip + (back - tip) * (1 + side) for side in (0.5j, -1, -0.5j)]
        yield _along(picture.curves[k], 0.45), name, arrow if points else []


def _places(simple: nx.Graph) -> Iterator[tuple[Any, complex, complex]]:
    """Each node with its place, and the direction in which it has room for loops."""
    left = 0.0
    for members in sorted(nx.connected_components(simple), key=min):
        part = simple.subgraph(members)
        start = min(members, key=lambda v: (part.degree(v) > 1, v))
        order = list(nx.dfs_preorder_nodes(simple, start))
        if nx.is_tree(part) and max(degree for _, degree in part.degree) <= 2:
            yield from ((v, complex(left + k), 1j) for k, v in enumerate(order))
            left += len(order)
        else:
            radius = 0.5 / cmath.sin(cmath.pi / len(order)).real
            for k, v in enumerate(order):
                outward = -cmath.exp(-2j * cmath.pi * k / len(order))
                yield v, left + 0.3 + radius + radius * outward, outward
            left += 2 * radius + 1.3


def _picture(graph: nx.MultiGraph) -> _Picture:
    simple = nx.Graph(graph)
    simple.remove_edges_from(list(nx.selfloop_edges(simple)))
    picture = _Picture([], [], {}, set())
    place = {}
    for v, at, outward in _places(simple):
        place[v] = at
        data = graph.nodes[v]
        loops = graph.number_of_edges(v, v)
        for k, edge in enumerate(graph.get_edge_data(v, v, default={}).values()):
            if "matrix" in edge:
                picture.names[len(picture.curves)] = edge["matrix"], False
            direction = outward * cmath.exp(1j * (k - (loops - 1) / 2) * min(0.95, 4 / loops))
            first, second = (at + 0.7 * direction * cmath.exp(1j * turn) for turn in (-0.45, 0.45))
            picture.curves.append((at, first, second, at))
        labels = tuple(map(str, data.get("marks", data.get("block", (v,)))))
        labels = (*(f"{draw}_{arm}" for draw, arm in data.get("indicators", ())), *labels)
        if data.get("grouping", BLOCKS) != BLOCKS:
            labels = (data["grouping"], *labels)
        distance = 0.72 if loops else 0.33
        aside = -0.33j if outward == 1j else outward * distance
        is_group = data.get("is_block", False)
        picture.nodes.append(_Node(at, data.get("root", False), labels, at + aside, is_group))
    for (u, v), count in Counter(edge for edge in graph.edges() if edge[0] != edge[1]).items():
        a, step = place[u], place[v] - place[u]
        named = any("matrix" in edge for edge in graph[u][v].values())
        for k, edge in enumerate(graph[u][v].values()):
            gap = min(0.27, 0.9 / count) * (1.6 if named else 1)
            bend = 1j * step / abs(step) * (k - (count - 1) / 2) * gap
            curve: Any = a, a + step / 4 + bend, a + 3 * step / 4 + bend, a + step
            if "matrix" in edge:
                picture.names[len(picture.curves)] = edge["matrix"], "column" in edge
            if edge.get("tie"):
                picture.memberships.add(len(picture.curves))
            picture.curves.append(curve[::-1] if edge.get("column") == u else curve)
    return picture


def to_svg(graph: nx.MultiGraph) -> str:
    """An SVG drawing of a position graph, a quotient, or a diagram's `to_networkx()`.

    A diagram's root is hollow. Labels are the marks, the block, or else the node itself.

    Examples
    --------
    >>> to_svg(nx.MultiGraph([(1, 2), (1, 2)])).count("<path")
    2
    """
    picture = _picture(graph)
    scale = 44  # Pixels to an edge.
    low, high = picture.extent()

    def xy(z: complex, template: str = "{:.1f} {:.1f}") -> str:
        return template.format(scale * (z.real - low.real), scale * (high.imag - z.imag))

    width, height = (round(scale * side) for side in ((high - low).real, (high - low).imag))
    parts = []
    for k, (start, *rest) in enumerate(picture.curves):
        dots = ' stroke-dasharray="2 3"' if k in picture.memberships else ""
        parts.append(f'<path d="M {xy(start)} C {" ".join(map(xy, rest))}" fill="none"{dots}/>')
    for at, name, arrow in _decorations(picture):
        if arrow:
            parts.append(f'<polyline points="{" ".join(map(xy, arrow))}" fill="none"/>')
        halo = 'stroke="white" stroke-width="5" paint-order="stroke" font-style="italic"'
        parts.append(
            xy(at - 0.08j, '<text x="{:.1f}" y="{:.1f}" ') + f"{halo}>{html.escape(name)}</text>"
        )
    for node in picture.nodes:
        circle = xy(node.at, '<circle cx="{:.1f}" cy="{:.1f}" ')
        if node.is_group:
            parts.append(
                xy(node.at - 0.1 + 0.1j, '<rect x="{:.1f}" y="{:.1f}" width="9" height="9"/>')
            )
        else:
            parts.append(circle + ('r="5.5" fill="white"/>' if node.root else 'r="3.5"/>'))
        if node.labels:
            text = xy(node.label_at - 0.08j, '<text x="{:.1f}" y="{:.1f}" stroke="none">')
            parts.append(f"{text}{html.escape(' '.join(node.labels))}</text>")
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" stroke="currentColor" fill="currentColor" '
        f'stroke-width="1.3" font-size="12" text-anchor="middle">{"".join(parts)}</svg>'
    )


def to_tikz(graph: nx.MultiGraph, width: float) -> str:
    """The same drawing for LaTeX, at most `width` centimetres wide."""
    picture = _picture(graph)
    low, high = picture.extent()

    def xy(z: complex) -> str:
        return f"({z.real:.2f},{z.imag:.2f})"

    lines = [rf"\begin{{tikzpicture}}[scale={min(1, width / (high - low).real):.2f}]"]
    lines.append(rf"\useasboundingbox {xy(low)} rectangle {xy(high)};")
    for k, (a, b, c, d) in enumerate(picture.curves):
        draw = r"\draw[dotted]" if k in picture.memberships else r"\draw"
        lines.append(rf"{draw} {xy(a)} .. controls {xy(b)} and {xy(c)} .. {xy(d)};")
    for at, name, arrow in _decorations(picture):
        if arrow:
            lines.append(rf"\draw {' -- '.join(map(xy, arrow))};")
        label = rf"{{$\scriptstyle {LATEX.name(name)}$}}"
        lines.append(rf"\node[fill=white,inner sep=1pt] at {xy(at)} {label};")
    for node in picture.nodes:
        style, radius = ("white", 0.12) if node.root else ("black", 0.07)
        if node.is_group:
            lines.append(rf"\fill {xy(node.at - 0.1 - 0.1j)} rectangle {xy(node.at + 0.1 + 0.1j)};")
        else:
            lines.append(rf"\draw[fill={style}] {xy(node.at)} circle ({radius});")
        if node.labels:
            label = r"\,".join(map(LATEX.name, node.labels))
            lines.append(rf"\node at {xy(node.label_at)} {{$\scriptstyle {label}$}};")
    return "\n".join([*lines, r"\end{tikzpicture}"])
