"""Compare a formula, and the source exported from it, with enumeration on random designs."""

import contextlib
import inspect
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cache, partial
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

from ..expressions.definitions import Equation
from ..formula import Formula
from ..numeric.arguments import Call
from ..numeric.evaluation import PoleError
from ..runtime.inputs import Array, covariates, whole_number
from ..runtime.whitening import TRUSTED_ERROR
from ..support.progress import track
from .cases import Choice, arm_sizes, choose_cases, draw
from .enumeration import Population, enumerate_weights
from .interpreter import Interpreter
from .report import Case, Counterexample, Report, Sizes

_MANY_TERMS = 2000
_HUGE = 20_000  # Degrees 9 and 10, which get fewer tiny designs.


def verify(
    formula: Formula,
    *,
    n: Choice = None,
    p: Choice = None,
    m: Choice = None,
    seed: int = 0,
    source: bool | Callable[..., Any] | None = None,
) -> Report:
    """Check a formula, in exact arithmetic, against its definition on every assignment.

    This is a check on random designs, and not a proof. By default it takes every m at several
    tiny n, and then cases with m large enough to see every part of every coefficient. For an
    estimator, it checks that the mean over the assignments is the quantity estimated.

    Parameters
    ----------
    formula
        Any Formula.
    n, p, m
        A number or several, to choose the cases. With more than two arms, m is their sizes.
    seed
        For the random integer designs.
    source
        Whether to run the exported NumPy source too. By default, yes up to 2,000 terms. A
        function from `lambdify` is run in its place.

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
    inner = (
        x.definition.positions for x in definition.formulas if definition.operator != "cumulant"
    )
    deep = max([deep, *(1 + positions for positions in inner)])
    designs = choose_cases(n, p, m, definition, deep, len(formula.terms) > _HUGE)
    source = len(formula.terms) <= _MANY_TERMS if source is None else source
    function = source if callable(source) else formula.lambdify() if source else None
    rng = np.random.default_rng(whole_number(seed, "seed", 0))
    cases = []
    for (units, columns), sizes in track(list(designs.items()), "verifying"):
        X, named = draw(units, columns, definition, rng)
        for size, counterexample in _compare(formula, X, named, sizes, function):
            cases.append(Case(units, columns, size))
            if counterexample:
                return Report(tuple(cases), counterexample, bool(source), False)
    if not cases:
        raise ValueError("the statistic divides by zero in every case, so nothing was checked")
    return Report(tuple(cases), None, bool(source), any(_sees_all(case, deep) for case in cases))


def _sees_all(case: Case, deep: int) -> bool:
    n, p, m = case
    large = deep <= m < n if isinstance(m, int) else min(m or [n]) >= deep - 1
    return large and 2 <= p < n - 1


def _compare(
    formula: Formula,
    X: Array,
    named: dict[str, Any],
    choices: list[Sizes],
    source: Callable[..., Any] | None,
) -> Iterator[tuple[Sizes, Counterexample | None]]:
    """Yield each choice of sizes with what went wrong at it, if anything."""
    definition, population = formula.definition, Population(*covariates(X, exact=True))
    call = cache(Call)

    def estimate(m: Sizes, equation: Equation, assignment: tuple[int, ...]) -> Any:
        inputs = _seen(equation, named, assignment)
        return call(equation).evaluate(X, [m], True, inputs, None)[0][0, 0]

    truth: dict[Sizes, Array] = {}
    found: dict[Sizes, Any] = {}  # For an estimator: its mean, and one assignment.
    for m in choices:
        interpreter = Interpreter(population, arm_sizes(m, len(X)), named, partial(estimate, m))
        # A statistic with 1/(m - 1) has no value at m = 1, nor an estimator in too small an arm.
        with contextlib.suppress(ZeroDivisionError, PoleError):
            if formula.degree is not None and isinstance(m, int):
                truth[m] = enumerate_weights(X, m, formula.degree)[-1]
                continue
            if definition.random:
                listed = list(interpreter.assignments(definition))
                parts = (Fraction(str(weight)) * estimate(m, formula, x) for x, weight in listed)
                found[m] = [sum(parts)], listed[len(listed) // 2][0]
            truth[m] = interpreter.value(definition)
    exact = {} if definition.random else _exact_values(formula, X, named, list(truth))

    def first_error(m: Sizes) -> Counterexample | None:
        def wrong(i: int, expected: Any, value: Any, culprit: str) -> Counterexample:
            unit = i if definition.given_unit else None
            return Counterexample(X.tolist(), m, named, unit, expected, value, culprit)

        values = found[m][0] if definition.random else exact.get(m, ["a division by zero"])
        for i, (expected, value) in enumerate(zip(truth[m], values, strict=False)):
            if value != expected:
                return wrong(i, expected, value, "formula")
        if source is None:
            return None
        target, inputs = truth[m], named
        if definition.random:
            target = np.array([estimate(m, formula, found[m][1])])
            inputs = _seen(formula, named, found[m][1])
        quiet, doubts = _listening(inspect.unwrap(source))
        rounded = np.atleast_1d(quiet(X, m, **inputs))
        errors = np.abs(rounded - target.astype(float))
        # The source promises this accuracy unless it warns, as it may when the truth is zero.
        if doubts or errors.max() <= TRUSTED_ERROR * np.abs(target).max() + 1e-11:
            return None
        i = int(errors.argmax())
        return wrong(i, target[i], float(rounded[i]), "exported source")

    return ((m, first_error(m)) for m in truth)


def _exact_values(
    formula: Formula, X: Array, named: dict[str, Any], choices: list[Sizes]
) -> dict[Sizes, Array]:
    """The formula at each choice of sizes where it has no pole: in one pass, if it has none."""
    try:
        rows: Any = formula._call.evaluate(X, choices, True, named, None)[0] if choices else []
    except PoleError:
        singly = (_exact_values(formula, X, named, [m]) for m in choices if choices[1:])
        return {m: row for each in singly for m, row in each.items()}
    return dict(zip(choices, rows, strict=True))


def _seen(equation: Equation, named: dict[str, Any], assignment: tuple[int, ...]) -> dict[str, Any]:
    """The inputs of an estimator, with nonsense for each outcome that it must not look at."""
    definition = equation.definition
    names = [*definition.vectors, *definition.symbols, *(x.name for x in definition.matrices)]
    inputs = {name: named[name] for name in names}
    for name, arm in definition.observed:
        inputs[name] = [
            y if a == arm else 1000 for y, a in zip(named[name], assignment, strict=True)
        ]
    return inputs | {"assignment": assignment}


def _listening(function: Any) -> tuple[Callable[..., Any], list[str]]:
    """A copy of an exported function whose warnings go to a list, with no global state touched."""
    doubts: list[str] = []
    namespace = dict(function.__globals__)
    namespace["warnings"] = SimpleNamespace(warn=lambda message, *_, **__: doubts.append(message))
    for name, value in function.__globals__.items():
        if isinstance(value, FunctionType) and value.__globals__ is function.__globals__:
            namespace[name] = FunctionType(value.__code__, namespace, name, value.__defaults__)
            namespace[name].__kwdefaults__ = value.__kwdefaults__
    return namespace.get(function.__name__, function), doubts
