"""Where two features meet, the number is right, or the call is refused."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from helpers import exported

import neumann_symbolic as ns
from neumann_symbolic.sample import Sigma, T, m, mean, n, over_blocks, p, total, u, vector, xbar

i, j, b, q = sp.symbols("i j b q")
x, y = vector("x"), vector("y")
ybar = total(y[j], j) / n
D = {"m": {"a": 1, "b": 3}, "blocks": list("aabbbb"), "y": [3, 5, 4, 9, 7, 8]}


def blocked_mean():
    return ns.expect(over_blocks(n * mean("y")) / n)


def test_n_beside_a_formula_is_the_blocks_own():
    formula = ns.expect(over_blocks(n * mean("y") - n * blocked_mean()))
    assert formula.evaluate(**D, exact=True) == 0
    assert ns.verify(formula).ok


def test_a_blocked_mean_evaluates():
    data = {"m": 1, "blocks": list("aabb"), "y": [3, 5, 4, 9]}
    assert blocked_mean().evaluate(**data) == exported(blocked_mean())(**data) == 5.25
    effect = ns.expect(over_blocks(n * (mean("y") - mean("x", arm=0))) / n)
    assert effect.evaluate(**data, x=[1, 1, 2, 0]) == 4.25


def test_arithmetic_keeps_the_design():
    V = ns.variance(mean("y"), replace=True)
    estimator = ns.unbiased(V / ns.expect(total(x[j], j) / n) ** 2, observed={"y": 1})
    data = {"y": [3, 5, 4, 9], "x": [1, 2, 2, 3], "exact": True}
    law = ns.distribution(
        lambda z: estimator.evaluate(assignment=z, **data), ns.design(4, 3, replace=True)
    )
    assert law.mean == V.evaluate(m=3, y=data["y"], exact=True) / 4
    with pytest.raises(ValueError, match="say which"):
        ns.unbiased(V + ns.variance(mean("y")), observed={"y": 1})


@pytest.mark.parametrize("exact", [False, True])
def test_an_estimator_refuses_an_empty_block(exact):
    estimator = ns.unbiased(ns.expect(ybar, blocks=True), observed={"y": 1})
    data = {"y": [100] * 5, "assignment": [0, 0, 1, 1, 0], "blocks": [0, 0, 1, 1, 1]}
    with pytest.raises(ValueError, match="divides by zero in the block 0"):
        estimator.evaluate(**data, exact=exact)
    with pytest.raises(ValueError, match="an arm is empty"):
        exported(estimator)(**data)


def test_population_values_come_from_centred_data(rng):
    def moment(first, second):
        return mean(first, second) - mean(first) * mean(second)

    correlation = moment("x", "y") / sp.sqrt(moment("x", "x") * moment("y", "y"))
    V = ns.variance(correlation, series=1)
    first, second = rng.standard_normal((2, 40))
    centred = V.evaluate(m=20, x=first, y=first + second)
    for function in (V.evaluate, exported(V)):
        assert function(m=20, x=170 + 7 * first, y=37 + (first + second) / 2) == pytest.approx(
            centred
        )
    assert 0.001 < centred < 0.1


def test_sympy_sees_the_symbols_of_a_formula():
    V = ns.variance(b * mean("y"))
    assert sp.diff(V, b) == V.diff(b) == 2 * b * ns.variance(mean("y"))
    assert ns.expect((mean("y") + V).subs(b, 2)) == ybar + 4 * ns.variance(mean("y"))
    assert ns.verify(V.diff(b)).ok


def test_a_float_is_the_simplest_fraction():
    assert ns.expect(mean("y") / 3.0) == ybar / 3
    assert ns.expect(0.12 * mean("y")) == ybar * sp.Rational(3, 25)
    assert ns.derive(2).subs(m, 185 / 445 * n) == ns.derive(2).subs(m, 37 * n / 89)
    assert "[g_i^3]" in str(ns.derive(2).subs(m, 185 / 445 * n))
    assert "[g_i^3]" in str(ns.derive(2).subs(m, sp.Rational(10**17 + 1, 3 * 10**17) * n))


def test_n_and_p_can_be_substituted_and_then_bind_the_data():
    X, formula = [0, 1, 2, 5, 9], ns.derive(1).subs({n: 5, p: 1})
    assert list(formula.evaluate(X, 2, exact=True)) == list(ns.derive(1).evaluate(X, 2, exact=True))
    for function in (formula.evaluate, exported(formula)):
        with pytest.raises(ValueError, match=r"is for (another )?n"):
            function([*X, 3], 2)


@pytest.mark.parametrize(
    ("values", "more"),
    [
        ({b: 3, n: 4, m: 2}, {}),
        ({n: 2 * m, m: 2, b: 3}, {}),
        ({n: b + 1, b: 3}, {"m": 2}),
        ({n: b + 1, m: 2}, {"b": 3}),
        ({n: 2 * m, b: 3}, {"m": 2}),
    ],
)
def test_a_later_substitution_reaches_the_condition_on_n(values, more):
    formula = ns.variance(b * mean("y")).subs(values)
    for function in (formula.evaluate, exported(formula)):
        assert function(y=[0, 0, 2, 2], **more) == pytest.approx(3)
        with pytest.raises(ValueError, match=r"is for (another )?n"):
            function(y=[0, 0, 2, 2, 1, 1], **more)


def test_a_substituted_symbol_cannot_lift_the_condition_on_n():
    formula = ns.variance(b * mean("y")).subs({n: b + 1, b: 3})
    assert str(formula).startswith("((Var[b mean(y)] at n = 1 + b) at b = 3) =")
    with pytest.raises(ValueError, match="is for n = 4"):
        formula.evaluate(m=2, y=[0, 0, 2, 2, 1], b=4)


@pytest.mark.parametrize(
    "part",
    [sp.KroneckerDelta(i, j, (1, 2)), sp.Abs(y[j]), sp.Sum(y[j], (j, 2, n)), sp.Max(y[i], 0)],
)
def test_what_is_not_understood_is_refused(part):
    with pytest.raises((ValueError, TypeError)):
        ns.expect(total(T[i] * part, i, j))


def test_series_in_another_order_are_refused():
    first = pd.Series([3.0, 5, 4, 9, 1, 2], index=list("abcdef"))
    second, labels = first[::-1], pd.Series(list("aaabbb"), index=list("fedcba"))
    covariance = ns.covariance(mean("x"), mean("y"))
    for call in (
        lambda: covariance.evaluate(m=2, x=first, y=second),
        lambda: covariance.lambdify()(m=2, x=first, y=second),
        lambda: exported(covariance)(m=2, x=first, y=second),
        lambda: ns.design(m=1, clusters=first, blocks=labels),
        lambda: ns.weights(first, 2, 0, blocks=labels),
    ):
        with pytest.raises(ValueError, match="pandas indexes"):
            call()


def test_a_name_that_looks_like_arithmetic_draws_a_warning():
    with pytest.warns(UserWarning, match="y1-y0"):
        formula = ns.expect(mean("y1-y0"))
    assert formula.evaluate(m=1, **{"y1-y0": [1, 3]}) == 2


# Remainders.


def test_no_order_is_claimed_where_the_terms_do_not_shrink():
    text = str(ns.expect(sp.exp(sp.sqrt(m) * (mean("y") - ybar)), series=1))
    assert "O(" not in text
    assert "No order is claimed" in " ".join(text.split())


@pytest.mark.slow
def test_the_order_says_how_the_blocks_grow():
    d = mean("y") - mean("x", arm=0)
    text = " ".join(str(ns.variance(over_blocks(d) / sp.sqrt(over_blocks(d**2)), series=1)).split())
    assert "O(1/n) if the blocks grow in number" in text


@pytest.mark.parametrize(
    ("statistic", "order"),
    [
        (mean("y") / mean("x"), "O(1/n^2)"),
        (n * mean("y") / mean("x"), "O(1/n)"),
        (total(T[j] * y[j], j) ** 2 / mean("x"), "O(1)"),
        (sp.sqrt(total(T[j] * y[j], j)), "O(1/n^(3/2))"),
        (sp.log(mean("y")) / m, "O(1/n^3)"),
    ],
)
def test_the_order_of_a_remainder(statistic, order):
    assert ns.expect(statistic, series=1).to_text(legend=False).split("\nwhere")[0].endswith(order)


def test_a_series_keeps_its_remainder_through_arithmetic():
    V = ns.variance(mean("y") / mean("x"), series=1)
    for formula, order in ((n * V, "O(1/n)"), (V - 2, "O(1/n^2)"), (V.subs(m, n / 2), "O(1/n^2)")):
        assert order in str(formula)


def test_the_inverse_of_sigma_in_blocks_is_refused():
    with pytest.raises(ValueError, match="sum over groups"):
        ns.expect(over_blocks(xbar.T * Sigma**-1 * u("y")), series=1)


# verify.


def test_a_claim_about_a_series_says_so():
    report = ns.verify(ns.expect(mean("y") / mean("x"), series=0), claim=ybar * n / total(x[j], j))
    assert report.ok
    assert "Only the series was compared" in str(report)


@pytest.mark.parametrize(
    "claim",
    [
        lambda y, b: abs(b) * y.mean(),
        lambda y, b: b * abs(y).mean(),
        lambda y, b: min(b, 50) * y.mean(),
        lambda y, b: b * np.minimum(y, 500).mean(),
    ],
)
def test_claims_that_hold_for_some_signs_or_sizes_are_wrong(claim):
    assert not ns.verify(ns.expect(b * mean("y")), claim=claim).ok


def test_a_true_claim_survives_large_integers():
    formula = ns.expect(mean("r", "r", "r"), residuals="r")
    assert ns.verify(formula, claim=lambda r: (r**3).mean()).ok
    third = ns.expect(mean("r", "r", "r") + xbar.T * xbar, residuals="r")
    assert ns.verify(
        third,
        claim=lambda X, m, r, h: (r**3).mean() + sum(h) * Fraction(len(r) - m, m * (len(r) - 1)),
    ).ok


def test_series_with_a_chance_and_mixed_designs_verify():
    ratio = total(T[j] * y[j], j) / total(T[j] * x[j], j)
    assert ns.verify(ns.expect(ratio, probability=q, series=1)).ok
    assert ns.verify(ns.variance(over_blocks(n * mean("y")) / n) - ns.variance(mean("y"))).ok


def test_a_claim_may_ask_for_the_gram_matrix():
    def papers(G, m):
        n, p = len(G), G.trace() / len(G)
        return Fraction(n * (m - 1) * (n - m), m**2 * (n - 1) * (n - 2)) * (G.diagonal() - p)

    assert "Verified exactly" in str(ns.verify(ns.derive(0), claim=papers))
    assert ns.verify(ns.derive(0), claim=lambda H, m: papers(H * len(H), m)).ok
    assert not ns.verify(ns.derive(0), claim=lambda g, h, m: g - sum(h)).ok
