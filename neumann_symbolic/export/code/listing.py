"""A plan as straight-line code: a named line for each statistic, and then the terms.

Each step of the plan gets a `Code`, which is an expression with labelled axes. A step that is a
vector or a number, or that is used twice, is given a variable and so a line. Any other stays an
expression, and is written where it is used:

    v1 = X @ (X.T @ g)                          # sum_j G_ij g_j
    yield c[3] * v1
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import count, groupby
from typing import NamedTuple

from ...combinatorics.marks import MEMBER, Matrix
from ...derivation.combinations import Terms
from ...numeric.graphs import factors, graphs_of
from ...runtime.planner.schedule import Batch, Plan, make_plan
from ...runtime.planner.trees import (
    ONES_STEP,
    UNIT_I,
    Labels,
    Node,
    Shape,
    Step,
    label_of,
    order_of,
    serial_of,
)
from ..statistics import statistic
from .arrays import Code, NumPy
from .meanings import Meanings
from .modules import Module

_MOST_PLAIN_TERMS = 360  # Degree 5 has 364, and so learns at once that it needs the planner.
_REPEATED_MEANING = 50  # Letters. A longer one would not fit beside its term.
_TYPICAL_SHAPE = 1100, 40
_LOOP_INDICES = "ijklqrtu"
_OWN_NAMES = {Step("diagonal"): "g", Step("ones"): "one"}


class Line(NamedTuple):
    """An assignment to `names`, a term if they are None, or with no names any other statement."""

    names: str | None
    code: str
    meaning: str = ""
    depth: int = 0


def shape_of(n: int, p: int, matrices: list[Matrix]) -> Shape:
    """The planner's view of a shape."""
    symmetric = tuple(matrix.name for matrix in matrices if matrix.symmetric)
    return Shape(n, p, symmetric=symmetric, membership=MEMBER.name)


def portable_plan(terms: Terms, matrices: list[Matrix], square: bool) -> Plan | None:
    """A plan that suits any shape of X, if there is one with no array of more than two axes.

    Single edges pass through X, and `hadamard` applies the others. Arrays of n by n are a last
    resort, and only if they are allowed to be `square`.
    """
    if not square and len(terms) > _MOST_PLAIN_TERMS:
        return None
    shape = shape_of(*_TYPICAL_SHAPE, matrices)
    for monomials in (1, 0) if square else (1,):
        plan = make_plan(graphs_of(terms), shape._replace(monomials=monomials), 0, 1 << 50)
        arrays = [step.axes for step in _steps_of(plan)]
        for tree in (step.node for step in _steps_of(plan) if step.node):
            arrays += [tuple(map(order_of, node.labels)) for node in tree.walk()]
        if all(len(axes) <= 2 for axes in arrays) and (square or (0, 0) not in arrays):
            return plan
    return None


def dense_block_plan(terms: Terms, matrices: list[Matrix]) -> Plan:
    """A plan in which the membership of units in blocks is a matrix like any other."""
    shape = shape_of(*_TYPICAL_SHAPE, matrices)._replace(membership=None, monomials=1)
    return make_plan(graphs_of(terms), shape, 0, 1 << 50)


def is_plain(plan: Plan) -> bool:
    """Whether all that a plan does with blocks is to add up within them, or to spread over them."""
    return all(len(step.what) == 1 for step in _steps_of(plan) if step.kind == "blocked")


def _steps_of(plan: Plan) -> Iterator[Step]:
    return (plan.steps[number] for sweep in plan.sweeps for number in sweep.numbers)


def length(order: int) -> str:
    """The length of an axis."""
    return "np"[order] if order < 2 else f"monomial_count(p, {order})"


class Listing:
    """The lines that compute some terms. A `tuned` listing keeps the plan's tiles and batches.

    Attributes
    ----------
    sizes
        The most arrays that are held at once, by the orders of their axes.
    calls_hadamard, needs_lengths
        Whether a line calls `hadamard`, and whether one uses n or p.
    """

    def __init__(
        self, module: Module, terms: Terms, plan: Plan, language: NumPy, tuned: bool = False
    ) -> None:
        self._module = module
        self._plan = plan
        self._language = language
        self._tuned = tuned
        self._meanings = Meanings(plan.steps, module)
        self._codes: dict[int, Code] = {}  # The serial of each label is the axis of its step.
        self._named: set[int] = set()
        self._serials = {prefix: count(1) for prefix in "svM"}
        self._step_of = {graph: number for batch in plan.batches for graph, number in batch.targets}
        needed = {number for sweep in plan.sweeps for number in sweep.numbers}
        self._uses = Counter(x for number in needed for x in plan.steps[number].inputs)
        self._uses.update(self._step_of[x] for term in terms for x in factors(term.diagram))
        self._takes_ones = any(
            ONES_STEP in x.inputs for x in _steps_of(plan) if x.kind != "blocked"
        )
        self.sizes: Counter[tuple[int, ...]] = Counter()
        self.calls_hadamard = False
        self.needs_lengths = tuned or self._takes_ones
        self.lines: list[Line] = []
        for batch in plan.batches:
            self.lines += self._statistics(batch)
            self.lines += self._terms(batch, terms)

    def _statistics(self, batch: Batch) -> Iterator[Line]:
        steps = self._plan.steps

        def power_of_gram(number: int) -> int:
            return steps[number].what if steps[number].sweeps_gram else 0

        for sweep in batch.sweeps:
            new = [number for number in sweep.numbers if self._tuned or number not in self._codes]
            for power, numbers in groupby(new, power_of_gram):
                if power:
                    yield from self._hadamard(list(numbers), power)
                else:
                    yield from (line for number in numbers for line in self._step(number))
            self.sizes |= Counter(tuple(sorted(steps[number].axes)) for number in self._named)
            yield from self._freed(sweep.frees)

    def _terms(self, batch: Batch, terms: Terms) -> Iterator[Line]:
        """The terms whose statistic of unit i is in this batch. Their scalars came before."""
        ready = {graph for graph, _ in batch.targets}
        for number, (diagram, _) in enumerate(terms, 1):
            own, *scalars = factors(diagram)
            if own in ready:
                steps = (self._step_of[graph] for graph in (*scalars, own))
                parts = [self._codes[step].text for step in steps if step != ONES_STEP]
                code = " * ".join([f"c[{number}]", *parts])
                meaning = statistic(diagram, self._module.style)
                is_said_above = len(parts) == 1 and len(meaning) > _REPEATED_MEANING
                yield Line(None, code, "" if is_said_above else meaning)
        if batch is not self._plan.batches[-1]:
            yield from self._freed(number for graph, number in batch.targets if not graph.summed)

    def _freed(self, numbers: Iterable[int]) -> Iterator[Line]:
        arrays = sorted(x for x in self._named.intersection(numbers) if self._plan.steps[x].axes)
        if self._tuned and arrays:
            self._named.difference_update(arrays)
            yield Line("", "del " + ", ".join(self._codes[number].text for number in arrays))

    def _name(self, number: int, labels: Labels) -> str:
        """Give a step a variable: s for a scalar, v for a vector, and M for any other array."""
        step = self._plan.steps[number]
        prefix = {(): "s", (0,): "v"}.get(step.axes, "M")
        name = _OWN_NAMES.get(step) or f"{prefix}{next(self._serials[prefix])}"
        self._codes[number] = Code(name, labels)
        self._named.add(number)
        return name

    def _meaning(self, number: int) -> str:
        return self._meanings.of(number, list(map(serial_of, self._codes[number].labels)))

    def _step(self, number: int) -> Iterator[Line]:
        step = self._plan.steps[number]
        if step.node and step.loops and self._tuned:
            yield from self._loops(number, step, step.node)
            return
        code = self._expression(step)
        is_statistic = step.axes in ((), (0,)) and step.kind not in ("product", "ones")
        is_shared = self._uses[number] > 1 and (step.kind != "ones" or self._takes_ones)
        # An expression that waits for its use would outlive the inputs that a tuned plan frees.
        if step.kind != "vector" and (is_statistic or is_shared or self._tuned):
            yield Line(self._name(number, code.labels), code.text, self._meaning(number))
        else:
            self._codes[number] = code

    def _hadamard(self, numbers: list[int], power: int) -> Iterator[Line]:
        """Steps that multiply by one entrywise power of G. NumPy does them in one call."""
        self.calls_hadamard = True
        sources, names = [], []
        for number in numbers:
            node = self._plan.steps[number].node
            assert node is not None
            others = [label for label in node.labels if label != UNIT_I]
            source = self._language.turned(self._node(node, {}, {}), [UNIT_I, *others])
            sources.append(source.text)
            names.append(self._name(number, _by_axis(source.labels, (*others, UNIT_I))))
        meanings = list(map(self._meaning, numbers))
        if not self._language.shares_hadamard:
            for name, text, meaning in zip(names, sources, meanings, strict=True):
                yield Line(name, f"hadamard(X, {power}, {text})", meaning)
            return
        call = f"hadamard(X, {power}, {', '.join(sources)})"
        if len(names) == 1:
            yield Line(f"[{names[0]}]", call, meanings[0])
            return
        for name, meaning in zip(names, meanings, strict=True):
            yield Line("", "", f"{name} = {meaning}")
        yield Line(", ".join(names), call)

    def _expression(self, step: Step) -> Code:
        language, variables = self._language, self._module.variables
        inputs = [self._codes[number] for number in step.inputs]
        if step.node is not None:
            code = self._node(step.node, {}, {})
            return code._replace(labels=_by_axis(code.labels, step.node.labels))
        vector = (UNIT_I,)
        match step.kind:
            case "ones":
                return Code(language.ones, vector)
            case "diagonal" if step.what is None:
                return Code(language.diagonal, vector)
            case "diagonal":
                return Code(language.diagonal_of(variables[step.what]), vector)
            case "vector":
                return Code(variables[step.what], vector)
            case "product":
                return Code(" * ".join(code.text for code in inputs), vector, atom=False)
            case "symmetrise":  # Here `hadamard` has given the whole, and not a half.
                return inputs[0]
            case "blocked":
                ((unit, _, _),) = step.what[0].links
                spell = language.at_each_unit if unit == 0 else language.within_blocks
                return Code(spell(inputs[1]), vector)
        return language.summed(inputs[0])

    def _node(self, node: Node, cuts: Mapping[int, str], done: Mapping[int, Code]) -> Code:
        """An expression for a node.

        `cuts` names the slice of each axis that a loop runs over, and `done` has the variables of
        the nodes that an outer loop has computed.
        """

        def cut(code: Code) -> Code:
            if not set(cuts) & set(code.labels):
                return code
            slices = ", ".join(cuts.get(label, ":") for label in code.labels)
            return Code(f"{code.closed}[{slices}]", code.labels)

        def rows(label: int) -> str:
            return f"X[{cuts[label]}]" if label in cuts else "X"

        if id(node) in done:
            return done[id(node)]
        match node.kind:
            case "stored":
                code = self._codes[node.what]
                labels = tuple(node.labels[serial_of(label)] for label in code.labels)
                return cut(code._replace(labels=labels))
            case "matrix":
                return cut(Code(self._module.variables[node.what], node.labels))
            case "multinomials":
                return cut(Code(f"multinomials(p, {node.what})", node.labels))
            case "gram":
                gram = self._language.gram(*map(rows, node.labels))._replace(labels=node.labels)
                power = f"{gram.closed}{self._language.power}{node.what}"
                return gram if node.what == 1 else Code(power, node.labels, atom=False)
            case "monomials":
                axis, unit = node.labels
                text = rows(unit) if node.what == 1 else f"monomials({rows(unit)}, {node.what})"
                return Code(f"{text}[:, {cuts[axis]}]" if axis in cuts else text, (unit, axis))
        first, second = (self._node(part, cuts, done) for part in node.parts)
        return self._language.contract(first, second, node.labels)

    def _loops(self, number: int, step: Step, tree: Node) -> Iterator[Line]:
        """Nested loops over tiles, with each part computed in the outermost that it can be."""
        cuts = {loop.label: index for loop, index in zip(step.loops, _LOOP_INDICES, strict=False)}
        done: dict[int, Code] = {}
        name = self._name(number, _by_axis(tree.labels, tree.labels))
        yield Line(name, f"np.zeros([{', '.join(map(length, step.axes))}])", self._meaning(number))
        *parts, _ = tree.walk()
        for depth, (label, tile) in enumerate(step.loops):
            slices = f"tiles({length(order_of(label))}, {tile})"
            yield Line("", f"for {cuts[label]} in {slices}:", depth=depth)
            inner = {loop.label for loop in step.loops[depth + 1 :]}
            for part in parts:
                is_ready = not any(inner.intersection(node.labels) for node in part.walk())
                if is_ready and id(part) not in done and part.kind not in ("stored", "matrix"):
                    code = self._node(part, cuts, done)
                    done[id(part)] = Code(f"b{len(done) + 1}", code.labels)
                    yield Line(done[id(part)].text, code.text, depth=depth + 1)
        value = self._language.turned(self._node(tree, cuts, done), tree.labels)
        target = ", ".join(cuts.get(label, ":") for label in tree.labels)
        yield Line("", f"{name}[{target}] += {value.text}", depth=len(step.loops))


def _by_axis(labels: Labels, axes: Labels) -> Labels:
    """Relabel an expression, so that each serial is the place of its label among a step's axes."""
    return tuple(label_of(axes.index(label), order_of(label)) for label in labels)
