"""Substituting, differentiating and comparing, inside roots and functions."""

import numpy as np
import pytest
import sympy as sp

import neumann_symbolic as ns
from neumann_symbolic.sample import T, m, mean, n, over_blocks, total, vector

j, b = sp.symbols("j b")
x, y = vector("x"), vector("y")
DATA = {"x": np.array([1.0, 2, 4, 7, 3]), "y": np.array([3.0, 5, 4, 9, 2]), "m": 2}
squares = total((y[j] - b * x[j]) ** 2, j)


@pytest.mark.parametrize(
    "statistic",
    [
        mean("y") / squares,
        b * mean("y") * sp.sqrt(squares),
        mean("y") * squares ** sp.Rational(2, 3),
        mean("y") * sp.log(1 + squares) + sp.erf(b) * mean("x"),
        total(T[j] * y[j] / (b + x[j] ** 2), j),
        total(T[j] * y[j] * sp.exp(b * x[j]), j),
    ],
)
def test_a_derivative_is_the_limit_of_differences(statistic):
    formula, step = ns.variance(statistic), 1e-5
    below, above = (formula.evaluate(b=0.5 + sign * step, **DATA) for sign in (-1, 1))
    slope = formula.diff(b).evaluate(b=0.5, **DATA)
    assert slope == pytest.approx((above - below) / (2 * step), rel=1e-6)


def test_a_vector_is_replaced_inside_functions_and_sums_at_once():
    formula = ns.variance(total(T[j] * x[j] * y[j] / (1 + x[j]), j) / sp.sqrt(squares))
    replaced = formula.subs(x[j], x[j] * y[j] + 2).evaluate(b=3, **DATA)
    moved = DATA | {"x": DATA["x"] * DATA["y"] + 2}
    assert replaced == pytest.approx(formula.evaluate(b=3, **moved))


def test_a_symbol_among_a_blocks_sizes_takes_no_size_of_the_whole():
    formula = ns.variance(over_blocks(mean("y") / (b + m)))
    assert formula.subs(b, 2) == ns.variance(over_blocks(mean("y") / (2 + m)))
    with pytest.raises(ValueError, match="only numbers and symbols"):
        formula.subs(b, n)


def test_equality_knows_sums_and_roots_in_denominators():
    V, sx, sy = ns.variance(mean("y")), total(x[j], j), total(y[j], j)
    assert ns.expect(sx / (sx + sy) + sy / (sx + sy)) == 1
    assert ns.expect(sx / (sx + sy) + sx / (sx + sy)) != 1
    assert ns.expect(V / sp.sqrt(V)) == ns.expect(sp.sqrt(V))
    assert ns.expect((1 + sp.sqrt(V)) ** 3) == ns.expect(1 + 3 * V + (3 + V) * sp.sqrt(V))
    assert ns.expect(V / sp.sqrt(V)) != V
