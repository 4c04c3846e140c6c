"""Which sizes to check.

Small cases list every assignment of a few units. They find poles at tiny n, and make readable
counterexamples. Large cases add blank units to a small *core*. Their rows are zero, so an
assignment matters only through the core, and n and m can be drawn near a billion. A wrong
coefficient is a rational function of modest degree, which all but never vanishes there.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..designs.complete import multinomial
from ..designs.schemes import Scheme
from ..expressions.definitions import Definition, Equation
from ..expressions.trees import Tree, outline
from ..runtime.inputs import whole_number

MAX_UNITS = 10**12
MAX_COVARIATES = 20
_QUICK = 150_000  # Steps of the interpreter, for a case that could be left out.
_SLOW = 20_000_000  # For one that is needed, or that the user chose.
_PER_ASSIGNMENT = 25  # What listing one assignment costs, in steps.
_PER_ESTIMATE = 600
_LISTED_UNITS = 200  # A larger population always has blank units.
_DIVISIBLE = 277_200  # So that a substituted size such as n/2 is whole.
_EVERY_M = 12  # Up to this n, each m is tried.

Choice = int | Iterable[int] | None
Sizes = tuple[tuple[int, ...], ...]
"""For each block, the size of each arm. A design with no blocks has one."""


class Setting(NamedTuple):
    """One population, and the sizes to try on it. `core` and `units` count by block."""

    core: tuple[int, ...]
    units: tuple[int, ...]
    p: int
    choices: tuple[Sizes, ...]

    @property
    def has_blanks(self) -> bool:
        return self.core != self.units


def small_settings(definition: Definition) -> list[Setting]:
    """Every m at several tiny n, as far as that is quick."""
    scheme = definition.scheme
    shapes: list[tuple[tuple[int, ...], int]]
    if scheme.blocked:
        arms = scheme.arms
        shapes = [((arms + 1,), 1), ((arms, arms), 1), ((1, arms + 1), 2), ((arms, arms, 3), 2)]
    elif scheme.arms > 2:
        shapes = [((scheme.arms + extra,), 1 + extra // 2) for extra in (0, 1, 2, 3)]
    else:
        shapes = [((2,), 1), ((3,), 1), ((4,), 2), ((5,), 1), ((6,), 3)]
    settings: list[Setting] = []
    for units, p in shapes:
        setting = Setting(units, units, p, _every_choice(units, definition))
        if not settings or work(setting, definition) <= _QUICK:
            settings.append(setting)
    return settings


def large_settings(equation: Equation, rng: np.random.Generator) -> tuple[list[Setting], bool]:
    """Cores among about a billion units, and whether they reach every p that is needed.

    p stays small, so an error could vanish at each p that is tried. It cannot if there are more
    of those than the degree in p. The last core is the widest, to tell the diagrams apart.
    """
    definition = equation.definition
    needed = range(1, values_of_p(equation) + 1)
    blocks = 3 if definition.scheme.blocked else 1

    def setting(rows: int, p: int) -> Setting:
        rows = max(rows, 2 * blocks)
        core = tuple((rows + block) // blocks for block in range(blocks))
        sizes = rng.integers(10**8, 10**9, (blocks, definition.arms))
        if any(node[0] == "at" for node in definition.parts):
            sizes -= sizes % _DIVISIBLE
        sizes = sizes.tolist()
        return Setting(core, tuple(map(sum, sizes)), p, (tuple(map(tuple, sizes)),))

    def cheapest(rows: int, p: int, budget: float) -> Iterator[Setting]:
        """The widest core of at most so many rows that fits a budget."""
        for fewer in range(rows, p + blocks - 1, -1):
            if equation.degree is not None and blocks == 1:  # Those have a faster check.
                budget = math.inf
            found = setting(fewer, p)
            if work(found, definition) <= budget:
                yield found
                return

    settings = []
    for p in needed if len(needed) <= MAX_COVARIATES else ():
        found = [*cheapest(p + blocks + 2, p, _QUICK)] or [*cheapest(p + blocks, p, _SLOW)]
        settings += found
    complete = len(settings) == len(needed)
    if not complete and len(needed) > _possible_degree(definition) + 2:
        raise ValueError(
            f"the formula cannot be verified: its degree in p is about {len(needed) - 2}, and "
            f"its definition allows at most {_possible_degree(definition)}"
        )
    # Diagrams of e edges obey linear relations if p or the rest of the core is less than e.
    edges = max((term.diagram.size for term in equation.terms), default=0)
    vertices = max((len(term.diagram.vertex_marks) for term in equation.terms), default=1)
    for p in range(max(edges, 1), 0, -1):
        rows = max(2 * p + blocks, vertices * (equation.degree is None), 4)
        widest = [found for found in cheapest(rows, p, 2 * _QUICK) if sum(found.core) > 2 * p]
        if widest:
            return settings + widest, complete
    return settings, complete


def values_of_p(equation: Equation) -> int:
    """How many values of p to try: more than the degree in p of any error that could hide."""
    if not (equation.definition.has_covariates or "p" in equation.variables):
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
    scheme = definition.scheme
    ns = _listed(n, "n", 2, MAX_UNITS)
    ps = _listed(p, "p", 1, MAX_COVARIATES)
    ms = _listed(m, "m", 1, MAX_UNITS)
    if ms and not definition.has_sizes:
        raise ValueError("this formula's design has no m")
    if ms and scheme.arms > 2 and (len(ms) != scheme.arms or (ns and sum(ms) not in ns)):
        raise ValueError(f"m must be the sizes of {scheme.arms} arms, which add up to n")
    if ms and scheme.arms > 2:
        ns = [sum(ms)]
    elif ms and not ns:
        ns = [max(size, *ps, 0) + 2 for size in ms]
    elif not ns:
        ns = [max(columns + extra, scheme.arms) for columns in ps for extra in (1, 2, 4)]

    settings = []
    for size, columns in product(dict.fromkeys(ns), ps or (1, 2, 3)):
        units = (size, size) if scheme.blocked else (size,)
        if ms:
            choices = tuple((sizes,) * len(units) for sizes in _asked(ms, size, definition))
        else:
            choices = _every_choice(units, definition)
        if columns < size and choices:
            settings.append(_within_limits(Setting(units, units, columns, choices), definition))
    tried = [sizes[0] for setting in settings for sizes in setting.choices]
    for name, asked, used in (
        ("m", ms, {size for sizes in tried for size in sizes[scheme.arms == 2 :]}),
        ("p", ps, {setting.p for setting in settings}),
        ("n", ns, {setting.units[0] for setting in settings}),
    ):
        if unused := [value for value in asked if value not in used]:
            rule = f"m {'<' if definition.both_arms else '<='} n and p < n"
            raise ValueError(f"no case has {name} = {min(unused)}: each needs {rule}")
    return settings


def _within_limits(setting: Setting, definition: Definition) -> Setting:
    """The whole population if it can be listed, and otherwise a core among blank units."""
    if sum(setting.units) <= _LISTED_UNITS and work(setting, definition) <= _SLOW / 10:
        return setting
    for rows in range(setting.p + 3, setting.p, -1):
        cored = setting._replace(core=tuple(min(rows, size) for size in setting.units))
        if work(cored, definition) <= _SLOW:
            return cored
    raise ValueError(
        f"n = {setting.units[0]} and p = {setting.p} need too many subsets to list, even with "
        f"blank units: the limit is {_SLOW:.0e} steps"
    )


def _asked(ms: list[int], n: int, definition: Definition) -> list[tuple[int, ...]]:
    if definition.arms > 2:
        return [tuple(ms)]
    if definition.scheme.kind == "replacement":
        return [(0, size) for size in ms]
    return [(n - size, size) for size in sorted(set(ms)) if size <= n - definition.both_arms]


def _every_choice(units: tuple[int, ...], definition: Definition) -> tuple[Sizes, ...]:
    def options(n: int) -> list[tuple[int, ...]]:
        arms = definition.arms
        even = tuple((n + arm) // arms for arm in range(arms))
        if not definition.has_sizes:
            return [even]
        if definition.scheme.kind == "replacement":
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


def work(setting: Setting, definition: Definition) -> float:
    """About how many steps the interpreter takes over all the choices of a setting."""
    rows = sum(setting.core) + 2 * setting.has_blanks

    def steps(tree: Tree) -> int:
        inner = 1 + sum(steps(part) for part in tree[1:] if isinstance(part, tuple))
        if tree[0] == "blocks":
            return inner * len(setting.core)
        return inner * rows ** (len(tree) - 2) if tree[0] == "sum" else inner

    each = sum(map(steps, set(definition.statistics))) * (rows / 2 if definition.given_unit else 1)
    each *= 1 + (definition.series or 0) ** 2
    each += _PER_ASSIGNMENT + _PER_ESTIMATE * any(x.definition.random for x in definition.formulas)
    each += _PER_ESTIMATE * definition.random
    listed: float = len(setting.choices)
    if definition.compares_images and setting.has_blanks:  # Each index and image is revealed.
        listed = (sum(setting.core) + 1) ** definition.positions * math.factorial(
            definition.positions + 1
        )
    elif definition.operator == "cumulant" or definition.random:
        counts = (
            _tallies(setting, x, definition.scheme, definition.positions) for x in setting.choices
        )
        listed = sum(counts)
    inner = {formula.definition for formula in definition.formulas}
    return listed * each + sum(work(setting, own) for own in inner)


def _tallies(setting: Setting, sizes: Sizes, scheme: Scheme, degree: int) -> float:
    """About how many assignments there are, up to the order of the blank units."""
    core = sum(setting.core)
    if scheme.kind == "permutation":
        matched = range(core + 1) if setting.has_blanks else [core]
        return sum(math.comb(core, k) * math.perm(core, k) for k in matched)
    if scheme.kind == "independent":
        return 2**core * (degree + 2 if setting.has_blanks else 1)
    if scheme.kind == "replacement":
        draws = min(sizes[0][1], degree + 1)
        return math.comb(core + 2 + draws, draws)
    if setting.has_blanks:
        return scheme.arms**core
    return min(math.prod(multinomial(list(own)) for own in sizes), 10**30)


def _listed(choice: Choice, name: str, least: int, most: int) -> list[int]:
    values: Sequence[Any] = []
    if choice is not None:
        values = list(choice) if isinstance(choice, Iterable) else [choice]
    return [whole_number(value, name, least, most) for value in values]
