"""The subtrees that threads share, against the tree that networkx makes of the parents."""

from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest

from blockclique.generators import generate
from blockclique.solvers import solve
from blockclique.solvers.tree import bundles
from blockclique.solvers.tree.decomposition import Decomposition


@pytest.fixture(autouse=True)
def small_bundles(monkeypatch):
    monkeypatch.setattr(bundles, "LEAST_WORK", 64)


def bundled(shape, seed, share):
    parts = Decomposition(generate("linear", cliques=400, shape=shape, seed=seed).problem)
    compiled = np.random.default_rng(seed).random(400) < share
    solver = SimpleNamespace(
        cliques=parts.cliques, compiled=compiled, run=SimpleNamespace(workers=3)
    )
    return parts.tree, compiled, bundles.bundles(solver)


@pytest.mark.parametrize("share", [1.0, 0.8])
@pytest.mark.parametrize("shape", ["random", "star", "binary", "caterpillar"])
def test_a_bundle_holds_all_below_its_members(shape, share):
    for seed in range(5):
        tree, compiled, found = bundled(shape, seed, share)
        graph = nx.DiGraph(zip(tree.parent.tolist(), range(len(tree)), strict=True))
        members = np.concatenate(found)
        assert len(set(members)) == len(members) and compiled[members].all()
        for bundle in found:
            assert (np.diff(bundle) > 0).all()
            assert set().union(*(nx.descendants(graph, c) for c in bundle)) <= set(bundle)


def test_little_of_a_random_tree_and_all_of_a_path_is_left_to_one_thread():
    assert sum(map(len, bundled("random", 0, 1.0)[2])) > 320
    assert bundled("path", 0, 1.0)[2] == []


@pytest.mark.parametrize("shape", ["random", "binary"])
def test_cliques_that_the_kernel_leaves_in_a_bundle_change_no_digit(shape):
    problem = generate("mixed", cliques=300, shape=shape, seed=2, version=2).problem
    one, three = (
        solve(problem, solver="native", solver_options={"max_iter": 8}, workers=n) for n in (1, 3)
    )
    assert one.status == "optimal" and one.solver == "clarabel+native"
    assert (one.value, one.bound) == (three.value, three.bound) and (one.x == three.x).all()
