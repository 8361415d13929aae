"""Put a report's files on disk."""

import json
import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from blockclique.analysis.campaign.rows import RESULTS, VERDICTS, as_csv, load_results
from blockclique.analysis.display import counted
from blockclique.analysis.report import comparison, heat_map, markup, scaling, studies, style
from blockclique.analysis.report.exhibits import Chart, Exhibit
from blockclique.analysis.report.jobs import latest, prepare
from blockclique.analysis.report.statistics import SHIFT
from blockclique.analysis.report.terminal import unavailable
from blockclique.analysis.stress.rows import TRIALS, load_trials
from blockclique.errors import InputError
from blockclique.formats.atomic import atomic_write

FOLDER, PAGE = "report", "index.html"
CONTENTS = ".contents"
"""Lists the files that we wrote, so that old ones can go and the user's own can stay."""


def write_overview(directory: str | os.PathLike[str]) -> list[Path]:
    """Draw only time and error against size, into the folder `report`. Returns the files."""
    jobs = prepare(load_results(directory))
    with style.house_style():
        files = _files(scaling.charts(jobs, ("time", "error")))
    return _store(Path(directory) / FOLDER, files, is_whole=False)


def write_report(directory: str | os.PathLike[str], shift: float = SHIFT) -> Path:
    """Redraw every figure and table from a folder's rows, into its folder `report`.

    The rows are those of a campaign, of a stress run, or both. `shift` is that of the geometric
    means, in seconds. Returns the HTML page.
    """
    folder = Path(directory)
    if not 0 <= shift < math.inf:
        raise InputError(f"the shift is {shift}; expected a number of seconds, 0 or more")
    if not folder.is_dir():
        raise InputError(f"{folder}: not a folder; give the one that `run` or `stress` wrote")
    results = load_results(folder) if (folder / RESULTS).exists() else None
    trials = load_trials(folder) if (folder / TRIALS).exists() else None
    frames = [frame for frame in (results, trials) if frame is not None and len(frame)]
    if not frames:
        raise InputError(f"{folder}: no rows in {RESULTS} or {TRIALS}; nothing to report")
    with style.house_style():
        sections = {} if results is None else _campaign_sections(prepare(results), shift)
        sections["Stress test"] = [] if trials is None else list(heat_map.exhibits(trials))
        sections = {name: exhibits for name, exhibits in sections.items() if exhibits}
        files = _files(exhibit for exhibits in sections.values() for exhibit in exhibits)
    facts = _facts(results, trials, shift) + _machines(frames)
    files[PAGE] = markup.html("blockclique report", facts, sections, files).encode()
    _store(folder / FOLDER, files, is_whole=True)
    return folder / FOLDER / PAGE


def _campaign_sections(jobs: Any, shift: float) -> dict[str, list[Exhibit]]:
    if jobs.empty:
        return {}
    pooled = latest(jobs)
    return {
        "Growth with size": list(scaling.charts(jobs)),
        "Settings compared": list(comparison.by_grid(jobs, shift)),
        "Accuracy": [*comparison.accuracy(pooled), *comparison.claims(pooled)],
        "Formulations": list(studies.formulations(pooled, shift)),
        "Exactness": list(studies.gaps(pooled)),
        "Parallel solving": list(studies.parallel(pooled)),
    }


def _facts(results: Any, trials: Any, shift: float) -> list[tuple[str, str]]:
    facts = []
    if results is not None and len(results):
        jobs = prepare(results)
        counts = jobs["verdict"].value_counts()
        verdicts = ", ".join(f"{counts[name]:,} {name}" for name in VERDICTS if name in counts)
        instances = counted(jobs["key"].nunique(), "instance")
        days = sorted(stamp[:10] for stamp in results["finished"] if stamp)
        replaced = (results["status"] != "unavailable").sum() - len(jobs)
        facts += [
            ("Suite", ", ".join(filter(None, results["suite"].unique()))),
            ("Jobs", f"{len(jobs):,} on {instances}: {verdicts or 'none ran'}"),
            ("Replaced", f"{counted(replaced, 'row')}, by later runs" if replaced else ""),
            *(("Unavailable", note) for note in unavailable(results)),
            ("Run on", " to ".join(dict.fromkeys(days[:1] + days[-1:]))),
            ("Scaled error", "|value - known| / max(1, the objective's |terms| at the optimum)"),
            ("Shift", f"{shift:g} s, in the geometric means of time"),
        ]
    if trials is not None and len(trials):
        solvers = counted(trials["solver"].nunique(), "solver")
        facts.append(("Stress test", f"{counted(len(trials), 'trial')} of {solvers}"))
    return [(label, fact) for label, fact in facts if fact]


def _machines(frames: list[Any]) -> list[tuple[str, str]]:
    cpus: dict[str, None] = {}
    versions: set[str] = set()
    for frame in frames:
        for cpu, own in frame[frame["cpu"] != ""].groupby("cpu"):
            cores = own["cores"].dropna() if "cores" in own else []
            if len(cores) or not any(known.startswith(cpu) for known in cpus):
                cpus[cpu + (f", {counted(max(cores), 'core')}" if len(cores) else "")] = None
        for text in frame["versions"].unique():
            versions |= {f"{name} {version}" for name, version in json.loads(text or "{}").items()}
    facts = [("Machine", "; ".join(cpus)), ("Versions", ", ".join(sorted(versions, key=str.lower)))]
    return [(label, fact) for label, fact in facts if fact]


def _files(exhibits: Iterable[Exhibit]) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    for exhibit in exhibits:
        if isinstance(exhibit, Chart):
            contents = {format: style.rendered(exhibit.figure, format) for format in ("png", "pdf")}
        else:
            contents = {"tex": markup.latex(exhibit).encode()}
            contents["md"] = markup.markdown(exhibit).encode()
        contents["csv"] = as_csv(exhibit.data)
        files |= {f"{exhibit.name}.{extension}": data for extension, data in contents.items()}
    return files


def _store(folder: Path, files: dict[str, bytes], is_whole: bool) -> list[Path]:
    try:
        folder.mkdir(exist_ok=True)
        listing = folder / CONTENTS
        listed = listing.read_text(errors="replace").split() if listing.exists() else []
        old = {path.name for path in folder.iterdir()} & set(listed) - set(files)
        for name in old if is_whole else ():
            (folder / name).unlink()
    except OSError as error:
        raise InputError(f"{folder}: cannot write: {error.strerror}") from None
    names = sorted({*files, *(() if is_whole else old)})
    for name, data in {CONTENTS: "".join(f"{name}\n" for name in names).encode(), **files}.items():
        with atomic_write(folder / name) as stream:
            stream.write(data)
    return [folder / name for name in files]
