"""Relaxations with no interior point, against values known by hand and the rational oracle."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

from blockclique import Problem, read
from blockclique.solvers import solve
from blockclique.solvers.checks.rationals import rationals, zeros
from blockclique.solvers.dnn.multiprecision.bracket import Bracket, proved_bound
from blockclique.solvers.dnn.multiprecision.program import Program
from blockclique.solvers.dnn.refinement import REFINED
from blockclique.solvers.dnn.settling import CLIQUE_WISE
from blockclique.solvers.verdict import CONFIRMED
from blockclique.standard import standardise
from oracle import fault, model, optimum
from oracle.wild import wild_model
from random_problems import STYLES, random_problem
from support import CASES


def bracket(problem, goal=1e-9):
    form = standardise(problem).form
    return Bracket(form, np.ones(form.order), goal, lambda: None)


def test_the_pentagon_has_its_published_value():
    found = bracket(read(CASES / "pentagon.lp"), 1e-12)
    # Lovász's number of the five-cycle is the root of 5.
    assert 5 * Fraction(found.bound) ** 2 <= 1
    assert found.bound == pytest.approx(5**-0.5, abs=1e-13)
    assert found.matrix.value == pytest.approx(5**-0.5, abs=1e-13)
    assert found.matrix.X.min() > -1e-13 and np.linalg.eigvalsh(found.matrix.X)[0] > -1e-13
    assert not found.is_infeasible


@pytest.mark.parametrize("ratio", [1.0, 0.1, 3e7])
def test_a_flat_direction_that_is_no_variables_own(ratio):
    # (x - ratio y - 1)^2, with data whose square is exact or not.
    row = np.array([1.0, -np.float32(ratio)])
    found = bracket(Problem(np.outer(row, row), -2 * row, 1.0))
    assert -1e-9 <= found.bound <= 0


def test_the_least_slope_along_it_leaves_no_bound():
    Q = np.array([[1.0, -1], [-1, 1]])
    assert bracket(Problem(Q, [0, -1e-300])).bound == -np.inf
    assert -1e-9 <= bracket(Problem(Q, [0, 1e-18])).bound <= 0


def test_infeasibility_is_decided_in_the_last_digit():
    def ring(outer):
        return Problem.from_matrices(
            c=[1.0], quadratic_ub=[([[1]], None, outer), ([[-1]], None, -1)]
        )

    assert bracket(ring(1 - 2**-53)).is_infeasible
    assert not bracket(ring(1.0)).is_infeasible


def test_multipliers_outside_the_cone_prove_nothing():
    # Minimise u with u >= -1 and u + 2 semidefinite.
    linear, matrix = rationals(np.array([1.0, 1]))[None], rationals(np.array([2.0, 1]))[None, None]
    program = Program(np.append(zeros(1), rationals(np.ones(1))), linear, matrix)
    assert proved_bound(program, rationals(np.array([0.75, 9]))) == -1.25
    assert proved_bound(program, rationals(np.array([1.5, 9]))) == -np.inf
    assert proved_bound(program, rationals(np.array([-0.5, 9]))) == -np.inf


@pytest.mark.parametrize("style", STYLES)
def test_it_agrees_with_clarabel_where_that_needs_no_help(style):
    compared = 0
    for seed in range(14):
        problem = random_problem(seed, style)
        result, sign = solve(problem, "dense"), -1 if problem.maximize else 1
        if result.solver != "clarabel" or problem.variables > 6 or not result.status.definite:
            continue
        found, compared = bracket(problem), compared + 1
        assert found.is_infeasible == (result.status == "infeasible"), seed
        if result.status != "infeasible":
            assert sign * found.bound == pytest.approx(result.value, rel=1e-5, abs=1e-5), seed
    assert compared >= 3


FLAT = [random_problem(seed, "user") for seed in (133, 169, 204)]
FLAT += [wild_model(11), wild_model(57), model(1749)]


@pytest.mark.parametrize("method", ["decomposed", "sparse"])
@pytest.mark.parametrize("problem", FLAT)
def test_signed_variables_in_pairs_get_an_answer(problem, method):
    result, truth = solve(problem, method), optimum(problem)
    assert result.status == "optimal" and not fault(problem, truth, result, method)
    assert result.value == pytest.approx(float(truth.value), rel=1e-6)
    assert (REFINED in result.message) == ("multiprecision" in result.solver)


@pytest.mark.parametrize(("seed", "value"), [(68, -2), (141, -1 - 3 * 1.5**0.5), (240, -9)])
def test_constraints_that_only_touch_get_an_answer(seed, value):
    result = solve(random_problem(seed, "quadratic"), "sparse")
    assert (result.status, result.value) == ("optimal", pytest.approx(value, rel=1e-6))
    assert result.bound <= value and REFINED in result.message


def test_a_large_tree_takes_its_bound_clique_by_clique():
    one, copies = FLAT[1], 5
    repeated = ("c", "row_lower", "row_upper", "lower", "upper")
    problem = Problem(
        sparse.block_diag([one.Q] * copies),
        A=sparse.block_diag([one.A] * copies),
        pairs=np.vstack([one.pairs + k * one.variables for k in range(copies)]),
        constant=copies * one.constant,
        **{name: np.tile(getattr(one, name), copies) for name in repeated},
    )
    result = solve(problem, "sparse")
    assert (result.status, result.value) == ("optimal", pytest.approx(3 * copies, rel=1e-5))
    assert result.bound <= 3 * copies and CLIQUE_WISE in result.message


@pytest.mark.parametrize("seed", [407, 429, 440, 446])
def test_exact_confirms_what_scip_rightly_claims_on_fine_data(seed):
    problem = wild_model(seed)
    result = solve(problem, "branch-and-bound")
    assert result.status == "optimal" and CONFIRMED in result.message
    assert not fault(problem, optimum(problem), result, "branch-and-bound")
