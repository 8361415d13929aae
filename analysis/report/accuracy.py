"""Accuracy over all jobs: error against time, and how often a claim of optimality was true."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.patches import Patch

from blockclique.analysis.display import error
from blockclique.analysis.report import style
from blockclique.analysis.report.exhibits import Chart, Column, Exhibit, Table, sentences, whole
from blockclique.analysis.report.measures import LARGEST_ERROR, SMALLEST_ERROR
from blockclique.analysis.report.settings import labelled, shared_settings

SETTING = Column("label", "setting")


def _by_solver(jobs: Any) -> Any:
    """Labelled without regard to cores and tolerance, which each job is judged by anyway."""
    return labelled(jobs, ["workers", "tolerance"])


def accuracy(jobs: Any) -> Iterator[Chart]:
    shown = _by_solver(jobs[np.isfinite(jobs["relative_error"]) & jobs["seconds"].notna()])
    if shown.empty:
        return
    errors = shown["relative_error"].clip(SMALLEST_ERROR, LARGEST_ERROR)
    keys = style.setting_keys(shown, linestyle="")
    is_wide = len(keys) > 6
    figure, (ax,) = style.panels(
        1,
        keys,
        left=0.6,
        width=style.PAGE if is_wide else style.COLUMN,
        height=2.8 if is_wide else 2.1,
    )
    tolerances = shown["tolerance"][shown["tolerance"] > 0].unique()
    style.log_axis(ax, "x", shown["seconds"].min(), shown["seconds"].max())
    style.log_axis(
        ax,
        "y",
        min([errors.min(), *tolerances]),
        max([errors.max(), *tolerances]),
        9,
        SMALLEST_ERROR,
    )
    ax.set(xlabel="time (s)", ylabel="relative error")
    for tolerance in tolerances:
        ax.axhline(tolerance, color=style.GREY, linestyle=":", linewidth=0.8)
    for _, own in shown.groupby("setting"):
        ax.plot(own["seconds"], errors[own.index], **style.look_of(own) | {"linestyle": ""})
    columns = ["label", "instance", "variables", "seconds", "relative_error", "scaled_error"]
    caption = (
        "A point for each job that gave a value on an instance with a known or agreed one, "
        f"whatever the verdict: {len(shown):,} of {len(jobs):,} jobs. Errors below "
        f"{SMALLEST_ERROR:g} are drawn there. A dotted line is a tolerance."
    )
    yield Chart(
        "accuracy",
        "Accuracy against time",
        sentences(caption, shared_settings(shown)),
        shown[[*columns, "verdict"]],
        figure,
    )


def claims(jobs: Any) -> Iterator[Exhibit]:
    """How often a solver's own word was true. Bars that would all be full are not drawn."""
    can_judge = jobs["relative_error"].notna() | np.isinf(jobs["reference"])
    said = _by_solver(jobs[(jobs["solver_claim"] == "optimal") & can_judge])
    if said.empty:
        return
    said["true"] = (said["relative_error"] <= said["tolerance"]) | (said["verdict"] == "agreed")
    said["caught"] = ~said["true"] & (said["status"] != "optimal")
    data = said.groupby("label", sort=False).agg(
        claims=("true", "size"),
        true=("true", "sum"),
        caught=("caught", "sum"),
        worst_error=("relative_error", "max"),
    )
    data = data.assign(false=data["claims"] - data["true"], share=data["true"] / data["claims"])
    caption = sentences(
        "Jobs in which the solver itself said optimal and the value is known or agreed. The "
        "claim is true if the relative error is within the tolerance.",
        shared_settings(said),
    )
    title = "How often a solver's optimal was true"
    if data["false"].any():
        yield Chart("claims", title, caption, data.reset_index(), _claim_bars(data, said))
    yield Table(
        "claim-counts",
        title,
        sentences(caption, "Caught: false claims that the residual check did not call optimal."),
        data.reset_index(),
        [
            SETTING,
            Column("claims", "said optimal", whole),
            *(Column(name, name, whole) for name in ("true", "false", "caught")),
            # Rounded down, so that 100% means every one.
            Column("share", "share true", lambda share: f"{math.floor(100 * share + 1e-9)}%"),
            Column("worst_error", "worst error", error),
        ],
    )


def _claim_bars(data: Any, said: Any) -> Any:
    labels = [style.plain(label) for label in data.index]
    left = 0.15 + style.LETTER * max(map(len, labels))
    false: dict[str, Any] = {
        "facecolor": "white",
        "edgecolor": style.GREY,
        "hatch": "/////",
        "linewidth": 0.5,
    }
    figure, (ax,) = style.panels(
        1,
        [Patch(label="true (solid)", color=style.GREY), Patch(label="false", **false)],
        width=style.COLUMN if left < 1.9 else style.PAGE,
        height=0.1 + 0.17 * len(data),
        left=left,
        right=0.55,
    )
    methods = said.groupby("label", sort=False)["method"].first()
    places, percent = np.arange(len(data)), 100 * data["share"].to_numpy()
    ax.barh(places, percent, 0.7, color=[style.look(method)["color"] for method in methods])
    ax.barh(
        places[percent < 100], 100 - percent[percent < 100], 0.7, percent[percent < 100], **false
    )
    for place, row in enumerate(data.itertuples()):
        ax.text(103, place, f"{row.true}/{row.claims}", va="center", fontsize=7)
    style.fix_ticks(ax.yaxis, places.tolist(), labels)
    ax.set(xlim=(0, 100), ylim=(len(data) - 0.4, -0.6), xlabel="claims of optimal (%)")
    ax.grid(False)
    return figure
