import math

import numpy as np
import pytest

from blockclique import Instance, Problem
from blockclique.analysis.adapters.reply import Reply
from blockclique.analysis.adapters.setting import Setting
from blockclique.analysis.explain.compare import Entry, conclude
from blockclique.analysis.judging import judge

INF = math.inf


def concluded(*answers, maximize=False, **known):
    instance = Instance(Problem(c=[1.0], maximize=maximize), **known)
    entries = []
    for method, status, value, *extra in answers:
        setting = Setting(method, "clarabel")
        answer = Reply(status=status, value=value, **dict(*extra))
        entries.append(Entry(setting, answer, judge(instance, answer, 1e-6, setting.is_relaxation)))
    return conclude(instance, entries)


@pytest.mark.parametrize(
    ("answers", "expected"),
    [
        ([("sparse", "optimal", 1.0), ("exact", "optimal", 3.0)], (1, 3, 2)),
        ([("sparse", "optimal", 1 + 1e-7), ("exact", "optimal", 1.0)], (1 + 1e-7, 1, 0)),
        ([("sparse", "inaccurate", 1.0), ("exact", "optimal", 3.0)], (None, 3, None)),
        ([("sparse", "optimal", 1.0), ("exact", "time_limit", 3.0)], (1, None, None)),
        ([("dense", "inaccurate", 9.0), ("sparse", "optimal", 1.0)], (1, None, None)),
        ([("sparse", "optimal", 1.0, {"certified": True})], (1, 1, 0)),
        ([("sparse", "unbounded", -INF), ("exact", "optimal", 1.0)], (-INF, 1, INF)),
        ([("sparse", "infeasible", INF)], (INF, INF, 0)),
    ],
)
def test_a_gap_comes_only_from_verified_values(answers, expected):
    found = concluded(*answers)
    assert (found.dnn, found.qop, found.gap) == expected
    assert not found.conflicts


def test_a_maximisation_has_a_positive_gap():
    assert concluded(("sparse", "optimal", 5.0), ("exact", "optimal", 4.0), maximize=True).gap == 1


def test_an_incumbent_only_bounds_the_gap():
    stopped = ("branch-and-bound", "time_limit", 4.0, {"x_value": 4.0})
    found = concluded(("sparse", "optimal", 1.0), stopped)
    assert (found.qop, found.gap, found.gap_at_most) == (None, None, 3)


@pytest.mark.parametrize(
    ("answers", "known"),
    [
        ([("dense", "optimal", 1.0), ("sparse", "optimal", 2.0), ("exact", "optimal", 3.0)], {}),
        ([("sparse", "optimal", 4.0), ("exact", "optimal", 3.0)], {}),
        ([("sparse", "optimal", 1.0, {"certified": True}), ("exact", "optimal", 3.0)], {}),
        ([("sparse", "optimal", 1.0), ("exact", "optimal", 3.0)], {"optimum": 2.0}),
    ],
)
def test_a_contradiction_is_told_and_gives_no_gap(answers, known):
    found = concluded(*answers, **known)
    assert found.conflicts and found.gap is None


def test_a_bound_that_cuts_off_another_methods_value_is_a_conflict():
    def conflicts(bound):
        stopped = ("branch-and-bound", "time_limit", 9.0, {"bound": bound})
        return concluded(("exact", "optimal", 3.0), stopped).conflicts

    assert not conflicts(3 + 1e-6) and "bound 3.1 cuts off the value 3" in conflicts(3.1)[0]


def test_large_terms_do_not_hide_a_disagreement():
    problem = Problem(c=[1e7], constant=-1e7 - 59, lower=1)
    instance = Instance(problem, x=np.ones(1))
    replies = [Reply(status="optimal", value=value) for value in (-59.0, -56.81)]
    setting = Setting("sparse", "clarabel", tolerance=1e-5)
    entries = [Entry(setting, reply, judge(instance, reply, 1e-5, True)) for reply in replies]
    assert "disagree" in conclude(instance, entries).conflicts[0]
