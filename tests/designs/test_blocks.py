"""Weights and estimators in blocks."""

import tracemalloc
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from helpers import needs_r, run_r
from numpy.testing import assert_allclose

import neumann_symbolic as ns
from neumann_symbolic.sample import T, mean, n, over_blocks, perm, total, vector

j = sp.Symbol("j")
BLOCK = np.array([0, 1, 2, 0, 1, 2, 0, 1, 1, 0, 1])
SIZES = {0: 2, 1: 3, 2: 1}


def listed_weights(X, degree):
    """The definition, in plain NumPy."""
    units = len(X)
    X = X - pd.DataFrame(X).groupby(BLOCK).transform("mean").to_numpy()
    X = X @ np.linalg.inv(np.linalg.cholesky(X.T @ X / units)).T
    chances = np.array([SIZES[b] / (b == BLOCK).sum() for b in BLOCK])

    def terms(z):
        centred = X - np.array([X[(z == 1) & (b == BLOCK)].mean(axis=0) for b in BLOCK])
        weights = z / chances / units
        Delta = np.eye(X.shape[1]) - centred.T @ (weights[:, None] * centred)
        return z / chances * (centred @ np.linalg.matrix_power(Delta, degree) @ (weights @ X))

    return ns.distribution(terms, ns.design(m=SIZES, blocks=BLOCK)).mean


@pytest.mark.parametrize("degree", range(3))
def test_blocked_weights_equal_their_definition(degree, rng):
    X = rng.integers(-5, 6, (11, 2))
    expected, formula = listed_weights(X, degree), ns.derive(degree, blocks=True)
    exact = ns.weights(X, SIZES, degree, blocks=BLOCK, exact=True)[degree]
    assert_allclose(exact.astype(float), expected, atol=1e-12)
    assert_allclose(formula.lambdify()(X, SIZES, blocks=BLOCK), expected, atol=1e-12)
    assert ns.verify(ns.Formula.from_json(formula.to_json()), source=False).sees_every_coefficient


@needs_r
@pytest.mark.parametrize("degree", range(3))
def test_blocked_weights_in_r(degree, tmp_path, rng):
    X = rng.standard_normal((11, 2))
    call = {"X": X, "m": SIZES, "blocks": BLOCK}
    calls = [call, call | {"m": {0: 2, 1: 3}}, call | {"m": 3}]
    (found, *refused), messages = run_r(tmp_path, ns.derive(degree, blocks=True).to_r(), calls)
    assert found is not None, messages
    assert_allclose(found, listed_weights(X, degree), atol=1e-9)
    assert refused == [None, None]
    assert all(words in messages for words in ("for each group", "must split 2"))


def test_one_block_gives_the_plain_weights(rng):
    X = rng.integers(-5, 6, (9, 2))
    blocked = ns.weights(X, 4, 2, blocks=["all"] * 9, exact=True)
    assert (blocked == ns.weights(X, 4, 2, exact=True)).all()


def test_many_blocks_need_little_memory(rng):
    formula, outcomes = ns.variance(over_blocks(mean("y"))), rng.standard_normal((20_000, 4))
    tracemalloc.start()
    found = formula.evaluate(m=1, y=outcomes.ravel(), blocks=np.arange(80_000) // 4)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found == pytest.approx(outcomes.var(axis=1).sum())
    assert peak < 50e6


@pytest.mark.parametrize(
    ("keywords", "declared"),
    [
        ({"blocks": True}, {"m": {"a": 2, "b": 3}, "blocks": list("aaabbbb")}),
        ({"replace": True}, {"m": 3, "replace": True}),
        ({"probability": vector("pi")}, {"probability": np.arange(1, 8) * Fraction(1, 8)}),
    ],
)
def test_estimators_of_a_variance_are_unbiased(keywords, declared):
    target = ns.variance(total(T[j] * vector("y")[j], j), **keywords)
    estimator = ns.unbiased(target, observed={"y": 1})
    y = np.array([3, 1, 4, 1, 5, 9, 2])
    fixed = {"blocks": declared["blocks"]} if "blocks" in declared else {}
    fixed |= {"pi": declared["probability"]} if "probability" in declared else {}
    plan = ns.design(7, **declared)
    law = ns.distribution(
        lambda z: estimator.evaluate(y=y * (z > 0), assignment=z, exact=True, **fixed), plan
    )
    assert law.mean == ns.distribution(lambda z: z @ y, plan).variance
    assert ns.verify(estimator).sees_every_coefficient


def test_the_commands_take_blocks(cli, tmp_path, rng):
    assert "Verified exactly" in cli("verify", 1, "--blocks")[1]
    for command, name in (("derive", "xi.tex"), ("export", "xi.R"), ("report", "xi.html")):
        assert cli(command, 0, "--blocks", "-o", tmp_path / name)[0] == 0
        assert "block" in (tmp_path / name).read_text("utf-8")
    X = rng.standard_normal((11, 2))
    pd.DataFrame({"u": X[:, 0], "v": X[:, 1], "b": BLOCK}).to_csv(path := tmp_path / "t.csv")
    flags = ["--covariates", "u,v", "--blocks", "b", "--m", "0=2,1=3,2=1", "-o", tmp_path / "w.csv"]
    assert cli("weights", path, *flags)[0] == 0
    assert_allclose(pd.read_csv(tmp_path / "w.csv").xi_2, listed_weights(X, 2), atol=1e-12)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ns.derive(4, blocks=True), "between 0 and 3"),
        (lambda: ns.variance(mean("y"), blocks=BLOCK), "labels go to evaluate"),
        (lambda: ns.expect(over_blocks(over_blocks(n))), "over_blocks"),
        (lambda: ns.expect(total(vector("y")[perm[j]], j), blocks=True), "design of its own"),
        (lambda: ns.cumulant(over_blocks(mean("y")), 14), "limit"),
    ],
)
def test_refusals(make, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        make()
