"""Moments whose derivation takes a rare step, and the limits of the work."""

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
    mean,
    n,
    over_blocks,
    perm,
    total,
    u,
    vector,
    xbar,
)

i, j, k, b, q = sp.symbols("i j k b q")

x, y, r, pi = map(vector, ("x", "y", "r", "pi"))

village, region = grouping("village"), grouping("region")

C, U = draw("C", of=village, within=region), draw("U", within=village)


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

V = ns.variance(mean("y"))


@pytest.mark.parametrize("order", range(1, 5))
def test_fixed_points_have_poissons_cumulants(order):
    formula = ns.cumulant(total(sp.KroneckerDelta(i, perm[i]), i), order)
    assert [formula.evaluate(n=units, exact=True) for units in (4, 9)] == [1, 1]


@pytest.mark.parametrize("name", FORMULAS)
def test_against_enumeration(name):
    assert ns.verify(FORMULAS[name](), source=False).ok


def test_a_covariance_of_two_different_means():
    data = {"m": 1, "x": [0, 1, 5], "y": [3, 3, 9], "exact": True}
    assert ns.covariance(mean("x"), mean("y")).evaluate(**data) == 6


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
