"""Names of the user's, and ours."""

import numpy as np
import pytest
import sympy as sp
from helpers import value_of

import neumann_symbolic as ns
from neumann_symbolic.sample import (
    T,
    matrix,
    mean,
    n,
    size,
    total,
    vector,
)

i, j, k, b, q = sp.symbols("i j k b q")

x, y, r, pi = map(vector, ("x", "y", "r", "pi"))


def test_users_names_never_merge_with_ours_or_each_other():
    third = ns.cumulant(mean("z"), 3).to_sympy(centred=True)
    assert value_of(third, {"n": 3, "m": 1, "z": np.array([0, 0, 6])}) == pytest.approx(16)
    assert ns.expect(sp.Symbol("m_2") - size(2), arms=3).to_sympy() != 0
    with pytest.raises(ValueError, match="two different symbols are named a"):
        ns.expect((sp.Dummy("a") - sp.Dummy("a")) * mean("y"))


def test_printed_forms_are_unambiguous():
    nested = total(T[j] * (y[j] - total(y[j], j) / n) ** 2, j)
    assert "sum_{j'} y_{j'}" in str(ns.expect(nested))
    star = ns.cumulant(total(T[i] * matrix("a")[i, j], i, j), 3)
    assert "sum_jklb" in star.to_text(expanded=True)
    means = ns.expect(mean("x") * mean("y")).to_latex(moments=True)
    assert r"\overline{x} \,\overline{y}" in means
    t = (mean("y") - ns.expect(mean("y"))) / sp.sqrt(mean("y", "y") - mean("y") ** 2)
    shown = ns.variance(t, series=1).to_text(moments=True, name="V", legend=False)
    assert shown == "V = (n - m)/(m (n - 1)) + O(1/n^2)"
