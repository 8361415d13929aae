"""Three questions of their own: lifted or reduced, where exactness ends, what cores gain."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from blockclique.analysis.display import counted, error, figures
from blockclique.analysis.report import style
from blockclique.analysis.report.exhibits import Chart, Column, Exhibit, Table, sentences, whole
from blockclique.analysis.report.jobs import SETTING, labelled, shared_settings
from blockclique.analysis.report.scaling import LARGEST_ERROR, SMALLEST_ERROR
from blockclique.analysis.report.statistics import geometric_mean
from blockclique.solvers.choices import RELAXATION_METHODS

# From Paul Tol's muted scheme, with markers that no method has.
FAMILY_COLOURS = ("#332288", "#882255", "#999933", "#44AA99", "#AA4499", "#117733", "#CC6677")
FAMILY_MARKERS = ("P", "<", "*", "h", ">", "X", "d", "8")
EXACT_ORDER = 4


def _paired(jobs: Any, others: Any, differing: str, suffix: str) -> Any:
    """Jobs beside their twins among `others`: the same instance and setting, but for one thing."""
    same = ["key", *(name for name in SETTING if name != differing)]
    columns = ["seconds", "charged", "scaled_error", "solved", "verdict"]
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
        (axes[0], "scaled_error", "scaled error", SMALLEST_ERROR),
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
    measured = ["scaled_error", "seconds", "verdict"]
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
            "correct": own[f"solved{suffix}"].sum(),
            "median_error": own[f"scaled_error{suffix}"].dropna().quantile(0.5, "higher"),
            "worst_error": own[f"scaled_error{suffix}"].max(),
            "mean_seconds": geometric_mean(own[f"charged{suffix}"], shift),
        }
        for label, own in pairs.groupby("label", sort=False)
        for name, suffix in (("reduced", ""), ("lifted", "_lifted"))
    ]
    yield Table(
        "formulation-means",
        "Lifted against reduced",
        sentences(
            "Errors are over the jobs that gave a value. Times are shifted geometric means (shift "
            f"{shift:g} s), with any answer but a correct one charged the time limit.",
            shared,
        ),
        pd.DataFrame(rows),
        [
            Column("label", "setting"),
            Column("formulation", "formulation"),
            *(Column(name, name, whole) for name in ("instances", "correct")),
            Column("median_error", "median error", error),
            Column("worst_error", "worst error", error),
            Column("mean_seconds", "mean (s)", figures),
        ],
    )


def measured_gaps(jobs: Any) -> Any:
    """For each instance with a verified DNN value and a known or verified optimum, its gap."""
    is_verified = (jobs["status"] == "optimal") & jobs["verdict"].isin(["correct", "unverified"])
    verified = jobs[is_verified & ~jobs["chordal"]].sort_values(["scaled_error", "tolerance"])
    is_relaxation = verified["formulation"].ne("") | verified["method"].isin(RELAXATION_METHODS)
    found = verified[~is_relaxation & (verified["method"] != "plugin")].groupby("key")["value"]
    gaps = verified[is_relaxation].drop_duplicates("key")
    optimum = gaps["optimum"].fillna(gaps["key"].map(found.first()).astype(float))
    gap = (optimum - gaps["value"]) * np.where(gaps["maximize"], -1, 1) / optimum.abs().clip(1)
    # Where terms cancel, rounding can pass for a gap; a known DNN value settles it.
    is_exact = gaps["certified"] | (gaps["solved"] & (gaps["dnn"] == optimum))
    gap = gap.mask(is_exact | (gap.abs() <= gaps["tolerance"]), 0.0)
    gaps = gaps.assign(optimum=optimum, gap=gap, family=gaps["family"].replace("", "files"))
    usable = np.isfinite(optimum) & (gap >= 0) & (gaps["largest_clique"] > 0)
    columns = ["family", "instance", "largest_clique", "optimum", "value", "gap", "certified"]
    return gaps[usable].sort_index()[columns].rename(columns={"value": "dnn_value"})


def gaps(jobs: Any) -> Iterator[Chart]:
    data = measured_gaps(jobs)
    positive = data["gap"][data["gap"] > 0]
    if data["largest_clique"].nunique() < 2 and positive.empty:
        return
    has_gap = data.groupby("family")["gap"].transform("max") > 0
    looks = zip(cycle(FAMILY_COLOURS), cycle(FAMILY_MARKERS))
    series = [
        (family, own, {"color": colour, "marker": marker, "markersize": 4.5})
        for (family, own), (colour, marker) in zip(
            data[has_gap].groupby("family"), looks, strict=False
        )
    ]
    exact = data[~has_gap]
    if len(exact):
        label = f"{counted(exact['family'].nunique(), 'family', 'families')} with no gap"
        series.insert(
            0,
            (
                label,
                exact,
                {"color": style.GREY, "marker": "o", "markersize": 7, "fillstyle": "none"},
            ),
        )
    keys = [style.key(label, linestyle="", **look) for label, _, look in series]
    figure, (ax,) = style.panels(1, keys, above=0.2)

    low, high = (positive.min(), positive.max()) if len(positive) else (1e-6, 1.0)
    style.log_axis(ax, "y", low, max(high, 3 * low), 6)
    bottom, top = ax.get_ylim()
    step = (top / bottom) ** 0.08
    zero = bottom / step
    labels = [label.get_text() for label in ax.get_yticklabels()]
    style.fix_ticks(ax.yaxis, [zero, *ax.get_yticks()], ["0", *labels])
    ax.axhspan(zero / step, bottom, color="#F0F0F0", linewidth=0, zorder=0)
    ax.set(ylim=(zero / step, top), xlabel="order of the largest clique", ylabel="relative gap")
    orders = data["largest_clique"]
    style.log_axis(ax, "x", min(orders.min(), 3), max(orders.max(), 6))
    if orders.max() <= 40:
        ticks = [k for k in (2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 30, 40) if k >= min(orders.min(), 3)]
        style.fix_ticks(ax.xaxis, ticks, list(map(str, ticks)))
    ax.axvline(EXACT_ORDER + 0.5, color=style.GREY, linestyle="--", linewidth=0.7)
    where = {"transform": ax.get_xaxis_transform(), "ha": "center", "fontsize": 7}
    ax.text(EXACT_ORDER + 0.5, 1.02, "DNN = CPP | DNN ≠ CPP", **where)
    for _, own, look in series:
        by_order = own["gap"].clip(lower=zero).groupby(own["largest_clique"])
        ax.vlines(by_order.min().index, by_order.min(), by_order.max(), look["color"], lw=0.6)
        ax.plot(by_order.quantile(0.5, "higher"), linewidth=0.5, **look)
    caption = (
        "The optimum less the verified DNN value, over max(1, |optimum|), on "
        f"{counted(len(data), 'instance')}: medians, with bars for the range. A gap within the "
        "tolerance is drawn as 0. The two cones agree up to order 4, so a gap left of the dashed "
        "line lies between CPP and the QOP."
    )
    yield Chart("gap", "Gap against clique order", caption, data, figure)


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
        "verified: geometric means over instances, with bars for the range. Dotted is the ideal. "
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
