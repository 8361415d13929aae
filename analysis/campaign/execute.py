"""One job on one worker, from its instance to its row."""

import statistics
from dataclasses import asdict, fields, replace
from datetime import UTC, datetime

from blockclique.analysis.adapters.reply import Reply
from blockclique.analysis.adapters.setting import STARTUP_ALLOWANCE, Setting
from blockclique.analysis.campaign.jobs import Job
from blockclique.analysis.campaign.rows import Row
from blockclique.analysis.judging import Judgement, verdict
from blockclique.analysis.workers import calls, machine
from blockclique.analysis.workers.attempt import SETUP_SECONDS, attempt, worker_for
from blockclique.analysis.workers.sources import File, Generated, file_digest
from blockclique.analysis.workers.worker import Stopped, Worker
from blockclique.errors import InputError

UNANSWERED = ("failed", "unsupported")
WORST_FIRST = ("wrong", "failed", "unsupported", "inaccurate", "local", "unverified", "correct")


def run_job(worker: Worker, default_memory: int, job: Job, skip: str = "") -> Row:
    """Run one job with all its repeats.

    Args:
        worker: Where it runs.
        default_memory: Bytes, for a setting that has no memory limit.
        job: The job.
        skip: The reason, if any, to record the job without solving it.

    Returns:
        Its row, however it ended.
    """
    setting = replace(job.setting, memory_limit=job.setting.memory_limit or default_memory)
    row = blank_row(replace(job, setting=setting), job.key)
    source = job.source
    if isinstance(source, File) and file_digest(source.path) != source.digest:
        raise InputError(f"{source.path} changed during the run; give the same command again")
    loader = worker_for(worker, setting)
    try:
        seconds = max(SETUP_SECONDS, setting.time_limit)
        facts = loader.call(calls.describe, source, seconds=seconds, memory=setting.memory_limit)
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
    row.system, row.machine_memory = machine.system(), machine.memory()
    row.versions = machine.versions(setting.solver) | row.versions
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
    runs: list[tuple[Reply, Judgement]] = []
    while len(runs) < setting.repeats and (not runs or verdict(*runs[-1]) not in UNANSWERED):
        reply, judgement = attempt(worker, source, setting)
        _enforce_limits(reply, judgement, setting)
        runs.append((reply, judgement))
    reply, judgement = min(runs, key=lambda run: WORST_FIRST.index(verdict(*run)))
    columns = {column.name for column in fields(Row)} - {"version"}
    told = {
        name: value for name, value in (vars(reply) | vars(judgement)).items() if name in columns
    }
    if judgement.reference is None and not setting.chordal:
        told["reference"] = row.reference
    row = replace(row, **told, verdict=verdict(reply, judgement))
    row.message = "; ".join(filter(None, (judgement.reason(), reply.message)))
    row.versions = {setting.solver: reply.version} if reply.version else {}
    timed = [reply] if row.verdict in UNANSWERED else [run for run, _ in runs if run.seconds > 0]
    row.times = [run.own_seconds for run in timed if run.seconds > 0]
    row.seconds = statistics.median(row.times) if row.times else None
    row.seconds_min, row.seconds_max = min(row.times, default=None), max(row.times, default=None)
    row.timings = {
        phase: statistics.median(run.timings.get(phase, 0.0) for run in timed)
        for phase in reply.timings
    }
    row.peak_memory = max(run.peak_memory or 0 for run, _ in runs) or None
    return row


def _enforce_limits(reply: Reply, judgement: Judgement, setting: Setting) -> None:
    """An answer that overran a limit before it could be stopped does not count as solved."""
    if verdict(reply, judgement) in (*UNANSWERED, "wrong"):
        return
    if reply.seconds > setting.time_limit + STARTUP_ALLOWANCE * (reply.startup_seconds or 0.0):
        reply.message = f"the answer ({reply.status}) came after the time limit"
        reply.status, judgement.outcome = "time_limit", "honest failure"
    elif setting.memory_limit and (reply.peak_memory or 0) > setting.memory_limit:
        reply.message = f"the answer ({reply.status}) took more than the memory limit"
        reply.status, judgement.outcome = "memory_limit", "honest failure"
