"""Unbiased estimators, averaged over every assignment."""

import operator
import os
import random
import warnings
from fractions import Fraction
from functools import reduce
from math import prod

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from helpers import every_route, exported

import neumann_symbolic as ns
from neumann_symbolic.sample import (
    draw,
    grouping,
    mean,
    n,
    over_blocks,
    total,
    vector,
)

i, j, k, b, q = sp.symbols("i j k b q")

x, y, r, pi = map(vector, ("x", "y", "r", "pi"))

ybar = total(y[j], j) / n

S2 = total((y[j] - total(y[i], i) / n) ** 2, j) / (n - 1)

V = ns.variance(mean("y"))


@pytest.mark.parametrize("exact", [False, True])
def test_an_estimator_refuses_an_empty_block(exact):
    estimator = ns.unbiased(ns.expect(ybar, blocks=True), observed={"y": 1})
    data = {"y": [100] * 5, "assignment": [0, 0, 1, 1, 0], "blocks": [0, 0, 1, 1, 1]}
    with pytest.raises(ValueError, match="divides by zero in the block 0"):
        estimator.evaluate(**data, exact=exact)
    with pytest.raises(ValueError, match="an arm is empty"):
        exported(estimator)(**data)


def test_an_estimator_with_a_known_vector_ignores_a_constant_in_the_outcome(rng):
    estimator = ns.unbiased(ns.covariance(mean("x"), mean("y")), observed={"y": 1})
    x, outcomes = rng.integers(0, 9, (2, 8))
    data = {"x": x, "assignment": np.arange(8) < 4, "exact": True}
    assert estimator.evaluate(y=outcomes + 1000, **data) == estimator.evaluate(y=outcomes, **data)
    assert ns.verify(estimator)


def test_a_population_quantity_has_an_estimator():
    estimator = ns.unbiased(S2, observed={"y": 1})
    assert estimator.evaluate(y=[0, 6, None], assignment=[1, 1, 0], exact=True) == 18


def test_the_mean_of_an_estimator_is_over_its_own_draws():
    estimator = ns.unbiased(V, observed={"y": 1})
    assert ns.expect(estimator) == V
    assert ns.expect(2 * estimator - V) == V


def test_an_offset_costs_an_estimator_in_blocks_no_digits():
    estimator = ns.unbiased(ns.variance(over_blocks(mean("y"))), observed={"y": 1})
    design = {"assignment": [1, 1, 0, 1, 1, 0], "blocks": list("aaabbb")}
    outcomes = [1e9 + 1, 1e9 + 3, 0, 5 - 1e9, 9 - 1e9, 0]
    assert estimator.evaluate(y=outcomes, **design) == pytest.approx((2 + 8) / 6, rel=1e-12)


village, region = grouping("village"), grouping("region")
HALF = sp.Rational(1, 2)


def expanded(*draws, value=None):
    weight = prod(each[j] / each.chance[j] for each in draws)
    return total(weight * (y[j] if value is None else value), j)


def estimator_of(*draws, value=None):
    seen = prod(each[j] for each in draws)
    return ns.unbiased(ns.variance(expanded(*draws, value=value)), observed={"y": seen})


def test_independent_groups_within_groups():
    R, C = draw("R", of=region), draw("C", of=village, within=region, probability=HALF)
    data = {"y": np.arange(1, 7), "region": list("aabbcc"), "village": range(6)}
    design = ns.design(m=2, clusters=data["region"]) * ns.design(6, probability=Fraction(1, 2))
    estimator = estimator_of(R, C)

    def estimate(z):
        return estimator.evaluate(**data, assignment={"R": z[0], "C": z[1]}, exact=True)

    assert ns.distribution(estimate, design).mean == Fraction(321, 2)


LABELS = {"region": np.arange(8) // 4, "village": np.arange(8) // 2}


def random_draw(name, rng):
    """A draw, its design, and its arguments."""
    of, within = rng.choice(
        [(None, None), (None, "village"), (None, "region"), ("village", None), ("region", None)]
        + [("village", "region")] * 3
    )
    where = {"clusters": LABELS.get(of), "blocks": LABELS.get(within)}
    groupings = {"of": of and grouping(of), "within": within and grouping(within)}
    labels = {x: LABELS[x] for x in (of, within) if x}
    rule = rng.choice(["complete", "independent", "replacement"])
    if rule == "independent":
        design = ns.design(8, probability=Fraction(1, 2), **where)
        return draw(name, probability=HALF, **groupings), design, labels
    replace = rule == "replacement"
    size = 3 if (of, within, replace) == ("village", None, False) else 2
    design = ns.design(8, size, replace=replace, **where)
    return draw(name, replace=replace, **groupings), design, labels | {name: size}


@pytest.mark.parametrize("seed", range(int(os.environ.get("NEUMANN_SEEDS", 12))))
def test_an_estimator_is_unbiased_in_a_random_design(seed):
    rng = random.Random(seed)
    while True:
        names = "ABC"[: 1 + seed % 3]
        draws, designs, arguments = zip(*(random_draw(x, rng) for x in names), strict=True)
        if 1 < prod(each.count for each in designs) <= 100:
            break
    outcome = np.array([Fraction(rng.randint(1, 9)) for _ in range(8)])
    data = {name: value for own in arguments for name, value in own.items()}
    chances = prod(
        ns.distribution(lambda z: z, each).mean if each.count > 1 else 1 for each in designs
    )
    design = reduce(operator.mul, designs)
    value = y[j] if seed % 2 else 1 / (y[j] + 1)
    values = outcome if seed % 2 else 1 / (outcome + 1)
    estimator = estimator_of(*draws, value=value)

    def both(z):
        rows = z.reshape(-1, 8)
        seen = np.where(rows.prod(axis=0), outcome, None)
        assignment = dict(zip(names, rows, strict=True))
        estimate = estimator.evaluate(y=seen, **data, assignment=assignment, exact=True)
        return [rows.prod(axis=0) @ (values / chances), estimate]

    with warnings.catch_warnings(action="ignore"):  # Some draws take everything.
        law = ns.distribution(both, design)
    assert law.mean[1] == law.variance[0]


@pytest.mark.parametrize("within", [None, region])
@pytest.mark.parametrize("value", [y[j], sp.log(y[j])])
def test_with_replacement_it_is_hansen_and_hurwitzs(within, value, rng):
    outcome, labels = 100 + rng.random(12), np.arange(12) // 2
    counts = np.array([2, 0, 1, 1, 1, 1])
    totals = np.bincount(labels, outcome if value == y[j] else np.log(outcome))
    strata = np.arange(6) // 3 * bool(within)
    drawn = [np.repeat(totals * sum(strata == s), counts * (strata == s)) for s in set(strata)]
    expected = sum(each.var(ddof=1) / len(each) for each in drawn)
    estimator = estimator_of(draw("Q", of=village, within=within, replace=True), value=value)
    data = {"y": outcome, "village": labels} | ({"region": strata[labels]} if within else {})
    for found in every_route(estimator, **data, assignment=counts[labels]):
        assert found == pytest.approx(expected, rel=1e-7)


def test_two_stages_with_an_undrawn_village_in_every_language():
    estimator = estimator_of(draw("C", of=village), draw("U", within=village))
    drawn = {"C": [0, 0, 1, 1, 1, 1, 1, 1], "U": [0, 0, 1, 1, 0, 0, 1, 1]}
    data = {"y": [0, 0, 4, 9, 0, 0, 1, 2], "village": [0, 0, 1, 1, 1, 2, 2, 2]}
    for found in every_route(estimator, **data, assignment=drawn):
        assert found == pytest.approx(198)


@pytest.mark.parametrize("dtype", ["Int64", "Float64", "double[pyarrow]"])
def test_an_estimator_takes_columns_with_missing_values(dtype):
    estimator = ns.unbiased(ns.variance(mean("y")), observed={"y": 1})
    data = {
        "y": pd.Series([0, 6, None], dtype=dtype),
        "assignment": pd.Series([1, 1, 0], dtype=dtype),
    }
    assert estimator.evaluate(**data) == exported(estimator)(**data) == pytest.approx(3)


def test_a_pole_names_the_draw():
    estimator = estimator_of(draw("C", of=village))
    with pytest.raises(ValueError, match="C draws 1 of 3 villages"):
        estimator.evaluate(y=range(6), village=list("aabbcc"), assignment=[1, 1, 0, 0, 0, 0])


def test_the_refusals_point_to_a_recipe():
    with pytest.raises(ValueError, match="y - R x"):
        ns.unbiased(ns.variance(mean("y") / mean("x"), series=1), observed={"y": 1, "x": 1})
    with pytest.raises(ValueError, match="conservative"):
        ns.unbiased(ns.variance(mean("y") - mean("x", arm=0)), observed={"y": 1, "x": 0})


def test_work_that_would_not_end_is_refused():
    crossed = [draw(f"C{k}", of=grouping(f"g{k}")) for k in range(12)]
    with pytest.raises(ValueError, match="12 drawn groupings"):
        ns.variance(total(prod(each[j] for each in crossed) * y[j], j))
    with pytest.raises(ValueError, match="too large"):
        ns.variance(expanded(draw("C", of=village), draw("U", within=village))) ** 30
