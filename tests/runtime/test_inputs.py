"""What the library accepts, what it refuses, and how many digits it keeps."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import neumann_symbolic as ns

DOORS = {
    "weights": lambda X, m: ns.weights(X, m, 1)[1],
    "exact": lambda X, m: ns.derive(1).evaluate(X, m, exact=True).astype(float),
    "exported": lambda X, m: ns.derive(1).lambdify()(X, m),
    "enumerated": lambda X, m: ns.enumerate_weights(X, m, 1)[1].astype(float),
}
doors = pytest.mark.parametrize("door", DOORS.values(), ids=DOORS)


@doors
def test_kinds_of_input(door):
    # By hand: the three samples that hold unit 0 give 39/196, 40/196 and 55/196.
    x = [0, 1, 2, 5]
    for X in (x, np.int8(x), pd.Series(x, dtype="Int64"), pd.DataFrame({"x": x}), np.float32(x)):
        assert door(X, np.int8(2))[0] == pytest.approx(134 / 588)
    assert door([[Fraction(k, 7)] for k in x], 2.0)[0] == pytest.approx(134 / 588)


@doors
@pytest.mark.parametrize(
    ("X", "m", "cause"),
    [
        ([1, np.nan, 3], 2, "NaN"),
        ([1, np.inf, 3], 2, "infinity"),
        (["1", "2", "3"], 2, "text"),
        ([1, None, 3], 2, "missing"),
        (np.ma.array([1, 2, 3], mask=[0, 1, 0]), 2, "masked"),
        ([1j, 2, 3], 2, "complex"),
        ([[1, 2], [3]], 2, "different lengths"),
        ([1], 1, "at least 2 rows"),
        (np.ones((2, 2, 2)), 1, "dimensions"),
        ([1, 2, 4], 0, "between 1 and 3"),
        ([1, 2, 4], 4, "between 1 and 3"),
        ([1, 2, 4], 1.5, "whole number"),
        ([1, 2, 4], True, "whole number"),
    ],
)
def test_bad_input_names_its_cause(door, X, m, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        door(X, m)


@pytest.mark.parametrize("degree", [-1, 11, 1.5, "2", None])
def test_bad_degrees(degree):
    with pytest.raises((ValueError, TypeError), match="degree"):
        ns.derive(degree)
    with pytest.raises((ValueError, TypeError), match="degree"):
        ns.weights([1, 2, 4], 2, degree)


def test_too_many_subsets():
    with pytest.raises(ValueError, match="subsets"):
        ns.enumerate_weights(np.arange(10**5), 30_000, 1)


@doors
def test_redundant_columns_are_named_and_change_nothing(door, design):
    frame = pd.DataFrame(design, columns=["a", "b"]).assign(one=7, total=lambda f: f.a + f.b)
    with pytest.warns(UserWarning, match="'one', 'total'"):
        assert_allclose(door(frame, 3), door(design, 3))


@doors
def test_without_any_variation_the_weights_are_zero(door):
    with pytest.warns(UserWarning, match="dropped"):
        assert list(door([0.1] * 5, 3)) == [0] * 5


def test_exact_weights_never_pass_through_floats():
    huge = [k * 10**400 for k in (0, 1, 2, 5)]
    assert ns.weights(huge, 2, 1, exact=True)[1, 0] == Fraction(134, 588)


def test_numpy_integers_do_not_overflow(rng):
    X = rng.standard_normal(3000)
    assert (ns.weights(X, np.int16(2000), 4) == ns.weights(X, 2000, 4)).all()


@pytest.mark.parametrize(
    "distort",
    [
        lambda X: X,
        lambda X: X**7,
        lambda X: X * [1e-8, 1, 1e8],
        lambda X: X * [1e-200, 1, 1e200],
        lambda X: X + 1e9,
        lambda X: X @ [[1, 1, 0], [0, 0.01, 0], [0, 0, 1]],
    ],
)
def test_floating_point_keeps_twelve_digits(distort, rng):
    X = distort(rng.standard_normal((25, 3)))
    exact = ns.weights(X, 8, 4, exact=True).astype(float)
    assert (
        np.abs(ns.weights(X, 8, 4) - exact).max(axis=1) < 1e-12 * np.abs(exact).max(axis=1)
    ).all()


def test_cancellation_is_reported(rng):
    x, z = rng.standard_normal((2, 30))
    with pytest.warns(RuntimeWarning, match="nearly collinear.*digits"):
        ns.weights(np.column_stack([x, x + 1e-11 * z]), 9, 1)
    with pytest.warns(RuntimeWarning, match="cancellation leaves"):
        ns.weights(np.arange(30) % 2 + 1e-11 * z, 9, 0)  # Every g_i is nearly p.
