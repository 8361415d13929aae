import numpy as np
import pytest
import scs
from scipy import sparse

from blockclique import InputError, read
from blockclique.generators import generate
from blockclique.solvers import solve, solver_availability
from blockclique.solvers.backends import get_backend
from blockclique.solvers.backends.conic import ConicModel, Request
from blockclique.solvers.backends.stack import compressed
from blockclique.solvers.dnn.relaxation import relax
from support import CASES

BACKENDS = ["clarabel", "scs", "cvxpy:clarabel", "cvxpy:scs", "mosek"]


def usable(name):
    if reason := get_backend(name).unavailable():
        pytest.skip(reason)
    return get_backend(name)


@pytest.mark.parametrize("name", BACKENDS)
def test_packing_and_multipliers_on_a_least_eigenvalue(name):
    order = 5
    C = np.random.default_rng(0).normal(size=(order, order))
    C += C.T
    j, i = np.tril_indices(order)
    weight = np.where(i == j, 1, np.sqrt(2))
    A = sparse.vstack([sparse.csr_array([1.0 * (i == j)]), -sparse.eye_array(len(i))])
    model = ConicModel(C[i, j] * weight, compressed(A), np.eye(len(i) + 1)[0], 1, 0, psd=[order])
    solution = usable(name).solve(model, Request(1e-9))
    values, vectors = np.linalg.eigh(C)
    assert solution.claim == "optimal"
    assert solution.x == pytest.approx(vectors[i, 0] * vectors[j, 0] * weight, abs=1e-5)
    assert -solution.z[0] == pytest.approx(values[0], abs=1e-6)
    assert model.c + A.T @ solution.z == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("method", ["sparse", "decomposed", "exact"])
@pytest.mark.parametrize("name", BACKENDS)
def test_every_back_end_reaches_a_planted_optimum(name, method):
    usable(name)
    instance = generate("mixed", cliques=8, seed=2)
    result = solve(instance.problem, method, name)
    assert result.status == "optimal"
    assert name in result.solver.split("+")
    assert instance.scaled_error(result.value) < 1e-6


@pytest.mark.parametrize("name", BACKENDS)
def test_every_back_end_proves_the_endings(name):
    usable(name)
    assert solve(read(CASES / "dead_root.lp"), solver=name).status == "infeasible"
    assert solve(read(CASES / "hidden_ray.lp"), solver=name).status == "unbounded"
    assert solve(read(CASES / "dead_branch.lp"), solver=name).value == pytest.approx(2)


def test_an_unlicensed_mosek_says_how_to_get_a_licence():
    if solver_availability()["mosek"] is None:
        pytest.skip("MOSEK has a licence here")
    result = solve(read(CASES / "ties.lp"), solver="mosek")
    assert (result.status, result.solver) == ("unavailable", "mosek")
    assert np.isnan(result.value)
    assert "mosek.com/license" in result.message


def test_solvers_that_cannot_run_say_why():
    assert "semidefinite" in solve(read(CASES / "ties.lp"), solver="highs").message
    with pytest.raises(InputError, match="did you mean 'clarabel'"):
        solve(read(CASES / "ties.lp"), solver="clarabell")


@pytest.mark.parametrize("name", ["clarabel", "scs"])
def test_a_misspelt_option_is_refused(name):
    with pytest.raises(InputError, match="max_itre"):
        solve(read(CASES / "ties.lp"), solver=name, solver_options={"max_itre": 5})


@pytest.mark.parametrize(("method", "cliques"), [("dense", 15), ("sparse", 30)])
def test_scs_in_rounds_reaches_a_planted_optimum(monkeypatch, method, cliques):
    runs = count_scs_runs(monkeypatch)
    instance = generate("complementarity", cliques=cliques)
    result = solve(instance.problem, method, "scs", tolerance=1e-4)
    assert result.status == "optimal"
    assert instance.scaled_error(result.value) < 1e-4
    assert any(run.get("adaptive_scale") is False for run in runs)


def test_scs_runs_once_as_told_when_the_user_steers_it(monkeypatch):
    runs = count_scs_runs(monkeypatch)
    model = relax(generate("complementarity", cliques=100).problem).model
    request = Request(1e-9, options={"max_iters": 20}, suffices=lambda x, z: False)
    assert get_backend("scs").solve(model, request).claim == "inaccurate"
    assert [run["max_iters"] for run in runs] == [20]


def test_scs_in_rounds_still_proves_infeasibility():
    instance = generate("linear", cliques=60, dials={"infeasible": 1})
    assert solve(instance.problem, "sparse", "scs", tolerance=1e-4).status == "infeasible"


def count_scs_runs(monkeypatch):
    runs, real = [], scs.SCS
    monkeypatch.setattr(scs, "SCS", lambda *a, **k: runs.append(k) or real(*a, **k))
    return runs
