"""What each array of a plan is, as a formula to put beside its line of code.

A step is read back as a sum of one product, by expanding the steps that it uses. An index is a
number: the array's own axes are -1, -2, ..., and the summed ones count from 1.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from itertools import count
from typing import Any, Literal, NamedTuple

from ..algebra.diagrams import Diagram
from ..algebra.marks import MEMBER, Index, Local, Mark, Matrix, Vector, grouping_of, united
from ..algebra.numbered_diagrams import Sketch
from ..evaluation.planner_graphs import Key, level_of
from ..printing.dialects import TEXT
from ..printing.equations import statistic_in_words, style_of
from ..printing.styles import INDICES
from ..printing.views import View
from ..runtime.planner.trees import UNIT_I, Node, Step, is_membership, levels_of


class Multiplicand(NamedTuple):
    """One factor: of G, of a named vector or matrix, or of the monomials "x" of some degree."""

    kind: Literal["G", "vector", "matrix", "x"]
    what: Any
    at: tuple[int, ...]


class Meanings:
    """Reads the steps of plans. A local factor goes by the name that `factors` has for it."""

    def __init__(
        self,
        view: View,
        matrices: Sequence[Matrix],
        factors: Mapping[Key, str],
        variable: Callable[[Any], str],
    ) -> None:
        self._steps: Sequence[Step] = ()
        self._view = view
        self._style = style_of(view, TEXT)
        self._factors = factors
        self._variable = variable
        self._fresh = count(1)
        self._matrices = {matrix.name: matrix for matrix in matrices}

    def of_diagram(self, diagram: Diagram) -> str:
        """The formula of a statistic."""
        if self._factors:
            diagram = Diagram.from_edges(*Sketch.of(diagram).remarked(self._named))
        return statistic_in_words(diagram, self._view)

    def _named(self, _: int, marks: tuple[Mark, ...]) -> list[Mark]:
        level = level_of(marks)
        return [Vector(self._factors[Key(level, x)]) if isinstance(x, Local) else x for x in marks]

    def of(self, steps: Sequence[Step], number: int, order: Sequence[int]) -> str:
        """The formula of a step, for an array that has its axes in this order."""
        self._steps = steps
        step = self._steps[number]
        free = [-1 - axis for axis in range(len(step.axes))]
        entries = _with_gram(self._step(number, free))
        if step.axes in ((), (0,)):
            return self.of_diagram(self._diagram(entries, free))
        units = iter("i" + INDICES)
        monomials = iter("uvwxyz")
        letters = {free[axis]: next(monomials if step.axes[axis] else units) for axis in order}
        axes = ", ".join(letters.values())
        summed = dict.fromkeys(x for entry in entries for x in entry.at if x not in letters)
        letters |= {index: next(units) for index in summed}
        powers = Counter(self._spell(entry, [letters[x] for x in entry.at]) for entry in entries)
        parts = [TEXT.raised(text, power) for text, power in sorted(powers.items())]
        if summed:
            parts.insert(0, f"sum_{''.join(letters[index] for index in summed)}")
        return f"[{axes}]: {' '.join(parts) or 'multinomials'}"

    def _step(self, number: int, at: Sequence[int]) -> list[Multiplicand]:
        """The factors of a step whose axes are these indices."""
        step = self._steps[number]
        if step.node is not None and step.kind == "contract":
            return self._node(step.node, dict(zip(step.node.labels, at, strict=True)))
        if step.node is not None:  # Its node times a power of G.
            inner = next(self._fresh)
            others = [label for label in step.node.labels if label != UNIT_I]
            source = self._node(step.node, {UNIT_I: inner} | dict(zip(others, at, strict=False)))
            return source + [Multiplicand("G", None, (inner, at[-1]))] * step.what
        match step.kind:
            case "diagonal":
                return [Multiplicand("G" if step.what is None else "matrix", step.what, (*at, *at))]
            case "vector":
                return [Multiplicand("vector", step.what, tuple(at))]
            case "grouped":
                ends = [at[0], *(next(self._fresh) for _ in step.inputs[1:])]
                found = [
                    x
                    for k, end in zip(step.inputs, ends, strict=True)
                    for x in self._step(k, [end])
                ]
                for first, second, edges, links in step.what:
                    found += [Multiplicand("G", None, (ends[first], ends[second]))] * edges
                    found += [Multiplicand("matrix", x, (ends[u], ends[v])) for u, v, x in links]
                return found
            case "sum":
                at = [next(self._fresh)]
        return [entry for number in step.inputs for entry in self._step(number, at)]

    def _node(self, node: Node, indices: dict[int, int]) -> list[Multiplicand]:
        at = tuple(indices.setdefault(label, next(self._fresh)) for label in node.labels)
        match node.kind:
            case "stored":
                return self._step(node.what, at)
            case "gram":
                return [Multiplicand("G", None, at)] * node.what
            case "monomials":
                axis, unit = at
                return [Multiplicand("x", node.what, (unit, axis))]
            case "matrix":
                return [Multiplicand("matrix", node.what, at)]
        return [entry for part in node.parts for entry in self._node(part, indices)]

    def _diagram(self, entries: list[Multiplicand], free: list[int]) -> Diagram:
        summed = dict.fromkeys(index for entry in entries for index in entry.at if index > 0)
        indices = [*(free or [0]), *summed]
        edges: list[Any] = []
        links: list[Any] = []
        marks: list[list[Any]] = [[] for _ in indices]
        for kind, what, at in entries:
            vertices = tuple(map(indices.index, at))
            levels: Sequence[str] = ()
            if kind == "G":
                edges.append(vertices)
            elif kind == "vector":
                marks[vertices[0]].append(what.mark)
                levels = [what.level]
            else:
                links.append((*vertices, MEMBER if is_membership(what) else self._matrices[what]))
                levels = levels_of(what) if is_membership(what) else ()
            for vertex, level in zip(vertices, levels, strict=False):
                marks[vertex] += [self._style.scheme.tag(level)] if level else []
        sketch = Sketch(edges, list(map(united, marks)), links)
        if grouping := grouping_of(sketch.marks[0]):  # A vector over groups has an open index.
            sketch = sketch.tagged([0], Index(self._style.group_letter(grouping.name)))
            sketch = sketch.unrooted()
        return Diagram.from_edges(*sketch)

    def _spell(self, entry: Multiplicand, at: list[str]) -> str:
        kind, what, _ = entry
        if kind == "G":
            return f"g_{at[0]}" if at[0] == at[1] else f"G_{''.join(sorted(at))}"
        if kind == "x":
            return f"{'x' if what == 1 else f'x({what})'}_{''.join(at)}"
        return TEXT.subscripted(self._variable(what), "".join(at))


def _with_gram(entries: list[Multiplicand]) -> list[Multiplicand]:
    """The monomials of degree c at two units, summed over their common axis, are G^c."""
    others = []
    pairs: dict[int, list[Multiplicand]] = {}
    for entry in entries:
        if entry.kind == "x" and entry.at[1] > 0:
            pairs.setdefault(entry.at[1], []).append(entry)
        else:
            others.append(entry)
    for first, second in pairs.values():
        others += [Multiplicand("G", None, (first.at[0], second.at[0]))] * first.what
    return others
