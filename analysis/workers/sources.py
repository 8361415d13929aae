"""Where an instance comes from, in a form that is cheap to send to a worker."""

import hashlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from blockclique.errors import InputError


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


def file_digest(path: Path) -> str:
    try:
        with open(path, "rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from None
