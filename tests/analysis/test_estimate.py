"""The estimator, against statsmodels, published values and every assignment."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import neumann_symbolic as ns
from neumann_symbolic import theory
from neumann_symbolic.evaluation.regression import residual, whitened

COVARIATES = ["age", "educ", "black", "hisp", "marr", "nodegree", "re74", "re75"]


@pytest.fixture
def trial(rng):
    X = pd.DataFrame(rng.standard_normal((120, 2)), columns=["a", "b"])
    treated = np.arange(120) % 3 == 0
    return X.a**2 + X.b + treated + rng.standard_normal(120), treated, X


def numbers(result):
    return [*result.by_degree, result.se, *result.ci, result.leave_one_out, result.p, result.df]


@pytest.mark.parametrize("kind", ["HC0", "HC1", "HC2", "HC3"])
def test_lins_regression_equals_statsmodels(nsw, kind):
    centred = nsw[COVARIATES] - nsw[COVARIATES].mean()
    design = np.column_stack([np.ones(445), nsw.treat, centred, centred.mul(nsw.treat, axis=0)])
    fit = sm.OLS(nsw.re78.to_numpy(), design).fit(cov_type=kind, use_t=True)
    result = ns.estimate(nsw.re78, nsw.treat, nsw[COVARIATES], se=kind, level=0.9)
    expected = [fit.params[1], fit.bse[1], *fit.conf_int(0.1)[1], fit.df_resid]
    assert_allclose([result.ols, result.se, *result.ols_ci, result.df], expected, rtol=1e-9)
    assert_allclose(np.subtract(result.ci, result.estimate), np.subtract(result.ols_ci, result.ols))


def test_nsw_reference_values(nsw):
    # This copy of the data is rounded to float32, which moves the fourth decimal.
    result = ns.estimate(nsw.re78, nsw.treat, nsw[COVARIATES], degree=4)
    assert_allclose([result.ols, result.se], [1621.5831, 694.7216], atol=1e-4)
    assert_allclose(result.by_degree, [1626.025, 1626.034, 1627.618, 1627.556, 1628.173], atol=2e-3)
    assert result.lei_ding == pytest.approx(1626.018, abs=2e-3)
    assert {type(x) for x in (result.estimate, result.se, *result.ci, *result.by_degree)} == {float}


def test_lei_and_dings_hard_case(nsw):
    X = nsw[COVARIATES].assign(u74=1.0 * (nsw.re74 == 0), u75=1.0 * (nsw.re75 == 0))
    skipped = ["black:hisp", "re74:u74", "re75:u75", "re74:re75", "re74:u75", "re75:u74"]
    pairs = {f"{a}:{b}": X[a] * X[b] for a, b in combinations(X, 2) if f"{a}:{b}" not in skipped}
    with pytest.warns(UserWarning, match="leverage 1|norm of Delta"):
        result = ns.estimate(nsw.re78, nsw.treat, X.assign(**pairs), se="HC3")
    assert (result.p, np.isfinite(result.se)) == (49, True)
    assert result.ols == pytest.approx(1759.425, abs=5e-3)
    assert [note.split()[4] for note in result.warnings[:2]] == ["1", "2"]
    assert "leave-one-out" in result.warnings[2]


@pytest.mark.parametrize("degree", range(4))
def test_the_mean_of_a_neumann_term(design, rng, degree):
    y = rng.standard_normal(8)
    mean = np.mean(list(map(theory.neumann_term(design, y, degree), combinations(range(8), 3))))
    xi = ns.weights(design, 3, degree)[degree]
    assert mean == pytest.approx(xi @ residual(whitened(design), y) / 8)


@pytest.mark.filterwarnings("ignore:the ")
@pytest.mark.parametrize("rare", [False, True])
def test_leave_one_out_is_unbiased_and_ols_is_not(rng, rare):
    X = rng.standard_normal((9, 2))
    if rare:  # So that arms are singular, or have a unit of leverage 1.
        X[:, 1] = np.arange(9) < 2
    y1, y0 = X[:, 0] ** 2 + rng.standard_normal((2, 9))
    masks = (np.isin(range(9), units) for units in combinations(range(9), 4))
    results = [ns.estimate(np.where(mask, y1, y0), mask, X, degree=0) for mask in masks]
    assert np.mean([r.leave_one_out for r in results]) == pytest.approx((y1 - y0).mean(), abs=1e-9)
    assert np.mean([r.ols for r in results]) != pytest.approx((y1 - y0).mean(), abs=1e-3)


def test_the_rule_at_leverage_one(trial):
    y, treated, X = trial
    X["lone"] = 1.0 * (np.arange(120) < 2)
    with pytest.warns(UserWarning, match="leverage 1"):
        result = ns.estimate(y, treated, X)
    variance = 0
    for arm in (treated, ~treated):
        Z = sm.add_constant((X - X.mean())[arm]).to_numpy()
        fit, h = sm.OLS(y[arm].to_numpy(), Z).fit(), np.diag(Z @ np.linalg.pinv(Z))
        squares = np.r_[fit.scale, fit.resid[1:] ** 2 / (1 - h[1:])]
        variance += np.linalg.pinv(Z)[0] ** 2 @ squares
    assert result.se == pytest.approx(variance**0.5)


@pytest.mark.parametrize("copies", [1, 400])
def test_redundant_columns_are_named_and_change_nothing(trial, copies):
    y, treated, X = (pd.concat([pd.DataFrame(part)] * copies, ignore_index=True) for part in trial)
    X["sex"] = np.where(np.arange(len(X)) % 4 < 2, "f", "m")
    clean = ns.estimate(y, treated, X)
    X = X.assign(tenth=0.1, site="A", male=X.sex == "m", mix=0.1 * X.a + 1e3 * X.b)
    X["sex"] = pd.Categorical(X.sex, ["other", "f", "m"])
    with pytest.warns(UserWarning, match="dropped"):
        result = ns.estimate(y, treated, X)
    assert_allclose(numbers(result), numbers(clean), rtol=1e-9)
    assert all(name in str(result) for name in ("tenth", "site=A", "male", "mix", "other"))


def test_scales_and_offsets(trial):
    y, treated, X = trial
    y, X = (y * 1024).round() / 1024, (X * 1024).round() / 1024  # So that shifting is exact.
    moved = ns.estimate(y + 1e9, treated, X * [2.0**-30, 1e8] + [0, 1e12])
    assert_allclose(numbers(moved), numbers(ns.estimate(y, treated, X)), rtol=1e-11)


def test_a_covariate_that_is_constant_in_one_arm(trial):
    y, treated, X = trial
    with pytest.warns(UserWarning, match="constant|Delta"):
        result = ns.estimate(y, treated, X.assign(dose=np.where(treated, 0, X.a**3)))
    assert "treated arm has constant covariates ('dose')" in result.warnings[0]
    assert np.isfinite(numbers(result)).all()


def test_missing_values(trial):
    y, treated, X = trial
    X.loc[:4, "a"] = np.nan
    with pytest.raises(ValueError, match=r"'a' \(5\)"):
        ns.estimate(y, treated, X)
    with pytest.warns(UserWarning, match="dropped 5 rows"):
        dropped = ns.estimate(y, treated, X, missing="drop")
    assert numbers(dropped) == numbers(ns.estimate(y[5:], treated[5:], X[5:]))
    with pytest.warns(UserWarning, match="imputed 5"):
        imputed = ns.estimate(y, treated, X, missing="impute")
    assert_allclose(
        numbers(imputed), numbers(ns.estimate(y, treated, X.fillna(9).assign(c=X.a.isna())))
    )
    with pytest.raises(ValueError, match=r"'y' \(1\)"):
        ns.estimate(y.mask(y.index == 9), treated, X, missing="impute")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda y, t, X: (y, t + 1, X), "say which is treated"),
        (lambda y, t, X: (y, np.where(t, "Drug", "Placebo"), X), "say which is treated"),
        (lambda y, t, X: (y, np.arange(120) % 3, X), "3 values"),
        (lambda y, t, X: (y, t | True, X), "two arms"),
        (lambda y, t, X: (y, np.arange(120) < 3, X), r"p \+ 2 = 4"),
        (lambda y, t, X: (y[1:], t, X), "119, 120 and 120"),
        (lambda y, t, X: (y[::-1], t, X), "indexes"),
        (lambda y, t, X: (y.mask(t, np.inf), t, X), "not finite"),
        (lambda y, t, X: (np.where(t, "low", "high"), t, X), "must hold numbers"),
        (lambda y, t, X: (y, t, X * 1j), "real numbers"),
        (lambda y, t, X: (y, t, X, -1), "degree"),
        (lambda y, t, X: (y, t, X, 2, "HC4"), "se must"),
        (lambda y, t, X: (y, t, X, 2, "HC2", 95), "level"),
    ],
)
def test_refusals(trial, change, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        ns.estimate(*change(*trial))


def test_without_covariates_it_is_neymans_analysis(trial):
    y, treated, X = trial
    result = ns.estimate(y, treated, X[[]])
    assert result.estimate == pytest.approx(y[treated].mean() - y[~treated].mean())
    assert result.se == pytest.approx(np.sqrt(y[treated].var() / 40 + y[~treated].var() / 80))


def test_diagnostics_table_and_plot(trial):
    _, treated, X = trial
    result, white = ns.estimate(*trial), whitened(X)
    Delta = np.eye(2) - np.cov(white[treated].T, bias=True)
    assert result.delta_norm[0] == pytest.approx(np.linalg.norm(Delta, 2))
    assert result.max_leverage == pytest.approx(np.diag(white @ np.linalg.pinv(white)).max())
    assert list(result.to_frame().loc["neumann_2"]) == pytest.approx(
        [result.estimate, result.se, *result.ci]
    )
    assert "no variance estimator" in " ".join(str(result).split())
    assert list(result.plot().lines[0].get_ydata()) == [result.ols, *result.by_degree]
