"""The instances are worth solving: alive, of moderate size, nonconvex, and with local traps."""

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import minimize

from blockclique import clique_tree
from blockclique.generators import SHAPES, generate
from blockclique.solvers import solve

FAMILIES = ["linear", "complementarity", "convex", "lp", "sign", "mixed", "binary", "qp"]
# An unplanted instance is the same in both versions.
FORMS = pytest.mark.parametrize(("plant", "version"), [(False, 1), (True, 1), (True, 2)])


def assert_alive_and_moderate(instance):
    result = solve(instance.problem, method="exact")
    assert result.status == "optimal" and result.certified
    anchors = np.append(1, result.x)[clique_tree(instance.problem).anchor]
    assert np.mean(anchors > 1e-3) >= 0.9 and result.x.max() <= 1e3
    if instance.optimum is not None:
        assert instance.scaled_error(result.value) < 1e-8
        assert np.abs(result.x - instance.x).max() < 1e-2


@FORMS
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("family", FAMILIES)
def test_every_shape_is_alive_and_moderate(family, shape, plant, version):
    assert_alive_and_moderate(
        generate(family, cliques=100, shape=shape, plant=plant, version=version, seed=5)
    )


@FORMS
@pytest.mark.parametrize(("family", "depth"), [("complementarity", 20_000), ("mixed", 1000)])
def test_a_deep_path_is_alive_and_moderate(family, depth, plant, version):
    assert_alive_and_moderate(
        generate(family, cliques=depth, shape="path", plant=plant, version=version)
    )


def updated_blocks(problem, x):
    """For each clique of order 4: its Hessian as stated, as updated, and its linear rows.

    A subtree's value at its anchor's optimal value is read off the optimal point x.
    """
    Q, A = problem.Q.toarray(), problem.A.toarray()
    A = np.delete(A, problem.terms.row, axis=0)
    owner = np.array([np.flatnonzero(row).max() // 3 for row in A])
    anchor = {c: np.flatnonzero(row).min() for c, row in zip(owner, A, strict=True)}
    below = np.zeros(len(x))
    for clique in reversed(range(len(x) // 3)):
        members = slice(3 * clique, 3 * clique + 3)
        stated = (Q + Q.T)[members, members] / 2
        yield stated, stated + np.diag(below[members]), A[owner == clique, members]
        if clique:
            k = anchor[clique]
            own = x[members] @ (stated + np.diag(below[members])) @ x[members]
            below[k] += (own + x[k] * Q[k, members] @ x[members]) / x[k] ** 2


@FORMS
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("family", ["linear", "complementarity"])
def test_most_cliques_are_nonconvex_on_their_affine_hull(family, shape, plant, version):
    problem = generate(family, cliques=150, shape=shape, plant=plant, version=version).problem
    curvatures = [
        [np.linalg.eigvalsh(null_space(rows).T @ H @ null_space(rows))[0] for H in hessians]
        for *hessians, rows in updated_blocks(problem, solve(problem, method="exact").x)
    ]
    assert (np.mean(np.array(curvatures) < -1e-6, axis=0) > (0.95 if plant else 0.7)).all()


@pytest.mark.parametrize("shape", SHAPES)
def test_planted_convex_cliques_are_strictly_convex_after_the_update(shape, version):
    instance = generate("convex", cliques=100, shape=shape, version=version)
    for _, updated, _ in updated_blocks(instance.problem, instance.x):
        assert np.linalg.eigvalsh(updated)[0] > 0.2


@FORMS
@pytest.mark.parametrize("shape", ["path", "star", "random"])
@pytest.mark.parametrize("family", ["linear", "complementarity"])
def test_a_local_solver_converges_elsewhere(family, shape, plant, version):
    problem = generate(family, cliques=50, shape=shape, plant=plant, version=version).problem
    best = solve(problem, method="exact")
    H, A = (problem.Q + problem.Q.T).toarray() / 100, problem.A.toarray()
    rng = np.random.default_rng(0)
    # The start also picks a side of each pair, which leaves a smooth problem.
    upper = np.full(problem.variables, 100.0)
    upper[[rng.choice(pair) for pair in problem.pairs]] = 0.0
    local = minimize(
        lambda x: (x @ (H @ x / 2 + problem.c / 100), H @ x + problem.c / 100),
        np.minimum(rng.uniform(0, 2, problem.variables), upper),
        jac=True,
        method="SLSQP",
        bounds=[(0, bound) for bound in upper],
        constraints={"type": "eq", "fun": lambda x: A @ x - problem.row_upper, "jac": lambda x: A},
        options={"maxiter": 1000, "ftol": 1e-9},
    )
    assert local.success and problem.violation(local.x) < 1e-6
    assert problem.objective(local.x) > best.value + 0.01
