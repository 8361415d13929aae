from dataclasses import replace
from math import inf, nan

import pytest

from blockclique import Instance, Problem
from blockclique.analysis.adapters.reply import Reply, parse_reply
from blockclique.analysis.judging import judge, verdict


def gapped(sign):
    """min x with x^2 >= 4: the optimum is 2, and the relaxation reaches 0. Or the same, negated."""
    terms = ([0], [0], [0], [1.0])
    problem = Problem(c=[sign], A=[[0.0]], terms=terms, row_lower=4, maximize=sign < 0)
    return Instance(problem, optimum=sign * 2.0, x=[2.0], dnn=0.0)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("status", "value", "x", "relaxed", "outcome", "expected"),
    [
        ("optimal", 2.0001, [2], False, "correct", "correct"),
        ("optimal", 2.001, None, False, "wrong value", "wrong"),
        ("optimal", 0, None, True, "correct", "correct"),
        ("optimal", 2, None, True, "wrong value", "wrong"),
        ("optimal", nan, None, False, "wrong value", "wrong"),
        ("optimal", -inf, None, False, "wrong value", "wrong"),
        ("optimal", 2, [1.9], False, "infeasible point", "wrong"),
        ("optimal", 2, [nan], False, "infeasible point", "wrong"),
        ("optimal", 2, [3], False, "wrong value", "wrong"),
        ("infeasible", 2, None, False, "wrong status", "wrong"),
        ("unbounded", 2, None, True, "wrong status", "wrong"),
        ("inaccurate", 7, [0], False, "honest failure", "inaccurate"),
        ("time_limit", 7, None, False, "honest failure", "failed"),
        ("no idea", 7, None, False, "honest failure", "failed"),
    ],
)
def test_answers_are_judged_against_the_value_they_were_asked_for(
    sign, status, value, x, relaxed, outcome, expected
):
    instance = gapped(sign)
    answer = parse_reply({"status": status, "value": sign * value, "x": x}, instance.problem)
    answer.attained = x is not None
    finding = judge(instance, answer, 1e-4, relaxed)
    assert (finding.outcome, verdict(answer, finding)) == (outcome, expected)


@pytest.mark.parametrize("sign", [1, -1])
def test_what_can_be_said_with_less_knowledge(sign):
    def outcome(instance, status, value=nan, relaxed=True, **fields):
        answer = Reply(status=status, value=sign * value, **fields)
        return judge(instance, answer, 1e-6, relaxed).outcome

    known = gapped(sign)
    unknown = replace(known, dnn=None)
    assert outcome(unknown, "optimal", 1) == "unverified"
    assert outcome(unknown, "unbounded") == "unverified"
    assert outcome(unknown, "optimal", 3) == "wrong value"
    assert outcome(unknown, "infeasible") == "wrong status"
    assert outcome(unknown, "optimal", 2, certified=True) == "correct"
    assert outcome(unknown, "optimal", 1, certified=True) == "wrong value"
    assert outcome(known, "optimal", 0, certified=True) == "wrong status"
    only_dnn = replace(known, optimum=None, x=None)
    assert outcome(only_dnn, "optimal", 2, relaxed=False) == "unverified"
    assert outcome(only_dnn, "optimal", -1, relaxed=False) == "wrong value"
    unbounded = Instance(known.problem, optimum=-sign * inf)
    assert outcome(unbounded, "unbounded", relaxed=False) == "correct"
    assert outcome(unbounded, "optimal", -1e20, relaxed=False) == "wrong status"
    assert judge(known, Reply(status="optimal", value=0.0), 1e-6, True).gap == 1.0


@pytest.mark.parametrize(
    "reply",
    [
        None,
        3.5,
        {"value": 1},
        {"status": "optimal"},
        {"status": "optimal", "value": "1"},
        {"status": "optimal", "value": True},
        {"status": "optimal", "value": 1, "x": [1, 2]},
        {"status": "optimal", "value": 1, "x": {"y": 1}},
        {"status": "optimal", "value": 1, "x": {"x1": "one"}},
    ],
)
def test_an_unreadable_reply_is_a_crash_not_a_claim(reply):
    answer = parse_reply(reply, gapped(1).problem)
    assert answer.status == "crashed"
    assert "unreadable" in answer.message
