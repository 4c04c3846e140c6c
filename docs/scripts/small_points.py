"""The four small points."""

import math

import sympy as sp

from neumann_symbolic import paper, theory

word, G = paper.Word("V"), paper.gram([0, 1, 2, 5])
shown = [((1, 2), (3,)), ((1,), (2, 3)), ((1,), (2,), (3,))]
for pi in paper.partitions([1, 2, 3]):
    if pi not in shown:
        print("case B leaves out", pi, "with aggregates", *paper.class_aggregates(word, pi, G, 0))

print("500^0.7 rounds to", math.floor(500**0.7), "or", math.ceil(500**0.7))

x = list(range(12))
arm = theory.decompose(x, [k**2 for k in x], x, [k in (0, 3, 4, 7, 9) for k in x], 60).treated
flipped = sum((-1) ** d * term for d, term in enumerate(arm.terms))
print(f"R = {arm.value:.3f}; the series gives {sum(arm.terms):.3f}, or {flipped:.3f} with -Delta")

m, L, width, Gamma = sp.symbols("m L width Gamma", positive=True)
for c in (sp.Rational(2, 3), sp.Rational(4, 3)):
    t = sp.sqrt(2 * Gamma**2 * L / m) + c * width * L / m
    print(f"with {c}, the margin is", sp.expand(m * t**2 / 2 - L * (Gamma**2 + 2 * width * t / 3)))
