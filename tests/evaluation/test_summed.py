"""Approximate weights, against the exact ones, their limits, and enumeration."""

import numpy as np
import pandas as pd
import pytest
from helpers import value_of
from numpy.testing import assert_allclose

import neumann_symbolic as ns


def gap(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def test_the_error_of_each_degree_falls_as_one_over_n(rng):
    errors = []
    for n in (400, 1600):
        X = rng.standard_normal((n, n // 20))
        pairs = zip(
            ns.weights(X, n // 3, 3, approximate=True), ns.weights(X, n // 3, 3), strict=True
        )
        errors.append([gap(*pair) for pair in pairs])
    assert np.divide(*errors).min() > 2.4  # Four times the units.
    assert max(errors[1]) < 0.05


def test_the_first_degrees_tend_to_the_proportional_formulas(rng):
    """On heavy tails, where the leverages do not concentrate."""
    X = rng.standard_t(3, (200, 30))
    Q = np.linalg.qr(X - X.mean(axis=0)).Q
    values = {"n": 200, "rho": 1.5, "alpha": 0.15, "H": Q @ Q.T, "h": (Q**2).sum(axis=1)}
    units = np.argsort(values["h"])[[0, 100, 198, 199]]
    for degree, found in enumerate(ns.weights(X, 80, 1, approximate=True)):
        limit = ns.derive(degree).to_sympy(proportional=True)
        assert gap(found[units], [value_of(limit, values | {"i": k + 1}) for k in units]) < 0.05


@pytest.mark.filterwarnings("ignore:the approximate weights are unreliable")
def test_the_degrees_are_the_taylor_coefficients_of_the_sum(rng):
    X = rng.standard_normal((300, 8))
    series = 2.5 ** -np.arange(1, 32.0) @ ns.weights(X, 150, 30, approximate=True)
    assert gap(series, ns.summed_weights(X, 150, ridge=1.5)) < 1e-7


@pytest.mark.filterwarnings("ignore:the summed weights are unreliable")
@pytest.mark.parametrize("ridge", [0, 0.4])
def test_the_sum_is_near_enumeration(ridge, rng):
    X = rng.standard_normal((20, 2))
    X = np.linalg.qr(X - X.mean(axis=0)).Q * 20**0.5

    def terms(z):
        xbar = z @ X / 16
        centred = z[:, None] * (X - xbar)
        return (
            centred @ np.linalg.solve(centred.T @ centred / 16 + ridge * np.eye(2), xbar) * 20 / 16
        )

    assert (
        gap(ns.summed_weights(X, 16, ridge=ridge), ns.distribution(terms, ns.design(20, 16)).mean)
        < 0.12
    )


def test_dummies_for_small_groups_draw_warnings(rng):
    X = np.column_stack([np.eye(45)[rng.integers(0, 45, 500), 1:], rng.standard_normal((500, 2))])
    with pytest.warns(UserWarning, match="summed weights are unreliable"):
        ns.summed_weights(X, 150, ridge=0.1)
    with pytest.warns(UserWarning, match="approximate weights are unreliable"):
        ns.weights(X, 150, 10, approximate=True)


def test_a_ridge_allows_more_covariates_than_units_in_the_arm(rng):
    X = rng.standard_normal((400, 120))
    assert ns.summed_weights(X, 100, ridge=0.4).sum() == pytest.approx(0, abs=1e-6)
    with pytest.raises(ValueError, match=r"above p \+ 1 = 121"):
        ns.summed_weights(X, 100)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda X: ns.summed_weights(np.arange(50) == 0, 10), "does not converge"),
        (lambda X: ns.summed_weights(X, 20, ridge=-1), "at least 0"),
        (lambda X: ns.weights(X, 20, 31, approximate=True), "between 0 and 30"),
        (lambda X: ns.weights(X, 20, 2, approximate=True, exact=True), "floating point"),
        (lambda X: ns.weights(X, 20, 4, memory_limit=1000), "summed_weights"),
    ],
)
def test_refusals(make, cause, rng):
    with pytest.raises(ValueError, match=cause):
        make(rng.standard_normal((50, 2)))


def test_the_command_offers_both(cli, refusal, tmp_path, rng):
    X, names = rng.standard_normal((400, 30)), [f"x{k}" for k in range(30)]
    pd.DataFrame(X, columns=names).to_csv(tmp_path / "t.csv")
    flags = ["weights", tmp_path / "t.csv", "--covariates", ",".join(names), "--m", 200]
    flags += ["-o", tmp_path / "w"]
    assert cli(*flags, "--summed", "--ridge", 0.4)[0] == 0
    assert_allclose(pd.read_csv(tmp_path / "w").xi_sum, ns.summed_weights(X, 200, ridge=0.4))
    assert cli(*flags, "--approximate", "--degree", 30)[0] == 0
    assert pd.read_csv(tmp_path / "w").shape == (400, 31)
    assert "--summed" in refusal(*flags, "--ridge", 1)
