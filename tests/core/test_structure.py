from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from blockclique import Problem, block_clique_extension, clique_tree, read, sparsity_graph
from support import CASES


def random_model(seed):
    """A problem, and its two graphs drawn straight from their definitions."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 25))
    graphs = {"aggregated": nx.empty_graph(n + 1), "correlative": nx.empty_graph(n + 1)}
    Q0, rows, inequalities = np.zeros((n + 1, n + 1)), [], []
    for _ in range(rng.integers(n + 1)):
        vertices = rng.choice(n + 1, rng.integers(2, min(n, 4) + 1), replace=False)
        kind = rng.choice(["term", "row", "ball"], p=[0.6, 0.2, 0.2])
        if kind == "term":
            vertices = vertices[:2]
            Q0[tuple(vertices)] = 1
        elif kind == "row":
            rows.append(np.zeros(n + 1))
            rows[-1][vertices] = 1
        else:
            diagonal = np.zeros(n + 1)
            diagonal[vertices], diagonal[vertices.min()] = 1, -1
            inequalities.append((np.diag(diagonal[1:]), None, -diagonal[0]))
        for name in ["correlative"] if kind == "ball" else graphs:
            graphs[name].add_edges_from(combinations(vertices.tolist(), 2))
    A = np.reshape(rows, (-1, n + 1))
    linear = Q0[0, 1:] + Q0[1:, 0]
    problem = Problem.from_matrices(
        Q0[1:, 1:], linear, A_eq=A[:, 1:], b_eq=-A[:, 0], quadratic_ub=inequalities
    )
    return problem, graphs


@pytest.mark.parametrize("kind", ["aggregated", "correlative"])
def test_cliques_are_networkx_biconnected_components(kind):
    for seed in range(200):
        problem, graphs = random_model(seed)
        graph, tree = graphs[kind], clique_tree(problem, kind)
        assert nx.utils.edges_equal(sparsity_graph(problem, kind).edges, graph.edges)
        expected = [sorted(block) for block in nx.biconnected_components(graph)]
        expected += [[vertex] for vertex in nx.isolates(graph) if vertex]
        assert sorted(sorted(tree.clique(c)) for c in range(len(tree))) == sorted(expected)
        extension = block_clique_extension(problem, kind)
        assert nx.is_chordal(extension)
        assert extension.number_of_edges() == sum(len(b) * (len(b) - 1) // 2 for b in expected)


def test_each_clique_meets_those_above_it_in_its_anchor():
    for seed in range(200):
        tree, seen = clique_tree(random_model(seed)[0]), {0}
        for c in reversed(range(len(tree))):
            assert seen & set(tree.clique(c)) == {int(tree.anchor[c])} - {-1}
            seen |= set(tree.clique(c))
            parent = tree.parent[c]
            assert tree.depths[c] == (1 if parent < 0 else tree.depths[parent] + 1)
            assert parent < 0 or tree.heights[parent] > tree.heights[c]


def test_a_deep_path_and_a_long_row_take_linear_room():
    n = 200_000
    order = np.random.default_rng(0).permutation(n)
    chain = sparse.coo_array((np.ones(n - 1), (order[:-1], order[1:])), (n, n))
    tree = clique_tree(Problem(chain, np.arange(n) == order[0]))
    assert (len(tree), tree.depths.max()) == (n, n)
    assert clique_tree(Problem.from_matrices(A_eq=np.ones((1, n)), b_eq=1)).orders.tolist() == [
        n + 1
    ]


def test_shuffled_files_give_their_trees():
    tree = clique_tree(read(CASES / "steep_path_150.lp"))
    assert (len(tree), tree.depths.max(), tree.orders.max()) == (150, 150, 4)


def test_added_vertices_are_named_for_what_they_stand_for():
    problem = Problem.from_matrices(
        np.ones((3, 3)),
        A_ub=[[1, 1, 0]],
        b_ub=4,
        lower=[-np.inf, 0, 2],
        upper=[np.inf, 3, 2],
        names=["free", "boxed", "fixed"],
    )
    expected = ["1", "free", "boxed", "neg(free)", "slack(c1)", "slack(boxed)"]
    assert clique_tree(problem).names == expected
