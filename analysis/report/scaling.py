"""Time, memory, error and speed-up against size: a panel for each kind of instance."""

import json
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.transforms import offset_copy

from blockclique.analysis.report import style
from blockclique.analysis.report.exhibits import Chart, sentences, suffixes
from blockclique.analysis.report.jobs import (
    groups,
    labelled,
    latest,
    shared_settings,
    with_speedups,
)
from blockclique.analysis.report.statistics import FITTED_SIZES, SHORTEST_SPAN, slope

SMALLEST_ERROR, LARGEST_ERROR = 1e-16, 1e4
PANELS_A_FIGURE = 20
SCATTERED = "all instances"
FIT = (
    f"Slopes are least-squares fits to the largest sizes solved: {FITTED_SIZES}, or as many as it "
    f"takes to span a factor of {SHORTEST_SPAN}."
)
UNSOLVED = (
    "A size at which a job did not end in a verified answer is marked above the panel; "
    "sizes skipped after a time-out are not drawn."
)
MARKS = {"time limit": "T", "memory limit": "M", "other failure": "×"}  # noqa: RUF001


class Measure(NamedTuple):
    title: str
    axis: str
    caption: str
    floor: float = 0.0
    is_fitted: bool = False


MEASURES = {
    "time": Measure(
        "Time against size",
        "time (s)",
        "Wall time of verified answers: the median over instances of one size, with a failure "
        f"charged the time limit. Bars span instances and repeats. {FIT} {UNSOLVED}",
        is_fitted=True,
    ),
    "memory": Measure(
        "Memory against size",
        "memory (MB)",
        "Peak resident memory above the worker's size before the job: the median over instances, "
        f"drawn at 1 MB if less. {FIT} {UNSOLVED}",
        floor=1.0,
        is_fitted=True,
    ),
    "error": Measure(
        "Error against size",
        "scaled error",
        "The worst scaled error over instances of one size, against the known value, whatever the "
        f"verdict, and drawn at {SMALLEST_ERROR:g} if less. The dotted line is the tolerance. "
        "A job that gave no value is marked above the panel.",
        floor=SMALLEST_ERROR,
    ),
    "speedup": Measure(
        "Speed-up against size",
        "speed-up over {baseline}",
        "The time of {baseline} over the method's time on the same instance, both verified: the "
        "median over instances. An arrow marks a lower bound, where {baseline} timed out.",
    ),
}


def charts(jobs: Any, measures: Sequence[str] = tuple(MEASURES)) -> Iterator[Chart]:
    """Figures for each grid that has several sizes, or else one scatter of all jobs."""
    jobs = jobs[(jobs["variables"] > 0) & (jobs["status"] != "skipped")]
    grids = {name: sized for name, own in groups(jobs) if len(sized := _in_panels(own))}
    # Beside a real study of growth, one setting over a narrow range is only clutter.
    grids = {name: own for name, own in grids.items() if _is_study(own)} or grids
    if not grids and len(jobs):
        grids = {"": latest(jobs.assign(panel=SCATTERED, size=jobs["variables"]))}
    for name, suffix in suffixes(grids).items():
        grid, baseline = with_speedups(labelled(grids[name]))
        for measure in measures:
            data = points(
                grid[grid["method"] != baseline] if measure == "speedup" else grid, measure
            )
            if data["value"].isna().all() and measure != "time":
                continue
            title, axis, caption, *_ = MEASURES[measure]
            names = data["panel"].unique()
            for first in range(0, len(names), PANELS_A_FIGURE):
                part = data[data["panel"].isin(names[first : first + PANELS_A_FIGURE])]
                yield Chart(
                    measure + suffix + (f".{first // PANELS_A_FIGURE + 1}" if first else ""),
                    f"{title}: {name}" if suffix else title,
                    sentences(caption.format(baseline=baseline), shared_settings(grid)),
                    part.drop(columns=["variant"]),
                    _draw(part, measure, axis.format(baseline=baseline), grid["tolerance"].max()),
                )


def _is_study(jobs: Any) -> bool:
    return jobs["setting"].nunique() > 1 or jobs["variables"].max() >= 10 * jobs["variables"].min()


def _in_panels(jobs: Any) -> Any:
    """The jobs that belong to a series of growing instances, with its `panel` and their `size`."""
    generated = jobs[jobs["family"] != ""]
    parts = [jobs.assign(panel=SCATTERED, size=jobs["variables"])[jobs["family"] == ""]]
    # A series grows in the number of cliques or, failing that, in their order.
    for growing, ignored in (("cliques", ""), ("largest_clique", "order")):
        panel = _panel_names(generated, ignored)
        grows = generated.groupby(panel)[growing].transform("nunique") > 1
        parts.append(generated.assign(panel=panel, size=generated[growing])[grows])
        generated = generated[~grows]
    sized = pd.concat(parts).sort_index()
    return sized[sized.groupby("panel")["size"].transform("nunique") > 1]


def _panel_names(jobs: Any, ignored: str) -> Any:
    """The family, and whatever tells its series apart."""
    names = {}
    for family, own in jobs.groupby("family"):
        details = {
            (shape, text): {"shape": shape, **json.loads(text or "{}"), ignored: None}
            for shape, text in set(zip(own["shape"], own["parameters"], strict=True))
        }
        keys = sorted({key for detail in details.values() for key in detail})
        varying = [key for key in keys if len({str(d.get(key)) for d in details.values()}) > 1]
        for series, detail in details.items():
            shape = [detail["shape"]] if detail["shape"] and jobs["shape"].nunique() > 1 else []
            rest = [
                f"{key} {json.dumps(detail[key])}".translate(str.maketrans("", "", '{}"'))
                for key in varying
                if key != "shape" and key in detail
            ]
            names[family, *series] = ", ".join([family, *shape, *rest])
    entries = zip(jobs["family"], jobs["shape"], jobs["parameters"], strict=True)
    return pd.Series([names[entry] for entry in entries], index=jobs.index, dtype=object)


def points(jobs: Any, measure: str) -> Any:
    """One row for each panel, setting and size: what is drawn."""
    unverified = jobs["verdict"] == "unverified"
    answered = jobs["solved"] | unverified
    low = high = value = jobs["speedup"]
    if measure == "time":
        value = jobs["charged"].mask(unverified, jobs["seconds"])
        low, high = (jobs[f"seconds_{end}"].fillna(value).where(answered) for end in ("min", "max"))
    elif measure == "memory":
        low = high = value = ((jobs["peak_memory"] - jobs["base_memory"]) / 1e6).where(answered)
    elif measure == "error":
        low = high = value = jobs["scaled_error"].replace(np.inf, np.nan)
        answered = value.notna() | unverified
    mark = jobs["status"].map({"time_limit": "time limit", "memory_limit": "memory limit"})
    columns = jobs.assign(
        value=value,
        low=low,
        high=high,
        answered=answered,
        unverified=unverified & (measure != "error"),
        mark=mark.fillna("other failure").where(~answered & (measure != "speedup")),
        variables=jobs.groupby(["panel", "size"])["variables"].transform("median"),
        # Files of one size are still different problems.
        alone=jobs["key"].where(jobs["panel"] == SCATTERED, ""),
    )
    data = columns.groupby(["setting", "panel", "size", "alone"]).agg(
        label=("label", "first"),
        method=("method", "first"),
        variant=("variant", "first"),
        variables=("variables", "first"),
        jobs=("value", "size"),
        answered=("answered", "sum"),
        unverified=("unverified", "any"),
        value=("value", "max" if measure == "error" else "median"),
        low=("low", "min"),
        high=("high", "max"),
        mark=("mark", "first"),
        at_least=("at_least", "any"),
    )
    data = data.reset_index().drop(columns=["size", "alone"])
    if measure == "time":
        # With half of the jobs failed, the median says no more than the limit does.
        data["value"] = data["value"].where(2 * data["answered"] > data["jobs"])
    if measure != "speedup":
        del data["at_least"]
    if MEASURES[measure].is_fitted:
        fitted = data[(data["value"] > MEASURES[measure].floor) & ~data["unverified"]]
        slopes = {
            series: slope(own["variables"], own["value"])
            for series, own in fitted[fitted["panel"] != SCATTERED].groupby(["panel", "setting"])
        }
        series = zip(data["panel"], data["setting"], strict=True)
        data["slope"] = [slopes.get(entry, math.nan) for entry in series]
    order = {panel: k for k, panel in enumerate(jobs.sort_index()["panel"].unique())}
    return data.sort_values("panel", key=lambda names: names.map(order), kind="stable")


def _draw(data: Any, measure: str, axis: str, tolerance: float) -> Any:
    floor, ceiling = MEASURES[measure].floor, LARGEST_ERROR if measure == "error" else None
    data = data.assign(**{end: data[end].clip(floor, ceiling) for end in ("value", "low", "high")})
    keys = style.setting_keys(
        data.dropna(subset=["value", "mark"], how="all").sort_values("setting")
    )
    marks = [mark for mark in MARKS if (data["mark"] == mark).any()]
    keys += [style.letter_key(mark, MARKS[mark]) for mark in marks]
    if data["unverified"].any():
        keys.append(style.key("pale: no known value", color="black", alpha=0.35, marker="o"))
    count = data["panel"].nunique()
    has_slopes = "slope" in data and data["slope"].notna().any()
    across = count if count < 4 else 2 if count == 4 else 3 if count in (5, 6, 9) else 4
    figure, axes = style.panels(
        count,
        keys,
        width=style.width_for(keys) if count == 1 else style.PAGE,
        height={1: 2.1, 2: 1.9}.get(across, 1.2),
        across=across,
        left=0.6,
        between=0.1,
        right=0.47 if has_slopes else 0.1,
        above=0.38 if marks else 0.2,
        below=0.38,
    )
    reference = {"error": tolerance, "speedup": 1.0}.get(measure, 0.0)
    shown = data[data["value"].notna()]
    ends = ["value"] if measure == "error" else ["value", "low", "high"]
    values = pd.concat([*(shown[end] for end in ends), pd.Series([reference or np.nan])])
    for index, (panel, own) in enumerate(data.groupby("panel", sort=False)):
        ax = axes[index]
        style.log_axis(ax, "x", own["variables"].min(), own["variables"].max(), max(7 - across, 4))
        style.log_axis(ax, "y", values.min(), values.max(), 8 if across < 3 else 5, floor)
        ax.set_title(style.plain(panel, 108 // max(across, 2)), pad=17 if marks else 3)
        ax.set_xlabel("variables" if index + across >= count else "", labelpad=2)
        ax.set_ylabel(axis if index % across == 0 else "", labelpad=2)
        ax.tick_params(labelleft=index % across == 0)
        if reference:
            ax.axhline(reference, color=style.GREY, linestyle=":", linewidth=0.8)
        for _, series in own.groupby("setting"):
            _draw_series(ax, series, is_joined=panel != SCATTERED, has_bars=measure != "error")
        _draw_marks(ax, own[own["mark"].notna()])
        if has_slopes:
            _list_slopes(ax, own[own["slope"].notna()].drop_duplicates("setting"))
    return figure


def _draw_series(ax: Any, series: Any, is_joined: bool, has_bars: bool) -> None:
    look = style.look_of(series) | ({} if is_joined else {"linestyle": ""})
    x, y, low, high = (series[name].to_numpy() for name in ("variables", "value", "low", "high"))
    is_pale = series["unverified"].to_numpy()
    # A lower bound is not joined to the line, where it would look like a decline.
    is_bound = series["at_least"].to_numpy() if "at_least" in series else np.zeros(len(x), bool)
    for chosen, changes in (
        (~is_pale & ~is_bound, {}),
        (is_pale, {"alpha": 0.35}),
        (is_bound, {"linestyle": ""}),
    ):
        if chosen.any():
            ax.plot(x[chosen], y[chosen], **look | changes)
    if has_bars and (spread := np.isfinite(y) & (high > low)).any():
        ax.vlines(x[spread], low[spread], high[spread], color=look["color"], linewidth=0.6)
    for point in np.column_stack([x, y])[is_bound]:
        ax.annotate("↑", point, (0, 2), textcoords="offset points", ha="center", va="bottom")


def _draw_marks(ax: Any, failed: Any) -> None:
    """Side by side above the panel, so that one failure does not hide another."""
    for variables, own in failed.groupby("variables"):
        for place, job in enumerate(own.itertuples()):
            shift = 6 * (place - (len(own) - 1) / 2)
            where = offset_copy(ax.get_xaxis_transform(), ax.figure, shift, 4, units="points")
            ax.plot(
                variables, 1, transform=where, clip_on=False, **style.look(job.method, job.variant)
            )
            above = offset_copy(where, ax.figure, 0, 3.5, units="points")
            ax.text(variables, 1, MARKS[job.mark], transform=above, ha="center", fontsize=6)


def _list_slopes(ax: Any, fits: Any) -> None:
    def at(x: float, line: int) -> Any:
        return offset_copy(ax.transAxes, ax.figure, x, -4 - 9 * line, units="points")

    if len(fits):
        ax.text(1, 1, "slope", transform=at(6, 0), va="center", fontsize=7)
    for line, fit in enumerate(fits.itertuples(), 1):
        look = style.look(fit.method, fit.variant)
        ax.plot([1], [1], transform=at(8, line), clip_on=False, **look)
        text = f"{round(fit.slope, 2) + 0.0:.2f}"
        ax.text(1, 1, text, transform=at(13, line), va="center", fontsize=7)
