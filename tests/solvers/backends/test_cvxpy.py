"""Solvers that are reached through cvxpy, which returns no Farkas vector and no ray."""

from pathlib import Path

import numpy as np
import pytest
from cvxpy.reductions.solvers.solving_chain import SolvingChain

from blockclique import read
from blockclique.generators import generate
from blockclique.solvers import solve
from blockclique.solvers.backends import cvxpy as backend
from blockclique.solvers.backends import get_backend, witness
from blockclique.solvers.backends.conic import ConicModel, Request
from blockclique.solvers.backends.stack import compressed
from blockclique.solvers.dnn.relaxation import relax
from support import CASES

HERE = Path(__file__).parent
each_solver = pytest.mark.parametrize("name", ["cvxpy:clarabel", "cvxopt", "sdpa", "copt"])


def usable(name):
    if reason := get_backend(name).unavailable():
        pytest.skip(reason)
    return name


def by_clarabel(model):
    return get_backend("clarabel").solve(model, Request(1e-9))


@each_solver
@pytest.mark.parametrize("method", ["exact", "decomposed"])
def test_endings_are_proved_by_a_second_solve(name, method):
    assert solve(read(HERE / "infeasible_ball.lp"), method, usable(name)).status == "infeasible"
    assert solve(read(HERE / "unbounded_qp.lp"), method, name).status == "unbounded"
    result = solve(read(CASES / "dead_branch.lp"), method, name)
    assert (result.status, result.value) == ("optimal", pytest.approx(2, rel=1e-5))


@each_solver
@pytest.mark.parametrize("method", ["sparse", "decomposed"])
def test_a_planted_optimum(name, method):
    instance = generate("mixed", cliques=8, seed=2)
    result = solve(instance.problem, method, usable(name))
    assert (result.status, result.value) == ("optimal", pytest.approx(instance.optimum, rel=1e-4))


@pytest.mark.parametrize("name", ["scs", "cvxpy:scs", "cvxopt", "copt"])
def test_a_model_with_no_rows(name):
    result = solve(read(HERE / "no_rows.lp"), "exact", usable(name))
    assert (result.status, result.value) == ("optimal", pytest.approx(-5 / 6))
    square = compressed(np.eye(1) * 2)
    model = ConicModel(np.ones(1), compressed(np.zeros((0, 1))), np.zeros(0), 0, 0, P=square)
    found = get_backend(name).solve(model, Request())
    assert (found.x, len(found.z)) == (pytest.approx([-0.5], abs=1e-3), 0)


@pytest.mark.parametrize("side", [3.0, 1.0])
def test_a_farkas_vector_exists_only_when_the_plane_misses_the_disc(side):
    A = np.array([[1, 1], [0, 0], [-1, 0], [0, -1.0]])
    model = ConicModel(np.ones(2), compressed(A), np.array([side, 1, 0, 0]), 1, 0, [3])
    z = witness.farkas_vector(model, by_clarabel, 1e-7)
    assert (z is None) == (side == 1)
    if z is not None:
        assert A.T @ z == pytest.approx(0, abs=1e-8)
        assert (model.b @ z < -0.1, z[1] >= np.hypot(*z[2:])) == (True, True)


@pytest.mark.parametrize(("cost", "ray"), [(-1.0, [1, 1, 0]), (1.0, None)])
def test_a_ray_keeps_to_the_flat_directions(cost, ray):
    P = compressed(np.array([[1, -1, 0], [0, 1, 0], [0, 0, 1.0]]))
    model = ConicModel(np.array([cost, 0, -5]), compressed(-np.eye(3)), np.ones(3), 0, 3, P=P)
    assert witness.improving_ray(model, by_clarabel, 1e-7) == (ray and pytest.approx(ray))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("copt", {"FeasTol": 1e-9, "DualTol": 1e-9, "Threads": 2, "TimeLimit": 1e6}),
        ("sdpa", {"epsilonStar": 1e-12, "epsilonDash": 1e-12, "numThreads": 2}),
        ("cvxopt", {"abstol": 1e-10, "reltol": 1e-10, "feastol": 1e-10}),
    ],
)
def test_what_each_solver_is_asked_for(monkeypatch, name, expected):
    asked, real = [], SolvingChain.solve_via_data
    solver = get_backend(usable(name))

    def recording(chain, *arguments, solver_opts):
        asked.append(dict(solver_opts))
        return real(chain, *arguments, solver_opts=solver_opts)

    monkeypatch.setattr(SolvingChain, "solve_via_data", recording)
    model = relax(read(CASES / "pentagon.lp")).model
    found = solver.solve(model, Request(1e-12, 1e6, threads=2))
    assert asked[0] == pytest.approx(expected, rel=1e-3, abs=0)
    assert model.c @ found.x == pytest.approx(5**-0.5, rel=1e-5)


def test_compiling_is_not_the_solvers_time(monkeypatch):
    clock, real = [0.0], backend.to_cvxpy

    def slow(model):
        clock[0] += 1000
        return real(model)

    monkeypatch.setattr(backend, "to_cvxpy", slow)
    monkeypatch.setattr("time.perf_counter", lambda: clock[0])
    found = get_backend("cvxpy:clarabel").solve(relax(read(CASES / "ties.lp")).model, Request())
    assert (found.build_seconds, found.seconds) == (1000, 0)
