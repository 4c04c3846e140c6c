"""Random exact data for a setting."""

from fractions import Fraction
from math import lcm
from typing import Any, NamedTuple

import numpy as np

from ..expressions.definitions import Definition
from ..runtime.inputs import Array
from .cases import Setting, Sizes
from .populations import ExactPopulation, fractions
from .precision import is_irrational


class Data(NamedTuple):
    """Integer covariates, and each vector, matrix and symbol that a definition names, by rows."""

    X: Array
    named: dict[str, Any]
    population: ExactPopulation

    def inputs(self, definition: Definition, sizes: Sizes) -> dict[str, Any]:
        """The keywords of `evaluate`, with a row for each unit."""
        rows = np.repeat(range(len(self.X)), self.population.copies)
        inputs = {"X": self.X[rows], "m": as_argument(sizes, definition)}
        if definition.scheme.blocked:
            inputs["blocks"] = np.array(self.population.blocks)[rows]
        for name, value in self.named.items():
            inputs[name] = value[np.ix_(*[rows] * value.ndim)] if np.ndim(value) else value
        return inputs


def as_argument(sizes: Sizes, definition: Definition) -> Any:
    """Sizes as `evaluate` takes them."""
    if not definition.has_sizes:
        return None
    each = [own[1] if len(own) == 2 else own for own in sizes]
    return dict(enumerate(each)) if definition.scheme.blocked else each[0]


def draw(setting: Setting, definition: Definition, rng: np.random.Generator, spread: int) -> Data:
    """Integers from -spread to spread in the core. Each block's blank units are one last row."""
    copies: list[int] = []
    blocks: list[int] = []
    in_core: list[bool] = []
    for block, (core, units) in enumerate(zip(setting.core, setting.units, strict=True)):
        own = [1] * core + ([units - core] if units > core else [])
        copies += own
        blocks += [block] * len(own)
        in_core += [row < core for row in range(len(own))]
    positive = is_irrational(definition)  # So that roots and logarithms have values.
    return draw_rows(
        copies, blocks, np.array(in_core), setting.p, definition, rng, spread, positive
    )


def draw_rows(
    copies: list[int],
    blocks: list[int],
    in_core: Array,
    p: int,
    definition: Definition,
    rng: np.random.Generator,
    spread: int,
    positive: bool,
) -> Data:
    """The same for any tied rows. Those that are not `in_core` are blank."""

    def integers(*shape: int) -> Array:
        values = rng.integers(-spread, spread + 1, shape)
        return (values.T * in_core).T.astype(object)

    def fraction() -> Fraction:
        """A float holds it exactly. It is small, so that its simple functions are chances too."""
        scale = 1 << (spread.bit_length() ** 2 // 4 + 3)
        return Fraction(int(rng.integers(scale // 6)) * 2 + 1, scale)

    while True:
        X = integers(len(copies), p)
        for block in set(blocks) if not in_core.all() else ():  # Blank rows must be the mean.
            own = np.flatnonzero((np.array(blocks) == block) & in_core)
            X[own[-1]] = -X[own[:-1]].sum(axis=0)
        population = ExactPopulation(X.tolist(), copies, blocks)
        if population.p == p:
            break
    named: dict[str, Any] = {name: integers(len(copies)) for name in definition.vectors}
    if positive:
        named = {name: abs(vector) + spread * in_core.astype(int) for name, vector in named.items()}
    for name in definition.residuals:
        core = ExactPopulation(
            X[in_core].tolist(),
            np.array(copies)[in_core].tolist(),
            np.array(blocks)[in_core].tolist(),
        )
        residual = fractions(core.residual(named[name][in_core]))
        scale = lcm(*(value.denominator for value in residual))
        named[name][in_core] = [int(value * scale) for value in residual]
    if definition.chance_vector:
        named[definition.chance_vector] = np.array([fraction() for _ in copies], object)
    for name, symmetric, hollow in definition.matrices:
        matrix = integers(len(copies), len(copies)) * in_core.astype(int)
        if hollow:
            np.fill_diagonal(matrix, 0)
        named[name] = matrix + matrix.T if symmetric else matrix
    named |= {name: fraction() for name in definition.symbols}
    return Data(X, named, population)
