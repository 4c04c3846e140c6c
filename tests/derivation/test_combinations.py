"""Features that went wrong together, each with its right value."""

import copy
import pickle
import tracemalloc
from fractions import Fraction
from itertools import permutations

import numpy as np
import pytest
import sympy as sp
from helpers import exported, needs_r, run_r, value_of
from scipy import sparse

import neumann_symbolic as ns
from neumann_symbolic.sample import (
    T,
    m,
    matrix,
    mean,
    n,
    over_blocks,
    perm,
    size,
    total,
    u,
    vector,
    xbar,
)

i, j, b, q = sp.symbols("i j b q")
y = vector("y")
S2 = total((y[j] - total(y[i], i) / n) ** 2, j) / (n - 1)
V = ns.variance(mean("y"))


@pytest.mark.parametrize("order", range(1, 5))
def test_fixed_points_have_poissons_cumulants(order):
    formula = ns.cumulant(total(sp.KroneckerDelta(i, perm[i]), i), order)
    assert [formula.evaluate(n=units, exact=True) for units in (4, 9)] == [1, 1]


def test_an_estimator_with_a_known_vector_ignores_a_constant_in_the_outcome(rng):
    estimator = ns.unbiased(ns.covariance(mean("x"), mean("y")), observed={"y": 1})
    x, outcomes = rng.integers(0, 9, (2, 8))
    data = {"x": x, "assignment": np.arange(8) < 4, "exact": True}
    assert estimator.evaluate(y=outcomes + 1000, **data) == estimator.evaluate(y=outcomes, **data)
    assert ns.verify(estimator)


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


def test_users_names_never_merge_with_ours_or_each_other():
    third = ns.cumulant(mean("z"), 3).to_sympy(centred=True)
    assert value_of(third, {"n": 3, "m": 1, "z": np.array([0, 0, 6])}) == pytest.approx(16)
    assert ns.expect(sp.Symbol("m_2") - size(2), arms=3).to_sympy() != 0
    with pytest.raises(ValueError, match="two different symbols are named a"):
        ns.expect((sp.Dummy("a") - sp.Dummy("a")) * mean("y"))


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


def test_sympy_and_numpy_work_on_statistics():
    term = xbar.T * u("y")
    assert ns.expect(sp.expand(term * (n - m))) == (n - m) * ns.expect(term)
    assert ns.expect(np.float64(2) * xbar.T * u("y")) == 2 * ns.expect(term)
    assert ns.variance(mean(vector("y"))) == V


def test_a_huge_coefficient_is_refused():
    with pytest.raises(ValueError, match="too large"):
        ns.expect(sum(sp.symbols("c:40")) ** 8 * mean("y"))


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


def test_a_high_power_is_stored():
    power = ns.expect(mean("y") ** 2) ** 32
    assert ns.Formula.from_json(power.to_json()).evaluate(m=1, y=[1, 3], exact=True) == 5**32


def test_copies_and_hashes():
    statistic = (mean("y") - ns.expect(mean("y"))) ** 2
    for twin in (copy.deepcopy(statistic), pickle.loads(pickle.dumps(statistic))):
        assert ns.expect(twin) == V
    assert {ns.expect(total(T[j], j) / m), 1} == {1}


def test_a_population_quantity_has_an_estimator():
    estimator = ns.unbiased(S2, observed={"y": 1})
    assert estimator.evaluate(y=[0, 6, None], assignment=[1, 1, 0], exact=True) == 18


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
# Each input with its value, or with the words of its refusal.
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


# A module reads these as the numbers that they spell, where `evaluate` refuses them.
HARMLESS = [dict(m=True, y=Y), dict(m=2, y=["1", "2", "3"])]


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


def test_printed_forms_are_unambiguous():
    nested = total(T[j] * (y[j] - total(y[j], j) / n) ** 2, j)
    assert "sum_{j'} y_{j'}" in str(ns.expect(nested))
    star = ns.cumulant(total(T[i] * matrix("a")[i, j], i, j), 3)
    assert "sum_jklb" in str(star)
    means = ns.expect(mean("x") * mean("y")).to_latex(moments=True)
    assert r"\overline{x} \,\overline{y}" in means
    t = (mean("y") - ns.expect(mean("y"))) / sp.sqrt(mean("y", "y") - mean("y") ** 2)
    shown = ns.variance(t, series=1).to_text(moments=True, name="V", legend=False)
    assert shown == "V = (n - m)/(m (n - 1)) + O(1/n^2)"
