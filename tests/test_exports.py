"""Each export is read back or run, and compared with the formula."""

import ast
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import neumann_symbolic as ns
from neumann_symbolic import paper
from neumann_symbolic.export import reports
from neumann_symbolic.sample import mean, u, xbar

HOSTILE = ["a_b & 50% {x} \\input $#^~", '"""; raise SystemExit #', "<script>é λ", "g"]
n, m, p, i = sp.symbols("n m p i")


def hostile_formula():
    return ns.expect(mean(*HOSTILE[:3]) * xbar.T * u(HOSTILE[3]), residuals=HOSTILE[0])


def substitute(expression, G, size, rank):
    """The value of a SymPy export at the first unit."""
    entries = expression.subs({n: len(G), m: size, p: rank, i: 1}).doit()
    values = {x: G[x.indices[0] - 1, x.indices[-1] - 1] for x in entries.atoms(sp.Indexed)}
    return entries.xreplace({x: sp.Rational(value) for x, value in values.items()})


@pytest.mark.parametrize(("degree", "leverage"), [(1, True), (2, False), (3, True)])
def test_sympy_equals_enumeration(degree, leverage, rng):
    X = rng.integers(-3, 4, (9, 2))
    G = paper.gram(X) / (9 if leverage else 1)
    found = substitute(ns.derive(degree).to_sympy(leverage=leverage), G, 5, 2)
    assert found == ns.enumerate_weights(X, 5, degree)[degree, 0]


def read_text(formula, G, size, rank):
    """The value at unit 0 of the printed equation, read as a person would."""
    text = " ".join(str(formula).split("\n\n")[0].split("=")[1].split())

    def entry(match):
        a, b = match[1][0], match[1][-1]
        return f"G[{a},{b}]"

    text = re.sub(r"\((n - \d+)\)_(\d+)", r"ff(\1,\2)", re.sub(r"[gG]_(\w+)", entry, text))
    text = re.sub(r"(?<=[\w)\]]) (?=[\w(])", "*", text).replace("^", "**")
    text = re.sub(
        r"sum_(\w+)((\*G\[.,.\](\*\*\d+)?)+)",
        lambda s: f"sum(1{s[2]}" + "".join(f" for {j} in range({len(G)})" for j in s[1]) + ")",
        text,
    )
    names = {"n": sp.Integer(len(G)), "m": sp.Integer(size), "p": rank, "i": 0, "G": G, "ff": sp.ff}
    return eval(text, names)


@pytest.mark.parametrize("degree", range(5))
def test_the_printed_equation_is_true(degree, rng):
    X = rng.integers(-3, 4, (12, 2))
    found = read_text(ns.derive(degree), paper.gram(X), 10, 2)
    assert found == ns.enumerate_weights(X, 10, degree)[degree, 0]


def test_latex_says_what_the_text_says():
    text = str(ns.derive(3)).split("\n\n")[0].split("=")[1]
    latex = ns.derive(3).to_latex().split("=")[1].removesuffix(r"\end{align*}")
    latex = re.sub(r"\\(frac|qquad|bigl|bigr)|[\\&{}()\s]", "", latex)
    assert latex == re.sub(r"[*/()\s]", "", text)


def test_short_displays():
    assert str(ns.derive(0)).startswith(
        "xi[0]_i = n (m - 1) (n - m)/(m^2 (n - 1) (n - 2)) * (g_i - p)"
    )
    assert len(str(ns.derive(1)).split("\n\n")[0].splitlines()) <= 8
    assert ns.derive(1)._repr_latex_().startswith(r"\begin{align*}")
    assert (ns.derive(5)._repr_latex_(), len(repr(ns.derive(5))) < 80) == (None, True)


def test_leading_order_is_the_limit_of_each_coefficient():
    at = {n: 10**9, m: 3 * 10**8, p: 4}
    for term in ns.derive(2).terms:
        single = ns.Formula((term,), ns.derive(2).definition, 2)
        ratio = single.to_sympy(leading=True) / single.to_sympy()
        assert float(ratio.subs(at)) == pytest.approx(1, abs=1e-6)


def test_the_module_stands_alone(tmp_path, rng):
    source = ns.derive(3).to_numpy()
    tree = ast.parse(source)
    imported = {
        alias.name for x in ast.walk(tree) if isinstance(x, ast.Import) for alias in x.names
    }
    imported |= {x.module for x in ast.walk(tree) if isinstance(x, ast.ImportFrom)}
    assert {name.split(".")[0] for name in imported} - sys.stdlib_module_names == {"numpy"}
    defined = [x.name for x in tree.body if isinstance(x, ast.FunctionDef | ast.ClassDef)]
    assert len(defined) == len(set(defined))

    X = rng.standard_normal((100_000, 3))  # G would take 80 GB.
    np.save(tmp_path / "X.npy", X)
    (tmp_path / "xi3.py").write_text(source)
    script = "import numpy as np, xi3; np.save('xi.npy', xi3.xi(np.load('X.npy'), 30_000))"
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    expected = ns.weights(X, 30_000, 3)[3]
    np.testing.assert_allclose(np.load(tmp_path / "xi.npy"), expected, atol=1e-12 * expected.max())


@pytest.mark.parametrize("degree", range(5))
def test_json_round_trip(degree):
    text = ns.derive(degree).to_json()
    for saved in (text, "\ufeff" + text, text.encode("utf-16"), text.encode("utf-8-sig")):
        copy = ns.Formula.from_json(saved)
        assert (copy.degree, copy.to_json()) == (degree, text)


@pytest.mark.parametrize("name", ["weight", "covariance"])
def test_files_of_format_version_1_open(name):
    path = Path(__file__).with_name("data") / f"{name}-v1.json"
    formula = ns.Formula.from_json(path.read_bytes())
    assert len(formula.terms) == len(json.loads(path.read_bytes())["terms"])
    assert ns.verify(formula).ok


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("{", "", "not valid JSON"),
        ('"version": 1', '"version": 2', "version 2"),
        ('"format"', '"form"', "not a formula"),
        ('"degree": 0', '"degree": 99', "degree"),
        ('"degree": 0', '"degree": 0, "degree": 1', "twice"),
        ('"edges"', '"edge"', "term 1 lacks 'edges'"),
        ("[[0,0]]", "[[0,3]]", "term 2.*does not exist"),
        ("[[1,0,2,0]]", "[]", "denominator is zero"),
        ("[[1,0,2,0]]", "[[1,0,99999999,0]]", "power"),
        ("[[1,0,2,0]]", "[[1.5,0,2,0]]", "integers"),
        ("[[1,0,2,0]]", '"__import__(1)"', "expected a list"),
        ("[[]]", '[["r"]]', "mark"),
    ],
)
def test_damaged_json(old, new, cause):
    with pytest.raises(ValueError, match=cause):
        ns.Formula.from_json(ns.derive(0).to_json().replace(old, new, 1))


@given(st.data())
def test_any_replaced_value_is_refused_or_loads(data):
    document = json.loads((Path(__file__).with_name("data") / "covariance-v1.json").read_bytes())
    holder, key = document, data.draw(st.sampled_from(["statistics", "residuals", "terms"]))
    while isinstance(inner := holder[key], list | dict) and inner and data.draw(st.integers(0, 4)):
        keys = list(inner) if isinstance(inner, dict) else range(len(inner))
        holder, key = inner, data.draw(st.sampled_from(keys))
    holder[key] = data.draw(st.sampled_from([None, True, -1, 10**30, 0.5, "x", [], {}, [[]]]))
    try:
        formula = ns.Formula.from_json(json.dumps(document))
    except ValueError:
        return
    assert ns.Formula.from_json(formula.to_json()) == formula


def test_names_stay_text():
    formula = hostile_formula()
    assert ns.verify(ns.Formula.from_json(formula.to_json())).ok  # Which also runs the source.
    assert "<script>" not in reports.to_html(formula, "")
    assert r"\input" not in formula.to_latex()
    assert len({x.base for x in formula.to_sympy().atoms(sp.Indexed)}) == 6


def test_each_diagram_is_drawn_with_all_its_edges():
    drawings = re.findall("<svg.*?</svg>", reports.to_html(ns.derive(3), ""))
    counts = [len(ElementTree.fromstring(svg).findall("{*}path")) for svg in drawings]
    assert counts == [term.diagram.size for term in ns.derive(3).terms]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("make", [lambda: ns.derive(3), hostile_formula])
def test_latex_compiles(make, tmp_path):
    formula = make()
    (tmp_path / "report.tex").write_text(reports.to_latex(formula, formula.to_latex()), "utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "report.tex"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0
