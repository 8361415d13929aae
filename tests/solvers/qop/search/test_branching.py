"""The method `branch-and-bound`: SCIP's answer, as far as the evidence supports it."""

import numpy as np
import pytest
from scipy import sparse

from blockclique import InputError, Problem, read
from blockclique.solvers import Status, solve
from blockclique.solvers.qop.search import branching, incumbent
from oracle import KINDS, fault, model, optimum
from support import ROOT, expected_rows

HARD = ROOT / "tests" / "hard"
ROWS = {row["file"]: row for row in expected_rows(HARD)}
# SCIP does not finish these. Under a node limit it must still say nothing false.
ENDLESS = ("penalty.lp", "year_trend.lp", "covariance.lp")
FEW_NODES = {"limits/totalnodes": 200}
FREE = -np.inf


def branch(problem, **options):
    return solve(problem, "branch-and-bound", **options)


def product(n, i, j, value=1.0):
    return sparse.coo_array(([value], ([i], [j])), (n, n))


@pytest.mark.filterwarnings("ignore:.*SENSE")
@pytest.mark.parametrize("name", sorted(set(ROWS) - {"convex_chain.lp.gz", "covariance.lp"}))
def test_hard_files(name):
    problem, expected = read(HARD / name), float(ROWS[name]["qop"])
    result = branch(problem, solver_options=FEW_NODES if name in ENDLESS else None)
    sign, precision = -1 if problem.maximize else 1, float(ROWS[name]["precision"])
    assert result.solver == "scip"
    assert result.status.definite or name in ENDLESS
    if result.status.definite:
        assert result.value == pytest.approx(expected, rel=max(precision, 1e-6), abs=1e-9)
    if result.bound is not None and np.isfinite(expected):
        assert sign * (result.bound - expected) <= precision * max(1, abs(expected))


def survey(seeds):
    answered = 0
    for seed in seeds:
        problem = model(seed)
        # On a few models SCIP never leaves its first node.
        result = branch(problem, solver_options=FEW_NODES, time_limit=30)
        assert not fault(problem, optimum(problem), result, "branch-and-bound"), seed
        answered += result.status.definite
    assert answered > 0.7 * len(seeds)


def test_against_the_rational_oracle():
    survey(range(2 * len(KINDS)))


@pytest.mark.long
def test_against_the_rational_oracle_at_length():
    survey(range(3000))


@pytest.mark.parametrize("width", [0.5, 2, 1e-6, 1e6])
def test_a_pair_of_signed_variables(width):
    problem = read(HARD / "either_or.lp")
    unit = 2 / width
    disc = (unit**2 * np.eye(2), None, 4)
    scaled = Problem.from_matrices(
        unit**2 * problem.Q, unit * problem.c, quadratic_ub=[disc], pairs=[(0, 1)], lower=FREE
    )
    assert branch(scaled).value == pytest.approx(-8)


@pytest.mark.parametrize("big", [1e5, 1e9, 1e13])
def test_a_big_m_row_does_not_leak(big):
    # q <= big * open, and r <= big * (1 - closed).
    A = [[-big, 1, 0, 0], [0, 0, big, 1]]
    problem = Problem(
        np.diag([0, 1, 0, 1]), [5, -4, -5, -4], A=A, row_upper=[0, big], binary=[0, 2]
    )
    result = branch(problem)
    assert (result.status, result.value) == ("optimal", -5)
    assert result.x.tolist() == [0, 0, 1, 0]


def test_a_convex_problem_on_which_the_cuts_stall():
    Q, A = [[8, 2, 1], [0, 9, -4], [0, 0, 4]], [[3, 1, -1], [-2, 3, -2], [2, 2, 0]]
    rows = {"A": A, "row_lower": [0, FREE, FREE], "row_upper": [0, 2, 3]}
    problem = Problem(Q, [-4, 0, -2], **rows, lower=[0, 0, -3], upper=[2, 2, 3], pairs=[(0, 2)])
    result = branch(problem)
    assert (result.status, result.value) == ("optimal", pytest.approx(-1 / 9))


UNBOUNDED = {
    "ray with a faint slope": Problem.from_matrices(c=[1, -1 - 1e-10], A_eq=[[1, -1]]),
    "faint curvature": Problem([[1, -2], [0, 1 - 1e-11]], [1, 1]),
    "one side of a pair": Problem(np.diag([1, 0]), [-9, -1e-9], pairs=[(0, 1)]),
    "parabola": Problem.from_matrices(c=[-1, 0], quadratic_ub=[(product(2, 0, 0), [0, -1], 0)]),
    "hyperbola": Problem.from_matrices(c=[-1, 5], quadratic_eq=[(product(2, 0, 1), None, 1)]),
    "cone": Problem.from_matrices(c=[-3, 1], quadratic_eq=[(np.diag([4, -1]), None, 0)]),
}


@pytest.mark.parametrize("name", UNBOUNDED)
def test_unbounded_with_a_witness(name):
    assert branch(UNBOUNDED[name]).status == "unbounded"


@pytest.mark.parametrize("name", ["parabola", "hyperbola", "cone"])
def test_without_a_witness_a_far_point_is_not_optimal(name, monkeypatch):
    monkeypatch.setattr(incumbent, "is_witness", lambda *_: False)
    result = branch(UNBOUNDED[name], solver_options={"limits/totalnodes": 500})
    assert (result.status.definite, result.bound) == (False, None)


def test_a_far_optimum_is_no_witness():
    # The objective falls along x = y until 5e11.
    problem = Problem.from_matrices(np.diag([1e-12, 0]), [1, -2], A_eq=[[1, -1]])
    result = branch(problem)
    assert (result.status, result.value) == ("optimal", pytest.approx(-2.5e11))


def test_an_infimum_that_is_not_attained_is_not_unbounded():
    problem = Problem.from_matrices(c=[1, 0], quadratic_eq=[(product(2, 0, 1), None, 1)])
    result = branch(problem, solver_options=FEW_NODES)
    assert result.status not in ("unbounded", "infeasible")
    assert result.bound is None or result.bound <= 0


def ring(n):
    """x[k] + 1 <= x[k + 1] around a ring of free variables, which no interval shows."""
    return sparse.eye_array(n) - sparse.eye_array(n, k=1) - sparse.eye_array(n, k=1 - n)


INFEASIBLE = {
    "and unbounded if it were not": Problem(
        c=[0, 0, -1], A=[[1, -1, 0], [-1, 1, 0]], row_upper=-1, lower=FREE
    ),
    "a few rows among many": Problem(
        A=sparse.block_diag([ring(5), sparse.eye_array(900) + sparse.eye_array(900, k=1)]),
        row_upper=np.append(-np.ones(5), np.ones(900)),
        lower=FREE,
    ),
    "parity": Problem.from_matrices(A_eq=[[2] * 5], b_eq=5, binary=range(5)),
    "disc and line": Problem.from_matrices(
        A_ub=[[-1, -1]], b_ub=-1.42, quadratic_ub=[(np.eye(2), None, 1)], lower=FREE
    ),
}


@pytest.mark.parametrize("name", INFEASIBLE)
def test_infeasible_with_a_proof(name):
    result = branch(INFEASIBLE[name])
    assert (result.status, result.message) == ("infeasible", "")


def test_infeasibility_without_a_proof_says_so(monkeypatch):
    monkeypatch.setattr(branching, "OPEN_WORK", 2e4)
    result = branch(Problem.from_matrices(A_eq=[[2] * 30], b_eq=31, binary=range(30)))
    assert result.status == "infeasible"
    assert "no exact proof" in result.message


LIES = {
    "infeasible": lambda a: a._replace(
        claim=Status.INFEASIBLE, word="infeasible", x=None, bound=np.inf
    ),
    "unbounded": lambda a: a._replace(claim=Status.UNBOUNDED, word="unbounded"),
    "a bound past the optimum": lambda a: a._replace(bound=a.bound + abs(a.bound)),
    "a bound far below": lambda a: a._replace(bound=a.bound - abs(a.bound)),
}


@pytest.mark.parametrize("lie", LIES)
def test_a_false_claim_gives_no_answer(lie, monkeypatch):
    honest = branching.run_scip
    monkeypatch.setattr(branching, "run_scip", lambda *job: LIES[lie](honest(*job)))
    result = branch(Problem.from_matrices(-np.eye(3), A_ub=[[1, 2, 3]], b_ub=4, upper=2))
    assert result.status == "inaccurate"
    assert result.bound is None or result.bound <= -5


def test_a_loose_tolerance_of_the_users_is_charged():
    problem = Problem.from_matrices(-np.eye(3), A_ub=[[1, 2, 3]], b_ub=4, upper=2)
    usual, loose = branch(problem), branch(problem, solver_options={"numerics/epsilon": 1e-4})
    assert (usual.status, loose.status) == ("optimal", "inaccurate")
    assert loose.bound < usual.bound <= -5


def test_a_bad_option_is_named():
    with pytest.raises(InputError, match="limits/nodez"):
        branch(Problem(c=[1], upper=1), solver_options={"limits/nodez": 1})
