"""What `evaluate` and the exports make of their data."""

import shutil
import tracemalloc
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from helpers import every_route, exported, in_r, needs_r, needs_r_package, run_r
from scipy import sparse

import neumann_symbolic as ns
from neumann_symbolic.sample import (
    H,
    T,
    matrix,
    mean,
    n,
    over_blocks,
    total,
    u,
    vector,
    xbar,
)


def blocked_mean():
    return ns.expect(over_blocks(n * mean("y")) / n)


i, j, k, b, q = sp.symbols("i j k b q")

x, y, r, pi = map(vector, ("x", "y", "r", "pi"))

V = ns.variance(mean("y"))

Y, MASK = [1, 2, 4, 9], np.ma.masked_array([1, 2, 4, 9], [0, 1, 0, 0])

FORMULAS = {
    "variance": lambda: V,
    "weight": lambda: ns.derive(1),
    "estimator": lambda: ns.unbiased(V, observed={"y": 1}),
    "Bernoulli": lambda: ns.variance(total(T[j] * y[j], j), probability=q),
    "chances": lambda: ns.variance(
        total(T[j] * y[j] / vector("pi")[j], j), probability=vector("pi")
    ),
    "matrix": lambda: ns.expect(total(T[i] * matrix("a", symmetric=True)[i, j], i, j)),
    "residual": lambda: ns.expect(xbar.T * u("y"), residuals="y"),
    "blocks": lambda: ns.variance(over_blocks(mean("y"))),
    "replacement": lambda: ns.variance(mean("y"), replace=True),
    "ratio": lambda: ns.expect(mean("y") / mean("x"), series=0),
    "root": lambda: ns.expect(sp.sqrt(mean("y")), series=0),
}

AABB = list("aabb")

INPUTS = [
    ("variance", dict(m=2, y=Y), Fraction(19, 6)),
    ("variance", dict(m=(2, 2), y=Y, n=4), Fraction(19, 6)),
    ("variance", dict(m=2, y=Y, n=50), "50"),
    ("variance", dict(m=2.5, y=Y), "whole number"),
    ("variance", dict(m=0, y=Y), "between 1 and 4"),
    ("variance", dict(m=True, y=Y), "whole number"),
    ("variance", dict(y=Y), "needs m"),
    ("variance", dict(m=2), "'y'"),
    ("variance", dict(m=2, y=Y, w=Y), "'w'"),
    ("variance", dict(m=2, y=MASK), "y "),
    ("variance", dict(m=2, y=[1, np.nan, 2]), "y "),
    ("variance", dict(m=2, y=[1j, 2, 3]), "y "),
    ("variance", dict(m=2, y=["1", "2", "3"]), "y "),
    ("variance", dict(m=2, y=3), "each unit"),
    ("weight", dict(X=[1, np.inf, 2], m=2), "X "),
    ("weight", dict(X=MASK, m=2), "X "),
    ("weight", dict(m=2), "X"),
    ("estimator", dict(y=MASK, assignment=[1, 0, 1, 0]), Fraction(9, 8)),
    ("estimator", dict(y=MASK, assignment=[1, 1, 0, 0]), "y "),
    ("estimator", dict(y=Y, assignment=[1, 2, 0, 0]), "arms 0 to 1"),
    ("estimator", dict(y=Y, assignment=[1, 1, 0, 0], m=3), "m says"),
    ("estimator", dict(y=Y, assignment=[1, 0, 0, 0]), "divides by zero"),
    ("Bernoulli", dict(y=Y, q=0.5), 25.5),
    ("Bernoulli", dict(y=Y, q=1.5), "between 0 and 1"),
    ("chances", dict(y=Y, pi=[0.5, 1, 1, 0.25]), 244),
    ("chances", dict(y=Y, pi=[0.5, 1, 1, -0.25]), "between 0 and 1"),
    ("chances", dict(y=Y, pi=[0.5, 1, 0, 0.25]), "divides by zero"),
    ("matrix", dict(m=1, a=sparse.eye_array(3)), 1),
    ("matrix", dict(m=1, a=np.tri(3)), "symmetric"),
    ("residual", dict(X=Y, m=2, y=Y), "residual"),
    ("blocks", dict(m=1, y=Y, blocks=AABB), 6.5),
    ("blocks", dict(m={"a": 2, "b": 1}, y=Y, blocks=AABB), 6.25),
    ("blocks", dict(m={"a": 1}, y=Y, blocks=AABB), "'b'"),
    ("blocks", dict(m={"a": 1, "b": 1, "c": 1}, y=Y, blocks=AABB), "'c'"),
    ("blocks", dict(m={"a": 1, "b": 3}, y=Y, blocks=AABB), "'b'"),
    ("blocks", dict(m={"a": 0, "b": 1}, y=Y, blocks=AABB), "block 'a' is empty"),
    ("blocks", dict(m=1, y=Y, blocks=["a", "a", None, "b"]), "missing label"),
    ("blocks", dict(m=1, y=Y, blocks=AABB[:3]), "4 units"),
    ("blocks", dict(m=1, y=Y), "'blocks'"),
    ("replacement", dict(m=19, y=Y), 0.5),
    ("ratio", dict(m=2, y=Y, x=[1, 1, 3, 3]), 2),
    ("ratio", dict(m=2, y=Y, x=[1, -1, 3, -3]), "x.* is zero"),
    ("root", dict(m=2, y=[-1, -2, 1]), "y.* undefined.* -0.6"),
]

HARMLESS = [dict(m=True, y=Y), dict(m=2, y=["1", "2", "3"])]


def test_a_blocked_mean_evaluates():
    data = {"m": 1, "blocks": list("aabb"), "y": [3, 5, 4, 9]}
    assert blocked_mean().evaluate(**data) == exported(blocked_mean())(**data) == 5.25
    effect = ns.expect(over_blocks(n * (mean("y") - mean("x", arm=0))) / n)
    assert effect.evaluate(**data, x=[1, 1, 2, 0]) == 4.25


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


@needs_r
def test_poles_are_told_whatever_the_scale(tmp_path):
    fourth, large = ns.expect(mean("y") ** 4), {"m": 2, "y": [1e8, 2e8, 3e8]}
    expected = pytest.approx((1.5**4 + 2**4 + 2.5**4) / 3 * 1e32)
    assert fourth.lambdify()(**large) == expected
    assert run_r(tmp_path, fourth.to_r(), [large])[0][0] == expected
    pole, tiny = ns.expect(b * mean("y") / (n - 3)), {"m": 2, "y": [1, 2, 4], "b": 1e-40}
    with pytest.raises(ValueError, match="divides by zero"):
        pole.lambdify()(**tiny)
    assert "divides by zero" in run_r(tmp_path, pole.to_r(), [tiny])[1]


def test_a_star_stays_within_the_memory_limit():
    units = 100_000
    star = sparse.coo_array(
        (np.ones(units - 1), ([0] * (units - 1), range(1, units))), (units,) * 2
    )
    edges = matrix("a", symmetric=True, hollow=True)
    third = ns.cumulant(total(T[i] * (1 - T[j]) * edges[i, j], i, j), 3)
    star = (star + star.T).tocsr()
    tracemalloc.start()
    found = third.evaluate(m=30_000, a=star, memory_limit=50e6)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # With the hub in the sample, 70,000 edges cross, and otherwise 30,000.
    assert found == pytest.approx(0.3 * 0.7 * 0.4 * 40_000**3)
    assert peak < 50e6


@pytest.mark.parametrize(("name", "arguments", "expected"), INPUTS)
def test_an_export_has_the_value_of_evaluate_and_no_other(name, arguments, expected):
    formula = FORMULAS[name]()
    xi = exported(formula)
    if not isinstance(expected, str):
        for function in (formula.evaluate, formula.lambdify(), xi):
            assert function(**arguments) == pytest.approx(float(expected))
        return
    for function in (formula.evaluate, formula.lambdify()):
        with pytest.raises((ValueError, TypeError), match=expected):
            function(**arguments)
    if repr(arguments) not in map(repr, HARMLESS):
        with pytest.raises((ValueError, TypeError, ZeroDivisionError)):
            xi(**arguments)


@pytest.mark.parametrize(
    ("value", "function", "offset"),
    [
        (y[j] / x[j], lambda x, y: y / x, 1e9),
        (sp.log(y[j]) + 0 * x[j], lambda x, y: np.log(y), 1e8),
        (y[j] / (1 + x[j]) + x[j] / 10**7, lambda x, y: y / (1 + x) + x / 1e7, 1e9),
    ],
)
def test_a_function_of_a_units_values_keeps_its_digits(value, function, offset, rng):
    first, second = offset + 10 * rng.random((2, 40))
    formula = ns.variance(mean(value))
    data = {name: {"x": first, "y": second}[name] for name in formula.definition.vectors}
    expected = (1 - 10 / 40) * function(first, second).var(ddof=1) / 10
    for found in every_route(formula, m=10, **data):
        assert found == pytest.approx(expected, rel=1e-5, abs=0)


def test_cancellation_is_told_at_any_scale():
    formula = ns.variance(mean(y[j] - x[j]))
    data = {"m": 2, "y": 1e-9 * np.arange(5), "x": 1e-9 * np.arange(5) * (1 + 1e-9)}
    for function in (formula.evaluate, exported(formula)):
        with pytest.warns(RuntimeWarning, match="cancellation"):
            function(**data)


def test_a_function_that_cancels_against_its_own_inputs_is_told(rng):
    formula = ns.expect(mean(y[j] / x[j]) * total(x[j], j) - n * mean("y"))
    with pytest.warns(RuntimeWarning, match="cancellation"):
        formula.evaluate(m=2, x=1e9 + rng.random(9), y=1e9 + rng.random(9))


@pytest.mark.parametrize(
    "values",
    [
        2**60 + np.arange(4),
        np.array([1, 2, 3, "NaT"], "m8[s]"),
        pd.Series(list("1234"), dtype=object),
    ],
)
def test_what_is_not_plain_numbers_is_refused(values):
    formula = ns.variance(mean("y"))
    estimator = ns.unbiased(formula, observed={"y": 1})
    for each, more in ((formula, {"m": 2}), (estimator, {"assignment": [1, 1, 1, 0]})):
        for function in (each.evaluate, exported(each)):
            with pytest.raises((TypeError, ValueError), match=r"2\^53|real numbers|plain numbers"):
                function(y=values, **more)


@needs_r_package("bit64")
@pytest.mark.parametrize(
    "values",
    ["bit64::as.integer64(1:4)", "haven::labelled_spss(c(1, 2, 3, 99), na_values = 99)", "diag(2)"],
)
def test_r_refuses_what_is_not_plain_numbers(values):
    assert "plain numbers" in in_r(ns.variance(mean("y")), f"xi(m = 2, y = {values})")


@needs_r
def test_erf_in_r_keeps_its_digits_near_zero():
    found = in_r(ns.expect(mean(sp.erf(y[j]))), "xi(m = 1, y = c(1e-12, 1e-12))")
    assert found == pytest.approx(float(sp.erf(1e-12)), rel=1e-12, abs=0)


def test_a_leverage_of_one_is_a_pole_everywhere():
    formula = ns.variance(mean(y[j] / (1 - 1 / n - H[j, j])))
    for function in (formula.evaluate, exported(formula)):
        with pytest.raises(ValueError, match="unit 0"):
            function([1, 0, 0, 0, 0, 0, 0], 3, y=np.arange(1, 8))
    if shutil.which("Rscript"):
        assert "unit 1" in in_r(formula, "xi(cbind(c(1, 0, 0, 0, 0, 0, 0)), 3, y = 1:7)")


def test_labelled_sizes_go_by_their_labels():
    formula, z = ns.variance(mean("y")), pd.Series([1, 1, 1, 1, 0])
    expected = pytest.approx(formula.evaluate(m=4, y=range(5)))
    for function in (formula.evaluate, exported(formula)):
        assert function(m=z.value_counts(), y=range(5)) == expected
        with pytest.raises(ValueError, match="arms"):
            function(m=z.map({1: "Drug", 0: "Placebo"}).value_counts(), y=range(5))
    assert ns.design(m=z.value_counts()).draw().sum() == 4
    if shutil.which("Rscript"):
        assert in_r(formula, "xi(m = c(`1` = 4, `0` = 1), y = 0:4)") == expected


def test_a_table_of_sizes_goes_by_its_columns():
    formula = ns.variance(over_blocks(n * mean("y")))
    data = {"y": np.arange(7) ** 2, "blocks": list("aaabbbb")}
    table = pd.DataFrame({1: [1, 3], 0: [2, 1]}, index=["a", "b"])
    expected = pytest.approx(formula.evaluate(m={"a": 1, "b": 3}, **data))
    for function in (formula.evaluate, exported(formula)):
        assert function(m=table, **data) == expected
        with pytest.raises(ValueError, match="arms"):
            function(m=table.set_axis(["Drug", "Placebo"], axis=1), **data)
    if shutil.which("Rscript"):
        call = "xi(m = cbind({} = c(a = 1, b = 3), {} = c(2, 1)), y = (0:6)^2, blocks = {})"
        blocks = 'rep(c("a", "b"), 3:4)'
        assert in_r(formula, call.format("`1`", "`0`", blocks)) == expected
        assert "arms" in in_r(formula, call.format("Drug", "Placebo", blocks))


def test_a_matrix_with_reordered_columns_is_refused():
    formula = ns.expect(total(T[i] * matrix("a")[i, j] * T[j], i, j))
    table = pd.DataFrame(np.eye(3), index=list("abc"), columns=list("cab"))
    for function in (formula.evaluate, exported(formula)):
        with pytest.raises(ValueError, match="order"):
            function(m=2, a=table)
    if shutil.which("Rscript"):
        assert "order" in in_r(formula, "xi(m = 2, a = matrix(1:9, 3, dimnames = list(1:3, 3:1)))")


def test_a_ridge_on_more_covariates_than_units_is_refused(rng):
    with pytest.raises(ValueError, match="whitened X"), pytest.warns(UserWarning, match="."):
        ns.summed_weights(rng.random((6, 9)), 3, ridge=1)
