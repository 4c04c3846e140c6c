"""Formulas as values: arithmetic, equality and substitution."""

import copy
import pickle
from fractions import Fraction
from itertools import permutations

import numpy as np
import pytest
import sympy as sp
from helpers import exported, value_of

import neumann_symbolic as ns
from neumann_symbolic.sample import (
    T,
    m,
    mean,
    n,
    over_blocks,
    p,
    size,
    total,
    vector,
)

D = {"m": {"a": 1, "b": 3}, "blocks": list("aabbbb"), "y": [3, 5, 4, 9, 7, 8]}


def blocked_mean():
    return ns.expect(over_blocks(n * mean("y")) / n)


i, j, k, b, q = sp.symbols("i j k b q")

x, y, r, pi = map(vector, ("x", "y", "r", "pi"))

S2 = total((y[j] - total(y[i], i) / n) ** 2, j) / (n - 1)

V = ns.variance(mean("y"))


def test_n_beside_a_formula_is_the_blocks_own():
    formula = ns.expect(over_blocks(n * mean("y") - n * blocked_mean()))
    assert formula.evaluate(**D, exact=True) == 0
    assert ns.verify(formula).ok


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


def test_equality_is_symmetric():
    claim = (1 - m / n) * S2 / m
    for other in (claim, V.to_sympy(), V.to_sympy(centred=True)):
        for left, right in permutations([other, V]):
            assert (left == right, left != right) == (True, False)
    for left, right in permutations([2 * claim, V]):
        assert (left == right, left != right) == (False, True)


def test_formulas_share_no_names():
    ns.expect(mean("w") ** 4).to_numpy()
    assert value_of(V.to_sympy(), {"n": 3, "m": 2, "y": np.array([0, 0, 6])}) == pytest.approx(2)


def test_a_huge_coefficient_is_refused():
    with pytest.raises(ValueError, match="too large"):
        ns.expect(sum(sp.symbols("c:40")) ** 8 * mean("y"))


def test_copies_and_hashes():
    statistic = (mean("y") - ns.expect(mean("y"))) ** 2
    for twin in (copy.deepcopy(statistic), pickle.loads(pickle.dumps(statistic))):
        assert ns.expect(twin) == V
    assert {ns.expect(total(T[j], j) / m), 1} == {1}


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


def test_sizes_in_arithmetic_are_those_of_the_formulas_design():
    blocked = ns.expect(over_blocks(total(T[j] * vector("y")[j], j)))
    assert blocked == over_blocks(m * total(vector("y")[j], j) / n)
    three = ns.expect(mean("y", arm=2), arms=3) / size(0)
    assert three.evaluate(m=(1, 2, 3), y=[6] * 6, exact=True) == 6
    coins = ns.expect(total(T[j], j), probability=sp.Rational(1, 3))
    assert coins == total(T.chance[j], j)
