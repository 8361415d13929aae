"""Compare a reply with the known value or bracket, by relative error."""

import math
from typing import Any, NamedTuple

import numpy as np

from blockclique.analysis.adapters.reply import DEFINITE, UNSUPPORTED, Reply
from blockclique.analysis.judging.outcomes import Judgement
from blockclique.analysis.judging.stationarity import better_point_nearby
from blockclique.instance import Instance
from blockclique.problem import Problem

LEAST_VIOLATION_ALLOWED = 1e-6
"""Most solvers' feasibility tolerance. A tighter tolerance on the value does not tighten it."""
Charge = tuple[Any, ...]
"""An outcome, the template of its reason, and that template's values."""


class Range(NamedTuple):
    """Where a value is known to lie, stated for a minimisation."""

    low: float
    high: float

    @classmethod
    def of_qop(cls, instance: Instance) -> "Range":
        """The range of the QOP's optimum."""
        sense = _sense(instance.problem)
        if instance.optimum is not None:
            return cls(sense * instance.optimum, sense * instance.optimum)
        low, high = sorted(sense * end for end in instance.bracket or (-math.inf, math.inf))
        return cls(low if instance.dnn is None else max(low, sense * instance.dnn), high)

    @classmethod
    def of_relaxation(cls, instance: Instance, chordal: bool, certified: bool) -> "Range":
        """The range of the DNN value, or of the weaker clique-wise bound."""
        qop = cls.of_qop(instance)
        if instance.dnn is None:
            is_inside = certified or (brackets_dnn(instance) and not chordal)
            return qop if is_inside else cls(-math.inf, qop.high)
        dnn = _sense(instance.problem) * instance.dnn
        return cls(-math.inf if chordal else dnn, dnn)

    def cuts_off(self, value: float, tolerance: float) -> bool:
        """Whether a value lies above the range by more than the tolerance."""
        return value > self.high and relative_error(value, self.high) > tolerance

    def is_beaten_by(self, value: float, tolerance: float) -> bool:
        """Whether a value lies below the range by more than the tolerance."""
        return value < self.low and relative_error(value, self.low) > tolerance

    def deciding_end(self, value: float, tolerance: float) -> float | None:
        """The end that the value is too far from, or the farther end if that is near enough."""
        if self.low == self.high or self.cuts_off(value, tolerance):
            return self.high
        if self.is_beaten_by(value, tolerance):
            return self.low
        farther = max(self, key=lambda end: relative_error(value, end))
        return farther if relative_error(value, farther) <= tolerance else None


def brackets_dnn(instance: Instance) -> bool:
    """Whether the bracket comes from `prove`, whose bound holds for the relaxation too."""
    return instance.bracket is not None and "proof" in instance.parameters


def relative_error(value: float, known: float) -> float:
    """`|value - known| / max(1, |known|)`. Of numbers that are not finite, 0 if they are equal."""
    if math.isfinite(value) and math.isfinite(known):
        return abs(value - known) / max(1.0, abs(known))
    return 0.0 if value == known else math.inf


def status_of_value(value: float, problem: Problem) -> str:
    """`optimal`, `infeasible` or `unbounded`, for an optimal value in the problem's sense."""
    if math.isfinite(value):
        return "optimal"
    return "infeasible" if (value > 0) != problem.maximize else "unbounded"


def allowed_violation(tolerance: float) -> float:
    """The largest `Problem.violation` of a point that counts as feasible."""
    return max(tolerance, LEAST_VIOLATION_ALLOWED)


def judge(
    instance: Instance,
    reply: Reply,
    tolerance: float,
    relaxed: bool,
    chordal: bool = False,
    *,
    local: bool = False,
    require_point: bool = False,
) -> Judgement:
    """Judge a reply. Its point is measured, into its `x_value` and its residual `point`.

    Args:
        instance: The problem, with its known values or its bracket.
        reply: What the solver said.
        tolerance: The relative error beyond which a value or a bound is wrong.
        relaxed: Whether it was asked for the DNN value rather than the QOP's.
        chordal: Whether it was asked for the weaker clique-wise bound.
        local: Whether it seeks only a stationary point.
        require_point: Whether a claim of a QOP's optimum needs a point.

    Returns:
        The outcome, with its reason and the errors.
    """
    problem, sense = instance.problem, _sense(instance.problem)
    ends = {"infeasible": sense * math.inf, "unbounded": -sense * math.inf}
    reply.value = ends.get(reply.status, reply.value)
    if reply.x is not None:
        with np.errstate(all="ignore"):
            reply.residuals["point"] = problem.violation(reply.x)
            reply.x_value = problem.objective(reply.x)
    known = Range.of_qop(instance)
    if relaxed:
        known = Range.of_relaxation(instance, chordal, reply.certified)
    judgement = _measured(instance, reply, known, tolerance, relaxed)
    charge = None
    if reply.status == "crashed" or reply.killed:
        judgement.outcome = "hang" if reply.killed else "crash"
    elif reply.status == UNSUPPORTED:
        judgement.outcome = UNSUPPORTED
    elif reply.status in DEFINITE:
        judgement.outcome = "unverified" if judgement.reference is None else "correct"
        if local and not relaxed:
            charge = _local_charge(problem, reply, known, judgement, tolerance)
        else:
            charge = (
                _false_claim(problem, reply, judgement, tolerance, known.low == known.high)
                or _bad_point(reply, tolerance, require_point and not relaxed)
                or _false_certificate(instance, reply, tolerance)
            )
    if charge := charge or _false_bound(instance, reply, tolerance):
        judgement.outcome, judgement.template, judgement.values = *charge[:2], charge[2:]
    return judgement


def _sense(problem: Problem) -> float:
    return -1.0 if problem.maximize else 1.0


def _measured(
    instance: Instance, reply: Reply, known: Range, tolerance: float, relaxed: bool
) -> Judgement:
    sense, judgement = _sense(instance.problem), Judgement("honest failure")
    if (end := known.deciding_end(sense * reply.value, tolerance)) is not None:
        judgement.reference = sense * end + 0.0
        if not math.isnan(reply.value):
            judgement.relative_error = relative_error(reply.value, judgement.reference)
            judgement.scaled_error = instance.scaled_error(reply.value, judgement.reference)
    optimum = instance.optimum
    if relaxed and optimum is not None and reply.status == "optimal" and math.isfinite(optimum):
        judgement.gap = sense * (optimum - reply.value) / max(1.0, abs(optimum))
    return judgement


def _false_claim(
    problem: Problem, reply: Reply, judgement: Judgement, tolerance: float, is_exact: bool
) -> Charge | None:
    value, reference = reply.value, judgement.reference
    truth = "the value is {}" if is_exact else "that is on the wrong side of the known value {}"
    if reference is not None and reply.status != (right := status_of_value(reference, problem)):
        said = ("optimal at {}", value) if reply.status == "optimal" else (reply.status,)
        truth = truth if right == "optimal" else f"it is {right}"
        return "wrong status", f"called {said[0]}, but {truth}", *said[1:], reference
    if reply.status == "optimal" and not math.isfinite(value):
        return "wrong value", "called {} optimal", value
    if reference is not None and (error := relative_error(value, reference)) > tolerance:
        reason = f"called {{}} optimal, but {truth} (relative error {error:.1e})"
        return "wrong value", reason, value, reference
    return None


def _bad_point(reply: Reply, tolerance: float, is_required: bool) -> Charge | None:
    if reply.x is None:
        is_missing = is_required and reply.status == "optimal"
        return ("no point", "called {} optimal, but gave no x", reply.value) if is_missing else None
    if not reply.residuals["point"] <= allowed_violation(tolerance):
        return "infeasible point", f"x violates a constraint by {reply.residuals['point']:.1e}"
    # The value and the point may each be off by the tolerance.
    is_claimed = reply.attained and reply.status == "optimal" and reply.x_value is not None
    if is_claimed and relative_error(reply.x_value or 0.0, reply.value) > 2 * tolerance:
        return "wrong value", "called {} optimal, but x gives {}", reply.value, reply.x_value
    return None


def _false_certificate(instance: Instance, reply: Reply, tolerance: float) -> Charge | None:
    optimum, dnn = instance.optimum, instance.dnn
    has_gap = optimum is not None and dnn is not None and relative_error(dnn, optimum) > tolerance
    if reply.certified and has_gap:
        return "wrong status", "certified exact, but the relaxation has a gap"
    return None


def _false_bound(instance: Instance, reply: Reply, tolerance: float) -> Charge | None:
    """Under any status. A bound on the relaxation is one on the QOP too."""
    sense, known = _sense(instance.problem), Range.of_qop(instance)
    if reply.bound is None or not known.cuts_off(sense * reply.bound, tolerance):
        return None
    return "wrong bound", "its bound {} cuts off the value {}", reply.bound, sense * known.high


def _local_charge(
    problem: Problem, reply: Reply, known: Range, judgement: Judgement, tolerance: float
) -> Charge | None:
    """A local solver answers for feasibility, for its own value and for stationarity."""
    claim = _false_claim(problem, reply, judgement, tolerance, known.low == known.high)
    if reply.status == "infeasible" and claim:
        return "honest failure", "it found no feasible point, which for it is no proof"
    if reply.status != "optimal":
        return claim
    if charge := _bad_point(reply, tolerance, is_required=True):
        return charge
    if known.is_beaten_by(_sense(problem) * reply.value, tolerance):
        return claim
    if not claim and judgement.reference is not None:
        return None  # The global optimum need not meet a constraint qualification.
    assert reply.x is not None
    if (better := better_point_nearby(problem, reply.x, tolerance)) is not None:
        reason = "called {} locally optimal, but a short feasible step downhill reaches {}"
        return "not stationary", reason, reply.value, problem.objective(better)
    judgement.is_local = True
    return "correct", ""
