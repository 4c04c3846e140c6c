"""Steps of a derivation that common statistics never take, each against enumeration or by hand."""

from fractions import Fraction

import pytest
import sympy as sp

import neumann_symbolic as ns
from neumann_symbolic.sample import (
    G,
    H,
    Sigma,
    T,
    draw,
    grouping,
    m,
    mean,
    n,
    over_blocks,
    total,
    u,
    vector,
    xbar,
)

i, j, k, b, q = sp.symbols("i j k b q")
x, y, r, pi = map(vector, ("x", "y", "r", "pi"))
village, region = grouping("village"), grouping("region")
C, U = draw("C", of=village, within=region), draw("U", within=village)
V = ns.variance(mean("y"))


def estimator_in_two_stages():
    expanded = total(C[j] * U[j] * y[j] / (C.chance[j] * U.chance[j]), j)
    return ns.unbiased(ns.variance(expanded), observed={"y": C[j] * U[j]})


def estimator_with_two_draws_of_units():
    A, B = draw("A"), draw("B")
    return ns.unbiased(ns.variance(total(A[j] * B[j] * y[j], j)), observed={"y": A[j] * B[j]})


FORMULAS = {
    "a given unit among three arms": lambda: ns.expect(
        mean("y") * mean("x", arm=2) * mean("y", arm=0), given_unit=True, arms=3
    ),
    "a given unit in arm 0": lambda: ns.expect(T[i, 0] * y[i] + y[i] * mean("x"), given_unit=True),
    "an outcome seen where a unit is not drawn": lambda: ns.unbiased(
        ns.variance(total(T[j] * y[j], j), probability=pi), observed={"y": 0}
    ),
    "a residual within blocks": lambda: ns.variance(
        over_blocks(xbar.T * u("r") + mean("r")), residuals="r"
    ),
    "a residual times a row of G, in blocks": lambda: ns.expect(
        total(T[j] * T[k] * r[j] * G[j, k] * y[k], j, k), residuals="r", blocks=True
    ),
    "covariates beside a grouping that does not centre them": lambda: ns.expect(
        village.sum(total(G[j, k] * T[k] * y[k], j, k)), blocks=True
    ),
    "sizes summed within a region": lambda: ns.expect(
        region.sum(village.sum(n + 2) * total(C[j] * y[j], j))
    ),
    "two draws, and a product of their chances": lambda: ns.variance(
        total(T[j] * draw("A")[j] * y[j], j)
    ),
    "an estimator in regions and villages": estimator_in_two_stages,
    "an estimator with two draws of units": estimator_with_two_draws_of_units,
}


@pytest.mark.parametrize("name", FORMULAS)
def test_against_enumeration(name):
    assert ns.verify(FORMULAS[name](), source=False).ok


def test_the_mean_of_an_estimator_is_over_its_own_draws():
    estimator = ns.unbiased(V, observed={"y": 1})
    assert ns.expect(estimator) == V
    assert ns.expect(2 * estimator - V) == V


def test_a_covariance_of_two_different_means():
    data = {"m": 1, "x": [0, 1, 5], "y": [3, 3, 9], "exact": True}
    assert ns.covariance(mean("x"), mean("y")).evaluate(**data) == 6


def test_a_chance_follows_its_substitution():
    formula = ns.variance(total(T[j] * y[j], j), probability=q / 2).subs(q, b)
    estimator = ns.unbiased(formula, observed={"y": 1})
    value = estimator.evaluate(y=[3, 5], assignment=[1, 0], b=Fraction(1, 2), exact=True)
    assert value == 9 * Fraction(3, 4)


def test_arithmetic_keeps_a_design_that_only_one_part_has():
    formula = ns.variance(mean("y"), replace=True) + ns.expect(total(x[j], j))
    assert formula.evaluate(m=5, y=[0, 2], x=[1, 1], exact=True) == Fraction(11, 5)


def test_factors_cancel_and_merge():
    assert (
        ns.expect(total(x[j] * (y[j] / x[j] + 1), j)).terms
        == ns.expect(total(x[j] + y[j], j)).terms
    )
    quotient = ns.expect(total(y[j] / (1 + x[j]), j) + total(x[j] * y[j] / (1 + x[j]), j))
    assert quotient.to_text(legend=False, name="Q") == ns.expect(total(y[j], j)).to_text(
        legend=False, name="Q"
    )
    halves = ns.expect(over_blocks(total(y[j], j) / m) + over_blocks(total(y[j], j)))
    assert len(halves.terms) == 1


def test_functions_at_their_known_points():
    zero = mean("y") - total(y[j], j) / n
    for function in (sp.exp, sp.cos, sp.erfc, sp.sin, sp.erf):
        assert ns.expect(function(zero), series=0) == function(0)


def test_a_large_coefficient_is_factored():
    large = 10**20 + 1
    text = ns.expect((large * n + 1) * (n + 3) ** 2).to_text(legend=False, name="Q")
    assert "(n + 3)^2" in text
    assert f"({large} n + 1)" in text


def test_a_symbol_is_substituted_beside_a_blocks_sizes():
    formula = ns.expect(over_blocks(b * mean("y") / (n + 1)) * n).subs({b: 3, n: 4})
    assert formula.evaluate(m=1, y=[1, 2, 3, 6], blocks=list("aabb"), exact=True) == 24


def test_a_file_derives_the_order_of_an_inner_series_again():
    formula = ns.variance(mean("y") / mean("x"), series=1) ** 2
    assert "+ O(1/n^3)" in str(ns.Formula.from_json(formula.to_json()))


def test_an_offset_costs_an_estimator_in_blocks_no_digits():
    estimator = ns.unbiased(ns.variance(over_blocks(mean("y"))), observed={"y": 1})
    design = {"assignment": [1, 1, 0, 1, 1, 0], "blocks": list("aaabbb")}
    outcomes = [1e9 + 1, 1e9 + 3, 0, 5 - 1e9, 9 - 1e9, 0]
    assert estimator.evaluate(y=outcomes, **design) == pytest.approx((2 + 8) / 6, rel=1e-12)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ns.expect(mean("y") / mean("x"), series=-1), "between 0 and 3"),
        (lambda: ns.expect(mean("y") / mean("x"), series=4), "between 0 and 3"),
        (lambda: ns.unbiased(V, observed={"y": 2}), "no arm 2"),
        (lambda: vector("v" * 101), "100"),
        (lambda: ns.expect(total(T[j] / (x[j] + y[k]), j, k)), "several units"),
        (lambda: ns.expect(total(T[j] / (2 + H[j, k]), j, k)), "a matrix"),
        (lambda: ns.expect(mean("y") ** 15), "multiplies 15"),
        (lambda: ns.expect((xbar.T * Sigma**7 * xbar)[0, 0]), "multiplies 16"),
        (lambda: ns.expect((u("y").T * u("y")) ** 4), "multiplies 16"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_work_at_the_limit_is_accepted():
    assert ns.expect(mean("y") ** 14).evaluate(m=1, y=[0, 1], exact=True) == Fraction(1, 2)
    assert ns.expect(mean("y") / mean("x"), series=3).evaluate(m=2, y=[1, 3], x=[1, 1]) == 2
