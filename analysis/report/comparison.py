"""Settings side by side: profiles, mean times, speed-ups, accuracy, and claims of optimality."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.patches import Patch

from blockclique.analysis.campaign.rows import VERDICTS
from blockclique.analysis.display import counted, error, figures
from blockclique.analysis.report import style
from blockclique.analysis.report.exhibits import (
    Chart,
    Column,
    Exhibit,
    Table,
    sentences,
    suffixes,
    whole,
)
from blockclique.analysis.report.jobs import (
    groups,
    labelled,
    setting_numbers,
    shared_settings,
    with_speedups,
)
from blockclique.analysis.report.scaling import LARGEST_ERROR, SMALLEST_ERROR
from blockclique.analysis.report.statistics import geometric_mean, performance_ratios, profile

SETTING = Column("label", "setting")


def common_instances(jobs: Any) -> tuple[Any, str]:
    """The jobs on instances that all settings ran and that can be judged, and what is left out."""
    by_instance = jobs.groupby("key")
    is_complete = by_instance["setting"].transform("nunique") == jobs["setting"].nunique()
    is_unknown = (jobs["verdict"] == "unverified").groupby(jobs["key"]).transform("any")
    is_unknown &= ~by_instance["solved"].transform("any")
    reasons = {"that not every setting ran": ~is_complete}
    reasons["with no known value"] = is_complete & is_unknown
    left_out = [
        f"{counted(jobs['key'][chosen].nunique(), 'instance')} {reason}"
        for reason, chosen in reasons.items()
        if chosen.any()
    ]
    note = f"That leaves out {' and '.join(left_out)}." if left_out else ""
    return jobs[is_complete & ~is_unknown], note


def by_grid(jobs: Any, shift: float) -> Iterator[Exhibit]:
    grids = {name: labelled(own) for name, own in groups(jobs)}
    for name, suffix in suffixes(grids).items():
        grid = grids[name]
        exhibits: list[Exhibit] = [*_profile(grid), means(grid, shift), *_speedups(grid)]
        for exhibit in exhibits:
            exhibit.name += suffix
            exhibit.title += f": {name}" if suffix else ""
            exhibit.caption = sentences(exhibit.caption, shared_settings(grid))
            yield exhibit


def means(jobs: Any, shift: float) -> Table:
    common, note = common_instances(jobs)
    data = pd.crosstab(jobs["label"], jobs["verdict"]).reindex(
        index=jobs["label"].unique(), columns=VERDICTS, fill_value=0
    )
    data.insert(0, "jobs", data.sum(axis=1))
    data["worst_error"] = jobs.groupby("label")["scaled_error"].max()
    charged = {label: own["charged"] for label, own in common.groupby("label")}
    data["mean_seconds"] = [geometric_mean(charged.get(label, []), shift) for label in data.index]
    data["ratio"] = data["mean_seconds"] / data["mean_seconds"].min()
    data["shift_seconds"], data["instances_in_mean"] = shift, common["key"].nunique()
    verdicts = [name for name in VERDICTS if name != "unverified" or data[name].any()]
    return Table(
        "means",
        "Verdicts and mean times",
        sentences(
            "Verdicts of all jobs. Any answer but a correct one is charged the time limit in the "
            f"mean, which is geometric, shifted by {shift:g} s, and over "
            f"{counted(common['key'].nunique(), 'instance')}.",
            note,
        ),
        data.rename_axis(index="label", columns=None).reset_index(),
        [
            SETTING,
            *(Column(name, name, whole) for name in verdicts),
            Column("worst_error", "worst error", error),
            Column("mean_seconds", "mean (s)", figures),
            Column("ratio", "ratio", figures),
        ],
    )


def _speedups(jobs: Any) -> Iterator[Table]:
    jobs, baseline = with_speedups(jobs)
    paired = jobs[jobs["speedup"].notna() & ~jobs["at_least"] & (jobs["method"] != baseline)]
    rows = []
    for label, own in paired.groupby("label", sort=False):
        largest = own[own["variables"] == own["variables"].max()]
        rows.append(
            {
                "label": label,
                "instances": len(own),
                "mean": geometric_mean(own["speedup"]),
                "least": own["speedup"].min(),
                "most": own["speedup"].max(),
                "largest_variables": own["variables"].max(),
                "at_largest": geometric_mean(largest["speedup"]),
            }
        )
    if rows:
        yield Table(
            "ratios",
            f"Speed-up over {baseline}",
            f"The whole time of {baseline} over each method's, on the instances that both solved: "
            "the geometric mean, the range, and the mean on the largest of them (n variables).",
            pd.DataFrame(rows),
            [
                SETTING,
                Column("instances", "instances", whole),
                *(Column(name, name, figures) for name in ("mean", "least", "most")),
                Column("largest_variables", "largest n", whole),
                Column("at_largest", "at largest n", figures),
            ],
        )


def _profile(jobs: Any) -> Iterator[Chart]:
    common, note = common_instances(jobs)
    count = common["key"].nunique()
    if count < 2 or common["label"].nunique() < 2:
        return
    seconds = common.assign(seconds=common["seconds"].where(common["solved"], np.inf))
    seconds = seconds.pivot(index="key", columns="setting", values="seconds")
    ratios = performance_ratios(seconds.to_numpy())
    end = 2 * ratios[np.isfinite(ratios)].max(initial=1.0)
    keys = style.setting_keys(common)
    figure, (ax,) = style.panels(1, keys, width=style.width_for(keys), left=0.5)
    style.log_axis(ax, "x", 1, end, 6)
    ax.set(xlim=(1, end), ylim=(-0.02, 1.03), xlabel="τ: time relative to the fastest setting")
    ax.set_ylabel("share of instances solved within τ", labelpad=2)
    curves = []
    for place, (_, own) in enumerate(common.groupby("setting")):
        steps, share = profile(ratios[:, place])
        look = style.look_of(own)
        x, y = np.append(steps, end), np.append(share, share[-1])
        ax.step(x, y, where="post", **look | {"marker": ""})
        # Staggered, so that curves which coincide keep their markers apart.
        at = end ** ((np.arange(5) + (place + 0.5) / ratios.shape[1]) / 5)
        ax.plot(at, y[np.searchsorted(x, at, "right") - 1], **look | {"linestyle": ""})
        curves.append(pd.DataFrame({"label": own["label"].iloc[0], "tau": steps, "share": share}))
    caption = (
        "Only a correct answer counts as solved, and an instance that no setting solved stays in "
        "the total. A relaxation is judged against the DNN value, and other methods against the "
        f"optimum. The profile (Dolan and Moré) is of wall time on {counted(count, 'instance')}."
    )
    yield Chart(
        "profile", "Performance profile", sentences(caption, note), pd.concat(curves), figure
    )


def _by_solver(jobs: Any) -> Any:
    """Labelled without regard to cores and tolerance, which each job is judged by anyway."""
    merged = jobs.assign(workers=0, tolerance=0.0)
    merged = labelled(merged.assign(setting=setting_numbers(merged)))
    return merged.assign(tolerance=jobs["tolerance"])


def accuracy(jobs: Any) -> Iterator[Chart]:
    shown = _by_solver(jobs[np.isfinite(jobs["scaled_error"]) & jobs["seconds"].notna()])
    if shown.empty:
        return
    errors = shown["scaled_error"].clip(SMALLEST_ERROR, LARGEST_ERROR)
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
    ax.set(xlabel="time (s)", ylabel="scaled error")
    for tolerance in tolerances:
        ax.axhline(tolerance, color=style.GREY, linestyle=":", linewidth=0.8)
    for _, own in shown.groupby("setting"):
        ax.plot(own["seconds"], errors[own.index], **style.look_of(own) | {"linestyle": ""})
    columns = ["label", "instance", "variables", "seconds", "scaled_error", "relative_error"]
    caption = (
        "A point for each job that gave a value on an instance with a known one, whatever the "
        f"verdict: {len(shown):,} of {len(jobs):,} jobs. Errors below {SMALLEST_ERROR:g} are drawn "
        "there. A dotted line is a tolerance."
    )
    yield Chart(
        "accuracy",
        "Accuracy against time",
        sentences(caption, shared_settings(shown)),
        shown[[*columns, "verdict"]],
        figure,
    )


def claims(jobs: Any) -> Iterator[Exhibit]:
    can_judge = jobs["scaled_error"].notna() | np.isinf(jobs["reference"])
    said = _by_solver(jobs[(jobs["solver_claim"] == "optimal") & can_judge])
    if said.empty:
        return
    said["true"] = said["scaled_error"] <= said["tolerance"]
    said["caught"] = ~said["true"] & (said["status"] != "optimal")
    data = said.groupby("label", sort=False).agg(
        claims=("true", "size"),
        true=("true", "sum"),
        caught=("caught", "sum"),
        worst_error=("scaled_error", "max"),
    )
    data = data.assign(false=data["claims"] - data["true"], share=data["true"] / data["claims"])
    caption = sentences(
        "Jobs in which the solver itself said optimal and the value is known. The claim is true "
        "if the scaled error is within the tolerance.",
        shared_settings(said),
    )
    title = "How often a solver's optimal was true"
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
