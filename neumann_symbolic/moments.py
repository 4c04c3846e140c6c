"""Exact moments of any polynomial statistic of a sample drawn without replacement."""

from collections.abc import Iterable
from functools import partial
from itertools import product
from typing import Any

from .derivation.coefficients import Term, collect
from .expressions.trees import Definition, Tree, check_name
from .formula import Formula


def expect(statistic: Any, *, given_unit: bool = False, residuals: Iterable[str] = ()) -> Formula:
    """Derive the expectation of a statistic over uniform samples of m units out of n.

    Parameters
    ----------
    statistic
        A scalar or 1 x 1 SymPy expression in the objects of `neumann_symbolic.sample`.
    given_unit
        Condition on unit i being sampled. The formula then has one value per unit.
    residuals
        Names of vectors that are orthogonal to 1 and X. Evaluation checks that they are.

    Examples
    --------
    >>> from neumann_symbolic.sample import xbar
    >>> print(expect(xbar.T * xbar).to_text().splitlines()[0])
    E[xbar' xbar] = p (n - m)/(m (n - 1))
    """
    return _derive([statistic], given_unit, residuals)


def variance(statistic: Any, *, given_unit: bool = False, residuals: Iterable[str] = ()) -> Formula:
    """Derive the variance of a statistic. The arguments are those of `expect`.

    Examples
    --------
    >>> from neumann_symbolic.sample import mean
    >>> variance(mean("y")).evaluate([1, 2, 3], m=2, y=[0, 0, 6], exact=True)
    Fraction(2, 1)
    """
    return _derive([statistic, statistic], given_unit, residuals)


def covariance(
    first: Any, second: Any, *, given_unit: bool = False, residuals: Iterable[str] = ()
) -> Formula:
    """Derive the covariance of two statistics. The arguments are those of `expect`.

    Examples
    --------
    >>> from neumann_symbolic.sample import mean
    >>> between = covariance(mean("y"), mean("y", arm=0))
    >>> between.evaluate([1, 2, 3], m=2, y=[0, 0, 6], exact=True)
    Fraction(-4, 1)
    """
    return _derive([first, second], given_unit, residuals)


def _derive(statistics: list[Any], given_unit: bool, residuals: Iterable[str]) -> Formula:
    from .derivation.partition_route import expectation
    from .expressions.expansion import position_graphs
    from .expressions.reading import to_tree

    names = [residuals] if isinstance(residuals, str) else residuals
    declared = tuple(sorted(set(map(check_name, names))))
    trees: tuple[Tree, ...] = tuple(map(to_tree, statistics))
    definition = Definition(trees, bool(given_unit), declared)
    average = partial(expectation, given_unit=definition.given_unit, residuals=declared)
    terms: Iterable[Term] = average(position_graphs(("mul", *trees)))
    if len(trees) == 2:
        means = {tree: average(position_graphs(tree)) for tree in set(trees)}
        pairs = product(*(means[tree] for tree in trees))
        terms = collect([*terms, *((a.times(b), -(x * y)) for (a, x), (b, y) in pairs)])
    # The psi obey relations, so a coefficient can be zero without looking it.
    kept = tuple(term for term in terms if term.coefficient.simplified(definition.given_unit))
    return Formula(kept, definition)
