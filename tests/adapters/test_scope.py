import numpy as np
import pytest

from blockclique import Problem
from blockclique.analysis.adapters.scope import Scope, declared_scope, is_convex
from blockclique.generators import generate


def test_convexity_agrees_with_eigenvalues():
    rng = np.random.default_rng(0)
    for _ in range(150):
        order = rng.integers(1, 7)
        factor = rng.integers(-2, 3, (order, rng.integers(1, 7)))
        matrix = factor @ factor.T - rng.integers(0, 2) * np.diag(rng.integers(0, 2, order))
        expected = np.linalg.eigvalsh(matrix)[0] > -1e-9
        scale = 8.0 ** rng.integers(-6, 7, order)
        matrix = matrix * np.outer(scale, scale)
        assert is_convex(Problem(matrix)) == is_convex(Problem(-matrix, maximize=True)) == expected
        row = Problem.from_matrices(np.eye(order), quadratic_ub=[(matrix, None, 1.0)])
        assert is_convex(row) == expected


@pytest.mark.parametrize(
    ("sides", "expected"), [((-np.inf, 1), True), ((1, np.inf), False), ((1, 1), False)]
)
def test_a_square_is_convex_only_below_a_side(sides, expected):
    terms = ([0], [0], [0], [1.0])
    problem = Problem(A=[[0.0]], terms=terms, row_lower=sides[0], row_upper=sides[1])
    assert is_convex(problem) == expected


@pytest.mark.parametrize(
    ("entry", "taken"),
    [
        ({}, {"qp", "linear", "complementarity", "lp", "binary"}),
        ({"scope": "convex"}, {"qp"}),
        ({"constraints": "linear"}, {"qp", "linear"}),
        ({"constraints": ["quadratic", "linear"]}, {"qp", "linear", "lp"}),
        ({"constraints": "none"}, set()),
        ({"max_variables": 3}, set()),
    ],
)
def test_a_scope_takes_the_families_that_it_names(entry, taken):
    families = ("qp", "linear", "complementarity", "lp", "binary")
    problems = {name: generate(name, cliques=4, version=2).problem for name in families}
    scope = declared_scope(entry)
    assert {name for name in families if not scope.refusal(problems[name])} == taken


def test_only_the_size_limits_a_solver_of_relaxations():
    problem = generate("mixed", cliques=4).problem
    assert not Scope("convex", ()).refusal(problem, relaxed=True)
    assert "at most 3 variables" in Scope(max_variables=3).refusal(problem, relaxed=True)


def test_quadratic_rows_can_be_taken_in_convex_problems_alone():
    scope, ball = declared_scope({"constraints": "convex-quadratic"}), [(np.eye(2), None, 1.0)]
    assert not scope.refusal(Problem.from_matrices(np.eye(2), quadratic_ub=ball))
    assert not scope.refusal(Problem(-np.eye(2)))
    assert scope.refusal(Problem.from_matrices(-np.eye(2), quadratic_ub=ball))
