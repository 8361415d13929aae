"""The rows of results.jsonl. Fields may be added; none changes its meaning within a version."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from blockclique.analysis.jsonl import VERSION, read_rows, to_frame
from blockclique.errors import InputError

RESULTS = "results.jsonl"
VERDICTS = ("correct", "inaccurate", "wrong", "failed", "unverified", "local", "unsupported")
PHASES = ("structure", "build", "solver", "certificate", "recovery")
RESIDUALS = ("primal", "dual", "gap", "error", "point")


@dataclass(kw_only=True)
class Row:
    """One job: an instance under one setting, with all its repeats. None means unknown."""

    version: int = VERSION
    job: str
    """Unique: a digest of the instance and of every setting."""
    suite: str = ""
    group: str = ""
    """The name of the suite's grid that asked for the job."""

    instance: str = ""
    """A readable label. `fingerprint` is what identifies the data."""
    fingerprint: str = ""
    family: str = ""
    """Empty for a file that no generator made."""
    shape: str = ""
    seed: int | None = None
    parameters: dict[str, Any] = field(default_factory=dict)
    """The generator's other arguments: order, plant, dials and the family's options."""
    variables: int | None = None
    cliques: int | None = None
    largest_clique: int | None = None
    depth: int | None = None
    maximize: bool = False
    optimum: float | None = None
    dnn: float | None = None
    bracket_low: float | None = None
    """With `bracket_high`, the proved range of the optimum."""
    bracket_high: float | None = None

    method: str = ""
    """One of `METHODS`; `plugin` for a plug-in that is asked the QOP."""
    solver: str = ""
    formulation: str = ""
    """Empty for a method that solves no relaxation."""
    plugin: dict[str, Any] = field(default_factory=dict)
    """A plug-in's command or function, its format and its declared scope."""
    scope: str = ""
    """What a plug-in is for: `global`, `local` or `convex`."""
    chordal: bool = False
    solver_options: dict[str, Any] = field(default_factory=dict)
    tolerance: float | None = None
    time_limit: float | None = None
    memory_limit: int | None = None
    """Bytes."""
    workers: int | None = None
    """The `workers` of `solve`."""
    threads: int | None = None
    """BLAS and OpenMP threads."""
    repeats: int | None = None

    status: str
    """A `Status`, or `crashed`, `skipped` or `unsupported`."""
    verdict: str
    """One of `VERDICTS`. Only `correct` counts as solved.

    It goes by `relative_error`. In a row of version 1 it went by `scaled_error`."""
    outcome: str = ""
    """The finer word that a stress test uses."""
    message: str = ""
    solver_used: str = ""
    solver_status: str = ""
    solver_claim: str = ""
    """The solver's own word in the terms of `Status`, before any check."""
    value: float | None = None
    bound: float | None = None
    x_value: float | None = None
    certified: bool = False
    attained: bool = False
    reference: float | None = None
    """What `value` is judged against: `dnn` for a relaxation, otherwise `optimum`.

    Without those, it is the end of the bracket that decides the verdict, if one does."""
    scaled_error: float | None = None
    relative_error: float | None = None
    """`|value - reference| / max(1, |reference|)`."""
    cliques_right: int | None = None
    """With `cliques_wrong`: where the optimal point is unique, how the returned one compares."""
    cliques_wrong: int | None = None
    gap: float | None = None
    """For a relaxation, how far its value falls short of `optimum`, over max(1, |optimum|)."""
    residuals: dict[str, float] = field(default_factory=dict)

    seconds: float | None = None
    """The median of `times`."""
    seconds_min: float | None = None
    seconds_max: float | None = None
    times: list[float] = field(default_factory=list)
    """The method's own work in each repeat. Version 1 included the exactness certificate's."""
    startup_seconds: float | None = None
    """What a plug-in takes on a trivial problem. It is a part of each of `times`."""
    timings: dict[str, float] = field(default_factory=dict)
    """Median seconds by phase."""
    peak_memory: int | None = None
    """The worker's peak resident bytes during the job."""
    base_memory: int | None = None
    """Its resident bytes just before the job: libraries and the instance."""

    cpu: str = ""
    cores: int | None = None
    system: str = ""
    machine_memory: int | None = None
    """Bytes, within any container's limit."""
    versions: dict[str, str] = field(default_factory=dict)
    finished: str = ""
    """UTC, in ISO 8601."""


def load_results(path: str | os.PathLike[str]) -> Any:
    """A campaign's rows, of any version.

    Args:
        path: The campaign's folder, or its results.jsonl.

    Returns:
        A pandas DataFrame with one row for each job. `timings` and `residuals` are spread into
        columns such as `timings.solver`. Other dicts and lists are JSON text. A missing number is
        NaN (NA if whole), and missing text is empty.
    """
    file = Path(path) / RESULTS if Path(path).is_dir() else Path(path)
    latest = {row.job: row for row in read_rows(file, Row)}
    return to_frame(list(latest.values()), Row, {"timings": PHASES, "residuals": RESIDUALS})


def export_results(frame: Any, path: str | os.PathLike[str]) -> None:
    """Write rows to a file.

    Args:
        frame: The rows, as `load_results` gives them.
        path: The file. Its extension, .csv or .parquet, picks the format.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".parquet"):
        raise InputError(f"{path}: expected the extension .csv or .parquet")
    from blockclique.formats.atomic import atomic_write

    with atomic_write(path) as stream:
        if suffix == ".parquet":
            frame.to_parquet(stream, index=False)
        else:
            stream.write(as_csv(frame))


def as_csv(frame: Any) -> bytes:
    """The rows as CSV that is safe to open in a spreadsheet."""
    return frame.map(_inert).to_csv(index=False).encode(errors="backslashreplace")


def _inert(cell: Any) -> Any:
    """A spreadsheet would run such text as a formula."""
    is_formula = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if is_formula else cell
