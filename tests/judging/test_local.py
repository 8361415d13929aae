import numpy as np
import pytest

from blockclique import Instance, Problem
from blockclique.analysis.adapters.reply import parse_reply
from blockclique.analysis.judging import judge, verdict
from blockclique.analysis.judging.stationarity import better_point_nearby
from blockclique.generators import generate


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("status", "value", "x", "expected"),
    [
        ("optimal", -4, [3], ("correct", "correct")),
        ("optimal", -1, [0], ("correct", "local")),
        ("optimal", 0, [1], ("correct", "local")),
        ("optimal", -1, [2], ("not stationary", "wrong")),
        ("optimal", -2, [0], ("wrong value", "wrong")),
        ("optimal", -9, [4], ("infeasible point", "wrong")),
        ("optimal", -4, None, ("no point", "wrong")),
        ("infeasible", None, None, ("honest failure", "failed")),
        ("unbounded", None, None, ("wrong status", "wrong")),
    ],
)
def test_a_local_solver_answers_for_its_own_point(sign, status, value, x, expected):
    """-(x - 1)^2 on [0, 3] is stationary at 0, 1 and 3."""
    problem = Problem([[-sign]], [2 * sign], -sign, upper=3, maximize=sign < 0)
    reply = parse_reply({"status": status, "value": value and sign * value, "x": x}, problem)
    reply.attained = x is not None
    judgement = judge(Instance(problem, optimum=-4.0 * sign), reply, 1e-4, False, local=True)
    assert (judgement.outcome, verdict(reply, judgement)) == expected
    if expected[1] == "local":
        assert judgement.relative_error == (4 + value) / 4


def test_descent_along_a_curved_row_is_found():
    circle = Problem.from_matrices(c=[1, 1], quadratic_eq=[(np.eye(2), None, 2.0)], lower=-np.inf)
    assert better_point_nearby(circle, np.array([-1.0, -1.0]), 1e-4) is None
    better = better_point_nearby(circle, np.array([1.0, -1.0]), 1e-4)
    assert better @ better == pytest.approx(2, abs=1e-11) and better.sum() < -1e-4


def test_a_minimum_without_multipliers_is_not_refuted():
    pinned = Problem.from_matrices(c=[-1], quadratic_ub=[([[1]], None, 0.0)])
    assert better_point_nearby(pinned, np.zeros(1), 1e-4) is None


@pytest.mark.parametrize("family", ["mixed", "complementarity", "convex", "lp", "sign", "binary"])
def test_a_planted_optimum_is_never_refuted(family):
    dials = [{}, {"variable-scale": 4}, {"row-scale": 4}]
    dials += [{"no-interior": 4}, {"dead-branches": 4}] * (family != "binary")
    for seed, dial in enumerate(dials):
        instance = generate(family, cliques=6, seed=seed, dials=dial, version=2)
        assert better_point_nearby(instance.problem, instance.x, 1e-6) is None


def test_the_room_between_nearly_equal_rows_is_no_descent():
    rows = [[1, 1], [1, 1 + 2.0**-24]]
    problem = Problem.from_matrices(c=[0, 1], A_eq=rows, b_eq=[2, 2 + 2.0**-24])
    assert better_point_nearby(problem, np.array([0.99, 1.01]), 1e-4) is None
