"""Two questions about pairs of jobs: lifted or reduced, and what more cores gain."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from blockclique.analysis.display import error, figures
from blockclique.analysis.report import style
from blockclique.analysis.report.exhibits import Chart, Column, Exhibit, Table, sentences, whole
from blockclique.analysis.report.measures import LARGEST_ERROR, SMALLEST_ERROR
from blockclique.analysis.report.settings import SETTING, labelled, shared_settings
from blockclique.analysis.report.statistics import geometric_mean


def _paired(jobs: Any, others: Any, differing: str, suffix: str) -> Any:
    """Jobs beside their twins among `others`: the same instance and setting, but for one thing."""
    same = ["key", *(name for name in SETTING if name != differing)]
    columns = ["seconds", "relative_error", "solved", "verdict"]
    return jobs.merge(others[same + columns], on=same, suffixes=("", suffix))


def formulations(jobs: Any, shift: float) -> Iterator[Exhibit]:
    reduced, lifted = (jobs[jobs["formulation"] == name] for name in ("reduced", "lifted"))
    pairs = labelled(_paired(reduced, lifted, "formulation", "_lifted"))
    if pairs.empty:
        return
    shared = shared_settings(pairs.assign(formulation=""))
    keys = style.setting_keys(pairs, linestyle="")
    figure, axes = style.panels(
        2, keys, width=style.PAGE, height=2.4, across=2, left=0.6, right=0.25
    )
    for ax, column, axis, floor in (
        (axes[0], "relative_error", "relative error", SMALLEST_ERROR),
        (axes[1], "seconds", "time (s)", 0.0),
    ):
        both = pairs[[column, f"{column}_lifted"]].replace(np.inf, np.nan).dropna()
        both = both.clip(floor, LARGEST_ERROR if floor else None)
        tolerances = pairs["tolerance"].unique() if floor else []
        span = pd.Series([both.min().min(), both.max().max(), *tolerances])
        for which in "xy":
            style.log_axis(ax, which, span.min(), span.max(), floor=floor)
        ax.plot(ax.get_xlim(), ax.get_xlim(), color=style.GREY, linewidth=0.6)
        ax.set(xlabel=f"reduced: {axis}", ylabel=f"lifted: {axis}")
        for tolerance in tolerances:
            for line in (ax.axhline, ax.axvline):
                line(tolerance, color=style.GREY, linestyle=":", linewidth=0.8)
        for _, own in pairs.loc[both.index].groupby("setting"):
            ax.plot(*both.loc[own.index].to_numpy().T, **style.look_of(own) | {"linestyle": ""})
    measured = ["relative_error", "seconds", "verdict"]
    data = pairs[["label", "instance", "variables", *measured, *(f"{m}_lifted" for m in measured)]]
    yield Chart(
        "formulation",
        "Lifted against reduced",
        sentences(
            "A point for each instance solved in both formulations; above the diagonal, lifted is "
            "worse. Times run until the job stopped, whatever its verdict. A job without a value "
            "has no point on the left, but counts in the table. Dotted lines are tolerances.",
            shared,
        ),
        data.rename(columns={name: f"{name}_reduced" for name in measured}),
        figure,
    )
    rows = [
        {
            "label": label,
            "formulation": name,
            "instances": len(own),
            "solved": own[f"solved{suffix}"].sum(),
            "median_error": own[f"relative_error{suffix}"].dropna().quantile(0.5, "higher"),
            "worst_error": own[f"relative_error{suffix}"].max(),
            "mean_seconds": geometric_mean(own[f"seconds{suffix}"].dropna(), shift),
        }
        for label, own in pairs.groupby("label", sort=False)
        for name, suffix in (("reduced", ""), ("lifted", "_lifted"))
    ]
    yield Table(
        "formulation-means",
        "Lifted against reduced",
        sentences(
            "Errors are over the jobs that gave a value. Times are shifted geometric means (shift "
            f"{shift:g} s) of how long the jobs ran, solved or not; nothing is charged.",
            shared,
        ),
        pd.DataFrame(rows),
        [
            Column("label", "setting"),
            Column("formulation", "formulation"),
            *(Column(name, name, whole) for name in ("instances", "solved")),
            Column("median_error", "median error", error),
            Column("worst_error", "worst error", error),
            Column("mean_seconds", "ran (s)", figures),
        ],
    )


def parallel(jobs: Any) -> Iterator[Chart]:
    solved = jobs[jobs["solved"]]
    pairs = _paired(
        solved[solved["workers"] > 1], solved[solved["workers"] == 1], "workers", "_one"
    )
    if pairs.empty:
        return
    pairs = labelled(pairs.assign(shape=pairs["shape"].replace("", "files")))
    pairs["speedup"] = pairs["seconds_one"] / pairs["seconds"]
    shapes = list(pairs.sort_index()["shape"].unique())
    counts = sorted(pairs["workers"].unique())
    figure, (ax,) = style.panels(1, style.setting_keys(pairs, linestyle=""), height=1.8)
    settings = pairs.groupby("setting")
    for place, (_, own) in enumerate(settings):
        look = style.look_of(own) | {"linestyle": ""}
        by_shape = own.groupby(own["shape"].map(shapes.index))["speedup"]
        x = by_shape.min().index + 0.6 * ((place + 0.5) / len(settings) - 0.5)
        ax.vlines(x, by_shape.min(), by_shape.max(), color=look["color"], linewidth=0.7)
        ax.plot(x, by_shape.agg(geometric_mean), **look)
    ax.axhline(1, color=style.GREY, linewidth=0.7)
    for count in counts:
        ax.axhline(count, color=style.GREY, linestyle=":", linewidth=0.8)
    style.fix_ticks(ax.xaxis, range(len(shapes)), [style.plain(shape, 14) for shape in shapes])
    ax.set(xlim=(-0.5, len(shapes) - 0.5), ylim=(0, 1.08 * max(*counts, pairs["speedup"].max())))
    ax.set(xlabel="tree shape", ylabel="speed-up over one worker")
    ax.grid(False, axis="x")
    caption = (
        f"The time with one worker over the time with {' or '.join(map(str, counts))}, both "
        "solved: geometric means over instances, with bars for the range. Dotted is the ideal. "
        "A path has no independent cliques."
    )
    columns = ["label", "shape", "instance", "variables", "workers", "seconds_one", "seconds"]
    yield Chart(
        "parallel",
        "Parallel speed-up by tree shape",
        sentences(caption, shared_settings(pairs)),
        pairs[[*columns, "speedup"]],
        figure,
    )
