"""Schedule steps into sweeps over the data, within a memory limit, and count what that costs."""

import itertools
import math
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from .steps import UNITS, Cost, Graph, Program, Shape, Step, cost_of
from .whitening import WHITENING_ROWS

MAX_SECONDS = 86_400
_SPEED = {False: 3e10, True: 1e7}  # Rough operations a second, in floats and in exact integers.
_ENTRY_BYTES = {False: 8, True: 100}
_CALL_SECONDS = 2e-5  # The overhead of one step on one block.
_BATCH_BYTES = 1 << 29  # Keeping more results than this at once saves little time.
_CACHE_ENTRIES = 1 << 18
_TILE = 512


class Sweep(NamedTuple):
    """Steps that share one pass over the units, in blocks of `rows`."""

    numbers: tuple[int, ...]
    rows: int
    operations: int
    seconds: float
    scratch: int  # In entries.


class Batch(NamedTuple):
    """Sweeps whose results are held together, and the statistics that they deliver."""

    sweeps: tuple[Sweep, ...]
    targets: tuple[tuple[Graph, int], ...]
    memory: int  # The peak, in bytes.


class Plan(NamedTuple):
    """How a set of statistics will be computed for one shape of X. It prints as a table."""

    shape: Shape
    steps: tuple[Step, ...]
    batches: tuple[Batch, ...]

    @property
    def operations(self) -> int:
        """The number of multiplications and elementwise operations."""
        return sum(sweep.operations for batch in self.batches for sweep in batch.sweeps)

    @property
    def seconds(self) -> float:
        """A rough running time."""
        return sum(sweep.seconds for batch in self.batches for sweep in batch.sweeps)

    @property
    def peak_memory(self) -> int:
        """An upper bound on the bytes in use at once, whitening and the result included."""
        return max((batch.memory for batch in self.batches), default=0)

    def __repr__(self) -> str:
        lines = [f"{'step':<44}{'result':<20}{'block':>8}{'operations':>12}{'peak memory':>13}"]
        for batch in self.batches:
            for sweep in batch.sweeps:
                totals = f"{sweep.rows:>8}{sweep.operations:>12.2e}{in_bytes(batch.memory):>13}"
                for number in sweep.numbers:
                    step = self.steps[number]
                    size = " x ".join(str(self.shape.size((axis,))) for axis in step.axes)
                    label = f"s{number} = {_describe(step)}"
                    lines.append(f"{label:<43} {size or 'scalar':<20}{totals}".rstrip())
                    totals = ""
        return "\n".join(lines) + (
            f"\n{self.shape.n} x {self.shape.p}: {self.operations:.2e} operations, "
            f"about {in_time(self.seconds)}, peak memory {in_bytes(self.peak_memory)}"
        )


def _describe(step: Step) -> str:
    inputs = [f"s{number}" for number in step.inputs]
    if step.kind == "vertex":
        powers = [f"x^{c}" if order else f"G^{c}" for order, c in step.emit]
        body = " ".join([*inputs, *(f"G^{c}" for _, c in step.meet), *powers])
        return f"{'per unit' if step.keep else 'sum over units'} ({body})"
    if step.kind == "gram":
        return f"{'half ' * step.half}Hadamard G^{step.power} @ {inputs[0]}"
    if step.kind == "product":
        return " * ".join(inputs)
    return " ".join([step.kind, *inputs, step.name]).rstrip()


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
def make_plan(graphs: tuple[Graph, ...], shape: Shape, vectors: int, memory_limit: int) -> Plan:
    """Plan these statistics, beside `vectors` arrays of length n that the caller holds.

    Work that would pass the memory limit, or take more than a day, is refused.
    """
    plan = _schedule(graphs, shape, vectors, memory_limit)
    if shape.n > 100 and any(step.kind == "gram" for step in plan.steps):
        other = _schedule(graphs, shape._replace(has_gram=True), vectors, memory_limit)
        plan = min(plan, other, key=lambda x: (max(x.peak_memory, memory_limit), x.seconds))
    if plan.peak_memory > memory_limit:
        raise ValueError(
            f"this work on {shape.n} x {shape.p} covariates needs about "
            f"{in_bytes(plan.peak_memory)} of memory, past the limit of {in_bytes(memory_limit)}"
        )
    check_time(plan.seconds, plan.operations, shape)
    return plan


def _schedule(graphs: tuple[Graph, ...], shape: Shape, vectors: int, memory_limit: int) -> Plan:
    n, p, entry = shape.n, shape.p, _ENTRY_BYTES[shape.exact]
    fixed = n * (p * (1 + shape.exact) + vectors + 2) + (1 << 15)
    whitening = 4 * p * (min(n, WHITENING_ROWS) + 2 * p)
    free = max(memory_limit // entry - fixed, 1)
    program = Program(shape._replace(largest=free // 4))
    # Scalars come first, so that each vector can be added to the result and forgotten.
    ordered = sorted(set(graphs), key=lambda graph: (not graph.summed, len(graph.edges), graph))
    targets = [(graph, program.include(graph)) for graph in ordered]
    steps = tuple(program.steps)

    batches = []
    room = min(free * 3 // 4, max(_BATCH_BYTES // entry, 40 * n))
    for members, numbers, held in _batches(targets, steps, shape, room):
        sweeps = tuple(_sweep(group, steps, shape, free - held) for group in _waves(numbers, steps))
        peak = fixed + max(whitening, held + max(sweep.scratch for sweep in sweeps))
        batches.append(Batch(sweeps, members, peak * entry))
    return Plan(shape, steps, tuple(batches))


def check_time(seconds: float, operations: float, shape: Shape) -> None:
    """Refuse work that would take more than a day."""
    if seconds > MAX_SECONDS:
        raise ValueError(
            f"this work on {shape.n} x {shape.p} covariates needs about {operations:.1e} "
            f"operations and would take about {in_time(seconds)}, past the limit of one day; "
            "use a lower degree or fewer covariates"
        )


def _batches(
    targets: list[tuple[Graph, int]], steps: tuple[Step, ...], shape: Shape, room: int
) -> Iterable[tuple[tuple[tuple[Graph, int], ...], set[int], int]]:
    """Fill each batch with as many statistics as fit. The next recomputes what it shares."""
    members: list[tuple[Graph, int]] = []
    numbers: set[int] = set()
    held = 0

    def needs(target: int) -> tuple[set[int], int]:
        new, frontier = set(), [target]
        while frontier:
            if (number := frontier.pop()) not in numbers and number not in new:
                new.add(number)
                frontier += steps[number].inputs
        return new, sum(shape.size(steps[number].axes) + 32 for number in new)

    for target in targets:
        new, size = needs(target[1])
        if members and held + size > room:
            yield tuple(members), numbers, held
            members, numbers, held = [], set(), 0
            new, size = needs(target[1])
        members.append(target)
        numbers |= new
        held += size
    if members:
        yield tuple(members), numbers, held


def _waves(numbers: set[int], steps: tuple[Step, ...]) -> Iterable[tuple[int, ...]]:
    """Group steps that can run together. Hadamard powers wait, so that few sweeps form G."""
    when: dict[int, tuple[int, int, str]] = {}
    for number in sorted(numbers):
        kind = steps[number].kind
        passes, depth, _ = max((when[k] for k in steps[number].inputs), default=(0, 0, ""))
        when[number] = (passes + 1, 0, kind) if kind == "gram" else (passes, depth + 1, kind)
    ordered = sorted(when, key=lambda number: (when[number], steps[number].power))
    return (tuple(group) for _, group in itertools.groupby(ordered, key=when.__getitem__))


def _sweep(numbers: tuple[int, ...], steps: tuple[Step, ...], shape: Shape, free: int) -> Sweep:
    """Choose the block size: near the cache, wide enough for matrix products, within `free`."""
    n, group = shape.n, [steps[number] for number in numbers]
    messages = [steps[step.inputs[1]].axes if step.inputs[1:] else () for step in group]
    costs = [cost_of(step, axes, shape) for step, axes in zip(group, messages, strict=True)]
    rows, blocks, scratch = n, 1, n
    if group[0].kind == "gram":
        width = shape.p + 2 * max(shape.size(step.axes) // n for step in group)
        fitting = (math.isqrt(width**2 + 12 * max(free, 0)) - width) // 6
        rows = min(n, max(16, min(_TILE, max(128, -(-n // 3)), fitting)))
        tiles = -(-n // rows)
        blocks, scratch = tiles * (tiles + 1) // 2, rows * (3 * rows + width)
        top = max(step.power for step in group)
        costs = [Cost(cost.products) for cost in costs]
        costs.append(Cost(blocks * rows**2 * shape.p, blocks * rows**2 * top))
    elif group[0].kind == "vertex":
        # Each block reorders its message, and adds a partial sum to the result.
        sums = [0 if step.keep else shape.size(step.axes) for step in group]
        moved = [0 if UNITS in axes and len(axes) == 1 else shape.size(axes) for axes in messages]
        width, spare = 2 * max(cost.width for cost in costs), max(sums) + max(moved)
        wanted = min(max(256, 8 * _CACHE_ENTRIES // width), 8192)
        rows = max(1, min(n, wanted, min(free - spare, 128 * _CACHE_ENTRIES) // width))
        blocks, scratch = -(-n // rows), rows * width + spare
        costs.append(Cost(0, blocks * sum(sums)))
    seconds = sum(map(shape.effort, costs)) / _SPEED[shape.exact]
    operations = sum(cost.products + cost.elementwise for cost in costs)
    return Sweep(numbers, rows, operations, seconds + blocks * len(group) * _CALL_SECONDS, scratch)
