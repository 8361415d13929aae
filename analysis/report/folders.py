"""Read the rows of one or more folders."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from blockclique.analysis.campaign.outline import Outline, read_outline
from blockclique.analysis.campaign.rows import RESULTS, load_results
from blockclique.analysis.display import counted
from blockclique.analysis.stress.rows import TRIALS, by_relative_error, load_trials
from blockclique.errors import InputError

Folder = str | os.PathLike[str]


@dataclass
class Rows:
    """Campaign rows and stress trials, each None if there are none, with a column `folder`."""

    results: Any
    trials: Any
    outline: Outline
    notes: list[str] = field(default_factory=list)


def as_paths(folders: Folder | Sequence[Folder]) -> list[Path]:
    """Each folder once, however it is spelt."""
    given = [folders] if isinstance(folders, str | os.PathLike) else list(folders)
    if not given or not all(isinstance(folder, str | os.PathLike) for folder in given):
        raise InputError("expected a folder, or a list of folders")
    distinct: dict[str, Path] = {}
    for folder in given:
        distinct.setdefault(os.path.realpath(folder), Path(folder))
    return list(distinct.values())


def read_folders(folders: Folder | Sequence[Folder], suite: Outline | None = None) -> Rows:
    """The rows of all the folders; with `suite`, only the jobs that it asks for."""
    paths = as_paths(folders)
    results, trials, outlines, stale = [], [], [], 0
    for path, name in zip(paths, _names(paths), strict=True):
        if not path.is_dir():
            raise InputError(f"{path}: not a folder; give the one that `run` or `stress` wrote")
        own = load_results(path) if (path / RESULTS).exists() else ()
        tried = load_trials(path) if (path / TRIALS).exists() else ()
        if not len(own) and not len(tried):
            raise InputError(f"{path}: no rows in {RESULTS} or {TRIALS}; nothing to report")
        outline = suite or read_outline(path)
        if outline and outline.grids:
            outlines.append(outline)
        if isinstance(own, pd.DataFrame) and len(own):
            is_asked = own["job"].isin((outline and outline.jobs) or own["job"])
            stale += (~is_asked).sum()
            results.append((own[is_asked] if suite else own).assign(folder=name))
        if isinstance(tried, pd.DataFrame) and len(tried):
            trials.append(by_relative_error(tried).assign(folder=name))
    rows = Rows(_joined(results), _apart(_joined(trials)), _merged(outlines))
    if suite and rows.results is None:
        raise InputError(f"{paths[0]}: no row is of a job that the suite asks for")
    if stale and suite:
        rows.notes.append(f"Left out: {counted(stale, 'row')} that the suite does not ask for.")
    elif stale:
        rows.notes.append(
            f"Included: {counted(stale, 'row')} that the last run's suite did not ask for; "
            "the option --suite leaves such rows out."
        )
    if missing := len(rows.outline.jobs - set(() if rows.results is None else rows.results["job"])):
        rows.notes.append(f"The run is unfinished: {counted(missing, 'job')} to go.")
    return rows


def _names(paths: list[Path]) -> list[str]:
    """The shortest ends of the paths that tell them apart. A report holds no more of a path."""
    parts = [path.resolve().parts for path in paths]
    depth = 1
    while len({own[-depth:] for own in parts}) < len(parts):
        depth += 1
    return ["/".join(own[-depth:]) for own in parts]


def _joined(frames: list[Any]) -> Any:
    frames = [frame for frame in frames if len(frame)]
    return pd.concat(frames, ignore_index=True) if frames else None


def _apart(trials: Any) -> Any:
    """A solver that was stressed in several folders is named after each."""
    if trials is None:
        return None
    is_twice = trials.groupby("solver")["folder"].transform("nunique") > 1
    named = trials["solver"] + " [" + trials["folder"] + "]"
    return trials.assign(solver=trials["solver"].mask(is_twice, named))


def _merged(outlines: list[Outline]) -> Outline:
    grids: dict[str, list[str]] = {}
    for outline in outlines:
        for name, keys in outline.grids.items():
            grids.setdefault(name, []).extend(keys)
    questions = {q.name: q for outline in outlines for q in outline.questions}
    descriptions = dict.fromkeys(filter(None, (outline.description for outline in outlines)))
    return Outline("; ".join(descriptions), grids, list(questions.values()))
