"""Which sizes to check, and random integer data for them."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from ..expressions.definitions import Definition
from ..expressions.trees import Tree
from ..runtime.inputs import Array, covariates, whole_number
from .assignments import count
from .enumeration import MAX_SUBSETS, MAX_WORK, Population, check_subsets
from .report import Sizes

MAX_UNITS = 200
MAX_COVARIATES = 20
_QUICK = 1_500_000  # The most summands, over all its assignments, of a case that we choose.

Choice = int | Iterable[int] | None
Cases = dict[tuple[int, int], list[Sizes]]


def choose_cases(
    n: Choice, p: Choice, m: Any, definition: Definition, deep: int, sparing: bool = False
) -> Cases:
    """The sizes to try at each (n, p). A choice that cannot be run is refused.

    The default is every m at tiny n, then m >= `deep` at an n just above, where subsets are few.
    """
    ns, ps = _listed(n, "n", 2, MAX_UNITS), _listed(p, "p", 1, MAX_COVARIATES)
    if m is not None and not definition.has_sizes:
        raise ValueError("this formula's design has no m")
    if definition.arms > 2:
        chosen = _arm_cases(ns, ps, m, definition.arms, deep)
    else:
        chosen = _sample_cases(ns, ps, _listed(m, "m", 1, MAX_UNITS), definition, deep, sparing)
    kept: Cases = {}
    for (units, columns), choices in chosen.items():
        for sizes in choices if definition.has_sizes else [None]:
            listed, summands = _work(definition, arm_sizes(sizes, units))
            if isinstance(sizes, int):
                check_subsets(units, sizes, work=units * (columns + 1) * (columns + deep))
            if (ns or m is not None) and (listed > MAX_SUBSETS or summands > MAX_WORK // 10):
                raise ValueError(
                    f"n = {units} gives {listed:.3g} assignments and {summands:.0e} summands, past "
                    f"the limits of {MAX_SUBSETS:,} and {MAX_WORK // 10:.0e}"
                )
            if ns or m is not None or not kept or (summands <= _QUICK and listed <= 6000):
                kept.setdefault((units, columns), []).append(sizes)
    return kept


def arm_sizes(sizes: Sizes, n: int) -> tuple[int, ...]:
    """The size of each arm. A design that has none gets some that nothing reads."""
    return sizes if isinstance(sizes, tuple) else (n - (sizes or n), sizes or n)


def _sample_cases(
    ns: list[int], ps: list[int], ms: list[int], definition: Definition, deep: int, sparing: bool
) -> Cases:
    if ns or ms:
        ns = ns or [max(size + 2, max(ps, default=0) + 2) for size in ms]
        designs = {(n, p): ms or range(1, n + 1) for n in ns for p in ps or (1, 2, 3)}
    else:
        tiny = [(3, 1), (6, 2)] if sparing else [(2, 1), (3, 1), (4, 2), (5, 1), (6, 3), (8, 2)]
        tiny = [(p + extra, p) for p in ps for extra in (1, 2, 4) if p < 9] if ps else tiny
        designs = {(n, p): range(1, n + 1) for n, p in tiny}
        for k, columns in enumerate(ps or ([2] if sparing else [2, 3])):
            units = max(deep + 2 + k % 2 if definition.has_sizes else deep - 1, columns + 3)
            designs[units, columns] = [*designs.get((units, columns), ()), units - 2, 2]
    chosen: Cases = {
        (n, p): [*fitting]
        for (n, p), sizes in designs.items()
        if p < n and (fitting := sorted({x for x in sizes if x <= n - definition.both_arms}))
    }
    for name, asked, used in (
        ("m", ms, {size for sizes in chosen.values() for size in sizes}),
        ("p", ps, {p for _, p in chosen}),
        ("n", ns, {n for n, _ in chosen}),
    ):
        if unused := [value for value in asked if value not in used]:
            rule = f"m {'<' if definition.both_arms else '<='} n and p < n"
            raise ValueError(f"no case has {name} = {min(unused)}: each needs {rule}")
    return chosen


def _arm_cases(ns: list[int], ps: list[int], m: Any, arms: int, deep: int) -> Cases:
    """Arms of about equal size, and each arm in turn as large as the others allow."""

    def splits(n: int) -> Iterator[tuple[int, ...]]:
        yield tuple((n + a) // arms for a in range(arms))
        yield from (tuple(n - arms + 1 if a == b else 1 for a in range(arms)) for b in range(arms))

    if m is None:
        units = ns or [arms, arms + 2, arms + deep - 1, 2 * arms, (deep - 1) * arms]
        choices = list(dict.fromkeys(sizes for n in units if n >= arms for sizes in splits(n)))
    else:
        choices = [tuple(_listed(m, "the size of an arm", 1, MAX_UNITS))]
    chosen: Cases = {}
    for sizes in choices:
        if len(sizes) != arms or (ns and sum(sizes) not in ns):
            raise ValueError(f"m must be the sizes of {arms} arms, which add up to n")
        for p in (p for p in ps or [1 if sum(sizes) < 4 else 2] if p < sum(sizes)):
            chosen.setdefault((sum(sizes), p), []).append(sizes)
    if not chosen:
        raise ValueError(f"no case can be run: each needs p < n, and n >= {arms}")
    return chosen


def _work(definition: Definition, sizes: tuple[int, ...]) -> tuple[int, int]:
    """The most assignments in a definition or in its inner formulas, and all their summands."""

    def summands(tree: Tree) -> int:
        inner = sum(summands(part) for part in tree[1:] if isinstance(part, tuple)) or 1
        return inner * sum(sizes) ** (len(tree) - 2 if tree[0] == "sum" else 0)

    drawn = definition.operator == "cumulant" or definition.random
    listed = count(definition, sizes) if drawn else 1
    each = sum(map(summands, set(definition.statistics))) + 3000 * definition.random
    inner = [_work(formula.definition, sizes) for formula in definition.formulas]
    own = listed * each * (sum(sizes) if definition.given_unit else 1)
    return max([listed, *(x for x, _ in inner)]), own + sum(x for _, x in inner)


def _listed(choice: Choice, name: str, least: int, most: int) -> list[int]:
    values = [] if choice is None else choice if isinstance(choice, Iterable) else [choice]
    return [whole_number(value, name, least, most) for value in values]


def draw(
    n: int, p: int, definition: Definition, rng: np.random.Generator
) -> tuple[Array, dict[str, Any]]:
    """Covariates of full rank, and the vectors, matrices and symbols that a definition names."""
    X = rng.integers(-9, 10, (n, p))
    while np.linalg.matrix_rank(X - X[0]) < p:
        X = rng.integers(-9, 10, (n, p))
    named: dict[str, Any] = {
        name: [Fraction(value) for value in rng.integers(-9, 10, n).tolist()]
        for name in definition.vectors
    }
    for name in definition.residuals:
        named[name] = Population(*covariates(X, exact=True)).residual(named[name])
    for name, symmetric, hollow in definition.matrices:
        A = rng.integers(-9, 10, (n, n)) * (1 - hollow * np.eye(n, dtype=int))
        named[name] = (A + symmetric * A.T).tolist()
    for name in definition.symbols:  # Small, so that it and its simple functions are chances.
        named[name] = Fraction(int(rng.integers(1, 30)), 101)
    return X, named
