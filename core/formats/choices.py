"""The formats' names and extensions. Light enough for `--help` to import."""

import os
from pathlib import PurePath

from blockclique.errors import InputError

FilePath = str | os.PathLike[str]

WRITE_FORMATS = ("npz", "lp", "mps", "qplib", "qplib-symmetric")
READ_FORMATS = (*WRITE_FORMATS, "boxqp", "dimacs", "qaplib")
RELAXATION_FORMATS = ("sdpa", "cbf")

# The first extension of a format is its usual one.
EXTENSIONS = {
    "npz": (".npz",),
    "lp": (".lp",),
    "mps": (".mps", ".qps"),
    "qplib": (".qplib",),
    "qplib-symmetric": (".qplib",),
    "boxqp": (".in", ".boxqp"),
    "dimacs": (".clq", ".col", ".dimacs"),
    "qaplib": (".dat", ".qap", ".qaplib"),
    "sdpa": (".dat-s", ".sdpa"),
    "cbf": (".cbf",),
}


def format_of(path: FilePath, format: str | None = None) -> str:
    """The given format, checked, or else the one that the path's extension stands for."""
    known = ", ".join(EXTENSIONS)
    if format is not None:
        if str(format).lower() not in EXTENSIONS:
            raise InputError(f"{path}: unknown format {format!r}; the formats are {known}")
        return format.lower()
    name = PurePath(path).name.lower().removesuffix(".gz")
    for candidate, extensions in EXTENSIONS.items():
        if name.removesuffix(".txt").endswith(extensions):
            return candidate
    raise InputError(f"{path}: the extension names no format; give one of {known} (--format)")
