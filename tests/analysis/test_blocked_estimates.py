"""Estimates in blocks and clusters, against refits, enumeration and statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import neumann_symbolic as ns

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def whitened(X, block):
    X = X - pd.DataFrame(X).groupby(block).transform("mean").to_numpy()
    return X @ np.linalg.inv(np.linalg.cholesky(X.T @ X / len(X))).T


def refit(free, X, y, j):
    """The averaged ridge without row j, from its Gaussian model: slopes of `free`, and of X."""
    rest = np.arange(len(y)) != j
    both, k = np.column_stack([free, X])[rest], free.shape[1]
    fits, evidence = [], []
    for penalty in len(y) * np.r_[10 ** np.arange(-4, 3.25, 0.5), 1e15]:
        A = both.T @ both + np.diag([0] * k + [penalty] * X.shape[1])
        fits.append(np.linalg.solve(A, both.T @ y[rest]))
        squares = y[rest] @ (y[rest] - both @ fits[-1])
        volume = np.linalg.slogdet(A)[1] - X.shape[1] * np.log(penalty)
        evidence.append(-(volume + (rest.sum() - k) * np.log(squares)) / 2)
    return np.split(np.average(fits, 0, np.exp(evidence - np.max(evidence))), [k])


@pytest.mark.parametrize(("count", "clustered"), [(3, False), (1, True), (2, True)])
def test_the_adaptive_standard_error_in_blocks_and_clusters(count, clustered, rng):
    block = np.repeat(range(count), [20, 14, 9][:count])
    t = np.concatenate([np.arange(k) < k // 2 - 1 for k in np.bincount(block)])
    sizes = rng.integers(1, 6, len(t)) if clustered else np.ones(len(t), int)
    unit = np.repeat(range(len(t)), sizes)
    x = rng.standard_normal((len(unit), 2))
    y = x[:, 0] + block[unit] + rng.standard_normal(len(unit))
    totals = np.bincount(unit, y)
    X = whitened(np.column_stack([np.bincount(unit, v - v.mean()) for v in x.T]), block)
    dummies = np.eye(count)[block]
    free = np.column_stack([dummies, sizes]) if clustered else dummies
    variance = 0
    for arm in (t, ~t):
        for j, b in enumerate(block[arm]):
            levels, slopes = refit(free[arm], X[arm], totals[arm], j)
            error = totals[arm][j] - free[arm][j] @ levels - X[arm][j] @ slopes
            n_b, m_b = (block == b).sum(), (block[arm] == b).sum()
            variance += n_b**2 * (m_b - 1) / m_b**3 * error**2
    design = {"blocks": block[unit] if count > 1 else None, "clusters": unit if clustered else None}
    assert ns.estimate(y, t[unit], x, **design).adaptive_se == pytest.approx(variance**0.5 / len(y))


def test_the_adaptive_estimate_and_standard_error_in_pairs(rng):
    block, x = np.arange(30) // 2, rng.standard_normal((30, 2))
    y = x[:, 0] + block + rng.standard_normal(30)
    X = whitened(x, block)
    d, dx = y[::2] - y[1::2], X[::2] - X[1::2]
    effects = [d[j] - dx[j] @ refit(np.ones((15, 1)), dx, d, j)[1] for j in range(15)]
    result, test = ns.estimate(y, [1, 0] * 15, x, blocks=block), stats.ttest_1samp(effects, 0)
    assert_allclose([result.se, result.p_value], [stats.sem(effects), test.pvalue])
    assert_allclose(result.ci, test.confidence_interval())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("m", "sizes"),
    [
        ({0: (2, 2, 1), 1: (1, 1, 2)}, [1] * 9),
        ({0: (1, 1, 2), 1: (1, 1, 0), 2: (1, 2, 1)}, [1] * 10),
        ({0: (2, 2, 1), 1: (1, 1, 1)}, [1, 2, 3, 1, 2, 3, 1, 2]),
    ],
)
def test_with_a_third_arm_the_mean_is_the_effect_over_all_units(m, sizes, rng):
    unit = np.repeat(range(len(sizes)), sizes)
    block = np.repeat(list(m), list(map(sum, m.values())))[unit]
    x, y0 = rng.standard_normal((2, len(unit)))
    y1 = y0 + 5 * block + x
    clusters = unit if max(sizes) > 1 else None

    def estimates(z):
        y = np.where(z == 1, y1, y0)
        result = ns.estimate(y, z, x, blocks=block, clusters=clusters, contrast=(1, 0))
        return result.adaptive, result.difference_in_means

    means = ns.distribution(estimates, ns.design(m=m, blocks=block, clusters=clusters)).mean
    assert_allclose(means[: 2 if clusters is None else 1], (y1 - y0).mean())


def test_one_pair_among_larger_blocks_has_its_own_small_share(rng):
    block, t = np.repeat([0, 1, 2], [100, 100, 2]), np.arange(202) % 2
    y = rng.standard_normal(202) + 3 * t * block
    cells = pd.Series(y).groupby([block, t])
    effects = cells.mean().unstack() @ [-1, 1]
    large = 100**2 * (cells.var()[:4] / 50).sum()
    expected = (large + (2 * (effects[2] - effects[:2].mean())) ** 2) ** 0.5 / 202
    assert ns.estimate(y, t, blocks=block).difference_in_means_se == pytest.approx(expected)


def test_broken_pairs_go_whole(rng):
    y, t, pair = rng.standard_normal(24), np.resize([1.0, 0], 24), np.arange(24) // 2
    y[0] = t[3] = np.nan
    result = ns.estimate(y, t, blocks=pair, missing="drop")
    test = stats.ttest_rel(y[4::2], y[5::2])
    assert_allclose([*result.ci, result.p_value], [*test.confidence_interval(), test.pvalue])
    assert "2 pairs that were left with one arm ('0', '1'); 10 remain" in result.warnings[1]
    assert result.rows_dropped == 4


def test_blocks_may_be_dates_several_columns_or_differ_in_case(rng):
    block, t = np.arange(40) // 10, np.arange(40) % 10 < 3 + np.arange(40) // 10
    y = rng.standard_normal(40) + block
    expected = ns.estimate(y, t, blocks=block).estimate
    days = np.datetime64("2024-01-01") + block
    halves = pd.DataFrame({"a": block // 2, "b": np.take(["x", "y"], block % 2)})
    for labels in (days, days.tolist(), pd.Series(days), halves, [halves.a, halves.b]):
        assert ns.estimate(y, t, blocks=labels).estimate == expected
    cased = np.take(["aa", "aA", "Aa", "AA"], block)
    assert ns.estimate(y, t, blocks=cased, case_sensitive=True).estimate == expected
    assert "case_sensitive=True" in ns.estimate(y, t, blocks=cased).warnings[0]
    within = np.arange(40) % 10
    crossed = ns.estimate(y, t, blocks=block, clusters=[block, within])
    assert crossed.difference_in_means == pytest.approx(expected)


def test_events(tmp_path, analyse, refusal):
    frame = pd.DataFrame({"z": [1] * 10 + [0] * 10, "y": ["died"] * 3 + ["alive"] * 17})
    frame.to_csv(path := tmp_path / "t.csv")
    flags = [path, "--outcome", "y", "--treatment", "z"]
    assert "--event" in refusal("estimate", *flags)
    assert "no value 'dead'" in refusal("estimate", *flags, "--event", "dead")
    result = analyse(*flags, "--event", "Died")
    assert result["estimate"] == pytest.approx(0.3)
    assert "control arm has no events" in result["warnings"][0]
    coded = ns.estimate(1 + (frame.y == "died"), frame.z, event=1)
    assert (coded.estimate, "only events" in coded.warnings[0]) == (pytest.approx(-0.3), True)
    with pytest.raises(ValueError, match="binary outcome"):
        ns.estimate(range(20), frame.z, event=1)


@pytest.mark.parametrize("se", ["HC0", "HC1", "HC2", "HC3"])
def test_the_papers_estimator_in_blocks_is_weighted_least_squares_and_the_weights(se, rng):
    block = np.repeat(range(3), [14, 20, 12])
    t = np.concatenate([np.arange(14) < 5, np.arange(20) < 12, np.arange(12) < 4])
    x = rng.standard_normal((46, 2)) + block[:, None]
    y = x[:, 0] ** 2 + rng.standard_normal(46)
    columns = np.column_stack([np.eye(3)[block], x])
    sizes = pd.Series(y).groupby([block, t]).transform("size").to_numpy()
    weights = np.bincount(block)[block] / sizes / 46
    both = np.column_stack([columns * t[:, None], columns * ~t[:, None]])
    fit = sm.WLS(y, both, weights).fit(cov_type=se)
    test = fit.t_test(np.r_[columns.mean(axis=0), -columns.mean(axis=0)], use_t=True)
    expected = test.effect.item()
    for arm, sign in ((t, 1), (~t, -1)):
        xi = ns.weights(x, dict(enumerate(np.bincount(block[arm]))), 1, blocks=block)
        expected += sign * np.cumsum(xi[:, arm] @ (weights * fit.resid)[arm])
    result = ns.estimate(y, t, x, 1, se, blocks=block, method="neumann")
    assert_allclose([result.se, result.ols_p_value], [test.sd.item(), test.pvalue.item()])
    assert_allclose(result.by_degree, expected)
    assert "Lei-Ding" not in str(result)


@pytest.mark.parametrize("p", [0, 3])
@pytest.mark.parametrize("clusters", [None, np.repeat(range(24), [2, 3] * 12)])
def test_one_block_gives_the_papers_estimator(p, clusters, rng):
    t = np.arange(60) < 25
    y, X = rng.standard_normal(60), rng.standard_normal((60, p)) if p else None
    plain = ns.estimate(y, t, X, clusters=clusters)
    blocked = ns.estimate(y, t, X, clusters=clusters, blocks=["a"] * 60, method="neumann")
    assert_allclose([*blocked.by_degree, *blocked.ci], [*plain.by_degree, *plain.ci])
