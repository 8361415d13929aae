"""One Result, for a program to read and for a person."""

import math
from typing import Any

import numpy as np

from blockclique.analysis.display import error, figures, number, outward, supported
from blockclique.analysis.judging.judge import relative_error
from blockclique.instance import Instance
from blockclique.problem import Problem
from blockclique.solvers.choices import RELAXATION_METHODS
from blockclique.solvers.result import Result, Status

ENTRIES_SHOWN = 8
# A value that is marked as not verified keeps this many digits, however far off its bound is.
UNVERIFIED_DIGITS = 3


def known_value(instance: Instance, result: Result, chordal: bool = False) -> float | None:
    """What the file says the value should be. It says nothing of a clique-wise bound."""
    if chordal:
        return None
    return instance.dnn if result.method in RELAXATION_METHODS else instance.optimum


def errors(instance: Instance, result: Result, chordal: bool = False) -> dict[str, float | None]:
    """The known value, and the result's scaled and relative error against it."""
    known = known_value(instance, result, chordal)
    scaled = relative = None
    if known is not None and not math.isnan(result.value):
        scaled = instance.scaled_error(result.value, known)
        relative = relative_error(result.value, known) if math.isfinite(known) else None
    return {"known": known, "scaled_error": scaled, "relative_error": relative}


def value_of(result: Result, chordal: bool = False) -> str:
    """Which problem `value` belongs to."""
    if chordal:
        return "chordal bound"
    return "DNN" if result.method in RELAXATION_METHODS else "QOP"


def as_record(
    instance: Instance, result: Result, chordal: bool = False, *, with_point: bool = True
) -> dict[str, Any]:
    """The result as JSON values."""
    record = {
        "status": str(result.status),
        "value": result.value,
        "value_of": value_of(result, chordal),
        "sense": "max" if instance.problem.maximize else "min",
        "method": result.method,
        "solver": result.solver,
        "formulation": result.formulation,
        "chordal": chordal,
        "certified": result.certified,
        "attained": result.attained,
        "bound": result.bound,
        "x_value": result.x_value,
        **errors(instance, result, chordal),
        "classes": None if result.certificate is None else dict(result.certificate.classes),
        "reasons": None if result.certificate is None else dict(result.certificate.reasons()),
        "solver_status": result.solver_status,
        "solver_claim": None if result.solver_claim is None else str(result.solver_claim),
        "message": result.message,
        "residuals": result.residuals,
        "seconds": result.seconds,
        "timings": result.timings,
    }
    if with_point:
        names = instance.problem.names
        record["x"] = None if result.x is None else dict(zip(names, result.x.tolist(), strict=True))
    return record


def as_fields(instance: Instance, result: Result, chordal: bool = False) -> list[tuple[str, str]]:
    """Labelled lines. A value that is not verified says so beside the number."""
    problem = instance.problem
    said = result.solver_status and result.solver_claim != result.status
    word = f" (the solver said: {result.solver_status})" if said else ""
    fields = [("status", f"{result.status}{word}")]
    if result.message:
        fields.append(("message", " ".join(result.message.split())))
    if not math.isnan(result.value):
        digits = 1 if result.status.definite else UNVERIFIED_DIGITS
        value = supported(result.value, result.residuals, digits)
        fields.append(("value", f"{value}  ({_meaning(problem, result, chordal)})"))
    if result.bound is not None:
        side, bound = (
            "upper" if problem.maximize else "lower",
            outward(result.bound, problem.maximize),
        )
        fields.append(("bound", f"{bound}  ({side} bound on the optimum)"))
    known, scaled, relative = errors(instance, result, chordal).values()
    if known is not None:
        off = f"  (relative error {error(relative)}, scaled error {error(scaled)})"
        fields.append(("known", number(known) + ("" if scaled is None else off)))
    if result.certificate is not None:
        fields.append(("certificate", result.certificate.summary()))
    if result.x is not None:
        meets = "meets the bound, so it is optimal" if result.attained else "not proved optimal"
        fields.append(("point", f"feasible, objective {number(result.x_value)}; {meets}"))
        fields.append(("x", _entries(problem, result.x)))
    elif result.status == Status.OPTIMAL:
        fields.append(("point", "no feasible point was recovered"))
    setting = [result.method, result.solver, result.formulation]
    fields.append(("method", ", ".join(filter(None, setting))))
    phases = ", ".join(f"{name} {figures(time)}" for name, time in result.timings.items() if time)
    fields.append(("seconds", figures(result.seconds) + (f"  ({phases})" if phases else "")))
    return fields


def _meaning(problem: Problem, result: Result, chordal: bool) -> str:
    side = "an upper" if problem.maximize else "a lower"
    if not result.status.definite:
        weaker = "; a clique-wise bound, WEAKER than the DNN value" if chordal else ""
        return f"NOT verified: do not rely on it{weaker}"
    if chordal:
        return f"clique-wise bound on a chordal graph: {side} bound, WEAKER than the DNN value"
    if result.method not in RELAXATION_METHODS:
        return "the QOP's " + ("maximum" if problem.maximize else "minimum")
    if result.certified or result.attained or result.status == Status.INFEASIBLE:
        return "the DNN value, which is the QOP's too"
    if result.status == Status.UNBOUNDED:
        return "the DNN value; the QOP itself may be bounded"
    return f"the DNN value: {side} bound on the QOP's optimum"


def _entries(problem: Problem, x: Any) -> str:
    used = np.flatnonzero(x)
    largest = np.sort(used[np.argsort(-np.abs(x[used]), kind="stable")[:ENTRIES_SHOWN]])
    shown = [f"{problem.names[k]} = {number(x[k], 6)}" for k in largest]
    if len(used) > ENTRIES_SHOWN:
        return ", ".join(shown) + " (the largest; --json gives all)"
    rest = ["the others 0" if shown else "all 0"] if len(used) < len(x) else []
    return ", ".join(shown + rest)
