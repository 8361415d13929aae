"""The last checks on an answer, before anything is called optimal."""

from typing import NamedTuple

import numpy as np

from blockclique.solvers.exactness.recovery import candidates
from blockclique.solvers.methods import Answer, Structure
from blockclique.solvers.result import Status
from blockclique.solvers.run import Run, Stop, objective_floor


class Verdict(NamedTuple):
    status: Status
    message: str = ""
    error: float | None = None
    """Scaled."""
    attained: bool = False


def support(structure: Structure, run: Run, answer: Answer) -> None:
    """Add the certificate to an answer that `exact` did not give, and a point if X yields one."""
    X = answer.matrix
    try:
        with run.phase("certificate"):
            sweep = structure.quick_sweep(run)
            answer.certificate = structure.certificate(sweep, X is not None and not answer.trouble)
            value, error = sweep.total()
            if not sweep.troubles and not np.isnan(value):
                answer.reference = (value, error)
        if X is None:
            return
        with run.phase("recovery"):
            answer.magnitude = structure.standard.magnitude(X.at)
            for y in candidates(structure.cliques, sweep.traits, answer.certificate, X, run):
                structure.offer(answer, y)
                if abs(answer.cost - answer.value) <= run.tolerance * _scale(
                    structure, run, answer
                ):
                    break
    except Stop:
        # An answer that is in trouble already needs no other reason.
        if not answer.trouble:
            raise


def _scale(structure: Structure, run: Run, answer: Answer) -> float:
    """What errors are divided by: the size of the objective's terms at the solution."""
    problem = structure.problem
    least = max(abs(answer.value), objective_floor(problem))
    scale = max(least, answer.magnitude) if np.isfinite(answer.magnitude) else np.inf
    # A point that is as good as X is the better witness: noise in X can inflate its terms.
    if answer.x is not None and not abs(answer.cost - answer.value) > run.tolerance * scale:
        scale = min(scale, max(least, problem.magnitude(answer.x)))
    return scale if scale < np.inf else least


def judge(
    structure: Structure,
    run: Run,
    answer: Answer,
    *,
    is_qop_value: bool,
    one_solve: bool,
    lifted: bool,
) -> Verdict:
    """`is_qop_value` says that the value should be the QOP's, and not only below it."""
    value, error, trouble = answer.value, answer.error, answer.trouble
    reference, reference_error = answer.reference or (np.nan, 0.0)
    if not np.isfinite(value):
        if trouble or np.isnan(value):
            return Verdict(*(trouble or (Status.ERROR, "no value was found")))
        if value > reference or (is_qop_value and value < reference):
            return Verdict(Status.INACCURATE, _contradiction(structure, reference))
        return Verdict(Status.INFEASIBLE if value > 0 else Status.UNBOUNDED)

    scale = _scale(structure, run, answer)
    allowed, primal = run.tolerance * scale, run.residuals().get("primal", 0.0)
    attained = abs(answer.cost - value) <= allowed
    if is_qop_value and answer.reference and reference_error <= allowed / 10:
        # A value known by another way is better than any estimate.
        error = abs(value - reference) + reference_error
        if one_solve and error <= allowed and primal <= run.tolerance:
            trouble = None
    elif lifted and not attained:
        # <A'A, X> = e leaves AX at sqrt(e), which the multipliers do not show in full.
        error += scale * np.sqrt(primal)
    if trouble:
        return Verdict(*trouble, error / scale)
    if not error <= allowed:
        message = f"the scaled error is about {error / scale:.1e}, above the tolerance"
        message = message if error < np.inf else _contradiction(structure, reference)
        return Verdict(Status.INACCURATE, message, error / scale)
    known = float(np.fmin(reference + reference_error, answer.cost))
    if value > known + allowed:
        return Verdict(Status.INACCURATE, _contradiction(structure, known), (value - known) / scale)
    return Verdict(Status.OPTIMAL, "", error / scale, bool(attained))


def _contradiction(structure: Structure, known: float) -> str:
    what = {np.inf: "is infeasible", -np.inf: "is unbounded"}.get(known)
    what = what or f"reaches {structure.standard.sign * known:.10g}"
    return f"the solver's answer cannot be right: the QOP {what}"
