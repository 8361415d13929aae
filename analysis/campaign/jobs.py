"""What a job is: where its instance comes from, and how it is solved."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from blockclique.analysis.campaign.plugins import Plugin
from blockclique.errors import InputError
from blockclique.solvers.choices import RELAXATION_METHODS


@dataclass(frozen=True)
class Generated:
    """The arguments of `generate`."""

    family: str
    cliques: int
    shape: str = "random"
    seed: int = 0
    options: dict[str, Any] = field(default_factory=dict)
    """Those of order, plant, dials and the family's options that were given."""
    version: str = ""
    """What else decides the data, such as the generator's version."""
    folder: str = ""
    """Where the names of a graft's blocks start."""

    @property
    def identity(self) -> dict[str, Any]:
        names = ("family", "cliques", "shape", "seed", "version")
        return {**{name: getattr(self, name) for name in names}, "options": dict(self.options)}

    @property
    def label(self) -> str:
        shown = {**self.options, **self.options.get("dials", {})}
        extras = "".join(f" {key}={value}" for key, value in shown.items() if key != "dials")
        return f"{self.family} {self.shape} cliques={self.cliques} seed={self.seed}{extras}"

    def build(self) -> Any:
        from blockclique.generators import generate

        options = dict(self.options)
        if "blocks" in options:
            options["blocks"] = [Path(self.folder, name) for name in options["blocks"]]
        return generate(
            self.family, cliques=self.cliques, shape=self.shape, seed=self.seed, **options
        )


@dataclass(frozen=True)
class File:
    path: Path
    label: str
    """The path as the suite's pattern gave it."""
    digest: str
    format: str | None = None

    @property
    def identity(self) -> dict[str, Any]:
        return {"file": self.label, "digest": self.digest, "format": self.format}

    def build(self) -> Any:
        from blockclique.formats import read_instance

        return read_instance(self.path, self.format)


@dataclass(frozen=True)
class Setting:
    method: str
    solver: str
    formulation: str = ""
    chordal: bool = False
    solver_options: dict[str, Any] = field(default_factory=dict)
    tolerance: float = 1e-6
    time_limit: float = 60.0
    memory_limit: int | None = None
    threads: int = 1
    repeats: int = 1
    plugin: Plugin | None = None
    raw: bool = False
    """Take a built-in solver at its word, without the checks of `solve`."""

    @property
    def is_relaxation(self) -> bool:
        return self.method in RELAXATION_METHODS

    @property
    def hard_limit(self) -> float:
        """A solver that watches the clock gets a moment to stop by itself and report."""
        return self.time_limit + min(5.0, 0.5 + self.time_limit / 10)

    @property
    def identity(self) -> dict[str, Any]:
        # Spelt out: a field added later must not turn stored jobs into new ones.
        names = ["method", "solver", "formulation", "chordal", "solver_options", "tolerance"]
        names += ["time_limit", "memory_limit", "threads", "repeats"]
        plugin = self.plugin and [self.plugin.command, self.plugin.function, self.plugin.format]
        return {**{name: getattr(self, name) for name in names}, "plugin": plugin}

    @property
    def label(self) -> str:
        words = [self.method, self.solver, self.formulation, "chordal" * self.chordal]
        words += [f"tolerance={self.tolerance:g}", f"threads={self.threads}"]
        words += [f"{key}={value}" for key, value in self.solver_options.items()]
        return " ".join(filter(None, words))


@dataclass(frozen=True)
class Job:
    source: Generated | File
    setting: Setting
    suite: str = ""
    group: str = ""
    skip_after_timeout: bool = False

    @cached_property
    def key(self) -> str:
        return digest([self.source.identity, self.setting.identity])

    @cached_property
    def series(self) -> str:
        """Shared by the jobs that differ in size alone."""
        identity = self.source.identity
        if isinstance(self.source, Generated):
            del identity["cliques"]
            identity["options"]["order"] = "order" in identity["options"]
        return digest([identity, self.setting.identity])

    def is_larger_than(self, other: "Job") -> bool:
        """For two jobs of one series: no smaller in cliques or order, and larger in one."""
        mine, theirs = self.source, other.source
        if not (isinstance(mine, Generated) and isinstance(theirs, Generated)):
            return False
        wider = mine.options.get("order", 0) - theirs.options.get("order", 0)
        longer = mine.cliques - theirs.cliques
        return min(wider, longer) >= 0 and max(wider, longer) > 0


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:20]


def file_digest(path: Path) -> str:
    try:
        with open(path, "rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from None
