"""The last checks on an answer, before anything is called optimal."""

from typing import NamedTuple

import numpy as np

from blockclique.solvers.methods import Answer, Structure
from blockclique.solvers.recovery import candidates
from blockclique.solvers.result import Status
from blockclique.solvers.run import Run, Stop, objective_floor


class Verdict(NamedTuple):
    status: Status
    message: str = ""
    error: float | None = None
    """Scaled."""


def support(structure: Structure, run: Run, answer: Answer) -> None:
    """Add the certificate to an answer that `exact` did not give, and a point if X yields one."""
    is_relaxation = answer.matrix is not None
    try:
        with run.phase("certificate"):
            sweep = structure.quick_sweep(run)
            answer.certificate = structure.certificate(sweep, is_relaxation and not answer.trouble)
            value, error = sweep.total()
            if not sweep.troubles and not np.isnan(value):
                answer.reference = (value, error)
        if answer.matrix is None:
            return
        with run.phase("recovery"):
            vertices = np.arange(answer.matrix.order)
            roots = np.sqrt(np.maximum(answer.matrix.at(vertices, vertices), 0.0))
            answer.sizes = structure.standard.user_point(roots)
            for y in candidates(
                structure.cliques, sweep.traits, answer.certificate, answer.matrix, run
            ):
                structure.offer(answer, y)
                if meets_value(structure, run, answer, answer.value):
                    break
    except Stop:
        # The answer came in time, but its checks did not.
        if not answer.trouble:
            raise


def scale_of(structure: Structure, answer: Answer) -> float:
    """What errors are divided by: the size of the objective's terms at the solution."""
    problem = structure.problem
    sizes = [problem.magnitude(x) for x in (answer.sizes, answer.x) if x is not None]
    magnitude = min((size for size in sizes if np.isfinite(size)), default=0.0)
    return max(abs(answer.value), magnitude, objective_floor(problem))


def _within(structure: Structure, run: Run, answer: Answer, difference: float) -> bool:
    return difference <= run.tolerance * abs(answer.value) or (
        difference <= run.tolerance * scale_of(structure, answer)
    )


def meets_value(structure: Structure, run: Run, answer: Answer, value: float) -> bool:
    if answer.x is None or not np.isfinite(value):
        return False
    return _within(structure, run, answer, abs(structure.cost(answer.x) - value))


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

    scale = scale_of(structure, answer)
    primal = run.residuals().get("primal", 0.0)
    if is_qop_value and reference_error <= run.tolerance * scale / 10 and answer.reference:
        # A value known by another way is better than any estimate.
        error = abs(value - reference) + reference_error
        is_vindicated = one_solve and max(error / scale, primal) <= run.tolerance
        if trouble and trouble.status is not Status.TIME_LIMIT and is_vindicated:
            trouble = None
    elif lifted and not meets_value(structure, run, answer, value):
        # <A'A, X> = e leaves AX at sqrt(e), which the multipliers do not show in full.
        error += scale * np.sqrt(primal)
    if trouble:
        return Verdict(*trouble, error / scale)
    reached = np.inf if answer.x is None else structure.cost(answer.x)
    known = float(np.fmin(reference + reference_error, reached))
    if value > known + run.tolerance * scale:
        return Verdict(Status.INACCURATE, _contradiction(structure, known))
    if not error <= run.tolerance * scale:
        message = f"the scaled error is about {error / scale:.1e}, above the tolerance"
        return Verdict(Status.INACCURATE, message, error / scale)
    return Verdict(Status.OPTIMAL, "", error / scale)


def _contradiction(structure: Structure, known: float) -> str:
    what = {np.inf: "is infeasible", -np.inf: "is unbounded"}.get(known)
    what = what or f"reaches {structure.standard.sign * known:.10g}"
    return f"the solver's answer cannot be right: the QOP {what}"
