"""The paper's identities and bounds."""

import math
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp

import neumann_symbolic as ns
from neumann_symbolic import theory
from neumann_symbolic.evaluation.regression import residual, whitened
from neumann_symbolic.sample import Delta, u, xbar


def test_the_decomposition_and_the_tail_bound(rng):
    X, treated = rng.standard_normal((200, 3)), np.arange(200) < 70
    y1, y0 = X[:, 0] ** 2, np.exp(X[:, 1])
    ols = ns.estimate(np.where(treated, y1, y0), treated, X).ols
    for degree in range(4):
        error, difference, first, second = theory.decompose(X, y1, y0, treated, degree)
        assert error == pytest.approx(ols - (y1 - y0).mean())
        assert error == pytest.approx(difference - first.value + second.value)
        assert first.terms[-1] == pytest.approx(theory.neumann_term(X, y1, degree)(range(70)))
        for arm in (first, second):
            assert sum(arm.terms) + arm.tail == pytest.approx(arm.value)
            assert 0 < abs(arm.tail) <= arm.tail_bound < math.inf


def test_the_tail_bound_is_attained_with_one_covariate_and_void_past_one():
    x, treated = np.r_[-3:4, -1, 0, 1, 2], np.arange(11) > 6
    parts = theory.decompose(x, x**2, x**2, treated, 1)
    assert abs(parts.treated.tail) == pytest.approx(parts.treated.tail_bound)
    x = np.r_[-9, 9, 1, np.linspace(-1, 1, 8)]
    assert theory.decompose(x, x**2, x**2, np.arange(11) < 3, 1).treated.tail_bound == math.inf


@pytest.mark.parametrize("p", [1, 5])
def test_our_envelopes_hold_and_the_printed_one_does_not(rng, p):
    X, r = rng.standard_normal((500, p)), rng.standard_normal(500)
    valid, printed = (theory.envelopes(X, r, 150, 0.01, printed=flag) for flag in (False, True))
    assert max(theory.failure_rates(X, r, 150, valid, draws=1000)) <= 0.01
    assert 0.08 < theory.failure_rates(X, r, 150, printed, draws=1000).xbar < 0.22


def test_the_envelope_of_the_mean_by_hand():
    bounds = theory.envelopes([-1, 1] * 5000, [1, 2, 3, 4] * 2500, 3000, 0.04)
    assert bounds.xbar == pytest.approx(2 * math.sqrt(math.log(100) / 3000))
    a, b, c = bounds.Delta, bounds.u, bounds.xbar
    assert bounds.tail_bound(1) == pytest.approx(sum(a**d for d in range(2, 99)) * b * c)


def test_poincare_by_enumeration(rng):
    values = [Fraction(k) for k in rng.integers(-9, 9, 7).tolist()]
    linear = theory.poincare(lambda S: sum(values[j] for j in S), 7, 3)
    square = theory.poincare(lambda S: sum(values[j] for j in S) ** 2, 7, 3)
    assert linear.variance == linear.bound
    assert square.variance < square.bound
    sampled = theory.poincare(lambda S: sum(values[j] for j in S), 7, 3, draws=4000)
    assert sampled == pytest.approx([float(x) for x in linear], rel=0.1)


def test_the_closed_form_variance_lies_under_the_poincare_bound(design, rng):
    r = residual(whitened(design), rng.standard_normal(8))
    listed = theory.poincare(theory.neumann_term(design, r, 1), 8, 4)
    exact = ns.variance(xbar.T * Delta * u("r"), residuals="r").evaluate(design, 4, r=r)
    assert exact == pytest.approx(listed.variance)
    assert exact < listed.bound


def test_growth_exponents_are_the_threshold():
    n, table = sp.Symbol("n", positive=True), theory.growth_table(3, sizes=[500])
    for d, (exponent, largest) in table.iterrows():
        for gamma, limit in ((exponent - Fraction(1, 100), 0), (exponent, sp.oo)):
            p = n ** sp.Rational(gamma)
            assert sp.limit(p ** (d + 3) * sp.log(p) ** (d + 1) / n ** (d + 2), n, sp.oo) == limit
        sides = [p ** (d + 3) * math.log(p) ** (d + 1) for p in (largest, largest + 1)]
        assert sides[0] <= 500 ** (d + 2) < sides[1]
