"""Tell a false claim that a sound solver can make from a real error."""

from blockclique.analysis.adapters.reply import Reply
from blockclique.analysis.adapters.setting import Setting
from blockclique.analysis.judging.judge import allowed_violation, relative_error
from blockclique.analysis.judging.outcomes import Judgement
from blockclique.instance import Instance


def ill_posedness(instance: Instance, relaxed: bool) -> str:
    """Why no tolerance can tell this instance's status, or "" if it is not built so."""
    dials = instance.parameters.get("dials") or {}
    if "weakly-infeasible" in dials:
        return "it has points that are feasible within any tolerance"
    if "rayless" in dials and relaxed:
        return "its relaxation has no improving ray, and has a dual within any tolerance"
    return ""


def excuse(instance: Instance, setting: Setting, reply: Reply, judgement: Judgement) -> None:
    """Change the outcome of a false claim of an optimum to one of `EXCUSED`, where that is fair.

    A value that is too good holds within the solver's tolerance if its own point, measured here
    against the data, is that feasible and has that value. Our own methods get no excuse, since
    `solve` promises checked answers.
    """
    is_false = reply.status == "optimal" and judgement.outcome in ("wrong value", "wrong status")
    if not (is_false and (setting.plugin or setting.raw)) or judgement.reference is None:
        return
    tolerance, value, violation = setting.tolerance, reply.x_value, reply.residuals.get("point")
    if reply.matrix is not None or reply.packed is not None:
        from blockclique.analysis.adapters.conic import measure_matrix

        value, violation = measure_matrix(instance.problem, setting, reply)
        reply.residuals["point"] = violation
    allowed = allowed_violation(tolerance)
    own = min(reply.feasibility_tolerance, allowed)
    is_too_good = (reply.value < judgement.reference) != instance.problem.maximize
    is_borne_out = value is not None and relative_error(value, reply.value) <= 2 * tolerance
    # Being ill-posed does not excuse a point that is not what the solver says it is.
    is_sound = reply.x is None or (is_borne_out and (violation or 0.0) <= allowed)
    if is_sound and (why := ill_posedness(instance, setting.is_relaxation)):
        judgement.outcome = "ill-posed"
        judgement.template += f"; the instance is ill-posed by design: {why}"
    elif violation is not None and is_too_good and is_borne_out:
        is_within = violation <= own
        judgement.outcome = "within tolerance" if is_within else judgement.outcome
        judgement.template += (
            f"; its point has that value and violates the constraints by {violation:.1e}, "
            f"{'within' if is_within else 'beyond'} its own tolerance of {own:g}"
        )
