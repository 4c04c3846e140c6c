"""Sums over units under each design, formulas as values, and unbiased estimators."""

from dataclasses import replace
from fractions import Fraction
from itertools import combinations, permutations, product

import numpy as np
import pytest
import sympy as sp
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import sparse, stats

import neumann_symbolic as ns
from neumann_symbolic.sample import (
    G,
    H,
    T,
    m,
    matrix,
    mean,
    n,
    other_arm,
    p,
    perm,
    size,
    total,
    u,
    vector,
    xbar,
)
from neumann_symbolic.sample.from_sympy import to_tree
from neumann_symbolic.statistics.outlines import outline

i, j, k, q = sp.symbols("i j k q")
y, z, a, b = vector("y"), vector("z"), matrix("a"), matrix("b")
s = matrix("s", symmetric=True, hollow=True)
Y = np.array([3, -1, 4, 1, -5, 9])
A, B = np.random.default_rng(0).integers(-5, 6, (2, 6, 6))


def samples(size, units=6):
    return [np.isin(range(units), S) * 1 for S in combinations(range(units), size)]


def test_each_design_against_plain_numpy():
    """This shares nothing with the library's reading of the expression."""
    cut = [t @ A @ (1 - t) for t in samples(2)]
    formula = ns.cumulant(total(T[i] * (1 - T[j]) * a[i, j], i, j), 3)
    assert formula.evaluate(None, 2, a=A) == pytest.approx(stats.moment(cut, 3))

    splits = [np.array(t) for t in set(permutations([0, 0, 0, 1, 2, 2]))]
    contrasts = [Y[t == 2].mean() - 5 * Y[t == 0].mean() for t in splits]
    formula = ns.variance(total(T[j, 2] * y[j], j) / size(2) - q * mean("y", arm=0), arms=3)
    assert formula.evaluate(None, (3, 1, 2), y=Y, q=5) == pytest.approx(np.var(contrasts))

    draws = np.array(list(product((0, 1), repeat=6)))
    chances = np.where(draws, 0.3, 0.7).prod(axis=1)
    formula = ns.expect(total(T[i] * T[j] * a[i, j], i, j, distinct=True) ** 2, probability=q)
    pairs = np.einsum("ti,ij,tj->t", draws, A - np.diag(A.diagonal()), draws)
    assert formula.evaluate(a=A, q=0.3) == pytest.approx(chances @ pairs**2)

    mantel = [(A * B[np.ix_(order, order)]).sum() for order in permutations(range(6))]
    formula = ns.variance(total(a[i, j] * b[perm[i], perm[j]], i, j))
    assert formula.evaluate(a=A, b=B) == pytest.approx(np.var(mantel))


def test_spellings_of_one_statistic_agree():
    assert ns.variance(sp.Sum(T[j] * y[j], (j, 1, n)) / m) == ns.variance(mean("y"))
    assert ns.variance(other_arm(total(T[j] * y[j], j) / m)) == ns.variance(mean("y", arm=0))
    assert ns.variance(total(T[i] * T[j] * G[i, j], i, j) / m**2) == ns.variance(xbar.T * xbar)
    pairs = T[i] * a[i, j]
    off_diagonal = total(pairs * (1 - sp.KroneckerDelta(i, j)), i, j)
    assert ns.expect(off_diagonal) == ns.expect(total(pairs, i, j, distinct=True))
    assert ns.expect(total(y[j] * total(T[j], j), j)) == m * ns.expect(total(y[k], k))
    assert ns.expect(
        total(T[j] * H[i, j], j) * n / m - xbar.T * xbar, given_unit=True
    ) == ns.derive(0)


def test_a_fourth_cumulant_against_scipy():
    means = [Y @ t / 2 for t in samples(2)]
    expected = stats.moment(means, 4) - 3 * np.var(means) ** 2
    assert ns.cumulant(mean("y"), 4).evaluate(m=2, y=Y) == pytest.approx(expected)
    assert ns.cumulant(mean("y"), 1) == ns.expect(mean("y"))


def test_formulas_are_values():
    first, second = ns.expect(mean("y")), ns.expect(mean("y") ** 2)
    variance = second - first**2
    assert variance == ns.variance(mean("y")) == ns.expect((mean("y") - first) ** 2)
    assert hash(variance) == hash(ns.variance(mean("y")))
    assert variance != second
    assert (q * variance / 2 + 1).evaluate(m=2, y=[0, 0, 6], q=3, exact=True) == 4
    assert np.float64(2) * variance == Fraction(2) * variance == sum([variance, variance])
    assert sum([variance] * 150) == 150 * variance
    assert ns.verify(variance**3 - q * first).ok
    bias = first - total(y[j], j) / n
    assert (bias == 0, str(bias).split("\n")[0].endswith("= 0"), bias.evaluate()) == (True, True, 0)


def test_a_weight_can_stand_in_a_statistic():
    for degree in range(2):
        xi = ns.derive(degree)
        assert ns.expect(total(xi[j], j)) == 0
        assert ns.verify(ns.variance(total(T[j] * xi[j] * y[j], j))).ok
    assert ns.verify(ns.derive(0) * ns.derive(1) + 1).ok


@pytest.mark.parametrize("offset", [0, 1e6, 1e12])
def test_an_offset_costs_no_digits(offset):
    spread = ns.variance(m / (m - 1) * (mean("y", "y") - mean("y") ** 2))
    values, t = np.arange(200) % 11, np.arange(200) < 50
    exact = spread.evaluate(m=50, y=values, exact=True)
    assert float(exact) == pytest.approx(1.2551, abs=1e-4)
    for evaluate in (spread.evaluate, spread.lambdify()):
        assert evaluate(m=50, y=values + offset) == pytest.approx(exact, rel=1e-12)
    estimator = ns.unbiased(spread, observed={"y": 1})
    exact = estimator.evaluate(y=values, assignment=t, exact=True)
    assert estimator.evaluate(y=values + offset, assignment=t) == pytest.approx(exact, rel=1e-11)


def test_neymans_variance_is_three_centred_terms():
    text = ns.variance(mean("y") - mean("z", arm=0)).to_text(centred=True)
    assert text.count("sum_j") == 3


def test_sparse_matrices():
    formula = ns.cumulant(total(T[i] * (1 - T[j]) * a[i, j], i, j), 3)
    exact = formula.evaluate(m=2, a=A, exact=True)
    for kind in (sparse.csr_matrix, sparse.coo_array, sparse.lil_matrix):
        assert formula.evaluate(m=2, a=kind(A), exact=True) == exact
        assert formula.evaluate(m=2, a=kind(A)) == pytest.approx(exact)
        assert formula.lambdify()(m=2, a=kind(A)) == pytest.approx(exact)
    units, path = 100_000, sparse.eye_array(100_000, k=1)  # Dense, it would take 80 GB.
    runs = ns.variance(total(T[i] * (1 - T[j]) * a[i, j], i, j)).evaluate(m=30_000, a=path + path.T)
    pairs = 2 * 30_000 * 70_000
    assert runs == pytest.approx(pairs * (pairs - units) / (units**2 * (units - 1)))


def test_unbiased_gives_fishers_k_statistics(rng):
    centred = y[j] - total(y[k], k) / n
    third = ns.expect(n / ((n - 1) * (n - 2)) * total(centred**3, j))
    t, values = np.arange(20) < 9, rng.standard_normal(20)
    estimator = ns.unbiased(third, observed={"y": 1})
    for unseen in (np.nan, 77):
        for evaluate in (estimator.evaluate, estimator.lambdify()):
            found = evaluate(None, 9, y=np.where(t, values, unseen), assignment=t)
            assert found == pytest.approx(stats.kstat(values[t], 3))
    assert ns.expect(estimator) == third
    with pytest.raises(ValueError, match="too small"):
        estimator.evaluate(y=values, assignment=np.arange(20) < 2)
    with pytest.raises(ValueError, match="NaN"):
        estimator.evaluate(y=np.where(t, np.nan, 0), assignment=t)
    with pytest.raises(ValueError, match="m says"):
        estimator.evaluate(m=8, y=values, assignment=t)


@pytest.mark.parametrize("order", [2, 3])
def test_an_estimate_ignores_a_constant_if_its_target_does(order, rng):
    estimator = ns.unbiased(ns.cumulant(xbar.T * u("y"), order), observed={"y": 1})
    X, t = rng.integers(-5, 5, 6), np.arange(6) < 4
    first, second = (estimator.evaluate(X, y=Y + c, assignment=t, exact=True) for c in (0, 1000))
    assert first == second != 0
    assert ns.verify(estimator, n=6, p=2, m=[order, 5], source=False).ok


def test_what_two_arms_can_and_cannot_estimate():
    observed = {"y": 1, "z": 0}
    neyman = ns.variance(mean("y") - mean("z", arm=0))
    with pytest.raises(ValueError, match=r"two arms.*\n.*sum_j y_j z_j"):
        ns.unbiased(neyman, observed=observed)
    with pytest.raises(ValueError, match="two arms"):
        ns.unbiased(ns.expect(total(y[j], j) * total(z[j], j)), observed=observed)
    effects = y[j] - z[j]
    bound = neyman + (total(effects**2, j) - total(effects, j) ** 2 / n) / (n * (n - 1))
    estimator, t = ns.unbiased(bound, observed=observed), np.arange(6) < 3
    expected = Y[t].var(ddof=1) / 3 + Y[~t].var(ddof=1) / 3
    assert estimator.evaluate(y=Y, z=Y, assignment=t) == pytest.approx(expected)
    assert ns.verify(estimator).ok
    assert ns.verify(ns.variance(estimator - bound)).ok


NEW = {
    "pairs": lambda: ns.variance(total(T[i] * T[j] * H[i, j] * y[j], i, j, distinct=True)),
    "arms": lambda: ns.cumulant(mean("y", arm=2) - q * mean("y", arm=0), 3, arms=3),
    "Bernoulli": lambda: ns.variance(total(T[i] * T[j] * s[i, j], i, j), probability=1 - q),
    "permutation": lambda: ns.cumulant(total(s[j, perm[j]], j), 3),
    "estimator": lambda: ns.unbiased(ns.variance(mean("y", arm=2), arms=3), observed={"y": 2}),
    "Horvitz": lambda: ns.unbiased(
        ns.variance(total(T[j] * y[j], j), probability=q), observed={"y": 1}
    ),
}


@pytest.mark.parametrize("make", NEW.values(), ids=NEW)
def test_a_missing_term_is_caught_in_each_design(make):
    formula = make()
    assert ns.verify(formula).ok
    for gone in range(len(formula.terms)):
        wrong = replace(formula, terms=formula.terms[:gone] + formula.terms[gone + 1 :])
        assert not ns.verify(wrong, source=False).ok


@st.composite
def sums(draw, design):
    def pick(*options):
        return draw(st.sampled_from(options))

    def at(index):
        return pick(index, perm[index]) if design == "perm" else index

    def factor(indices):
        first, second = pick(*indices), pick(*indices)
        fixed = [y[at(first)], z[at(first)] - q, *(x[at(first), at(second)] for x in (a, s, G, H))]
        return pick(*fixed, *[ns.derive(0)[first]] * (design == "sample"))

    indices = pick([j], [j, k], [j, k])
    summand = sp.Mul(*(factor(indices) for _ in range(pick(1, 2, 3))))
    for index in indices if design != "perm" else ():
        summand *= pick(1, T[index], T[index], 1 - T[index], T[index, 2 * (design == "arms")])
    extra = [mean("y"), xbar.T * u("z"), 1 / size(0)] if design in ("sample", "arms") else []
    return total(summand, *indices, distinct=draw(st.booleans())) * pick(1, 1, n, *extra)


DESIGNS = {"sample": {}, "arms": {"arms": 3}, "Bernoulli": {"probability": q}, "perm": {}}


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS)
@given(data=st.data())
def test_random_sums_verify(design, data):
    statistic = data.draw(sums(design)) + data.draw(st.one_of(st.just(0), sums(design)))
    order = data.draw(st.integers(1, 3))
    assume(order * max(outline(to_tree(statistic)).positions, 1) <= 4)
    given_unit = design != "perm" and data.draw(st.integers(0, 3)) == 0
    statistic *= y[i] if given_unit else 1
    formula = ns.cumulant(statistic, order, given_unit=given_unit, **DESIGNS[design])
    assume(len(formula.terms) < 150)
    assert ns.verify(ns.Formula.from_json(formula.to_json()), n=[3, 5], p=2).ok
    if design != "perm" and not given_unit and order == 1 and "y" in formula.definition.vectors:
        estimator = ns.unbiased(formula, observed={"y": 1})
        assert ns.verify(ns.Formula.from_json(estimator.to_json()), n=5, p=2).ok


def test_p_without_covariates_draws_a_warning():
    with pytest.warns(UserWarning, match="p is the rank of X"):
        formula = ns.variance(total(T[j] * y[j], j), probability=p)
    assert "p is the rank of X" in str(formula)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ns.expect(T[j] * y[j]), "index j is not summed"),
        (lambda: ns.expect(total(j * y[j], j)), "used as a number"),
        (lambda: ns.expect(sp.Sum(y[j], (j, 1, m))), "from 1 to n"),
        (lambda: ns.expect(total(y[p], p)), "cannot be an index"),
        (lambda: y[0], "must be a SymPy symbol"),
        (lambda: y[perm[perm[j]]], "must be a SymPy symbol"),
        (lambda: a[j], "two indices"),
        (lambda: total(y[j]), "needs its indices"),
        (lambda: ns.expect(total(T[j, 2], j)), "no arm 2"),
        (lambda: ns.expect(total(T[j] * y[perm[j]], j)), "design of its own"),
        (lambda: ns.expect(mean("y"), probability=q), "size of the sample is random"),
        (lambda: ns.expect(total(T[j], j), probability=1.5), "between 0 and 1"),
        (lambda: ns.expect(total(y[j] * matrix("y")[j, j], j)), "two different things"),
        (lambda: ns.expect(total(s[i, j] + matrix("s")[i, j], i, j)), "two different things"),
        (lambda: ns.cumulant(total(T[i] * T[j] * a[i, j], i, j), 8), "limit is 14"),
        (lambda: ns.cumulant(total(a[i, j] * b[perm[i], perm[j]], i, j), 4), "limit is 7"),
        (lambda: ns.cumulant(mean("y"), 0), "order"),
        (lambda: ns.derive(0) ** -1, "inverse"),
        (lambda: ns.expect(ns.derive(0) * mean("y")), "given_unit"),
        (lambda: other_arm(total(ns.derive(0)[j], j)), "cannot reach"),
        (lambda: ns.unbiased(ns.variance(mean("y")), observed={"z": 1}), "not a vector"),
        (lambda: ns.unbiased(ns.derive(0), observed={"y": 1}), "fixed quantity"),
        (lambda: NEW["pairs"]().evaluate(m=2, y=Y), "needs the covariates"),
        (lambda: NEW["pairs"]().evaluate(Y, y=Y), "needs m"),
        (lambda: NEW["arms"]().evaluate(m=2, y=Y, q=1), "sizes of the arms"),
        (lambda: NEW["arms"]().evaluate(m=(2, 2, 3), y=Y, q=1), "7 units in all"),
        (lambda: NEW["arms"]().evaluate(m=(2, 2, 2), y=Y), "a value for 'q'"),
        (lambda: NEW["arms"]().evaluate(m=(2, 2, 2), y=Y, q=Y), "one number"),
        (lambda: NEW["Bernoulli"]().evaluate(s=A, q=0.5), "declared symmetric"),
        (lambda: NEW["Bernoulli"]().evaluate(s=A + A.T, q=0.5), "declared hollow"),
        (lambda: NEW["Bernoulli"]().evaluate(s=0 * A, q=2), "between 0 and 1"),
        (lambda: NEW["estimator"]().evaluate(y=Y, assignment=Y), "arms 0 to 2"),
        (lambda: ns.expect(n / m).evaluate(m=2), "number of units"),
    ],
)
def test_refusals(make, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        make()
