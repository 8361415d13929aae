"""A setting is how a job was solved. This file orders settings, names them and pairs them."""

import json
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from blockclique.errors import InputError
from blockclique.solvers.choices import METHODS, RELAXATION_METHODS

SETTING = [
    *("method", "chordal", "solver_options", "tolerance", "workers"),
    *("formulation", "solver", "origin"),
]
"""In the order that sorts settings: within a method, the last changes fastest."""
LIKENESS = ["origin", "method", "tolerance", "workers", "solver", "formulation", "solver_options"]
"""What a baseline should share with the job that it is compared to, the most important first."""


def is_setting(name: str) -> bool:
    return name in (*SETTING, "threads", "machine", "folder") or name.startswith("solver_options.")


def setting_numbers(jobs: Any) -> Any:
    settings = list(jobs[SETTING].itertuples(index=False))
    number = {setting: k for k, setting in enumerate(sorted(set(settings), key=_display_order))}
    return np.array([number[setting] for setting in settings], dtype=int)


def _display_order(setting: Any) -> tuple[Any, ...]:
    rank = METHODS.index(setting.method) if setting.method in METHODS else len(METHODS)
    is_lifted, is_other = setting.formulation == "lifted", setting.solver != "clarabel"
    return rank, *setting[:-3], is_lifted, is_other, *setting[-3:]


def labelled(jobs: Any, ignored: Collection[str] = ()) -> Any:
    """The jobs in order of setting, with a `label` that says what sets each apart here.

    Settings that differ only in the `ignored` parameters become one. `variant` numbers the
    settings of one method.
    """
    merged = _without(jobs, ignored)
    merged["setting"] = setting_numbers(merged)
    settings = merged.drop_duplicates("setting")
    relaxations = settings[settings["method"].isin(RELAXATION_METHODS)]
    labels = {}
    for own in settings.itertuples():
        siblings = settings[settings["method"] == own.method]
        peers = relaxations if own.method in RELAXATION_METHODS else siblings
        details = [
            (own.solver, peers["solver"].nunique() > 1 or own.method not in METHODS),
            (own.formulation, peers["formulation"].nunique() > 1),
            ("weaker chordal bound", own.chordal),
            (_options(own.solver_options), siblings["solver_options"].nunique() > 1),
            (f"tol {own.tolerance:g}", siblings["tolerance"].nunique() > 1),
            (_workers(own.workers), siblings["workers"].nunique() > 1),
            (own.origin, settings["origin"].nunique() > 1),
        ]
        shown = ", ".join(text for text, differs in details if differs and text)
        labels[own.setting] = (
            f"{own.method} ({shown})" if shown and own.method else own.method or shown
        )
    variant = merged.groupby("method")["setting"].rank(method="dense").astype(int) - 1
    result = jobs.assign(
        setting=merged["setting"], label=merged["setting"].map(labels), variant=variant
    )
    return result.sort_values("setting", kind="stable")


def _without(jobs: Any, ignored: Collection[str]) -> Any:
    merged = jobs[SETTING].copy()
    for name in ignored:
        name = "workers" if name == "threads" else name
        if name in SETTING:
            merged[name] = 0 if name in ("tolerance", "workers", "chordal") else ""
        elif name.startswith("solver_options."):
            option = name.partition(".")[2]
            merged["solver_options"] = [
                json.dumps({k: v for k, v in json.loads(text or "{}").items() if k != option})
                for text in merged["solver_options"]
            ]
    # A method that solves no relaxation has no formulation, which is then no difference.
    if "method" in ignored and len(set(merged["formulation"]) - {""}) < 2:
        merged["formulation"] = ""
    return merged


def _options(text: str) -> str:
    return ", ".join(f"{key}={value}" for key, value in json.loads(text or "{}").items())


def _workers(count: int) -> str:
    return f"{count or 'all'} worker{'' if count == 1 else 's'}"


def shared_settings(jobs: Any) -> str:
    """A caption's sentence on what the labels leave out."""
    relaxations = jobs[jobs["method"].isin(RELAXATION_METHODS)]
    same = [
        f"{name} {_options(value) if name == 'solver_options' else value}".replace("_o", " o", 1)
        for name in ("solver", "formulation", "solver_options")
        if relaxations[name].nunique() == 1 and (value := relaxations[name].iloc[0])
    ]
    parts = [f"Method: {jobs['method'].iloc[0]}."] if jobs["method"].nunique() == 1 else []
    parts += [f"Relaxations: {', '.join(same)}."] if same else []
    for name, unit in (("tolerance", ""), ("time_limit", " s")):
        values = jobs[name][jobs[name] > 0]
        if len(values):
            span = " to ".join(dict.fromkeys(f"{end:g}" for end in (values.min(), values.max())))
            parts.append(f"{name.replace('_', ' ').capitalize()} {span}{unit}.")
    return " ".join(filter(None, [*parts, handed_over(jobs)]))


def handed_over(jobs: Any) -> str:
    """A sentence on the jobs in which Clarabel did work that another solver was asked for."""
    asked = jobs[jobs["method"].isin(METHODS) & ~jobs["solver"].str.contains("clarabel|scip")]
    helped = asked["solver_used"].str.contains("clarabel").astype(bool)
    counts = helped.groupby([asked["method"], asked["solver"]], sort=False).agg(["sum", "size"])
    words = [
        f"{own.sum:,} of {own.size:,} jobs of {own.Index[0]} ({own.Index[1]})"
        for own in counts[counts["sum"] > 0].itertuples()
    ]
    return f"Clarabel did some or all of the work in {', '.join(words)}." if words else ""


def matching(jobs: Any, wanted: Mapping[str, list[Any]]) -> Any:
    """Whether each job has one of the wanted values of every parameter."""
    chosen = pd.Series(True, jobs.index)
    for name, values in wanted.items():
        chosen &= jobs[name].isin(values)
    return chosen


def with_speedups(jobs: Any, baseline: Mapping[str, list[Any]] | None = None) -> tuple[Any, str]:
    """Add `speedup` over a baseline on the same instance and machine, and name the baseline.

    Args:
        jobs: From `prepare`.
        baseline: The parameters of the baseline's setting. By default it is `sparse`, or else
            `dense`. Where several jobs fit, the one most like the job itself is taken.

    Returns:
        The jobs and the name. A speed-up needs both jobs solved, or the baseline timed out: then
        it is a lower bound, and `at_least` is set. `is_baseline` marks the baseline's own jobs.
    """
    plain = jobs[~jobs["chordal"]]
    method = next((name for name in ("sparse", "dense") if (plain["method"] == name).any()), "")
    wanted = baseline or {"method": [method], "chordal": [False]}
    is_baseline = matching(jobs, wanted)
    if baseline and not is_baseline.any():
        raise InputError(f"baseline: no job has {dict(baseline)}")
    candidates = jobs[is_baseline].sort_values("setting", kind="stable")
    # An answer that came late took no more than its own time.
    stopped = candidates[["charged", "seconds"]].min(axis=1)
    stopped = stopped.where(candidates["status"] == "time_limit")
    candidates = candidates.assign(
        seconds=candidates["seconds"].where(candidates["solved"], stopped)
    )

    same = ["key", "machine"]
    pairs = (
        jobs[[*same, *LIKENESS]]
        .reset_index(names="own")
        .merge(candidates[[*same, *LIKENESS]].reset_index(names="twin"), on=same)
    )
    unlike = {name: pairs[f"{name}_x"] != pairs[f"{name}_y"] for name in LIKENESS}
    nearest = pairs.assign(**unlike).sort_values(LIKENESS, kind="stable").drop_duplicates("own")
    twin = nearest.set_index("own")["twin"].reindex(jobs.index, fill_value=-1)
    twins = candidates.reindex(twin).set_axis(jobs.index)
    speedup = (twins["seconds"] / jobs["seconds"]).where(jobs["solved"] & ~is_baseline)
    at_least = speedup.notna() & twins["solved"].eq(False)
    words = [
        f"{name} " * (not isinstance(values[0], str)) + " or ".join(map(str, values))
        for name, values in (baseline or {"method": [method]}).items()
    ]
    name = words[0] + (f" ({', '.join(words[1:])})" if words[1:] else "")
    result = jobs.assign(speedup=speedup, at_least=at_least, is_baseline=is_baseline)
    return result.assign(has_baseline=twins["seconds"].notna()), name
