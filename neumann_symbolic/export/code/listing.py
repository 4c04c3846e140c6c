"""A plan as straight-line code: a named line for each statistic, and then the terms."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import count, groupby
from typing import NamedTuple

from ...combinatorics.marks import Matrix
from ...derivation.combinations import Terms
from ...numeric.graphs import factors
from ...numeric.planner import Graph, Node, Plan, Shape, Step, make_plan
from ..notation import Style, statistic
from .arrays import Code, NumPy
from .meanings import Meanings

_MOST_PLAIN_TERMS = (
    360  # So that it takes no time to learn that degree 5 has no plan for all shapes.
)


class Line(NamedTuple):
    """An assignment to `names`, a term if they are None, or with no names any other statement."""

    names: str | None
    code: str
    comment: str = ""
    depth: int = 0


def graphs_of(terms: Terms) -> tuple[Graph, ...]:
    """The connected statistics of some terms."""
    return tuple({graph for term in terms for graph in factors(term.diagram)})


def shape_of(n: int, p: int, matrices: list[Matrix], monomials: int | None = None) -> Shape:
    """The planner's view of a shape."""
    symmetric = tuple(matrix.name for matrix in matrices if matrix.symmetric)
    return Shape(n, p, symmetric=symmetric, monomials=monomials)


def portable_plan(terms: Terms, matrices: list[Matrix], square: bool) -> Plan | None:
    """A plan that suits any shape of X, if there is one with no array of more than two axes.

    Single edges pass through X, and `hadamard` applies the others. Arrays of n by n are a last
    resort, and only if they are allowed to be `square`.
    """
    for monomials in (1, 0)[: 1 + square] if square or len(terms) <= _MOST_PLAIN_TERMS else ():
        plan = make_plan(graphs_of(terms), shape_of(1100, 40, matrices, monomials), 0, 1 << 50)
        steps = [plan.steps[k] for sweep in plan.sweeps for k in sweep.numbers]
        axes: list[Sequence[int]] = [step.axes for step in steps]
        axes += [
            [x % 32 for x in y.labels] for step in steps if step.node for y in step.node.walk()
        ]
        if all(len(each) < 2 or (len(each) == 2 and (square or any(each))) for each in axes):
            return plan
    return None


class Listing:
    """The lines that compute some terms. A `tuned` listing keeps the plan's tiles and batches."""

    def __init__(
        self,
        terms: Terms,
        plan: Plan,
        language: NumPy,
        variables: Mapping[str, str],
        meanings: Meanings,
        style: Style,
        tuned: bool = False,
    ) -> None:
        self._terms, self._plan, self._language, self._variables = terms, plan, language, variables
        self._meanings, self._style, self._tuned = meanings, style, tuned
        self._codes: dict[int, Code] = {}  # Their labels are 32 times the axis, plus its order.
        self._named: set[int] = set()
        self._serials = {prefix: count(1) for prefix in "svM"}
        self.sizes: Counter[tuple[int, ...]] = Counter()  # The most arrays held, by their axes.
        self.lines = list(self._lines())

    def _lines(self) -> Iterator[Line]:
        plan = self._plan
        needed = {k for sweep in plan.sweeps for k in sweep.numbers}
        numbers = {graph: k for batch in plan.batches for graph, k in batch.targets}
        self._uses = Counter(x for k in needed for x in plan.steps[k].inputs)
        self._uses.update(numbers[graph] for term in self._terms for graph in factors(term.diagram))
        pending = dict(enumerate(self._terms))
        for batch in plan.batches:
            for sweep in batch.sweeps:
                new = [k for k in sweep.numbers if self._tuned or k not in self._codes]
                for power, group in groupby(new, lambda k: self._power(plan.steps[k])):
                    steps = list(group)
                    yield from self._hadamard(steps, power) if power else self._steps(steps)
                self.sizes |= Counter(tuple(sorted(plan.steps[k].axes)) for k in self._named)
                yield from self._freed(sweep.frees)
            ready = {graph for graph, _ in batch.targets}
            for k in [k for k, term in pending.items() if factors(term.diagram)[0] in ready]:
                diagram = pending.pop(k).diagram
                own, *scalars = (numbers[graph] for graph in factors(diagram))
                parts = [self._codes[x].text for x in (*scalars, own) if x]
                code = " * ".join([f"c[{k + 1}]", *parts])
                yield Line(None, code, statistic(diagram, self._style))
            if batch is not plan.batches[-1]:
                yield from self._freed([k for graph, k in batch.targets if not graph.summed])

    def _freed(self, numbers: Iterable[int]) -> Iterator[Line]:
        gone = sorted(k for k in self._named.intersection(numbers) if self._plan.steps[k].axes)
        if self._tuned and gone:
            self._named.difference_update(gone)
            yield Line("", "del " + ", ".join(self._codes[k].text for k in gone))

    def _power(self, step: Step) -> int:
        return step.what if step.kind in ("hadamard", "half") else 0

    def _name(self, number: int, code: Code) -> str:
        """Give a step a variable, whose axes lie as those of this expression do."""
        step = self._plan.steps[number]
        prefix = "s" if not step.axes else "v" if step.axes == (0,) else "M"
        name = {Step("diagonal"): "g", Step("ones"): "one"}.get(step)
        self._codes[number] = Code(name or f"{prefix}{next(self._serials[prefix])}", code.labels)
        self._named.add(number)
        return self._codes[number].text

    def _meaning(self, number: int) -> str:
        return self._meanings.of(number, [x // 32 for x in self._codes[number].labels])

    def _own(self, number: int, code: Code, labels: tuple[int, ...]) -> Code:
        """An expression for a step whose axes have these labels, in the labels of `_codes`."""
        return code._replace(labels=tuple(32 * labels.index(x) + x % 32 for x in code.labels))

    def _hadamard(self, numbers: list[int], power: int) -> Iterator[Line]:
        sources, names = [], []
        for number in numbers:
            node = self._plan.steps[number].node
            assert node is not None
            others = [x for x in node.labels if x]
            sources.append(self._language.turned(self._node(node, {}), [0, *others]))
            names.append(self._name(number, self._own(number, sources[-1], (*others, 0))))
        calls = [f"hadamard(X, {power}, {source.text})" for source in sources]
        if type(self._language) is not NumPy:
            yield from map(Line, names, calls, map(self._meaning, numbers))
            return
        call = f"hadamard(X, {power}, {', '.join(source.text for source in sources)})"
        if not names[1:]:
            yield Line(f"[{names[0]}]", call, self._meaning(numbers[0]))
            return
        yield from (
            Line("", "", f"{x} = {self._meaning(k)}") for x, k in zip(names, numbers, strict=True)
        )
        yield Line(", ".join(names), call)

    def _steps(self, numbers: list[int]) -> Iterator[Line]:
        for number in numbers:
            step = self._plan.steps[number]
            if step.node and step.loops and self._tuned:
                yield from self._loops(number, step, step.node)
                continue
            code = self._code(number, step)
            of_units = step.axes in ((), (0,)) and step.kind not in ("product", "ones")
            shared = self._uses[number] > 1 and (step.kind != "ones" or self._takes_ones)
            # An expression that waits for its use would outlive the inputs that a tuned plan frees.
            if step.kind == "vector" or not (of_units or shared or self._tuned):
                self._codes[number] = code
            else:
                yield Line(self._name(number, code), code.text, self._meaning(number))

    @property
    def _takes_ones(self) -> bool:
        steps = (self._plan.steps[k] for sweep in self._plan.sweeps for k in sweep.numbers)
        return any(0 in step.inputs for step in steps)

    def _code(self, number: int, step: Step) -> Code:
        language, inputs = self._language, [self._codes[k] for k in step.inputs]
        if step.node is not None:
            return self._own(number, self._node(step.node, {}), step.node.labels)
        match step.kind:
            case "ones":
                return Code(language.ones, (0,))
            case "diagonal" if step.what is None:
                return Code(language.diagonal, (0,))
            case "diagonal":
                return Code(language.diagonal_of(self._variables[step.what]), (0,))
            case "vector":
                return Code(self._variables[step.what], (0,))
            case "product":
                return Code(" * ".join(x.text for x in inputs), (0,), False)
            case "symmetrise":  # Here `hadamard` has given the whole, and not a half.
                return inputs[0]
        return language.summed(inputs[0])

    def _node(self, node: Node, cuts: Mapping[int, str], done: Mapping[int, Code] = {}) -> Code:
        """An expression for a node. `cuts` names the slice of each axis that a loop runs over."""

        def cut(code: Code) -> Code:
            at = ", ".join(cuts.get(x, ":") for x in code.labels)
            return Code(f"{code.closed}[{at}]", code.labels) if {*cuts} & {*code.labels} else code

        def rows(label: int) -> str:
            return f"X[{cuts[label]}]" if label in cuts else "X"

        if id(node) in done:
            return done[id(node)]
        match node.kind:
            case "stored":
                code = self._codes[max(node.what, ~node.what)]
                return cut(code._replace(labels=tuple(node.labels[x // 32] for x in code.labels)))
            case "matrix":
                return cut(Code(self._variables[node.what], node.labels))
            case "multinomials":
                return cut(Code(f"multinomials(p, {node.what})", node.labels))
            case "gram":
                gram = self._language.gram(*map(rows, node.labels))._replace(labels=node.labels)
                power = f"{gram.closed}{self._language.power}{node.what}"
                return gram if node.what == 1 else Code(power, node.labels, False)
            case "monomials":
                axis, unit = node.labels
                text = rows(unit) if node.what == 1 else f"monomials({rows(unit)}, {node.what})"
                return Code(text + f"[:, {cuts.get(axis)}]" * (axis in cuts), (unit, axis))
        first, second = (self._node(part, cuts, done) for part in node.parts)
        return self._language.contract(first, second, node.labels)

    def _loops(self, number: int, step: Step, tree: Node) -> Iterator[Line]:
        """Nested loops over tiles, with each part computed in the outermost that it can be."""
        cuts = {label: "ijklqrtu"[k] for k, (label, _) in enumerate(step.loops)}
        done: dict[int, Code] = {}
        name = self._name(number, self._own(number, Code("", tree.labels), tree.labels))
        yield Line(name, f"np.zeros([{', '.join(map(length, step.axes))}])", self._meaning(number))
        for depth, (label, tile) in enumerate(step.loops):
            yield Line("", f"for {cuts[label]} in tiles({length(label % 32)}, {tile}):", "", depth)
            inner = {x for x, _ in step.loops[depth + 1 :]}
            for part in list(tree.walk())[:-1]:
                outer = not any(inner & {*x.labels} for x in part.walk())
                if outer and id(part) not in done and part.kind not in ("stored", "matrix"):
                    code = self._node(part, cuts, done)
                    done[id(part)] = Code(f"b{len(done) + 1}", code.labels)
                    yield Line(done[id(part)].text, code.text, "", depth + 1)
        value = self._language.turned(self._node(tree, cuts, done), tree.labels)
        at = ", ".join(cuts.get(x, ":") for x in tree.labels)
        yield Line("", f"{name}[{at}] += {value.text}", "", len(step.loops))


def length(order: int) -> str:
    """The length of an axis."""
    return "np"[order] if order < 2 else f"count(p, {order})"
