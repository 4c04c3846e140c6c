"""That a series approaches the statistic itself, as fast as its remainder says.

A few rows are each repeated many times. An assignment then matters only through its counts, so the
exact moment can be listed at an n near a hundred. Doubling the copies must shrink the error.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ..expressions.definitions import Definition, Equation
from ..expressions.series import remainder
from ..expressions.trees import Tree
from .cases import Sizes
from .data import Data, draw_rows
from .interpreter import Interpreter, Sample, Scene, Statistic
from .populations import ExactPopulation, fractions
from .sums import Valuer

_TALLIES = 5000  # About the most that one case may list.
_MOST_COPIES, _FEWEST_COPIES = 64, 16
_ATTEMPTS = 4  # On some data, the first neglected term is near zero and hides the rate.
_SLACK = 0.5  # In powers of n.
_NO_ERROR = Fraction(1, 10**40)


class Rate(NamedTuple):
    """The error as a power of n, with the larger of the two cases that showed it."""

    power: float
    is_fast_enough: bool
    data: Data
    sizes: Sizes
    truth: Fraction
    found: Fraction


class _Whole(Interpreter):
    """The statistic itself, over the assignments on which it has a value."""

    def _degree(self, definition: Definition) -> None:
        return None

    def _statistic(self, tree: Tree, definition: Definition) -> Statistic:
        statistic = self.compile(tree)

        def where_defined(scene: Scene) -> Any:
            try:
                return statistic(scene)
            except ZeroDivisionError:
                return None

        return where_defined

    def _cumulant(self, sample: Sample) -> Any:
        return super()._cumulant([(w, values) for w, values in sample if None not in values])


def measured_rate(equation: Equation, rng: np.random.Generator) -> Rate | None:
    """The first rate that is fast enough, or else the slowest. None if it cannot be measured.

    Data with no error at all, as symmetric ones can be, count only if there are no others.
    """
    found = []
    for rate in _rates(equation, rng):
        if rate.is_fast_enough and rate.power > -math.inf:
            return rate
        found.append(rate)
    return max(found, key=lambda rate: rate.power, default=None)


def _rates(equation: Equation, rng: np.random.Generator) -> Iterator[Rate]:
    definition = equation.definition
    blocks, copies = _layout(definition)
    if copies < _FEWEST_COPIES or definition.compares_images:
        return
    in_core = np.ones(len(blocks), bool)
    for _ in range(_ATTEMPTS):
        rows = draw_rows([1] * len(blocks), blocks, in_core, 1, definition, rng, 9, positive=True)
        named = rows.named | {x: Fraction(int(rng.integers(5, 9)), 16) for x in definition.symbols}
        if definition.chance_vector:
            named[definition.chance_vector] = fractions(rng.integers(6, 11, len(blocks))) / 16
        errors = []
        try:
            for each in (copies // 2, copies):
                data = Data(
                    rows.X, named, ExactPopulation(rows.X.tolist(), [each] * len(blocks), blocks)
                )
                sizes = _sizes(each * blocks.count(0), definition) * (max(blocks) + 1)
                truth = fractions(_Whole(data, sizes).value(definition))[0]
                found = fractions(Valuer(equation, data).value(sizes))[0]
                errors.append(abs(truth - found))
        except ZeroDivisionError:
            continue
        power = (
            -math.inf if errors[1] < _NO_ERROR else math.log2(errors[1] / (errors[0] + _NO_ERROR))
        )
        yield Rate(power, power <= remainder(definition) + _SLACK, data, sizes, truth, found)


def _layout(definition: Definition) -> tuple[list[int], int]:
    """The block of each row, and as many copies of each as can be listed."""
    scheme = definition.scheme
    if scheme.blocked:
        blocks, free_counts = [0, 0, 1, 1], 2 * (scheme.arms - 1)
    elif scheme.kind == "independent":
        blocks, free_counts = [0, 0], 2
    elif definition.replace:
        return [0, 0], _MOST_COPIES // 2  # The counts of draws are many more than of subsets.
    elif scheme.kind == "permutation" or scheme.arms > 2:
        blocks, free_counts = [0, 0], scheme.arms - 1
    else:
        blocks, free_counts = [0, 0, 0], 2
    copies = min(_MOST_COPIES, _TALLIES ** (1 / free_counts))
    return blocks, int(copies) // 8 * 8


def _sizes(units: int, definition: Definition) -> Sizes:
    if definition.replace:
        return ((0, units // 4),)
    others = [units // 4] * (definition.arms - 1)
    return ((units - sum(others), *others),)
