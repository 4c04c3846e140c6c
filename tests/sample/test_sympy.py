"""Statistics and formulas as SymPy objects."""

import numpy as np
import pytest
import sympy as sp

import neumann_symbolic as ns
from neumann_symbolic.sample import T, m, mean, n, total, u, vector, xbar

i, j, k, b, q = sp.symbols("i j k b q")

x, y, r, pi = map(vector, ("x", "y", "r", "pi"))

ybar = total(y[j], j) / n

V = ns.variance(mean("y"))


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


@pytest.mark.parametrize(
    "part",
    [sp.KroneckerDelta(i, j, (1, 2)), sp.Abs(y[j]), sp.Sum(y[j], (j, 2, n)), sp.Max(y[i], 0)],
)
def test_what_is_not_understood_is_refused(part):
    with pytest.raises((ValueError, TypeError)):
        ns.expect(total(T[i] * part, i, j))


def test_a_name_that_looks_like_arithmetic_draws_a_warning():
    with pytest.warns(UserWarning, match="y1-y0"):
        formula = ns.expect(mean("y1-y0"))
    assert formula.evaluate(m=1, **{"y1-y0": [1, 3]}) == 2


def test_sympy_and_numpy_work_on_statistics():
    term = xbar.T * u("y")
    assert ns.expect(sp.expand(term * (n - m))) == (n - m) * ns.expect(term)
    assert ns.expect(np.float64(2) * xbar.T * u("y")) == 2 * ns.expect(term)
    assert ns.variance(mean(vector("y"))) == V


@pytest.mark.parametrize(
    "call",
    [
        lambda: ns.variance(mean("y")).subs(y[j], j),
        lambda: ns.variance(mean("y")).subs(y[j], x[j] + j),
        lambda: (sp.Symbol("c") * ns.variance(mean("y")) + T[i]).subs(y[j], j),
        lambda: ns.variance(total(T[j] * y[j], j), probability=1 / j),
        lambda: ns.expect(i * y[i], given_unit=True),
        lambda: mean(ns.derive(0)[j] * j),
        lambda: mean(y[j] * j),
    ],
)
def test_an_index_is_no_number(call):
    with pytest.raises(ValueError, match=r"is used as a number.*rank"):
        call()
