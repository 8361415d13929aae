"""From a question and the jobs to the numbers that answer it: one for each panel, line and x."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from blockclique.analysis.campaign.questions import DERIVED_MEASURES, Question
from blockclique.analysis.report import measures, varied
from blockclique.analysis.report.jobs import failure_words, latest
from blockclique.analysis.report.settings import is_setting, labelled, matching, with_speedups
from blockclique.analysis.report.statistics import geometric_mean, slope, wilson_interval
from blockclique.errors import InputError

MOST_LINES = 8
"""More values of a parameter than this go into panels, not lines."""
WIDE_RANGE = 20
"""The ratio of the largest value to the least from which an axis is logarithmic."""
COUNTS = ("variables", "cliques", "order", "largest_clique", "depth")
SHARED = ("panel", "label", "line", "method", "variant", "x", "size")
"""The columns that the jobs of one point have in common."""
FITTED = ("seconds", "total_seconds", "memory")


@dataclass
class Points:
    """The answer to a question."""

    question: Question
    """With `x`, `by` and `panels` filled in."""
    x: str
    data: Any
    """The columns `measure`, `panel`, `label`, `x`, `value`, `low`, `high`, the counts `jobs` and
    `answered`, `failure` for how the others ended, `at_least`, `unverified` and `slope`."""
    jobs: Any
    baseline: str
    pooled: list[str]
    """Parameters other than the seed that vary within a point."""
    is_scattered: bool
    """Whether each point is a file of its own, which no line should join to the next."""

    def is_log(self, name: str = "") -> bool:
        """Whether the axis of this measure, or else the x axis, is logarithmic.

        It never is if that would hide a point.
        """
        column = self.data["value"][self.data["measure"] == name] if name else self.data["x"]
        kind = measures.measure(name)
        if not varied.is_number(column) or not (column.min() > 0 or kind.floor):
            return False
        wishes = (self.question.logy, kind.is_log) if name else (self.question.logx,)
        is_wide = column.max() >= WIDE_RANGE * column.min() or (self.x, name) == ("variables", "")
        return bool(next((wish for wish in wishes if wish is not None), is_wide))


def selected(jobs: Any, question: Question) -> tuple[Any, Question]:
    """The jobs that a question is about, with gaps and speed-ups; and it, in the rows' names."""
    jobs = latest(jobs)
    numbers = [*DERIVED_MEASURES, *measures.numeric_columns(jobs)]
    question = question.resolved(list(jobs.columns), numbers)
    # Before the selection, which may leave out the jobs that these two rest on.
    if {"gap", "exact"} & {*question.y, question.x}:
        jobs = measures.with_gaps(jobs)
    jobs, baseline = jobs.assign(at_least=False), ""
    if "speedup" in question.y:
        jobs, baseline = with_speedups(jobs, question.baseline)
    jobs = jobs[matching(jobs, question.where)].assign(baseline=baseline)
    if jobs.empty:
        raise InputError(f"no job has {question.where}" if question.where else "no job has run")
    return jobs, question


def answer(jobs: Any, question: Question, *, is_one_panel: bool = False) -> Points:
    """Sum the jobs up. Settings are never pooled, unless the measure is the instance's own.

    Raises:
        InputError: For an unknown name, or if no job is left.
    """
    jobs, question = selected(jobs, question)
    x = question.x or varied.axes(jobs)[0]
    jobs = jobs[jobs[x].notna()]
    if jobs.empty:
        raise InputError(f"x: no job has a value of {x}")
    by, panels, pooled = _arranged(jobs, x, question, is_one_panel)
    question = replace(question, x=x, by=by, panels=panels)
    is_scattered = x in COUNTS and (jobs["family"] == "").all() and x != "order"
    jobs = jobs.assign(
        panel=varied.described(jobs, panels), failure=failure_words(jobs), **_places(jobs, x)
    )
    jobs["size"] = jobs[varied.growing_size(jobs)] if x == "variables" else math.nan
    parts = [_summed(_in_lines(jobs, name, question), name, x) for name in question.y]
    data = pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)
    return Points(question, x, data, jobs, jobs["baseline"].iloc[0], pooled, is_scattered)


def _arranged(
    jobs: Any, x: str, question: Question, is_one_panel: bool
) -> tuple[list[str], list[str], list[str]]:
    """`by` and `panels`, filled with what else varies; and what is left to be pooled."""
    by, panels = question.by or [], question.panels or []
    taken = [varied.growing_size(jobs) if x == "variables" else x, *by, *panels]
    taken += ["order"] * (x == "largest_clique")
    rest = [
        name for name in varied.varied_parameters(jobs) if name not in taken and x != "instance"
    ]
    if shares := [name for name in taken if name.startswith("shares.")]:
        others = [name for name in rest if name.startswith("shares.")]
        kept = varied.independent(jobs, others, shares)
        rest = [name for name in rest if name not in others or name in kept]
    if question.panels is None and not is_one_panel:
        is_of_instance = all(measures.measure(name).is_of_instance for name in question.y)
        has_room = is_of_instance or varied.setting_count(jobs, taken) == 1
        if question.by is None and has_room and rest and jobs[rest[0]].nunique() <= MOST_LINES:
            return rest[:1], rest[1:], []
        return by, rest, []
    if question.by is None or question.panels is None:
        return by + rest, panels, []
    return by, panels, rest


def _places(jobs: Any, x: str) -> dict[str, Any]:
    """`place` is shared by the jobs of one point, and `x` is where that is drawn."""
    if x != "variables":
        is_alone = (jobs["family"] == "") & (x in COUNTS and x != "order")
        return {"place": jobs[x].astype(str).mask(is_alone, jobs["key"]), "x": jobs[x]}
    # Seeds of one size can differ by a few variables. Files of one size are different problems.
    sizes = jobs["cliques"].astype(str) + " " + jobs["asked_order"].fillna(0).astype(str)
    return {"place": sizes.mask(jobs["family"] == "", jobs["key"]), "x": jobs[x]}


def _in_lines(jobs: Any, name: str, question: Question) -> Any:
    """The jobs with a `measured` value, and the `label` and number of their `line`."""
    by, elsewhere = question.by or [], [question.x or "", *(question.panels or [])]
    jobs = measures.values(labelled(jobs, elsewhere), name).sort_index()
    of_instances = [parameter for parameter in by if not is_setting(parameter)]
    words = varied.described(jobs, of_instances)
    if measures.measure(name).is_of_instance:
        words = varied.described(jobs, by)
        jobs = jobs.assign(label=words, line=_ranks(jobs, by, words), method="", variant=0)
        # One job speaks for each instance: the sharpest of those that found the value.
        # A certificate is a proof, so any job that has one decides.
        rank = -jobs["measured"] if name == "certified" else jobs["measured"].isna()
        jobs = jobs.assign(rank=rank).sort_values(["rank", "tolerance"])
        return jobs.drop_duplicates(["key", "panel", "place", "line"]).sort_index()
    if not of_instances:
        return jobs.assign(
            line=jobs["setting"], method="" if "method" in elsewhere else jobs["method"]
        )
    count = jobs["setting"].max() + 1
    labels = words + ": " + jobs["label"] if jobs["setting"].nunique() > 1 else words
    line = _ranks(jobs, of_instances, words) * count + jobs["setting"]
    return jobs.assign(label=labels, line=line, method="")


def _ranks(jobs: Any, names: list[str], words: Any) -> Any:
    """Numbers for the distinct words: by size where they stand for numbers, else as they come."""
    numbers = [name for name in names if varied.is_number(jobs[name])]
    order = jobs.sort_values(numbers, kind="stable").index if numbers == names else jobs.index
    return words.map({word: k for k, word in enumerate(words[order].unique())}).astype(int)


def _summed(jobs: Any, name: str, x: str) -> Any:
    columns = ["measure", *SHARED, "value", "low", "high", "jobs", "answered", "failure"]
    columns += ["at_least", "unverified", "slope"]
    if x == "variables":
        jobs = jobs.assign(x=jobs.groupby(["panel", "place"])["x"].transform("median"))
    needed = [*SHARED, "place", "measured", "failure", "at_least", "verdict"]
    members: dict[Any, list[Any]] = {}
    for job in jobs[[*needed, "seconds_min", "seconds_max"]].itertuples(index=False):
        members.setdefault((job.panel, job.line, job.place), []).append(job)
    data = pd.DataFrame([_point(own, name) for own in members.values()], columns=columns)
    # Words keep the order in which the suite gave them.
    keys = {"panel": pd.factorize(data["panel"])[0], "line": data["line"]}
    keys["x"] = data["x"] if varied.is_number(data["x"]) else pd.factorize(data["x"])[0]
    data = data.loc[pd.DataFrame(keys).sort_values(list(keys), kind="stable").index]
    if name in FITTED and x in COUNTS and (jobs["family"] != "").all():
        floor = measures.measure(name).floor
        for _, own in data.dropna(subset="value").groupby(["panel", "line"]):
            overhead = max(own["low"].min(), floor)
            is_own = (data["panel"] == own["panel"].iloc[0]) & (data["line"] == own["line"].iloc[0])
            data.loc[is_own, "slope"] = slope(own["x"], own["value"], overhead)
    return data


def _point(jobs: list[Any], name: str) -> dict[str, Any]:
    first = jobs[0]
    answered = [job for job in jobs if not math.isnan(job.measured)]
    found = [job.measured for job in answered]
    missing = [job for job in jobs if math.isnan(job.measured)]
    failures = [job.failure if isinstance(job.failure, str) else "unknown" for job in missing]
    value = low = high = math.nan
    statistic = measures.measure(name).statistic
    if statistic == "share" and found:
        value = float(np.mean(found))
        low, high = wilson_interval(sum(found), len(found)) if found[1:] else (value, value)
    elif found:
        repeats = [end for job in answered for end in (job.seconds_min, job.seconds_max)]
        repeats *= name == "seconds"
        low, high = np.nanmin(found + repeats), np.nanmax(found + repeats)
        # A failure is slower than any answer, so it moves the median and is never drawn as a time.
        slower = [math.inf] * len(missing) * name.endswith("seconds")
        summary: Any = geometric_mean if statistic == "geometric" else getattr(np, statistic)
        value = summary(found + slower)
    return {
        "measure": name,
        **{key: getattr(first, key) for key in SHARED},
        "value": value if math.isfinite(value) else math.nan,
        "low": low,
        "high": high,
        "jobs": len(jobs),
        "answered": len(found),
        "failure": max(
            failures, key=lambda word: (word != "skipped", failures.count(word)), default=""
        ),
        "at_least": name == "speedup" and any(job.at_least for job in answered),
        "unverified": not measures.measure(name).is_of_instance
        and any(job.verdict == "unverified" for job in answered),
        "slope": math.nan,
    }
