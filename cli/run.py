"""`blockclique run`."""

import logging
import sys
import time
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from blockclique.analysis.display import counted, printable
from blockclique.cli.output import console, show, tell
from blockclique.errors import InputError

if TYPE_CHECKING:
    from rich.progress import Progress

    from blockclique.analysis.campaign.suite import Suite

LOG_SECONDS = 20
"""Without a terminal, progress is a line this often."""


def run(
    suite: Annotated[
        str, typer.Argument(metavar="SUITE", help="quick, paper, or a TOML file of your own.")
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="The folder for rows and figures."),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Jobs at once. By default the suite's, or 1."),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    retry: Annotated[
        list[str] | None,
        typer.Option(metavar="STATUS", help="Run jobs stored with this status again. Repeatable."),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="List the jobs, and run none.")
    ] = False,
    figures: Annotated[bool, typer.Option(help="Draw the suite's figures and tables.")] = True,
    details: Annotated[
        bool, typer.Option("--details", help="Print a line for each job, and the mean times.")
    ] = False,
) -> None:
    """Run a suite of benchmarks. The same command resumes an unfinished run."""
    from blockclique.analysis.campaign.runner import run_suite
    from blockclique.analysis.campaign.suite import load_suite

    plan = load_suite(suite)
    if dry_run:
        return _list_jobs(plan.jobs, output)
    if output is None:
        raise InputError("give the folder for the results: -o DIR")
    if scheduler:
        logging.disable(logging.ERROR)  # Dask logs tracebacks of what we report in one line.
    if plan.names_no_version:
        tell("this is generator version 1; with version = 2, a planted optimum grows with the size")
    bar = progress_bar()
    logged = time.monotonic()
    task = bar.add_task(printable(plan.name))

    def advance(done: int, total: int, row: Any) -> None:
        nonlocal logged
        bar.update(task, completed=done, total=total)
        if row is None and done:
            tell(f"{done:,} of {counted(total, 'job')} are done already")
        elif row and not bar.console.is_terminal and time.monotonic() > logged + LOG_SECONDS:
            logged = time.monotonic()
            tell(f"[{done}/{total}] {row.instance}: {row.method} {row.solver}: {row.status}")

    try:
        with bar:
            frame = run_suite(
                plan,
                output,
                workers=workers,
                scheduler=scheduler,
                retry=retry or (),
                progress=advance,
            )
    except KeyboardInterrupt:
        tell("interrupted; the finished rows are safe, and the same command resumes")
        raise
    _summarise(frame, plan, output, figures, details)


def progress_bar() -> "Progress":
    from rich import progress

    screen = console(stderr=True)
    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        console=screen,
        disable=not screen.is_terminal,
        transient=True,
        refresh_per_second=4,
    )


def _list_jobs(jobs: list[Any], output: Path | None) -> None:
    from blockclique.analysis.campaign.rows import RESULTS, Row
    from blockclique.analysis.jsonl import read_rows

    is_begun = output is not None and (output / RESULTS).is_file()
    done = {row.job for row in read_rows(output / RESULTS, Row)} if output and is_begun else set()
    for job in jobs:
        state = "done" if job.key in done else "todo"
        print(printable(f"{job.key}  {state}  {job.source.label}  |  {job.setting.label}"))
    left = [job.setting for job in jobs if job.key not in done]
    worst = sum(setting.time_limit * setting.repeats for setting in left) / 60
    tell(
        f"{counted(len(jobs), 'job')}, {len(left):,} to do; their limits add up to {worst:,.1f} min"
    )


def _summarise(frame: Any, suite: "Suite", output: Path, figures: bool, details: bool) -> None:
    from blockclique.analysis.report import results_table, write_report
    from blockclique.analysis.report.terminal import summary

    ours = frame[frame["job"].isin(suite.outline.jobs)]
    if details:
        show(results_table(ours))
    show(summary(ours, suite.outline))
    sys.stdout.flush()
    troubled = ours[ours["status"].isin(["error", "crashed"])]
    for (solver, message), count in Counter(
        zip(troubled["solver"], troubled["message"], strict=True)
    ).most_common(5):
        tell(f"{solver}, {counted(count, 'job')}: {message}")
    if len(ours) < len(frame):
        tell(f"the folder also holds {counted(len(frame) - len(ours), 'row')} of other jobs")
    tell(f"rows: {output / 'results.jsonl'}, with .csv and .parquet beside it")
    if figures:
        page = write_report(output, suite=suite, brief=True)
        tell(f"report: {page}; `blockclique report {output}` draws more")
