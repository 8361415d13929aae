"""Results as tables for the terminal."""

from typing import Any

import pandas as pd
from rich.console import Group, RenderableType
from rich.text import Text

from blockclique.analysis.display import MISSING, error, figures, printable, terminal_table
from blockclique.analysis.report import heat_map
from blockclique.analysis.report.comparison import means
from blockclique.analysis.report.jobs import groups, labelled, latest, prepare, with_speedups
from blockclique.analysis.report.statistics import SHIFT

ALL_ROWS = 60
VERDICT_STYLES = {"correct": "green", "wrong": "bold red", "unverified": ""}


def results_table(results: Any, shift: float = SHIFT) -> RenderableType:
    """Value, error, time and speed-up by job, then a summary by setting, from `load_results`.

    A long campaign shows the largest instances of each family, and every wrong answer.
    """
    jobs = prepare(results)
    notes = [Text(printable(note)) for note in unavailable(results)]
    if jobs.empty:
        return Group(Text("No job has run."), *notes)
    grids = dict(groups(jobs))
    jobs, baseline = with_speedups(labelled(latest(jobs)))
    shown = jobs if len(jobs) <= ALL_ROWS else _sample(jobs)
    versus = [f"vs {baseline}"] if baseline else []
    numeric = ["value", "error", "seconds", *versus]
    is_told_by_size = shown.groupby(["family", "variables"])["key"].nunique().le(1).all()
    rows: list[list[Any]] = []
    for _, own in shown.sort_index().groupby("key", sort=False):
        first = own.iloc[0]
        size = "" if pd.isna(first["variables"]) else f", n={first['variables']:,.0f}"
        name = first["family"] + size if is_told_by_size and first["family"] else first["instance"]
        rows.append([Text(printable(name), "bold")])
        for job in own.sort_values("setting").itertuples():
            verdict = job.status if job.verdict == "failed" else job.verdict
            rows.append(
                [
                    f"  {job.label}",
                    MISSING if pd.isna(job.value) else f"{job.value:#.7g}".rstrip("."),
                    *(error(job.scaled_error), figures(job.seconds)),
                    *[">" * job.at_least + figures(job.speedup)] * len(versus),
                    Text(printable(verdict), VERDICT_STYLES.get(job.verdict, "yellow")),
                ]
            )
    if len(shown) < len(jobs):
        notes.append(Text(f"Shown: {len(shown):,} of {len(jobs):,} jobs; results.csv has all."))
    return Group(
        terminal_table(["instance and method", *numeric, "verdict"], rows, numeric),
        Text("The error is scaled, against the known value." + _versus(baseline)),
        *notes,
        *(_summary(name * (len(grids) > 1), own, shift) for name, own in grids.items()),
    )


def _summary(grid: str, jobs: Any, shift: float) -> RenderableType:
    table = means(labelled(jobs), shift)
    table.columns.pop()  # The ratio, for the sake of an 80-column terminal.
    numeric = [column.header for column in table.columns[1:]]
    body = terminal_table([f"grid {grid}" if grid else "setting", *numeric], table.cells(), numeric)
    return Group(Text(), body, Text(table.caption, "dim"))


def _versus(baseline: str) -> str:
    return f" vs {baseline} is the speed-up over {baseline}." if baseline else ""


def _sample(jobs: Any) -> Any:
    """Of each family, the largest instance, and the largest that the most settings ran."""
    ranked = jobs.assign(ran=jobs.groupby("key")["setting"].transform("size"))
    chosen = ranked.sort_values(["ran", "variables"]).groupby("family")["key"].last()
    largest = ranked.sort_values(["variables", "ran"]).groupby("family")["key"].last()
    return jobs[jobs["key"].isin([*chosen, *largest]) | (jobs["verdict"] == "wrong")]


def unavailable(results: Any) -> list[str]:
    """A sentence for each solver that could not run. Its jobs are in no figure."""
    absent = results[results["status"] == "unavailable"].groupby("solver")["message"]
    return [
        f"{solver} was unavailable, so its jobs ({len(messages)}) are left out: {messages.iloc[0]}"
        for solver, messages in absent
    ]


def stress_table(trials: Any) -> RenderableType:
    """The level of each dial at which each solver first fails, from `load_trials`."""
    grid, solvers = heat_map.cells(trials), list(trials["solver"].unique())

    def cell(solver: str, dial: str) -> Text:
        lines, shade = grid.get((solver, dial), heat_map.Cell([MISSING], "no failure"))
        fill, ink = heat_map.SHADES[shade]
        colours = "" if shade == "no failure" else f"{ink} on {fill}"
        return Text("\n".join(map(printable, lines)), colours)

    rows = [
        [label, *(cell(solver, dial) for solver in solvers)]
        for dial, label in heat_map.dial_labels(trials).items()
    ]
    return terminal_table(["dial (levels)", *solvers], rows)
