"""Which figures and tables a report has: those that the suite declares, and the default ones."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

from blockclique.analysis.campaign.outline import Outline
from blockclique.analysis.campaign.questions import SUMMARIES, Question
from blockclique.analysis.report import accuracy, comparison, measures, studies, tables, varied
from blockclique.analysis.report.charts import charts, title
from blockclique.analysis.report.exhibits import Exhibit, suffixes
from blockclique.analysis.report.jobs import groups, latest
from blockclique.analysis.report.points import Points, answer, selected
from blockclique.analysis.report.settings import with_speedups
from blockclique.errors import InputError

DEFAULTS = {
    "time": ["seconds"],
    "error": ["relative_error"],
    "gap": ["gap", "exact"],
    "speedup": ["speedup"],
    "memory": ["memory"],
}
"""By file name, the measures of each default figure."""
OVERVIEW = ("time", "error", "gap")
MOST_TABLES = 6
"""Of means, for one grid. A grid that is more ragged than this is one that was cut short."""
NOTICEABLE_MEMORY = 10
"""Megabytes. Below this, a warm worker's reuse of freed memory is all that a figure would show."""


def asked_jobs(jobs: Any, question: Question, outline: Outline) -> Any:
    if not question.grid:
        return jobs
    keys = {key for name in question.grid for key in outline.grids.get(name, ())}
    return jobs[jobs["job"].isin(keys)]


def declared(jobs: Any, question: Question, outline: Outline, shift: float) -> list[Exhibit]:
    """A declared figure or table.

    Raises:
        InputError: If the rows cannot answer the question.
    """
    jobs = asked_jobs(jobs, question, outline)
    exhibits: list[Exhibit]
    if question.y == [SUMMARIES[question.kind]]:
        chosen = selected(jobs, question)[0]
        is_table = question.kind == "table"
        exhibits = [*(comparison.means(chosen, shift) if is_table else comparison.profiles(chosen))]
        for exhibit in exhibits:
            exhibit.name = exhibit.name.replace(question.y[0], question.name)
            exhibit.title = question.title or exhibit.title
    else:
        points = answer(jobs, question)
        is_table = question.kind == "table"
        exhibits = (
            [] if points.data.empty else [tables.table(points)] if is_table else [*charts(points)]
        )
    if not exhibits:
        raise InputError(f"the rows have no value of {' or '.join(question.y)}")
    return exhibits


def speedups(jobs: Any, outline: Outline) -> list[str]:
    """Sentences on the speed-ups that the suite declares, or else on those of its largest jobs."""
    asked = [question for question in outline.questions if "speedup" in question.y]
    chosen = [(asked_jobs(jobs, question, outline), question) for question in asked]
    if not chosen and len(jobs):
        grid = max((own for _, own in groups(jobs)), key=lambda own: own["variables"].max())
        chosen = [(grid, Question(y=["speedup"], by=[]))]
    found: list[str] = []
    for own, question in chosen:
        try:
            found += tables.speedup_findings(answer(own, question))
        except InputError:
            continue  # The page says so where the figure or table is missing.
    return list(dict.fromkeys(found))


def default_figures(jobs: Any, names: Iterable[str]) -> Iterator[Exhibit]:
    """For each grid, each measure against each number that it varied."""
    grids = _largest_first(jobs[jobs["variables"] > 0])
    offered = {grid: varied.axes(own) for grid, own in grids.items()}
    has_series = any(grids[grid][axes[0]].nunique() > 1 for grid, axes in offered.items())
    for grid, suffix in suffixes(grids).items():
        axes = offered[grid]
        for name in names:
            own = _with_gaps(grids[grid]) if name == "gap" else grids[grid]
            chosen = [_gap_axis(own) if (name, x) == ("gap", "variables") else x for x in axes]
            for place, x in enumerate(dict.fromkeys(chosen)):
                slug = "-by-" + re.sub(r"[^a-z0-9]+", "-", x.lower()) if place else ""
                question = Question(name=name + suffix + slug, x=x, y=DEFAULTS[name])
                points = _trimmed(own, question)
                # One x is no figure, unless the report would otherwise have none.
                if points is not None and (points.data["x"].nunique() > 1 or not has_series):
                    points.question = replace(
                        points.question, title=title(points) + f": {grid}" * bool(suffix)
                    )
                    yield from charts(points)


def _largest_first(jobs: Any) -> dict[str, Any]:
    return dict(sorted(groups(jobs), key=lambda grid: -len(grid[1])))


def _with_gaps(jobs: Any) -> Any:
    """The jobs of the families in which some instance has a gap."""
    return jobs[jobs["family"].isin(jobs["family"][measures.with_gaps(jobs)["gap"] > 0])]


def _gap_axis(jobs: Any) -> str:
    """A gap comes from the kind and the order of the cliques, more than from their number."""
    if (jobs["family"] == "").any() or jobs["asked_order"].nunique() > 1:
        return "order"
    return "family" if jobs["family"].nunique() > 1 else "variables"


def _trimmed(jobs: Any, question: Question) -> Points | None:
    """The answer without panels of a single x, or None if it would say nothing."""
    if jobs.empty:
        return None
    points = answer(jobs, question)
    data = points.data
    if "exact" in question.y and not data["value"][data["measure"] == "exact"].any():
        return _trimmed(jobs, replace(question, y=["gap"]))
    is_series = data.groupby("panel")["x"].transform("nunique") > 1
    data = points.data = data[is_series] if is_series.any() else data
    name = question.y[0]
    if name == "seconds":
        return points
    is_dull = name == "memory" and not data["value"].max() >= NOTICEABLE_MEMORY
    return None if is_dull or data["value"].isna().all() else points


def comparisons(jobs: Any, shift: float, *, is_brief: bool) -> Iterator[Exhibit]:
    """For each grid, its means, and unless brief its profile and ratios."""
    grids = _largest_first(jobs)
    for grid, suffix in suffixes(grids).items():
        own = grids[grid]
        exhibits: list[Exhibit] = [*islice(comparison.means(own, shift), MOST_TABLES)]
        if not is_brief:
            exhibits += comparison.profiles(own)
            exhibits += comparison.ratios(*with_speedups(own))
        for exhibit in exhibits:
            stem, dot, number = exhibit.name.partition(".")
            exhibit.name = stem + suffix + dot + number
            exhibit.title += f": {grid}" if suffix else ""
            yield exhibit


def pooled(jobs: Any, shift: float) -> dict[str, list[Exhibit]]:
    """The exhibits that are of all grids together, by section."""
    jobs = latest(jobs)
    return {
        "Accuracy": [*accuracy.accuracy(jobs), *accuracy.claims(jobs)],
        "Formulations": list(studies.formulations(jobs, shift)),
        "Parallel solving": list(studies.parallel(jobs)),
    }
