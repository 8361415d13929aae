"""Suites: TOML files that describe grids of jobs."""

import codecs
import os
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from blockclique.analysis import values
from blockclique.analysis.adapters import plugins
from blockclique.analysis.campaign.grids import INSTANCE_KEYS, SETTING_KEYS, grid_jobs
from blockclique.analysis.campaign.jobs import Job
from blockclique.analysis.campaign.outline import Outline
from blockclique.analysis.campaign.questions import QUESTION_KEYS, SUMMARIES, declared
from blockclique.analysis.workers.sources import Generated
from blockclique.errors import InputError

MAX_BYTES = 1 << 22
GRID_KEYS = {"name": values.text, **INSTANCE_KEYS, **SETTING_KEYS}
SUITE_KEYS = {**GRID_KEYS, "description": values.text, "workers": values.whole(1)}
_words = values.several(values.text)
PLUGIN_KEYS = {
    "command": lambda place, value: value if isinstance(value, str) else _words(place, value),
    "function": values.text,
    "format": values.text,
    **dict.fromkeys(plugins.SCOPE_KEYS, lambda place, value: value),  # `with_scope` checks them.
}
# Words that people reach for, and that no spelling check would turn into ours.
SYNONYMS = {
    "sizes": "cliques",
    "size": "cliques",
    "timeout": "time_limit",
    "memory": "memory_limit",
    "glob": "files",
    "options": "solver_options",
    "workers": "threads",
    "proportions": "shares",
    "plot": "figure",
    "filter": "where",
}


@dataclass(frozen=True)
class Suite:
    """The jobs of a suite file, each once, with how many may run at a time and what to draw."""

    name: str
    jobs: list[Job]
    workers: int = 1
    outline: Outline = field(default_factory=Outline)
    names_no_version: bool = False
    """Whether a grid gets generator version 1 without having asked for it."""


def builtin_suites() -> dict[str, str]:
    """Each built-in suite's name and description."""
    files = sorted(Path(__file__).parent.glob("*.toml"))
    return {file.stem: _read(file)["description"] for file in files}


def load_suite(suite: str | os.PathLike[str]) -> Suite:
    """A built-in suite by its name, or a TOML file. Every key and value is checked."""
    path, builtin = Path(suite), builtin_suites()
    if suite in builtin:
        path = Path(__file__).with_name(f"{suite}.toml")
    elif not os.path.exists(path) or (path.is_dir() and path.name == str(suite)):
        hint = (
            "" if path.suffix else f" or built-in suite; {values.suggestion(str(suite), builtin)}"
        )
        raise InputError(f"{suite}: no such file{hint}")
    try:
        return _build(_read(path), path)
    except InputError as error:
        raise InputError(f"{suite}: {error}") from None


def _read(path: Path) -> dict[str, Any]:
    try:
        with open(path, "rb") as stream:
            data = stream.read(MAX_BYTES + 1)
        if len(data) > MAX_BYTES:
            raise InputError(f"larger than {MAX_BYTES >> 20} MiB, so no suite")
        return tomllib.loads(_decode(data))
    except OSError as error:
        raise InputError(f"cannot read: {error.strerror}") from None
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}") from None


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252")


def _build(document: dict[str, Any], path: Path) -> Suite:
    as_is = dict.fromkeys(["grid", *SUMMARIES], values.several(values.table))
    as_is["plugins"] = values.table
    top = _checked("", document, {**SUITE_KEYS, **as_is})
    name = top.pop("name", path.stem)
    folder = path.parent.absolute()
    solvers = {
        label: _plugin(f"plugins.{label}", entry, folder)
        for label, entry in top.get("plugins", {}).items()
    }
    jobs: dict[str, Job] = {}
    grids: dict[str, list[str]] = {}
    names_no_version = False
    for number, entry in enumerate(top.get("grid", [{}]), 1):
        place = f"grid {entry.get('name', number)}: " if "grid" in top else ""
        own = _checked(place, entry, GRID_KEYS)
        try:
            for job in grid_jobs({**top, **own}, own, solvers, folder, name):
                jobs.setdefault(job.key, job)
                grids.setdefault(job.group, []).append(job.key)
                names_no_version |= isinstance(job.source, Generated) and "version" not in top | own
        except InputError as error:
            raise InputError(f"{place}{error}") from None
    entries = []
    for kind in SUMMARIES:
        for number, entry in enumerate(top.get(kind, []), 1):
            place = f"{kind} {entry.get('name', number)}: "
            entries.append((place, kind, _checked(place, entry, QUESTION_KEYS)))
    questions = declared(entries, jobs.values(), grids) if entries else []
    outline = Outline(top.get("description", ""), grids, questions)
    return Suite(name, list(jobs.values()), top.get("workers", 1), outline, names_no_version)


def _checked(place: str, entry: dict[str, Any], keys: Mapping[str, Any]) -> dict[str, Any]:
    for key in entry:
        if key not in keys:
            raise InputError(f"{place}unknown key {key!r}; {_hint(key, keys)}")
    return {key: keys[key](f"{place}{key}", value) for key, value in entry.items()}


def _hint(key: str, keys: Collection[str]) -> str:
    meant = SYNONYMS.get(key.lower())
    return f"did you mean {meant!r}?" if meant in keys else values.suggestion(key, keys)


def _plugin(place: str, entry: Any, folder: Path) -> plugins.Plugin:
    given = _checked(f"{place}: ", values.table(place, entry), PLUGIN_KEYS)
    try:
        if ("command" in given) == ("function" in given):
            raise InputError("give either command or function")
        if "command" in given:
            plugin = plugins.command_plugin(given["command"], given.get("format"), folder)
        else:
            plugin = plugins.function_plugin(given["function"], given.get("format"), folder)
        return plugins.with_scope(plugin, given)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
