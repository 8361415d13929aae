"""Each family has the structure, the class and the optimum that it promises."""

import json
import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest

from blockclique import InputError, block_clique_extension, clique_tree, sparsity_graph
from blockclique.generators import FAMILIES, SHAPES, check_certificate, clique_parents, generate
from blockclique.solvers import certify, solve

CLASSES = ["linear", "complementarity", "convex", "lp", "sign", "mixed"]
EXACT = [*CLASSES, "binary", "paper-5.1", "paper-5.2"]
GAPS = [name for name, family in FAMILIES.items() if family.gap]
# An unplanted instance is the same in both versions.
FORMS = pytest.mark.parametrize(("plant", "version"), [(False, 1), (True, 1), (True, 2)])


@FORMS
@pytest.mark.parametrize("family", [*CLASSES, "qp", "binary", "paper-5.1"])
def test_detected_cliques_are_those_asked_for(family, plant, version):
    for order in (*range(FAMILIES[family].min_order, 6), 9):
        for shape in SHAPES:
            instance = generate(
                family,
                cliques=60,
                order=order,
                shape=shape,
                plant=plant,
                version=version,
                seed=order,
            )
            assert clique_tree(instance.problem).orders.tolist() == [order] * 60
            assert bool(check_certificate(instance)) == plant


@pytest.mark.parametrize(
    ("shape", "depth", "leaves"),
    [("path", 31, 1), ("star", 2, 30), ("binary", 5, 16), ("caterpillar", 16, 16)],
)
def test_shapes(shape, depth, leaves):
    tree = clique_tree(generate("mixed", cliques=31, shape=shape).problem)
    assert (tree.depths.max(), np.count_nonzero(tree.heights == 0)) == (depth, leaves)


def test_clique_parents_agree_with_the_detected_tree():
    instance = generate("mixed", cliques=50, seed=3)
    tree = clique_tree(instance.problem)
    number = np.append((tree.members[tree.start[:-1]] - 1) // 3, -1)
    assert dict(zip(number[:-1], number[tree.parent], strict=True)) == clique_parents(instance)


@FORMS
@pytest.mark.parametrize("family", EXACT)
def test_scip_confirms_the_optimum(family, plant, version, scip):
    instance = generate(
        family, cliques=4 if family in ("mixed", "paper-5.2") else 3, plant=plant, version=version
    )
    result = solve(instance.problem)
    assert result.certified
    expected = instance.optimum if plant else result.value
    assert scip(instance.problem) == pytest.approx(expected, abs=1e-3)


def test_the_papers_size_is_one_row_a_clique_and_half_with_a_pair():
    problem = generate("complementarity", cliques=333).problem
    assert (problem.variables + 1, problem.rows, len(problem.terms.row)) == (1000, 333, 0)
    assert 140 < len(problem.pairs) < 195


@FORMS
@pytest.mark.parametrize("family", ["convex", "lp", "sign"])
def test_order_200(family, plant, version):
    instance = generate(family, cliques=2, order=200, plant=plant, version=version)
    assert clique_tree(instance.problem).orders.tolist() == [200, 200]
    result = solve(instance.problem, method="exact")
    assert result.status == "optimal" and result.certified and result.x.max() < 1e3
    if plant:
        assert check_certificate(instance) and instance.scaled_error(result.value) < 1e-7


def test_proportions_and_small_order():
    proportions = {"complementarity": 1, "convex": 2, "lp": 5, "sign": 2}
    instance = generate("mixed", cliques=20, order=7, small_order=4, proportions=proportions)
    certificate = certify(instance.problem)
    assert certificate.certified
    assert Counter((clique.kind, clique.order) for clique in certificate) == {
        ("complementarity", 4): 2,
        ("convex", 7): 4,
        ("lp", 7): 10,
        ("sign", 7): 4,
    }


def test_the_papers_examples_have_its_classes(version):
    first = certify(generate("paper-5.1", version=version).problem)
    assert sorted(clique.kind for clique in first) == ["complementarity", "linear", "linear"]
    second = certify(generate("paper-5.2", order=6, version=version).problem)
    below = {
        (second[child].kind, second[parent].kind)
        for child, parent in enumerate(second.tree.parent)
        if parent >= 0
    }
    assert below == {("lp", "complementarity"), ("convex", "complementarity"), ("linear", "convex")}
    assert first.certified and second.certified


def test_binary_variables_are_zero_or_one_all_the_way_down():
    problem = generate("binary", cliques=40, plant=False).problem
    x = solve(problem, method="exact").x
    assert problem.binary.sum() == 1 and len(problem.pairs) == 39
    assert np.allclose(np.sort(x[problem.pairs]), [0, 1])


@pytest.mark.parametrize("extra", [0, 1, 4])
@pytest.mark.parametrize("family", GAPS)
def test_gaps_are_as_stated(family, extra, version):
    order = FAMILIES[family].min_order + extra
    instance = generate(family, cliques=6, order=order, tops=2, seed=extra, version=version)
    check = check_certificate(instance)
    assert check and not check.proves_dnn
    tree = clique_tree(instance.problem)
    assert (len(tree), tree.orders.max()) == (6, order)
    relaxed, exact = solve(instance.problem), solve(instance.problem, method="exact")
    assert instance.scaled_error(relaxed.value, instance.dnn) < 1e-6
    assert instance.scaled_error(exact.value) < 1e-6
    assert instance.scaled_error(instance.dnn) > 1e-4 and not relaxed.certified


@pytest.mark.parametrize("family", GAPS)
def test_scip_confirms_the_optimum_above_a_gap(family, version, scip):
    instance = generate(family, cliques=2, version=version)
    assert scip(instance.problem) == pytest.approx(instance.optimum, abs=1e-3)


def test_the_pentagon_has_lovaszs_ratio():
    instance = generate("odd-cycle", cliques=1)
    assert instance.dnn / instance.optimum == pytest.approx(2 / math.sqrt(5))


@pytest.mark.parametrize("shape", SHAPES)
def test_convexity_is_lost_only_in_the_update(shape, version):
    for seed in range(10):
        instance = generate("convexity-lost", cliques=5, shape=shape, seed=seed, version=version)
        Q = instance.problem.Q.toarray()
        assert np.linalg.eigvalsh((Q + Q.T)[:3, :3]).min() > 0


@pytest.mark.parametrize("shape", SHAPES)
def test_overlapping_cliques_share_two_vertices(shape, version):
    instance = generate("overlap", cliques=12, order=5, shape=shape, version=version)
    graph = sparsity_graph(instance.problem)
    assert nx.is_chordal(graph) and nx.is_biconnected(graph) and check_certificate(instance)
    cliques = [set(clique) for clique in nx.find_cliques(graph)]
    assert [len(clique) for clique in cliques] == [5] * 12
    assert {max(len(a & b) for b in cliques if b is not a) for a in cliques} == {2}


def test_the_clique_wise_bound_is_weaker_on_an_overlap(version, scip):
    instance = generate("overlap", cliques=2, version=version)
    assert solve(instance.problem, method="dense").value == pytest.approx(instance.dnn, rel=1e-6)
    assert solve(instance.problem, method="sparse", chordal=True).value < instance.dnn - 1
    assert scip(instance.problem) == pytest.approx(instance.optimum, abs=1e-2)


def block_graph():
    graph = nx.Graph()
    for clique in ("abcd", "be", "cfg", "dhij", "akl", "em", "fn", "go"):
        graph.update(nx.complete_graph(clique))
    return graph


@FORMS
@pytest.mark.parametrize("root", ["a", "j", "m"])
@pytest.mark.parametrize("family", CLASSES)
def test_a_users_graph_is_reproduced(family, root, plant, version):
    instance = generate(family, shape=block_graph(), root=root, plant=plant, version=version)
    found = block_clique_extension(instance.problem)
    found = nx.relabel_nodes(found, dict(enumerate([root, *instance.problem.names])))
    assert nx.utils.edges_equal(found.edges, block_graph().edges)
    result = solve(instance.problem, method="exact")
    assert result.status == "optimal" and result.certified
    assert np.append(1, result.x)[clique_tree(instance.problem).anchor].min() > 1e-3
    if plant:
        assert check_certificate(instance) and instance.scaled_error(result.value) < 1e-7


def test_a_graph_names_one_instance_in_any_insertion_order():
    instance = generate("mixed", shape=block_graph())
    reversed_graph = nx.Graph([(b, a) for a, b in reversed(list(block_graph().edges))])
    stored = json.loads(json.dumps(instance.parameters))
    for again in (generate("mixed", shape=reversed_graph), generate(**stored)):
        assert again.problem.fingerprint() == instance.problem.fingerprint()


@pytest.mark.parametrize(
    ("family", "arguments", "message"),
    [
        ("convx", {}, "did you mean 'convex'"),
        ("lp", {"cliques": None}, "cliques is None"),
        ("lp", {"cliques": 0}, "cliques is 0"),
        ("lp", {"cliques": 2.5}, "whole number"),
        ("lp", {"cliques": 10**8}, "past the limit"),
        ("lp", {"order": 10**6}, "past the limit"),
        ("lp", {"order": 1}, "at least 2"),
        ("complementarity", {"order": 2}, "at least 3"),
        ("horn", {"order": 5}, "at least 6"),
        ("horn", {"plant": False}, "no unplanted form"),
        ("horn", {"tops": 4}, "need 4"),
        ("horn", {"shape": nx.path_graph(3)}, "the shape of horn"),
        ("convexity-lost", {"cliques": 1}, "from 2"),
        ("lp", {"plant": "no"}, "True or False"),
        ("lp", {"seed": -1}, "seed is -1"),
        ("lp", {"version": 3}, "version is 3"),
        ("lp", {"shape": "tree"}, "expected one of path"),
        ("lp", {"shape": 3}, "networkx.Graph"),
        ("lp", {"shape": nx.cycle_graph(4)}, "not a block graph"),
        ("lp", {"shape": nx.empty_graph(2)}, "connected"),
        ("lp", {"shape": nx.path_graph(3)}, "has 2 cliques"),
        ("lp", {"shape": nx.path_graph(4), "root": 9}, "not a node"),
        ("lp", {"shape": [["a", "b"], ["c", "d"]]}, "a list must hold cliques"),
        ("lp", {"root": 0}, "only when the shape is a graph"),
        ("lp", {"proportions": {"lp": 1}}, "an option of lp"),
        ("mixed", {"proportions": {"lp": -1}}, "number >= 0"),
        ("mixed", {"proportions": {"lp": math.nan}}, "number >= 0"),
        ("mixed", {"proportions": {"lp": 0}}, "must be positive"),
        ("mixed", {"proportions": {"horn": 1}}, "the class in proportions"),
        ("lp", {"dials": {"stee": 1}}, "did you mean 'steep'"),
        ("lp", {"dials": {"steep": 9}}, "from 0 to 5"),
        ("lp", {"dials": {"steep": 1}, "plant": False}, "needs a planted"),
        ("lp", {"dials": {"steep": 1}, "order": 2}, "order 3 or more"),
        ("lp", {"dials": {"infeasible": 1, "rayless": 1}}, "exclude each other"),
        ("horn", {"dials": {"steep": 1}}, "does not apply"),
        ("qp", {"dials": {"unbounded": 1}}, "does not apply"),
        ("max-cut", {"density": 1.5}, "from 0 to 1"),
        ("max-cut", {"density": "thin"}, "from 0 to 1"),
        ("box-qp", {"order": 3}, "at least 4"),
        ("lp", {"keep": []}, "keep is empty"),
        ("lp", {"keep": [3]}, "from 0 to 2"),
    ],
)
def test_bad_arguments_are_named(family, arguments, message):
    with pytest.raises(InputError, match=message):
        generate(family, **({"cliques": 3} | arguments))
