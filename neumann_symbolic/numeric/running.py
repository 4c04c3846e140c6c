"""Run a plan, on floats or on exact integers, and add up the terms of formulas."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from ..support.inputs import Array
from .planning import Plan, Sweep
from .steps import UNITS, Graph, Step
from .whitening import EPSILON, TRUSTED_ERROR, Design, digits_left

Product = tuple[Any, ...]
"""A term: its coefficient, a Graph that varies with the unit, then any summed Graphs."""


def combine(
    formulas: Sequence[Iterable[Product]],
    plan: Plan,
    design: Design,
    vectors: dict[str, Array],
    watch: Callable[[Sequence[Any]], Iterable[Any]] = iter,
) -> Array:
    """Evaluate sums of terms: one row for each formula, and one column for each unit."""
    uses: dict[Graph, list[tuple[int, Any, list[Graph]]]] = {}
    for row, terms in enumerate(formulas):
        for coefficient, graph, *summed in terms:
            uses.setdefault(graph, []).append((row, coefficient, summed))
    totals = np.zeros((len(formulas), plan.shape.n), design.columns.dtype)
    magnitudes = np.zeros(len(formulas))
    scalars = {}
    for graph, value in statistics(plan, design, vectors, watch):
        if graph.summed:
            scalars[graph] = value
            continue
        factors: dict[int, list[Any]] = {}
        for row, coefficient, summed in uses.get(graph, ()):
            factor = math.prod((scalars[part] for part in summed), start=coefficient)
            factors.setdefault(row, []).append(factor)
        largest = 0 if plan.shape.exact else max(value.max(), -value.min())
        for row, parts in factors.items():
            totals[row] += value * sum(parts)
            if largest:
                magnitudes[row] += largest * sum(map(abs, parts))
    if not plan.shape.exact:
        for total, magnitude in zip(totals, magnitudes, strict=True):
            _warn_of_cancellation(max(total.max(), -total.min()), 10 * EPSILON * magnitude)
    return totals


def _warn_of_cancellation(size: float, error: float) -> None:
    if not math.isfinite(size):
        raise ValueError("the result overflows floating point; rescale the named vectors")
    plainly_zero = size / 10 <= error < 1e-12  # As for one balanced binary covariate.
    if error > TRUSTED_ERROR * size and not plainly_zero:
        message = f"{digits_left(error / max(size, error))} (the error may reach {error:.0e})"
        warnings.warn(f"{message}; exact arithmetic has none", RuntimeWarning, stacklevel=5)


def statistics(
    plan: Plan,
    design: Design,
    vectors: dict[str, Array],
    watch: Callable[[Sequence[Any]], Iterable[Any]] = iter,
) -> Iterator[tuple[Graph, Any]]:
    """Yield each statistic of a plan with its value. `watch` sees the sweeps go by."""
    results: dict[int, Any] = {}
    schedule = [(batch, sweep) for batch in plan.batches for sweep in batch.sweeps]
    for batch, sweep in watch(schedule):
        steps = {number: plan.steps[number] for number in sweep.numbers}
        kind = plan.steps[sweep.numbers[0]].kind
        for number, step in steps.items():
            if kind in ("gram", "vertex"):
                sizes = [plan.shape.size((axis,)) for axis in step.axes]
                results[number] = np.zeros(sizes, design.columns.dtype)
            else:
                results[number] = _plain_step(step, results, design, vectors)
        if kind == "gram":
            _gram_sweep(steps, sweep, results, design)
        elif kind == "vertex":
            _vertex_sweep(steps, sweep, results, design, plan)
        if sweep is batch.sweeps[-1]:
            yield from ((graph, results[number]) for graph, number in batch.targets)
            results.clear()


def _plain_step(
    step: Step, results: dict[int, Any], design: Design, vectors: dict[str, Array]
) -> Any:
    inputs = [results[number] for number in step.inputs]
    match step.kind:
        case "ones":
            return np.ones(design.columns.shape[1], design.columns.dtype)
        case "diagonal":
            return np.einsum("k,ki,ki->i", design.metric, design.columns, design.columns)
        case "vector":
            return vectors[step.name]
        case "product":
            return inputs[0] * inputs[1]
    return inputs[0].sum()


def _gram_sweep(
    steps: dict[int, Step], sweep: Sweep, results: dict[int, Any], design: Design
) -> None:
    """Apply Hadamard powers of G, by rising power, forming each tile of its upper half once."""
    columns, size = design.columns, sweep.rows
    n, scratch = columns.shape[1], np.empty((2, size * size), columns.dtype)
    for top in range(0, n, size):
        rows = slice(top, top + size)
        left = columns[:, rows].T * design.metric
        for start in range(top, n, size):
            others = slice(start, start + size)
            right = columns[:, others]
            tile, spare = scratch[:, : len(left) * right.shape[1]].reshape(2, len(left), -1)
            power, reached = np.matmul(left, right, out=tile), 1
            for number, step in steps.items():
                while reached < step.power:
                    power = np.multiply(power, tile, out=spare)
                    reached += 1
                source = results[step.inputs[0]].reshape(-1, n)
                target = results[number].reshape(-1, n)
                share = source[:, rows] @ power
                target[:, others] += share / 2 if step.half and start == top else share
                if start != top and not step.half:
                    target[:, rows] += source[:, others] @ power.T


class _Block:
    """Some consecutive units, with their monomials and their rows of G, made on demand."""

    def __init__(self, design: Design, units: slice) -> None:
        self.design, self.units = design, units
        self._monomials = [design.columns[:, units]]
        self._gram: Array | None = None

    def monomials(self, order: int) -> Array:
        """One row for each monomial, in the order of `combinations_with_replacement`."""
        x = self._monomials[0]
        while (known := len(self._monomials)) < order:
            lower = self._monomials[-1]
            higher = np.empty((math.comb(len(x) + known, known + 1), x.shape[1]), x.dtype)
            start = 0
            for k in range(len(x)):
                count = math.comb(len(x) - k + known - 1, known)
                np.multiply(x[k], lower[-count:], out=higher[start : start + count])
                start += count
            self._monomials.append(higher)
        return self._monomials[order - 1]

    def hadamard(self, power: int) -> Array:
        """G^power entry by entry, with a row for every unit and a column for these."""
        if self._gram is None:
            self._gram = self.design.columns.T @ (self._monomials[0].T * self.design.metric).T
        return math.prod([self._gram] * (power - 1), start=self._gram)


def _vertex_sweep(
    steps: dict[int, Step], sweep: Sweep, results: dict[int, Any], design: Design, plan: Plan
) -> None:
    for start in range(0, plan.shape.n, sweep.rows):
        block = _Block(design, slice(start, start + sweep.rows))
        for number, step in steps.items():
            partial = _vertex_step(step, block, results, plan)
            if step.keep:
                results[number][..., block.units] = partial
            else:
                results[number] += partial.reshape(results[number].shape)
    orders = {order for step in steps.values() for order, _ in step.emit} - {UNITS}
    multinomials = {order: _multinomials(design.metric, order) for order in orders}
    for number, step in steps.items():
        for after, (order, _) in enumerate(reversed(step.emit), step.keep):
            if order != UNITS:
                results[number] *= multinomials[order].reshape(-1, *[1] * after)
        if step.half:
            results[number] = results[number] + results[number].T


def _vertex_step(step: Step, block: _Block, results: dict[int, Any], plan: Plan) -> Array:
    """The share of a vertex step that falls to one block. Its units are the last axis of `z`."""
    z = weight = results[step.inputs[0]][block.units]
    if step.inputs[1:]:
        message = results[step.inputs[1]]
        orders = [plan.steps[step.inputs[1]].axes[axis] for axis in step.take]
        z = np.moveaxis(message, step.take, range(-1, -1 - len(orders), -1))
        if not orders:
            z = z[..., None]
        elif orders == [UNITS]:
            z = z[..., block.units]
        else:
            z = (z.reshape(-1, z.shape[-1]) @ block.monomials(orders[0])).reshape(*z.shape[:-1], -1)
            for order in orders[1:]:
                z = np.einsum("...ki,ki->...i", z, block.monomials(order))
        z = z * weight
    for axis, power in step.meet:
        z = z * np.expand_dims(block.hadamard(power), tuple(range(1, z.ndim - axis - 1)))
    for count, (order, power) in enumerate(step.emit, 1):
        factor = block.hadamard(power) if order == UNITS else block.monomials(order)
        if count == len(step.emit) and not step.keep:
            return z.reshape(-1, z.shape[-1]) @ factor.T
        z = z[..., None, :] * factor
    return z if step.keep else z.sum(axis=-1)


def _multinomials(metric: Array, order: int) -> Array:
    """The weights w for which G_ij^order is the sum of w times a monomial at i and at j."""
    monomials = itertools.combinations_with_replacement(range(len(metric)), order)
    indices = np.fromiter(itertools.chain.from_iterable(monomials), int).reshape(-1, order).T
    counts, repeats = np.ones(indices.shape[1], metric.dtype), np.ones(1, int)
    for k in range(1, order):
        repeats = np.where(indices[k] == indices[k - 1], repeats + 1, 1)
        counts = counts * (k + 1) // repeats
    return math.prod(metric[indices], start=counts)
