"""`solver="native"` on problems with large blocks, through `solve`."""

from contextlib import nullcontext

import numpy as np
import pytest

from blockclique import Problem
from blockclique.generators import generate
from blockclique.solvers import Status, methods, solve
from blockclique.solvers.backends.native.backend import MOST_COLUMNS
from blockclique.solvers.dnn.large import relaxation, solver
from oracle import fault, model, optimum


def test_the_two_methods_meet():
    assert solver.LARGEST_SMALL * (solver.LARGEST_SMALL + 1) // 2 == MOST_COLUMNS


@pytest.mark.parametrize("family", ["linear", "mixed"])
def test_dense_reaches_a_planted_optimum(family):
    instance = generate(family, cliques=16, seed=1, version=2)
    result = solve(instance.problem, "dense", "native")
    assert (result.status, result.solver) == (Status.OPTIMAL, "native")
    assert result.value == pytest.approx(instance.optimum, rel=1e-5)
    assert result.x_value == pytest.approx(instance.optimum, rel=1e-5)
    X = result.matrix.completion()
    assert np.linalg.eigvalsh(X)[0] > -1e-4 and X.min() > -1e-3


@pytest.mark.parametrize("method", ["decomposed", "sparse"])
def test_a_tree_of_large_cliques(method):
    instance = generate("linear", cliques=3, order=30, shape="path", seed=1, version=2)
    result = solve(instance.problem, method, "native")
    assert (result.status, result.solver) == (Status.OPTIMAL, "native")
    assert instance.scaled_error(result.value) <= 1e-6


def simplex_with_leaves(n=30):
    """A nonconvex problem on a simplex, with a small clique on each of five variables."""
    rng = np.random.default_rng(5)
    Q, A = np.zeros((n + 10, n + 10)), np.zeros((6, n + 10))
    Q[:n, :n], A[0, :n] = rng.integers(-9, 10, (n, n)), 1
    for k in range(5):
        leaf = [k, n + 2 * k, n + 2 * k + 1]
        Q[np.ix_(leaf, leaf)] += rng.integers(-9, 10, (3, 3))
        A[k + 1, leaf] = -1, 1, 1
    return Problem(Q, A=A, row_lower=np.eye(6)[0], row_upper=np.eye(6)[0])


def test_small_cliques_beside_a_large_one_get_no_model_of_it():
    problem = simplex_with_leaves()
    reference = solve(problem)
    # Clarabel's model of the large clique would not fit in this.
    assert solve(problem, memory_limit=2e6).status is Status.MEMORY_LIMIT
    for method in ("decomposed", "sparse"):
        result = solve(problem, method, "native", memory_limit=2e6)
        assert result.status is Status.OPTIMAL
        assert result.value == pytest.approx(reference.value, rel=1e-5)


class Clock:
    """Each look at it takes a second, so a limit is a number of looks."""

    now = 0.0

    def perf_counter(self):
        self.now += 1
        return self.now


@pytest.mark.parametrize("method", ["dense", "sparse", "decomposed"])
def test_a_time_limit_returns_a_bound(method, monkeypatch):
    instance = generate("linear", cliques=2, order=30, shape="path", seed=1, version=2)
    monkeypatch.setattr("time.perf_counter", Clock().perf_counter)
    result = solve(instance.problem, method, "native", time_limit=120, tolerance=1e-10, workers=1)
    assert result.status is Status.TIME_LIMIT
    assert -np.inf < result.bound <= instance.optimum


def test_a_stalled_block_goes_to_clarabel_and_the_result_says_so(monkeypatch):
    monkeypatch.setattr(relaxation, "PATIENCE", -np.inf)
    instance = generate("linear", cliques=1, order=28, seed=1, version=2)
    result = solve(instance.problem, solver="native")
    assert (result.status, result.solver) == (Status.OPTIMAL, "clarabel+native")
    assert instance.scaled_error(result.value) <= 1e-6


def test_a_block_too_large_for_clarabel_ends_inaccurate():
    instance = generate("linear", cliques=40, seed=1, version=2)
    result = solve(instance.problem, "dense", "native", solver_options={"max_iter": 30})
    assert (result.status, result.solver) == (Status.INACCURATE, "native")
    assert "max_iter, after 30 iterations" in result.message


def test_infeasible_and_unbounded_blocks():
    Q = np.random.default_rng(0).integers(-9, 10, (28, 28))
    crowded = Problem(Q, upper=1.0, A=np.ones((1, 28)), row_lower=29)
    result = solve(crowded, solver="native")
    assert (result.status, result.solver) == (Status.INFEASIBLE, "native")
    assert solve(Problem(Q, np.ones(28)), solver="native").status is Status.UNBOUNDED


def test_a_block_that_does_not_fit_is_refused():
    instance = generate("linear", cliques=100, seed=1, version=2)
    result = solve(instance.problem, "dense", "native", memory_limit=1e6)
    assert result.status is Status.MEMORY_LIMIT
    assert "native, on a matrix block of order 301" in result.message


def test_a_further_pass_does_not_repeat_a_run_that_failed(monkeypatch):
    calls, relax = [], solver.relax
    monkeypatch.setattr(solver, "relax", lambda *a, **k: calls.append(1) or relax(*a, **k))
    instance = generate("linear", cliques=40, seed=1, version=2)
    result = solve(instance.problem, "dense", "native", solver_options={"max_iter": 30})
    assert len(calls) == 1 and -np.inf < result.bound <= instance.optimum


@pytest.mark.parametrize("seed", range(22))
def test_the_oracles_models_get_no_wrong_answer_from_splitting_alone(seed, monkeypatch):
    monkeypatch.setattr(solver, "LARGEST_SMALL", 0)
    monkeypatch.setattr(solver, "LARGEST_HANDED_OVER", -np.inf)
    problem = model(seed)
    monkeypatch.setattr(methods, "small_relaxations", lambda inner, *_: nullcontext(inner))
    result = solve(problem, "dense", "native", solver_options={"max_iter": 300})
    assert fault(problem, optimum(problem), result, "dense") == ""
