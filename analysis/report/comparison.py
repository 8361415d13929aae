"""Settings side by side on the same instances: verdicts, mean times, speed-ups and profiles."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from blockclique.analysis.display import counted, error, figures
from blockclique.analysis.report import style
from blockclique.analysis.report.exhibits import Chart, Column, Table, sentences, whole
from blockclique.analysis.report.jobs import VERDICTS
from blockclique.analysis.report.measures import OWN_WORK
from blockclique.analysis.report.settings import labelled, shared_settings
from blockclique.analysis.report.statistics import geometric_mean, performance_ratios, profile

SETTING = Column("label", "setting")


def blocks(jobs: Any) -> list[Any]:
    """The jobs, split so that in each part every setting ran every instance, on one machine.

    The part with the most jobs comes first. Every job is in one.
    """
    ran = jobs.groupby(["machine", "key"])["setting"].transform(lambda own: str(sorted(own)))
    parts = [own for _, own in jobs.groupby([jobs["machine"], ran], sort=False)]
    return sorted(parts, key=lambda own: -len(own))


def _scope(block: Any, jobs: Any) -> str:
    """A caption's sentence on a block's instances, and on how it differs from all the jobs."""
    text = f"All entries are of the same {counted(block['key'].nunique(), 'instance')}"
    if block["variables"].notna().any():
        ends = (block["variables"].min(), block["variables"].max())
        text += f", of {' to '.join(dict.fromkeys(map(whole, ends)))} variables"
    if jobs["machine"].nunique() > 1:
        text += f", on {block['machine'].iloc[0]}"
    rest = len(jobs) - len(block)
    others = f"; {counted(rest, 'job')} ran with other settings or machines" if rest else ""
    return f"{text}{others}."


def verdict_counts(jobs: Any) -> tuple[Any, list[Column]]:
    """By label, the jobs with each verdict and the worst error; and the columns worth showing."""
    data = pd.crosstab(jobs["label"], jobs["verdict"]).reindex(
        index=jobs["label"].unique(), columns=VERDICTS, fill_value=0
    )
    data.insert(0, "jobs", data.sum(axis=1))
    data["worst_error"] = jobs.groupby("label")["relative_error"].max()
    columns = [Column(name, name, whole) for name in VERDICTS if data[name].any()]
    worst = [Column("worst_error", "worst error", error)] * bool(data["worst_error"].notna().any())
    return data.rename_axis(index="label", columns=None), [SETTING, *columns, *worst]


def means(jobs: Any, shift: float) -> Iterator[Table]:
    """A table of verdicts and mean times for each block."""
    for number, block in enumerate(map(labelled, blocks(jobs)), 1):
        data, columns = verdict_counts(block)
        settings = block.groupby("label")
        data["charged"] = data["jobs"] - settings["solved"].sum()
        is_timed = data["charged"] < data["jobs"]
        data["mean_seconds"] = settings["charged"].agg(geometric_mean, shift).where(is_timed)
        measured = data["mean_seconds"].where(data["charged"] == 0)
        data["ratio"] = measured / measured.min()
        spent = block["seconds"].mask(block["solved"]).groupby(block["label"])
        data["unsolved_seconds"] = spent.median()
        data["shift_seconds"], data["instances_in_mean"] = shift, block["key"].nunique()
        data["mean"] = [_mean(row) for row in data.itertuples()]
        columns.append(Column("mean", "mean (s)", str))
        columns += [Column("ratio", "ratio", figures)] * bool(measured.count() > 1)
        charges = ""
        if data["charged"].any():
            columns.append(Column("unsolved_seconds", "median unsolved run (s)", figures))
            charges = (
                "A job that is unsolved or skipped is charged its time limit. Such a mean is no "
                "measured time, and gets no ratio."
            )
        caption = sentences(
            _scope(block, jobs),
            f"Errors are relative. The mean is geometric, shifted by {shift:g} s.",
            charges,
            "An unverified answer counts as solved." * bool(data["unverified"].any()),
            OWN_WORK,
            shared_settings(block),
        )
        name = "means" + f".{number}" * (number > 1)
        data = data.reset_index()
        yield Table(
            name, "Verdicts and mean times", caption, data, columns, data.drop(columns="mean")
        )


def _mean(row: Any) -> str:
    if row.charged == row.jobs:
        return "skipped" if row.skipped == row.jobs else "none solved"
    return figures(row.mean_seconds) + (f" ({row.charged:,} charged)" if row.charged else "")


def ratios(jobs: Any, baseline: str) -> Iterator[Table]:
    """Speed-ups in one table, from jobs that `with_speedups` has seen."""
    jobs = labelled(jobs)
    rows = []
    for label, own in jobs[jobs["speedup"].notna() & ~jobs["at_least"]].groupby(
        "label", sort=False
    ):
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
            sentences(
                f"The time of {baseline} over each setting's, on the instances that both solved on "
                "one machine: the geometric mean, the range, and the mean on the largest of them "
                f"(n variables). The instances can differ from row to row. Where {baseline} ran "
                "with a setting's own solver, that is its baseline.",
                OWN_WORK,
                shared_settings(jobs),
            ),
            pd.DataFrame(rows),
            [
                SETTING,
                Column("instances", "instances", whole),
                *(Column(name, name, figures) for name in ("mean", "least", "most")),
                Column("largest_variables", "largest n", whole),
                Column("at_largest", "at largest n", figures),
            ],
        )


def profiles(jobs: Any) -> Iterator[Chart]:
    """For each machine, the profile of its largest block with several settings and instances."""
    usable = [b for b in blocks(jobs) if min(b["key"].nunique(), b["setting"].nunique()) > 1]
    largest = {block["machine"].iloc[0]: block for block in reversed(usable)}
    for number, block in enumerate(reversed(largest.values()), 1):
        if block["solved"].any():
            chart = _profile(labelled(block), _scope(block, jobs))
            chart.name += f".{number}" * (number > 1)
            yield chart


def _profile(common: Any, scope: str) -> Chart:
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
    caption = sentences(
        "The profile of Dolan and Moré. An instance that no setting solved stays in the total. A "
        "relaxation is judged against the DNN value, and other methods against the optimum.",
        scope,
        "An unverified answer counts as solved." * bool((common["verdict"] == "unverified").any()),
        OWN_WORK,
        shared_settings(common),
    )
    return Chart("profile", "Performance profile", caption, pd.concat(curves), figure)
