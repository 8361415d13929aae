"""How a solver's reply compares with what is known of the instance."""

import math
from dataclasses import dataclass

import numpy as np

from blockclique.analysis.adapters.reply import DEFINITE, Reply
from blockclique.instance import Instance
from blockclique.problem import Problem

UNVERIFIED = "unverified"
WRONG = ("wrong value", "wrong status", "infeasible point")
FAULTS = (*WRONG, "crash", "hang")
OUTCOMES = (*FAULTS, "honest failure", "correct")
"""From the worst to the best."""


@dataclass
class Judgement:
    outcome: str
    """One of a stress test's outcomes, or `unverified`."""
    reference: float | None = None
    scaled_error: float | None = None
    relative_error: float | None = None
    gap: float | None = None
    reason: str = ""
    magnitude: float | None = None
    """The size of the objective's terms at the answer's point."""


def value_of_status(status: str, problem: Problem, value: float) -> float:
    sense = -1 if problem.maximize else 1
    return {"infeasible": sense * math.inf, "unbounded": -sense * math.inf}.get(status, value)


def status_of_value(value: float, problem: Problem) -> str:
    if math.isfinite(value):
        return "optimal"
    return "infeasible" if (value > 0) != problem.maximize else "unbounded"


def judge(
    instance: Instance, reply: Reply, tolerance: float, relaxed: bool, chordal: bool = False
) -> Judgement:
    """Compare an answer with the known value: the DNN's for a relaxation, else the QOP's.

    It also measures the answer's point, into `x_value` and the residual `point`.
    """
    problem = instance.problem
    reply.value = value_of_status(reply.status, problem, reply.value)
    reference = instance.optimum if not relaxed else None if chordal else instance.dnn
    if reference is None and reply.certified:
        reference = instance.optimum
    judgement = Judgement("honest failure", reference)
    if reply.x is not None:
        with np.errstate(all="ignore"):
            reply.residuals["point"] = problem.violation(reply.x)
            reply.x_value = problem.objective(reply.x)
            judgement.magnitude = problem.magnitude(reply.x)
    if reference is not None and not math.isnan(reply.value):
        judgement.scaled_error = instance.scaled_error(reply.value, reference)
        judgement.relative_error = judgement.scaled_error
        if math.isfinite(reference):
            judgement.relative_error = abs(reply.value - reference) / max(1.0, abs(reference))
    optimum = instance.optimum
    if relaxed and optimum is not None and reply.status == "optimal" and math.isfinite(optimum):
        shortfall = reply.value - optimum if problem.maximize else optimum - reply.value
        judgement.gap = shortfall / max(1.0, abs(optimum))
    if reply.status == "crashed":
        judgement.outcome = "crash"
    elif reply.killed:
        judgement.outcome = "hang"
    elif reply.status in DEFINITE:
        judgement.outcome, judgement.reason = _outcome(
            instance, reply, reference, tolerance, relaxed
        )
    return judgement


def _outcome(
    instance: Instance, reply: Reply, reference: float | None, tolerance: float, relaxed: bool
) -> tuple[str, str]:
    def is_off(value: float, target: float) -> bool:
        return not (instance.scaled_error(value, target) or 0.0) <= tolerance

    problem, status, value = instance.problem, reply.status, reply.value
    if reference is not None and status != (expected := status_of_value(reference, problem)):
        said = f"optimal at {value:.10g}" if status == "optimal" else status
        truth = f"the value is {reference:.10g}" if expected == "optimal" else f"it is {expected}"
        return "wrong status", f"called {said}, but {truth}"
    if status == "optimal" and not math.isfinite(value):
        return "wrong value", f"called {value} optimal"
    if reference is not None and is_off(value, reference):
        error = instance.scaled_error(value, reference)
        return "wrong value", (
            f"called {value:.10g} optimal, but the value is {reference:.10g} "
            f"(scaled error {error:.1e})"
        )
    if reply.x is not None and not reply.residuals["point"] <= max(tolerance, 1e-6):
        return "infeasible point", f"x violates a constraint by {reply.residuals['point']:.1e}"
    if reply.attained and reply.x_value is not None and status == "optimal":
        # The value and the point may each be off by the tolerance.
        scale = max(1.0, problem.magnitude(reply.x))
        if not abs(reply.x_value - value) <= 2 * tolerance * scale:
            return "wrong value", f"called {value:.10g} optimal, but x gives {reply.x_value:.10g}"
    optimum, dnn = instance.optimum, instance.dnn
    if reply.certified and optimum is not None and dnn is not None and is_off(dnn, optimum):
        return "wrong status", "certified exact, but the relaxation has a gap"
    # A relaxation can be no worse than either known value, and the QOP no better.
    for known in (optimum, dnn) if reference is None else ():
        is_worse = known is not None and (value > known) != problem.maximize
        if known is not None and is_off(value, known) and is_worse == relaxed:
            kind = "wrong value" if status == "optimal" else "wrong status"
            return kind, f"{value:.10g} is on the wrong side of the known value {known:.10g}"
    return UNVERIFIED if reference is None else "correct", ""


def verdict(reply: Reply, judgement: Judgement) -> str:
    if judgement.outcome in WRONG:
        return "wrong"
    if reply.status in DEFINITE:
        return judgement.outcome
    return "inaccurate" if reply.status == "inaccurate" else "failed"
