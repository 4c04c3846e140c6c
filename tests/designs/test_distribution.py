"""Designs and distributions, against itertools, SciPy and hand-worked laws."""

from collections import Counter
from fractions import Fraction
from itertools import combinations, permutations, product

import numpy as np
import pandas as pd
import pytest
from flint import fmpq
from scipy import stats

import neumann_symbolic as ns
from neumann_symbolic.designs.rules import RULES
from neumann_symbolic.designs.rules.permutation import PERMUTATION_DRAW
from neumann_symbolic.designs.tallies import Pool

Y = np.array([3, -1, 4, 1, -5, 9, 2, 6, 0])
THIRD, HALF = Fraction(1, 3), Fraction(1, 2)


def law_of(sequences):
    counts = Counter(map(tuple, sequences))
    return {z: Fraction(count, counts.total()) for z, count in counts.items()}


def binary(n, rule):
    return law_of(z for z in product((0, 1), repeat=n) if rule(z))


LAWS = {
    "sample": (dict(n=6, m=4), binary(6, lambda z: sum(z) == 4)),
    "arms": (dict(m=(1, 2, 2)), law_of(permutations([0, 1, 1, 2, 2]))),
    "blocks": (
        dict(m={"a": 1, "b": 2}, blocks=list("babab")),
        binary(5, lambda z: z[1] + z[3] == 1 and sum(z) == 3),
    ),
    "clusters": (
        dict(m=2, clusters=list("abac")),
        binary(4, lambda z: z[0] == z[2] and sum(z[1:]) == 2),
    ),
    "blocks of clusters": (
        dict(m=1, clusters=list("abacd"), blocks=list("NNNSS")),
        binary(5, lambda z: z[0] == z[2] != z[1] and z[3] != z[4]),
    ),
    "chances": (
        dict(probability=[THIRD, 1, HALF]),
        law_of(product((0, 0, 1), (1,), (0, 1))),
    ),
    "rerandomized": (
        dict(n=5, m=2, accept=lambda z: z[0] == z[1]),
        binary(5, lambda z: sum(z) == 2 and z[0] == z[1]),
    ),
    "replacement": (
        dict(n=3, m=4, replace=True),
        law_of(np.bincount(draws, minlength=3).tolist() for draws in product(range(3), repeat=4)),
    ),
    "permutations": (dict(n=4, permute=True), law_of(permutations(range(4)))),
}


@pytest.mark.parametrize(("keywords", "expected"), LAWS.values(), ids=LAWS)
def test_each_design_lists_and_draws_its_law(keywords, expected):
    plan = ns.design(**keywords)
    assert plan.count == len(expected)
    assert sorted(tuple(z) for z in plan) == sorted(expected)
    law = ns.distribution(lambda z: z, plan)
    assert dict(zip(map(tuple, law.values), law.probabilities, strict=True)) == expected
    drawn = Counter(map(tuple, plan.draw(4000, seed=0)))
    assert set(drawn) <= set(expected)
    counts = [drawn[z] for z in expected]
    assert stats.chisquare(counts, [4000 * float(x) for x in expected.values()]).pvalue > 1e-3


@pytest.mark.parametrize(
    ("kind", "sizes", "keywords"),
    [
        ("complete", [(1, 2, 2)], dict(m=(1, 2, 2))),
        ("independent", [(0, 0)], dict(probability=THIRD)),
        ("replacement", [(0, 4)], dict(m=4, replace=True)),
        ("permutation", [(0, 0)], dict(permute=True)),
    ],
)
def test_like_units_give_the_mean_of_the_listed_design(kind, sizes, keywords):
    rows, y = np.array([0, 1, 1, 1, 1]), np.array([5, -2])

    def statistic(z):
        return int(y[rows] @ (rows[z] if kind == "permutation" else z)) ** 3

    tallies = RULES.get(kind, PERMUTATION_DRAW.rule).tallies(
        Pool([1, 4], sizes[0], [fmpq(1, 3)] * 2 * (kind == "independent"), degree=3)
    )
    mean = sum(w * sum(int(y[row]) * z * k for row, z, k in cells) ** 3 for cells, w in tallies)
    assert Fraction(str(mean)) == ns.distribution(statistic, ns.design(5, **keywords)).mean


def test_summaries_against_a_plain_loop():
    medians = [np.median(Y[list(S)]) for S in combinations(range(9), 4)]
    law = ns.distribution(lambda z: np.median(Y[z == 1]), ns.design(9, 4))
    assert (law.mean, law.variance) == pytest.approx((np.mean(medians), np.var(medians)))
    fourth = stats.moment(medians, 4) - 3 * np.var(medians) ** 2
    assert [law.cumulant(3), law.cumulant(4)] == pytest.approx([stats.moment(medians, 3), fourth])
    levels = [0, 0.1, 0.5, 0.975, 1]
    assert list(law.quantile(levels)) == list(np.quantile(medians, levels, method="inverted_cdf"))
    assert law.plot(observed=2).get_title() == "All 126 assignments"


@pytest.mark.parametrize("side", ["greater", "less", "two-sided"])
def test_a_p_value_is_scipys_even_with_rounded_ties(side):
    y = np.array([0.1, 0.2, 0.3, 0.0, 0.4, 0.3, 0.1, 0.7])
    law = ns.distribution(lambda z: y[z == 1].mean() - y[z == 0].mean(), ns.design(8, 3))
    theirs = stats.permutation_test(
        (y[:3], y[3:]), lambda a, b: a.mean() - b.mean(), alternative=side
    )
    assert law.tail(theirs.statistic, side) == pytest.approx(theirs.pvalue)


def test_integers_and_fractions_stay_exact():
    plan = ns.design(3, 1)
    assert ns.distribution(lambda z: 2**63 * int(z[0]) - 1, plan).mean == Fraction(2**63, 3) - 1
    assert ns.distribution(lambda z: z[0] * 2**40, plan).variance == Fraction(2**81, 9)
    law = ns.distribution(lambda z: [Fraction(z[0], 7), z[1]], plan)
    assert law.covariance.tolist() == [
        [Fraction(2, 441), Fraction(-1, 63)],
        [Fraction(-1, 63), Fraction(2, 9)],
    ]
    assert (law[1].tail(1), list(law.mean)) == (THIRD, [Fraction(1, 21), THIRD])


def test_draws_repeat_whatever_the_jobs_and_report_their_error():
    plan, y = ns.design(100, 30), np.arange(100.0)
    with pytest.raises(ValueError, match=r"10\^25 assignments.*draws="):
        ns.distribution(y.dot, plan)
    law = ns.distribution(y.dot, plan, draws=2000, seed=1)
    again = ns.distribution(lambda z: z @ y, plan, draws=2000, seed=1, jobs=2, vectorized=True)
    assert law.mean == again.mean != ns.distribution(y.dot, plan, draws=2000).mean
    assert law.monte_carlo_error == pytest.approx((21 * y.var(ddof=1) / 2000) ** 0.5, rel=0.05)
    assert abs(law.mean - 30 * y.mean()) < 4 * law.monte_carlo_error
    assert "Monte Carlo error" in repr(law)


@pytest.mark.parametrize(
    ("function", "vectorized"),
    [
        (lambda z: 1 // int(1 - z[2]), False),
        (lambda z: np.nan if z[2] else 1, False),
        (lambda z: None if z[2] else 1, False),
        (lambda z: np.where(z[:, 2], np.nan, 1), True),
        (lambda z: [1 // int(1 - x) for x in z[:, 2]], True),
    ],
)
def test_a_failure_shows_the_assignment(function, vectorized):
    with pytest.raises(ValueError, match=r"z = \[0, 0, 1, 0\]"):
        ns.distribution(function, ns.design(4, 1), vectorized=vectorized)


def test_labels_are_crossed_and_never_rounded():
    frame = pd.DataFrame({"id": [2**60, 2**60 + 1] * 4, "age": [0.5] * 4 + [1.5] * 4})
    assert ns.design(m=1, blocks=frame).count == 16


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        (dict(n=5), "exactly one"),
        (dict(m=2), "needs n"),
        (dict(n=5, m=6), "between 0 and 5"),
        (dict(m={"a": 1}, blocks=list("aabb")), "no count for the block 'b'"),
        (dict(m=3, blocks=list("aaabb")), "in the block 'b'"),
        (dict(m=1, blocks=["a", "a", None]), "missing label at unit 2"),
        (dict(n=3, m=1, blocks=list("aabb")), "n 3 and blocks 4"),
        (dict(m=1, blocks=list("NNSS"), clusters=list("abbc")), "'b' lies in two blocks"),
        (dict(probability=[0.5, 1.5]), "between 0 and 1"),
    ],
)
def test_impossible_designs(keywords, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        ns.design(**keywords)
