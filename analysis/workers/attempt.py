"""One timed solve on a worker, however it ends."""

import math
import time
from dataclasses import replace
from functools import partial
from typing import Any

from blockclique.analysis.adapters.registry import ON_THEIR_WORD
from blockclique.analysis.adapters.reply import UNSUPPORTED, Reply
from blockclique.analysis.adapters.setting import Setting
from blockclique.analysis.judging import Judgement
from blockclique.analysis.workers import calls
from blockclique.analysis.workers.worker import Stopped, Worker
from blockclique.errors import InputError

SETUP_SECONDS = 600
"""The least that reading, generating, compiling or writing an input file may take, untimed."""
STARTUP_PATIENCE = (5.0, 30.0)
"""Start-up is awaited for three time limits, within these seconds. The first suits an interpreter
and its imports, and the second a runtime that compiles."""
SHORTEST_STARTUP = 0.25
"""A shorter one lies within the grace that every solver has after its limit."""


def worker_for(worker: Worker, setting: Setting) -> Worker:
    """The process for this setting. Two vendors' libraries in one process can crash each other."""
    if setting.plugin:
        vendor = setting.plugin.function
    else:
        vendor = "" if setting.solver in (*ON_THEIR_WORD, "native") else setting.solver
    chosen = worker.companion(vendor) if vendor else worker
    chosen.use_threads(setting.threads)
    return chosen


def attempt(
    worker: Worker, source: Any, setting: Setting, with_point: bool = False
) -> tuple[Reply, Judgement]:
    """Solve once, with a plug-in's start-up allowed for.

    A program's start-up is measured before its first solve. A function is loaded untimed, so its
    start-up is measured only once it has overrun a limit.

    Args:
        worker: It, or its companion for this solver, does the work.
        source: A `Generated`, a `File` or an `Instance`.
        setting: The solver and its limits.
        with_point: Whether the reply keeps its point.

    Returns:
        The reply and its judgement. A crash or a kill is a reply too.

    Raises:
        InputError: If the setting itself is bad, or the disk is full.
    """
    worker, plugin = worker_for(worker, setting), setting.plugin
    key = repr((plugin, setting.solver_options))

    def once() -> tuple[Reply, Judgement]:
        allowing = replace(setting, startup=worker.startups.get(key) or 0.0)
        return _attempt(worker, source, allowing, with_point)

    if plugin and plugin.command and key not in worker.startups:
        worker.startups[key] = _startup(worker, setting)
    reply, judgement = once()
    is_late = reply.killed or reply.seconds > setting.time_limit
    if plugin and not plugin.adapter and is_late and key not in worker.startups:
        worker.startups[key] = _startup(worker, setting)
        if reply.killed and (worker.startups[key] or 0.0) > SHORTEST_STARTUP:
            reply, judgement = once()
    reply.startup_seconds = worker.startups.get(key)
    return reply, judgement


def _startup(worker: Worker, setting: Setting) -> float | None:
    """The seconds that a plug-in takes on a trivial problem, or None if it does not end."""
    patience = min(max(3 * setting.time_limit, STARTUP_PATIENCE[0]), STARTUP_PATIENCE[1])
    # A solver that always hangs must leave most of a budget for showing that it does.
    patience = min(patience, (worker.deadline - time.monotonic()) / 4)
    # The short limit is for a solver that always uses all its time.
    probe = replace(setting, time_limit=min(setting.time_limit, 0.1), startup=patience)
    try:
        worker.call(calls.warm_up, setting, seconds=SETUP_SECONDS, memory=setting.memory_limit)
    except Stopped:
        return None
    try:
        reply = worker.call(calls.ask_trivial, probe, seconds=patience, memory=setting.memory_limit)
    except (Stopped, InputError):
        return None
    return reply.seconds


def _attempt(
    worker: Worker, source: Any, setting: Setting, with_point: bool
) -> tuple[Reply, Judgement]:
    untimed = partial(
        worker.call, seconds=max(SETUP_SECONDS, setting.time_limit), memory=setting.memory_limit
    )
    # The worker ends an overdue command itself, and so stays warm.
    slack = 2.0 if setting.plugin and setting.plugin.command else 0.0
    timed = partial(worker.call, seconds=setting.hard_limit + slack, memory=setting.memory_limit)
    try:
        for _ in range(3):
            try:
                untimed(calls.warm_up, setting)
                refusal = untimed(calls.prepare, source, setting)
            except Stopped as stop:
                raise Stopped(stop.status, f"before the solve: {stop.message}", math.nan) from None
            if refusal:
                is_unsupported = refusal.status == UNSUPPORTED
                return refusal, Judgement(UNSUPPORTED if is_unsupported else "honest failure")
            try:
                reply, judgement, is_spoilt = timed(calls.run, setting, with_point)
            except InputError as error:
                if setting.plugin:
                    return Reply(status="crashed", message=str(error)), Judgement("crash")
                return Reply(status="error", message=str(error)), Judgement("honest failure")
            if not is_spoilt:
                break
    except Stopped as stop:
        reply = Reply(status=stop.status, message=stop.message, seconds=stop.seconds)
        reply.killed = stop.status == "time_limit"
        judgement = Judgement("hang" if reply.killed else "crash")
    reply.peak_memory = max(reply.peak_memory or 0, worker.peak_memory) or None
    reply.log = worker.log(reply.log)
    return reply, judgement
