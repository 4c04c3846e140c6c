"""Compare a formula, and the source exported from it, with enumeration on random designs."""

import contextlib
import warnings
from collections.abc import Iterator
from fractions import Fraction
from functools import partial

import numpy as np

from ..formula import Formula
from ..numeric.whitening import TRUSTED_ERROR
from ..support.inputs import Array, covariates, whole_number
from ..support.progress import track
from .cases import Choice, choose_cases, draw
from .enumeration import enumerate_definition, enumerate_weights
from .report import Case, Counterexample, Report

_MANY_TERMS = 2000
_HUGE = 20_000  # Degrees 9 and 10, which get fewer tiny designs.


def verify(
    formula: Formula,
    *,
    n: Choice = None,
    p: Choice = None,
    m: Choice = None,
    seed: int = 0,
    source: bool | None = None,
) -> Report:
    """Check a formula, in exact arithmetic, against its definition averaged over every subset.

    This is a check on random designs, and not a proof. By default it takes every m at several
    tiny n, and then cases with m large enough to see every part of every coefficient.

    Parameters
    ----------
    formula
        Any Formula.
    n, p, m
        A number or several, to choose the cases.
    seed
        For the random integer designs.
    source
        Whether to run the exported NumPy source too. By default, yes up to 2,000 terms.

    Returns
    -------
    Report
        With `ok`, the `cases` that ran, and the first `counterexample` or None.

    Examples
    --------
    >>> from neumann_symbolic import derive
    >>> verify(derive(1), n=7, p=2)
    Verified exactly against enumeration in 7 cases (n = 7, p = 2, m = 1..7).
    The exported NumPy source agrees on the same cases.
    This is a check on random designs, and not a proof.
    """
    if not isinstance(formula, Formula):
        raise TypeError(f"verify needs a Formula, such as derive(2), not {formula!r:.60}")
    definition = formula.definition
    # psi_k is zero for k >= m, so only this m sees the highest that could occur.
    deep = 1 + max([definition.positions, *(term.coefficient.order for term in formula.terms)])
    designs = choose_cases(n, p, m, deep, definition.both_arms, len(formula.terms) > _HUGE)
    source = len(formula.terms) <= _MANY_TERMS if source is None else source
    rng = np.random.default_rng(whole_number(seed, "seed", 0))
    cases = []
    for (units, columns), sizes in track(list(designs.items()), "verifying"):
        X, vectors = draw(units, columns, definition, rng)
        for size, counterexample in _compare(formula, X, vectors, sizes, source):
            cases.append(Case(units, columns, size))
            if counterexample:
                return Report(tuple(cases), counterexample, source, False)
    if not cases:
        raise ValueError("the statistic divides by zero in every case, so nothing was checked")
    thorough = any(deep <= case.m < case.n and 2 <= case.p < case.n - 1 for case in cases)
    return Report(tuple(cases), None, source, thorough)


def _compare(
    formula: Formula, X: Array, vectors: dict[str, list[Fraction]], sizes: list[int], source: bool
) -> Iterator[tuple[int, Counterexample | None]]:
    """Yield each sample size with what went wrong at it, if anything."""
    truth = {}
    for m in sizes:
        with contextlib.suppress(ZeroDivisionError):  # As 1/(m - 1) does, at m = 1.
            if formula.degree is None:
                truth[m] = enumerate_definition(formula.definition, X, m, vectors)
            else:
                truth[m] = enumerate_weights(X, m, formula.degree)[-1]
    denominators = [term.coefficient.denominator for term in formula.terms]
    finite = [m for m in truth if all(d(0, 0, len(X), m, X.shape[1]) for d in denominators)]
    values = formula._evaluator.evaluate(*covariates(X, exact=True), finite, True, vectors)

    def first_error(m: int) -> Counterexample | None:
        wrong = partial(Counterexample, X.tolist(), m, vectors)
        found = values[finite.index(m), 0] if m in finite else ["a division by zero"]
        for i, (expected, value) in enumerate(zip(truth[m], found, strict=False)):
            if value != expected:
                return wrong(
                    i if formula.definition.given_unit else None, expected, value, "formula"
                )
        if not source:
            return None
        with warnings.catch_warnings(record=True, action="always") as doubts:
            rounded = np.atleast_1d(formula.lambdify()(X, m, **vectors))
        errors = np.abs(rounded - truth[m].astype(float))
        # The source promises this accuracy unless it warns, as it may when the truth is zero.
        if doubts or errors.max() <= TRUSTED_ERROR * np.abs(truth[m]).max() + 1e-11:
            return None
        i = int(errors.argmax())
        unit = i if formula.definition.given_unit else None
        return wrong(unit, truth[m][i], float(rounded[i]), "exported source")

    return ((m, first_error(m)) for m in truth)
