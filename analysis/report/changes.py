"""What changed between two runs of the same jobs or stress trials."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from blockclique.analysis.display import counted, listed, number
from blockclique.analysis.judging import FAULTS, WRONG
from blockclique.analysis.report.folders import Folder, read_folders
from blockclique.analysis.report.jobs import SOLVED, failure_words, prepare
from blockclique.analysis.report.origins import package_versions
from blockclique.analysis.report.settings import SETTING, labelled
from blockclique.analysis.report.statistics import geometric_mean
from blockclique.errors import InputError

VERDICT_RANKS = {**dict.fromkeys(SOLVED, 0), "local": 1, "inaccurate": 1, "disputed": 3, "wrong": 4}
NO_ANSWER = 2
"""The rank of every other verdict. Higher is worse: a wrong answer is worse than none."""
SAME_JOB = ["key", *SETTING[:-1]]
SAME_TRIAL = ["solver", "dial", "level", "fingerprint", "tolerance"]


class Change(NamedTuple):
    instance: str
    setting: str
    old: str
    new: str


class Timing(NamedTuple):
    """New time over old, for one setting, on the instances that it solved both times."""

    setting: str
    instances: int
    mean: float
    least: float
    most: float


@dataclass
class Changes:
    compared: int = 0
    only_old: int = 0
    only_new: int = 0
    worse: list[Change] = field(default_factory=list)
    better: list[Change] = field(default_factory=list)
    times: list[Timing] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def changes(old: Folder, new: Folder) -> Changes:
    """Pair the jobs of two folders by their data and setting, and compare each pair.

    Answers with no known value are judged together, so two that contradict each other are found.

    Raises:
        InputError: If the folders have no job or trial in common.
    """
    before, after = read_folders(old), read_folders(new)
    found = Changes()
    for frames, compare in (
        ((before.results, after.results), _compare_jobs),
        ((before.trials, after.trials), _compare_trials),
    ):
        if frames[0] is not None and frames[1] is not None:
            found.notes += _version_changes(*frames)
            compare(*frames, found)
        else:
            found.only_old += 0 if frames[0] is None else len(frames[0])
            found.only_new += 0 if frames[1] is None else len(frames[1])
    if not found.compared:
        raise InputError(f"{old} and {new} have no job in common; run one suite into both")
    found.notes = list(dict.fromkeys(found.notes))
    return found


def _version_changes(old: Any, new: Any) -> list[str]:
    before, after = (package_versions(frame["versions"].unique()) for frame in (old, new))
    changed = [
        f"{name} {' and '.join(seen)} -> {' and '.join(after[name])}"
        for name, seen in before.items()
        if after.get(name, seen) != seen
    ]
    return [f"Versions: {', '.join(changed) or 'the same'}."]


def _paired(old: Any, new: Any, same: list[str], found: Changes) -> Any:
    """Each row beside its twin, whose columns end in `_old`. Twins share a time limit if any do."""
    old, new = old.reset_index(names="row"), new.reset_index(names="row")
    parts = []
    for keys in ([*same, "time_limit"], same):
        lasts = [frame.drop_duplicates(keys, keep="last") for frame in (new, old)]
        parts.append(lasts[0].merge(lasts[1], on=keys, suffixes=("", "_old")))
        old = old[~old["row"].isin(parts[-1]["row_old"])]
        new = new[~new["row"].isin(parts[-1]["row"])]
    found.compared += sum(map(len, parts))
    found.only_old, found.only_new = found.only_old + len(old), found.only_new + len(new)
    if len(parts[1]):
        found.notes.append(f"The time limit differs in {counted(len(parts[1]), 'pair')}.")
    return pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)


def _compare_jobs(old: Any, new: Any, found: Changes) -> None:
    both = pd.concat([old.assign(folder="old"), new.assign(folder="new")], ignore_index=True)
    jobs = labelled(prepare(both, keep_all=True), ["origin"]).sort_index()
    jobs["word"] = failure_words(jobs).fillna(jobs["verdict"])
    jobs["rank"] = jobs["verdict"].map(VERDICT_RANKS).fillna(NO_ANSWER)
    pairs = _paired(jobs[jobs["folder"] == "old"], jobs[jobs["folder"] == "new"], SAME_JOB, found)
    for pair in pairs.itertuples():
        words = [_said(pair.word_old, pair.value_old), _said(pair.word, pair.value)]
        step = pair.rank - pair.rank_old
        if step == 0 and pair.verdict in ("disputed", "unverified") and _differ(pair):
            step = 1  # Nothing says which is right, so the change cannot be passed as harmless.
        elif step == 0 and pair.solved and pair.certified != pair.certified_old:
            step = 1 if pair.certified_old else -1
            words = ["certified exact", "not certified"][::step]
        if step:
            (found.worse if step > 0 else found.better).append(
                Change(pair.instance, pair.label, *words)
            )
    is_alike = pairs["machine"] == pairs["machine_old"]
    if not is_alike.all():
        moves = (pairs["machine_old"] + " -> " + pairs["machine"])[~is_alike]
        found.notes.append(
            f"The machine differs in {counted(len(moves), 'pair')}, whose times are not compared: "
            f"{listed(list(moves.unique()))}."
        )
    timed = pairs[is_alike & pairs["solved"] & pairs["solved_old"]].sort_values("setting")
    for label, own in timed.groupby("label", sort=False):
        ratios = own["seconds"] / own["seconds_old"]
        found.times.append(
            Timing(label, len(own), geometric_mean(ratios), ratios.min(), ratios.max())
        )


def _differ(pair: Any) -> bool:
    close = 2 * pair.tolerance
    return not math.isclose(pair.value, pair.value_old, rel_tol=close, abs_tol=close)


def _said(word: str, value: float) -> str:
    return word if pd.isna(value) else f"{word}: {number(value, 8)}"


def _compare_trials(old: Any, new: Any, found: Changes) -> None:
    def rank(outcome: str) -> int:
        return 3 if outcome in WRONG else 2 if outcome in FAULTS else int(outcome != "correct")

    for pair in _paired(old, new, SAME_TRIAL, found).itertuples():
        if step := rank(pair.outcome) - rank(pair.outcome_old):
            words = _said(pair.outcome_old, pair.value_old), _said(pair.outcome, pair.value)
            change = Change(f"{pair.family} {pair.dial} {pair.level}", pair.solver, *words)
            (found.worse if step > 0 else found.better).append(change)
