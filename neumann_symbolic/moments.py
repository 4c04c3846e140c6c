"""Exact moments of polynomial statistics under randomization, and their unbiased estimators."""

from collections.abc import Iterable, Mapping
from typing import Any

from .derivation.estimability import UnobservableError
from .export.equations import text_lines
from .export.views import View
from .expressions.algebra import estimator_of, residuals_within
from .expressions.cumulants import cumulant_terms
from .expressions.definitions import MAX_ORDER, Definition, Equation
from .expressions.trees import MAX_ARMS, check_name
from .formula import Formula
from .runtime.inputs import whole_number
from .runtime.whitening import issue
from .sample.reading import to_tree


def expect(
    statistic: Any,
    *,
    given_unit: bool = False,
    residuals: Iterable[str] = (),
    arms: int = 2,
    probability: Any = None,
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
        Sample each unit independently with this chance, which is a number or is in symbols.

    Examples
    --------
    >>> from neumann_symbolic.sample import xbar
    >>> print(expect(xbar.T * xbar).to_text().splitlines()[0])
    E[xbar' xbar] = p (n - m)/(m (n - 1))
    """
    return _derive([statistic], given_unit, residuals, arms, probability)


def variance(statistic: Any, **design: Any) -> Formula:
    """Derive the variance of a statistic. The keywords are those of `expect`.

    Examples
    --------
    >>> from neumann_symbolic.sample import mean
    >>> variance(mean("y")).evaluate(m=2, y=[0, 0, 6], exact=True)
    Fraction(2, 1)
    """
    return _derive([statistic, statistic], **design)


def covariance(first: Any, second: Any, **design: Any) -> Formula:
    """Derive the covariance of two statistics. The keywords are those of `expect`.

    Examples
    --------
    >>> from neumann_symbolic.sample import mean
    >>> covariance(mean("y"), mean("y", arm=0)).evaluate(m=2, y=[0, 0, 6], exact=True)
    Fraction(-4, 1)
    """
    return _derive([first, second], **design)


def cumulant(statistic: Any, order: int, **design: Any) -> Formula:
    """Derive a cumulant of a statistic. The keywords are those of `expect`.

    Orders 1, 2 and 3 are the mean, the variance and the third central moment.

    Examples
    --------
    >>> from neumann_symbolic.sample import mean
    >>> cumulant(mean("y"), 3).evaluate(m=1, y=[0, 0, 6], exact=True)
    Fraction(16, 1)
    """
    return _derive([statistic] * whole_number(order, "order", 1, MAX_ORDER), **design)


def unbiased(formula: Formula, *, observed: Mapping[str, int]) -> Formula:
    """Derive the exactly unbiased estimator of a formula, from one assignment.

    Parameters
    ----------
    formula
        What to estimate. The design is the one for which it was derived.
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
    if not isinstance(formula, Formula):
        raise TypeError(f"unbiased needs a Formula, such as a variance, not {formula!r:.60}")
    if not isinstance(observed, Mapping) or not observed:
        raise TypeError("observed must give the arm of each outcome, as {'y': 1}")
    arms = {check_name(x): whole_number(a, f"the arm of {x}", 0) for x, a in observed.items()}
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
    given_unit: bool = False,
    residuals: Iterable[str] = (),
    arms: int = 2,
    probability: Any = None,
) -> Formula:
    trees = tuple(map(to_tree, statistics))
    names = set(map(check_name, [residuals] if isinstance(residuals, str) else residuals))
    chance = None if probability is None else to_tree(probability)
    if chance and chance[0] == "number" and not 0 <= chance[1] <= chance[2]:
        raise ValueError(f"the probability must be between 0 and 1, not {probability}")
    declared = tuple(sorted(names | residuals_within(trees)))
    arms = whole_number(arms, "arms", 2, MAX_ARMS)
    definition = Definition(trees, bool(given_unit), declared, arms, chance)
    if ("p",) in definition.parts and not definition.has_covariates:
        message = "p is the rank of X, and this statistic has no covariates: for a symbol of your"
        issue([UserWarning(f"{message} own, choose another name")])
    return Formula(cumulant_terms(definition), definition)
