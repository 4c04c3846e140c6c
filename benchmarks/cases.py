"""The work that is measured, and its baselines."""

import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from measure import best_times

import neumann_symbolic as ns


def derivation(degree: int, jobs: int | None) -> tuple[int, float]:
    """The terms and the seconds. Nothing is stored between processes, so this starts cold."""
    start = time.perf_counter()
    terms = len(ns.derive(degree, jobs=jobs).terms)
    return terms, time.perf_counter() - start


def verification(degree: int) -> tuple[bool, int, float]:
    """Whether it verifies, the largest m, and the seconds."""
    formula, start = ns.derive(degree), time.perf_counter()
    report = ns.verify(formula)
    return report.ok, max(case.m for case in report.cases), time.perf_counter() - start


def variance(degree: int, residual: bool) -> tuple[int, float, bool]:
    """The terms of Var R^[degree], the seconds to derive it, and whether it verifies."""
    from neumann_symbolic.sample import Delta, u, xbar

    start = time.perf_counter()
    formula = ns.variance(xbar.T * Delta**degree * u("r"), residuals=["r"] * residual)
    return len(formula.terms), time.perf_counter() - start, ns.verify(formula).ok


def gaussian(n: int, p: int) -> Any:
    return np.random.default_rng(0).standard_normal((n, p))


def qr(X: Any) -> list[Callable[[], object]]:
    return [lambda: np.linalg.qr(X)]


def blocked_pass(X: Any) -> list[Callable[[], object]]:
    """Form all of XX' once, in blocks of rows. The fastest of these sizes is the baseline."""

    def sweep(rows: int) -> None:
        block = np.empty((rows, len(X)))
        for start in range(0, len(X), rows):
            np.matmul(X[start : start + rows], X.T, out=block[: len(X) - start])

    return [lambda rows=rows: sweep(rows) for rows in (500, 2000)]


def einsum_per_term(X: Any) -> list[Callable[[], object]]:
    """Whiten, form the dense G, and call opt_einsum once for each term of degrees 0 to 3."""
    import opt_einsum

    diagrams = [term.diagram for d in range(4) for term in ns.derive(d).terms]

    def contract() -> None:
        Q = np.linalg.qr(X - X.mean(axis=0)).Q
        G, ones = len(X) * Q @ Q.T, np.ones(len(X))
        for diagram in diagrams:
            indices = ["a", *("abcdef"[u] + "abcdef"[v] for u, v in diagram.edges)]
            opt_einsum.contract(",".join(indices) + "->a", ones, *[G] * diagram.size)

    return [contract]


def against(n: int, p: int, baseline: str) -> tuple[float, float]:
    """The seconds of the weights of degrees 0 to 3, and of a baseline."""
    X = gaussian(n, p)
    works = [lambda: ns.weights(X, 3 * n // 10, 3), *globals()[baseline](X)]
    ours, *theirs = best_times(*works, repeats=3 if n > 1000 else 20)
    return ours, min(theirs)


def alone(n: int, p: int, degree: int, exported: bool = False) -> tuple[float, float]:
    """The seconds of a first call, with derivation and planning, and of a later one."""
    X, m = gaussian(n, p), 3 * n // 10

    def work() -> object:
        return ns.derive(degree).lambdify()(X, m) if exported else ns.weights(X, m, degree)

    return best_times(work, repeats=1)[0], best_times(work, repeats=2)[0]


def estimation(n: int, p: int, rival: bool) -> list[float]:
    """The seconds of `estimate` at degree 2 and, if asked, of statsmodels' fit with HC2."""
    X, treated = gaussian(n, p), np.arange(n) % 10 < 3
    y = X.sum(axis=1) + treated + X[:, 0] ** 2

    def interacted() -> object:
        from statsmodels.api import OLS

        centred = X - X.mean(axis=0)
        design = np.column_stack([np.ones(n), treated, centred, centred * treated[:, None]])
        return OLS(y, design).fit(cov_type="HC2").bse[1]

    return best_times(lambda: ns.estimate(y, treated, X), *[interacted] * rival)


def rounding(X: Any, m: int, degree: int) -> tuple[list[float], bool]:
    """For each degree, the largest error over the largest weight; and whether we warned."""
    exact = ns.weights(X, m, degree, exact=True).astype(float)
    with warnings.catch_warnings(record=True, action="always") as caught:
        error = np.abs(ns.weights(X, m, degree) - exact).max(axis=1)
    return (error / np.abs(exact).max(axis=1)).tolist(), bool(caught)
