"""A campaign's rows, made ready for comparing: who solved what, and what each is charged."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from blockclique.solvers.choices import METHODS, RELAXATION_METHODS

# In the order that sorts settings: within a method, the solver changes fastest.
SETTING = [
    *("method", "chordal", "solver_options", "tolerance", "workers"),
    *("formulation", "solver"),
]
SHORTEST_TIME = 1e-6


def prepare(results: Any) -> Any:
    """The jobs that ran, in each grid the latest for an instance and setting, with more columns.

    `key` identifies the instance, and `setting` numbers the settings in their order of display.
    `charged` is the time if `solved`, and else the limit.
    """
    jobs = results[results["status"] != "unavailable"].copy()
    for name in ("variables", "cliques", "largest_clique", "peak_memory", "base_memory"):
        jobs[name] = jobs[name].astype(float)
    jobs["memory_limit"] = jobs["memory_limit"].astype(float)
    jobs["workers"] = jobs["workers"].fillna(0).astype(int)
    jobs["tolerance"] = jobs["tolerance"].fillna(0.0)
    # A job that was skipped, or died early, never saw its instance; another job may have.
    by_label = jobs["fingerprint"].replace("", np.nan).groupby(jobs["instance"]).transform("last")
    jobs["key"] = jobs["fingerprint"].where(
        jobs["fingerprint"] != "", by_label.fillna(jobs["instance"])
    )
    for name in ("variables", "cliques", "largest_clique"):
        jobs[name] = jobs[name].fillna(jobs.groupby("key")[name].transform("first"))

    jobs["setting"] = setting_numbers(jobs)
    jobs = jobs.drop_duplicates(["group", "key", "setting"], keep="last").reset_index(drop=True)

    jobs["seconds"] = jobs["seconds"].clip(lower=SHORTEST_TIME)
    # What a solver held when it was stopped is no answer, so it has no error.
    jobs["scaled_error"] = jobs["scaled_error"].mask(jobs["status"] == "time_limit")
    jobs["solved"] = jobs["verdict"] == "correct"
    longest = jobs[["seconds", "time_limit"]].replace(np.inf, np.nan).max().max()
    limit = jobs["time_limit"].replace(np.inf, np.nan).fillna(longest)
    jobs["charged"] = jobs["seconds"].where(jobs["solved"], limit)
    return jobs


def setting_numbers(jobs: Any) -> Any:
    settings = list(jobs[SETTING].itertuples(index=False))
    number = {setting: k for k, setting in enumerate(sorted(set(settings), key=_display_order))}
    return np.array([number[setting] for setting in settings], dtype=int)


def _display_order(setting: Any) -> tuple[Any, ...]:
    rank = METHODS.index(setting.method) if setting.method in METHODS else len(METHODS)
    is_lifted, is_other = setting.formulation == "lifted", setting.solver != "clarabel"
    return rank, *setting[:-2], is_lifted, is_other, *setting[-2:]


def groups(jobs: Any) -> Iterator[tuple[str, Any]]:
    """Each grid's jobs. A job that two grids asked for is stored once, and belongs to both."""
    for name, own in jobs.groupby("group", sort=False):
        shared = jobs[jobs["key"].isin(own["key"]) & jobs["setting"].isin(own["setting"])]
        yield name, latest(pd.concat([shared, own])).sort_index()


def latest(jobs: Any) -> Any:
    """One job for each instance and setting, whatever its grid."""
    return jobs.drop_duplicates(["key", "setting"], keep="last")


def labelled(jobs: Any) -> Any:
    """The jobs in order of setting, with a `label` that says what sets each apart here.

    `variant` numbers the settings of one method.
    """
    settings = jobs.drop_duplicates("setting")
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
        ]
        shown = ", ".join(text for text, differs in details if differs and text)
        labels[own.setting] = f"{own.method} ({shown})" if shown else own.method
    variant = jobs.groupby("method")["setting"].rank(method="dense").astype(int) - 1
    result = jobs.assign(label=jobs["setting"].map(labels), variant=variant)
    return result.sort_values("setting", kind="stable")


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
    parts = [f"Relaxations: {', '.join(same)}."] if same else []
    for name, unit in (("tolerance", ""), ("time_limit", " s")):
        values = jobs[name][jobs[name] > 0]
        if len(values):
            span = " to ".join(dict.fromkeys(f"{end:g}" for end in (values.min(), values.max())))
            parts.append(f"{name.replace('_', ' ').capitalize()} {span}{unit}.")
    return " ".join(parts)


def with_speedups(jobs: Any) -> tuple[Any, str]:
    """Add `speedup` over a monolithic method on the same instance, and name that method.

    The baseline has the job's own solver and formulation if any does. A speed-up needs a verified
    answer. Against a baseline that timed out it is a lower bound, and `at_least` is set.
    """
    candidates = jobs[~jobs["chordal"]].sort_values("setting", kind="stable")
    method = next(
        (name for name in ("sparse", "dense") if (candidates["method"] == name).any()), ""
    )
    candidates = candidates[candidates["method"] == method]
    usable = candidates["solved"] | (candidates["status"] == "time_limit")
    candidates = candidates.assign(charged=candidates["charged"].where(usable))

    baseline = np.full(len(jobs), -1)
    for columns in (["key"], ["key", "formulation", "solver"], ["key", *SETTING[2:]]):
        firsts = candidates.drop_duplicates(columns)[columns].reset_index(names="twin")
        twin = jobs[columns].merge(firsts, how="left", on=columns)["twin"]
        baseline = np.where(twin.notna(), twin, baseline).astype(int)
    twins = candidates.reindex(baseline).set_axis(jobs.index)
    speedup = (twins["charged"] / jobs["seconds"]).where(jobs["solved"])
    at_least = speedup.notna() & twins["solved"].eq(False)
    return jobs.assign(speedup=speedup, at_least=at_least), method
