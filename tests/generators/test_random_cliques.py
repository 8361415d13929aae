"""Random cliques: `exact` agrees with brute force, and gaps arise by themselves."""

from itertools import product

import networkx as nx
import numpy as np
import pytest

from blockclique import clique_tree
from blockclique.generators import FAMILIES, SHAPES, generate, prune
from blockclique.solvers import solve

RANDOM = [name for name, family in FAMILIES.items() if not family.planted]


def in_the_box(problem):
    """A lone clique's objective as `x'Hx / 2 + c'x`, without its slacks and with its port at 1."""
    hessian, count = (problem.Q + problem.Q.T).toarray(), (problem.variables - 1) // 2
    x = np.arange(count) * 2
    return hessian[np.ix_(x, x)], hessian[-1, x]


def box_minimum(problem):
    """The best stationary point over all faces of the box."""
    H, c = in_the_box(problem)
    values = []
    for x in map(np.array, product((0.0, 1.0, np.nan), repeat=len(c))):
        free = np.isnan(x)
        x[free] = 0.0
        x[free] = np.linalg.lstsq(H[np.ix_(free, free)], -(H @ x + c)[free])[0]
        x = x.clip(0, 1)
        values.append(x @ H @ x / 2 + c @ x)
    return min(values)


def minus_the_maximum_cut(problem):
    H, c = in_the_box(problem)
    weights = np.pad(H / 2, (0, 1))
    weights[-1, :-1] = weights[:-1, -1] = -c - H.sum(axis=1) / 2
    graph = nx.Graph(weights)
    assert weights.min() >= 0 and nx.is_connected(graph)
    sides = product((0, 1), repeat=len(c))
    return -max(nx.cut_size(graph, np.flatnonzero(side), weight="weight") for side in sides)


def one_over_the_stability_number(problem):
    graph = nx.Graph(np.triu(problem.Q.toarray()[:-1, :-1], 1))
    return 1 / nx.max_weight_clique(nx.complement(graph), weight=None)[1]


BRUTE_FORCE = {
    "box-qp": box_minimum,
    "max-cut": minus_the_maximum_cut,
    "standard-qp": one_over_the_stability_number,
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("family", RANDOM)
def test_exact_agrees_with_brute_force(family, shape):
    seed = list(SHAPES).index(shape)
    instance = generate(family, cliques=6, order=(4, 9, 12, 13, 14)[seed], shape=shape, seed=seed)
    assert instance.optimum is None and not instance.parameters["plant"]
    expected = sum(BRUTE_FORCE[family](prune(instance, [k]).problem) for k in range(6))
    result = solve(instance.problem, "exact")
    assert result.status == "optimal" and result.value == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("family", RANDOM)
def test_gaps_arise_at_the_default_order_but_not_always(family):
    gaps = []
    for seed in range(12):
        problem = generate(family, cliques=1, seed=seed).problem
        optimum, relaxed = solve(problem, "exact").value, solve(problem)
        gaps.append((optimum - relaxed.value) / abs(optimum))
        if gaps[-1] > 1e-4:
            assert not relaxed.certified
            assert optimum == pytest.approx(BRUTE_FORCE[family](problem), rel=1e-9)
    assert min(gaps) > -1e-5 and 2 <= sum(gap > 1e-4 for gap in gaps) <= 10


@pytest.mark.parametrize("density", [0, 0.5, 1])
@pytest.mark.parametrize("family", RANDOM)
def test_the_tree_is_the_one_asked_for(family, density):
    for order, shape in zip((4, 5, 8, 9, 16), SHAPES, strict=True):
        instance = generate(family, cliques=30, order=order, shape=shape, density=density)
        tree, like = clique_tree(instance.problem), generate("lp", cliques=30, shape=shape)
        assert tree.orders.tolist() == [order] * 30
        assert sorted(tree.depths) == sorted(clique_tree(like.problem).depths)


def test_the_density_is_the_share_of_edges():
    Q = generate("standard-qp", cliques=1, order=102, density=0.2).problem.Q
    assert (Q.nnz - 100) / (100 * 99 / 2) == pytest.approx(0.2, abs=0.02)
