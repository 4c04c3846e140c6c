"""Cases for a design with several draws, or with groups that are drawn.

The finest groupings get a few groups each, and cross one another. A large case gives its first
stratum a billion blank units, and each drawn grouping a billion blank groups.
"""

from collections.abc import Iterator
from itertools import product
from typing import Literal

import numpy as np

from ..designs.rule import Draw
from ..designs.schemes import Scheme
from ..statistics.definitions import Definition
from .case_shapes import QUICK, SLOW, Setting, work
from .layouts import DrawSizes, Sizes

_BILLION = 10**8, 10**9
_MANY = 10**6
_AMPLE = 2  # Things in each arm, so that a variance within it has a value.

Split = Literal["even", "ample", "random"]
"""An even split leaves no arm empty. An ample one fills the arms from 1 on, before arm 0."""

_SPLITS: tuple[Split, ...] = "even", "ample", "random", "random"


def small_settings(definition: Definition) -> list[Setting]:
    """A few populations that can be listed whole, each with several sizes."""
    scheme = definition.scheme
    rng = np.random.default_rng(0)
    least = max([1, *(draw.arms for draw in scheme.draws if draw.of is None)])
    settings: list[Setting] = []
    for extra, more_units in ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1)):
        labels = _strata(scheme, extra)
        count = len(labels[0][1]) if labels else 1
        units = tuple(
            least + more_units + (not k % 3) + (extra + 1) * (not labels) for k in range(count)
        )
        setting = Setting(units, units, 1, (), labels)
        choices = (_sizes(setting, definition, rng, split) for split in _SPLITS)
        for chosen in dict.fromkeys(choices):
            wider = setting._replace(choices=(*setting.choices, chosen))
            if work(wider, definition) <= (QUICK if settings or setting.choices else SLOW):
                setting = wider
        if setting.choices and _fits(setting, scheme):
            settings.append(setting)
    return settings


def large_settings(
    definition: Definition, values_of_p: range, rng: np.random.Generator
) -> tuple[list[Setting], bool]:
    """Large cases, and whether every size and count of the design is large in one of them.

    Two draws of a billion things each would overlap in too many ways, so they take turns.
    """
    scheme = definition.scheme
    drawn = {draw.of for draw in scheme.draws if draw.of}
    repeated = sorted(name for name in drawn if _can_repeat(scheme, name))
    things = [draw.of for draw in scheme.draws]
    turns = range(max(map(things.count, things)))
    settings = []
    for p, turn in product(values_of_p, turns):
        for extra, listed, budget in ((1, 2, QUICK), (0, 2, QUICK), (1, 1, QUICK), (0, 1, SLOW)):
            setting = _large(definition, repeated, extra, listed + p - 1, rng)._replace(p=p)
            setting = setting._replace(choices=(_sizes(setting, definition, rng, "ample", turn),))
            if _fits(setting, scheme) and work(setting, definition) <= budget:
                settings.append(setting)
                break
    is_whole = len(settings) == len(values_of_p) * len(turns) and drawn == set(repeated)
    return settings, is_whole


def _fits(setting: Setting, scheme: Scheme) -> bool:
    """Whether there are rows enough for X to have its rank."""
    blocks = dict(setting.labels).get(scheme.centres_x_in or "", (0,))
    return sum(setting.listed) - len(set(blocks)) >= setting.p


def _finest(scheme: Scheme) -> list[str]:
    around = {outer for name in scheme.groupings for outer in scheme.around(name)}
    return [name for name in scheme.groupings if name not in around]


def _strata(scheme: Scheme, extra: int) -> tuple[tuple[str, tuple[int, ...]], ...]:
    """The group of each stratum in each grouping. Inner group k lies in k modulo a count."""

    def count(name: str) -> int:
        arms = max([2, *(draw.arms for draw in scheme.draws if draw.of == name)])
        return arms * max([1, *map(count, scheme.around(name))])

    finest = _finest(scheme)
    strata = []
    for numbers in product(*(range(count(name) + extra) for name in finest)):
        own = list(zip(finest, numbers, strict=True))
        outer = [(x, k % count(x)) for name, k in own for x in scheme.around(name)]
        if len(dict(outer)) == len(set(outer)):
            strata.append(dict(own + outer))
    return tuple((name, tuple(stratum[name] for stratum in strata)) for name in scheme.groupings)


def _can_repeat(scheme: Scheme, name: str) -> bool:
    """Whether blank groups stay alike, which takes one assignment of their units up to order."""
    of_units = [draw for draw in scheme.draws if draw.of is None]
    is_fixed = all(
        draw.within == name and draw.rule.has_sizes and not draw.rule.counts for draw in of_units
    )
    return name in _finest(scheme) and len(of_units) <= 1 and is_fixed


def _large(
    definition: Definition, repeated: list[str], extra: int, rows: int, rng: np.random.Generator
) -> Setting:
    scheme = definition.scheme
    labels = {name: list(own) for name, own in _strata(scheme, extra)}
    count = max([1, *map(len, labels.values())])
    ample = max([1, *(_AMPLE * draw.arms for draw in scheme.draws if draw.of is None)])
    listed = [rows if labels else rows + 2] * count
    units = [int(rng.integers(*_BILLION)), *[max(rows, ample)] * (count - 1)]
    repeats: list[tuple[str | None, int]] = [(None, 1)] * count
    for name in repeated:  # Its blank groups lie where the last stratum does.
        for grouping, own in labels.items():
            own.append(max(own) + 1 if grouping == name else own[count - 1])
        listed.append(0)
        units.append(ample)
        repeats.append((name, int(rng.integers(*_BILLION))))
    frozen = tuple((name, tuple(own)) for name, own in labels.items())
    return Setting(tuple(listed), tuple(units), 1, (), frozen, tuple(repeats))


def _sizes(
    setting: Setting, definition: Definition, rng: np.random.Generator, split: Split, turn: int = 0
) -> Sizes:
    """The sizes of every draw. Only a draw whose `turn` it is takes very many things."""
    layout, _ = setting.layout()

    def rows(draw: Draw) -> Iterator[tuple[int, ...]]:
        rivals = [other for other in definition.scheme.draws if other.of == draw.of]
        is_its_turn = rivals[turn % len(rivals)] == draw
        for label in sorted({layout.label(row, draw.within) for row in range(len(layout.copies))}):
            things = layout.count(draw.of, draw.within, label)
            if things > _MANY and is_its_turn:
                most = things // draw.arms
                drawn = rng.integers(most // 4, most, draw.arms - 1).tolist()
            elif split == "ample" or things > _MANY:
                drawn = [min(_AMPLE, things // (draw.arms - 1))] * (draw.arms - 1)
            elif split == "even":
                drawn = [max(1, things // draw.arms)] * (draw.arms - 1)
            else:
                drawn = rng.integers(
                    1, max(2, things // (draw.arms - 1) + 1), draw.arms - 1
                ).tolist()
            yield draw.rule.sizes(things, drawn)

    sized = (draw for draw in definition.scheme.draws if draw.rule.has_sizes)
    return tuple(DrawSizes(draw.name, draw.within, tuple(rows(draw))) for draw in sized)
