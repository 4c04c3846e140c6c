"""A fitted regression is a statistic, whose series is compared with real fits."""

from itertools import product
from math import comb, log2, prod

import numpy as np
import pytest
import sympy as sp

import neumann_symbolic as ns
from neumann_symbolic.sample import Sigma, T, m, mean, n, ols, over_blocks, total, u, vector, xbar

j, lam = sp.symbols("j lam")
y = vector("y")
X, Y = np.array([-3.0, -1, 0, 4]), np.array([2.0, 7, 1, 5])
WHITE = X / X.std()


def fitted(counts, ridge):
    """The intercept, the residuals and the leverages, when each row is in the arm so often."""
    size, columns = counts.sum(), np.column_stack([np.ones(4), WHITE])
    inverse = np.linalg.inv(columns.T * counts @ columns + np.diag([0, size * ridge]))
    coefficients = inverse @ (columns.T * counts) @ Y
    return coefficients[0], Y - columns @ coefficients, np.sum(columns @ inverse * columns, axis=1)


def exact_mean(function, copies, ridge):
    """Over the samples of half of the units, with each row repeated."""
    value = 0
    for counts in product(range(copies + 1), repeat=3):
        if 0 <= (last := 2 * copies - sum(counts)) <= copies:
            own = np.array([*counts, last])
            chance = prod(comb(copies, k) for k in own.tolist()) / comb(4 * copies, 2 * copies)
            value += chance * function(own / own.sum(), *fitted(own, ridge))
    return value


def papers(fit):
    return fit.intercept + total(T[j] * ns.derive(0)[j] * fit.residual[j], j) / m


CASES = {
    "intercept": (lambda fit: fit.intercept, lambda share, a, e, h: a),
    "HC0": (lambda fit: mean(fit.residual[j] ** 2), lambda share, a, e, h: share @ e**2),
    "HC2": (
        lambda fit: mean(fit.residual[j] ** 2 / (1 - fit.leverage[j])),
        lambda share, a, e, h: share @ (e**2 / np.maximum(1 - h, 1e-9)),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("ridge", [0, 2])
@pytest.mark.parametrize(("statistic", "function"), CASES.values(), ids=CASES)
def test_the_error_against_real_fits_falls_as_promised(statistic, function, ridge):
    series = ns.expect(statistic(ols("y", ridge=ridge)), series=1)

    def error(copies):
        value = series.evaluate(np.tile(X, copies), 2 * copies, y=np.tile(Y, copies))
        return abs(value - exact_mean(function, copies, ridge))

    assert "+ O(1/n^2)" in str(series)
    assert -3 < log2(error(20) / error(10)) < -1.6


@pytest.mark.slow
@pytest.mark.parametrize(
    "statistic",
    [
        lambda: papers(ols("y")),
        lambda: ols("y", arm=0, ridge=lam).intercept,
        lambda: xbar.T * (Sigma + 2 * sp.Identity(Sigma.shape[0])) ** -1 * u(y[j] ** 2),
    ],
)
def test_verify_checks_such_series(statistic):
    formula = ns.expect(statistic(), series=1)
    report = ns.verify(ns.Formula.from_json(formula.to_json()))
    assert report.ok
    assert "the error went as" in str(report)


@pytest.mark.slow
def test_the_pooled_covariance_has_an_inverse():
    pooled = [over_blocks(n * part) / n for part in (xbar, Sigma, u("y"))]
    assert ns.verify(ns.expect(pooled[0].T * pooled[1] ** -1 * pooled[2], series=1)).ok


def test_a_fit_is_its_definition():
    by_hand = mean("y") - (xbar.T * Sigma**-1 * u("y"))[0, 0]
    assert ns.expect(ols("y").intercept, series=2) == ns.expect(by_hand, series=2)
    assert ns.expect(total(T[j] * ols("y").residual[j], j), series=1) == 0
    assert ns.expect(u(2 * y[j]).T * xbar) == 2 * ns.expect(u("y").T * xbar)


def test_lins_variance_is_neymans_in_residuals():
    text = str(ns.variance(ols("y1").intercept - ols("y0", arm=0).intercept, series=1))
    assert "S^2(z1)/m + S^2(z0)/(n - m) - S^2(z1 - z0)/n + O(1/n^2)" in " ".join(text.split())
    assert "z1_j = y1_j - sum_k H_jk y1_k" in text


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ns.expect(ols("y").intercept), "series"),
        (lambda: ols("y", ridge=-1), "ridge"),
        (
            lambda: ns.expect(xbar.T * (Sigma + u("y") * u("y").T) ** -1 * xbar, series=1),
            "multiple of",
        ),
    ],
)
def test_refusals(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
