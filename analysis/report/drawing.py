"""Points on a pair of axes, in whatever style is in force: lines, spreads and failures."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.transforms import offset_copy

from blockclique.analysis.report import measures, style, varied
from blockclique.analysis.report.points import Points

MARKS = {"time limit": "T", "memory limit": "M", "inaccurate": "I", "disputed": "D", "wrong": "W"}
OTHER_MARK = ("other failure", "×")  # noqa: RUF001
MARKS_HEIGHT = 17
"""Points: the room above a panel that the marks of failures take."""
SHARED_WIDTH = 0.5
"""The part of the step between two words on the x axis over which the lines are spread out."""
Looks = Mapping[str, dict[str, Any]]
"""The keywords of `plot`, by label."""


def drawable(points: Points) -> Any:
    """The points within what an axis can show, with `at` for x and a `mark` for each failure."""
    data = points.data.copy()
    data["at"] = data["x"]
    if not varied.is_number(data["x"]):
        lines = data.groupby("measure")["line"]
        place = (lines.rank(method="dense") - 0.5) / lines.transform("nunique") - 0.5
        data["at"] = data["x"].map({word: k for k, word in enumerate(words(points))})
        data["at"] = data["at"].astype(float) + SHARED_WIDTH * place
    for name in points.question.y:
        ceiling = measures.LARGEST_ERROR if name.endswith("error") else None
        floor = measures.measure(name).floor if points.is_log(name) else None
        ends = ["value", "low", "high"]
        is_own = data["measure"] == name
        data.loc[is_own, ends] = data.loc[is_own, ends].clip(floor, ceiling)
    data["mark"] = [
        "" if word in ("", "skipped") else word if word in MARKS else OTHER_MARK[0]
        for word in data["failure"]
    ]
    return data[data["value"].notna() | (data["mark"] != "")]


def words(points: Points) -> list[Any]:
    """The values along an x axis that is not of numbers."""
    return list(points.data["x"].unique())


def axis_label(points: Points, name: str) -> str:
    return measures.measure(name).axis.format(baseline=points.baseline)


def reference_line(points: Points, name: str) -> float:
    """The level that a measure is read against, or 0."""
    tolerances = points.jobs["tolerance"].unique()
    is_judged_by = name == "relative_error" and len(tolerances) == 1
    return float(tolerances[0]) if is_judged_by else float(name == "speedup")


def draw_panel(ax: Any, points: Points, data: Any, looks: Looks, apart: float = 0.0) -> None:
    """Draw one measure's points of one panel. A look with no colour gets the axes' next one.

    `apart` moves each line that many points to the right of the last, so that no bar hides another.
    The axes' limits must then be set by the caller.
    """
    is_joined = varied.is_number(data["x"]) and not points.is_scattered
    if level := reference_line(points, data["measure"].iloc[0]):
        ax.axhline(level, color="0.4", linestyle=":", linewidth=0.8)
    lines = data.groupby("line")
    for place, (_, line) in enumerate(lines):
        shift = apart * (place - (len(lines) - 1) / 2)
        where = (
            offset_copy(ax.transData, ax.figure, shift, units="points") if apart else ax.transData
        )
        _draw_line(ax, line, looks[line["label"].iloc[0]], is_joined, where)
    for at, failed in data[data["mark"] != ""].groupby("at"):
        _draw_marks(ax, at, failed, looks)


def _draw_line(ax: Any, line: Any, look: dict[str, Any], is_joined: bool, where: Any) -> None:
    x, y, low, high = (line[name].to_numpy(float) for name in ("at", "value", "low", "high"))
    # A lower bound is not joined to the line, where it would look like a decline.
    is_bound = line["at_least"].to_numpy(bool)
    shown = look | ({} if is_joined else {"linestyle": ""})
    (drawn,) = ax.plot(
        x[~is_bound], y[~is_bound], label=line["label"].iloc[0], transform=where, **shown
    )
    colour = look.setdefault("color", drawn.get_color())
    if (spread := np.isfinite(y) & (high > low)).any():
        width = 0.6 * drawn.get_linewidth()
        ax.vlines(
            x[spread], low[spread], high[spread], color=colour, linewidth=width, transform=where
        )
    if is_bound.any():
        ax.plot(x[is_bound], y[is_bound], **look | {"linestyle": ""})
    for point in np.column_stack([x, y])[is_bound]:
        ax.annotate("↑", point, (0, 2), textcoords="offset points", ha="center", va="bottom")
    for point in np.column_stack([x, y])[line["unverified"].to_numpy(bool) & np.isfinite(y)]:
        ax.annotate("?", point, (3, 2), textcoords="offset points", color=colour, fontsize="small")


def _draw_marks(ax: Any, at: float, failed: Any, looks: Looks) -> None:
    """Side by side above the panel, so that one failure does not hide another."""
    for place, point in enumerate(failed.itertuples()):
        shift = 6 * (place - (len(failed) - 1) / 2)
        where = offset_copy(ax.get_xaxis_transform(), ax.figure, shift, 4, units="points")
        look = looks[point.label] | {"linestyle": "", "markersize": 4}
        ax.plot(at, 1, transform=where, clip_on=False, scalex=False, scaley=False, **look)
        above = offset_copy(where, ax.figure, 0, 3.5, units="points")
        letter = MARKS.get(point.mark, OTHER_MARK[1])
        ax.text(at, 1, letter, transform=above, ha="center", fontsize=6)
    ax.update_datalim([(at, 1)], updatey=False)


def legend_keys(data: Any, looks: Looks, is_joined: bool) -> list[Any]:
    """An entry for each line that has a name, and for each sign that is drawn."""
    changes = {} if is_joined else {"linestyle": ""}
    labels = data.sort_values("line", kind="stable")["label"].unique()
    keys = [style.key(label, **looks[label] | changes) for label in labels if label]
    for mark, letter in (*MARKS.items(), OTHER_MARK):
        if (data["mark"] == mark).any():
            keys.append(style.letter_key(mark, letter))
    return keys + [style.letter_key("unverified", "?")] * bool(data["unverified"].any())
