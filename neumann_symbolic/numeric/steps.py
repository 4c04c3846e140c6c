"""Turn diagrams into steps on arrays, choosing the cheap way and sharing equal steps.

A diagram splits at its cut vertices into cores. Summing out the vertices of a core, one at a
time, passes a message along. A bundle of c parallel edges to a later vertex becomes an axis of
that message, in one of two ways: as the Hadamard power G^c, with an axis over the n units, or
through the monomials of degree c in x, which makes the message a moment tensor.
"""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

UNITS = 0  # The order of an axis over units. An axis of order c > 0 runs over monomials.
ELEMENTWISE = 30  # One elementwise operation takes as long as this many inside a matrix product.

Bundles = tuple[tuple[int, int, int], ...]


class Graph(NamedTuple):
    """A connected statistic: a factor G for each edge, and a named vector for each mark.

    Vertex 0 is unit i, and the other vertices are summed over. So is vertex 0, if `summed`.
    """

    edges: tuple[tuple[int, int], ...] = ()
    marks: tuple[tuple[int, str], ...] = ()
    summed: bool = False


class Step(NamedTuple):
    """One array, computed from the results of earlier steps. An axis over units comes last.

    A "vertex" step reads (weight, message). For each unit, it resolves the message's axes in
    `take`, multiplies by the weight and by the Hadamard powers in `meet`, and adds the axes in
    `emit`. It then sums over the units, unless it has to `keep` them.
    """

    kind: str  # "ones", "diagonal", "vector", "product", "sum", "gram" or "vertex"
    inputs: tuple[int, ...] = ()
    axes: tuple[int, ...] = (UNITS,)
    name: str = ""
    power: int = 0
    take: tuple[int, ...] = ()
    meet: tuple[tuple[int, int], ...] = ()  # (axis after taking, edges)
    emit: tuple[tuple[int, int], ...] = ()  # (order, edges)
    keep: bool = False
    half: bool = False  # One triangle of a symmetric result is enough: see `_halved`.


class Cost(NamedTuple):
    """Multiplications inside matrix products, and other operations on single entries."""

    products: int = 0
    elementwise: int = 0
    width: int = 0  # Entries of scratch space for each unit in a block.


class Shape(NamedTuple):
    """All that the choice of steps depends on."""

    n: int
    p: int
    largest: float = math.inf  # The most entries that one message should have.
    exact: bool = False
    kernel: str = ""  # "gram" or "moments" forces that choice for every bundle.
    has_gram: bool = False  # G will be formed anyway, so using it costs little.

    def size(self, axes: tuple[int, ...]) -> int:
        """The number of entries of an array with these axes."""
        return math.prod(math.comb(self.p + c - 1, c) if c else self.n for c in axes)

    def effort(self, cost: Cost) -> int:
        """Both kinds of operation on one scale."""
        return cost.products + cost.elementwise * (1 if self.exact else ELEMENTWISE)


def cost_of(step: Step, message: tuple[int, ...], shape: Shape) -> Cost:
    """Count the operations of a step, given the axes of its last input."""
    n, p = shape.n, shape.p
    if step.kind == "gram":  # Forming half of G is not counted here, since a sweep shares it.
        products = n * shape.size(step.axes) // (1 + step.half)
        return Cost(products, n * n // 4 if shape.has_gram else n * n * step.power // 2)
    if step.kind != "vertex":
        return Cost(0, n * (p if step.kind == "diagonal" else 1))
    products, taken = 0, [message[axis] for axis in step.take]
    size = shape.size(message) // shape.size(tuple(taken[:1]))
    if any(taken):
        products += shape.size(message)
    elementwise = widest = size
    size = shape.size(message) // shape.size(tuple(taken))
    elementwise += size * (1 + len(step.meet))
    for count, (order, _) in enumerate(step.emit, 1):
        size *= shape.size((order,))
        if count == len(step.emit) and not step.keep:
            products += size
        else:
            elementwise, widest = elementwise + size, max(widest, size)
    top = max([0, *taken, *(order for order, _ in step.emit)])
    inputs = sum(shape.size((order,)) for order in range(2, top + 1))
    if powers := [c for _, c in step.meet] + [c for order, c in step.emit if order == UNITS]:
        products += n * p
        inputs += n * max(powers)
    return Cost(n * products, n * (elementwise + inputs), 3 * widest + inputs + p)


class Program:
    """A growing list of steps, in which each distinct step stands once."""

    def __init__(self, shape: Shape) -> None:
        self.shape = shape
        self.steps: list[Step] = []
        self._numbers: dict[Step, int] = {}
        self._ones = self._add(Step("ones"))

    def include(self, graph: Graph) -> int:
        """Add the steps that compute a statistic, and return the number of the last."""
        around: dict[int, Counter[int]] = {0: Counter()}
        for u, v in graph.edges:
            around.setdefault(u, Counter())[v] += 1
            if u != v:
                around.setdefault(v, Counter())[u] += 1
        value = self._value(0, set(around) - {0}, around, graph)
        return self._add(Step("sum", (value,), ())) if graph.summed else value

    def _add(self, step: Step) -> int:
        if step not in self._numbers:
            self._numbers[step] = len(self.steps)
            self.steps.append(step)
        return self._numbers[step]

    def _value(self, v: int, below: set[int], around: dict[int, Counter[int]], graph: Graph) -> int:
        """The vector at v: its loops and marks, times each branch that hangs from it."""
        factors = [self._add(Step("diagonal")) for _ in range(around[v][v])]
        factors += [self._add(Step("vector", name=name)) for u, name in graph.marks if u == v]
        while below:
            branch = _reach(min(below), below, around)
            below = below - branch
            hanging = {u: branch - {u} - _reach(v, branch - {u}, around) for u in branch}
            weights = {
                u: self._value(u, hanging[u], around, graph)
                for u in sorted(branch.difference(*hanging.values()))
            }
            core = [v, *sorted(weights, key=lambda u: (around[u][v], weights[u]))]
            bundles = tuple(
                (a, b, around[core[a]][core[b]])
                for a, b in itertools.combinations(range(len(core)), 2)
                if core[b] in around[core[a]]
            )
            factors.append(self._core(bundles, [self._ones, *(weights[u] for u in core[1:])]))
        value, *others = sorted(factors) or [self._ones]
        for factor in others:
            value = self._add(Step("product", (value, factor)))
        return value

    def _core(self, bundles: Bundles, weights: list[int]) -> int:
        message: tuple[int, ...] = ()
        route = _elimination(bundles, self.shape)
        for vertex, step in route if self.shape.exact else _halved(route, weights):
            inputs = message if step.kind == "gram" else (weights[vertex], *message)
            if step == Step("vertex", keep=True):  # There is nothing to do to the weight.
                message = inputs[:1]
            elif step == Step("vertex", take=(0,), keep=True) and self._is_vector(inputs[1]):
                message = inputs[1:]  # Nor to a vector that has reached the root.
            else:
                message = (self._add(step._replace(inputs=inputs)),)
        return message[0]

    def _is_vector(self, number: int) -> bool:
        return self.steps[number].axes == (UNITS,)


def _halved(route: Sequence[tuple[int, Step]], weights: list[int]) -> Sequence[tuple[int, Step]]:
    """If a route begins with S G^c S', use one triangle of G^c, and add the transpose after."""
    if len(route) < 4 or route[1][1].kind != "gram":
        return route
    (a, first), (_, gram), (b, last) = route[:3]
    mirrored = Step("vertex", (), first.axes[:1] * 2, take=(1,), emit=first.emit)
    if weights[a] != weights[b] or len(first.emit) != 1 or last != mirrored:
        return route
    return [route[0], (a, gram._replace(half=True)), (b, last._replace(half=True)), *route[3:]]


def _reach(start: int, within: set[int], around: dict[int, Counter[int]]) -> set[int]:
    reached, frontier = {start}, [start]
    while frontier:
        new = within.intersection(around[frontier.pop()]) - reached
        reached |= new
        frontier += new
    return reached


class _Route(NamedTuple):
    """A partial elimination of a core."""

    effort: float
    left: frozenset[int]
    owners: tuple[int, ...]  # For each axis of the message, the vertex that will take it.
    axes: tuple[int, ...]
    steps: tuple[tuple[int, Step], ...]


@lru_cache(maxsize=1 << 16)
def _elimination(bundles: Bundles, shape: Shape) -> tuple[tuple[int, Step], ...]:
    """Beam search for the order of the vertices and the form of each bundle. The root is last."""
    vertices = frozenset(v for a, b, _ in bundles for v in (a, b))
    beam = [_Route(0, vertices, (), (), ())]
    for _ in vertices:
        routes = [
            longer
            for route in beam
            for vertex in sorted(route.left - {0}) or [0]
            for longer in _extensions(route, vertex, bundles, shape)
        ]
        # The next vertex will have to read the message once for each unit.
        routes.sort(key=lambda route: route.effort + _reading(route, shape))
        beam = routes[: 2 if shape.exact or shape.n < 30 else 24]
    return beam[0].steps


def _reading(route: _Route, shape: Shape) -> int:
    return shape.size(route.axes) * (1 if UNITS in route.axes else shape.n)


def _extensions(route: _Route, vertex: int, bundles: Bundles, shape: Shape) -> Iterator[_Route]:
    """Each way to sum out one more vertex."""
    left, positions = route.left - {vertex}, range(len(route.axes))
    take = tuple(k for k in positions if route.owners[k] == vertex)
    take = tuple(sorted(take, key=lambda k: -route.axes[k]))
    rest = [(route.axes[k], route.owners[k]) for k in positions if k not in take]
    meet, choices = [], []
    for a, b, c in bundles:
        if vertex not in (a, b) or (other := a + b - vertex) not in left:
            continue
        if (UNITS, other) in rest:
            meet.append((rest.index((UNITS, other)), c))
            continue
        # Two halves turn most of a moment tensor's work into one matrix product.
        halves = (c // 2, c - c // 2) if c > 2 or len(bundles) == 1 else (c,)
        moments, gram = [(k, k, other) for k in halves if k], [(UNITS, c, other)]
        degree = sum(k for u, v, k in bundles if other in (u, v))
        if shape.kernel == "moments" or other in route.owners:
            choices.append([moments])
        elif shape.kernel == "gram":
            choices.append([gram])
        else:
            choices.append([moments] if shape.p**degree <= shape.n else [moments, gram])

    for choice in itertools.product(*choices):
        new = sorted(itertools.chain(*choice), key=lambda axis: (axis[0] == UNITS, axis))
        axes = tuple(axis[0] for axis in (*rest, *new))
        emit = tuple((order, c) for order, c, _ in new)
        steps = [Step("vertex", (), axes, take=take, meet=tuple(meet), emit=emit)]
        effort = route.effort
        if vertex == 0:
            steps = [Step("vertex", take=take, keep=True)]
        elif axes.count(UNITS) == 1 and emit and emit[-1][0] == UNITS:
            # One Hadamard power can use the symmetry of G, in a sweep that others share.
            steps = [
                steps[0]._replace(emit=emit[:-1], keep=True),
                Step("gram", axes=axes, power=emit[-1][1]),
            ]
            effort += 0 if shape.has_gram else shape.n**2 * shape.p // 2
        costs = [cost_of(step, route.axes, shape) for step in steps]
        effort += sum(map(shape.effort, costs))
        if (entries := max(shape.size(axes), costs[0].width)) > shape.largest:
            effort += 1e30 * entries  # If nothing fits, the refusal quotes the least need.
        owners = tuple(axis[-1] for axis in (*rest, *new))
        yield _Route(effort, left, owners, axes, (*route.steps, *((vertex, s) for s in steps)))
