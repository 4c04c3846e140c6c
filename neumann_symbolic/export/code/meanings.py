"""What each array of a plan is, as a formula to put beside its line of code.

A step is read back as a sum of one product, by expanding the steps that it uses. An index is a
number: the array's own axes are -1, -2, ..., and the summed ones count from 1.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import count
from typing import Any, Literal, NamedTuple

from ...combinatorics.diagrams import Diagram
from ...combinatorics.marks import MEMBER, arms_of, names_of, united
from ...runtime.planner.trees import UNIT_I, Node, Step
from ..dialects import TEXT
from ..statistics import INDICES, indicator, statistic
from .modules import Module


class Multiplicand(NamedTuple):
    """One factor: of G, of a named vector or matrix, or of the monomials "x" of some degree."""

    kind: Literal["G", "vector", "matrix", "x"]
    what: Any
    at: tuple[int, ...]


class Meanings:
    """Reads the steps of one plan."""

    def __init__(self, steps: Sequence[Step], module: Module) -> None:
        self._steps = steps
        self._module = module
        self._fresh = count(1)
        self._matrices = {matrix.name: matrix for matrix in (*module.call.matrices, MEMBER)}

    def of(self, number: int, order: Sequence[int]) -> str:
        """The formula of a step, for an array that has its axes in this order."""
        step = self._steps[number]
        free = [-1 - axis for axis in range(len(step.axes))]
        entries = _with_gram(self._step(number, free))
        if step.axes in ((), (0,)):
            return statistic(self._diagram(entries, free), self._module.style) or "1"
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
            case "blocked":
                ends = at[0], next(self._fresh)
                ((unit, block, name),) = step.what[0].links
                tie = Multiplicand("matrix", name, (ends[unit], ends[block]))
                return [tie, *self._step(step.inputs[1], [ends[1]])]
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
        marks: list[list[str]] = [[] for _ in indices]
        for kind, what, at in entries:
            vertices = tuple(map(indices.index, at))
            if kind == "G":
                edges.append(vertices)
            elif kind == "matrix":
                links.append((*vertices, self._matrices[what]))
            else:
                marks[vertices[0]].append(what)
        return Diagram.from_edges(edges, list(map(united, marks)), links)

    def _spell(self, entry: Multiplicand, at: list[str]) -> str:
        kind, what, _ = entry
        if kind == "G":
            return f"g_{at[0]}" if at[0] == at[1] else f"G_{''.join(sorted(at))}"
        if kind == "x":
            return f"{'x' if what == 1 else f'x({what})'}_{''.join(at)}"
        if arms := arms_of((what,)):
            return indicator(at[0], arms[0], TEXT, self._module.style.arms)
        name = TEXT.name(what) if names_of((what,)) else self._module.variables[what]
        return TEXT.entry(name, "".join(at))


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
