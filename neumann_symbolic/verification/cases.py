"""Which sizes to check.

Small cases list every assignment of a few units. They find poles at tiny n, and make readable
counterexamples. Large cases add *blank* units to a few *listed* ones. Their rows are zero, so an
assignment matters only through the listed units, and n and m can be drawn near a billion. A wrong
coefficient is a rational function of modest degree, which all but never vanishes there.

These are the cases for one draw of units. `stages` has those for any other design.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np

from ..algebra.rings import RANK
from ..designs.rule import Draw
from ..runtime.inputs import whole_number
from ..statistics import nodes as node
from ..statistics.definitions import Definition, Equation
from ..statistics.outlines import outline
from . import stages
from .case_shapes import QUICK, SLOW, Setting, work
from .layouts import DrawSizes, Sizes

MAX_UNITS = 10**12
MAX_COVARIATES = 20
_LISTED_UNITS = 200  # A larger population always has blank units.
_DIVISIBLE = 277_200  # So that a substituted size such as n/2 is whole.
_EVERY_M = 12  # Up to this n, each m is tried.

Choice = int | Iterable[int] | None
Rows = tuple[tuple[int, ...], ...]
"""For each block, the size of each arm. A design with no blocks has one."""


def is_one_stage(definition: Definition) -> bool:
    """Whether this module has its cases."""
    return definition.permuted or definition.scheme.is_one_stage


def only_draw(definition: Definition) -> Draw:
    """The draw of a design of one stage. Beside a permutation, m is a number like any other."""
    return definition.sample if definition.permuted else definition.scheme.draws[0]


def sizes_of(rows: Iterable[Sequence[int]], definition: Definition) -> Sizes:
    """The sizes of that draw."""
    draw = only_draw(definition)
    return (DrawSizes(draw.name, draw.within, tuple(map(tuple, rows))),)


def setting_of(
    listed: tuple[int, ...],
    units: tuple[int, ...],
    p: int,
    choices: Iterable[Rows],
    definition: Definition,
) -> Setting:
    """A setting whose strata are the groups that the draw is within."""
    labels = tuple((name, tuple(range(len(units)))) for name in definition.scheme.groupings)
    return Setting(listed, units, p, tuple(sizes_of(rows, definition) for rows in choices), labels)


def small_settings(definition: Definition) -> list[Setting]:
    """Every m at several tiny n, as far as that is quick."""
    if not is_one_stage(definition):
        return stages.small_settings(definition)
    arms = only_draw(definition).arms
    shapes: list[tuple[tuple[int, ...], int]]
    if definition.scheme.groupings:
        shapes = [((arms + 1,), 1), ((arms, arms), 1), ((1, arms + 1), 2), ((arms, arms, 3), 2)]
    elif arms > 2:
        shapes = [((arms + extra,), 1 + extra // 2) for extra in (0, 1, 2, 3)]
    else:
        shapes = [((2,), 1), ((3,), 1), ((4,), 2), ((5,), 1), ((6,), 3)]
    settings: list[Setting] = []
    for units, p in shapes:
        setting = setting_of(units, units, p, _every_choice(units, definition), definition)
        if not settings or work(setting, definition) <= QUICK:
            settings.append(setting)
    return settings


def large_settings(equation: Equation, rng: np.random.Generator) -> tuple[list[Setting], bool]:
    """A few listed units among about a billion, and whether they reach every p that is needed.

    p stays small, so an error could vanish at each p that is tried. It cannot if there are more
    of those than the degree in p. The last case lists the most units, to tell the diagrams apart.
    """
    definition = equation.definition
    needed = range(1, values_of_p(equation) + 1)
    if not is_one_stage(definition):
        return stages.large_settings(definition, needed[:MAX_COVARIATES], rng)
    blocks = 3 if definition.scheme.groupings else 1
    arms = only_draw(definition).arms

    def setting(rows: int, p: int) -> Setting:
        rows = max(rows, 2 * blocks)
        listed = tuple((rows + block) // blocks for block in range(blocks))
        sizes = rng.integers(10**8, 10**9, (blocks, arms))
        if definition.parts_of(node.Substitution):
            sizes -= sizes % _DIVISIBLE
        if _draws_across_blocks(definition):  # It can split the blank units of only one.
            sizes[1:] = 2 + max(listed) // arms
        own = sizes.tolist()
        return setting_of(listed, tuple(map(sum, own)), p, [own], definition)

    def cheapest(rows: int, p: int, budget: float) -> Iterator[Setting]:
        """The most listed units, up to so many, that fit a budget."""
        for fewer in range(rows, p + blocks - 1, -1):
            if equation.degree is not None and blocks == 1:  # Those have a faster check.
                budget = math.inf
            found = setting(fewer, p)
            if work(found, definition) <= budget:
                yield found
                return

    settings = []
    for p in needed if len(needed) <= MAX_COVARIATES else ():
        found = [*cheapest(p + blocks + 2, p, QUICK)] or [*cheapest(p + blocks, p, SLOW)]
        settings += found
    complete = len(settings) == len(needed)
    if not complete and len(needed) > _possible_degree(definition) + 2:
        raise ValueError(
            f"the formula cannot be verified: its degree in p is about {len(needed) - 2}, and "
            f"its definition allows at most {_possible_degree(definition)}"
        )
    # Diagrams of e edges obey linear relations unless p and the other listed units reach e.
    edges = max((term.diagram.size for term in equation.terms), default=0)
    vertices = max((len(term.diagram.vertex_marks) for term in equation.terms), default=1)
    for p in range(max(edges, 1), 0, -1):
        rows = max(2 * p + blocks, vertices * (equation.degree is None), 4)
        widest = [found for found in cheapest(rows, p, 2 * QUICK) if sum(found.listed) > 2 * p]
        if widest:
            return settings + widest, complete
    return settings, complete


def _draws_across_blocks(definition: Definition) -> bool:
    """Whether a formula within it was derived without the blocks that it has."""
    inner = (part.equation.definition for part in definition.parts_of(node.Inner))
    return any(x.sample.within != definition.sample.within and x.random_draws for x in inner)


def values_of_p(equation: Equation) -> int:
    """How many values of p to try: more than the degree in p of any error that could hide."""
    if not (equation.definition.has_covariates or RANK in equation.variables):
        return 1
    distinct = {id(coefficient): coefficient for _, coefficient in equation.terms}.values()
    above = max((int(c.numerator.degrees()[4]) for c in distinct), default=0)
    below = max((int(c.denominator.degrees()[4]) for c in distinct), default=0)
    truth = above + 1 if equation.degree is None else equation.degree + 1
    return max(above, truth + below) + 1


def _possible_degree(definition: Definition) -> int:
    """A bound on the degree in p of a true formula."""
    own = sum(outline(tree).degree for tree in definition.statistics)
    return own * max([1, *(_possible_degree(x.definition) for x in definition.formulas)])


def chosen_settings(n: Choice, p: Choice, m: Any, definition: Definition) -> list[Setting]:
    """The cases that the user asked for. Past what can be listed, most units are blank."""
    if not is_one_stage(definition):
        raise ValueError("n, p and m choose the cases of a design with one draw of units only")
    draw = only_draw(definition)
    ns = _listed(n, "n", 2, MAX_UNITS)
    ps = _listed(p, "p", 1, MAX_COVARIATES)
    ms = _listed(m, "m", 1, MAX_UNITS)
    if ms and not definition.sized_draws:
        raise ValueError("this formula's design has no m")
    if ms and draw.arms > 2 and (len(ms) != draw.arms or (ns and sum(ms) not in ns)):
        raise ValueError(f"m must be the sizes of {draw.arms} arms, which add up to n")
    if ms and draw.arms > 2:
        ns = [sum(ms)]
    elif ms and not ns:
        ns = [max(size, *ps, 0) + 2 for size in ms]
    elif not ns:
        ns = [max(columns + extra, draw.arms) for columns in ps for extra in (1, 2, 4)]

    settings = []
    for size, columns in product(dict.fromkeys(ns), ps or (1, 2, 3)):
        units = (size, size) if draw.within else (size,)
        if ms:
            choices = tuple((sizes,) * len(units) for sizes in _asked(ms, size, definition))
        else:
            choices = _every_choice(units, definition)
        if columns < size and choices:
            settings.append(
                _within_limits(setting_of(units, units, columns, choices, definition), definition)
            )
    tried = [sizes[0].rows[0] for setting in settings for sizes in setting.choices]
    for name, asked, used in (
        ("m", ms, {size for sizes in tried for size in sizes[draw.arms == 2 :]}),
        ("p", ps, {setting.p for setting in settings}),
        ("n", ns, {setting.units[0] for setting in settings}),
    ):
        if unused := [value for value in asked if value not in used]:
            rule = f"m {'<' if definition.both_arms else '<='} n and p < n"
            raise ValueError(f"no case has {name} = {min(unused)}: each needs {rule}")
    return settings


def _within_limits(setting: Setting, definition: Definition) -> Setting:
    """The whole population if it can be listed, and otherwise a few units among blank units."""
    if sum(setting.units) <= _LISTED_UNITS and work(setting, definition) <= SLOW / 10:
        return setting
    for rows in range(setting.p + 3, setting.p, -1):
        fewer = setting._replace(listed=tuple(min(rows, size) for size in setting.units))
        if work(fewer, definition) <= SLOW:
            return fewer
    raise ValueError(
        f"n = {setting.units[0]} and p = {setting.p} need too many subsets to list, even with "
        f"blank units: the limit is {SLOW:.0e} steps"
    )


def _asked(ms: list[int], n: int, definition: Definition) -> list[tuple[int, ...]]:
    if only_draw(definition).arms > 2:
        return [tuple(ms)]
    if only_draw(definition).rule.counts:
        return [(0, size) for size in ms]
    return [(n - size, size) for size in sorted(set(ms)) if size <= n - definition.both_arms]


def _every_choice(units: tuple[int, ...], definition: Definition) -> tuple[Rows, ...]:
    def options(n: int) -> list[tuple[int, ...]]:
        arms = only_draw(definition).arms
        even = tuple((n + arm) // arms for arm in range(arms))
        if not definition.sized_draws:
            return [even]
        if only_draw(definition).rule.counts:
            return [(0, size) for size in (1, 2, 3, 5)]
        if arms == 2:
            return _asked(
                [*range(1, n + 1)] if n <= _EVERY_M else [2, n // 3, n - 1], n, definition
            )
        lopsided = (
            tuple(n - arms + 1 if arm == large else 1 for arm in range(arms))
            for large in range(arms if n >= arms else 0)
        )
        return list(dict.fromkeys([even, *lopsided]))

    return tuple(product(*(options(n) or [(0, n)] for n in units)))


def _listed(choice: Choice, name: str, least: int, most: int) -> list[int]:
    values: Sequence[Any] = []
    if choice is not None:
        values = list(choice) if isinstance(choice, Iterable) else [choice]
    return [whole_number(value, name, least, most) for value in values]
