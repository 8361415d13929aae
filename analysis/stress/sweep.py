"""A stress run: sweep the dials within a budget, record each trial, and shrink what fails."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from blockclique.analysis.journal import Journal
from blockclique.analysis.judging import FAULTS, OUTCOMES, WRONG
from blockclique.analysis.stress.cases import case_name, is_proved, write_case
from blockclique.analysis.stress.plan import SIZE, Step
from blockclique.analysis.stress.rows import BASELINE, TRIALS, Trial
from blockclique.analysis.stress.shrink import shrink
from blockclique.analysis.stress.subjects import Subject
from blockclique.analysis.workers import machine
from blockclique.analysis.workers.attempt import attempt
from blockclique.analysis.workers.sources import Generated
from blockclique.analysis.workers.worker import Cancelled, Worker
from blockclique.instance import Instance

ADDING_A_CLIQUE = ("weakly-infeasible", "unbounded", "rayless")
SWEEP_SHARE = 0.6
"""The share of the budget after which waiting failures are shrunk."""


@dataclass
class Failure:
    subject: Subject
    step: Step
    original: Trial
    folder: Path
    shrunk: Trial | None = None
    is_minimal: bool = False

    @property
    def smallest(self) -> Path:
        return self.folder / ("shrunk" if self.shrunk else "original")


@dataclass
class Findings:
    trials: list[Trial] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    untried: int = 0
    """The steps for which the budget did not last."""


@dataclass
class _Lane:
    subject: Subject
    steps: deque[Step]
    seconds: float = 0.0


def stress(
    subjects: Sequence[Subject],
    steps: Sequence[Step],
    directory: Path,
    budget: float,
    progress: Callable[[int, int, Trial], None] | None = None,
) -> Findings:
    """Earlier trials of the same solvers in this folder are replaced. Earlier cases stay."""
    began = time.monotonic()
    end = began + budget
    lanes = [_Lane(subject, deque(steps)) for subject in subjects]
    found, total, shrunk = Findings(), len(steps) * len(lanes), 0
    with Journal(directory / TRIALS, Trial) as journal, Worker() as worker:
        while time.monotonic() < end:
            waiting, open_lanes = found.failures[shrunk:], [lane for lane in lanes if lane.steps]
            if waiting and (not open_lanes or time.monotonic() > began + SWEEP_SHARE * budget):
                _shrink_all(worker, waiting, end)
                shrunk = len(found.failures)
                continue
            if not open_lanes:
                break
            # Equal time for each solver, so that a slow one cannot starve the others.
            lane = min(open_lanes, key=lambda lane: lane.seconds)
            worker.deadline = end
            with suppress(Cancelled):
                trial = _take_step(worker, lane, found, directory)
                _record(journal, found, trial)
                if progress:
                    progress(total - sum(len(lane.steps) for lane in lanes), total, trial)
    found.untried = sum(len(lane.steps) for lane in lanes)
    return found


def try_instance(worker: Worker, subject: Subject, instance: Instance, step: Step) -> Trial:
    setting = subject.setting
    capped = replace(setting, memory_limit=setting.memory_limit or machine.default_memory_limit(1))
    reply, judgement = attempt(worker, instance, capped)
    trial = Trial(
        solver=subject.label,
        dial=step.dial,
        level=step.level,
        top_level=step.top_level,
        outcome=judgement.outcome,
        family=step.source.family,
        parameters=instance.parameters,
        fingerprint=instance.problem.fingerprint(),
        variables=instance.problem.variables,
        cliques=_count_cliques(instance.parameters),
        tolerance=setting.tolerance,
        time_limit=setting.time_limit,
        claim=reply.status,
        solver_status=reply.solver_status,
        value=reply.value,
        expected=instance.dnn if setting.is_relaxation else instance.optimum,
        scaled_error=judgement.scaled_error,
        violation=reply.residuals.get("point"),
        seconds=round(reply.seconds, 6),
        message=judgement.reason or reply.message,
    )
    if step.dial == SIZE and reply.status in ("time_limit", "memory_limit"):
        trial.outcome = "honest failure"  # Every solver runs out at some size.
    if trial.outcome in FAULTS:
        trial.confirmed = is_proved(instance, subject)
    if trial.outcome == "unverified" or (trial.outcome in WRONG and not trial.confirmed):
        raise RuntimeError(
            f"the certificate of {instance.parameters} does not prove the expected answer, "
            "so no solver is blamed; this is a fault in blockclique"
        )
    return trial


def _record(journal: Journal[Trial], found: Findings, trial: Trial) -> None:
    if not any(other.solver == trial.solver for other in found.trials):
        journal.discard(lambda row: row.solver == trial.solver)
    journal.append(trial)
    found.trials.append(trial)


def _count_cliques(parameters: dict[str, Any]) -> int | None:
    if "cliques" not in parameters:
        return None
    added = any(dial in parameters.get("dials", ()) for dial in ADDING_A_CLIQUE)
    return (len(parameters.get("keep", ())) or parameters["cliques"]) + added


def _take_step(worker: Worker, lane: _Lane, found: Findings, directory: Path) -> Trial:
    step, subject, began = lane.steps[0], lane.subject, time.monotonic()
    instance = step.source.build()
    trial = try_instance(worker, subject, instance, step)
    lane.steps.popleft()
    lane.seconds += time.monotonic() - began
    if trial.claim == "time_limit" and step.dial != BASELINE:
        # Harder levels would mostly cost the limit again, and tell nothing new.
        lane.steps = deque(
            later for later in lane.steps if later.dial != step.dial or later.level < step.level
        )
    if not any(other.solver == trial.solver for other in found.trials):
        trial.cpu, trial.versions = machine.cpu(), machine.versions(subject.setting.solver)
    if trial.outcome in FAULTS and not any(_is_like(trial, f.original) for f in found.failures):
        trial.case = f"cases/{case_name(trial)}"
        failure = Failure(subject, step, trial, directory / trial.case)
        write_case(failure.smallest, instance, subject, trial)
        found.failures.append(failure)
    return trial


def _symptom(trial: Trial) -> tuple[str, str, str]:
    return trial.solver, trial.outcome, trial.claim


def _is_like(trial: Trial, earlier: Trial) -> bool:
    """A symptom counts anew on each dial, unless it shows with no dial at all."""
    return _symptom(trial) == _symptom(earlier) and earlier.dial in (trial.dial, BASELINE)


def _shrink_all(worker: Worker, failures: list[Failure], end: float) -> None:
    """One of each symptom goes first, the worst before the others, and shares the time left."""
    firsts: dict[tuple[str, str, str], Failure] = {}
    for failure in sorted(failures, key=lambda failure: OUTCOMES.index(failure.original.outcome)):
        firsts.setdefault(_symptom(failure.original), failure)
    others = [failure for failure in failures if failure not in firsts.values()]
    for batch in (list(firsts.values()), others):
        for place, failure in enumerate(batch):
            left = end - time.monotonic()
            # Most need far less than their share, so each may take two.
            worker.deadline = time.monotonic() + min(left, 2 * left / (len(batch) - place))
            with suppress(Cancelled):
                _shrink(worker, failure)


def _shrink(worker: Worker, failure: Failure) -> None:
    best: tuple[Instance, Trial] | None = None

    def fails(source: Generated) -> bool:
        nonlocal best
        if time.monotonic() >= worker.deadline:
            raise Cancelled
        dials = source.options.get("dials")
        level = failure.step.level if dials is None else dials.get(failure.step.dial, 0)
        step, instance = replace(failure.step, source=source, level=level), source.build()
        trial = try_instance(worker, failure.subject, instance, step)
        if _symptom(trial) != _symptom(failure.original):
            return False
        trial.case, best = failure.original.case, (instance, trial)
        return True

    try:
        shrink(failure.step.source, fails)
        failure.is_minimal = True
    finally:
        if best:
            instance, failure.shrunk = best
            write_case(failure.smallest, instance, failure.subject, failure.shrunk)


def replay(subject: Subject, instance: Instance) -> Trial:
    """One stored instance, with no budget but the solver's time limit."""
    step = Step("replay", 0, 0, Generated(instance.parameters.get("family", ""), 0))
    with Worker() as worker:
        return try_instance(worker, subject, instance, step)
