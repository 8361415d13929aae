"""Tell a false claim that a sound solver can make from a real error."""

import math
import sys
from typing import Any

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


def excuse(
    instance: Instance, setting: Setting, reply: Reply, judgement: Judgement, path: Any = None
) -> None:
    """Change the outcome of a false claim of an optimum to one of `EXCUSED`, where that is fair.

    A value that is too good holds within the solver's tolerance if its own point, measured here
    against the data, is that feasible and has that value. A relaxation's value that is not good
    enough needs such a dual solution as well. Our own methods get no excuse, since `solve`
    promises checked answers.

    Args:
        instance: The instance.
        setting: How it was asked.
        reply: What came back. A relaxation's violation is stored as its residual `point`.
        judgement: What `judge` made of it, which is changed.
        path: The file that the solver was given, if any.
    """
    is_false = reply.status == "optimal" and judgement.outcome in ("wrong value", "wrong status")
    if not (is_false and (setting.plugin or setting.raw)) or judgement.reference is None:
        return
    tolerance, allowed = setting.tolerance, allowed_violation(setting.tolerance)
    if judgement.outcome == "wrong value" and _is_lost_in_rounding(instance, reply, judgement):
        judgement.outcome = "within tolerance"
        judgement.template += "; its point ran so far that the two differ only by rounding"
        return
    sides = [(reply.x_value, reply.residuals["point"])] if reply.x is not None else []
    is_too_good = (reply.value < judgement.reference) != instance.problem.maximize
    if reply.matrix is not None or reply.packed is not None:
        from blockclique.analysis.adapters.residuals import measure

        primal, dual = measure(instance.problem, setting, reply, path)
        reply.residuals["point"], sides = primal.violation, [primal, *[dual] * (not is_too_good)]
    is_borne_out = all(
        relative_error(value or 0.0, reply.value) <= 2 * tolerance for value, _ in sides
    )
    violation = max((violation for _, violation in sides), default=0.0)
    # Being ill-posed does not excuse a point that is not what the solver says it is.
    is_sound = reply.x is None or (is_borne_out and violation <= allowed)
    if is_sound and (why := ill_posedness(instance, setting.is_relaxation)):
        judgement.outcome = "ill-posed"
        judgement.template += f"; the instance is ill-posed by design: {why}"
    elif is_borne_out and len(sides) == (1 if is_too_good else 2):
        own = min(reply.feasibility_tolerance, allowed)
        judgement.outcome = "within tolerance" if violation <= own else judgement.outcome
        judgement.template += (
            f"; its {'point' if is_too_good else 'primal and dual solution'} has that value and "
            f"violates the constraints by {violation:.1e}, "
            f"{'within' if violation <= own else 'beyond'} its own tolerance of {own:g}"
        )


def _is_lost_in_rounding(instance: Instance, reply: Reply, judgement: Judgement) -> bool:
    """Whether a local solver followed an unbounded objective until its terms swallowed it."""
    if reply.x is None or reply.x_value is None or math.isfinite(judgement.reference or 0.0):
        return False
    rounding = sys.float_info.epsilon * instance.problem.magnitude(reply.x)
    return abs(reply.value - reply.x_value) <= rounding < math.inf
