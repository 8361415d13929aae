"""Run the jobs of a suite that a folder does not hold yet."""

import os
from collections import defaultdict, deque
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from blockclique.analysis.campaign.execute import blank_row, run_job
from blockclique.analysis.campaign.jobs import Job
from blockclique.analysis.campaign.outline import write_outline
from blockclique.analysis.campaign.rows import RESULTS, Row, export_results, load_results
from blockclique.analysis.campaign.suite import Suite, load_suite
from blockclique.analysis.journal import Journal
from blockclique.analysis.values import choice
from blockclique.analysis.workers import machine
from blockclique.analysis.workers.pools import DaskPool, LocalPool
from blockclique.analysis.workers.worker import Stopped
from blockclique.errors import InputError
from blockclique.solvers.result import Status

STATUSES = (*map(str, Status), "crashed", "skipped", "unsupported")
Progress = Callable[[int, int, Row | None], None]


def run_suite(
    suite: str | os.PathLike[str] | Suite,
    directory: str | os.PathLike[str],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    retry: Collection[str] = (),
    progress: Progress | None = None,
) -> Any:
    """Run the jobs of a suite that a folder does not hold yet.

    Args:
        suite: The name of a built-in suite, or a TOML file.
        directory: The folder for the rows.
        workers: Jobs at once on this machine; by default the suite's number.
        scheduler: The address of a Dask scheduler, to run there instead.
        retry: Jobs whose stored status is one of these run again.
        progress: Called as `progress(done, total, row)` at the start, with no row, and after each
            job.

    Returns:
        All the folder's rows, as `load_results` gives them.

    Raises:
        InputError: If the suite or a setting is not valid, or the folder cannot be written.
    """
    suite = suite if isinstance(suite, Suite) else load_suite(suite)
    if workers is not None and (workers < 1 or scheduler):
        raise InputError("workers must be at least 1, and cannot be given with a scheduler")
    again = {choice("retry", status, STATUSES) for status in retry}
    jobs = {job.key: job for job in suite.jobs}

    def is_stale(row: Row) -> bool:
        if row.job not in jobs:
            return False
        may_skip = jobs[row.job].skip_after_timeout and "time_limit" not in again
        return row.status in again or (row.status == "skipped" and not may_skip)

    folder = Path(directory)
    with Journal(folder / RESULTS, Row) as journal:
        journal.discard(is_stale)
        write_outline(suite.outline, folder)
        agenda = Agenda(suite.jobs, journal.rows)
        report = progress or (lambda *_: None)
        report(len(jobs) - agenda.left, len(jobs), None)
        if agenda.left:
            local = min(workers or min(suite.workers, machine.cores()), agenda.left)
            with closing(DaskPool(scheduler) if scheduler else LocalPool(local)) as pool:
                running: dict[Future[Row], Job] = {}
                while agenda.left:
                    while agenda.ready and len(running) < pool.capacity():
                        job = agenda.ready.popleft()
                        task = partial(run_job, job=job, skip=agenda.reason_to_skip(job))
                        running[pool.submit(task, job.setting)] = job
                    finished = wait(running, return_when=FIRST_COMPLETED).done
                    # Rows first: a job that raises must not cost those that ended with it.
                    for future in sorted(finished, key=_has_failed):
                        job = running.pop(future)
                        try:
                            row = pool.result(future)
                        except Stopped as stop:
                            row = replace(blank_row(job, job.key), message=stop.message)
                        journal.append(row)
                        agenda.finish(job, row.status)
                        report(len(jobs) - agenda.left, len(jobs), row)
        frame = load_results(folder)
        for name in ("results.csv", "results.parquet"):
            export_results(frame, folder / name)
    return frame


def _has_failed(future: Future[Row]) -> bool:
    return future.cancelled() or future.exception() is not None


class Agenda:
    """The jobs left. One that may be skipped waits for the smaller ones of its series, so that
    the rows do not depend on the number of workers."""

    def __init__(self, jobs: Sequence[Job], rows: Sequence[Row]) -> None:
        self._status = {row.job: row.status for row in rows}
        self._series = defaultdict(list)
        for job in jobs:
            self._series[job.series].append(job)
        left = [job for job in jobs if job.key not in self._status]
        self.left = len(left)
        self._waiting = {job.key for job in left if not self._is_ready(job)}
        self.ready = deque(job for job in left if job.key not in self._waiting)

    def finish(self, job: Job, status: str) -> None:
        """Record a job's end, and free those that waited for it."""
        self._status[job.key] = status
        self.left -= 1
        for other in self._series[job.series]:
            if other.key in self._waiting and self._is_ready(other):
                self._waiting.remove(other.key)
                self.ready.append(other)

    def reason_to_skip(self, job: Job) -> str:
        """Why a ready job is not to be solved, or "" if it is."""
        for other in self._smaller(job):
            if self._status[other.key] == "time_limit":
                return f"a smaller instance timed out: {other.source.label}"
        return ""

    def _is_ready(self, job: Job) -> bool:
        return all(other.key in self._status for other in self._smaller(job))

    def _smaller(self, job: Job) -> list[Job]:
        series = self._series[job.series] if job.skip_after_timeout else []
        return [other for other in series if job.is_larger_than(other)]
