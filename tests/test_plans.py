"""Every choice of the planner, against the plain contraction."""

import tracemalloc

import numpy as np
import opt_einsum
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import neumann_symbolic as ns
from neumann_symbolic.numeric.evaluation import factors
from neumann_symbolic.numeric.planning import make_plan
from neumann_symbolic.numeric.running import statistics
from neumann_symbolic.numeric.steps import Graph, Shape
from neumann_symbolic.numeric.whitening import whiten


def graphs_of(degree):
    return tuple({graph for term in ns.derive(degree).terms for graph in factors(term.diagram)})


def check(graphs, shape, rng, memory_limit=1 << 31):
    n = shape.n
    design = whiten(rng.standard_normal((n, shape.p)), ["x"] * shape.p)
    G, vectors = design.columns.T @ design.columns, {"r": rng.standard_normal(n)}
    plan = make_plan(graphs, shape, 1, memory_limit)
    found = dict(statistics(plan, design, vectors))
    assert set(found) == set(graphs)
    for graph, value in found.items():
        parts = [(np.ones(n), [0]), *((G, edge) for edge in graph.edges)]
        parts += [(vectors[name], [v]) for v, name in graph.marks]
        plain = opt_einsum.contract(
            *(x for part in parts for x in part), [] if graph.summed else [0]
        )
        assert_allclose(value, plain, atol=1e-9 * max(1, np.abs(plain).max()), err_msg=str(graph))
    return plan


@pytest.mark.parametrize("kernel", ["", "gram", "moments"])
@pytest.mark.parametrize("seed", range(3))
def test_each_kernel_on_random_shapes(kernel, seed):
    rng = np.random.default_rng(seed)
    shape = Shape(int(rng.integers(8, 36)), int(rng.integers(1, 6)), kernel=kernel)
    kinds = {step.kind for step in check(graphs_of(5), shape, rng).steps}
    assert not kernel or ("gram" in kinds) == (kernel == "gram")


@pytest.mark.parametrize(("n", "p"), [(301, 40), (401, 3), (150, 12)])
def test_tiles_blocks_and_batches(n, p, rng):
    roomy = check(graphs_of(4), Shape(n, p), rng)
    tight = check(graphs_of(4), Shape(n, p), rng, roomy.peak_memory * 3 // 4)
    assert tight.batches != roomy.batches
    if p == 40:
        assert any(step.half for step in roomy.steps)


@given(
    st.lists(st.integers(0, 100), max_size=4),
    st.lists(st.tuples(st.integers(0, 100), st.integers(0, 100)), max_size=5),
    st.lists(st.integers(0, 100), max_size=3),
    st.sampled_from(["", "gram", "moments"]),
    st.booleans(),
)
def test_random_marked_graphs(parents, extra, marked, kernel, summed):
    size = len(parents) + 1
    edges = [(parent % v, v) for v, parent in enumerate(parents, 1)]
    edges += [tuple(sorted((u % size, v % size))) for u, v in extra]
    graph = Graph(tuple(edges), tuple((v % size, "r") for v in marked), summed)
    check((graph,), Shape(9, 3, kernel=kernel), np.random.default_rng(0))


def test_the_symmetric_half_needs_equal_weights(rng):
    triangle = ((0, 1), (0, 2), (1, 2), (1, 2))
    for marks, halved in (((), True), (((1, "r"),), False), (((1, "r"), (2, "r")), True)):
        plan = check((Graph(triangle, marks),), Shape(300, 40), rng)
        assert any(step.half for step in plan.steps) == halved


@pytest.mark.parametrize(
    ("n", "p", "degree", "operations"),
    [
        (1_000_000, 10, 3, 10_417_995_120),
        (20_000, 200, 3, 91_547_127_520),
        (500, 78, 3, 31_747_940),
        (500, 20, 6, 2_655_036_414),
    ],
)
def test_operation_counts(n, p, degree, operations):
    assert ns.plan(n, p, degree, memory_limit=1 << 30).operations == operations


def test_cost_is_linear_in_n():
    small, large = (ns.plan(n, 10, 3, memory_limit=1 << 30) for n in (10**5, 10**6))
    assert large.operations / small.operations == pytest.approx(10, rel=0.02)
    assert "Hadamard" not in str(large)
    assert {"step", "operations", "peak"} <= set(str(large).split())


@pytest.mark.parametrize(
    ("n", "p", "degree", "limit"),
    [(100_000, 5, 3, 20e6), (2000, 60, 3, 12e6), (300, 10, 5, 6e6), (400, 30, 4, 4e6)],
)
def test_the_memory_limit_is_honoured(n, p, degree, limit, rng):
    X = rng.standard_normal((n, p))
    free = ns.weights(X, n // 3, degree)
    assert ns.plan(n, p, degree).peak_memory > limit
    ns.weights(X, n // 3, degree, memory_limit=limit)  # The plan itself is not counted.
    tracemalloc.start()
    limited = ns.weights(X, n // 3, degree, memory_limit=limit)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= limit
    assert_allclose(limited, free, atol=1e-11 * np.abs(free).max())


def test_hopeless_work_is_refused_with_its_cost(rng):
    with pytest.raises(ValueError, match=r"needs about [\d.]+ MB of memory"):
        ns.weights(rng.standard_normal((10_000, 10)), 100, 3, memory_limit=100_000)
    with pytest.raises(ValueError, match=r"operations and would take about .* days"):
        ns.plan(10**6, 300, 10, memory_limit=10**15)
