from dataclasses import replace
from math import inf

import numpy as np
import pytest

from blockclique import Instance, Problem
from blockclique.analysis.adapters.plugins import Plugin
from blockclique.analysis.adapters.reply import parse_reply
from blockclique.analysis.adapters.residuals import measure
from blockclique.analysis.adapters.setting import Setting
from blockclique.analysis.judging import judge, verdict
from blockclique.analysis.judging.excuses import excuse
from blockclique.generators import generate

QOP = Setting("plugin", "p", tolerance=1e-4, plugin=Plugin(function="p:p"))
DNN = replace(QOP, method="sparse", formulation="reduced")
# The largest x with x^2 <= 0. A violation of 1e-6 buys 1e-3.
PINNED = Instance(Problem.from_matrices(c=[-1], quadratic_ub=[([[1]], None, 0.0)]), optimum=0.0)


def outcome(instance, setting, path=None, **said):
    asked = None if setting.is_relaxation else instance.problem
    reply = parse_reply({"status": "optimal", **said}, asked)
    judgement = judge(instance, reply, setting.tolerance, setting.is_relaxation)
    excuse(instance, setting, reply, judgement, path)
    assert verdict(reply, judgement) == "wrong"
    return judgement.outcome


def test_only_a_point_that_bears_out_the_claim_excuses_it():
    assert outcome(PINNED, QOP, value=-9e-4, x=[9e-4]) == "within tolerance"
    assert outcome(PINNED, QOP, value=-9e-4) == "wrong value"
    assert outcome(PINNED, QOP, value=-9e-4, x=[0]) == "wrong value"
    assert outcome(PINNED, QOP, value=-5e-3, x=[5e-3]) == "wrong value"
    loose = {"feasibility_tolerance": 1.0}
    assert outcome(PINNED, QOP, value=-5e-3, x=[5e-3], **loose) == "within tolerance"
    assert outcome(PINNED, QOP, value=-0.5, x=[0.5], **loose) == "wrong value"
    assert outcome(PINNED, Setting("exact", "clarabel"), value=-9e-4, x=[9e-4]) == "wrong value"


def test_a_feasible_point_that_is_not_optimal_is_a_real_error():
    instance = Instance(Problem(c=[1.0]), optimum=0.0)
    assert outcome(instance, QOP, value=1, x=[1]) == "wrong value"


def test_what_an_ill_posed_instance_excuses():
    weak, rayless, plain = (
        generate("linear", cliques=2, dials={dial: 1}, version=2)
        for dial in ("weakly-infeasible", "rayless", "infeasible")
    )
    assert outcome(weak, QOP, value=1) == outcome(rayless, DNN, value=1) == "ill-posed"
    assert outcome(weak, QOP, value=1, x=np.ones(weak.problem.variables)) == "wrong status"
    assert outcome(weak, QOP, status="unbounded") == "wrong status"
    assert outcome(rayless, QOP, value=1) == outcome(plain, DNN, value=1) == "wrong status"


@pytest.fixture
def sdpa(tmp_path):
    """max 2 Y12 - Y22 - s with Y11 = 1. The optimum is 1, and so is the dual's y."""
    lines = ["* note", "1", "2", "2 -1", "1", "0 1 1 2 1", "0 1 2 2 -1", "0 2 1 1 -1", "1 1 1 1 1"]
    (tmp_path / "given").write_text("\n".join(lines))
    return replace(DNN, plugin=Plugin(function="p:p", format="sdpa")), tmp_path / "given"


@pytest.mark.parametrize(
    ("entries", "expected"),
    [
        ([(1, 1, 1, 1), (1, 1, 2, 1), (1, 2, 2, 1)], (-1, 0)),
        ([(1, 1, 1, 1), (1, 2, 1, 2), (1, 2, 2, 1)], (-3, 1 / 3)),  # An eigenvalue of -1.
        ([(1, 1, 1, 0.5)], (0, 1 / 3)),
        ([(1, 1, 1, 1), (2, 1, 1, -0.25)], (-0.25, 0.125)),
        ([(1, 1, 3, 1)], (np.nan, inf)),
        ([(3, 1, 1, 1)], (np.nan, inf)),
    ],
)
def test_a_matrix_is_measured_against_the_file(sdpa, entries, expected):
    reply = parse_reply({"status": "inaccurate", "matrix": entries, "dual": [1]}, None)
    primal, dual = measure(Problem(c=[1.0]), sdpa[0], reply, sdpa[1])
    assert primal == pytest.approx(expected, nan_ok=True)
    assert dual == pytest.approx((-1, 0))


def test_a_value_that_is_not_good_enough_needs_a_dual_solution_too(sdpa):
    instance = Instance(Problem(c=[1.0], maximize=True), optimum=1.0, dnn=1.0)
    setting, path = replace(sdpa[0], tolerance=1e-2), sdpa[1]
    y = 1 - 0.11**2
    said = {"value": y, "matrix": [(1, 1, 1, 1), (1, 1, 2, 0.89), (1, 2, 2, 0.89**2)]}
    assert outcome(instance, setting, path, **said) == "wrong value"
    assert outcome(instance, setting, path, **said, dual=[y]) == "wrong value"
    said["feasibility_tolerance"] = 1e-2
    assert outcome(instance, setting, path, **said, dual=[y]) == "within tolerance"
    assert outcome(instance, setting, path, **said, dual=[2]) == "wrong value"


@pytest.mark.parametrize(("far", "expected"), [(2.0**52, "within tolerance"), (1e6, "wrong value")])
def test_a_local_solver_that_runs_away_is_excused_only_for_rounding(far, expected):
    # (x - y)^2 - x falls along x = y, where its terms grow with the square.
    instance = Instance(Problem.from_matrices(Q=[[1, -1], [-1, 1]], c=[-1, 0]), optimum=-inf)
    reply = parse_reply({"status": "optimal", "value": -far / 2, "x": [far, far]}, instance.problem)
    reply.attained = True
    judgement = judge(instance, reply, QOP.tolerance, relaxed=False, local=True)
    excuse(instance, QOP, reply, judgement)
    assert (reply.x_value, judgement.outcome) == (-far, expected)
