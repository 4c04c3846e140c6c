"""The printed fold against the definition."""

import sympy as sp

import neumann_symbolic as ns
from neumann_symbolic import paper

X = [[1, 0], [0, 1], [2, 1], [-1, 3], [4, -2], [0, 0], [3, 3], [-2, 1]]
G = paper.gram(X)
print(f"printed fold     {float(paper.xi_by_mobius(G, 3, 1, 0, fold=paper.printed_fold)):.6f}")
print(f"true contraction {float(paper.xi_by_mobius(G, 3, 1, 0)):.6f}")
print(f"enumeration      {float(ns.enumerate_weights(X, 3, 1)[1, 0]):.6f}")

partitions = (pi for word in paper.words(3) for pi in paper.partitions(word.position_graph()))
print("folds per unit at d = 3:", 2 * sum(sp.bell(len(pi)) for pi in partitions))
