"""The adaptive estimator under each design: every assignment, direct refits, and R's estimatr."""

import json
import shutil
import subprocess
import warnings
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import neumann_symbolic as ns

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# Each block as (its number of randomized units, how many are treated); and whether those cluster.
DESIGNS = {
    "complete": ([(10, 5)], False),
    "tiny": ([(4, 2)], False),
    "blocks": ([(7, 4), (4, 2)], False),
    "pairs": ([(2, 1)] * 6, False),
    "lone units": ([(3, 1), (3, 2), (2, 1), (4, 1), (2, 1)], False),
    "mixture": ([(6, 4), (2, 1), (2, 1), (3, 1)], False),
    "one pair among blocks": ([(7, 4), (2, 1)], False),
    "clusters": ([(10, 5)], True),
    "clusters in blocks": ([(7, 5), (4, 2)], True),
    "pairs of clusters": ([(2, 1)] * 7, True),
    "few clusters": ([(8, 4)], True),
    "four pairs of clusters": ([(2, 1)] * 4, True),
    "mixed clusters": ([(6, 4), (2, 1), (3, 1)], True),
}
each_design = pytest.mark.parametrize(("blocks", "clustered"), DESIGNS.values(), ids=DESIGNS)


def layout(blocks, clustered, rng):
    """The keywords of the design, and every assignment of its individuals."""
    block = np.repeat(range(len(blocks)), [size for size, _ in blocks])
    unit = np.repeat(range(len(block)), rng.integers(1, 5, len(block)) if clustered else 1)
    choices = (combinations(np.flatnonzero(block == b), k) for b, (_, k) in enumerate(blocks))
    treated = (np.isin(unit, np.concatenate(chosen)) for chosen in product(*choices))
    design = {"blocks": block[unit]} if blocks[1:] else {}
    return len(unit), design | ({"clusters": unit} if clustered else {}), treated


@each_design
@pytest.mark.parametrize("p", [2, pytest.param(7, marks=pytest.mark.slow)])
def test_the_mean_over_every_assignment_is_the_effect(blocks, clustered, p, rng):
    n, design, assignments = layout(blocks, clustered, rng)
    X = rng.standard_normal((n, p))
    y1, y0 = 5 + 3 * X[:, 0] + X[:, 1] ** 2 * [[2], [0]] + rng.standard_normal((2, n))
    results = [
        ns.estimate(np.where(t, y1, y0), t, X, 0, method="adaptive", **design) for t in assignments
    ]
    assert np.mean([r.estimate for r in results]) == pytest.approx((y1 - y0).mean(), abs=1e-9)
    assert np.isfinite([r.ci for r in results]).all()
    if p == 2 and sum(size for size, _ in blocks) >= 10 and blocks[0] not in ((3, 1), (6, 4)):
        assert min(r.shrinkage for r in results) < 0.9  # So that there was something to get wrong.


@each_design
def test_a_constant_and_a_linear_recoding_change_nothing(blocks, clustered, rng):
    n, design, assignments = layout(blocks * 3 if blocks[1:] else [(24, 10)], clustered, rng)
    X, t = rng.standard_normal((n, 3)), next(assignments)
    y = X[:, 0] + t + rng.standard_normal(n)
    first = ns.estimate(y, t, X, method="adaptive", **design)
    second = ns.estimate(
        y + 1e3, t, 7 + X @ rng.standard_normal((3, 3)), method="adaptive", **design
    )
    assert_allclose([second.estimate, second.se], [first.estimate, first.se], rtol=1e-7)


def test_it_equals_ridges_that_are_refitted_without_each_unit(rng):
    n, X = 30, rng.standard_normal((30, 3))
    X = (X := X - X.mean(axis=0)) @ np.linalg.inv(np.linalg.cholesky(X.T @ X / n)).T
    t, y = np.arange(n) < 12, X[:, 0] + rng.standard_normal(n)
    means, variance = [], 0
    for arm in (np.flatnonzero(t), np.flatnonzero(~t)):
        m, values, errors = len(arm), [], []
        for j in arm:
            rest = arm[arm != j]
            Z, v = X[rest] - X[rest].mean(axis=0), y[rest] - y[rest].mean()
            slopes, evidence = [], []
            for penalty in [*10 ** np.arange(-4, 3.25, 0.5), 1e15]:
                A = np.eye(3) + Z.T @ Z / (m * penalty)
                slopes.append(np.linalg.solve(A, Z.T @ v) / (m * penalty))
                evidence.append(
                    np.linalg.det(A) ** -0.5 * (v @ (v - Z @ slopes[-1])) ** (1 - m / 2)
                )
            beta = np.average(slopes, axis=0, weights=evidence)
            values.append(y[j] - (m * X[arm].mean(axis=0) + (n - m) * X[j]) / n @ beta)
            errors.append(y[j] - y[rest].mean() - (X[j] - X[rest].mean(axis=0)) @ beta)
        means.append(np.mean(values))
        variance += (m - 1) / m**3 * np.dot(errors, errors)
    result = ns.estimate(y, t, X)
    assert_allclose([result.adaptive, result.adaptive_se], [means[0] - means[1], variance**0.5])
    assert (result.method, result.estimate) == ("neumann", result.by_degree[-1])


def test_no_covariates_many_covariates_and_a_perfect_fit(rng):
    t, y, X = np.arange(40) < 15, rng.standard_normal(40), rng.standard_normal((40, 25))
    plain = ns.estimate(y, t, None, method="adaptive")
    assert_allclose([plain.estimate, plain.se], [plain.difference_in_means, plain.ols_se])
    wide = ns.estimate(y, t, X, method="adaptive")
    assert (wide.ols, list(wide.to_frame().index)) == (None, ["difference_in_means", "adaptive"])
    assert "left out" in str(wide)
    assert ns.estimate(2 * t + X[:, 0], t, X[:, :2]).adaptive == pytest.approx(2, abs=1e-3)


has_estimatr = shutil.which("Rscript") and not subprocess.call(
    ["Rscript", "-e", "q(status = !nzchar(system.file(package = 'estimatr')))"]
)


@pytest.mark.skipif(not has_estimatr, reason="needs R's estimatr")
def test_the_difference_in_means_is_estimatrs(tmp_path, rng):
    script, ours = ["library(estimatr)"], []
    for k, (blocks, clustered) in enumerate(
        product(
            [[(14, 5)], [(9, 3), (6, 3), (7, 5)], [(2, 1)] * 9],
            (False, True),
        )
    ):
        n, design, assignments = layout(blocks, clustered, rng)
        frame = pd.DataFrame({"y": rng.standard_normal(n), "t": 1 * next(assignments), **design})
        frame.to_csv(tmp_path / f"{k}.csv")
        groups = "".join(f", {name} = {name}" for name in design)
        script.append(f"r <- difference_in_means(y ~ t, read.csv('{k}.csv'){groups})")
        script.append("cat(sprintf('%.15g', c(r$coefficients, r$std.error, r$df)), '\\n')")
        r = ns.estimate(frame.y, frame.t, **design)
        ours.append([r.difference_in_means, r.difference_in_means_se, r.difference_in_means_df])
    (tmp_path / "run.R").write_text("\n".join(script))
    theirs = subprocess.check_output(["Rscript", "run.R"], cwd=tmp_path, text=True)
    assert_allclose(ours, np.loadtxt(theirs.splitlines()), rtol=1e-9)


@pytest.mark.parametrize(
    ("design", "cause"),
    [
        ({"clusters": list("aabbccdd")}, "cluster 'a' has units of both arms"),
        (
            {"clusters": list("ababcdad"), "blocks": list("NNNNSSSS")},
            "cluster 'a' lies in two blocks",
        ),
        ({"blocks": list("NNNNSWSW")}, "block 'S' has only treated"),
        ({"blocks": [*"NNNNSSS", None]}, "block .* is missing in row 7"),
        ({"clusters": [1, 2, 3, 4, 5, 6, 7, np.nan]}, "cluster .* is missing in row 7"),
        ({"blocks": list("NNNNNNSS"), "method": "neumann"}, "two units .* 'S' has one"),
        ({"method": "ridge"}, "method must be"),
    ],
)
def test_refusals(design, cause):
    with pytest.raises(ValueError, match=cause):
        ns.estimate(np.arange(8.0) ** 2, [1, 0] * 4, **design)


def test_the_command_names_the_design_and_its_doubts(cli, tmp_path, rng):
    frame = pd.DataFrame({"school": np.repeat(range(12), 5), "x": rng.standard_normal(60)})
    frame = frame.assign(pair=frame.school // 2, t=frame.school % 2, y=frame.x + rng.random(60))
    frame.to_csv(path := tmp_path / "trial.csv")
    flags = ["estimate", path, "--outcome", "y", "--treatment", "t", "--covariates", "x"]
    result = json.loads(cli(*flags, "--blocks", "pair", "--clusters", "school", "--json")[1])
    same = ns.estimate(frame.y, frame.t, frame.x, blocks=frame.pair, clusters=frame.school)
    assert (result["design"], result["method"]) == ("6 matched pairs of clusters", "adaptive")
    assert result["estimate"] == pytest.approx(same.adaptive)
    assert "only 6 clusters" in result["warnings"][0]
    assert "complete randomization" in cli(*flags)[1]
    assert "complete randomization" in " ".join(cli("estimate", "--help")[1].split())


@pytest.mark.parametrize(("outlier", "warned"), [(2, False), (6, True), (30, True)])
def test_a_unit_far_from_the_others_draws_a_warning(outlier, warned, rng):
    x = np.r_[outlier, np.resize([-1.0, 1.0], 399)]  # Its leverage is 0.01, 0.08 and 0.69.
    result = ns.estimate(rng.standard_normal(400), np.arange(400) < 150, x, method="adaptive")
    assert any("far from the others" in note for note in result.warnings) == warned


def test_threads_keep_their_own_notes(rng):
    t, y, x = np.arange(200) % 2, *rng.standard_normal((2, 200))
    filters = list(warnings.filters)

    def notes(k):
        return ns.estimate(y, t, pd.DataFrame({"x": x, f"flat{k}": 1})).warnings

    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(notes, range(40)))
    assert found == [(f"dropped constant or collinear columns: 'flat{k}'",) for k in range(40)]
    assert warnings.filters == filters
