"""What each array of a plan is, as a formula to put beside its line of code."""

from collections import Counter
from collections.abc import Sequence
from itertools import count
from typing import Any

from ...combinatorics.diagrams import Diagram
from ...combinatorics.marks import Matrix, arms_of, united
from ...numeric.planner import Node, Step
from ..dialects import TEXT
from ..notation import INDICES, Style, indicator, statistic


class Meanings:
    """Reads steps back as sums of products. A factor is a kind, a detail and its indices."""

    def __init__(self, steps: Sequence[Step], matrices: Sequence[Matrix], style: Style) -> None:
        self._steps, self._style, self._fresh = steps, style, count(1)
        self._matrices = {matrix.name: matrix for matrix in matrices}

    def of(self, number: int, order: Sequence[int]) -> str:
        """The formula of a step, for an array that has its axes in this order."""
        step = self._steps[number]
        free = [-1 - k for k in range(len(step.axes))]
        factors = self._step(number, free)
        for axis in {at[1] for kind, _, *at in factors if kind == "x"} - {*free}:
            first, second = pair = [x for x in factors if x[0] == "x" and x[3] == axis]
            factors = [x for x in factors if x not in pair] + [
                ("G", 0, first[2], second[2])
            ] * first[1]
        if step.axes in ((), (0,)):
            return statistic(self._diagram(factors, free), self._style) or "1"
        units, features = iter("i" + INDICES), iter("uvwxyz")
        letters = {free[k]: next(features if step.axes[k] else units) for k in order}
        summed = dict.fromkeys(x for _, _, *at in factors for x in at if x not in letters)
        letters |= {x: next(units) for x in summed}
        spelled = Counter(
            self._spell(kind, what, [letters[x] for x in at]) for kind, what, *at in factors
        )
        total = [f"sum_{''.join(letters[x] for x in summed)}"] * bool(summed)
        body = " ".join([*total, *(TEXT.raised(text, k) for text, k in sorted(spelled.items()))])
        return f"[{', '.join(letters[free[k]] for k in order)}]: {body or 'multinomials'}"

    def _step(self, number: int, at: Sequence[int]) -> list[tuple[Any, ...]]:
        """The factors of a step whose axes are these indices."""
        step = self._steps[number]
        if step.node is not None:
            if step.kind == "contract":
                return self._node(step.node, dict(zip(step.node.labels, at, strict=True)))
            inner, others = next(self._fresh), [x for x in step.node.labels if x]
            source = self._node(step.node, {0: inner} | dict(zip(others, at, strict=False)))
            return source + [("G", 0, inner, at[-1])] * step.what
        if step.kind == "diagonal":
            return [("G" if step.what is None else "matrix", step.what, *at, *at)]
        if step.kind == "vector":
            return [("vector", step.what, *at)]
        at = [next(self._fresh)] if step.kind == "sum" else at
        return [factor for k in step.inputs for factor in self._step(k, at)]

    def _node(self, node: Node, index: dict[int, int]) -> list[tuple[Any, ...]]:
        at = [index.setdefault(label, next(self._fresh)) for label in node.labels]
        match node.kind:
            case "stored":
                return self._step(max(node.what, ~node.what), at)
            case "gram":
                return [("G", 0, *at)] * node.what
            case "monomials":
                return [("x", node.what, *at[::-1])]
            case "matrix":
                return [("matrix", node.what, *at)]
        return [factor for part in node.parts for factor in self._node(part, index)]

    def _diagram(self, factors: list[tuple[Any, ...]], free: list[int]) -> Diagram:
        indices = [*(free or [0]), *dict.fromkeys(x for _, _, *at in factors for x in at if x > 0)]
        numbered: list[Any] = [(kind, what, *map(indices.index, at)) for kind, what, *at in factors]
        marks = [
            united(x[1] for x in numbered if x[0] == "vector" and x[2] == v)
            for v in range(len(indices))
        ]
        links: Any = [(*x[2:], self._matrices[x[1]]) for x in numbered if x[0] == "matrix"]
        return Diagram.from_edges([x[2:] for x in numbered if x[0] == "G"], marks, links)

    def _spell(self, kind: str, what: Any, at: list[str]) -> str:
        if kind == "G":
            return f"g_{at[0]}" if at[0] == at[1] else f"G_{''.join(sorted(at))}"
        if kind == "x":
            return f"{'x' if what == 1 else f'x({what})'}_{''.join(at)}"
        if kind == "vector" and (arms := arms_of((what,))):
            return indicator(at[0], arms[0], TEXT, self._style.arms)
        return TEXT.entry(TEXT.name(what), "".join(at))
