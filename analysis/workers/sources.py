"""Where an instance comes from, in a form that is cheap to send to a worker."""

import hashlib
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from blockclique.errors import InputError

BRACKET_WIDTH = 1e-7
"""A tenth of a suite's default tolerance, since a bracket confirms only what it is inside of."""
PROOF_SECONDS = 300
"""Half of what loading an instance may take, which leaves the rest for checking."""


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
    prove: bool = False
    """Whether an instance with no certificate gets a proved bracket."""

    @property
    def identity(self) -> dict[str, Any]:
        """What makes a job on this source the same job."""
        names = ("family", "cliques", "shape", "seed", "version", *["prove"] * self.prove)
        return {**{name: getattr(self, name) for name in names}, "options": dict(self.options)}

    @property
    def label(self) -> str:
        """For people."""
        shown = {**self.options, **self.options.get("dials", {})}
        extras = "".join(f" {key}={value}" for key, value in shown.items() if key != "dials")
        return f"{self.family} {self.shape} cliques={self.cliques} seed={self.seed}{extras}"

    def build(self) -> Any:
        """The Instance."""
        from blockclique.generators import generate

        options = dict(self.options)
        if "blocks" in options:
            options["blocks"] = [Path(self.folder, name) for name in options["blocks"]]
        instance = generate(
            self.family, cliques=self.cliques, shape=self.shape, seed=self.seed, **options
        )
        return proved(instance) if self.prove else instance


@dataclass(frozen=True)
class File:
    """A model on the disk."""

    path: Path
    label: str
    """The path as the suite's pattern gave it."""
    digest: str
    format: str | None = None
    prove: bool = False
    """Whether a proved bracket replaces the values that the file merely states."""

    @property
    def identity(self) -> dict[str, Any]:
        """What makes a job on this source the same job."""
        named = {"file": self.label, "digest": self.digest, "format": self.format}
        return {**named, "prove": True} if self.prove else named

    def build(self) -> Any:
        """The Instance."""
        from blockclique.formats import read_instance

        instance = read_instance(self.path, self.format)
        return proved(instance) if self.prove else instance


def proved(instance: Any) -> Any:
    """The Instance itself if its certificate holds, and otherwise its problem with a bracket."""
    from blockclique.proof import check_certificate

    if instance.certificate is not None and check_certificate(instance):
        return instance
    from blockclique.solvers import prove

    found = prove(instance.problem, BRACKET_WIDTH, time_limit=PROOF_SECONDS)
    return replace(found, parameters={**instance.parameters, **found.parameters})


def file_digest(path: Path) -> str:
    """The SHA-256 of a file's bytes."""
    try:
        with open(path, "rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from None
