"""What each status and the bound rest on, in models that the oracle is too small for."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from blockclique import Problem, read
from blockclique.generators import generate
from blockclique.solvers import solve
from blockclique.solvers.backends import get_backend, isolation
from blockclique.solvers.dnn.settling import Settling
from blockclique.solvers.passes import AT_POINT
from random_problems import random_problem
from support import CASES

FREE = -np.inf


def path_laplacian(n):
    return sparse.diags_array(
        [np.r_[1, np.full(n - 2, 2.0), 1], np.full(n - 1, -2.0)], offsets=[0, 1]
    )


def transport(size, unit, spare):
    flows = np.random.default_rng(size).integers(1, 7, (size, size)) * unit
    supplies = flows.sum(axis=1) + spare * (np.arange(size) == 0)
    return Problem.from_matrices(
        c=np.random.default_rng(0).integers(1, 10, size * size),
        A_eq=np.tile(np.eye(size), size),
        b_eq=flows.sum(axis=0),
        A_ub=np.repeat(np.eye(size), size, axis=1),
        b_ub=supplies,
    )


@pytest.mark.parametrize("method", ["exact", "decomposed", "sparse", "dense"])
@pytest.mark.parametrize("width", [5e3, 1e6, 1e12])
def test_a_parabola_in_a_wide_box(method, width):
    result = solve(Problem([[1]], [-1], lower=-width, upper=width), method)
    assert (result.status, result.value) == ("optimal", pytest.approx(-0.25, abs=1e-6))
    assert -0.25 - 1e-6 <= result.bound <= -0.25


def test_cliques_of_order_8_are_answered():
    instance = generate("linear", cliques=20, order=8)
    result = solve(instance.problem)
    assert (result.status, result.value) == ("optimal", pytest.approx(instance.optimum, rel=1e-4))
    assert result.bound <= instance.optimum


@pytest.mark.parametrize("method", ["exact", "decomposed", "sparse"])
@pytest.mark.parametrize("relative", [1e-3, 1e-7])
def test_optimal_is_within_the_relative_tolerance_however_much_cancels(method, relative):
    instance = generate("convex", cliques=4, seed=5, version=2, dials={"cancellation": 4})
    result = solve(instance.problem, method, tolerance=1e-4, relative_tolerance=relative)
    assert result.bound <= instance.optimum
    assert result.status == "optimal" or (method == "sparse" and relative < 1e-3)
    if result.status == "optimal":
        assert result.value == pytest.approx(instance.optimum, rel=relative)
        assert result.value == pytest.approx(result.bound, rel=relative)


def test_errors_that_add_up_over_a_large_tree_are_not_mended_clique_by_clique(monkeypatch):
    mended, result_of = [], Settling.result
    monkeypatch.setattr(Settling, "result", lambda own: mended.append(own) or result_of(own))
    instance = generate("complementarity", cliques=1000, seed=1, version=1)
    assert solve(instance.problem).residuals["relative_error"] > 1e-5
    result = solve(instance.problem, relative_tolerance=1e-5)
    assert result.status == "optimal" and result.bound <= instance.optimum
    assert result.value == pytest.approx(instance.optimum, rel=1e-5)
    assert len(mended) < 10


@pytest.mark.parametrize("iterations", [1, 3, 5])
def test_an_unfinished_solve_still_gives_a_true_bound(iterations):
    result = solve(read(CASES / "pentagon.lp"), solver_options={"max_iter": iterations})
    assert result.status == "inaccurate" or iterations == 5
    assert -10 < result.bound <= 5**-0.5


def test_a_constant_that_cancels_against_the_rest():
    # (x - 1e9)^2 + (x - 1e9 - 128)^2, whose terms are exact in floating point.
    constant = 1e18 + (1e9 + 128) ** 2
    assert Fraction(constant) == 10**18 + (10**9 + 128) ** 2
    result = solve(Problem([[2]], [-4e9 - 256], constant), "exact")
    assert (result.status, result.value, result.bound) == ("optimal", 8192, 8192)


@pytest.mark.parametrize("lower", [0, FREE])
def test_a_long_convex_chain(lower):
    n, rng = 20_000, np.random.default_rng(0)
    Q = path_laplacian(n) + sparse.eye_array(n)
    x = rng.integers(0, 4, n) * 1.0
    c = -(Q + Q.T) @ x + (x == 0) * (lower == 0)
    result = solve(Problem(Q, c, lower=lower), "exact")
    assert (result.status, result.message) == ("optimal", "")
    assert result.bound <= x @ Q @ x + c @ x == pytest.approx(result.value, rel=1e-8)


def test_a_large_singular_program_says_that_it_forgives_rounding():
    n = 300
    Q, x = path_laplacian(n), np.random.default_rng(1).uniform(1, 2, n)
    result = solve(Problem(Q, -(Q + Q.T) @ np.round(8 * x), lower=FREE), "exact")
    assert result.value == pytest.approx(-np.sum(np.diff(np.round(8 * x)) ** 2))
    assert (result.status, "within rounding" in result.message) == ("optimal", True)


@pytest.mark.parametrize("slope", [1, 1e-4])
def test_a_large_open_valley(slope):
    n = 300
    assert solve(Problem(path_laplacian(n), -slope * np.eye(n)[0]), "exact").status == "unbounded"


@pytest.mark.parametrize("size", [6, 9])
@pytest.mark.parametrize(("spare", "status"), [(-1, "infeasible"), (0, "optimal"), (1, "optimal")])
def test_a_large_transport_that_is_one_unit_short(size, spare, status):
    problem = transport(size, 1e8, spare)
    result = solve(problem, "exact")
    assert result.status == status
    if status == "optimal":
        plain = transport(size, 1, 0)
        A, b = plain.A.toarray(), plain.row_upper
        assert result.value == pytest.approx(1e8 * linprog(plain.c, A_eq=A, b_eq=b).fun, rel=1e-6)


@pytest.mark.parametrize("method", ["exact", "decomposed"])
def test_decimals_that_add_up_only_on_paper_are_feasible(method):
    assert 0.1 + 0.2 > 0.3
    rows = {"A_eq": np.eye(3)[:2], "b_eq": [0.1, 0.2], "A_ub": [[1, 1, 0]], "b_ub": 0.3}
    result = solve(Problem.from_matrices(np.ones((3, 3)), [0, 0, -1], lower=FREE, **rows), method)
    assert (result.status, result.value) == ("optimal", pytest.approx(0.05))


def test_separable_variables_need_no_upper_bounds():
    rng, n = np.random.default_rng(0), 50_000
    q, c = rng.uniform(1, 2, n), rng.normal(size=n)
    result = solve(Problem(sparse.diags_array(q), c), "exact")
    assert (result.status, result.solver) == ("optimal", "enumeration")
    assert result.value == pytest.approx(-np.sum(np.minimum(c, 0) ** 2 / (4 * q)), rel=1e-12)


@pytest.mark.parametrize("curvature", [0, 1, -1])
def test_few_variables_with_a_thousand_inequalities(curvature):
    rng = np.random.default_rng(0)
    A, b, c = rng.normal(size=(1000, 10)), rng.uniform(1, 2, 1000), 30 * rng.normal(size=10)
    problem = Problem.from_matrices(curvature * np.eye(10), c, A_ub=A, b_ub=b)
    result, vertex = solve(problem, memory_limit=1e9), linprog(c, A_ub=A, b_ub=b).x
    assert result.status == "optimal"
    assert result.bound <= problem.objective(vertex)
    if curvature >= 0:
        assert result.value == pytest.approx(solve(problem, "exact").value, rel=1e-5)
    X = result.matrix.completion()
    assert X.min() > -1e-6 * X.max()
    assert X[0, 1:11] @ c + curvature * np.trace(X[1:11, 1:11]) == pytest.approx(result.value)


def test_a_huge_coefficient_on_a_binary_does_not_open_plants_for_free():
    plants, fixed = 16, np.arange(10.0, 26)
    Q = sparse.diags_array(np.r_[np.ones(plants), np.zeros(plants)])
    problem = Problem.from_matrices(
        Q,
        np.r_[np.zeros(plants), fixed],
        A_eq=[np.r_[np.ones(plants), np.zeros(plants)]],
        b_eq=3,
        A_ub=np.hstack([np.eye(plants), -1e9 * np.eye(plants)]),
        binary=np.arange(plants, 2 * plants),
    )
    result = solve(problem, tolerance=1e-4)
    # Each share of the demand pays that share of a fixed cost, at the least.
    assert result.status != "optimal" or 10 <= result.value <= 19 + 1e-2
    assert result.bound is None or result.bound <= 19


@pytest.mark.parametrize("kind", ["quadratic_ub", "quadratic_eq"])
@pytest.mark.parametrize("far", [9e6, 6e7])
def test_a_small_ball_far_out_is_no_point(kind, far):
    ball = (np.eye(2), [0, -2 * far], 1 - far**2)
    result = solve(Problem.from_matrices(c=[-1, 0], **{kind: [ball]}), "exact", time_limit=5)
    assert result.status == "optimal" or kind == "quadratic_eq"
    assert result.status != "optimal" or result.value == pytest.approx(-1)
    assert result.bound is None or result.bound <= -1


@pytest.mark.parametrize("method", ["exact", "decomposed", "sparse"])
@pytest.mark.parametrize("variables", [4, 12])
def test_a_ray_beside_a_part_that_is_barely_infeasible(method, variables):
    a = np.append(np.arange(variables) % 3 + 1.0, 0)
    problem = Problem(c=np.append(np.ones(variables), -1), A=[a, -a], row_lower=[6e9, 1 - 6e9])
    assert solve(problem, method).status == "infeasible"


def test_a_violation_that_a_huge_size_hides_does_not_lower_the_value():
    # Closing the plant that produces for free leaves the demand to the others, which charge.
    rows = np.vstack([np.hstack([np.eye(3), -1e8 * np.eye(3)]), [-1, -1, -1, 0, 0, 0]])
    Q, c = np.diag([0.5, 0, 2, 0, 0, 0]), [1, 0, 5, 15, 10, 17]
    problem = Problem.from_matrices(Q, c, A_ub=rows, b_ub=[0, 0, 0, -2], binary=[3, 4, 5])
    result = solve(problem)
    assert result.status != "optimal" or result.value > 1


def test_children_whose_values_cancel_a_flat_parent_exactly():
    # Each child is worth a third of k^2, and the parent takes all three back.
    Q, A = np.zeros((7, 7)), np.zeros((3, 7))
    Q[0, 0] = -1
    for child, (a, b) in enumerate(itertools.pairwise(range(1, 8, 2))):
        Q[a, a], Q[b - 1, b - 1], A[child, [0, a, b - 1]] = 1, 0.5, [-1, 1, 1]
    result = solve(Problem.from_matrices(Q, np.eye(7)[0], A_eq=A), "exact")
    assert (result.status, result.value, result.bound) == ("optimal", 0, 0)
    Q[0, 0] = np.nextafter(-1, -2)
    assert solve(Problem.from_matrices(Q, np.eye(7)[0], A_eq=A), "exact").status == "unbounded"


def test_a_solver_in_its_own_process_gives_the_same_answer(monkeypatch):
    monkeypatch.setattr(isolation, "BYTES_PER_SECOND", 1e-3)
    monkeypatch.setattr(get_backend("clarabel"), "solve", None)
    result = solve(read(CASES / "pentagon.lp"), time_limit=600)
    assert (result.status, result.value) == ("optimal", pytest.approx(5**-0.5))


def test_a_solver_that_cannot_look_at_the_clock_is_killed():
    B = np.random.default_rng(0).integers(-50, 50, (120, 120))
    result = solve(Problem(B + B.T, B[0], upper=1), time_limit=1)
    assert result.status == "time_limit"


def test_a_long_path_whose_terms_cancel_takes_the_value_of_its_point(monkeypatch):
    monkeypatch.setattr(Settling, "result", None)
    instance = generate("complementarity", cliques=600, shape="path", seed=1)
    result = solve(instance.problem, relative_tolerance=1e-7)
    assert result.status == "optimal" and AT_POINT in result.message
    assert result.bound <= instance.optimum == pytest.approx(result.value, rel=1e-7)


def test_a_search_that_stalls_within_the_tolerance_ends():
    problem = random_problem(411, "quadratic")
    result = solve(problem, "branch-and-bound", solver_options={"limits/totalnodes": 60_000})
    assert result.status == "optimal" and result.solver_status != "totalnodelimit"
    assert result.bound <= solve(problem, "exact").value == pytest.approx(result.value, rel=1e-6)
