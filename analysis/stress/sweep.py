"""A stress run: sweep the dials within a budget, record each trial, and shrink what fails."""

import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from blockclique.analysis.adapters.reply import Reply
from blockclique.analysis.journal import Journal
from blockclique.analysis.judging import EXCUSED, FAULTS, OUTCOMES
from blockclique.analysis.stress.cases import case_name, write_case
from blockclique.analysis.stress.plan import SIZE, Step
from blockclique.analysis.stress.rows import BASELINE, TRIALS, Trial
from blockclique.analysis.stress.shrink import shrink
from blockclique.analysis.stress.subjects import Subject
from blockclique.analysis.stress.trial import Evidence, build, try_instance, versions
from blockclique.analysis.workers import machine
from blockclique.analysis.workers.sources import Generated
from blockclique.analysis.workers.worker import Cancelled, Worker
from blockclique.instance import Instance

SWEEP_SHARE = 0.6
"""The share of the budget after which waiting failures are shrunk."""
CHARGED_SETUP = 2.0
"""Seconds of a trial, beside the solve, that count against a solver's share. That covers a restart
after a crash, but not the compiling of our own kernels."""


@dataclass
class Failure:
    """The first trial that shows one kind of fault, or of excused claim, and its case."""

    subject: Subject
    step: Step
    original: Trial
    folder: Path
    shrunk: Trial | None = None
    is_minimal: bool = False

    @property
    def smallest(self) -> Path:
        """The folder of its smallest version."""
        return self.folder / ("shrunk" if self.shrunk else "original")


@dataclass
class Findings:
    """What a run found."""

    trials: list[Trial] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    untried: int = 0
    """The steps for which the budget did not last."""
    left_out: Counter[str] = field(default_factory=Counter)
    """By solver, the steps that have no instance within its scope."""
    last_replies: dict[str, Reply] = field(default_factory=dict)
    """By solver."""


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
    """Run a stress test.

    Args:
        subjects: The solvers, which share the time equally.
        steps: What each is given, in order.
        directory: For the trials and the cases. Earlier trials of the same solvers are replaced,
            and earlier cases stay.
        budget: Seconds for the whole.
        progress: Called after each trial, with the steps done, all steps and the trial.

    Returns:
        The trials and the failures.
    """
    began = time.monotonic()
    end = began + budget
    lanes = [_Lane(subject, deque(steps)) for subject in subjects]
    found, total, shrunk = Findings(), len(steps) * len(lanes), 0
    proved: dict[str, Instance] = {}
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
                step, evidence = _take_step(worker, lane, proved)
                found.last_replies[lane.subject.label] = evidence.reply
                if evidence.reply.is_out_of_scope:
                    found.left_out[lane.subject.label] += 1
                    continue
                _record(journal, found, lane.subject, step, evidence)
                if progress:
                    progress(total - sum(len(lane.steps) for lane in lanes), total, evidence.trial)
    found.untried = sum(len(lane.steps) for lane in lanes)
    return found


def _take_step(worker: Worker, lane: _Lane, proved: dict[str, Instance]) -> tuple[Step, Evidence]:
    """The lane's next step, on the first family that is within the solver's scope."""
    for step in lane.steps[0].alternatives():
        instance = proved.get(repr(step.source)) or build(worker, step.source)
        if step.source.prove:
            proved[repr(step.source)] = instance  # Once for all solvers.
        began = time.monotonic()
        evidence = try_instance(worker, lane.subject, instance, step)
        solving = evidence.reply.seconds if evidence.reply.seconds > 0 else 0.0  # It may be NaN.
        lane.seconds += min(time.monotonic() - began, solving + CHARGED_SETUP)
        if not evidence.reply.is_out_of_scope:
            break
    lane.steps.popleft()
    claim = evidence.trial.claim
    if step.level and (claim == "time_limit" or (claim, step.dial) == ("unsupported", SIZE)):
        # Harder levels would mostly meet the same limit, and tell nothing new.
        lane.steps = deque(
            later for later in lane.steps if later.dial != step.dial or later.level < step.level
        )
    return step, evidence


def _record(
    journal: Journal[Trial], found: Findings, subject: Subject, step: Step, evidence: Evidence
) -> None:
    trial = evidence.trial
    if not any(other.solver == trial.solver for other in found.trials):
        trial.cpu, trial.versions = machine.cpu(), versions(subject, evidence.reply)
        journal.discard(lambda row: row.solver == trial.solver)
    is_new = not any(_is_like(trial, failure.original) for failure in found.failures)
    if trial.outcome in (*FAULTS, *EXCUSED) and is_new:
        trial.case = f"cases/{case_name(trial)}"
        failure = Failure(subject, step, trial, journal.path.parent / trial.case)
        write_case(failure.smallest, subject, evidence)
        found.failures.append(failure)
    journal.append(trial)
    found.trials.append(trial)


def _symptom(trial: Trial) -> tuple[str, str, str]:
    return trial.solver, trial.outcome, trial.claim


def _is_like(trial: Trial, earlier: Trial) -> bool:
    """A symptom counts anew on each dial, unless it is excused or shows with no dial at all."""
    is_same_place = trial.outcome in EXCUSED or earlier.dial in (trial.dial, BASELINE)
    return _symptom(trial) == _symptom(earlier) and is_same_place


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
    best: Evidence | None = None

    def fails(source: Generated) -> bool:
        nonlocal best
        if time.monotonic() >= worker.deadline:
            raise Cancelled
        dials = source.options.get("dials")
        level = failure.step.level if dials is None else dials.get(failure.step.dial, 0)
        step = replace(failure.step, source=source, level=level)
        evidence = try_instance(worker, failure.subject, build(worker, source), step)
        if _symptom(evidence.trial) != _symptom(failure.original):
            return False
        evidence.trial.case, best = failure.original.case, evidence
        return True

    if not isinstance(failure.step.source, Generated):
        return  # A part of a user's file is not their model.
    try:
        shrink(failure.step.source, fails)
        failure.is_minimal = True
    finally:
        if best:
            failure.shrunk = best.trial
            write_case(failure.smallest, failure.subject, best)


def replay(subject: Subject, instance: Instance) -> Trial:
    """One stored instance, with no budget but the solver's time limit."""
    with Worker() as worker:
        return try_instance(worker, subject, instance, Step("replay", 0, 0, Generated("", 0))).trial
