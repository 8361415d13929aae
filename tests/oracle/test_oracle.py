"""The oracle itself: against known values, its two methods against each other, and its judge."""

import math
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest

from blockclique import Problem, read
from oracle import KINDS, Undecided, fault, model, optimum, survey
from oracle.convex import convex_minimum
from oracle.drafts import Draft, Draws
from oracle.faces import face_minimum
from oracle.truth import _exact_data
from support import CASES, ROOT, expected_rows

INF = math.inf
BEYOND = {
    *("convex_chain.lp.gz", "small_8.lp", "small_300.lp", "steep_path_150.lp", "order8_40.lp"),
    *("mixed_6.lp", "mixed_90.lp", "convexity_lost.lp", "reverse_convex.lp"),
}
KNOWN = [
    pytest.param(folder / row["file"], float(row["qop"]), id=row["file"])
    for folder in (CASES, ROOT / "tests" / "hard")
    for row in expected_rows(folder)
    if row["file"] not in BEYOND
]


@pytest.mark.filterwarnings("ignore:.*SENSE")
@pytest.mark.parametrize(("path", "known"), KNOWN)
def test_files_with_known_values(path, known):
    truth = optimum(read(path))
    slack = 1e-12 * abs(known) if math.isfinite(known) else 0
    assert truth.low - slack <= known <= truth.high + slack
    assert truth.low == truth.high or truth.high - truth.low < 1e-10


@pytest.mark.parametrize(
    ("draft", "value", "convex"),
    [
        (Draft([[3]], [-1]), Fraction(-1, 12), True),
        (Draft(0, [0.1], 3, constant=-0.3), 3 * Fraction(0.1) - Fraction(0.3), True),
        (Draft([[-1]], [0], -2, 1), -4, False),
        (Draft([[0, 1], [0, 0]], [0, 0]), 0, False),
        (Draft([[0, 1], [0, 0]], [0, 0], [-1e-9, 0]), -INF, False),
        (Draft([[0, 1], [0, 0]], [0, 1], [-1, 0]), 0, False),
        (Draft([[1, 0], [0, -1]], [0, 0], -INF).row([1, -1], 0).row([1, 1], 0), 0, False),
        (Draft([[1, 0], [0, -1]], [0, 0], -INF).row([1, -1], -1).row([1, 1], 0), -INF, False),
        (Draft([[-1]], [0], 2, 1), INF, False),
        (Draft(0, [-1, 0]).row([0, 1], top=-1e-300), INF, True),
        (Draft(0, [1]).row([0], 1), INF, True),
        (Draft(0, [1, 1], -INF).row([0, 1], 1).row({}, top=1, P=np.eye(2)), 1, True),
        (Draft(0, [1, -1]).row({}, top=1, P=np.diag([1, 0])), -INF, True),
    ],
)
def test_values_worked_out_by_hand(draft, value, convex):
    status = {INF: "infeasible", -INF: "unbounded"}.get(value, "optimal")
    assert optimum(draft.problem()) == (status, value, value, convex)
    assert optimum(draft.problem(maximize=True)) == (status, -value, -value, convex)


def test_a_ball_is_bracketed_more_finely_than_a_float():
    truth = optimum(Draft(0, [1, 1], -INF).row({}, top=1, P=np.eye(2)).problem(maximize=True))
    assert truth.low**2 <= 2 <= truth.high**2
    assert 0 <= truth.high - truth.low < 1e-18


def test_it_does_not_guess():
    with pytest.raises(Undecided, match="ellipsoid"):
        optimum(read(CASES / "reverse_convex.lp"))


def test_pivoting_and_faces_agree_on_degenerate_convex_programs():
    endings = set()
    for seed in range(200):
        d = Draws(seed)
        n = d.count(1, 4)
        factor = d.whole(-2, 2, d.count(0, n), n)
        lower, upper = d.rng.choice([-INF, -1, 0], n), d.rng.choice([INF, INF, 0, 2], n)
        draft = Draft(factor.T @ factor, d.whole(-2, 2, n), lower, upper)
        for side in d.whole(-1, 1, d.count(0, 3)):
            draft.row(d.whole(-1, 1, n), side, d.choice(side, INF, INF))
        form, polyhedron, _ = _exact_data(draft.problem(), list(range(n)), range(len(draft.rows)))
        first, second = (
            getattr(found, "low", found)
            for found in (convex_minimum(form, polyhedron), face_minimum(form, polyhedron))
        )
        assert str(first) == str(second), seed
        endings.add(first if isinstance(first, str) else "optimal")
    assert len(endings) == 3


def test_every_kind_is_decided_and_repeatable():
    for seed in range(2 * len(KINDS)):
        assert model(seed).fingerprint() == model(seed).fingerprint()
        assert (truth := optimum(model(seed))).low <= truth.high


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("changes", "method", "complaint"),
    [
        ({}, "exact", ""),
        ({"status": "inaccurate", "value": 7.0}, "exact", ""),
        ({"bound": -1 + 1e-15}, "exact", "cuts off"),
        ({"bound": -1.001}, "exact", "with the bound"),
        ({"x": [1 + 1e-8], "x_value": -((1 + 1e-8) ** 2)}, "exact", "past x_value"),
        ({"value": -2.0, "bound": -2.0}, "exact", "but the model is optimal"),
        ({"value": -2.0, "bound": -2.0}, "sparse", ""),
        ({"value": -2.0, "bound": -2.0, "certified": True}, "sparse", "but the model"),
        ({"value": -0.99}, "sparse", "but the model"),
        ({"status": "infeasible"}, "sparse", "but the model"),
        ({"status": "unbounded"}, "exact", "but the model"),
        ({"status": "unbounded"}, "sparse", ""),
        ({"x": [0.5]}, "exact", "the objective at x"),
        ({"x": [-0.5], "x_value": -0.25}, "exact", "violates"),
    ],
)
def test_the_judge(changes, method, complaint, sign):
    problem = Problem([[-sign]], upper=1, maximize=sign < 0)
    fields = {"status": "optimal", "value": -1.0, "bound": -1.0, "x": [1.0], "x_value": -1.0}
    fields |= {"certified": False, "attained": False, **changes}
    fields |= {name: sign * fields[name] for name in ("value", "bound", "x_value")}
    found = fault(problem, optimum(problem), SimpleNamespace(**fields), method)
    assert complaint in found
    assert bool(found) == bool(complaint)


def test_the_cache_returns_the_same_truth(tmp_path):
    for problem in (read(CASES / "dead_root.lp"), Draft([[3]], [-1]).problem()):
        first = survey.cached_optimum(problem, tmp_path)
        assert first == survey.cached_optimum(problem, tmp_path) == optimum(problem)
    assert len(list(tmp_path.iterdir())) == 2
