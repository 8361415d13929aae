"""Every method on one instance, and the gap that their verified values show."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from blockclique.analysis.adapters.reply import DEFINITE, Reply
from blockclique.analysis.adapters.setting import Setting
from blockclique.analysis.display import (
    error,
    figures,
    number,
    supported,
    terminal_fields,
    terminal_table,
)
from blockclique.analysis.explain.result import UNVERIFIED_DIGITS
from blockclique.analysis.judging import Judgement, relative_error, verdict
from blockclique.analysis.workers.attempt import attempt
from blockclique.analysis.workers.worker import Worker
from blockclique.instance import Instance

if TYPE_CHECKING:
    from rich.console import RenderableType


class Entry(NamedTuple):
    """One method's run."""

    setting: Setting
    reply: Reply
    judgement: Judgement

    @property
    def is_verified(self) -> bool:
        """Whether the answer passed its own checks, and agrees with any value that is known."""
        return self.reply.status in DEFINITE and verdict(self.reply, self.judgement) != "wrong"


@dataclass
class Conclusion:
    """None means that no verified answer gives it."""

    dnn: float | None = None
    dnn_source: str = ""
    qop: float | None = None
    qop_source: str = ""
    gap: float | None = None
    """How far the DNN value falls short of the QOP's: never negative, in either sense."""
    relative_gap: float | None = None
    gap_at_most: float | None = None
    """From the best feasible point, when the optimum is not known."""
    conflicts: list[str] = field(default_factory=list)


def run_methods(instance: Instance, settings: Iterable[Setting]) -> list[Entry]:
    """In a warm worker, so that limits are hard and start-up is not timed."""
    with Worker() as worker:
        return [Entry(setting, *attempt(worker, instance, setting)) for setting in settings]


def conclude(instance: Instance, entries: Sequence[Entry]) -> Conclusion:
    """What the verified answers say together, and where they contradict each other.

    Args:
        instance: The model, with whatever its file states.
        entries: The methods' runs. Two values agree within twice the largest tolerance, relative.

    Returns:
        The DNN value, the QOP's and their gap. There is no gap after a conflict.
    """
    sense = -1.0 if instance.problem.maximize else 1.0
    tolerance = max(entry.setting.tolerance for entry in entries)

    def agree(first: float, second: float) -> bool:
        # Each may be off by the tolerance.
        return relative_error(first, second) <= 2 * tolerance

    verified = [entry for entry in entries if entry.is_verified]
    result = Conclusion(
        conflicts=[
            f"{entry.setting.method} against the file: {entry.judgement.reason()}"
            for entry in entries
            if verdict(entry.reply, entry.judgement) == "wrong"
        ]
    )

    def settled(chosen: list[Entry], name: str) -> tuple[float | None, str]:
        best_first = sorted(chosen, key=lambda entry: entry.reply.residuals.get("error", math.inf))
        values = [entry.reply.value for entry in best_first]
        if all(agree(value, values[0]) for value in values):
            return (
                (values[0], ", ".join(e.setting.method for e in chosen)) if chosen else (None, "")
            )
        said = ", ".join(f"{e.setting.method} {number(e.reply.value)}" for e in chosen)
        result.conflicts.append(f"the methods disagree on the {name} value: {said}")
        return None, ""

    relaxations = [entry for entry in verified if entry.setting.is_relaxation]
    direct = [entry for entry in verified if not entry.setting.is_relaxation]
    result.dnn, result.dnn_source = settled(relaxations, "DNN")
    result.qop, result.qop_source = settled(direct, "QOP")
    points = [sense * e.reply.x_value for e in entries if e.reply.x_value is not None]
    best = min([*points, *(sense * entry.reply.value for entry in direct)], default=math.inf)
    for setting, reply, _ in entries:
        bound = -math.inf if reply.bound is None else sense * reply.bound
        if bound > best and not agree(bound, best):
            said = f"{setting.method}'s bound {number(reply.bound)}"
            result.conflicts.append(f"{said} cuts off the value {number(sense * best)}")
    if result.dnn is None:
        return result
    if not direct:
        proofs = {
            "the relaxation is certified exact": any(e.reply.certified for e in relaxations),
            "a feasible point meets the bound": any(e.reply.attained for e in relaxations),
            "the relaxation is infeasible": sense * result.dnn == math.inf,
        }
        result.qop_source = next((proof for proof, holds in proofs.items() if holds), "")
        result.qop = result.dnn if result.qop_source else None
    target = min(points, default=None) if result.qop is None else sense * result.qop
    if target is None:
        return result
    gap = 0.0 if agree(target, sense * result.dnn) else target - sense * result.dnn
    if gap < 0:
        result.conflicts.append(f"the DNN value cuts off the value {number(sense * target)}")
    elif gap > 0 and result.qop is not None and any(e.reply.certified for e in relaxations):
        result.conflicts.append("the relaxation is certified exact, yet the values differ")
    if result.conflicts:
        return result
    if result.qop is None:
        result.gap_at_most = gap
    else:
        result.gap = gap
        result.relative_gap = gap / max(1.0, abs(target)) if math.isfinite(gap) else gap
    return result


def as_record(instance: Instance, entries: Sequence[Entry], found: Conclusion) -> dict[str, Any]:
    """The comparison as JSON values."""
    methods = [
        {
            "method": setting.method,
            "solver": reply.solver_used or setting.solver,
            "formulation": setting.formulation or None,
            "status": reply.status,
            "verdict": verdict(reply, judgement),
            **{
                name: getattr(reply, name)
                for name in ("value", "bound", "x_value", "certified", "message")
            },
            "seconds": reply.own_seconds,
            "certificate_seconds": reply.timings.get("certificate"),
            **{
                name: getattr(judgement, name)
                for name in ("relative_error", "scaled_error", "cliques_right", "cliques_wrong")
            },
        }
        for setting, reply, judgement in entries
    ]
    return {
        **vars(found),
        "optimum": instance.optimum,
        "bracket": instance.bracket,
        "methods": methods,
    }


def as_renderable(
    instance: Instance, entries: Sequence[Entry], found: Conclusion
) -> "RenderableType":
    """The comparison for the terminal."""
    from rich.console import Group

    has_errors = any(entry.judgement.relative_error is not None for entry in entries)
    numeric = ["value", *["rel. error"] * has_errors, "seconds"]
    rows, notes = [], []
    for entry in entries:
        setting, reply, judgement = entry
        value = supported(
            reply.value, reply.residuals, 1 if entry.is_verified else UNVERIFIED_DIGITS
        )
        is_doubtful = not entry.is_verified and not math.isnan(reply.value)
        rows.append(
            [
                *(setting.method, "DNN" if setting.is_relaxation else "QOP", reply.status),
                f"({value})" if is_doubtful else value,
                *[error(judgement.relative_error)] * has_errors,
                figures(reply.own_seconds),
            ]
        )
        if reply.status not in DEFINITE:
            ends = {"bound": reply.bound, "best point": reply.x_value}
            parts = [f"{name} {number(end)}" for name, end in ends.items() if end is not None]
            parts += ["the value in brackets is not verified"] * is_doubtful
            notes.append((setting.method, "; ".join(filter(None, [reply.message, *parts]))))
    stated = " to ".join(map(number, instance.bracket or ()))
    stated = stated if instance.optimum is None else number(instance.optimum)
    stated = stated and f"optimum {stated}"
    fields = [
        ("DNN value", _value(found.dnn, found.dnn_source, entries)),
        ("QOP value", _value(found.qop, found.qop_source, entries)),
        ("gap", _gap(found)),
        *[("file states", stated)] * bool(stated),
        *(("CONFLICT", conflict) for conflict in found.conflicts),
    ]
    table = terminal_table(["method", "solves", "status", *numeric], rows, numeric)
    remarks: list[RenderableType] = [terminal_fields(notes), ""] if notes else []
    return Group(table, "", *remarks, terminal_fields(fields))


def _value(value: float | None, source: str, entries: Sequence[Entry]) -> str:
    if value is None:
        return "no verified value"
    residuals = next((e.reply.residuals for e in entries if e.reply.value == value), {})
    return f"{supported(value, residuals)}  ({source})"


def _gap(found: Conclusion) -> str:
    if found.gap is not None and found.relative_gap is not None:
        share = f"  (relative {number(found.relative_gap, 3)})" * math.isfinite(found.gap)
        return number(found.gap, 7) + share if found.gap else "0, within the tolerance"
    if found.gap_at_most is not None and math.isfinite(found.gap_at_most):
        return f"not known; at most {number(found.gap_at_most, 7)}, by the best feasible point"
    return "not known"
