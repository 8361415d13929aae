"""One solver on one instance, with the evidence that a case needs."""

from dataclasses import replace
from typing import Any, NamedTuple

from blockclique.analysis.adapters.input_file import file_sign
from blockclique.analysis.adapters.reply import Reply
from blockclique.analysis.judging import EXCUSED, FAULTS, WRONG
from blockclique.analysis.judging.judge import brackets_dnn
from blockclique.analysis.stress.plan import SIZE, Step
from blockclique.analysis.stress.rows import Trial
from blockclique.analysis.stress.subjects import Subject
from blockclique.analysis.workers import calls, machine
from blockclique.analysis.workers.attempt import SETUP_SECONDS, attempt
from blockclique.analysis.workers.sources import File, Generated
from blockclique.analysis.workers.worker import Stopped, Worker
from blockclique.errors import InputError
from blockclique.instance import Instance
from blockclique.proof import check_certificate

ADDING_A_CLIQUE = ("weakly-infeasible", "unbounded", "rayless")


class Evidence(NamedTuple):
    """A trial with what it was made from."""

    instance: Instance
    reply: Reply
    trial: Trial


def build(worker: Worker, source: Generated | File) -> Instance:
    """The instance, knowing only what is proved. Proving solves, so a worker does it."""
    if not source.prove:
        return source.build()
    try:
        memory = machine.default_memory_limit(1)
        instance = worker.call(calls.load, source, seconds=SETUP_SECONDS, memory=memory)
    except Stopped as stop:
        raise InputError(f"{source.label}: cannot prove a bracket: {stop.message}") from None
    if instance.dnn is not None and not check_certificate(instance).proves_dnn:
        return replace(instance, dnn=None)
    return instance


def is_proved(instance: Instance, subject: Subject) -> bool:
    """Whether all that this solver is judged against holds, in exact arithmetic."""
    check, knows_dnn = (
        check_certificate(instance),
        instance.dnn is not None or brackets_dnn(instance),
    )
    return check.proves_dnn if subject.setting.is_relaxation and knows_dnn else check.valid


def try_instance(worker: Worker, subject: Subject, instance: Instance, step: Step) -> Evidence:
    """Run and judge one solve. Before any blame, the instance's certificate is checked."""
    setting = subject.setting
    capped = replace(setting, memory_limit=setting.memory_limit or machine.default_memory_limit(1))
    reply, judgement = attempt(worker, instance, capped, with_point=True)
    sign = file_sign(instance.problem, subject.format)
    known = instance.dnn if setting.is_relaxation else instance.optimum
    known = known if judgement.reference is None else judgement.reference
    trial = Trial(
        solver=subject.label,
        dial=step.dial,
        level=step.level,
        top_level=step.top_level,
        outcome=judgement.outcome,
        scope=reply.scope,
        family=instance.parameters.get("family", ""),
        parameters=instance.parameters,
        fingerprint=instance.problem.fingerprint(),
        variables=instance.problem.variables,
        cliques=_count_cliques(instance.parameters),
        tolerance=setting.tolerance,
        time_limit=setting.time_limit,
        claim=reply.status,
        solver_status=reply.solver_status,
        value=sign * reply.value,
        expected=None if known is None else sign * known,
        bound=None if reply.bound is None else sign * reply.bound,
        relative_error=judgement.relative_error,
        scaled_error=judgement.scaled_error,
        cliques_right=judgement.cliques_right,
        cliques_wrong=judgement.cliques_wrong,
        violation=reply.residuals.get("point"),
        seconds=round(reply.own_seconds, 6),
        startup_seconds=reply.startup_seconds,
        message=judgement.reason(sign) or reply.message,
    )
    has_run_out = reply.status in ("time_limit", "memory_limit") and trial.outcome not in WRONG
    if step.dial == SIZE and has_run_out:
        trial.outcome = "honest failure"  # Every solver runs out at some size.
    if trial.outcome in (*FAULTS, *EXCUSED):
        trial.confirmed = is_proved(instance, subject)
    is_blamed_by_value = trial.outcome in (*WRONG, *EXCUSED) and judgement.reference is not None
    if is_blamed_by_value and not trial.confirmed:
        raise RuntimeError(
            f"the certificate of {instance.parameters} does not prove the expected answer, "
            "so no solver is blamed; this is a fault in blockclique"
        )
    return Evidence(instance, reply, trial)


def versions(subject: Subject, reply: Reply) -> dict[str, str]:
    """Ours and our dependencies', with the solver's own if it told it."""
    name = subject.setting.solver
    return machine.versions(name) | ({name: reply.version} if reply.version else {})


def _count_cliques(parameters: dict[str, Any]) -> int | None:
    if not isinstance(parameters.get("cliques"), int):
        return None
    added = any(dial in parameters.get("dials", ()) for dial in ADDING_A_CLIQUE)
    return (len(parameters.get("keep", ())) or parameters["cliques"]) + added
