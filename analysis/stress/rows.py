"""The rows of stress.jsonl."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from blockclique.analysis.jsonl import VERSION, read_rows, to_frame
from blockclique.analysis.judging import EXCUSED, FAULTS, OUTCOMES, WRONG, relative_error

TRIALS = "stress.jsonl"
BASELINE = "baseline"
"""The name in the `dial` column when every dial is off."""


@dataclass(kw_only=True)
class Trial:
    """One solver on one instance. None means unknown.

    `value`, `expected`, `bound` and `message` have the sign of the file that the solver was given.
    In version 1 they had the problem's, and the outcome went by the scaled error.
    """

    version: int = VERSION
    solver: str
    """With the form that it was given, if a relaxation: `scs (lifted)`."""
    dial: str
    level: int
    top_level: int
    """The dial's hardest level."""
    outcome: str
    """One of `OUTCOMES`."""
    scope: str = ""
    """What a plug-in is for: `global`, `local` or `convex`."""
    family: str = ""
    parameters: dict[str, Any] = field(default_factory=dict)
    fingerprint: str = ""
    variables: int | None = None
    cliques: int | None = None
    tolerance: float | None = None
    time_limit: float | None = None
    claim: str = ""
    solver_status: str = ""
    value: float | None = None
    expected: float | None = None
    bound: float | None = None
    relative_error: float | None = None
    """`|value - expected| / max(1, |expected|)`."""
    scaled_error: float | None = None
    cliques_right: int | None = None
    """With `cliques_wrong`: where the optimal point is unique, how the returned one compares."""
    cliques_wrong: int | None = None
    violation: float | None = None
    seconds: float | None = None
    startup_seconds: float | None = None
    message: str = ""
    confirmed: bool = False
    """Whether the instance's certificate was checked in exact arithmetic."""
    case: str = ""
    """The folder that holds this failure, relative to the run's folder."""
    cpu: str = ""
    """This and `versions` are filled in on each solver's first trial only."""
    versions: dict[str, str] = field(default_factory=dict)


def load_trials(path: str | os.PathLike[str]) -> Any:
    """A stress run's trials.

    Args:
        path: The run's folder, or its stress.jsonl.

    Returns:
        A pandas DataFrame with a column for each field of `Trial`. A trial of version 1 keeps its
        outcome, and gets its relative error.
    """
    file = Path(path) / TRIALS if Path(path).is_dir() else Path(path)
    trials = read_rows(file, Trial)
    for trial in trials:
        if trial.version == 1 and trial.value is not None and trial.expected is not None:
            trial.relative_error = relative_error(trial.value, trial.expected)
    return to_frame(trials, Trial, {})


def by_relative_error(trials: Any) -> Any:
    """A frame of trials in which those of version 1 are judged by their relative error too."""
    is_off = (trials["version"] == 1) & (trials["relative_error"] > trials["tolerance"])
    is_wrong = (is_off & (trials["outcome"] == "correct")).astype(bool)
    return trials.assign(outcome=trials["outcome"].mask(is_wrong, "wrong value"))


def first_failures(trials: Any) -> Any:
    """The heat map's cells.

    Args:
        trials: A frame from `load_trials`.

    Returns:
        One row for each solver and dial. `level` is the lowest level with a failure of any kind
        (NA if there is none), and `outcome` the worst at that level, or else the best of all.
        `fault_level` and `fault_outcome` say the same of `FAULTS` alone, `wrong_level` and
        `wrong_outcome` of `WRONG`, and `excused_level` and `excused_outcome` of `EXCUSED`.
        `reached` is the highest level that was judged, out of `top_level`.
    """
    import pandas as pd

    failures = (*FAULTS, *EXCUSED, "honest failure")
    kinds = {"": failures, "wrong_": WRONG, "fault_": FAULTS, "excused_": EXCUSED}
    cells = []
    for (solver, dial), group in by_relative_error(trials).groupby(["solver", "dial"], sort=False):
        cell = {"solver": solver, "dial": dial}
        for kind, outcomes in kinds.items():
            chosen = group[group["outcome"].isin(outcomes)]
            level = None if chosen.empty else int(chosen["level"].min())
            at_level = chosen["outcome"][chosen["level"] == level] if len(chosen) else []
            cell[f"{kind}level"] = level
            cell[f"{kind}outcome"] = min(at_level, key=OUTCOMES.index, default="")
        cell["outcome"] = cell["outcome"] or max(group["outcome"], key=OUTCOMES.index)
        judged = group["level"][group["outcome"].isin((*failures, "correct"))]
        cell |= {"reached": max(judged, default=0), "top_level": group["top_level"].max()}
        cells.append(cell | {"trials": len(group)})
    columns = [f"{kind}{name}" for kind in kinds for name in ("level", "outcome")]
    columns = ["solver", "dial", *columns, "reached", "top_level", "trials"]
    return pd.DataFrame(cells, columns=columns).astype({f"{kind}level": "Int64" for kind in kinds})
