"""One job on one worker, from its instance to its row."""

import math
import statistics
from dataclasses import asdict, replace
from datetime import UTC, datetime
from functools import partial
from typing import Any

from blockclique.analysis.campaign import calls, machine
from blockclique.analysis.campaign.answers import DEFINITE, Answer, Finding
from blockclique.analysis.campaign.jobs import File, Generated, Job, Setting, file_digest
from blockclique.analysis.campaign.rows import Row
from blockclique.analysis.campaign.worker import Stopped, Worker
from blockclique.analysis.stress.rows import WRONG
from blockclique.errors import InputError

SETUP_SECONDS = 600
"""The least that reading, generating, compiling or writing an input file may take, untimed."""
WORST_FIRST = ("wrong", "failed", "inaccurate", "unverified", "correct")


def attempt(worker: Worker, source: Any, setting: Setting) -> tuple[Answer, Finding]:
    """One timed solve of a `Generated`, a `File` or an `Instance`, however it ends.

    Raises InputError only if the setting itself is bad, or the disk is full.
    """
    worker.use_threads(setting.threads)
    untimed = partial(
        worker.call, seconds=max(SETUP_SECONDS, setting.time_limit), memory=setting.memory_limit
    )
    try:
        for _ in range(3):
            try:
                untimed(calls.warm_up, setting)
                refusal = untimed(calls.prepare, source, setting)
            except Stopped as stop:
                raise Stopped(stop.status, f"before the solve: {stop.message}", math.nan) from None
            if refusal:
                return Answer(status="error", message=refusal), Finding("honest failure")
            try:
                answer, finding, is_spoilt = _timed(worker, setting)
            except InputError as error:
                if setting.plugin:
                    return Answer(status="crashed", message=str(error)), Finding("crash")
                return Answer(status="error", message=str(error)), Finding("honest failure")
            if not is_spoilt:
                break
    except Stopped as stop:
        answer = Answer(status=stop.status, message=stop.message, seconds=stop.seconds)
        answer.peak_memory = worker.peak_memory or None
        return answer, Finding("hang" if stop.status == "time_limit" else "crash")
    answer.peak_memory = max(answer.peak_memory or 0, worker.peak_memory)
    return answer, finding


def _timed(worker: Worker, setting: Setting) -> tuple[Answer, Finding, bool]:
    # The worker ends an overdue command itself, and so stays warm.
    slack = 2.0 if setting.plugin and setting.plugin.command else 0.0
    limit = setting.hard_limit + slack
    return worker.call(calls.run, setting, seconds=limit, memory=setting.memory_limit)


def run_job(worker: Worker, job: Job, default_memory: int, skip: str = "") -> Row:
    """`skip` is the reason, if any, to record the job without solving it."""
    setting = replace(job.setting, memory_limit=job.setting.memory_limit or default_memory)
    row = blank_row(replace(job, setting=setting), job.key)
    source = job.source
    if isinstance(source, File) and file_digest(source.path) != source.digest:
        raise InputError(f"{source.path} changed during the run; give the same command again")
    worker.use_threads(setting.threads)
    try:
        seconds = max(SETUP_SECONDS, setting.time_limit)
        facts = worker.call(calls.describe, source, seconds=seconds, memory=setting.memory_limit)
        row = replace(row, **facts)
        row.reference = row.dnn if setting.is_relaxation else row.optimum
    except InputError as error:
        row.status, row.message = "error", str(error)
        if isinstance(source, File):
            row.message = row.message.replace(str(source.path), source.label)
    except Stopped as stop:
        row.status, row.message = stop.status, f"while loading the instance: {stop.message}"
    else:
        if not skip:
            row = _measure(worker, source, setting, row)
    if skip:
        row.status, row.message = "skipped", skip
    row.cpu, row.cores = machine.cpu(), machine.cores()
    row.versions = machine.versions(setting.solver)
    row.finished = datetime.now(UTC).isoformat(timespec="seconds")
    return row


def blank_row(job: Job, key: str) -> Row:
    """A failed row that holds what the suite says of the job."""
    setting, source = job.setting, job.source
    named = {name: value for name, value in setting.identity.items() if name != "plugin"}
    row = Row(job=key, status="crashed", verdict="failed", workers=setting.threads, **named)
    row.suite, row.group, row.instance = job.suite, job.group, source.label
    if setting.plugin:
        row.plugin = {name: value for name, value in asdict(setting.plugin).items() if value}
        del row.plugin["folder"]
    if isinstance(source, Generated):
        row.family, row.shape, row.seed = source.family, source.shape, source.seed
        row.cliques, row.parameters = source.cliques, source.options
    return row


def _measure(worker: Worker, source: Generated | File, setting: Setting, row: Row) -> Row:
    """The row tells of the worst repeat. One that fails is the last."""
    runs: list[tuple[Answer, Finding]] = []
    while len(runs) < setting.repeats and (not runs or verdict(*runs[-1]) != "failed"):
        answer, finding = attempt(worker, source, setting)
        _enforce_limits(answer, finding, setting)
        runs.append((answer, finding))
    answer, finding = min(runs, key=lambda run: WORST_FIRST.index(verdict(*run)))
    told = {name: value for name, value in vars(answer).items() if name not in ("x", "killed")}
    row = replace(row, **told, verdict=verdict(answer, finding))
    if finding.reference is not None or setting.chordal:
        row.reference = finding.reference
    row.scaled_error, row.relative_error = finding.scaled_error, finding.relative_error
    row.gap, row.message = finding.gap, "; ".join(filter(None, (finding.reason, answer.message)))
    timed = [run for run, _ in runs if run.seconds > 0] if row.verdict != "failed" else [answer]
    row.times = [run.seconds for run in timed if run.seconds > 0]
    row.seconds = statistics.median(row.times) if row.times else None
    row.seconds_min, row.seconds_max = min(row.times, default=None), max(row.times, default=None)
    row.timings = {
        phase: statistics.median(run.timings.get(phase, 0.0) for run in timed)
        for phase in answer.timings
    }
    row.peak_memory = max(run.peak_memory or 0 for run, _ in runs) or None
    return row


def _enforce_limits(answer: Answer, finding: Finding, setting: Setting) -> None:
    """An answer that overran a limit before it could be stopped does not count as solved."""
    if verdict(answer, finding) in ("failed", "wrong"):
        return
    if answer.seconds > setting.time_limit:
        answer.message = f"the answer ({answer.status}) came after the time limit"
        answer.status, finding.outcome = "time_limit", "honest failure"
    elif setting.memory_limit and (answer.peak_memory or 0) > setting.memory_limit:
        answer.message = f"the answer ({answer.status}) took more than the memory limit"
        answer.status, finding.outcome = "memory_limit", "honest failure"


def verdict(answer: Answer, finding: Finding) -> str:
    if finding.outcome in WRONG:
        return "wrong"
    if answer.status in DEFINITE:
        return finding.outcome
    return "inaccurate" if answer.status == "inaccurate" else "failed"
