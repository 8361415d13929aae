"""In version 2 the cliques' values add up, and the data stays moderate."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest

from blockclique import Instance, clique_tree
from blockclique.generators import (
    FAMILIES,
    SHAPES,
    check_certificate,
    clique_parents,
    generate,
    has_unique_point,
    prune,
)
from blockclique.generators.shares import subtree_sums
from blockclique.solvers import certify, solve

PLANTED = [name for name, family in FAMILIES.items() if family.planted and not family.needs_input]
EXACT = [name for name in PLANTED if not FAMILIES[name].gap and name != "overlap"]


def terms_over_optimum(instance):
    return instance.problem.magnitude(instance.x) / abs(instance.optimum)


def relative_error(value, instance):
    return abs(value / instance.optimum - 1)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("family", PLANTED)
def test_the_terms_are_at_most_25_times_the_optimum(family, shape):
    least = FAMILIES[family].min_order
    sizes = [(2, None), (4, None), (7, None), (30, least), (9, least + 1), (3, 40), (1000, None)]
    for seed, (cliques, order) in enumerate(sizes):
        instance = generate(family, cliques=cliques, order=order, shape=shape, seed=seed, version=2)
        assert check_certificate(instance) and terms_over_optimum(instance) <= 25
        assert abs(instance.optimum) > cliques and instance.x.max() <= 2


@pytest.mark.parametrize("family", PLANTED)
def test_the_smallest_instance_keeps_the_bound_at_every_seed(family):
    cliques = FAMILIES[family].min_cliques
    instances = [generate(family, cliques=cliques, seed=seed, version=2) for seed in range(30)]
    assert max(map(terms_over_optimum, instances)) <= 25


@pytest.mark.long
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("family", PLANTED)
def test_a_million_variables(family, shape):
    instance = generate(family, cliques=333_334, shape=shape, version=2)
    assert terms_over_optimum(instance) <= 25 and abs(instance.optimum) > 333_334
    assert instance.problem.objective(instance.x) == instance.optimum
    assert instance.problem.violation(instance.x) == 0


def test_the_optimum_moves_with_family_size_and_seed():
    def optimum(family="linear", cliques=100, seed=0):
        return generate(family, cliques=cliques, seed=seed, version=2).optimum

    assert len({optimum(family) for family in PLANTED}) == len(PLANTED)
    assert len({optimum(seed=seed) for seed in range(10)}) == 10
    assert (np.diff([optimum(cliques=cliques) for cliques in range(1, 30)]) > 16).all()


@pytest.mark.parametrize("shape", ["path", "binary", "caterpillar"])
@pytest.mark.parametrize("family", [*EXACT, "overlap"])
def test_the_data_does_not_grow_with_the_size(family, shape):
    """Only where many children share an anchor do their terms add up on its diagonal."""
    problem = generate(family, cliques=10_000, shape=shape, version=2).problem
    data = (problem.Q.data, problem.c, problem.constant, problem.A.data, problem.terms.value)
    limit = 10_000 if family == "overlap" else 4000
    assert max(np.abs(values).max(initial=0) for values in data) < limit


@pytest.mark.parametrize("family", ["linear", "complementarity", "convex", "lp", "sign"])
def test_the_second_row_keeps_each_clique_in_its_class(family):
    def classes(version):
        instance = generate(family, cliques=40, shape="path", version=version)
        return Counter(clique.kind for clique in certify(instance.problem))

    assert classes(2) == classes(1)


def test_a_heavy_cliques_carrier_still_moves():
    A = generate("linear", cliques=300, shape="path", version=2).problem.A
    assert A.shape[0] > 590 and np.median(np.diff(A.indptr)) == 4


@pytest.mark.parametrize("method", ["sparse", "decomposed", "exact"])
def test_solvers_reach_six_digits_on_a_path_of_3000(method):
    instance = generate("mixed", cliques=3000, shape="path", version=2)
    result = solve(instance.problem, method)
    assert result.status == "optimal" and relative_error(result.value, instance) < 1e-6


@pytest.mark.long
@pytest.mark.parametrize("method", ["sparse", "decomposed", "exact"])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("family", EXACT)
def test_solvers_reach_six_digits_at_3000_cliques(family, shape, method):
    instance = generate(family, cliques=3000, shape=shape, seed=1, version=2)
    result = solve(instance.problem, method, relative_tolerance=1e-6)
    assert result.status == "optimal" and relative_error(result.value, instance) < 1e-6


@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize("family", ["linear", "convex", "lp", "sign"])
def test_cliques_that_their_rows_fix_are_solved_too(family, order):
    instance = generate(family, cliques=30, order=order, shape="path", version=2)
    for method in ("sparse", "decomposed", "exact"):
        assert relative_error(solve(instance.problem, method).value, instance) < 1e-6


@pytest.mark.parametrize("family", ["linear", "convex", "lp", "sign", "qp"])
def test_a_graph_in_which_every_member_carries_a_heavy_subtree(family):
    graph = nx.complete_graph(4)
    for node in range(1, 4):
        for step in range(8):
            first = len(graph)
            graph.update(nx.complete_graph([first - 1 if step else node, *range(first, first + 3)]))
    instance = generate(family, shape=graph, version=2)
    assert check_certificate(instance) and terms_over_optimum(instance) <= 25
    assert relative_error(solve(instance.problem, "exact").value, instance) < 1e-6


@pytest.mark.parametrize("family", ["complementarity", "convex", "lp", "binary", "qp"])
def test_pruning_keeps_the_value_of_each_subtree(family, scip):
    instance = generate(family, cliques=12, shape="path", version=2)
    assert prune(instance, [0, 1]).optimum == instance.optimum
    pruned = prune(instance, [0, 5, 6])
    assert pruned.optimum == instance.optimum + prune(instance, range(5, 12)).optimum
    assert clique_parents(pruned) == {0: -1, 5: -1, 6: 5} and len(clique_tree(pruned.problem)) == 3
    assert check_certificate(pruned) and scip(pruned.problem) == pytest.approx(pruned.optimum, 1e-5)


def test_the_steepest_long_path_stays_exact():
    instance = generate("mixed", cliques=20_000, shape="path", dials={"steep": 5}, version=2)
    assert check_certificate(instance) and instance.optimum > 2**40


def test_subtree_sums_against_a_loop():
    rng = np.random.default_rng(0)
    parent = np.maximum(np.arange(500) - rng.integers(1, 6, 500), -1)
    values = rng.integers(0, 100, 500).astype(float)
    expected = values.copy()
    for clique in reversed(np.flatnonzero(parent >= 0)):
        expected[parent[clique]] += expected[clique]
    assert np.array_equal(subtree_sums(parent, values), expected)


def test_no_version_means_version_1():
    assert generate("linear", cliques=4).parameters["version"] == 1
    assert generate("linear", cliques=4).optimum == -35.5


@pytest.mark.parametrize("family", [name for name in EXACT if name != "qp"])
def test_unplanted_instances_are_the_same_in_both_versions(family):
    first, second = (generate(family, cliques=9, plant=False, version=v).problem for v in (1, 2))
    assert first.fingerprint() == second.fingerprint()


@pytest.mark.parametrize(
    ("family", "arguments", "unique"),
    [
        ("mixed", {}, True),
        ("binary", {"dials": {"permutation": 2}}, True),
        ("linear", {"dials": {"near-ties": 1, "weak-complementarity": 4}}, True),
        ("linear", {"dials": {"many-optima": 1}}, False),
        ("lp", {"dials": {"weak-complementarity": 4}}, False),
        ("mixed", {"dials": {"weak-complementarity": 4}}, False),
        ("linear", {"dials": {"infeasible": 1}}, False),
        ("linear", {"plant": False}, False),
        ("odd-cycle", {}, False),
        ("max-cut", {}, False),
    ],
)
def test_which_points_are_unique(family, arguments, unique, version):
    instance = generate(family, cliques=12, version=version, **arguments)
    assert has_unique_point(instance) is unique
    assert not has_unique_point(Instance(instance.problem, instance.optimum, instance.x))
    if unique:
        assert np.abs(solve(instance.problem, "exact").x - instance.x).max() < 1e-2
