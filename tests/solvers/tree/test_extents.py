"""Extents against the largest diagonal that the relaxation allows, found by cvxpy."""

import cvxpy as cp
import numpy as np
import pytest

from blockclique import Problem
from blockclique.solvers.tree.cliques import as_one_clique
from blockclique.solvers.tree.extents import find_extents
from blockclique.standard import standardise


def largest_square(problem, variable):
    """Over the SDP with all products of the linear inequalities."""
    n = problem.variables
    X, unit = cp.Variable((n + 1, n + 1), PSD=True), np.eye(n + 1)
    forms = [unit[0]]
    forms += [unit[k + 1] - low * unit[0] for k, low in enumerate(problem.lower) if low > -np.inf]
    forms += [top * unit[0] - unit[k + 1] for k, top in enumerate(problem.upper) if top < np.inf]
    constraints = [X[0, 0] == 1]
    for row, (a, top) in enumerate(zip(problem.A.toarray(), problem.row_upper, strict=True)):
        terms = [(i + 1, j + 1, v) for r, i, j, v in zip(*problem.terms, strict=True) if r == row]
        if terms:
            constraints.append(sum(v * X[i, j] for i, j, v in terms) + a @ X[0, 1:] <= top)
        else:
            forms.append(np.append(top, -a))
    G = np.array(forms)
    goal = cp.Maximize(X[variable + 1, variable + 1])
    return cp.Problem(goal, [*constraints, G @ X @ G.T >= 0]).solve(solver="CLARABEL")


@pytest.mark.parametrize("seed", range(12))
def test_no_feasible_matrix_passes_an_extent(seed):
    rng = np.random.default_rng(seed)
    B = rng.integers(-2, 3, (3, 3))
    ellipsoid = (B @ B.T + np.eye(3), rng.integers(-4, 5, 3), 5)
    problem = Problem.from_matrices(
        c=np.zeros(3),
        A_ub=rng.integers(-1, 4, (2, 3)),
        b_ub=rng.integers(1, 5, 2),
        quadratic_ub=[ellipsoid] * (seed % 2),
        lower=rng.choice([0, -2], 3),
        upper=np.inf if seed % 2 else [3, 3, 9],
    )
    extents = find_extents(as_one_clique(standardise(problem, plain=True).form))
    assert np.isfinite(extents).all()
    for k in range(3):
        assert largest_square(problem, k) <= extents[k + 1] ** 2 + 1e-6


def test_a_variable_that_nothing_bounds_has_no_extent():
    problem = Problem.from_matrices(c=np.zeros(3), A_ub=[[1, -1, 0], [0, 0, 2]], b_ub=[1, 3])
    extents = find_extents(as_one_clique(standardise(problem).form))
    assert extents[1:4] == pytest.approx([np.inf, np.inf, 1.5])
