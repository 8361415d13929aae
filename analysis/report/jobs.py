"""A campaign's rows, made ready for comparing: who solved what, and what each is charged."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from blockclique.analysis.campaign.parameters import instance_parameters, solver_parameters
from blockclique.analysis.campaign.rows import PHASES, RESIDUALS, Row
from blockclique.analysis.jsonl import to_frame
from blockclique.analysis.report.agreement import judged_together
from blockclique.analysis.report.origins import with_origins
from blockclique.analysis.report.settings import SETTING, setting_numbers
from blockclique.errors import InputError

VERDICTS = (
    *("correct", "agreed", "unverified"),
    *("local", "inaccurate", "disputed", "wrong", "failed", "skipped"),
)
SOLVED = VERDICTS[:3]
NOT_RUN = ("unavailable", "unsupported")
"""Statuses that say nothing of a solver's ability. Such jobs are in no figure or mean."""
SHORTEST_TIME = 1e-6
SIZES = ("variables", "cliques", "largest_clique", "depth")


def prepare(results: Any, *, keep_all: bool = False) -> Any:
    """The jobs that ran, in each grid the latest for an instance and setting, with more columns.

    With `keep_all`, no row is left out.

    | Column | Meaning |
    |---|---|
    | `data`, `key` | the instance's fingerprint, and the same told apart by name if two share it |
    | `setting` | numbers the settings, in their order of display |
    | `verdict` | one of `VERDICTS`; `stored_verdict` is the row's |
    | `seconds` | the method's own work; `total_seconds` adds the exactness certificate |
    | `charged` | the time if `solved`, and else the limit |
    | `version`, `order`, `dials.steep`, ... | the generator's arguments, listed in `option_names` |
    """
    jobs = _typed(results)
    jobs = jobs[~jobs["status"].isin(() if keep_all else NOT_RUN)].reset_index(drop=True)
    jobs = with_origins(_with_instances(jobs), SETTING[:-1])
    jobs["setting"] = setting_numbers(jobs)
    if not keep_all:
        jobs = jobs.drop_duplicates(["group", "key", "setting"], keep="last").reset_index(drop=True)
    return _with_parameters(_with_times(_with_verdicts(jobs)))


def _typed(results: Any) -> Any:
    """Rows as `load_results` gives them, even if they came by way of a CSV file."""
    if not isinstance(results, pd.DataFrame) or not {"status", "verdict"} <= set(results.columns):
        raise InputError("expected a campaign's folder, or its rows from load_results")
    empty = to_frame([], Row, {"timings": PHASES, "residuals": RESIDUALS})
    jobs = results.reindex(columns=list(dict.fromkeys([*empty, "folder", *results])))
    for name in (*empty, "folder"):
        if name in empty and empty[name].dtype == bool:
            jobs[name] = jobs[name].eq(True)
        elif name in empty and pd.api.types.is_numeric_dtype(empty[name]):
            jobs[name] = jobs[name].astype(float)
        else:
            jobs[name] = jobs[name].astype(object).fillna("").astype(str)
    jobs["workers"] = jobs["threads"] = jobs["workers"].fillna(0).astype(int)
    return jobs.assign(tolerance=jobs["tolerance"].fillna(0.0), row_version=jobs["version"])


def _with_instances(jobs: Any) -> Any:
    # A job that died early never saw its instance; another job may have.
    named = [jobs["folder"], jobs["instance"]]
    seen = jobs["fingerprint"].replace("", np.nan)
    data = seen.fillna(seen.groupby(named).transform("last")).fillna(jobs["instance"]).astype(str)
    # Two points of a grid can give the same data, and each keeps its place on an axis.
    twin = (
        jobs["instance"].groupby([jobs["folder"], data]).transform(lambda own: pd.factorize(own)[0])
    )
    jobs = jobs.assign(data=data, key=data + "/" + twin.astype(str))
    for name in SIZES:
        jobs[name] = jobs[name].fillna(jobs.groupby("key")[name].transform("first"))
    return jobs


def _with_verdicts(jobs: Any) -> Any:
    jobs["stored_verdict"] = jobs["verdict"]
    # Version 1 divided the error by the objective's terms, which can dwarf the optimum.
    is_off = (jobs["verdict"] == "correct") & (jobs["relative_error"] > jobs["tolerance"])
    jobs["rejudged"] = is_off & (jobs["row_version"] == 1)
    jobs.loc[jobs["rejudged"], "verdict"] = "wrong"
    jobs.loc[jobs["status"] == "skipped", "verdict"] = "skipped"
    # What a solver held when it was stopped is no answer, so it has no error.
    for name in ("scaled_error", "relative_error"):
        jobs[name] = jobs[name].mask(jobs["status"] == "time_limit")
    jobs = judged_together(jobs)
    return jobs.assign(solved=jobs["verdict"].isin(SOLVED))


def _with_times(jobs: Any) -> Any:
    certificate = jobs["timings.certificate"].fillna(0.0)
    included = certificate.where(jobs["row_version"] == 1, 0.0)
    for name in ("seconds", "seconds_min", "seconds_max"):
        jobs[name] = (jobs[name] - included).clip(lower=SHORTEST_TIME)
    jobs["total_seconds"] = jobs["seconds"] + certificate
    longest = jobs[["seconds", "time_limit"]].replace(np.inf, np.nan).max().max()
    limit = jobs["time_limit"].replace(np.inf, np.nan).fillna(longest)
    return jobs.assign(charged=jobs["seconds"].where(jobs["solved"], limit))


def _with_parameters(jobs: Any) -> Any:
    pairs = list(zip(jobs["family"], jobs["parameters"], strict=True))
    flat = {pair: instance_parameters(pair[0], json.loads(pair[1] or "{}")) for pair in set(pairs)}
    given = pd.DataFrame([{"version": 1, "plant": True, **flat[pair]} for pair in pairs])
    given = given.reindex(columns=list(dict.fromkeys(["order", "version", "plant", *given])))
    for name in given:
        if name.startswith("dials."):
            given[name] = given[name].fillna(0)
        elif name.startswith("shares."):
            given[name] = given[name].mask(given[name].isna() & (jobs["family"] == "mixed"), 0.0)
    options = [solver_parameters(json.loads(text or "{}")) for text in jobs["solver_options"]]
    # `cliques` and `order` are those asked for. The detected ones can differ from seed to seed.
    asked = jobs["instance"].str.extract(r" cliques=(\d+) seed=\d")[0].astype(float)
    jobs = jobs.assign(**given, **pd.DataFrame(options))
    jobs["asked_order"] = jobs["order"].astype(float)
    jobs["order"] = jobs["asked_order"].fillna(jobs["largest_clique"])
    jobs["cliques"] = asked.fillna(jobs["cliques"])
    jobs["option_names"] = json.dumps([name for name in given if name != "order"])
    # As one block of objects, the many columns of text are several times quicker to select from.
    return jobs.astype({name: object for name in jobs if jobs[name].dtype == "str"}).copy()


def groups(jobs: Any) -> Iterator[tuple[str, Any]]:
    """Each grid's jobs. A job that two grids asked for is stored once, and belongs to both."""
    for name, own in jobs.groupby("group", sort=False):
        shared = jobs[jobs["key"].isin(own["key"]) & jobs["setting"].isin(own["setting"])]
        yield name, latest(pd.concat([shared, own])).sort_index()


def latest(jobs: Any) -> Any:
    """One job for each instance and setting, whatever its grid."""
    return jobs.drop_duplicates(["key", "setting"], keep="last")


def failure_words(jobs: Any) -> Any:
    """How each unsolved job ended, such as `time limit` or `inaccurate`."""
    status = jobs["status"].str.replace("_", " ")
    return jobs["verdict"].where(jobs["verdict"] != "failed", status).mask(jobs["solved"])
