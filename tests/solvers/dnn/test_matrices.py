import networkx as nx
import numpy as np
import pytest

from blockclique import InputError, Problem, read
from blockclique.generators import generate
from blockclique.solvers import solve
from blockclique.solvers.dnn.blocks import chordal_blocks
from blockclique.solvers.dnn.factors import factor_small
from blockclique.solvers.tree.cliques import as_one_clique
from blockclique.standard import standardise
from random_problems import random_problem
from support import CASES


def value_at(problem, X):
    return (problem.Q.toarray() * X[1:, 1:]).sum() + problem.c @ X[0, 1:] + problem.constant


@pytest.mark.parametrize("method", ["decomposed", "sparse"])
def test_completion_and_factor_are_optimal_matrices(method):
    problems = [read(CASES / name) for name in ("ties.lp", "dead_branch.lp", "small_8.lp")]
    problems += [random_problem(seed, "bounded") for seed in range(40)]
    factored = 0
    for problem in problems:
        result = solve(problem, method)
        if result.status != "optimal" or result.matrix.order != problem.variables + 1:
            continue
        matrices = [result.matrix.completion()]
        if result.certificate.tree.orders.max() <= 4:
            factor = result.matrix.cp_factor()
            assert factor.min() >= 0
            matrices.append(factor @ factor.T)
            factored += 1
        for X in matrices:
            noise = 1e-4 * X.max()
            assert min(X.min(), np.linalg.eigvalsh(X)[0]) >= -noise
            assert value_at(problem, X) == pytest.approx(result.value, abs=10 * noise)
            A = np.column_stack([-problem.row_upper, problem.A.toarray()])
            linear = np.setdiff1d(np.arange(problem.rows), problem.terms.row)
            assert np.abs(A[linear] @ X).max() <= 10 * noise
            for vertices, block in result.matrix.blocks():
                assert X[np.ix_(vertices, vertices)] == pytest.approx(block, abs=noise)
    assert factored > 15


def test_small_factors_at_every_rank_and_zero_pattern():
    rng = np.random.default_rng(0)
    for _ in range(200):
        shape = (rng.integers(1, 5), rng.integers(1, 7))
        B = rng.random(shape) * (rng.random(shape) < 0.6)
        noise = rng.choice([0, 1e-10]) * rng.normal(size=(shape[0], shape[0]))
        factor = factor_small(B @ B.T + noise + noise.T)
        assert factor.min(initial=0) >= 0
        assert factor @ factor.T == pytest.approx(B @ B.T, abs=1e-6)


def test_no_factor_is_promised_beyond_order_4():
    with pytest.raises(InputError, match="order 6"):
        solve(read(CASES / "pentagon.lp")).matrix.cp_factor()


@pytest.mark.parametrize("method", ["dense", "sparse", "decomposed"])
def test_ties_give_a_vertex_and_not_their_mean(method):
    problem = read(CASES / "ties.lp")
    x = dict(zip(problem.names, solve(problem, method).x, strict=True))
    assert (sorted([x["a"], x["b"]]), x["c"]) == ([0, 1], 0)


def test_chordal_blocks_are_the_maximal_cliques_of_a_chordal_cover():
    for seed in range(60):
        graph = nx.gnp_random_graph(12, 0.25, seed=seed)
        graph = nx.complete_to_chordal_graph(graph)[0] if seed % 2 else graph
        form = standardise(Problem.from_paper(nx.to_numpy_array(graph, range(12)))).form
        blocks = chordal_blocks(as_one_clique(form))
        cliques = [block.tolist() for block in np.split(blocks.slot, blocks.start[1:-1])]
        cover = nx.compose_all([nx.complete_graph(clique) for clique in cliques])
        assert nx.is_chordal(cover)
        assert sorted(map(sorted, nx.find_cliques(cover))) == sorted(cliques)
        assert all(cover.has_edge(*edge) for edge in graph.edges)
        assert seed % 2 == 0 or cover.number_of_edges() == graph.number_of_edges()


def test_the_chordal_bound_is_marked_and_can_be_weaker():
    # vv' is nonnegative on DNN matrices, and stays so when its one negative corner is dropped.
    v = np.array([1.0, 1, -1, -1])
    Q = np.outer(v, v)
    Q[0, 3] = Q[3, 0] = 0
    problem = Problem.from_matrices(Q, quadratic_eq=[(np.eye(4), None, 1)])
    chordal, full = solve(problem, "sparse", chordal=True), solve(problem, "sparse")
    assert chordal.status == full.status == "optimal"
    assert full.value == pytest.approx(0, abs=1e-7)
    assert chordal.value < -0.01
    assert "weaker" in chordal.message
    assert not chordal.certified

    instance = generate("overlap", cliques=30, seed=1)
    bound = solve(instance.problem, "sparse", chordal=True)
    assert bound.status == "optimal"
    assert bound.value <= instance.optimum + 1e-4
