"""Cliques of `exact` that only a search settles."""

import itertools

import numpy as np
import pytest

from blockclique import Problem, read
from blockclique.solvers import solve
from blockclique.solvers.backends import get_backend
from blockclique.solvers.qop.search import branching, search_clique
from blockclique.solvers.qop.search.model import Model
from blockclique.solvers.qop.search.moves import find_assignment
from blockclique.solvers.qop.search.natural import natural_form
from blockclique.solvers.run import Run
from blockclique.standard import standardise
from random_problems import random_problem
from support import PUBLIC, needs_public


@pytest.fixture
def without_scip(monkeypatch):
    monkeypatch.setattr(branching.BranchAndBound, "_search", lambda *_: None)


def as_clique(problem):
    standard = standardise(problem)
    return standard, standard.form, standard.origins()


def assignment(k, seed):
    """A QAP whose variables are shuffled, and its optimum."""
    rng = np.random.default_rng(seed)
    flow, distance = rng.integers(0, 9, (2, k, k))
    lines, order = (
        np.vstack([np.kron(np.eye(k), np.ones(k)), np.tile(np.eye(k), k)]),
        rng.permutation(k * k),
    )
    Q = np.kron(flow, distance)[np.ix_(order, order)]
    A = rng.permutation(lines[:, order])
    best = min((flow * distance[np.ix_(p, p)]).sum() for p in itertools.permutations(range(k)))
    return Problem.from_matrices(Q, A_eq=A, b_eq=1, binary=range(k * k)), best


def binary(kind, seed, n=12):
    """A binary problem, and its optimum from all points."""
    rng = np.random.default_rng(seed)
    Q, weights = rng.integers(-9, 10, (n, n)), rng.integers(1, 9, (1, n))
    rows = {
        "free": {},
        "knapsack": {"A": weights, "row_upper": 20},
        "cardinality": {"A": np.ones((1, n)), "row_lower": 5, "row_upper": 5},
        "equation": {"A": weights, "row_lower": 21, "row_upper": 21},
    }[kind]
    problem, points = Problem(Q, binary=range(n), **rows), np.indices([2] * n).reshape(n, -1).T
    activity = points @ problem.A.T
    points = points[((problem.row_lower <= activity) & (activity <= problem.row_upper)).all(1)]
    return problem, ((points @ Q) * points).sum(axis=1).min()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["free", "knapsack", "cardinality", "equation", "assignment"])
def test_binary_cliques_against_all_points(kind, seed):
    problem, best = assignment(5, seed) if kind == "assignment" else binary(kind, seed)
    result = solve(problem, "exact")
    assert (result.status, result.value) == ("optimal", best)
    assert result.bound <= best


def test_an_assignment_is_found_in_any_order(without_scip):
    problem, best = assignment(6, 0)
    table = find_assignment(Model.of(problem))
    assert sorted(map(sorted, [*table.tolist(), *table.T.tolist()])) == sorted(
        np.flatnonzero(row).tolist() for row in problem.A.toarray()
    )
    assert solve(problem, "exact").x_value == best
    assert find_assignment(Model.of(binary("cardinality", 0)[0])) is None


def test_scip_runs_only_where_the_bound_falls_short():
    def stable_set(n):
        cycle = np.roll(np.eye(n), 1, axis=1)
        return Problem.from_matrices(np.eye(n) + 2 * cycle, A_eq=np.ones((1, n)), b_eq=1)

    tight = solve(stable_set(30), "exact")
    assert (tight.status, tight.value) == ("optimal", pytest.approx(1 / 15))
    assert tight.solver == "local search+native"
    # The relaxation of x^2 >= 1 allows x = 0.
    loose = Problem.from_matrices(c=[1, 2], quadratic_ub=[([[-1, 1], [0, -1]], None, -1)])
    result = solve(loose, "exact")
    assert (result.status, result.value) == ("optimal", pytest.approx(1))
    assert "scip" in result.solver


def test_the_better_bound_is_kept_when_scip_is_stopped(monkeypatch):
    honest = branching.run_scip

    def stopped(problem, request, *more):
        options = {**request.options, "limits/totalnodes": 0}
        answer = honest(problem, request._replace(options=options), *more)
        return answer._replace(claim=branching.Status.TIME_LIMIT, word="timelimit")

    monkeypatch.setattr(branching, "run_scip", stopped)
    cycle = np.roll(np.eye(25), 1, axis=1)
    problem = Problem.from_matrices(np.eye(25) + 2 * cycle, A_eq=np.ones((1, 25)), b_eq=1)
    result, cosine = solve(problem, "exact"), np.cos(np.pi / 25)
    assert (result.status, result.x_value) == ("time_limit", pytest.approx(1 / 12))
    assert result.bound == pytest.approx((1 + cosine) / (25 * cosine), rel=1e-3)


@pytest.mark.parametrize("style", ["user", "quadratic", "wild"])
def test_the_search_agrees_with_the_other_routes(style):
    for seed in range(12):
        problem = random_problem(seed, style)
        expected, (standard, form, origin) = solve(problem, "exact"), as_clique(problem)
        with np.errstate(all="ignore"):
            found = search_clique(form, origin, Run(get_backend("clarabel")))
        assert found.status == expected.status, seed
        assert standard.sign * found.value == pytest.approx(expected.value, abs=1e-4), seed
        if found.x is not None:
            assert problem.violation(standard.user_point(found.x)) < 1e-12, seed


def test_a_clique_gets_back_its_bounds_binaries_and_free_variables():
    bounds = {"lower": [-2, -np.inf, 0], "upper": [3, np.inf, 1], "binary": [2]}
    problem = Problem(np.ones((3, 3)), A=[[1, 2, 3]], row_upper=4, **bounds)
    _, form, origin = as_clique(problem)
    natural = natural_form(form, origin)
    assert natural.problem.fingerprint() == problem.fingerprint()
    x = np.array([1.0, -2.0, 1.0])
    assert natural.to_problem @ natural.form_point(x) == pytest.approx(x)


def test_a_clique_gets_back_the_signed_variables_of_a_pair():
    problem = Problem([[1, 2], [0, 3]], [4, 5], pairs=[(0, 1)], lower=[-2, -3], upper=[6, 7])
    assert natural_form(*as_clique(problem)[1:]).problem.fingerprint() == problem.fingerprint()


@needs_public
@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("qplib/QPLIB_0018.qplib", -6.386014982),
        ("qplib/QPLIB_1157.qplib", -10.94820362),
        ("dimacs/hamming6-2.clq", 1 / 32),
        ("dimacs/johnson8-4-4.clq", 1 / 14),
        ("dimacs/johnson16-2-4.clq", 1 / 8),
    ],
)
def test_public_files_whose_bound_is_the_optimum(name, value, without_scip):
    result = solve(read(PUBLIC / name), "exact")
    assert (result.status, result.value) == ("optimal", pytest.approx(value, rel=1e-8))


@needs_public
@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "value", "bound"),
    [("boxqp/spar050-050-1.in", 1198.40909, 1302.236), ("qaplib/nug12.dat", 578, 568)],
)
def test_public_files_get_a_good_point_without_scip(name, value, bound, without_scip):
    result = solve(read(PUBLIC / name), "exact")
    assert result.x_value == pytest.approx(value, rel=0.02)
    assert result.bound == pytest.approx(bound, rel=1e-3)
