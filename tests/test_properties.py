"""Random statistics in every design: each form of the formula against `ns.distribution`.

Each building block comes twice, in the language and as plain NumPy on an assignment z.
"""

import random
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import pytest
import sympy as sp
from helpers import needs_r, run_r, value_of

import neumann_symbolic as ns
from neumann_symbolic import paper
from neumann_symbolic.sample import (
    Delta,
    G,
    T,
    m,
    matrix,
    mean,
    n,
    other_arm,
    over_blocks,
    perm,
    same_block,
    size,
    total,
    u,
    vector,
    xbar,
)

i, j, c = sp.symbols("i j c")
y, w, a, pi = vector("y"), vector("w"), matrix("a"), vector("pi")
N, C = 7, Fraction(2, 3)
RNG = np.random.default_rng(0)
Y, W, X = RNG.integers(-4, 5, (3, N)) * Fraction(1)
A = RNG.integers(-3, 4, (N, N)) * Fraction(1)
CHANCES = RNG.integers(1, 8, N) * Fraction(1, 8)
BLOCK = np.array([0, 1, 1, 0, 1, 0, 1])
MEMBERS = [BLOCK == 0, BLOCK == 1]
GRAM = paper.gram(X)
WITHIN = X - np.array([X[b == BLOCK].mean() for b in BLOCK])
BLOCK_GRAM = N * np.outer(WITHIN, WITHIN) / (WITHIN @ WITHIN)


class Part(NamedTuple):
    degree: int  # In the assignment.
    statistic: Any
    value: Any


def shares(z):
    return z * Fraction(1, int(z.sum()))


def regression_term(z, gram=GRAM):
    return shares(z) @ gram @ (shares(z) * (Y - shares(z) @ Y))


def distance(z):
    return shares(z) @ GRAM @ shares(z)


FIXED = [Part(0, c / (n + 1), lambda z: C / (N + 1)), Part(0, total(w[j], j), lambda z: W.sum())]
SUMS = [
    Part(1, total(T[j] * (y[j] - c), j), lambda z: z @ (Y - C)),
    Part(1, total(T[j] * y[i] * a[i, j], i, j), lambda z: Y @ A @ z),
    Part(2, total(T[i] * (1 - T[j]) * a[i, j], i, j), lambda z: z @ A @ (1 - z)),
    Part(2, total(T[i] * T[j] * y[j], i, j, distinct=True), lambda z: (z.sum() - z) * z @ Y),
]
LEVERAGE = Part(1, total(T[j] * G[j, j] * w[j], j), lambda z: z * W @ GRAM.diagonal())
MEANS = [
    Part(1, mean("y", "w") / m, lambda z: shares(z) @ (Y * W) / int(z.sum())),
    Part(2, (xbar.T * xbar)[0, 0], distance),
    Part(3, (xbar.T * u("y"))[0, 0], regression_term),
    Part(2, sp.trace(Delta), lambda z: 1 - shares(z) @ GRAM.diagonal() + distance(z)),
]
COMPLEMENT = Part(1, other_arm(mean("y")), lambda z: shares(1 - z) @ Y)
ARMS = [
    Part(1, mean("y", arm=2), lambda z: Y[z == 2].mean()),
    Part(1, mean("w", arm=0) * size(2), lambda z: W[z == 0].mean() * int((z == 2).sum())),
    Part(2, total(T[i] * T[j, 2] * a[i, j], i, j), lambda z: A[z == 1][:, z == 2].sum()),
]
WEIGHTED = Part(1, total(T[j] * y[j] / pi[j], j), lambda z: z @ (Y / CHANCES))
PERMUTED = [
    Part(1, total(a[j, perm[j]], j), lambda z: A[range(N), z].sum()),
    Part(1, total(sp.KroneckerDelta(j, perm[j]) * y[j], j), lambda z: Y[z == range(N)].sum()),
    Part(2, total(a[perm[i], perm[j]] * y[i] * w[j], i, j), lambda z: Y @ A[z][:, z] @ W),
]
BLOCKED = [
    Part(
        1, over_blocks(n * mean("y")), lambda z: sum(b.sum() * shares(z * b) @ Y for b in MEMBERS)
    ),
    Part(
        2,
        over_blocks(mean("y") * mean("w", arm=0)),
        lambda z: sum(shares(z * b) @ Y * (shares((1 - z) * b) @ W) for b in MEMBERS),
    ),
    Part(
        1,
        total(T[i] * same_block[i, j] * a[i, j], i, j),
        lambda z: z @ (A * (BLOCK[:, None] == BLOCK)).sum(axis=1),
    ),
    Part(
        3,
        over_blocks(xbar.T * u("y")),
        lambda z: sum(regression_term(z * b, BLOCK_GRAM) for b in MEMBERS),
    ),
]
BLOCKED_ARMS = Part(
    1, over_blocks(mean("y", arm=2)), lambda z: sum(Y[b & (z == 2)].mean() for b in MEMBERS)
)
# The keywords of the derivation, those of the design, and the parts.
DESIGNS = {
    "sample": ({}, {"m": 3}, [*SUMS, LEVERAGE, *MEANS, COMPLEMENT]),
    "arms": ({"arms": 3}, {"m": (2, 3, 2)}, ARMS),
    "Bernoulli": ({"probability": c}, {"probability": C}, [*SUMS, LEVERAGE]),
    "chances": ({"probability": pi}, {"probability": CHANCES}, [*SUMS, LEVERAGE, WEIGHTED]),
    "replacement": ({"replace": True}, {"m": 3, "replace": True}, [*SUMS, LEVERAGE, *MEANS]),
    "permutation": ({}, {"permute": True}, PERMUTED),
    "blocks": ({"blocks": True}, {"m": {0: 1, 1: 2}, "blocks": BLOCK}, [*SUMS, *BLOCKED]),
    "blocked arms": (
        {"arms": 3, "blocks": True},
        {"m": {0: (1, 1, 1), 1: (1, 1, 2)}, "blocks": BLOCK},
        [*ARMS, BLOCKED_ARMS],
    ),
}


def random_case(design, seed):
    """A cumulant of first * second + third, its arguments, and its value by enumeration."""
    keywords, declared, parts = DESIGNS[design]
    rng = random.Random(f"{design} {seed}")
    most = 3 if design == "permutation" else 4
    while True:
        first, second, third = rng.choice(parts), *rng.choices(parts + FIXED, k=2)
        order = rng.randint(1, 3)
        if order * max(first.degree + second.degree, third.degree) <= most:
            break
    formula = ns.cumulant(first.statistic * second.statistic + third.statistic, order, **keywords)
    law = ns.distribution(
        lambda z: first.value(z) * second.value(z) + third.value(z), ns.design(N, **declared)
    )
    definition = formula.definition
    used = {*definition.vectors, *definition.symbols, *(x.name for x in definition.matrices)}
    data = {"y": Y, "w": W, "a": A, "c": C, "pi": CHANCES}
    arguments = {name: value for name, value in data.items() if name in used}
    arguments |= {name: declared[name] for name in ("m", "blocks") if name in declared}
    return formula, {"X": X, **arguments}, law.cumulant(order)


def sympy_values(design):
    declared = DESIGNS[design][1]
    gram = BLOCK_GRAM if "blocks" in declared else GRAM
    values = {"y": Y, "w": W, "a": A, "c": C, "pi": CHANCES, "G": gram, "g": gram.diagonal()}
    values |= {"n": N, "p": 1, "m": 3, "m_2": 2, "B": 2, "block": BLOCK + 1}
    values |= {"n_block": np.array([3, 4]), "m_block": np.array([1, 2])}
    if design == "blocked arms":
        values |= {"m": 2, "m_2": 3, "m_block": np.array([1, 1]), "m_2_block": np.array([1, 2])}
    return values


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("design", DESIGNS)
def test_the_formula_its_file_and_its_code_equal_the_distribution(design, seed):
    formula, arguments, expected = random_case(design, seed)
    assert formula.evaluate(**arguments, exact=True) == expected
    assert ns.Formula.from_json(formula.to_json()).evaluate(**arguments, exact=True) == expected
    close = pytest.approx(float(expected), rel=1e-8, abs=1e-8)
    assert formula.evaluate(**arguments) == close
    exec(formula.to_numpy(), module := {})
    assert module["xi"](**arguments) == close
    assert "_formula" not in formula.to_text() + formula.to_latex(moments=True)
    try:
        assert value_of(formula.to_sympy(centred=seed % 2 == 1), sympy_values(design)) == close
    except ZeroDivisionError:  # The factored form has poles at blocks this small.
        assert "blocks" in arguments


@needs_r
@pytest.mark.parametrize("design", DESIGNS)
def test_exported_r_equals_the_distribution(design, tmp_path):
    formula, arguments, expected = random_case(design, "R")
    if "blocks" in arguments:
        arguments["m"] = {str(label): sizes for label, sizes in arguments["m"].items()}
    (found,), messages = run_r(tmp_path, formula.to_r(), [arguments])
    assert found == pytest.approx(float(expected), rel=1e-8, abs=1e-8), messages
