"""The last checks on a method's outcome, before anything is called optimal."""

from typing import NamedTuple

import numpy as np

from blockclique.problem import Problem
from blockclique.solvers.checks.tolerances import objective_floor
from blockclique.solvers.outcome import Outcome
from blockclique.solvers.result import Status
from blockclique.solvers.run import Run

# A value known by another way settles the matter if it is this much sharper than what is asked.
SHARPER_REFERENCE = 10.0


class Verdict(NamedTuple):
    status: Status
    message: str = ""
    error: float | None = None
    """Scaled."""
    attained: bool = False


def is_attained(problem: Problem, run: Run, outcome: Outcome) -> bool:
    """Whether the point in hand meets the value."""
    return bool(abs(outcome.cost - outcome.value) <= run.tolerance * _scale(problem, run, outcome))


def _scale(problem: Problem, run: Run, outcome: Outcome) -> float:
    """What errors are divided by: the size of the objective's terms at the solution."""
    least = max(abs(outcome.value), objective_floor(problem))
    scale = max(least, outcome.magnitude) if np.isfinite(outcome.magnitude) else np.inf
    # A point that is as good as X is the better witness: noise in X can inflate its terms.
    if outcome.x is not None and not abs(outcome.cost - outcome.value) > run.tolerance * scale:
        scale = min(scale, max(least, problem.magnitude(outcome.x)))
    return scale if scale < np.inf else least


def judge(
    problem: Problem,
    run: Run,
    outcome: Outcome,
    *,
    is_qop_value: bool,
    one_solve: bool,
    lifted: bool,
) -> Verdict:
    """`is_qop_value` says that the value should be the QOP's, and not only below it."""
    value, failure = outcome.value, outcome.failure
    error = outcome.error + (abs(value - outcome.bound) if np.isfinite(outcome.bound) else 0.0)
    reference, reference_error = np.nan, 0.0
    if outcome.reference:
        reference, reference_error = outcome.reference.value, outcome.reference.error
    if not np.isfinite(value):
        if failure or np.isnan(value):
            return Verdict(*(failure or (Status.ERROR, "no value was found")))
        if value > reference or (is_qop_value and value < reference):
            return Verdict(Status.INACCURATE, _contradiction(problem, reference))
        return Verdict(Status.INFEASIBLE if value > 0 else Status.UNBOUNDED)

    scale, attained = _scale(problem, run, outcome), is_attained(problem, run, outcome)
    allowed, primal = run.tolerance * scale, run.residuals().get("primal", 0.0)
    if is_qop_value and outcome.reference and reference_error <= allowed / SHARPER_REFERENCE:
        error = abs(value - reference) + reference_error
        if one_solve and error <= allowed and primal <= run.tolerance:
            failure = None
    elif lifted and not attained:
        # <A'A, X> = e leaves AX at sqrt(e), which the multipliers do not show in full.
        error += scale * np.sqrt(primal)
    if failure:
        return Verdict(*failure, error / scale)
    if not error <= allowed:
        message = f"the scaled error is about {error / scale:.1e}, above the tolerance"
        message = message if error < np.inf else _contradiction(problem, reference)
        return Verdict(Status.INACCURATE, message, error / scale)
    known = float(np.fmin(reference + reference_error, outcome.cost))
    if value > known + allowed:
        return Verdict(Status.INACCURATE, _contradiction(problem, known), (value - known) / scale)
    return Verdict(Status.OPTIMAL, "", error / scale, attained)


def _contradiction(problem: Problem, known: float) -> str:
    what = {np.inf: "is infeasible", -np.inf: "is unbounded"}.get(known)
    what = what or f"reaches {-known if problem.maximize else known:.10g}"
    return f"the solver's answer cannot be right: the QOP {what}"
