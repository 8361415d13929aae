"""Results as tables for the terminal."""

from typing import Any

import pandas as pd
from rich.console import Group, RenderableType
from rich.text import Text

from blockclique.analysis.campaign.outline import Outline
from blockclique.analysis.display import MISSING, counted, error, figures, printable, terminal_table
from blockclique.analysis.report import comparison, contents, findings, heat_map
from blockclique.analysis.report.exhibits import Table
from blockclique.analysis.report.jobs import groups, latest, prepare
from blockclique.analysis.report.settings import labelled, with_speedups
from blockclique.analysis.report.statistics import SHIFT

ALL_ROWS = 60
SCREEN_ROWS = 13
"""Rows of a table that leave room on a screen for the findings."""
VERDICT_STYLES = {"correct": "green", "agreed": "green", "wrong": "bold red", "unverified": ""}


def results_table(results: Any, shift: float = SHIFT) -> RenderableType:
    """Value, error, time and speed-up by job, then a summary by setting.

    A long campaign shows the largest instances of each family, and every wrong answer.

    Args:
        results: Rows from `load_results`.
        shift: The shift of the geometric means, in seconds.

    Returns:
        Something for `rich.print`.
    """
    jobs = prepare(results)
    notes = [Text(printable(note)) for note in findings.caveats(results, jobs)]
    if jobs.empty:
        return Group(Text("No job has run."), *notes)
    grids = dict(groups(jobs))
    return Group(
        *_by_job(jobs),
        *notes,
        *(
            _rendered(table, f"grid {name}" * (len(grids) > 1))
            for name, own in grids.items()
            for table in comparison.means(own, shift)
        ),
    )


def summary(results: Any, outline: Outline) -> RenderableType:
    """A run in one screen: a table by job if they are few, or else by setting; and the findings."""
    jobs = prepare(results)
    lines = [findings.tally(jobs)]
    parts: list[RenderableType] = []
    if len(jobs):
        is_few = len(jobs) + jobs["key"].nunique() <= SCREEN_ROWS
        parts += [_by_job(jobs)[0] if is_few else _by_setting(jobs), Text()]
        lines += [*findings.faults(jobs), *contents.speedups(jobs, outline), *findings.gaps(jobs)]
    lines += findings.caveats(results, jobs)
    return Group(*parts, *(Text(printable(line)) for line in lines))


def _by_job(jobs: Any) -> tuple[RenderableType, Text]:
    """The table, and a note on it."""
    jobs, baseline = with_speedups(labelled(latest(jobs)))
    shown = jobs if len(jobs) <= ALL_ROWS else _sample(jobs)
    baseline = baseline if jobs["speedup"].notna().any() else ""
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
                    *(error(job.relative_error), figures(job.seconds)),
                    *[">" * job.at_least + figures(job.speedup)] * len(versus),
                    Text(printable(verdict), VERDICT_STYLES.get(job.verdict, "yellow")),
                ]
            )
    note = "The error is relative." + _versus(baseline)
    if len(shown) < len(jobs):
        note += f" Shown: {len(shown):,} of {len(jobs):,} jobs; results.csv has all."
    return terminal_table(["instance and method", *numeric, "verdict"], rows, numeric), Text(note)


def _by_setting(jobs: Any) -> RenderableType:
    jobs = labelled(latest(jobs))
    # Mean times are fair only if all settings ran the same instances.
    if len(comparison.blocks(jobs)) == 1:
        table = next(comparison.means(jobs, SHIFT))
    else:
        if jobs["setting"].nunique() > SCREEN_ROWS:
            jobs = labelled(jobs, ["tolerance", "workers", "solver_options", "formulation"])
        data, columns = comparison.verdict_counts(jobs)
        table = Table("", "", "", data.reset_index(), columns)
    table.caption = ""
    if (more := len(table.data) - SCREEN_ROWS) > 0:
        worst = table.data.sort_values(["wrong", "disputed"], ascending=False, kind="stable")
        table.data = worst[:SCREEN_ROWS].sort_index()
        table.caption = f"The report has {counted(more, 'more setting')}."
    return _rendered(table)


def _rendered(table: Table, header: str = "") -> RenderableType:
    # For the sake of an 80-column terminal.
    table.columns = [c for c in table.columns if c.name not in ("ratio", "unsolved_seconds")]
    numeric = [column.header for column in table.columns[1:]]
    body = terminal_table([header or "setting", *numeric], table.cells(), numeric)
    return Group(Text(), body, *[Text(printable(table.caption), "dim")] * bool(table.caption))


def _versus(baseline: str) -> str:
    return f" vs {baseline} is the speed-up over {baseline}." if baseline else ""


def _sample(jobs: Any) -> Any:
    """Of each family, the largest instance, and the largest that the most settings ran."""
    ranked = jobs.assign(ran=jobs.groupby("key")["setting"].transform("size"))
    chosen = ranked.sort_values(["ran", "variables"]).groupby("family")["key"].last()
    largest = ranked.sort_values(["variables", "ran"]).groupby("family")["key"].last()
    return jobs[jobs["key"].isin([*chosen, *largest]) | (jobs["verdict"] == "wrong")]


def stress_table(trials: Any) -> RenderableType:
    """The level of each dial at which each solver first fails.

    Args:
        trials: Rows from `load_trials`.

    Returns:
        Something for `rich.print`.
    """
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
