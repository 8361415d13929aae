"""The task that MOSEK is given, and what is read back from it, with or without a licence.

In place of `optimize`, Clarabel solves what MOSEK's own getters say that the task holds, and puts
the solution into the task. MOSEK then measures that solution, which confirms its conventions.
"""

from pathlib import Path
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

from blockclique import InputError, read
from blockclique.generators import generate
from blockclique.solvers import solve
from blockclique.solvers.backends import get_backend
from blockclique.solvers.backends import mosek as backend
from blockclique.solvers.backends.conic import ConicModel, Request
from blockclique.solvers.backends.stack import compressed
from blockclique.solvers.dnn.relaxation import relax
from support import CASES

mosek = pytest.importorskip("mosek")
pytestmark = pytest.mark.filterwarnings("error:.*array format")
ITR, UNKNOWN = mosek.soltype.itr, mosek.solsta.unknown
STATES = {
    "Solved": mosek.solsta.optimal,
    "PrimalInfeasible": mosek.solsta.prim_infeas_cer,
    "DualInfeasible": mosek.solsta.dual_infeas_cer,
}


def as_conic_model(task):
    """The task's rows, then its cones, then its matrices; and what turns the cones' rows."""
    n, m, count = task.getnumvar(), task.getnumcon(), task.getnumafe()
    orders = [task.getdimbarvarj(k) for k in range(task.getnumbarvar())]
    start = n + np.cumsum([0] + [order * (order + 1) // 2 for order in orders])
    assert set(task.getvarboundslice(0, n)[0]) <= {mosek.boundkey.fr}
    assert (task.getobjsense(), task.getcfix()) == (mosek.objsense.minimize, 0)

    def rows_of(count, scalars, matrices):
        rows = np.zeros((count, start[-1]))
        for row, column, value in zip(*scalars, strict=True):
            rows[row, column] = value
        for row, block, i, j, value in zip(*matrices, strict=True):
            rows[row, start[block] + i * (i + 1) // 2 + j] = value * (1 if i == j else 2**0.5)
        return rows

    size, *costs = task.getbarcblocktriplet()
    c = rows_of(1, ([0] * n, range(n), task.getc()), ([0] * size, *costs))[0]
    A = rows_of(m, task.getatrip(), task.getbarablocktriplet()[1:])
    keys, _, sides = task.getconboundslice(0, m)
    zero = keys.count(mosek.boundkey.fx)
    assert keys == [mosek.boundkey.fx] * zero + [mosek.boundkey.up] * (m - zero)
    cones = [list(task.getaccafeidxlist(k)) for k in range(task.getnumacc())]
    assert [row for cone in cones for row in cone] == list(range(count))
    turn = np.eye(count)
    for k, (first, *_) in enumerate(cones):
        kind = task.getdomaintype(task.getaccdomain(k))
        if kind != mosek.domaintype.quadratic_cone:
            assert kind == mosek.domaintype.rquadratic_cone
            turn[first : first + 2, first : first + 2] = np.array([[1, 1], [1, -1]]) / 2**0.5
    F = turn @ rows_of(count, task.getafeftrip(), [])
    g = turn @ np.array(task.getafegslice(0, count))
    size, i, j, value = task.getqobj()
    assert not (size and cones), "MOSEK takes no quadratic objective beside cones"
    P = compressed(sparse.coo_array((value, (j, i)), (n, n))) if size else None
    matrix = compressed(np.vstack([A, -F, -np.eye(start[-1])[n:]]))
    b = np.concatenate([sides, g, np.zeros(start[-1] - n)])
    return ConicModel(c, matrix, b, zero, m - zero, list(map(len, cones)), orders, P), turn


def put_solution(task, model, turn, x, z):
    n, m = task.getnumvar(), task.getnumcon()
    y, unknown, zeros = -z[:m], [mosek.stakey.unk], np.zeros(n)
    multipliers = (y, np.maximum(y, 0), np.maximum(-y, 0), zeros, zeros, zeros)
    activity, doty = (model.A.to_scipy() @ x)[:m], turn @ z[m : m + len(turn)]
    task.putsolutionnew(ITR, unknown * m, unknown * n, [], activity, x[:n], *multipliers, doty)
    first = 0
    for block, order in enumerate(model.psd):
        j, i = np.triu_indices(order)
        place, weight = first + i * (i + 1) // 2 + j, np.where(i == j, 1, 2**0.5)
        task.putbarxj(ITR, block, x[n + place] / weight)
        task.putbarsj(ITR, block, z[m + len(turn) + place] / weight)
        first += len(i)


@pytest.fixture
def stand_in(monkeypatch):
    """Unless it `finishes`, the solution's status is unknown. `ending` is the response code."""
    state = SimpleNamespace(finishes=True, ending=mosek.rescode.ok, confirmed=0)

    def optimize(task):
        model, turn = as_conic_model(task)
        found = get_backend("clarabel").solve(model, Request(1e-10))
        put_solution(task, model, turn, found.x, found.z)
        state.status = STATES.get(found.word, UNKNOWN) if state.finishes else UNKNOWN
        state.gap = task.getdouparam(mosek.dparam.intpnt_co_tol_rel_gap)
        state.limit = task.getdouparam(mosek.dparam.optimizer_max_time)
        state.threads = task.getintparam(mosek.iparam.num_threads)
        if found.word in ("Solved", "AlmostSolved"):
            measured = list(task.getsolutioninfonew(ITR))
            primal, dual = measured.pop(0), measured.pop(7)
            assert primal == pytest.approx(dual, rel=1e-6, abs=1e-6)
            assert max(measured) < 1e-5 * max(1, np.abs(found.x).max())
            state.confirmed += 1
        return state.ending

    monkeypatch.setattr(backend, "why_unavailable", lambda: None)
    monkeypatch.setattr(mosek.Task, "optimize", optimize)
    monkeypatch.setattr(mosek.Task, "getsolsta", lambda task, which: state.status)
    monkeypatch.setattr(cp.Problem, "get_problem_data", None)
    return state


@pytest.mark.parametrize("method", ["dense", "sparse", "decomposed", "exact"])
def test_the_task_has_the_planted_optimum(stand_in, method):
    instance = generate("mixed", cliques=4 if method == "dense" else 8, seed=2)
    result = solve(instance.problem, method, "mosek")
    assert (result.status, "mosek" in result.solver) == ("optimal", True)
    assert result.value == pytest.approx(instance.optimum, rel=1e-6)
    assert stand_in.confirmed


@pytest.mark.parametrize("cones", [[], [3]])
def test_a_singular_quadratic_objective_with_and_without_a_cone(stand_in, cones):
    P = np.array([[2.0, 0, -2, 0], [0, 3, 0, 0], [-2, 0, 2, 0], [0, 0, 0, 0]])
    A = np.array([[1, 1, 1, 1], [0, 0, 0, -1], [0, 0, 0, 0], [-1, 0, 0, 0], [0, -1, 0, 0]])
    A, b = A[: 2 + sum(cones)], np.array([3, 0, 1, 0, 0.0])[: 2 + sum(cones)]
    c, upper = np.array([-4, -6, 0, 1.0]), compressed(np.triu(P))
    model = ConicModel(c, compressed(1.0 * A), b, 1, 1, cones, P=upper)
    found, known = (get_backend(name).solve(model, Request()) for name in ("mosek", "clarabel"))
    assert (found.claim, stand_in.confirmed) == ("optimal", 1)
    assert np.r_[found.x, found.z] == pytest.approx(np.r_[known.x, known.z], abs=1e-3)
    assert P @ found.x + c + A.T @ found.z == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("method", ["exact", "decomposed"])
def test_farkas_vectors_and_rays_come_back(stand_in, method):
    here = Path(__file__).parent
    assert solve(read(here / "infeasible_ball.lp"), method, "mosek").status == "infeasible"
    assert solve(read(here / "unbounded_qp.lp"), method, "mosek").status == "unbounded"
    assert solve(read(here / "no_rows.lp"), method, "mosek").value == pytest.approx(-5 / 6)


@pytest.mark.parametrize(
    ("ending", "claim"), [("trm_stall", "inaccurate"), ("trm_max_time", "time_limit")]
)
def test_a_stall_or_a_time_out_keeps_the_iterate(stand_in, ending, claim):
    stand_in.finishes, stand_in.ending = False, getattr(mosek.rescode, ending)
    model = relax(read(CASES / "pentagon.lp")).model
    found = get_backend("mosek").solve(model, Request())
    assert (found.claim, found.word) == (claim, f"unknown ({ending})")
    assert model.c + model.A.to_scipy().T @ found.z == pytest.approx(0, abs=1e-7)
    assert model.c @ found.x == pytest.approx(-model.b @ found.z)


def test_settings_reach_the_task(stand_in):
    model, solver = relax(read(CASES / "ties.lp")).model, get_backend("mosek")
    solver.solve(model, Request(1e-5, 7.5, threads=3))
    assert (stand_in.gap, stand_in.limit, stand_in.threads) == (1e-5, 7.5, 3)
    options = {"MSK_DPAR_INTPNT_CO_TOL_REL_GAP": 1e-3, mosek.iparam.num_threads: 2}
    options["MSK_IPAR_PRESOLVE_USE"] = mosek.presolvemode.off
    solver.solve(model, Request(options=options))
    assert (stand_in.gap, stand_in.threads) == (1e-3, 2)
    with pytest.raises(InputError, match="MSK_IPAR_NUM_TREADS"):
        solver.solve(model, Request(options={"MSK_IPAR_NUM_TREADS": 1}))
