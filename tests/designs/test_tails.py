"""Tails and quantiles where floats tie, and functions that do not travel well between jobs."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import neumann_symbolic as ns


@pytest.mark.parametrize("offset", [0, 2020, 1e6, 1e9])
def test_an_offset_loses_no_ties(offset):
    y, z = offset + np.arange(1, 9) / 10, np.arange(8) % 2

    def difference(z):
        return y[z == 1].mean() - y[z == 0].mean()

    assert ns.distribution(difference, ns.design(8, 4)).tail(difference(z)) == pytest.approx(
        12 / 35
    )


@pytest.mark.parametrize("convert", [np.float32, float])
def test_single_precision_loses_no_ties(convert):
    y = np.array([1, 7, 4, 6, 2, 3, 5, 2], np.float32) / 10

    def difference(z):
        return convert(y[z == 1].mean() - y[z == 0].mean())

    law = ns.distribution(difference, ns.design(8, 4))
    assert law.tail(difference(1 * (np.arange(8) < 4))) == pytest.approx(15 / 70)


@pytest.mark.filterwarnings("ignore:the function has one value")
def test_a_rounded_zero_is_zero():
    y = np.full(10, 0.1)
    law = ns.distribution(lambda z: y @ z / 3 - y @ (1 - z) / 7, ns.design(10, 3))
    assert law.tail(0, "two-sided") == 1


def test_small_values_that_differ_are_no_ties():
    law = ns.distribution(lambda z: norm.sf(np.arange(10) @ z - 21), ns.design(10, 5))
    assert law.tail(law.values[0], "less") == pytest.approx(1 / 252)


def test_a_doubtful_tie_warns_until_a_tolerance_is_chosen():
    law = ns.distribution(np.array([0.1, 0.1 + 1e-6, 1.3, 2.7]).dot, ns.design(4, 1))
    with pytest.warns(RuntimeWarning, match="tolerance="):
        assert law.tail(0.1, "less") == 0.25
    assert [law.tail(0.1, "less", tolerance=x) for x in (0, 1e-5)] == [0.25, 0.5]


def test_a_simulated_tail_counts_the_observed_value():
    law = ns.distribution(np.arange(30).dot, ns.design(30, 9), draws=99, seed=None)
    assert (law.tail(10**6), law.tail(0)) == (Fraction(1, 100), 1)


def test_a_level_that_was_computed():
    law = ns.distribution(np.arange(40).dot, ns.design(40, 1))
    assert list(law.quantile([(1 - 0.95) / 2, 0.025, 0.0251, 1.0])) == [0, 0, 1, 39]


def test_jobs_repeat_no_draws_and_protect_no_arrays():
    rng, plan, scratch = np.random.default_rng(0), ns.design(30, 9), np.zeros(10**6)
    with pytest.warns(UserWarning, match="generator"):
        law = ns.distribution(lambda z: rng.random(), plan, draws=3000, jobs=2, seed=rng)
    assert len(law.values) == 3000

    def writing(z):
        scratch[:30] = z
        return scratch[0]

    means = [ns.distribution(writing, plan, draws=600, jobs=jobs).mean for jobs in (1, 2)]
    assert means[0] == means[1]


def test_a_function_that_never_varies_draws_a_hint():
    y = np.array([0.1, 0.7, 0.2, 0.9])
    with pytest.warns(UserWarning, match=r"y\[z == 1\]"):
        assert ns.distribution(lambda z: y[z].mean(), ns.design(4, 2)).variance < 1e-30


def test_a_cross_table_gives_the_sizes():
    blocks, z = pd.Series(list("aabbbb")), pd.Series([0, 1, 1, 1, 0, 1])
    plan = ns.design(m=pd.crosstab(blocks, z), blocks=blocks)
    assert (plan.count, {int(each[2:].sum()) for each in plan}) == (8, {3})
