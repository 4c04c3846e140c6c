"""Plan and run the contraction of graphs, with NumPy alone.

This file imports nothing of the package, so that an exported module can carry it whole.

1. A graph splits at its cut vertices into cores.
2. A search finds a tree of pairwise contractions for each core. It takes c parallel edges either
   as the entrywise power G^c, or as an inner product of the monomials of degree c in x.
3. Arrays too large to keep are fused into the step that uses them, which then runs in tiles.
4. Equal steps are computed once, in batches that fit the memory limit.

Arrays have their axes in the order of their labels. An axis of order 0 runs over the units, and
one of order c over the monomials of degree c.
"""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np

Labels = tuple[int, ...]
Link = tuple[int, int, str]
Loops = tuple[tuple[int, int], ...]  # From the outermost in: each a label, and its tile.

MAX_SECONDS = 86_400
_SPEED = {False: 3e10, True: 1e7}  # Multiplications a second, in floats and in exact integers.
_ENTRY_BYTES = {False: 8, True: 100}
_CACHED = 1 << 18  # An array of more entries does not stay in the cache.
_REUSED = 1 << 22  # One of more gets fresh pages from the system each time.
_CALL = 500_000  # The overhead of one NumPy call, in multiplications.
_KEPT = 1 << 20  # An array of fewer entries is kept whole, if memory allows.
_TILE = 512


class Graph(NamedTuple):
    """A connected statistic: G for each edge, a vector for each mark, a matrix for each link.

    Vertex 0 is unit i, and the other vertices are summed over. So is vertex 0, if `summed`.
    """

    edges: tuple[tuple[int, int], ...] = ()
    marks: tuple[tuple[int, str], ...] = ()
    summed: bool = False
    links: tuple[Link, ...] = ()


class Shape(NamedTuple):
    """All that the choice of steps depends on."""

    n: int
    p: int
    exact: bool = False
    sparse: tuple[str, ...] = ()  # The names of sparse matrices.
    symmetric: tuple[str, ...] = ()
    monomials: int | None = None  # If given, just the bundles up to this size go through monomials.
    largest: float = math.inf  # The most entries of an array that has no axis for unit i.

    def length(self, order: int) -> int:
        return math.comb(self.p + order - 1, order) if order else self.n

    def size(self, axes: Iterable[int]) -> int:
        return math.prod(map(self.length, axes))

    def effort(self, products: float, *arrays: float) -> float:
        """The time of some multiplications and of passing over some arrays, in multiplications."""
        if self.exact:
            return products + 50
        passes = [x * (14 if x <= _CACHED else 45 if x <= _REUSED else 90) for x in arrays]
        return _CALL + products + sum(passes)


class Node(NamedTuple):
    """An array with labelled axes: a given one, or the contraction of its `parts`.

    The given ones are a "stored" result, a "matrix", "gram" (G^what), "monomials" of degree
    `what`, and the "multinomials" that weigh those. An axis that `labels` lacks is summed over.
    """

    kind: str
    labels: Labels
    what: Any = None
    parts: tuple["Node", ...] = ()

    def walk(self) -> Iterator["Node"]:
        for part in self.parts:
            yield from part.walk()
        yield self


def _order(label: int) -> int:
    """A label is 32 times a serial number, plus the order of its axis."""
    return label % 32


def _entries(labels: Iterable[int], shape: Shape) -> int:
    return math.prod([shape.length(label % 32) for label in labels])


# The search for a tree ----------------------------------------------------------------------------

Bundle = tuple[int, int, int, tuple[Link, ...]]
"""Two vertices, the number of edges between them, and their links."""


@lru_cache(maxsize=1 << 16)
def _tree(bundles: tuple[Bundle, ...], shape: Shape) -> Node:
    """A cheap contraction of a core to its vertex 0, whose label is 0. Vertex v has 32 v."""
    quick = _Search(bundles, shape, 1, math.inf).best()
    if shape.exact or quick[0] < 1e8:  # Searching longer would cost more than it can save.
        return quick[1]
    width = 3 if quick[0] < 2e9 or len(bundles) > 12 else 8
    return min(quick, _Search(bundles, shape, width, quick[0]).best() or quick, key=_first)[1]


def _first(pair: Sequence[Any]) -> Any:
    return pair[0]


class _Search:
    """Dynamic programming over the connected sets of vertices that have been summed out.

    Such a set leaves a message. Towards each neighbour, the message has either an axis over the
    units or the monomial axes of the bundles between them. The `width` best forms are kept.
    """

    def __init__(self, bundles: tuple[Bundle, ...], shape: Shape, width: int, bound: float) -> None:
        self.shape, self.width, self.bound = shape, width, bound
        self.found: dict[frozenset[int], list[tuple[float, Node]]] = {}
        self.dense: dict[int, dict[int, list[Node]]] = {}
        self.axes: dict[int, dict[int, Labels]] = {}
        self.ends: dict[int, tuple[int, int]] = {}
        serial = itertools.count(64)
        for a, b, c, links in bundles:
            dense = [Node("matrix", (32 * u, 32 * v), name) for u, v, name in links]
            dense += [Node("gram", (32 * a, 32 * b), c)] * bool(c)
            # Two halves turn most of a moment tensor's work into one matrix product.
            halves = (c // 2, c - c // 2) if c > 2 or len(bundles) == 1 else (c,)
            fits = c < 32 and shape.length(c - c // 2) < 4 * shape.n
            if links or not (fits if shape.monomials is None else c <= shape.monomials):
                halves = (0, 0)
            axes = tuple(32 * next(serial) + k for k in halves if k)
            self.ends |= dict.fromkeys(axes, (a, b))
            for u, v in ((a, b), (b, a)):
                self.dense.setdefault(u, {})[v] = dense
                self.axes.setdefault(u, {})[v] = axes

    def best(self) -> Any:
        options = []
        for effort, message in self.messages(frozenset(self.dense) - {0}):
            operands = [message, *self.monomials(0, message.labels)]
            more, node = _greedy(operands, {0}, self.shape)
            options.append((effort + more, node))
        return min(options, key=_first, default=None)

    def monomials(self, v: int, labels: Iterable[int]) -> list[Node]:
        """The factors that vertex v has on these axes."""
        return [Node("monomials", (x, 32 * v), x % 32) for x in labels if v in self.ends.get(x, ())]

    def messages(self, done: frozenset[int]) -> list[tuple[float, Node]]:
        if done not in self.found:
            forms: dict[frozenset[int], tuple[float, float, Node]] = {}
            for last in sorted(done)[: 2 if len(done) > 7 else None]:
                parts = [self.messages(part) for part in _components(done - {last}, self.dense)]
                for below in itertools.product(*parts):
                    for effort, node in self.sum_out(last, done, below):
                        # The next step has to read the message, and once for each unit if it can.
                        size, units = _entries(node.labels, self.shape), map(_order, node.labels)
                        ahead = self.shape.effort(size * (self.shape.n if all(units) else 1), size)
                        key, rank = frozenset(node.labels), effort + ahead
                        if rank < min(self.bound, forms.get(key, (math.inf,))[0]):
                            forms[key] = rank, effort, node
            self.found[done] = [x[1:] for x in sorted(forms.values(), key=_first)[: self.width]]
        return self.found[done]

    def sum_out(
        self, v: int, done: frozenset[int], below: Sequence[tuple[float, Node]]
    ) -> Iterator[tuple[float, Node]]:
        """Each way to sum over v, given the messages of the rest of `done`."""
        spent, messages = sum([effort for effort, _ in below]), [node for _, node in below]
        carried = {label for node in messages for label in node.labels}
        ahead = [w for w in self.dense[v] if w not in done]
        forced = {x // 32 for x in carried - {32 * v} if x not in self.ends}
        forced |= {w for w in ahead if not self.axes[v][w]}
        free = [w for w in ahead if w not in forced] if self.shape.monomials is None else []
        for count in range(len(free) + 1):
            for chosen in itertools.combinations(free, count):
                units = forced.union(chosen)
                fresh = [x for w in ahead if w not in units for x in self.axes[v][w]]
                kept = {x for x in carried if x in self.ends and not {v, *units} & {*self.ends[x]}}
                out = kept.union(fresh, [32 * w for w in units])
                if spent + self.shape.effort(0, _entries(out, self.shape)) > self.bound:
                    continue
                own = self.monomials(v, [*carried, *fresh])
                others = messages + [x for w in units for x in self.monomials(w, carried)]
                near = [w for w in ahead if w in units]
                thin = [w for w in near if self.axes[v][w]]
                if not thin or self.shape.monomials is None:
                    operands = [*others, *own, *(x for w in near for x in self.dense[v][w])]
                    effort, node = _greedy(operands, out, self.shape, 32 * v)
                    yield spent + effort, node
                if thin and (self.shape.monomials is not None or self.width > 1):
                    # Form the moment tensor of v first, and only then meet the messages.
                    for w in near:
                        own += self.monomials(v, self.axes[v][w]) or self.dense[v][w]
                        others += self.monomials(w, self.axes[v][w])
                    outside = out.union(*(node.labels for node in others))
                    first = (
                        _greedy(own, outside, self.shape, 32 * v) if 32 * v not in carried else None
                    )
                    effort, node = _greedy(others + ([first[1]] if first else own), out, self.shape)
                    yield spent + effort + (first[0] if first else 0), node


def _components(vertices: frozenset[int], around: dict[int, Any]) -> Iterator[frozenset[int]]:
    while vertices:
        yield (part := _reach(min(vertices), vertices, around))
        vertices -= part


def _reach(start: int, within: frozenset[int], around: dict[int, Any]) -> frozenset[int]:
    reached, frontier = {start}, [start]
    while frontier:
        new = within.intersection(around[frontier.pop()]) - reached
        reached |= new
        frontier += new
    return frozenset(reached)


def _greedy(nodes: list[Node], out: set[int], shape: Shape, v: int = 0) -> tuple[float, Node]:
    """Contract the cheapest pair, until one array is left. A lone array is summed over v."""
    if len(nodes) == 1 and v:
        nodes = [*nodes, Node("stored", (v,), 0)]  # The first stored result is all ones.
    names: dict[int, int] = {}  # Renumbered, the same problem comes up again and again.
    inputs = tuple(
        tuple([names.setdefault(x, 32 * len(names) + x % 32) for x in node.labels])
        for node in nodes
    )
    root = names.get(0, -1) if shape.largest < math.inf else -1
    effort, path = _path(inputs, frozenset([names[x] for x in out if x in names]), root, shape)
    old, nodes = {new: label for label, new in names.items()}, list(nodes)
    for node in nodes if shape.n**2 > _KEPT else ():  # Then G is formed in tiles, in shared sweeps.
        effort += shape.n**2 * (shape.p / 4 + 6 * node.what) if node.kind == "gram" else 0
    for a, b, labels in path:
        parts = nodes.pop(b), nodes.pop(a)
        nodes.append(Node("contract", tuple([old[x] for x in labels]), None, parts))
    return effort, nodes[0]


@lru_cache(maxsize=1 << 16)
def _path(
    inputs: tuple[Labels, ...], out: frozenset[int], root: int, shape: Shape
) -> tuple[float, list[Any]]:
    sets, total, path = list(map(frozenset, inputs)), 0.0, []
    while len(sets) > 1:
        options = []
        for a, b in itertools.combinations(range(len(sets)), 2):
            both = sets[a] | sets[b]
            result = both & out.union(*sets[:a], *sets[a + 1 : b], *sets[b + 1 :])
            sizes = [_entries(x, shape) for x in (both, result, sets[a], sets[b])]
            effort = shape.effort(*sizes)
            if sizes[1] > shape.largest and root not in result:
                effort *= 1000  # It would be formed again for each tile of unit i.
            # A step is judged by what it leaves too, since that has to be read again.
            rank = effort + 60 * (sizes[1] - sizes[2] - sizes[3])
            options.append((not sets[a] & sets[b], rank, a, b, result, effort))
        *_, a, b, result, effort = min(options, key=lambda option: option[:4])
        sets = [*sets[:a], *sets[a + 1 : b], *sets[b + 1 :], result]
        total += effort
        path.append((a, b, tuple(sorted(result))))
    return total, path


def _weighted(node: Node, weights: dict[int, Node], shape: Shape) -> Node:
    """Multiply each weight into the smallest array that has its axis."""
    hosts = {
        label: min((x for x in node.walk() if label in x.labels), key=lambda x: _host(x, shape))
        for label in weights
    }

    def rebuilt(part: Node) -> Node:
        result = part._replace(parts=tuple(map(rebuilt, part.parts)))
        for label, weight in weights.items():
            if hosts[label] is part:
                ones = part[::2] == ("stored", 0)
                result = weight if ones else Node("contract", part.labels, None, (result, weight))
        return result

    return rebuilt(node) if weights else node


def _host(node: Node, shape: Shape) -> tuple[bool, int]:
    return node.kind in ("gram", "matrix"), _entries(node.labels, shape)


# From trees to steps ------------------------------------------------------------------------------


class Step(NamedTuple):
    """One stored array.

    "ones", "diagonal" (of G, or of the matrix `what`) and "vector" are vectors. "contract" runs
    the tree `node` in `loops`, each a label with its tile. "hadamard" multiplies the last axis of
    its input by G^what, and "half" by its upper half; all of those in a sweep share the tiles of G.
    "sparse" reduces the core `what`, whose vertices have the inputs as weights.
    """

    kind: str
    axes: tuple[int, ...] = (0,)
    inputs: tuple[int, ...] = ()
    what: Any = None
    node: Node | None = None
    loops: Loops = ()


class Cost(NamedTuple):
    """What some work takes. Its scratch space is in entries."""

    effort: float = 0
    operations: int = 0
    scratch: int = 0


def _cost(node: Node, loops: Loops, shape: Shape) -> Cost:
    """A part of a tree is computed again whenever a loop that it depends on moves."""
    tiles = dict(loops)
    trips = [-(-shape.length(_order(label)) // tile) for label, tile in loops]
    effort, operations, scratch, passing = 0.0, 0, 0, 0

    def block(labels: Iterable[int]) -> int:
        return math.prod([tiles.get(x) or shape.length(x % 32) for x in labels])

    def visit(part: Node) -> set[int]:
        nonlocal effort, operations, scratch, passing
        depends = set(part.labels).union(*map(visit, part.parts))
        depth = max((k + 1 for k, (label, _) in enumerate(loops) if label in depends), default=0)
        labels = set(part.labels).union(*(x.labels for x in part.parts))
        sizes = [block(part.labels), *(block(x.labels) for x in part.parts)]
        if part.kind == "stored" or (part.kind, part.what) == ("monomials", 1):
            return depends
        work = sizes[0] * (shape.p + part.what - 1) if part.kind == "gram" else block(labels)
        gathered = part.kind == "monomials" and part.labels[0] in tiles
        sizes *= {"gram": part.what, "monomials": 6 if gathered else 2}.get(part.kind, 1)
        repeats = math.prod(trips[:depth])
        effort += repeats * shape.effort(work, *sizes)
        repeats = math.prod([trips[k] for k in range(depth) if loops[k][0] not in labels])
        operations += repeats * _entries(labels, shape) * work // block(labels)
        # A matrix product may copy its operands. The last result is held, and is no scratch.
        copies = sum(sizes[1:3]) if labels != {*part.labels} or not part.parts else 0
        passing = max(passing, copies + sizes[0] * (not part.parts))
        scratch += sizes[0] * (part is not node or bool(loops))
        return depends

    visit(node)
    adding = math.prod(trips) * 30 * block(node.labels) if loops else 0
    adding += 60 * size if loops and (size := _entries(node.labels, shape)) > _REUSED else 0
    return Cost(effort + adding, operations, scratch + passing)


@lru_cache(maxsize=1 << 14)
def _tiled(node: Node, shape: Shape, room: int) -> tuple[Cost, Loops]:
    """The best loops found. A tree that is hard to fit is tried from several outermost loops."""
    best = _halved(node, (), shape, room)
    if best[0].effort > 1.3 * _cost(node, (), shape).effort or best[0].scratch > room:
        labels = {x for part in node.walk() for x in part.labels}
        common = sorted(labels, key=lambda x: -sum(x in part.labels for part in node.walk()))
        starts = (
            ((label, tile),)
            for label in dict.fromkeys([*node.labels, *common[:2]])
            for tile in (1, 4, 16, 64, 256)
            if tile < shape.length(_order(label))
        )
        trials = [best, *(_halved(node, start, shape, room) for start in starts)]
        best = min(trials, key=lambda trial: (max(trial[0].scratch, room), trial[0].effort))
    return best


def _halved(node: Node, loops: Loops, shape: Shape, room: int) -> tuple[Cost, Loops]:
    """Halve one tile after another, while memory is short or the work gets no slower."""
    tiles = {x: shape.length(_order(x)) for part in node.walk() for x in part.labels} | dict(loops)
    cost = _cost(node, loops, shape)
    while cost.scratch > min(room, 4 * _CACHED):
        options = []
        shrinks = {
            2 if cost.scratch < 64 * max(room, _CACHED) else 8,
            1 + cost.scratch // (4 * _CACHED),
        }
        for label, shrink in itertools.product(tiles, shrinks - {0, 1}):
            loop, others = (label, -(-tiles[label] // shrink)), [x for x in loops if x[0] != label]
            for k in range(len(others) + 1):
                trial = (*others[:k], loop, *others[k:])
                new = _cost(node, trial, shape)
                if (saved := math.log(cost.scratch / new.scratch)) > 0.01:
                    price = (math.log(new.effort / cost.effort) + 0.002) / saved
                    options.append((price, trial, new))
        if not options or (cost.scratch <= room and min(options)[0] > 0.03):
            break
        _, loops, cost = min(options)
        tiles |= dict(loops)
    return cost, loops


def _canonical(node: Node, shape: Shape) -> tuple[Node, Labels]:
    """Relabel a tree, so that equal work looks equal. Also returns the old labels of its axes."""

    def arrangements(part: Node) -> list[Node]:
        if part.parts:
            return [part]
        symmetric = part.kind == "gram" or (part.kind == "matrix" and part.what in shape.symmetric)
        symmetric = symmetric or (part.kind == "stored" and part.what < 0)
        return [part, part._replace(labels=part.labels[::-1])][: 1 + symmetric]

    def relabelled(part: Node, names: dict[int, int]) -> Node:
        parts = tuple([relabelled(x, names) for x in part.parts])
        labels = [names.setdefault(x, 32 * len(names) + x % 32) for x in part.labels]
        return Node(part.kind, tuple(sorted(labels) if parts else labels), part.what, parts)

    options = []
    ordered = sorted(node.parts, key=lambda x: (x.kind, str(x.what)))
    for parts in itertools.product(*map(arrangements, ordered)):
        names: dict[int, int] = {}
        new = relabelled(node._replace(parts=parts), names)
        labels = tuple(sorted(node.labels, key=names.__getitem__)) if parts else node.labels
        options.append(([x.labels for x in new.walk()], new, labels))
    return min(options, key=_first)[1:]


class Program:
    """A growing list of steps, in which each distinct step stands once.

    A "stored" node names its step by number, and by the complement ~number if it is symmetric.
    """

    def __init__(self, shape: Shape, room: int, keeps_gram: bool) -> None:
        self.shape, self.room, self.keeps_gram = shape, room, keeps_gram
        self.steps: list[Step] = []
        self.costs: list[Cost] = []
        self._numbers: dict[Step, int] = {}
        self._cores: dict[Any, int] = {}
        self._stored: dict[Node, Node] = {}
        self._add(Step("ones"))

    def include(self, graph: Graph) -> int:
        """Add the steps that compute a statistic, and return the number of the last."""
        around: dict[int, Counter[int]] = {0: Counter()}
        for u, v, count in [*((*x, 1) for x in graph.edges), *((*x[:2], 0) for x in graph.links)]:
            for a, b in {(u, v), (v, u)}:
                around.setdefault(a, Counter())[b] += count
        value = self._value(0, frozenset(around) - {0}, around, graph)
        return self._add(Step("sum", (), (value,))) if graph.summed else value

    def _add(self, step: Step, cost: Cost | None = None) -> int:
        if step not in self._numbers:
            work = self.shape.n * (self.shape.p if step == Step("diagonal") else 1)
            self._numbers[step] = len(self.steps)
            self.steps.append(step)
            self.costs.append(cost or Cost(self.shape.effort(work, work, work, work), work))
        return self._numbers[step]

    def _value(self, v: int, below: frozenset[int], around: dict[int, Any], graph: Graph) -> int:
        """The vector at v: its loops and marks, times each branch that hangs from it."""
        factors = [self._add(Step("diagonal")) for _ in range(around[v][v])]
        factors += [self._add(Step("diagonal", what=x)) for a, b, x in graph.links if a == b == v]
        factors += [self._add(Step("vector", what=name)) for u, name in graph.marks if u == v]
        for branch in _components(below, around):
            hanging = {u: branch - {u} - _reach(v, branch - {u}, around) for u in branch}
            weights = {
                u: self._value(u, hanging[u], around, graph)
                for u in sorted(branch.difference(*hanging.values()))
            }
            ties = {
                u: sorted(c for w, c in around[u].items() if w in weights and w != u)
                for u in weights
            }
            core = [v, *sorted(weights, key=lambda u: (around[u][v], ties[u], weights[u]))]
            links = [
                (core.index(a), core.index(b), x) for a, b, x in graph.links if {a, b} <= {*core}
            ]
            bundles = tuple(
                (a, b, around[core[a]][core[b]], tuple(x for x in links if {*x[:2]} == {a, b}))
                for a, b in itertools.combinations(range(len(core)), 2)
                if core[b] in around[core[a]]
            )
            key = bundles, (0, *(weights[u] for u in core[1:]))
            if key not in self._cores:
                self._cores[key] = self._core(*key)
            factors.append(self._cores[key])
        value, *others = sorted(factors) or [0]
        for factor in others:
            value = self._add(Step("product", inputs=(value, factor)))
        return value

    def _core(self, bundles: tuple[Bundle, ...], weights: tuple[int, ...]) -> int:
        shape = self.shape
        sparse = all(not c and {x[2] for x in links} <= {*shape.sparse} for *_, c, links in bundles)
        if sparse and _series_order(bundles) is not None:
            work = 1000 * shape.n * len(bundles)  # A guess, since the fill is not known.
            return self._add(Step("sparse", inputs=weights, what=bundles), Cost(30 * work, work))
        tiny = (
            shape.n < 40 and shape.p < 8 and shape.monomials is None
        )  # One search serves them all.
        trees = [_tree(bundles, Shape(20, 3, True) if tiny else shape)]
        most = max(self.room // 6, shape.n)
        least = min(most, max(_KEPT, shape.n))
        tensors = (x.labels for x in trees[0].walk() if x.parts and 0 not in x.labels)
        if any(_entries(labels, shape) > most for labels in tensors):
            trees.append(_tree(bundles, shape._replace(largest=most)))
        options = []
        for tree in trees:
            factors = {32 * v: Node("stored", (32 * v,), k) for v, k in enumerate(weights) if k}
            for label in {x for node in tree.walk() for x in node.labels}:
                if _order(label) > (not shape.exact):
                    factors[label] = Node("multinomials", (label,), _order(label))
            weighted = _weighted(tree, dict(sorted(factors.items())), shape)
            sizes = {_entries(node.labels, shape) for node in weighted.walk()}
            options += [(weighted, x) for x in sorted({least, *sizes}) if least <= x <= most]
        if options[1:] and shape.monomials is None:
            options.sort(key=lambda option: -self._effort(*option))
        return self._store(*options[-1]).what

    def _effort(self, tree: Node, limit: int) -> float:
        trial = Program(self.shape, self.room, self.keeps_gram)
        trial.steps = self.steps.copy()
        trial._store(tree, limit)
        return sum(cost.effort for cost in trial.costs)

    def _store(self, node: Node, limit: int) -> Node:
        """Make steps of the arrays that are no larger than `limit`, and leave the others fused."""
        shape = self.shape
        if node.kind in ("stored", "matrix") or (node.kind, node.what) == ("monomials", 1):
            return node
        most = min(limit, _KEPT) if node.kind == "monomials" else limit  # They are quick to form.
        large = _entries(node.labels, shape) > most
        if node.kind == "gram" and not self.keeps_gram:
            return node
        if node.kind == "gram" and node.what > 1 and not large:
            parts = node._replace(what=node.what - 1), node._replace(what=1)
            node = Node("contract", node.labels, None, parts)
        node = node._replace(parts=tuple([self._store(part, limit) for part in node.parts]))
        if large:
            return node
        tree, labels = _canonical(node, shape)
        if tree not in self._stored:
            self._stored[tree] = self._swept(tree) or self._contraction(tree)
        found = self._stored[tree]
        old = dict(zip(tree.labels, labels, strict=True))
        return found._replace(labels=tuple([old[x] for x in found.labels]))

    def _contraction(self, tree: Node) -> Node:
        cost, loops = _tiled(tree, self.shape, self.room // 2)
        inputs = tuple(max(x.what, ~x.what) for x in tree.walk() if x.kind == "stored")
        axes = tuple(map(_order, tree.labels))
        number = self._add(Step("contract", axes, inputs, None, tree, loops), cost)
        entrywise = all(x.kind == "stored" and x.what < 0 and x[1] == tree[1] for x in tree.parts)
        symmetric = entrywise if tree.parts else tree.kind == "gram"
        return Node("stored", tree.labels, ~number if symmetric else number)

    def _swept(self, tree: Node) -> Node | None:
        """Use the symmetry of G, if this tree is M G^c or, for an earlier M G^c, is M G^c M'."""
        for first, second in itertools.permutations(tree.parts, 2):
            shared = {*first.labels} & {*second.labels}
            whole = first.kind == "stored" or (first.kind, first.what) == ("monomials", 1)
            if not whole or len(shared) != 1 or shared & {*tree.labels}:
                continue
            # In the source of a sweep, the axis that meets G has the label 0.
            labels = [0 if x in shared else 32 * k + x % 32 for k, x in enumerate(first.labels, 1)]
            source = first._replace(labels=tuple(labels))
            out = tuple(x for x in (*first.labels, *second.labels) if x not in shared)
            if {*out} != {*tree.labels}:
                continue
            if second.kind == "gram":
                inputs = (max(first.what, ~first.what),) if first.kind == "stored" else ()
                step = Step("hadamard", tuple(map(_order, out)), inputs, second.what, source)
                return Node("stored", out, self._sweeping(step))
            step = self.steps[max(second.what, 0) if second.kind == "stored" else 0]
            mirrored = step[::4] == ("hadamard", source) and second.labels[1:] == tuple(shared)
            if mirrored and not self.shape.exact and self.shape.monomials is None:
                half = second._replace(what=self._sweeping(step._replace(kind="half")))
                product = self._contraction(tree._replace(parts=(first, half)))
                step = Step("symmetrise", self.steps[product.what].axes, (product.what,))
                return product._replace(what=~self._add(step))
        return None

    def _sweeping(self, step: Step) -> int:
        n, work = (
            self.shape.n,
            self.shape.n * self.shape.size(step.axes) // (1 + (step[0] == "half")),
        )
        return self._add(step, Cost(work + 6 * n * n, work))


def _series_order(bundles: Sequence[Bundle]) -> list[int] | None:
    """An order in which each vertex but 0 has at most two neighbours left, if there is one."""
    pairs, order = {frozenset(bundle[:2]) for bundle in bundles}, []
    while pairs:
        counts = Counter(v for pair in pairs for v in pair)
        if not (v := max((v for v in counts if counts[v] <= 2), default=0)):
            return None
        ends = frozenset(w for pair in pairs if v in pair for w in pair) - {v}
        pairs = {pair for pair in (*pairs, ends) if v not in pair and len(pair) == 2}
        order.append(v)
    return order


# The schedule -------------------------------------------------------------------------------------


class Sweep(NamedTuple):
    """Steps that share one pass over the units in tiles, and the results that can go after it."""

    numbers: tuple[int, ...]
    tile: int
    cost: Cost
    frees: tuple[int, ...] = ()


class Batch(NamedTuple):
    """Sweeps that share results, and the statistics that they deliver."""

    sweeps: tuple[Sweep, ...]
    targets: tuple[tuple[Graph, int], ...]
    held: int  # The most entries of results at once.
    entries: int  # The same, with scratch space.


class Plan(NamedTuple):
    """How a set of statistics will be computed for one shape of X. It prints as a table."""

    shape: Shape
    steps: tuple[Step, ...]
    batches: tuple[Batch, ...]
    peak_memory: int  # An upper bound on the bytes in use, whitening and the result included.

    @property
    def sweeps(self) -> list[Sweep]:
        return [sweep for batch in self.batches for sweep in batch.sweeps]

    @property
    def operations(self) -> int:
        """The number of multiplications."""
        return sum(sweep.cost.operations for sweep in self.sweeps)

    @property
    def seconds(self) -> float:
        """A rough running time, on two cores."""
        whitening = self.shape.n * self.shape.p * (self.shape.p + 400)
        effort = whitening + sum(sweep.cost.effort for sweep in self.sweeps)
        return effort / _SPEED[self.shape.exact]

    def __repr__(self) -> str:
        lines = [f"{'step':<52}{'result':<20}{'tiles':>14}{'operations':>12}"]
        for sweep in self.sweeps:
            for k, number in enumerate(sweep.numbers):
                step = self.steps[number]
                size = " x ".join(str(self.shape.length(axis)) for axis in step.axes) or "scalar"
                tiles = str(sweep.tile or " x ".join(str(tile) for _, tile in step.loops))
                label, work = f"s{number} = {_describe(step)}", f"{sweep.cost.operations:.2e}"
                lines.append(f"{label:<51} {size:<20}{tiles:>14}{work * (not k):>12}".rstrip())
        return "\n".join(lines) + (
            f"\n{self.shape.n} x {self.shape.p}: {self.operations:.2e} operations, "
            f"about {in_time(self.seconds)}, peak memory {in_bytes(self.peak_memory)}"
        )


def _describe(step: Step) -> str:
    def spell(node: Node, letters: dict[int, str]) -> str:
        for label in node.labels:
            pool = "abcdefgh" if _order(label) else "ijklqrst"
            letters.setdefault(label, next((x for x in pool if x not in letters.values()), "?"))
        if node.parts:
            return f"({' '.join(spell(part, letters) for part in node.parts)})"
        name = {"gram": "G^", "monomials": "x^", "multinomials": "c^", "stored": "s"}.get(node.kind)
        what = max(node.what, ~node.what) if name else node.what
        return f"{name or ''}{what}[{''.join(letters[x] for x in node.labels)}]"

    if step.node is None:
        return " ".join([step.kind, *(f"s{k}" for k in step.inputs)]) + (
            f" {step.what}" if isinstance(step.what, str) else ""
        )
    text = spell(step.node, {})
    if step.kind == "contract":
        return text[1:-1] if step.node.parts else text
    return f"{text} @ {'half ' * (step.kind == 'half')}Hadamard G^{step.what}"


def in_bytes(count: float) -> str:
    """A number of bytes, for a person."""
    return f"{count / 1e9:.3g} GB" if count >= 1e9 else f"{count / 1e6:.3g} MB"


def in_time(seconds: float) -> str:
    """A duration, for a person."""
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.3g} {unit}"
    return f"{seconds:.2g} seconds"


@lru_cache(maxsize=16)
def make_plan(
    graphs: tuple[Graph, ...], shape: Shape, vectors: int, memory_limit: int, setup: int = 0
) -> Plan:
    """Plan these statistics, beside `vectors` arrays of length n that the caller holds.

    `setup` is the number of entries that whitening takes. Work that cannot fit the memory limit
    even in tiles, or that would take more than a day, is refused.
    """
    entry = _ENTRY_BYTES[shape.exact]
    fixed = shape.n * (shape.p * (1 + shape.exact) + vectors + 2) + (1 << 14)
    free = memory_limit // entry - fixed
    # Scalars come first, so that each vector can be added to the result and forgotten.
    ordered = sorted(set(graphs), key=lambda graph: (not graph.summed, len(graph.edges), graph))
    # For a few statistics it is quicker to sweep over the tiles of G than to store its powers.
    keeps_gram = shape.monomials is None and (len(ordered) > 120 or shape.n < 100)
    for share in (1, 2, 4, 8):
        program = Program(shape, max(free // share, 6 * shape.n, 1 << 12), keeps_gram)
        targets = [(graph, program.include(graph)) for graph in ordered]
        batches = tuple(_batches(targets, program, free))
        peak = entry * max([setup, *(fixed + batch.entries for batch in batches)])
        if peak <= memory_limit:
            plan = Plan(shape, tuple(program.steps), batches, peak)
            check_time(plan.seconds, plan.operations, shape)
            return plan
    raise ValueError(
        f"this work on {shape.n} x {shape.p} covariates needs about "
        f"{in_bytes(peak)} of memory, past the limit of {in_bytes(memory_limit)}"
    )


def check_time(seconds: float, operations: float, shape: Shape) -> None:
    """Refuse work that would take more than a day."""
    if seconds > MAX_SECONDS:
        raise ValueError(
            f"this work on {shape.n} x {shape.p} covariates needs about {operations:.1e} "
            f"operations and would take about {in_time(seconds)}, past the limit of one day; "
            "use a lower degree or fewer covariates"
        )


def _batches(targets: list[tuple[Graph, int]], program: Program, room: int) -> Iterator[Batch]:
    """Halve the list until each part fits. A later part recomputes what it shares."""
    batch = _batch(targets, program)
    plenty = max(1 << 27, 64 * program.shape.n)  # To hold more results would save little time.
    if (batch.entries > room or batch.held > plenty) and targets[1:]:
        halves = targets[: len(targets) // 2], targets[len(targets) // 2 :]
        yield from (part for half in halves for part in _batches(half, program, room))
    else:
        yield batch


def _batch(targets: list[tuple[Graph, int]], program: Program) -> Batch:
    """Order the steps that are needed. Those that can share a sweep wait for each other."""
    steps, shape = program.steps, program.shape
    wanted = {number for _, number in targets}
    needed, frontier = set(wanted), list(wanted)
    while frontier:
        new = set(steps[frontier.pop()].inputs) - needed
        needed |= new
        frontier += new
    when: dict[int, tuple[int, int, int]] = {}
    for number in sorted(needed):
        passes = max((when[k][0] for k in steps[number].inputs), default=0)
        sharing = _sharing(steps[number], shape)
        when[number] = (passes + 1, -sharing, 0) if sharing else (passes, 0, number)
    groups = [
        tuple(group)
        for _, group in itertools.groupby(sorted(when, key=when.__getitem__), when.__getitem__)
    ]
    last = {k: at for at, group in enumerate(groups) for x in group for k in steps[x].inputs}
    sweeps, held, most, peak = [], 0, 0, 0
    for at, group in enumerate(groups):
        sweep = _sweep(group, program)
        frees = {k for x in group for k in steps[x].inputs if last[k] == at} - wanted
        held += sum(shape.size(steps[k].axes) + 32 for k in group)
        most, peak = max(most, held), max(peak, held + sweep.cost.scratch)
        held -= sum(shape.size(steps[k].axes) + 32 for k in frees)
        sweeps.append(sweep._replace(frees=tuple(frees)))
    return Batch(tuple(sweeps), tuple(targets), most, peak)


def _sharing(step: Step, shape: Shape) -> int:
    """2 for a step that can share tiles of G, 1 for one that can share monomials, and else 0."""
    if step.kind in ("hadamard", "half"):
        return 2
    if step.node is None or shape.n <= 4096 or [_order(label) for label, _ in step.loops] != [0]:
        return 0
    return int(any(node.kind == "monomials" and node.what > 1 for node in step.node.walk()))


def _sweep(numbers: tuple[int, ...], program: Program) -> Sweep:
    shape, first = program.shape, program.steps[numbers[0]]
    if not _sharing(first, shape):
        return Sweep(numbers, 0, program.costs[numbers[0]])
    steps, costs = [program.steps[k] for k in numbers], [program.costs[k] for k in numbers]
    effort, operations, scratch = (sum(column) for column in zip(*costs, strict=True))
    if first.kind == "contract":
        scratch = min(scratch, 2 * max(cost.scratch for cost in costs))
        tile = min(step.loops[0][1] for step in steps)
        return Sweep(numbers, tile, Cost(effort, operations, scratch))
    n, width = shape.n, shape.p + 2 * max(shape.size(step.axes) for step in steps) // shape.n
    tile = min(
        n,
        _TILE,
        max(128, -(-n // 3)),
        max(8, (math.isqrt(width**2 + 4 * program.room) - width) // 6),
    )
    entries, top = n * (n + tile) // 2, max(step.what for step in steps)
    effort += -(-entries // tile**2) * (1 + len(steps)) * _CALL + entries * (shape.p + 24 * top)
    scratch = tile * (3 * tile + width) + sum(shape.size(x.axes) for x in steps if x.axes[2:])
    numbers = tuple(sorted(numbers, key=lambda k: program.steps[k].what))
    return Sweep(numbers, tile, Cost(effort, operations + entries * (shape.p + top - 1), scratch))


# Running a plan -----------------------------------------------------------------------------------


class Data(NamedTuple):
    """What a plan runs on. G is columns' diag(metric) columns, and in floats the metric is 1."""

    columns: Any  # p by n, so that the long axis is contiguous.
    metric: Any
    named: dict[str, Any]  # The vectors, and the matrices: dense or in SciPy's CSR form.


def combine(
    formulas: Sequence[Iterable[tuple[Any, ...]]],
    plan: Plan,
    data: Data,
    advance: Callable[[float], object] = bool,
) -> tuple[Any, Any]:
    """Add up terms: each a coefficient, a Graph that varies with the unit, then summed Graphs.

    Returns a row for each formula, and the size that each row would have if nothing cancelled.
    """
    uses: dict[Graph, dict[int, list[Any]]] = {}
    for row, terms in enumerate(formulas):
        for coefficient, graph, *summed in terms:
            uses.setdefault(graph, {}).setdefault(row, []).append((coefficient, summed))
    totals = np.zeros((len(formulas), plan.shape.n), data.columns.dtype)
    magnitudes, scalars = np.zeros(len(formulas)), {}
    for graph, value in statistics(plan, data, advance):
        if graph.summed:
            scalars[graph] = value
            continue
        largest = 0 if plan.shape.exact else max(value.max(), -value.min())
        for row, terms in uses.get(graph, {}).items():
            parts = [math.prod((scalars[x] for x in summed), start=c) for c, summed in terms]
            totals[row] += value * sum(parts)
            magnitudes[row] += largest and largest * sum(map(abs, parts))
    return totals, magnitudes


def statistics(
    plan: Plan, data: Data, advance: Callable[[float], object] = bool
) -> Iterator[tuple[Graph, Any]]:
    """Yield each statistic of a plan with its value. `advance` is told of the effort spent."""
    for batch in plan.batches:
        results: dict[int, Any] = {}
        for sweep in batch.sweeps:
            steps = {number: plan.steps[number] for number in sweep.numbers}
            first = plan.steps[sweep.numbers[0]]
            if first.node is None:
                results[sweep.numbers[0]] = _plain(first, [results[k] for k in first.inputs], data)
                advance(sweep.cost.effort)
            else:
                run = _run_tiles if first.kind == "contract" else _run_hadamard
                for share in run(steps, sweep.tile, _Blocks(data, results, plan.shape)):
                    advance(share * sweep.cost.effort)
            for number in sweep.frees:
                del results[number]
        yield from ((graph, results[number]) for graph, number in batch.targets)


def _plain(step: Step, inputs: list[Any], data: Data) -> Any:
    match step.kind:
        case "ones":
            return np.ones(data.columns.shape[1], data.columns.dtype)
        case "diagonal" if step.what is None:
            return np.einsum("k,ki,ki->i", data.metric, data.columns, data.columns)
        case "diagonal":
            return data.named[step.what].diagonal()
        case "vector":
            return data.named[step.what]
        case "product":
            return inputs[0] * inputs[1]
        case "symmetrise":
            return inputs[0] + inputs[0].T
        case "sparse":
            return _reduce_sparse(step.what, inputs, data.named)
    return inputs[0].sum()


def _reduce_sparse(bundles: Sequence[Bundle], weights: list[Any], named: dict[str, Any]) -> Any:
    """Sum out one vertex after another, by products of sparse matrices."""
    ties: dict[tuple[int, int], Any] = {}

    def tie(u: int, v: int, matrix: Any) -> None:
        ties[u, v] = ties[u, v] * matrix if (u, v) in ties else matrix
        ties[v, u] = ties[u, v].T

    for u, v, name in (link for bundle in bundles for link in bundle[3]):
        tie(u, v, named[name])
    for v in _series_order(bundles) or ():
        u, *other = (a for a, b in ties if b == v)
        if other:
            tie(u, other[0], (ties[u, v] * weights[v]) @ ties[v, other[0]])
        else:
            weights[u] = weights[u] * (ties[u, v] @ weights[v])
        ties = {pair: matrix for pair, matrix in ties.items() if v not in pair}
    return weights[0]


class _Blocks:
    """Computes blocks of the nodes of a tree, and remembers the last of each."""

    def __init__(self, data: Data, results: dict[int, Any], shape: Shape) -> None:
        self.data, self.results, self.shape = data, results, shape
        self.last: dict[Any, tuple[Any, Any]] = {}

    def of(self, node: Node, at: dict[int, slice]) -> Any:
        cuts = [at.get(label, slice(None)) for label in node.labels]
        if node.kind == "stored":
            return self.results[max(node.what, ~node.what)][tuple(cuts)]
        if len(at) < 2 or node.kind == "monomials":  # With one loop, no block is needed twice.
            return self.compute(node, at, cuts)
        state = [at.get(label) for part in node.walk() for label in part.labels]
        if self.last.get(id(node), (None,))[0] != state:
            self.last.pop(id(node), None)
            self.last[id(node)] = state, self.compute(node, at, cuts)
        return self.last[id(node)][1]

    def compute(self, node: Node, at: dict[int, slice], cuts: list[slice]) -> Any:
        columns, metric, named = self.data
        if node.kind == "monomials":
            return self.monomials(node.what, *cuts)
        if node.kind == "gram":
            gram = (columns[:, cuts[0]].T * metric) @ columns[:, cuts[1]]
            return math.prod([gram] * (node.what - 1), start=gram)
        if node.kind == "matrix":
            block = named[node.what][tuple(cuts)]
            return block.toarray() if node.what in self.shape.sparse else block
        if node.kind == "multinomials":
            return _multinomials(metric, _indices(len(metric), node.what)[:, cuts[0]])
        a, b = node.parts
        return _contract(self.of(a, at), a.labels, self.of(b, at), b.labels, node.labels)

    def monomials(self, order: int, rows: slice, units: slice) -> Any:
        """One row for each monomial, in the order of `combinations_with_replacement`."""
        x = self.data.columns[:, units]
        if order == 1:
            return x[rows]
        if self.last.get((order,), (None,))[0] != (rows, units):
            self.last.pop((order,), None)
            if rows == slice(None):  # Those that start with x_k are x_k times the last few below.
                lower, start = self.monomials(order - 1, rows, units), 0
                block = np.empty((self.shape.length(order), x.shape[1]), x.dtype)
                for k in range(len(x)):
                    count = math.comb(len(x) - k + order - 2, order - 1)
                    np.multiply(x[k], lower[-count:], out=block[start : start + count])
                    start += count
            else:
                block = reduce(np.multiply, (x[k] for k in _indices(len(x), order)[:, rows]))
            self.last[order,] = (rows, units), block
        return self.last[order,][1]


@lru_cache(maxsize=8)
def _indices(p: int, order: int) -> Any:
    monomials = itertools.combinations_with_replacement(range(p), order)
    return np.fromiter(itertools.chain.from_iterable(monomials), np.int32).reshape(-1, order).T


def _multinomials(metric: Any, indices: Any) -> Any:
    """The weights w for which G_ij^order is the sum of w times a monomial at i and at j."""
    counts, repeats = np.ones(indices.shape[1], metric.dtype), np.ones(1, int)
    for k in range(1, len(indices)):
        repeats = np.where(indices[k] == indices[k - 1], repeats + 1, 1)
        counts = counts * (k + 1) // repeats
    return math.prod(metric[indices], start=counts)


def _contract(a: Any, first: Labels, b: Any, second: Labels, out: Labels) -> Any:
    """The contraction of two arrays: by one matrix product if it has any use for one."""
    left, right = [x for x in first if x not in second], [x for x in second if x not in first]
    batch = [x for x in first if x in second and x in out]
    summed = [x for x in first if x in second and x not in out]
    if not summed or not {*left, *right} <= {*out} or (batch and not (left and right)):
        number = {x: k for k, x in enumerate({*first, *second})}
        axes = [[number[x] for x in labels] for labels in (first, second, out)]
        return np.einsum(a, axes[0], b, axes[1], axes[2])
    if a.size < b.size:
        a, first, left, b, second, right = b, second, right, a, first, left
    # Axes are merged in the order in which they lie in memory, which mostly spares a copy.
    for group, array, labels in ((left, a, first), (summed, a, first), (right, b, second)):
        group.sort(key=lambda x: -array.strides[labels.index(x)])
    length = dict(zip((*first, *second), (*a.shape, *b.shape), strict=True))

    def stacked(array: Any, labels: Labels, *groups: list[int]) -> Any:
        moved = array.transpose([labels.index(x) for group in (batch, *groups) for x in group])
        sizes = [math.prod([length[x] for x in group]) for group in groups]
        moved = moved.reshape(*moved.shape[: len(batch)], *sizes)
        return moved if array.itemsize in moved.strides[-2:] else np.ascontiguousarray(moved)

    if out[2:] and any(map(_order, left)) and not all(map(_order, right)):
        # With the units outermost, a later step can take a matrix for each without a copy.
        a, first, left, b, second, right = b, second, right, a, first, left
    order = [*batch, *left, *right]
    product = stacked(a, first, left, summed) @ stacked(b, second, summed, right)
    return product.reshape([length[x] for x in order]).transpose([order.index(x) for x in out])


def _run_tiles(steps: dict[int, Any], shared: int, blocks: _Blocks) -> Iterator[float]:
    """Run steps that have the same loops. Yields the share of the work done, tile by tile."""
    shape, results = blocks.shape, blocks.results
    (number, first), *_ = steps.items()
    if not first.loops:
        results[number] = blocks.of(first.node, {})
        yield 1
        return
    for number, step in steps.items():
        results[number] = np.zeros([*map(shape.length, step.axes)], blocks.data.columns.dtype)
    sizes = [(shape.length(_order(label)), shared or tile) for label, tile in first.loops]
    cuts = [[slice(k, k + tile) for k in range(0, length, tile)] for length, tile in sizes]
    for tile in itertools.product(*cuts):
        for number, step in steps.items():
            at = {label: cut for (label, _), cut in zip(step.loops, tile, strict=True)}
            target = tuple(at.get(label, slice(None)) for label in step.node.labels)
            results[number][target] += blocks.compute(step.node, at, list(target))
        yield 1 / math.prod(map(len, cuts))


def _run_hadamard(steps: dict[int, Any], size: int, blocks: _Blocks) -> Iterator[float]:
    """Apply entrywise powers of G, by rising power, forming each tile of its upper half once."""
    (columns, metric, _), n = blocks.data, blocks.shape.n
    jobs = []
    for number, step in steps.items():
        source = np.moveaxis(blocks.of(step.node, {}), step.node.labels.index(0), -1)
        target = blocks.results[number] = np.zeros(source.shape, columns.dtype)
        jobs.append((step.what, step.kind == "half", source.reshape(-1, n), target.reshape(-1, n)))
    scratch = np.empty((2, size * size), columns.dtype)
    for top in range(0, n, size):
        rows = slice(top, top + size)
        left = columns[:, rows].T * metric
        for start in range(top, n, size):
            others = slice(start, start + size)
            right = columns[:, others]
            tile, spare = scratch[:, : len(left) * right.shape[1]].reshape(2, len(left), -1)
            power, reached = np.matmul(left, right, out=tile), 1
            for wanted, half, source, target in jobs:
                while reached < wanted:
                    power, reached = np.multiply(power, tile, out=spare), reached + 1
                share = source[:, rows] @ power
                target[:, others] += share / 2 if half and start == top else share
                if start != top and not half:
                    target[:, rows] += source[:, others] @ power.T
        yield len(left) * (2 * (n - top) - len(left)) / n**2
