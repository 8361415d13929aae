"""The answer to a question as a figure of the report: journal widths, slopes and a caption."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.transforms import offset_copy

from blockclique.analysis.display import listed
from blockclique.analysis.report import drawing, measures, style, varied
from blockclique.analysis.report.exhibits import Chart, sentences
from blockclique.analysis.report.points import Points
from blockclique.analysis.report.settings import shared_settings
from blockclique.analysis.report.statistics import ABOVE_OVERHEAD, FITTED_SIZES

PANELS_A_FIGURE = 20
BARS_APART = 3.0
"""Points."""
FIT = (
    f"A slope is a log-log fit to the {FITTED_SIZES} or more largest sizes, and is given only if "
    f"they all cost {ABOVE_OVERHEAD} times the line's least, which bounds its overhead."
)
DOTTED = "The dotted line is the tolerance."
LOWER_BOUND = "An arrow marks a lower bound, where the baseline timed out."
UNSOLVED = "A failure is marked above its panel; jobs skipped after a time-out are not drawn."
# From Paul Tol's muted scheme, with markers that no method has.
COLOURS = ("#332288", "#CC6677", "#44AA99", "#999933", "#882255", "#88CCEE", "#AA4499", "#117733")
MARKERS = ("P", "<", "X", "h", ">", "d", "*", "8", "H")


def title(points: Points) -> str:
    names = " and ".join(measures.measure(name).title for name in points.question.y).capitalize()
    against = "size" if points.x == "variables" else varied.axis_name(points.x)
    return points.question.title or f"{names} against {against}"


def caption(points: Points, *more: str) -> str:
    data = points.data
    said = [measures.measure(name).caption for name in points.question.y]
    counts = " to ".join(dict.fromkeys(f"{n:,}" for n in (data["jobs"].min(), data["jobs"].max())))
    pooled = listed([varied.axis_name(name) for name in points.pooled], most=6)
    return sentences(
        *(text.replace("{baseline}", points.baseline) for text in said),
        f"Instances in each entry: {counts}" + (f", which differ in {pooled}." if pooled else "."),
        *more,
        "A question mark is an answer that nothing confirms or contradicts."
        * bool(data["unverified"].any()),
        shared_settings(points.jobs),
    )


def numbers(points: Points, data: Any) -> Any:
    """The points, for a CSV file."""
    unused = ["line", "method", "variant", "size", "at", "mark"]
    unused += ["measure"] * (len(points.question.y) == 1)
    unused += ["at_least"] * ("speedup" not in points.question.y)
    shown = data.drop(columns=unused, errors="ignore")
    return shown.rename(columns={"x": points.x}) if points.x not in shown else shown


def charts(points: Points) -> Iterator[Chart]:
    """One figure, or several if there are many panels; none if there is nothing to draw."""
    data = drawing.drawable(points)
    names = data["panel"].unique()
    step = max(PANELS_A_FIGURE // len(points.question.y), 1)
    level = drawing.reference_line(points, "relative_error")
    for first in range(0, len(names), step):
        chosen = names[first : first + step]
        part = data[data["panel"].isin(chosen)]
        notes = [
            *dict.fromkeys(measures.measure(name).drawn for name in points.question.y),
            DOTTED * ("relative_error" in points.question.y and bool(level)),
            LOWER_BOUND * bool(part["at_least"].any()),
            FIT * bool(part["slope"].notna().any()),
            UNSOLVED * bool((part["mark"] != "").any()),
        ]
        yield Chart(
            points.question.name + (f".{first // step + 1}" if first else ""),
            title(points),
            caption(points, *notes),
            numbers(points, points.data[points.data["panel"].isin(chosen)]),
            _draw(points, part),
        )


def _looks(data: Any) -> dict[str, dict[str, Any]]:
    lines = data.sort_values("line", kind="stable").drop_duplicates("label")
    others = zip(cycle(COLOURS), cycle(MARKERS), strict=False)
    return {
        line.label: style.look(line.method, line.variant)
        if line.method
        else dict(zip(("color", "marker"), next(others), strict=True), markersize=4.5)
        for line in lines.itertuples()
    }


def _draw(points: Points, data: Any) -> Any:
    looks, is_number = _looks(data), varied.is_number(data["x"])
    keys = drawing.legend_keys(data, looks, is_number and not points.is_scattered)
    parts = [own for _, own in data.groupby(["measure", "panel"], sort=False)]
    count, is_shared = len(parts), data["measure"].nunique() == 1
    has_slopes, has_marks = data["slope"].notna().any(), (data["mark"] != "").any()
    across = count if count < 4 else 2 if count == 4 else 3 if count in (5, 6, 9) else 4
    words = (
        [] if is_number else [style.plain(varied.value_text(w), 24) for w in drawing.words(points)]
    )
    is_narrow = count == 1 and len(words) <= 6
    width = style.width_for(keys) if is_narrow else style.PAGE
    is_slanted = style.LETTER * max(map(len, words), default=0) * len(words) > width / across - 0.9
    figure, axes = style.panels(
        count,
        keys,
        width=width,
        height={1: 2.1, 2: 1.9}.get(across, 1.2),
        across=across,
        left=0.6,
        between=0.1 if is_shared else None,
        right=0.47 if has_slopes else 0.1,
        above=0.38 if has_marks else 0.2,
        below=0.38 + is_slanted * 0.6 * style.LETTER * max(map(len, words), default=0),
    )
    for index, (ax, part) in enumerate(zip(axes, parts, strict=True)):
        name, is_first = part["measure"].iloc[0], index % across == 0 or not is_shared
        is_crowded = is_number and measures.measure(name).is_of_instance
        drawing.draw_panel(ax, points, part, looks, BARS_APART * is_crowded)
        if is_number:
            _set_x_axis(ax, points, part["x"], max(7 - across, 4))
        else:
            style.fix_ticks(ax.xaxis, range(len(words)), words)
            ax.set_xlim(-0.5, len(words) - 0.5)
            ax.grid(False, axis="x")
            for label in ax.get_xticklabels() if is_slanted else ():
                label.set(rotation=35, ha="right", rotation_mode="anchor")
        _set_y_axis(ax, points, data[data["measure"] == name], 8 if across < 3 else 5)
        panel = style.plain(part["panel"].iloc[0], 108 // max(across, 2))
        ax.set_title(panel, pad=drawing.MARKS_HEIGHT if has_marks else 3)
        ax.set_xlabel(varied.axis_name(points.x) * (index + across >= count), labelpad=2)
        ax.set_ylabel(style.plain(drawing.axis_label(points, name)) * is_first, labelpad=2)
        ax.tick_params(labelleft=is_first)
        _list_slopes(ax, part[part["slope"].notna()].drop_duplicates("line"), looks)
    return figure


def _set_x_axis(ax: Any, points: Points, x: Any, most_ticks: int) -> None:
    if points.is_log():
        style.log_axis(ax, "x", x[x > 0].min(), x.max(), most_ticks)
        return
    margin = 0.05 * (x.max() - x.min()) or 0.5
    ax.set_xlim(x.min() - margin, x.max() + margin)
    values = sorted(map(float, x.unique()))
    # The values that were run make the best ticks, if there is room for them.
    if np.diff(values).min(initial=np.inf) * (most_ticks + 3) >= 20 * margin:
        style.fix_ticks(ax.xaxis, values, [varied.value_text(value) for value in values])
    else:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(most_ticks, integer=(x % 1 == 0).all()))


def _set_y_axis(ax: Any, points: Points, data: Any, most_ticks: int) -> None:
    name, shown = data["measure"].iloc[0], data[data["value"].notna()]
    kind = measures.measure(name)
    level = pd.Series([drawing.reference_line(points, name) or np.nan])
    values = pd.concat([shown["value"], shown["low"], shown["high"], level]).astype(float)
    if kind.statistic == "share":
        ax.set_ylim(-0.04, 1.04)
        ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    elif points.is_log(name):
        style.log_axis(ax, "y", values[values > 0].min(), values.max(), most_ticks, kind.floor)
    elif values.notna().any():
        low, high = min(values.min(), 0), max(values.max(), 0)
        margin = 0.04 * (high - low) or 0.04
        ax.set_ylim(low - margin, high + margin)


def _list_slopes(ax: Any, fits: Any, looks: drawing.Looks) -> None:
    def at(x: float, line: int) -> Any:
        return offset_copy(ax.transAxes, ax.figure, x, -4 - 9 * line, units="points")

    if len(fits):
        ax.text(1, 1, "slope", transform=at(6, 0), va="center", fontsize=7)
    for line, fit in enumerate(fits.itertuples(), 1):
        ax.plot([1], [1], transform=at(8, line), clip_on=False, **looks[fit.label])
        text = f"{round(fit.slope, 2) + 0.0:.2f}"
        ax.text(1, 1, text, transform=at(13, line), va="center", fontsize=7)
