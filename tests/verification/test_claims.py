"""Claims of the user's, true and false."""

from fractions import Fraction

import numpy as np
import pytest
import sympy as sp

import neumann_symbolic as ns
from neumann_symbolic.sample import T, mean, n, over_blocks, total, vector, xbar

i, j, k, b, q = sp.symbols("i j k b q")

x, y, r, pi = map(vector, ("x", "y", "r", "pi"))

ybar = total(y[j], j) / n


def test_a_claim_about_a_series_says_so():
    report = ns.verify(ns.expect(mean("y") / mean("x"), series=0), claim=ybar * n / total(x[j], j))
    assert report.ok
    assert "Only the series was compared" in str(report)


@pytest.mark.parametrize(
    "claim",
    [
        lambda y, b: abs(b) * y.mean(),
        lambda y, b: b * abs(y).mean(),
        lambda y, b: min(b, 50) * y.mean(),
        lambda y, b: b * np.minimum(y, 500).mean(),
    ],
)
def test_claims_that_hold_for_some_signs_or_sizes_are_wrong(claim):
    assert not ns.verify(ns.expect(b * mean("y")), claim=claim).ok


def test_a_true_claim_survives_large_integers():
    formula = ns.expect(mean("r", "r", "r"), residuals="r")
    assert ns.verify(formula, claim=lambda r: (r**3).mean()).ok
    third = ns.expect(mean("r", "r", "r") + xbar.T * xbar, residuals="r")
    assert ns.verify(
        third,
        claim=lambda X, m, r, h: (r**3).mean() + sum(h) * Fraction(len(r) - m, m * (len(r) - 1)),
    ).ok


def test_series_with_a_chance_and_mixed_designs_verify():
    ratio = total(T[j] * y[j], j) / total(T[j] * x[j], j)
    assert ns.verify(ns.expect(ratio, probability=q, series=1)).ok
    assert ns.verify(ns.variance(over_blocks(n * mean("y")) / n) - ns.variance(mean("y"))).ok


def test_a_claim_may_ask_for_the_gram_matrix():
    def papers(G, m):
        n, p = len(G), G.trace() / len(G)
        return Fraction(n * (m - 1) * (n - m), m**2 * (n - 1) * (n - 2)) * (G.diagonal() - p)

    assert "Verified exactly" in str(ns.verify(ns.derive(0), claim=papers))
    assert ns.verify(ns.derive(0), claim=lambda H, m: papers(H * len(H), m)).ok
    assert not ns.verify(ns.derive(0), claim=lambda g, h, m: g - sum(h)).ok


def test_a_claim_for_an_estimator_cannot_read_what_is_not_seen():
    variance = ns.variance(mean("y"))
    estimator = ns.unbiased(variance, observed={"y": 1})

    def claim(y, m, n, seen):
        return (1 - m / n) * y[seen].var(ddof=1) / m

    assert ns.verify(estimator, claim=lambda y, m, n, assignment: claim(y, m, n, assignment == 1))
    assert not ns.verify(
        estimator, claim=lambda y, m, n, assignment: claim(y, m, n, assignment >= 0)
    )
    assert "NOT checked as an estimator" in str(ns.verify(estimator, claim=variance))
    with pytest.raises(ValueError, match="does not see it"):
        ns.verify(estimator, claim=ns.unbiased(variance, observed={"y": 0}))


def test_a_report_says_how_few_groups_it_had():
    assert "No case has more than 3 blocks" in str(ns.verify(ns.variance(over_blocks(mean("y")))))
