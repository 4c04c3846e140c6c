"""Exact moments of statistics under randomization, their series, and their unbiased estimators."""

from collections.abc import Iterable, Mapping
from typing import Any

from .derivation.estimability import UnobservableError
from .export.equations import text_lines
from .export.views import View
from .expressions.algebra import estimator_of, is_value, residuals_within
from .expressions.cumulants import cumulant_terms
from .expressions.definitions import MAX_ORDER, MAX_SERIES, Definition, Equation, has_blocks
from .expressions.trees import MAX_ARMS, Tree
from .formula import Formula
from .runtime.inputs import whole_number
from .runtime.notes import issue
from .sample.reading import to_tree, to_trees
from .sample.sums import Indexable, name_of


def expect(
    statistic: Any,
    *,
    given_unit: bool = False,
    residuals: Iterable[str] = (),
    arms: int = 2,
    probability: Any = None,
    blocks: bool = False,
    replace: bool = False,
    series: int | None = None,
) -> Formula:
    """Derive the expectation of a statistic: by default, over samples of m units out of n.

    Parameters
    ----------
    statistic
        A scalar or 1 x 1 SymPy expression in the objects of `neumann_symbolic.sample`, in
        formulas, and in symbols of your own. If it has `perm`, the design is a uniform permutation.
    given_unit
        Condition on unit i being sampled. The formula then has one value per unit.
    residuals
        Names of vectors that are orthogonal to 1 and X. Evaluation checks that they are.
    arms
        The number of arms of a completely randomized design. The sample is arm 1.
    probability
        Sample each unit independently with this chance: a number, an expression in symbols, or a
        `vector` with each unit's own.
    blocks
        Randomize within blocks, in each of which X is then centred. `over_blocks` and `same_block`
        imply it.
    replace
        Draw m times with replacement, so that T[j] is a count.
    series
        For a statistic that is no polynomial, the order k, at most 3, of its expansion. If the
        statistic is bounded, the error is O(1/n^(k+1)).

    Examples
    --------
    >>> from neumann_symbolic.sample import xbar
    >>> print(expect(xbar.T * xbar).to_text().splitlines()[0])
    E[xbar' xbar] = p (n - m)/(m (n - 1))
    """
    return _derive([statistic], given_unit, residuals, arms, probability, blocks, replace, series)


def variance(
    statistic: Any,
    *,
    given_unit: bool = False,
    residuals: Iterable[str] = (),
    arms: int = 2,
    probability: Any = None,
    blocks: bool = False,
    replace: bool = False,
    series: int | None = None,
) -> Formula:
    """Derive the variance of a statistic. The keywords are those of `expect`.

    Examples
    --------
    >>> from neumann_symbolic.sample import mean
    >>> variance(mean("y")).evaluate(m=2, y=[0, 0, 6], exact=True)
    Fraction(2, 1)
    """
    statistics = [statistic, statistic]
    return _derive(statistics, given_unit, residuals, arms, probability, blocks, replace, series)


def covariance(
    first: Any,
    second: Any,
    *,
    given_unit: bool = False,
    residuals: Iterable[str] = (),
    arms: int = 2,
    probability: Any = None,
    blocks: bool = False,
    replace: bool = False,
    series: int | None = None,
) -> Formula:
    """Derive the covariance of two statistics. The keywords are those of `expect`.

    Examples
    --------
    >>> from neumann_symbolic.sample import mean
    >>> covariance(mean("y"), mean("y", arm=0)).evaluate(m=2, y=[0, 0, 6], exact=True)
    Fraction(-4, 1)
    """
    statistics = [first, second]
    return _derive(statistics, given_unit, residuals, arms, probability, blocks, replace, series)


def cumulant(
    statistic: Any,
    order: int,
    *,
    given_unit: bool = False,
    residuals: Iterable[str] = (),
    arms: int = 2,
    probability: Any = None,
    blocks: bool = False,
    replace: bool = False,
    series: int | None = None,
) -> Formula:
    """Derive a cumulant of a statistic. The keywords are those of `expect`.

    Orders 1, 2 and 3 are the mean, the variance and the third central moment.

    Examples
    --------
    >>> from neumann_symbolic.sample import mean
    >>> cumulant(mean("y"), 3).evaluate(m=1, y=[0, 0, 6], exact=True)
    Fraction(16, 1)
    """
    statistics = [statistic] * whole_number(order, "order", 1, MAX_ORDER)
    return _derive(statistics, given_unit, residuals, arms, probability, blocks, replace, series)


def unbiased(formula: Any, *, observed: Mapping[str, int]) -> Formula:
    """Derive the exactly unbiased estimator of a formula, from one assignment.

    Parameters
    ----------
    formula
        What to estimate, under the design for which it was derived. A population quantity, such
        as a variance written with `total`, is estimated under complete randomization. For another
        design, pass `expect(quantity, ...)` with its keywords.
    observed
        The arm in which each outcome is seen. X and all else are known for every unit.

    Returns
    -------
    Formula
        Its `evaluate` takes `assignment`, and ignores each outcome outside its arm.

    Raises
    ------
    ValueError
        With the term that cannot be estimated, if no unbiased estimator exists.

    Examples
    --------
    >>> from neumann_symbolic.sample import mean
    >>> estimator = unbiased(variance(mean("y")), observed={"y": 1})
    >>> estimator.evaluate(y=[0, 6, None], assignment=[1, 1, 0], exact=True)
    Fraction(3, 1)
    """
    if not isinstance(observed, Mapping) or not observed:
        raise TypeError("observed must give the arm of each outcome, as {'y': 1}")
    arms = {name_of(x): whole_number(arm, f"the arm of {x}", 0) for x, arm in observed.items()}
    if not isinstance(formula, Formula):
        if not is_value(to_tree(formula)):
            raise TypeError("unbiased needs a Formula or a population quantity, not a statistic")
        formula = expect(formula, arms=max(1, *arms.values()) + 1)
    try:
        equation = estimator_of(formula, arms)
    except UnobservableError as error:
        term = "\n".join(text_lines(View(Equation(error.args, formula.definition))))
        raise ValueError(
            "there is no unbiased estimator, since this term needs one unit's outcomes in two arms "
            f"(indices of outcomes are distinct):\n{term}"
        ) from None
    return Formula(equation.terms, equation.definition)


def _derive(
    statistics: list[Any],
    given_unit: bool,
    residuals: Iterable[Any],
    arms: int,
    probability: Any,
    blocks: bool,
    replace: bool,
    series: int | None,
) -> Formula:
    if not isinstance(blocks, bool):
        raise TypeError("blocks must be True or False here: the labels go to evaluate")
    trees = tuple(to_trees(statistics))
    listed = [residuals] if isinstance(residuals, str | Indexable) else residuals
    definition = Definition(
        trees,
        given_unit=bool(given_unit),
        residuals=tuple(sorted({*map(name_of, listed), *residuals_within(trees)})),
        arms=whole_number(arms, "arms", 2, MAX_ARMS),
        probability=None if probability is None else _chance(probability),
        blocked=blocks or has_blocks(trees),
        replace=bool(replace),
        series=None if series is None else whole_number(series, "series", 0, MAX_SERIES),
    )
    if ("p",) in definition.parts and not definition.has_covariates:
        message = "p is the rank of X, and this statistic has no covariates: for a symbol of your"
        issue([UserWarning(f"{message} own, choose another name")])
    return Formula(cumulant_terms(definition), definition)


def _chance(probability: Any) -> Tree:
    if isinstance(probability, Indexable):
        return "vector", name_of(probability), "j"
    chance = to_tree(probability)
    if chance[0] == "number" and not 0 <= chance[1] <= chance[2]:
        raise ValueError(f"the probability must be between 0 and 1, not {probability}")
    return chance
