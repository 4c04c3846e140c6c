"""Which sizes to check, and random integer data for them."""

from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from ..expressions.trees import Definition
from ..support.inputs import Array, covariates, whole_number
from .enumeration import Population, check_subsets

MAX_UNITS = 200
MAX_COVARIATES = 20

Choice = int | Iterable[int] | None


def choose_cases(
    n: Choice, p: Choice, m: Choice, deep: int, both_arms: bool, sparing: bool
) -> dict[tuple[int, int], list[int]]:
    """The sample sizes to try at each (n, p). A choice that cannot be run is refused.

    The default is every m at tiny n, then m >= `deep` at an n just above, where subsets are few.
    """
    ns, ps = _listed(n, "n", 2, MAX_UNITS), _listed(p, "p", 1, MAX_COVARIATES)
    ms = _listed(m, "m", 1, MAX_UNITS)
    if ns or ms:
        ns = ns or [max(size + 2, max(ps, default=0) + 2) for size in ms]
        designs = {(n, p): ms or range(1, n + 1) for n in ns for p in ps or (1, 2, 3)}
    else:
        tiny = [(3, 1), (6, 2)] if sparing else [(2, 1), (3, 1), (4, 2), (5, 1), (6, 3), (8, 2)]
        tiny = [(p + extra, p) for p in ps for extra in (1, 2, 4) if p < 9] if ps else tiny
        designs = {(n, p): range(1, n + 1) for n, p in tiny}
        for k, columns in enumerate(ps or ([2] if sparing else [2, 3])):
            units = max(deep + 2 + k % 2, columns + 3)
            designs[units, columns] = [*designs.get((units, columns), ()), units - 2, 2]
    chosen = {
        (n, p): fitting
        for (n, p), sizes in designs.items()
        if p < n and (fitting := sorted({size for size in sizes if size <= n - both_arms}))
    }
    for name, asked, used in (
        ("m", ms, {size for sizes in chosen.values() for size in sizes}),
        ("p", ps, {p for _, p in chosen}),
        ("n", ns, {n for n, _ in chosen}),
    ):
        if unused := set(asked) - used:
            rule = f"m {'<' if both_arms else '<='} n and p < n"
            raise ValueError(f"no case has {name} = {min(unused)}: each needs {rule}")
    for (units, columns), sizes in chosen.items():
        for size in sizes:
            check_subsets(units, size, work=units * (columns + 1) * (columns + deep))
    return chosen


def _listed(choice: Choice, name: str, least: int, most: int) -> list[int]:
    values = [] if choice is None else choice if isinstance(choice, Iterable) else [choice]
    return [whole_number(value, name, least, most) for value in values]


def draw(
    n: int, p: int, definition: Definition, rng: np.random.Generator
) -> tuple[Array, dict[str, list[Fraction]]]:
    """Covariates of full rank, and the vectors that a definition names."""
    X = rng.integers(-9, 10, (n, p))
    while np.linalg.matrix_rank(X - X[0]) < p:
        X = rng.integers(-9, 10, (n, p))
    vectors = {
        name: [Fraction(value) for value in rng.integers(-9, 10, n).tolist()]
        for name in definition.vectors
    }
    for name in definition.residuals:
        vectors[name] = Population(*covariates(X, exact=True)).residual(vectors[name])
    return X, vectors
