"""The last checks on a method's outcome, before anything is called optimal."""

from typing import NamedTuple

import numpy as np

from blockclique.problem import Problem
from blockclique.solvers.checks.tolerances import objective_floor
from blockclique.solvers.dnn.settling import BORROWED
from blockclique.solvers.outcome import Outcome
from blockclique.solvers.result import Failure, Status
from blockclique.solvers.run import Run

NO_POINT = "no point could be made feasible to rounding"
CONFIRMED = "SCIP's point is optimal by the bound of exact; its own bound does not show that"


class Verdict(NamedTuple):
    status: Status
    message: str = ""
    bound: float = -np.inf
    """On the QOP's optimum, whatever the status."""
    error: float = np.inf
    """The larger of the value's distance from the bound and its own estimated error."""
    scale: float = np.nan
    """What the scaled error is divided by."""
    allowed: float = np.nan
    """The largest error that both tolerances allow."""
    attained: bool = False


class Claim(NamedTuple):
    """What kind of value an outcome has."""

    is_relaxation: bool
    is_qop_value: bool
    """Whether it should be the QOP's, and not only below it."""
    is_lifted: bool
    """Whether linear rows were squared into it."""


def is_attained(problem: Problem, run: Run, outcome: Outcome) -> bool:
    """Whether a point that is feasible to rounding meets the value."""
    allowed = _allowed(run, outcome.value, _scale(problem, run, outcome))
    return outcome.is_witness and bool(abs(outcome.cost - outcome.value) <= allowed)


def judge(problem: Problem, run: Run, outcome: Outcome, claim: Claim) -> Verdict:
    value, failure, reference = outcome.value, outcome.failure, outcome.reference
    known = outcome.cost if outcome.is_witness else np.inf
    bound = min(outcome.bound - outcome.looseness, outcome.cost)
    is_doubtful = (outcome.doubtful if run.care is None else outcome.doubtful & ~run.care).any()
    if value == -np.inf and is_doubtful and not failure:
        return Verdict(Status.INACCURATE, NO_POINT)
    if not np.isfinite(value):
        return _judge_without_value(problem, outcome, claim, bound)

    scale = _scale(problem, run, outcome)
    allowed, primal = _allowed(run, value, scale), run.residuals().get("primal", 0.0)
    above, note = outcome.error, ""
    if claim.is_lifted:
        # <A'A, X> = e leaves AX at sqrt(e), which the multipliers do not show in full.
        above += scale * np.sqrt(primal)
    if reference:
        known = min(known, reference.value + reference.error)
        if claim.is_qop_value and reference.bound - value > allowed:
            failure = failure or Failure(
                Status.INACCURATE, _contradiction(problem, reference.bound)
            )
    if value - known > allowed:
        failure = failure or Failure(Status.INACCURATE, _contradiction(problem, known))
    # No relaxation is above a point of the QOP.
    above = min(above, max(known - value, 0.0))
    error = max(abs(value - bound), above)

    may_borrow = (claim.is_relaxation or outcome.may_borrow) and claim.is_qop_value
    may_borrow &= primal <= run.tolerance
    may_borrow &= not failure or failure.status is Status.INACCURATE
    if reference and may_borrow and (failure or not error <= allowed):
        other = min(reference.bound - outcome.looseness, outcome.cost)
        if (closer := max(abs(value - other), known - value)) <= allowed:
            bound, error, failure = other, closer, None
            note = BORROWED if claim.is_relaxation else CONFIRMED
    verdict = Verdict(Status.INACCURATE, "", bound, error, scale, allowed)
    if failure:
        return verdict._replace(status=failure.status, message=failure.message)
    if not error <= allowed:
        return verdict._replace(message=_shortfall(run, error, allowed, scale))
    if known == np.inf and (claim.is_qop_value or is_doubtful):
        return verdict._replace(message=NO_POINT)
    if not note and is_doubtful:
        return verdict._replace(message="a row is too badly scaled for its residual to be believed")
    attained = outcome.is_witness and outcome.cost - bound <= 2 * allowed
    return Verdict(Status.OPTIMAL, note, min(bound, value), error, scale, allowed, bool(attained))


def _judge_without_value(problem: Problem, outcome: Outcome, claim: Claim, bound: float) -> Verdict:
    value, reference = outcome.value, outcome.reference.value if outcome.reference else np.nan
    if outcome.failure or np.isnan(value):
        status, message = outcome.failure or (Status.ERROR, "no value was found")
        return Verdict(status, message, bound if bound < np.inf else -np.inf)
    if value > reference or (claim.is_qop_value and value < reference):
        return Verdict(Status.INACCURATE, _contradiction(problem, reference))
    return Verdict(Status.INFEASIBLE if value > 0 else Status.UNBOUNDED)


def _allowed(run: Run, value: float, scale: float) -> float:
    return min(run.tolerance * scale, run.relative_tolerance * max(1.0, abs(value)))


def _scale(problem: Problem, run: Run, outcome: Outcome) -> float:
    """What errors are divided by: the size of the objective's terms at the solution."""
    least = max(abs(outcome.value), objective_floor(problem))
    scale = max(least, outcome.magnitude) if np.isfinite(outcome.magnitude) else np.inf
    # A point that is as good as X is the better witness: noise in X can inflate its terms.
    if outcome.x is not None and not abs(outcome.cost - outcome.value) > run.tolerance * scale:
        scale = min(scale, max(least, outcome.x_magnitude))
    return scale if scale < np.inf else least


def _shortfall(run: Run, error: float, allowed: float, scale: float) -> str:
    if not error < np.inf:
        return "no bound on the optimum could be proved"
    which = "tolerance" if allowed == run.tolerance * scale else "relative tolerance"
    return f"the value may be off by {error:.1e}, and the {which} allows {allowed:.1e}"


def _contradiction(problem: Problem, known: float) -> str:
    what = {np.inf: "is infeasible", -np.inf: "is unbounded"}.get(known)
    what = what or f"has the value {-known if problem.maximize else known:.10g}"
    return f"the solver's answer cannot be right: the QOP {what}"
