"""The rows of stress.jsonl."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from blockclique.analysis.jsonl import VERSION, read_rows, to_frame
from blockclique.analysis.judging import OUTCOMES, WRONG

TRIALS = "stress.jsonl"
BASELINE = "baseline"
"""The name in the `dial` column when every dial is off."""


@dataclass(kw_only=True)
class Trial:
    """One solver on one instance. None means unknown."""

    version: int = VERSION
    solver: str
    """With the form that it was given, if a relaxation: `scs (lifted)`."""
    dial: str
    level: int
    top_level: int
    """The dial's hardest level."""
    outcome: str
    """One of `OUTCOMES`."""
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
    scaled_error: float | None = None
    violation: float | None = None
    seconds: float | None = None
    message: str = ""
    confirmed: bool = False
    """Whether the instance's certificate was checked in exact arithmetic."""
    case: str = ""
    """The folder that holds this failure, relative to the run's folder."""
    cpu: str = ""
    """This and `versions` are filled in on each solver's first trial only."""
    versions: dict[str, str] = field(default_factory=dict)


def load_trials(path: str | os.PathLike[str]) -> Any:
    """A stress run's trials as a pandas DataFrame, from its folder or its stress.jsonl."""
    file = Path(path) / TRIALS if Path(path).is_dir() else Path(path)
    return to_frame(read_rows(file, Trial), Trial, {})


def first_failures(trials: Any) -> Any:
    """The heat map's cells: one row for each solver and dial of a frame of trials.

    `level` is the lowest level with an outcome other than correct (NA if there is none), and
    `outcome` the worst at that level. `wrong_level` and `wrong_outcome` say the same of wrong
    answers alone. `reached` is the highest level tried, out of `top_level`.
    """
    import pandas as pd

    def first(group: Any) -> tuple[int | None, str]:
        if group.empty:
            return None, ""
        level = group["level"].min()
        return int(level), min(group["outcome"][group["level"] == level], key=OUTCOMES.index)

    cells = []
    for (solver, dial), group in trials.groupby(["solver", "dial"], sort=False):
        level, outcome = first(group[group["outcome"] != "correct"])
        wrong = first(group[group["outcome"].isin(WRONG)])
        extent = (group["level"].max(), group["top_level"].max(), len(group))
        cells.append((solver, dial, level, outcome or "correct", *wrong, *extent))
    columns = ["solver", "dial", "level", "outcome", "wrong_level", "wrong_outcome"]
    frame = pd.DataFrame(cells, columns=[*columns, "reached", "top_level", "trials"])
    return frame.astype({"level": "Int64", "wrong_level": "Int64"})
