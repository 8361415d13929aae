"""The splitting method on one form, against Clarabel, planted optima and published bounds."""

import time

import numpy as np
import pytest
from scipy.linalg import eigh

from blockclique import Problem, read
from blockclique.generators import generate
from blockclique.solvers import Status, solve
from blockclique.solvers.backends.splitting import cut, iteration
from blockclique.solvers.dnn.blocks import aggregated_blocks, chordal_blocks, whole_blocks
from blockclique.solvers.dnn.large import relaxation
from blockclique.solvers.dnn.large.model import Model
from blockclique.solvers.dnn.large.relaxation import relative, relax
from blockclique.solvers.tree.cliques import as_one_clique
from blockclique.standard import standardise
from random_problems import STYLES, random_problem
from support import PUBLIC, needs_public


def form_of(problem):
    return standardise(problem).form


def box_problem(n, seed, **options):
    rng = np.random.default_rng(seed)
    return Problem(rng.integers(-9, 10, (n, n)), rng.integers(-9, 10, n), upper=1.0, **options)


@pytest.mark.parametrize("cover", [whole_blocks, aggregated_blocks, chordal_blocks])
@pytest.mark.parametrize("family", ["linear", "complementarity", "mixed"])
def test_reaches_a_planted_optimum_from_below(family, cover):
    instance = generate(family, cliques=6, seed=2, version=2)
    found = relax(form_of(instance.problem), relative(1e-6), cover=cover)
    assert found.status is Status.OPTIMAL
    assert instance.optimum * (1 - 2e-6) <= found.bound <= instance.optimum
    assert found.value == pytest.approx(instance.optimum, rel=2e-6)


@pytest.mark.parametrize("iterations", [0, 1, 2, 7, 30, 61, 130])
def test_every_iterate_gives_a_finite_valid_bound(iterations):
    instance = generate("mixed", cliques=8, seed=3, version=2)
    found = relax(form_of(instance.problem), relative(1e-9), most_iterations=iterations)
    assert (found.word, found.iterations) == ("MaxIterations", iterations)
    assert -np.inf < found.bound <= instance.optimum


def test_cutting_the_cone_saves_iterations_on_ellipsoids(monkeypatch):
    instance = generate("convex", cliques=100, seed=1, version=2)
    found = relax(form_of(instance.problem), relative(1e-6), feasibility=1e-6)
    monkeypatch.setattr(cut, "MOST_INCIDENCES", 0)
    plain = relax(form_of(instance.problem), relative(1e-6), feasibility=1e-6)
    assert found.status is plain.status is Status.OPTIMAL
    assert instance.optimum * (1 - 2e-6) <= found.bound <= instance.optimum
    assert found.iterations < plain.iterations / 2


@pytest.fixture
def always_cut(monkeypatch):
    monkeypatch.setattr(iteration, "TANGENT", np.inf)
    monkeypatch.setattr(relaxation, "CUT_AT", 20)


@pytest.mark.usefixtures("always_cut")
@pytest.mark.parametrize("iterations", [20, 21, 39, 41, 70])
def test_the_bound_holds_across_the_turn_to_a_cut(iterations):
    instance = generate("mixed", cliques=8, seed=3, version=2)
    found = relax(form_of(instance.problem), relative(1e-12), most_iterations=iterations)
    assert (found.word, found.iterations) == ("MaxIterations", iterations)
    assert -np.inf < found.bound <= instance.optimum


@pytest.mark.usefixtures("always_cut")
@pytest.mark.parametrize("fault", [0.0, np.nan])
def test_a_cut_that_leads_nowhere_is_given_up(fault, monkeypatch):
    calls = []
    monkeypatch.setattr(
        cut.Cut, "project", lambda _, point, __, mu, ___: calls.append(1) or (fault * point, mu)
    )
    instance = generate("mixed", cliques=8, seed=3, version=2)
    found = relax(form_of(instance.problem), relative(1e-6))
    assert calls and found.status is Status.OPTIMAL
    assert instance.optimum * (1 - 2e-6) <= found.bound <= instance.optimum


@pytest.mark.usefixtures("always_cut")
@pytest.mark.parametrize("radius", [0.5, 1.5])
def test_a_cut_meets_the_conic_model_or_proves_infeasibility(radius):
    ball = {"terms": ([1] * 9, range(9), range(9), np.ones(9)), "row_upper": [np.inf, radius]}
    problem = box_problem(9, 3, A=np.outer([1, 0], np.ones(9)), row_lower=[3, -np.inf], **ball)
    found, conic = relax(form_of(problem), relative(1e-7)), solve(problem, "dense")
    assert found.status is conic.status is (Status.OPTIMAL if radius > 1 else Status.INFEASIBLE)
    assert found.bound == pytest.approx(conic.value, rel=1e-6)


@pytest.mark.parametrize("binary", [False, True])
def test_bounds_and_binaries_have_the_value_of_the_conic_model(binary):
    problem = box_problem(9, 1, binary=np.full(9, binary))
    found = relax(form_of(problem), relative(1e-7))
    assert found.bound == pytest.approx(solve(problem, "dense").value, rel=1e-6)


@pytest.mark.parametrize("cuts", [False, True])
@pytest.mark.parametrize("style", STYLES)
def test_random_problems_never_get_a_false_bound_or_status(style, cuts, request):
    if cuts:
        request.getfixturevalue("always_cut")
    solved = 0
    for seed in range(8):
        problem = random_problem(seed, style)
        standard, conic = standardise(problem), solve(problem, "dense")
        found = relax(standard.form, relative(1e-6), most_iterations=500)
        if conic.status.definite:
            value = standard.sign * conic.value
            slack = 1e-5 * max(1, abs(value)) if np.isfinite(value) else 0
            assert found.bound <= value + slack, seed
            if found.status.definite:
                solved += 1
                assert found.status is conic.status, seed
                assert found.value == pytest.approx(value, abs=slack), seed
    assert solved >= 2


def test_a_strictly_convex_objective_needs_no_limit_on_the_trace():
    rng = np.random.default_rng(0)
    B, c = rng.normal(size=(40, 30)), rng.normal(size=30)
    optimum = -c @ np.linalg.solve(B.T @ B, c) / 4
    found = relax(form_of(Problem(B.T @ B, c, lower=-np.inf)), relative(1e-7))
    assert found.status is Status.OPTIMAL
    assert optimum - 1e-6 <= found.bound <= optimum + 1e-13


def test_an_unbounded_relaxation_gets_no_bound():
    Q = np.eye(5)
    Q[0, 1] = -2.001
    found = relax(form_of(Problem(Q, np.ones(5))), relative(1e-6), most_iterations=1000)
    assert found.bound == -np.inf and found.status is not Status.OPTIMAL


@pytest.mark.parametrize("side", [-1.0, 6.5])
def test_infeasibility_is_proved(side):
    problem = box_problem(6, 0, A=np.ones((1, 6)), row_lower=side, row_upper=side)
    found = relax(form_of(problem), relative(1e-6))
    assert (found.status, found.bound) == (Status.INFEASIBLE, np.inf)


def test_stops_at_the_target_and_at_a_deadline():
    form = form_of(box_problem(20, 4))
    full = relax(form, relative(1e-8))
    early = relax(form, relative(1e-8), target=1.01 * full.bound)
    assert early.word == "TargetReached" and early.iterations < full.iterations
    assert 1.01 * full.bound <= early.bound <= full.value + full.error
    late = relax(form, relative(1e-8), deadline=time.perf_counter())
    assert late.status is Status.TIME_LIMIT and -np.inf < late.bound <= full.bound


def test_the_multipliers_leave_a_semidefinite_slack():
    problem = box_problem(
        8, 2, terms=([0, 0], [0, 1], [0, 2], [1.0, 1.0]), A=np.zeros((1, 8)), row_upper=0.5
    )
    form = form_of(problem)
    found = relax(form, relative(1e-8))
    S = np.zeros((form.order,) * 2)
    np.add.at(S, form.objective[:2], form.objective.value)
    np.add.at(S, form.quadratics[1:3], found.mu[0] * form.quadratics.value)
    S = (S + S.T) / 2 - found.dense(found.N)
    S[0, 0] -= found.bound
    V = np.vstack([np.eye(9), np.column_stack([np.ones(8), -np.eye(8)])])
    assert found.N.min() >= -1e-12 and found.mu[0] >= 0
    assert np.linalg.eigvalsh(V.T @ S @ V)[0] == pytest.approx(0, abs=1e-5)


@needs_public
def test_nug12_passes_its_published_bound():
    form = form_of(read(PUBLIC / "qaplib" / "nug12.dat", "qaplib"))
    found = relax(form, relative(1e-5))
    assert found.status is Status.OPTIMAL and found.iterations < 600
    assert 567.922425 < found.bound < 568


def test_the_linear_rows_alone_give_the_bound_of_their_lp():
    # x + y >= 3 and x <= 2, at costs 1 and 4, beside a quadratic row that the LP does not see.
    ball = (np.eye(2), None, 100.0)
    problem = Problem.from_matrices(
        None, [1, 4], A_ub=[[-1, -1]], b_ub=-3, quadratic_ub=[ball], upper=[2, 9]
    )
    form = form_of(problem)
    model = Model(form, whole_blocks(as_one_clique(form)))
    assert 6 - 1e-10 < model.linear_bound(np.ones(form.order)) <= 6


def test_an_ellipsoid_bounds_free_variables_through_its_multiplier():
    rng = np.random.default_rng(1)
    B, Q = rng.normal(size=(24, 12)), rng.normal(size=(12, 12))
    problem = Problem.from_matrices(Q, quadratic_ub=[(B.T @ B, None, 4)], lower=-np.inf)
    optimum = 4 * eigh((Q + Q.T) / 2, B.T @ B, eigvals_only=True)[0]
    found = relax(form_of(problem), relative(1e-6))
    assert found.status is Status.OPTIMAL
    assert optimum * (1 + 2e-6) <= found.bound <= optimum


def test_nothing_is_set_up_whose_first_bound_would_pass_the_time_limit(monkeypatch):
    problem = box_problem(40, 0)
    full = solve(problem, "dense", "native")
    monkeypatch.setattr(relaxation, "FIRST_BOUND_SECONDS", 1.0)
    monkeypatch.setattr(relaxation, "Sets", None)
    late = solve(problem, "dense", "native", time_limit=1000)
    assert late.status == "time_limit" and "no room" in late.message
    assert -np.inf < late.bound < full.bound
