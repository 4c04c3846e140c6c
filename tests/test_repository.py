"""The derivations, notebooks and docs are current, and their examples run."""

import re
import runpy
from pathlib import Path

import nbformat
import pandas as pd
import pytest
import sympy as sp
from nbclient import NotebookClient

import neumann_symbolic as ns
from neumann_symbolic.export.code.bundles import python_statements

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
GALLERY = ROOT / "docs" / "gallery.md"
# A helper, and the scripts that take minutes or draw a picture.
UNQUOTED = ("worst_case", "designs", "heavy_tails", "blocked_estimators", "summed_accuracy")
UNQUOTED += ("which_degree", "pictures")
SCRIPTS = [path for path in sorted(ROOT.glob("docs/scripts/*.py")) if path.stem not in UNQUOTED]


def name_of(path):
    return path.stem


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def test_derivations_are_not_stale():
    folder = ROOT / "derivations"
    built = runpy.run_path(folder / "rebuild.py")["build"]()
    stored = {path.name: path.read_text("utf-8") for path in folder.glob("*.*")}
    stale = {name for name in {*built, *stored} if built.get(name) != stored.get(name)}
    assert stale == {"rebuild.py"}, "run python derivations/rebuild.py"


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=name_of)
def test_notebooks_run_and_keep_their_outputs(path, tmp_path):
    def shown(notebook):
        return [
            any(out.get("name") != "stderr" for out in c.get("outputs", ())) for c in notebook.cells
        ]

    notebook = nbformat.read(path, as_version=4)
    stored = shown(notebook)
    assert shown(NotebookClient(notebook, timeout=300).execute(cwd=str(tmp_path))) == stored


@pytest.mark.slow
@pytest.mark.parametrize("script", SCRIPTS, ids=name_of)
def test_the_docs_quote_each_script(script, capsys, monkeypatch):
    monkeypatch.syspath_prepend(script.parent)
    runpy.run_path(str(script))
    assert capsys.readouterr().out in [text for page in PAGES for text in blocks(page, "text")]


def test_the_gallery_runs_and_equals_enumeration():
    exec("\n".join(blocks(GALLERY, "python")), names := {})
    formulas = [value for value in names.values() if isinstance(value, ns.Formula)]
    assert len(formulas) >= 48
    assert [formula for formula in formulas if not ns.verify(formula, source=False).ok] == []


EXAMPLES = [page for page in PAGES if blocks(page, "python") and page != GALLERY]
EXAMPLE = re.compile(r"```python\n(.*?)```(?:\n\n```text\n(.*?)```)?", re.DOTALL)


@pytest.mark.parametrize("page", EXAMPLES, ids=name_of)
def test_examples_print_what_their_page_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for code, shown in EXAMPLE.findall(page.read_text("utf-8")):
        exec(code, names)
        printed = capsys.readouterr().out
        assert printed == shown or not shown


def test_the_readmes_command_and_its_german_copy(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    exec(blocks(PAGES[0], "python")[-1], {"ns": ns})
    table = "\n".join(blocks(PAGES[0], "text")[-1].splitlines()[:11])
    command = blocks(PAGES[0], "sh")[-1].split()[1:]
    assert table in cli(*command)[1]
    pd.read_csv("nsw.csv").to_csv("nsw.csv", sep=";", decimal=",", encoding="cp1252", index=False)
    assert table in cli(*command)[1]


def test_the_readmes_formula():
    (exact,) = blocks(PAGES[0], "math")
    n, m, p, i, j = sp.symbols("n m p i j")
    g, G = sp.IndexedBase("g"), sp.IndexedBase("G")
    A, B, C = (
        sp.parse_expr(text, transformations="all")
        for text in re.findall(r"[ABC] &= ([^\\\n]*)", exact)
    )
    inside = n * A * (g[i] - p) - B * (n * g[i] ** 2 - sp.Sum(g[j] ** 2, (j, 1, n)))
    inside -= C * sp.Sum(G[i, j] * g[j], (j, 1, n))
    stated = (m - 1) * (n - m) / (m**4 * sp.ff(n - 1, 4)) * inside
    assert sp.cancel(stated - ns.derive(1).to_sympy()) == 0


def test_links_and_named_tests_exist():
    tests = "".join(path.read_text("utf-8") for path in ROOT.glob("tests/**/*.py"))
    for page in PAGES:
        text = re.sub("```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)
        for target in re.findall(r"\]\((?!https:)([^)#]+)", text):
            assert (page.parent / target).exists(), (page.name, target)
        for name in re.findall(r"`(test_\w+)`", text):
            assert f"def {name}(" in tests


def test_the_reference_has_every_public_name():
    listed = set(re.findall(r"^::: .*\.(\w+)$", (ROOT / "docs/reference.md").read_text(), re.M))
    assert listed >= {*ns.__all__, "sample", "paper", "theory", "experiments"}


def test_what_an_export_copies_defines_no_name_twice():
    names = [name for x in python_statements() if not x.is_import for name in x.defines]
    assert len(names) == len(set(names))
