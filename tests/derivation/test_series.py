"""Series of smooth statistics, and the notation for a paper."""

import json
import shutil
import subprocess
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from helpers import cumulant_of_three_rows, needs_r, run_r, value_of

import neumann_symbolic as ns
from neumann_symbolic.sample import Sigma, m, mean, n, over_blocks, size, total, u, vector, xbar
from neumann_symbolic.verification import series_rates

j, q = sp.symbols("j q")
y = vector("y")
X, Y = np.array([2.0, 3, 6]), np.array([3.0, 8, 5])


def lin(w):
    x = X - X.mean()
    return w @ Y - (w @ x) * (w @ (x * Y) - (w @ x) * (w @ Y)) / (w @ x**2 - (w @ x) ** 2)


# A statistic, the same from the shares w of three rows in the sample, and the cumulant's order.
CASES = {
    "ratio": (mean("y") / mean("x"), lambda w: (w @ Y) / (w @ X), 2),
    "log": (sp.log(mean("y")), lambda w: np.log(w @ Y), 1),
    "exp": (
        sp.exp(mean("x") / 4) * sp.atan(mean("y")),
        lambda w: np.exp(w @ X / 4) * np.arctan(w @ Y),
        1,
    ),
    "t": (
        (mean("y") - 4.2) / sp.sqrt(mean("y", "y") - mean("y") ** 2),
        lambda w: (w @ Y - 4.2) / np.sqrt(w @ Y**2 - (w @ Y) ** 2),
        3,
    ),
    "Lin": (mean("y") - xbar.T * Sigma**-1 * u("y"), lin, 1),
}


def arguments(formula, copies):
    data = {"x": np.repeat(X, copies), "y": np.repeat(Y, copies)}
    return {"X": data["x"], "m": copies} | {x: data[x] for x in formula.definition.vectors}


@pytest.mark.parametrize("series", [1, 2])
@pytest.mark.parametrize("name", CASES)
def test_the_error_falls_as_promised(name, series):
    statistic, function, order = CASES[name]
    formula = ns.cumulant(statistic, order, series=series)
    errors = [
        formula.evaluate(**arguments(formula, k)) - cumulant_of_three_rows(function, order, k)
        for k in (60, 120)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(series + 1, abs=0.35)
    assert f"O(1/n^{series + 1})" in str(formula)


@needs_r
@pytest.mark.parametrize("name", CASES)
def test_every_form_of_a_series_agrees(name, tmp_path):
    statistic, _, order = CASES[name]
    formula = ns.cumulant(statistic, min(order, 2), series=1)
    data = arguments(formula, 2)
    expected = pytest.approx(formula.evaluate(**data))
    assert ns.Formula.from_json(formula.to_json()).evaluate(**data) == expected
    assert formula.lambdify()(**data) == expected
    (found,), messages = run_r(tmp_path, formula.to_r(), [data])
    assert found == expected, messages
    x = (data["X"] - X.mean()) / X.std()
    values = data | {"n": 6, "p": 1, "G": np.outer(x, x), "g": x**2}
    assert value_of(formula.to_sympy(), values) == expected


@pytest.mark.parametrize(
    ("statistic", "keywords"),
    [
        (over_blocks(n * mean("y")) / over_blocks(n * mean("x")), {}),
        (mean("y") / mean("x"), {"replace": True}),
        (mean("y", arm=2) / mean("x"), {"arms": 3}),
        (1 / total(y[j] * vector("x")[ns.sample.perm[j]] / n, j), {}),
    ],
)
def test_series_verify_in_other_designs(statistic, keywords):
    report = ns.verify(ns.expect(statistic, series=1, **keywords))
    assert report.sees_every_coefficient
    assert "the error went as n^-" in str(report)


def test_the_check_of_the_rate_can_fail(rng):
    short, longer = (ns.expect(mean("y") / mean("x"), series=k) for k in (1, 2))
    assert series_rates.measured_rate(longer._equation, rng).is_fast_enough
    assert not series_rates.measured_rate(
        replace(longer, terms=short.terms)._equation, rng
    ).is_fast_enough


def test_a_fixed_denominator_is_exact():
    variance = total(y[j] ** 2, j) / n - (total(y[j], j) / n) ** 2
    skewness = ns.cumulant(mean("y") / sp.sqrt(variance), 3)
    assert skewness.evaluate(m=1, y=[0, 0, 6]) == pytest.approx(16 / 8**1.5)
    assert "O(" not in str(skewness)
    assert ns.variance(mean("y") / variance).evaluate(m=1, y=[0, 0, 6], exact=True) == Fraction(
        1, 8
    )


def test_the_leading_term_is_the_textbooks():
    formula = ns.variance(mean("y") / mean("x"), series=2)
    data = arguments(formula, 3)
    expected = (1 - 1 / 3) / 3 * np.mean((Y - Y.mean() / X.mean() * X) ** 2) / X.mean() ** 2
    assert value_of(formula.to_sympy(leading=True), data | {"n": 9}) == pytest.approx(expected)


def test_a_file_names_functions_from_a_fixed_list():
    text = ns.expect(sp.log(mean("y")), series=1).to_json()
    assert json.loads(text)["version"] == 3
    assert json.loads(ns.variance(mean("y")).to_json())["version"] == 2
    with pytest.raises(ValueError, match="formula"):
        ns.Formula.from_json(text.replace('"log"', '"eval"'))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ns.variance(mean("y") / mean("x")), "series="),
        (lambda: ns.expect(xbar.T * Sigma**-1 * xbar), "series="),
        (lambda: ns.expect(1 / mean("y"), series=4), "between 0 and 3"),
        (lambda: ns.expect(sp.floor(mean("y")), series=1), "floor"),
        (lambda: ns.expect(sp.log(mean("y")), series=1).evaluate(m=1, y=[-1, -2]), "log"),
    ],
)
def test_refusals(make, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        make()


def test_substitution():
    contrast = ns.variance(mean("y", arm=2) - q * mean("y"), arms=3)
    expected = contrast.evaluate(m=(3, 1, 2), y=[1, 4, 2, 8, 5, 7], q=3, exact=True)
    fixed = contrast.subs({q: 3, size(2): n / 3})
    assert fixed.evaluate(m=(3, 1, 2), y=[1, 4, 2, 8, 5, 7], exact=True) == expected
    half = ns.variance(mean("y")).subs(m, n / 2)
    assert half.evaluate(y=[0, 0, 0, 4], exact=True) == 1
    assert ns.verify(half)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_carries_the_assumptions_and_keeps_names_as_text(tmp_path):
    residual = ns.expect(xbar.T * Sigma**-1 * u("r"), residuals="r", series=1)
    pages = [
        residual.to_latex(name=r"50% \bias_{#}"),
        ns.variance(over_blocks(mean("y_1"))).to_latex(moments=True, name=sp.Symbol("V_b")),
    ]
    assert "Orthogonal" in pages[0]
    assert "randomized" in pages[1]
    start = r"\documentclass{article}\usepackage{amsmath}\begin{document}"
    (tmp_path / "page.tex").write_text("\n".join([start, *pages, r"\end{document}"]))
    command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "page.tex"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0
