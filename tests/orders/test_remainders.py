"""The order of what a series leaves out."""

import pandas as pd
import pytest
import sympy as sp
from helpers import exported

import neumann_symbolic as ns
from neumann_symbolic.sample import Sigma, T, m, mean, n, over_blocks, total, u, vector, xbar

i, j, k, b, q = sp.symbols("i j k b q")

x, y, r, pi = map(vector, ("x", "y", "r", "pi"))

ybar = total(y[j], j) / n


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


def test_a_file_derives_the_order_of_an_inner_series_again():
    formula = ns.variance(mean("y") / mean("x"), series=1) ** 2
    assert "+ O(1/n^3)" in str(ns.Formula.from_json(formula.to_json()))
