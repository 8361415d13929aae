"""One timed solve on a worker, however it ends."""

import math
from functools import partial
from typing import Any

from blockclique.analysis.adapters.reply import Reply
from blockclique.analysis.adapters.setting import Setting
from blockclique.analysis.judging import Judgement
from blockclique.analysis.workers import calls
from blockclique.analysis.workers.worker import Stopped, Worker
from blockclique.errors import InputError

SETUP_SECONDS = 600
"""The least that reading, generating, compiling or writing an input file may take, untimed."""


def attempt(worker: Worker, source: Any, setting: Setting) -> tuple[Reply, Judgement]:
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
                return Reply(status="error", message=refusal), Judgement("honest failure")
            try:
                reply, judgement, is_spoilt = _timed(worker, setting)
            except InputError as error:
                if setting.plugin:
                    return Reply(status="crashed", message=str(error)), Judgement("crash")
                return Reply(status="error", message=str(error)), Judgement("honest failure")
            if not is_spoilt:
                break
    except Stopped as stop:
        reply = Reply(status=stop.status, message=stop.message, seconds=stop.seconds)
        reply.peak_memory = worker.peak_memory or None
        return reply, Judgement("hang" if stop.status == "time_limit" else "crash")
    reply.peak_memory = max(reply.peak_memory or 0, worker.peak_memory)
    return reply, judgement


def _timed(worker: Worker, setting: Setting) -> tuple[Reply, Judgement, bool]:
    # The worker ends an overdue command itself, and so stays warm.
    slack = 2.0 if setting.plugin and setting.plugin.command else 0.0
    limit = setting.hard_limit + slack
    return worker.call(calls.run, setting, seconds=limit, memory=setting.memory_limit)
