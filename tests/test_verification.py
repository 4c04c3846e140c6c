"""The check must be able to fail."""

import ast
import inspect
from dataclasses import replace

import pytest

import neumann_symbolic as ns
from neumann_symbolic.derivation.coefficients import Coefficient
from neumann_symbolic.derivation.rings import m, p, t
from neumann_symbolic.verification import assignments, enumeration, interpreter


def changed(formula, index, change):
    terms = list(formula.terms)
    terms[index] = terms[index]._replace(coefficient=terms[index].coefficient + change)
    return replace(formula, terms=tuple(terms))


@pytest.mark.parametrize("degree", range(6))
def test_derived_formulas_and_their_source_verify(degree):
    report = ns.verify(ns.derive(degree))
    assert (report.ok, report.source_checked, report.counterexample) == (True, True, None)
    assert any(case.m >= 2 * degree + 3 and case.p >= 2 for case in report.cases)
    assert {case.m for case in report.cases if case.n == 6} >= set(range(1, 7))
    assert "not a proof" in str(report)


@pytest.mark.parametrize("degree", range(4))
def test_a_change_to_any_one_coefficient_is_caught(degree):
    # The first is tiny, and the second shows only when m >= 2d + 3 and p >= 2.
    formula = ns.derive(degree)
    for change in (Coefficient.of(1, 10**30), Coefficient.of(t ** (2 * degree + 2) * (p - 1))):
        for index in range(len(formula.terms)):
            assert not ns.verify(changed(formula, index, change), source=False).ok


def test_weak_cases_miss_the_top_psi_and_say_so():
    report = ns.verify(changed(ns.derive(1), 0, Coefficient.of(t**4)), n=8, m=4)
    assert report.ok
    assert "too small" in str(report)


def test_the_counterexample_can_be_reproduced():
    wrong = changed(ns.derive(2), 5, Coefficient.of(1))
    X, size, _, unit, expected, found, _ = ns.verify(wrong).counterexample
    assert ns.enumerate_weights(X, size, 2)[2, unit] == expected
    assert wrong.evaluate(X, size, exact=True)[unit] == found != expected


def test_a_missing_term_a_wrong_degree_and_a_pole_are_caught():
    formula = ns.derive(2)
    assert not ns.verify(replace(formula, terms=formula.terms[:-1]))
    assert not ns.verify(replace(ns.derive(1), degree=2, definition=formula.definition))
    assert "division by zero" in str(ns.verify(changed(formula, 0, Coefficient.of(1, m - 1))))


def test_wrong_source_is_caught(monkeypatch):
    source = ns.derive(1).to_numpy()
    monkeypatch.setattr(ns.Formula, "to_numpy", lambda _: source.replace("c[2] * g", "c[2]"))
    assert ns.verify(replace(ns.derive(1))).counterexample.culprit == "exported source"


def test_enumeration_imports_no_derivation_and_no_plan():
    trees = (ast.parse(inspect.getsource(x)) for x in (assignments, enumeration, interpreter))
    nodes = [node for tree in trees for node in ast.walk(tree)]
    ours = {node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.level == 2}
    assert {name for name in ours if not name.startswith("support.")} == {
        "expressions.definitions",
        "expressions.trees",
        "runtime.whitening",  # Only for the words of its warning about dropped columns.
    }


@pytest.mark.parametrize(
    ("cases", "cause"),
    [
        ({"n": 5, "m": 6}, "m = 6"),
        ({"n": 3, "p": 3}, "p = 3"),
        ({"n": 1}, "n must"),
        ({"n": 60}, "subsets"),
        ({"m": 2.5}, "whole number"),
    ],
)
def test_cases_that_cannot_run_are_refused(cases, cause):
    with pytest.raises(ValueError, match=cause):
        ns.verify(ns.derive(0), **cases)
