"""The conversion to the paper's form, judged by optima that are known in closed form."""

import numpy as np
import pytest

from blockclique import Problem, clique_tree
from blockclique.solvers import solve

FREE = -np.inf
MODELS = {
    "shift": (Problem([[1]], [4], lower=-1), -3, [-1]),
    "flip": (Problem([[1]], [-4], lower=FREE, upper=1), -3, [1]),
    "free": (Problem([[1]], [4], lower=FREE), -4, [-2]),
    "far bounds": (Problem([[1]], [3], lower=-1e9, upper=1e9), -2.25, [-1.5]),
    "fixed": (Problem([[0, 1], [0, 1]], lower=[-6, 0], upper=[-6, np.inf]), -9, [-6, 3]),
    "all fixed": (Problem([[1]], [1], 2, lower=3, upper=3), 14, [3]),
    "maximise": (Problem([[-1]], [4], 1, maximize=True), 5, [2]),
    "range": (Problem(c=[1, -1], A=np.eye(2), row_lower=1, row_upper=3), -2, [1, 3]),
    "binary": (Problem([[3, -4], [0, 3]], [-2, -2.5], binary=[0, 1]), -2.5, [1, 1]),
    "signed pair": (Problem(c=[1, 2], pairs=[(0, 1)], lower=[-3, -1], upper=5), -3, [-3, 0]),
    "pair with a floor": (Problem(c=[1, -1], pairs=[(0, 1)], lower=[1, 0], upper=5), 1, [1, 0]),
    "objective variable": (
        Problem.from_matrices(
            c=[0, 2], quadratic_ub=[(np.diag([1, 0]), [-2, -1], -3)], lower=[0, FREE]
        ),
        4,
        [1, 2],
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_values_and_points_come_back_in_the_users_terms(name):
    problem, value, x = MODELS[name]
    result = solve(problem, "exact")
    assert (result.status, result.value) == ("optimal", pytest.approx(value, abs=1e-7))
    assert result.x == pytest.approx(x, abs=1e-4)


@pytest.mark.parametrize("method", ["dense", "sparse", "decomposed", "branch-and-bound"])
@pytest.mark.parametrize("name", ["shift", "flip", "free", "all fixed", "objective variable"])
def test_a_convex_model_stays_certified(name, method):
    problem, value, x = MODELS[name]
    result = solve(problem, method)
    assert (result.status, result.certified) == ("optimal", True)
    assert result.value == pytest.approx(value, abs=1e-5)
    assert result.x == pytest.approx(x, abs=3e-3)


@pytest.mark.parametrize("method", ["exact", "decomposed", "dense"])
@pytest.mark.parametrize(
    "problem",
    [
        Problem(c=[1], lower=2, upper=1),
        Problem(c=[1], A=[[0]], row_lower=1, row_upper=1),
        Problem(c=[1], lower=0.2, upper=0.8, binary=[0]),
        Problem(c=[1, 1], lower=1, upper=1, pairs=[(0, 1)]),
        Problem.from_matrices(c=[1], quadratic_ub=[([[1]], None, -1)]),
    ],
)
def test_plain_contradictions_are_infeasible(problem, method):
    assert solve(problem, method).status == "infeasible"


def test_rounding_in_a_shift_does_not_make_a_model_infeasible():
    problem = Problem.from_matrices(c=[1, 1], A_eq=[[1, 1]], b_eq=0.3, lower=[0.1, 0.2])
    assert solve(problem, "exact").value == pytest.approx(0.3)


def test_a_squared_system_of_rows_falls_back_into_its_cliques():
    rng = np.random.default_rng(2)
    A, Q0 = np.zeros((3, 10)), np.zeros((10, 10))
    for k in range(3):
        A[k, 3 * k : 3 * k + 4] = rng.uniform(1, 2, 4) * [-1, 1, 1, 1]
        Q0[3 * k : 3 * k + 4, 3 * k : 3 * k + 4] = rng.normal(size=(4, 4))
    pairs = np.zeros((10, 10))
    pairs[1, 2] = pairs[2, 1] = pairs[7, 8] = pairs[8, 7] = 1
    by_rows = Problem.from_paper(Q0)
    by_rows = Problem.from_matrices(
        by_rows.Q, by_rows.c, by_rows.constant, A_eq=A[:, 1:], b_eq=-A[:, 0], pairs=[(0, 1), (6, 7)]
    )
    expected = solve(by_rows, "branch-and-bound").value
    for equalities in ([A.T @ A, pairs], [A.T @ A + pairs], [-A.T @ A, -pairs]):
        problem = Problem.from_paper(Q0, equalities)
        assert clique_tree(problem).orders.tolist() == [4, 4, 4]
        result = solve(problem, "sparse")
        assert (result.value, result.certified) == (pytest.approx(expected, rel=1e-6), True)
        assert "Theorem 3.1 (iii)" in result.certificate.summary()


def test_a_standard_form_conic_problem():
    C = np.array([[2.0, -1, 0], [-1, 3, -2], [0, -2, 1]])
    problem = Problem.from_conic(C, [np.eye(3)], [2])
    # With no positive entry off the diagonal, the least eigenvector is nonnegative.
    for method in ("exact", "dense"):
        assert solve(problem, method).value == pytest.approx(2 * np.linalg.eigvalsh(C)[0], rel=1e-7)
