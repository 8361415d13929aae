"""`plot`: any measure against any parameter, in the user's own matplotlib style."""

import math
import os
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from blockclique.analysis.campaign.questions import QUESTION_KEYS, Question
from blockclique.analysis.report import drawing, measures, style, varied
from blockclique.analysis.report.folders import read_folders
from blockclique.analysis.report.jobs import prepare
from blockclique.analysis.report.points import Points, answer
from blockclique.errors import InputError

MARKERS = "os^Dv<>PXph"
PANELS_ACROSS = 3
LONGEST_TICK = 28
PANEL_SCALE = 0.6
"""Of the style's figure size, for each of several panels."""
Names = str | Sequence[str]


def plot(
    rows: Any,
    x: str | None = None,
    y: Names = "seconds",
    by: Names | None = None,
    panels: Names | None = None,
    *,
    where: Mapping[str, Any] | None = None,
    baseline: Mapping[str, Any] | None = None,
    logx: bool | None = None,
    logy: bool | None = None,
    ax: Axes | Sequence[Axes] | None = None,
) -> Figure:
    """Draw a measure against a parameter, with its spread over the seeds.

    Fonts, colours and sizes are those of the matplotlib style in force. Jobs that were solved in
    different ways or on different machines never share a line. A job that failed is marked above
    its panel, and is never drawn as a time.

    Args:
        rows: A campaign's folder, a list of folders, or a DataFrame from `load_results`.
        x: A parameter, such as `order`, `variables`, `shares.convex`, `dials.steep`, `tolerance`,
            `threads`, or any column of the rows. By default, the one that varies most.
        y: A measure: `seconds`, `memory`, `error`, `speedup`, `gap`, the share that is `exact`,
            `certified` or `solved`, or any column of numbers. Several give a panel each.
        by: The parameters that get a line for each value.
        panels: The parameters that get a panel for each value. Whatever else varies goes to `by`
            or `panels` if one is left out, and into the spread if both are given.
        where: Keeps only the jobs with these values, such as `{"solver": ["scs", "native"]}`.
        baseline: For `speedup`, the setting to compare with, such as `{"method": "dense"}`. By
            default `sparse`, with the job's own solver if that ran.
        logx: Whether the x axis is logarithmic. By default it is if the values range widely.
        logy: The same for the y axis.
        ax: Your own axes to draw on, one for each panel.

    Returns:
        The figure, which `savefig` writes as PDF, SVG or PNG. A new one is not registered with
        pyplot; to have it in a window, pass `ax`.

    Raises:
        InputError: For an unknown name, or if the rows have no value of the measure.
    """
    given: dict[str, Any] = {"x": x, "y": y, "by": by, "panels": panels, "where": where}
    given |= {"baseline": baseline, "logx": logx, "logy": logy}
    keys = {key: QUESTION_KEYS[key](key, _plain(v)) for key, v in given.items() if v is not None}
    if isinstance(rows, str | os.PathLike | list | tuple):
        rows = read_folders(rows).results
    axes = None if ax is None else list(np.ravel(np.array(ax, dtype=object)))
    question = Question(**keys)
    if question.y == ["profile"]:
        raise InputError("y: a profile has no x; declare it in a suite, or see the report")
    is_one_panel = axes is not None and len(axes) == len(question.y)
    points = answer(prepare(rows), question, is_one_panel=is_one_panel)
    for name in points.question.y:
        own = points.data[points.data["measure"] == name]
        if own["value"].isna().all() and (own["failure"].isin(["", "unknown"])).all():
            raise InputError(f"y: no job has a value of {name}{_hint(name)}")
    return _draw(points, axes)


def _plain(value: Any) -> Any:
    """As a suite file would hold it."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set | range | np.ndarray | pd.Series):
        return [_plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _hint(name: str) -> str:
    if name in ("gap", "exact"):
        return "; it needs a relaxation, and a known optimum or the rows of `exact`"
    return "; it needs `sparse`, `dense` or a baseline, and another setting" * (name == "speedup")


def _draw(points: Points, axes: list[Any] | None) -> Figure:
    data = drawing.drawable(points)
    # A dollar sign in a user's name is not mathematics.
    for column in ("label", "panel"):
        data[column] = data[column].str.replace("$", r"\$", regex=False)
    parts = [own for _, own in data.groupby(["measure", "panel"], sort=False)]
    is_own_figure = axes is None
    if axes is None:
        axes = _new_axes([part["measure"].iloc[0] for part in parts])
    elif len(axes) < len(parts) or not all(isinstance(ax, Axes) for ax in axes):
        raise InputError(f"ax: expected {len(parts)} matplotlib Axes, one for each panel")
    labels = data.sort_values("line", kind="stable")["label"].unique()
    # On one pair of axes its own cycle goes on, so that a second call gets new colours.
    styles: Any = cycle(matplotlib.rcParams["axes.prop_cycle"] if len(parts) > 1 else [{}])
    has_markers = "marker" in matplotlib.rcParams["axes.prop_cycle"].keys
    looks = {
        label: ({} if has_markers else {"marker": marker}) | own
        for label, marker, own in zip(labels, cycle(MARKERS), styles, strict=False)
    }
    for ax, part in zip(axes, parts, strict=False):
        _set_axes(ax, points, part)
        drawing.draw_panel(ax, points, part, looks)
        ax.autoscale_view()
    is_joined = varied.is_number(data["x"]) and not points.is_scattered
    keys = drawing.legend_keys(data, looks, is_joined)
    figure = axes[0].figure.figure
    if keys and is_own_figure and len(parts) > 1:
        figure.legend(handles=keys, loc="outside upper center", ncols=min(len(keys), PANELS_ACROSS))
    elif keys:
        earlier = [line for line in axes[0].lines if line.get_label()[:1] not in ("", "_")]
        axes[0].legend(handles=[line for line in earlier if line.get_label() not in looks] + keys)
    return figure


def _short(word: str) -> str:
    return style.plain(word, LONGEST_TICK).replace("$", r"\$")


def _new_axes(names: list[str]) -> list[Any]:
    """A pair of axes for each name. Those of one measure share their y axis."""
    across = 2 if len(names) == 4 else min(len(names), PANELS_ACROSS)
    down = math.ceil(len(names) / across)
    width, height = matplotlib.rcParams["figure.figsize"]
    size = [max(1, PANEL_SCALE * across) * width, max(1, 0.75 * down) * height]
    figure = Figure(figsize=(size[0], size[1]), layout="constrained")
    firsts: dict[str, Any] = {}
    for place, name in enumerate(names, 1):
        firsts.setdefault(name, figure.add_subplot(down, across, place, sharey=firsts.get(name)))
    return list(figure.axes)


def _set_axes(ax: Any, points: Points, part: Any) -> None:
    name = part["measure"].iloc[0]
    ax.set(xlabel=varied.axis_name(points.x), ylabel=drawing.axis_label(points, name))
    if part["panel"].iloc[0]:
        has_marks = (part["mark"] != "").any()
        ax.set_title(part["panel"].iloc[0], pad=drawing.MARKS_HEIGHT if has_marks else None)
    if points.is_log():
        ax.set_xscale("log")
    elif not varied.is_number(part["x"]):
        words = [_short(varied.value_text(word)) for word in drawing.words(points)]
        slanted = {"rotation": 30, "ha": "right"} if len("".join(words)) > 30 else {}
        ax.set_xticks(range(len(words)), words, **slanted)
    elif (part["x"] % 1 == 0).all():
        ax.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True))
    if measures.measure(name).statistic == "share":
        ax.set_ylim(-0.03, 1.03)
    elif points.is_log(name) and (part["value"] > 0).any():
        ax.set_yscale("log")
