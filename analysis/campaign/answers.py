"""A solver's answer in one form, whoever gave it, and how it compares with what is known."""

import math
import numbers
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from blockclique.arrays import Floats
from blockclique.instance import Instance
from blockclique.problem import Problem
from blockclique.solvers.result import Status

UNVERIFIED = "unverified"
DEFINITE = ("optimal", "infeasible", "unbounded")


@dataclass(kw_only=True)
class Answer:
    """The fields but `x` and `killed` mean what they do in a `Row`."""

    status: str
    value: float = math.nan
    x: Floats | None = None
    killed: bool = False
    """Whether the solver ran on until the hard time limit."""
    seconds: float = 0.0
    message: str = ""
    solver_used: str = ""
    solver_status: str = ""
    solver_claim: str = ""
    bound: float | None = None
    x_value: float | None = None
    certified: bool = False
    attained: bool = False
    residuals: dict[str, float] = field(default_factory=dict)
    timings: dict[str, float] = field(default_factory=dict)
    peak_memory: int | None = None
    base_memory: int | None = None


@dataclass
class Finding:
    outcome: str
    """One of a stress test's outcomes, or `unverified`."""
    reference: float | None = None
    scaled_error: float | None = None
    relative_error: float | None = None
    gap: float | None = None
    reason: str = ""
    magnitude: float | None = None
    """The size of the objective's terms at the answer's point."""


def parse_reply(reply: Any, problem: Problem | None) -> Answer:
    """A plug-in's `{"status", "value", "x"}`. Without a problem, x is ignored."""
    if not isinstance(reply, Mapping) or not isinstance(reply.get("status"), str):
        return unreadable('expected {"status": ..., "value": ...}', reply)
    word = str(reply["status"])
    status = word.strip().lower() if word.strip().lower() in list(Status) else "error"
    answer = Answer(status=status, solver_claim=status, solver_status=word[:100])
    answer.message = str(reply.get("message") or "")[:500]
    if status not in ("optimal", "inaccurate", "time_limit"):
        return answer
    value = reply.get("value", "missing")
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        answer.value = float(value)
    elif status == "optimal" and value is not None:
        return unreadable("an optimal answer needs a number as its value", reply)
    if problem is not None and status == "optimal" and reply.get("x") is not None:
        try:
            answer.x = _point(reply["x"], problem)
        except (TypeError, ValueError) as error:
            return unreadable(f"x is no point of this problem ({error})", reply["x"])
    return answer


def unreadable(why: str, reply: Any) -> Answer:
    shown = reprlib.Repr()
    shown.maxstring = 120
    return Answer(status="crashed", message=f"unreadable answer: {why}; got {shown.repr(reply)}")


def _point(x: Any, problem: Problem) -> Floats:
    if isinstance(x, Mapping):
        # Solvers leave out zeros, and add variables of their own.
        if x and not any(name in x for name in problem.names):
            raise ValueError("it names none of the variables")
        x = [x.get(name, 0.0) for name in problem.names]
    point = np.array(x, dtype=float)
    if point.shape != (problem.variables,):
        raise ValueError(f"expected {problem.variables} numbers")
    return point


def value_of_status(status: str, problem: Problem, value: float) -> float:
    sense = -1 if problem.maximize else 1
    return {"infeasible": sense * math.inf, "unbounded": -sense * math.inf}.get(status, value)


def status_of_value(value: float, problem: Problem) -> str:
    if math.isfinite(value):
        return "optimal"
    return "infeasible" if (value > 0) != problem.maximize else "unbounded"


def judge(
    instance: Instance, answer: Answer, tolerance: float, relaxed: bool, chordal: bool = False
) -> Finding:
    """Compare an answer with the known value: the DNN's for a relaxation, else the QOP's.

    It also measures the answer's point, into `x_value` and the residual `point`.
    """
    problem = instance.problem
    answer.value = value_of_status(answer.status, problem, answer.value)
    reference = instance.optimum if not relaxed else None if chordal else instance.dnn
    if reference is None and answer.certified:
        reference = instance.optimum
    finding = Finding("honest failure", reference)
    if answer.x is not None:
        with np.errstate(all="ignore"):
            answer.residuals["point"] = problem.violation(answer.x)
            answer.x_value = problem.objective(answer.x)
            finding.magnitude = problem.magnitude(answer.x)
    if reference is not None and not math.isnan(answer.value):
        finding.scaled_error = instance.scaled_error(answer.value, reference)
        finding.relative_error = finding.scaled_error
        if math.isfinite(reference):
            finding.relative_error = abs(answer.value - reference) / max(1.0, abs(reference))
    optimum = instance.optimum
    if relaxed and optimum is not None and answer.status == "optimal" and math.isfinite(optimum):
        shortfall = answer.value - optimum if problem.maximize else optimum - answer.value
        finding.gap = shortfall / max(1.0, abs(optimum))
    if answer.status == "crashed":
        finding.outcome = "crash"
    elif answer.killed:
        finding.outcome = "hang"
    elif answer.status in DEFINITE:
        finding.outcome, finding.reason = _outcome(instance, answer, reference, tolerance, relaxed)
    return finding


def _outcome(
    instance: Instance, answer: Answer, reference: float | None, tolerance: float, relaxed: bool
) -> tuple[str, str]:
    def is_off(value: float, target: float) -> bool:
        return not (instance.scaled_error(value, target) or 0.0) <= tolerance

    problem, status, value = instance.problem, answer.status, answer.value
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
    if answer.x is not None and not answer.residuals["point"] <= max(tolerance, 1e-6):
        return "infeasible point", f"x violates a constraint by {answer.residuals['point']:.1e}"
    if answer.attained and answer.x_value is not None and status == "optimal":
        # The value and the point may each be off by the tolerance.
        scale = max(1.0, problem.magnitude(answer.x))
        if not abs(answer.x_value - value) <= 2 * tolerance * scale:
            return "wrong value", f"called {value:.10g} optimal, but x gives {answer.x_value:.10g}"
    optimum, dnn = instance.optimum, instance.dnn
    if answer.certified and optimum is not None and dnn is not None and is_off(dnn, optimum):
        return "wrong status", "certified exact, but the relaxation has a gap"
    # A relaxation can be no worse than either known value, and the QOP no better.
    for known in (optimum, dnn) if reference is None else ():
        is_worse = known is not None and (value > known) != problem.maximize
        if known is not None and is_off(value, known) and is_worse == relaxed:
            kind = "wrong value" if status == "optimal" else "wrong status"
            return kind, f"{value:.10g} is on the wrong side of the known value {known:.10g}"
    return UNVERIFIED if reference is None else "correct", ""
