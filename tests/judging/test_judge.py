from dataclasses import replace
from math import inf, nan

import pytest

from blockclique import Instance, Problem
from blockclique.analysis.adapters.reply import Reply, parse_reply
from blockclique.analysis.judging import judge, verdict
from blockclique.analysis.judging.cliques import count_cliques
from blockclique.generators import generate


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


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("cliques", [4, 300, 10_000, 100_000])
def test_a_value_that_is_percents_off_is_wrong_at_every_size(version, cliques):
    instance = generate("mixed", cliques=cliques, version=version)
    known = instance.optimum
    for value, tolerance in [(known * 56.81 / 59, 1e-5), (0.0, 1e-4), (known * 1.05, 1e-4)]:
        for relaxed in (False, True):
            reply = Reply(status="optimal", value=value)
            judgement = judge(instance, reply, tolerance, relaxed)
            assert (judgement.outcome, verdict(reply, judgement)) == ("wrong value", "wrong")
            assert judgement.relative_error == pytest.approx(abs(value / known - 1))
    right = Reply(status="optimal", value=known * (1 + 5e-6))
    assert judge(instance, right, 1e-5, False).outcome == "correct"


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("status", ["optimal", "inaccurate", "time_limit", "error"])
def test_a_bound_that_cuts_off_the_optimum_is_wrong_under_any_status(sign, status):
    def judged(bound, instance):
        said = {"status": status, "value": sign * 2, "bound": sign * bound}
        reply = parse_reply(said, instance.problem)
        judgement = judge(instance, reply, 1e-4, False)
        return judgement.outcome, verdict(reply, judgement)

    known = gapped(sign)
    bracketed = Instance(known.problem, bracket=tuple(sorted([0, sign * 2])))
    for instance in (known, bracketed):
        assert judged(2.01, instance) == judged(1e30, instance) == ("wrong bound", "wrong")
        for bound in (2.0001, 1, -1e30, -inf, nan):
            assert judged(bound, instance)[1] != "wrong"


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("bracket", "status", "value", "outcome"),
    [
        ((1.99999, 2), "optimal", 2.0001, "correct"),
        ((1.99999, 2), "optimal", 2.001, "wrong value"),
        ((1.99999, 2), "optimal", 1.999, "wrong value"),
        ((1, 3), "optimal", 2, "unverified"),
        ((1, 3), "optimal", 3, "unverified"),
        ((1, 3), "optimal", 0.9, "wrong value"),
        ((1, 3), "optimal", nan, "wrong value"),
        ((1, 3), "infeasible", nan, "wrong status"),
        ((1, 3), "unbounded", nan, "wrong status"),
        ((1, inf), "infeasible", nan, "unverified"),
        ((1, inf), "optimal", 1e9, "unverified"),
        ((-inf, 3), "unbounded", nan, "unverified"),
        ((-inf, inf), "optimal", 0, "unverified"),
    ],
)
def test_a_bracket_decides_only_what_it_proves(sign, bracket, status, value, outcome):
    ends = tuple(sorted(sign * end for end in bracket))
    instance = Instance(gapped(sign).problem, bracket=ends, parameters={"proof": {}})
    for relaxed in (False, True):
        reply = Reply(status=status, value=sign * value)
        assert judge(instance, reply, 1e-4, relaxed).outcome == outcome


def test_a_bracket_of_the_qop_alone_does_not_bound_a_relaxation_from_below():
    instance = Instance(gapped(1).problem, bracket=(2, 2))
    assert judge(instance, Reply(status="optimal", value=0), 1e-4, True).outcome == "unverified"
    proved = replace(instance, parameters={"proof": {}})
    weaker = judge(proved, Reply(status="optimal", value=0), 1e-4, True, chordal=True)
    assert weaker.outcome == "unverified"


def test_one_wrong_clique_in_100_000_is_counted():
    instance = generate("linear", cliques=100_000, version=2)
    assert count_cliques(instance, instance.x + 1e-5, 1e-6) == (100_000, 0)
    x = instance.x.copy()
    x[-2:] += 0.1  # Both belong to the last clique.
    assert count_cliques(instance, x, 1e-6) == (99_999, 1)
    tied = generate("linear", cliques=4, dials={"many-optima": 4}, version=2)
    assert count_cliques(tied, tied.x, 1e-6) is None
