"""Read and write a file in any of the formats."""

from collections.abc import Callable, Iterator
from functools import partial

from blockclique.errors import InputError
from blockclique.formats.choices import RELAXATION_FORMATS, WRITE_FORMATS, FilePath, format_of
from blockclique.formats.dimacs import read_dimacs
from blockclique.formats.lp_reader import read_lp
from blockclique.formats.lp_writer import lp_lines
from blockclique.formats.matrices import read_boxqp, read_qaplib
from blockclique.formats.mps_reader import read_mps
from blockclique.formats.mps_writer import mps_lines
from blockclique.formats.notes import annotated, read_notes
from blockclique.formats.npz import read_npz, write_npz
from blockclique.formats.qplib_reader import is_from_cutest, read_qplib
from blockclique.formats.qplib_writer import qplib_lines
from blockclique.formats.text import Source, read_text, write_lines
from blockclique.instance import Instance
from blockclique.problem import Problem

_READERS: dict[str, Callable[[Source], Problem]] = {
    "lp": read_lp,
    "mps": read_mps,
    "qplib": read_qplib,
    "qplib-symmetric": partial(read_qplib, symmetric=True),
    "boxqp": read_boxqp,
    "dimacs": read_dimacs,
    "qaplib": read_qaplib,
}
_WRITERS: dict[str, Callable[[Instance], Iterator[str]]] = {
    "lp": lp_lines,
    "mps": mps_lines,
    "qplib": qplib_lines,
    "qplib-symmetric": partial(qplib_lines, symmetric=True),
}


def read(path: FilePath, format: str | None = None) -> Problem:
    """The problem in a file, as its author states it.

    Args:
        path: The file, which may be gzipped.
        format: `npz`, `lp`, `mps`, `qplib`, `qplib-symmetric`, `boxqp`, `dimacs` or `qaplib`. By
            default the extension decides.

    Returns:
        The problem, with the file's sense, constant, bounds, names and order.

    Raises:
        InputError: If the file is unreadable or malformed. It names the line and the cause.
    """
    return read_instance(path, format).problem


def read_instance(path: FilePath, format: str | None = None) -> Instance:
    """The problem in a file, with what the file knows about its answer.

    An `.npz` file keeps a whole Instance. A text file that `write` made keeps the known values,
    for as long as its model is not edited.

    Args:
        path: The file, which may be gzipped.
        format: As for `read`.

    Returns:
        An instance, whose `optimum` is None if the file states none.

    Raises:
        InputError: If the file is unreadable or malformed. It names the line and the cause.
    """
    chosen = format_of(path, format)
    if chosen in RELAXATION_FORMATS:
        raise InputError(f"{path}: {chosen} files hold a relaxation; they are written, not read")
    if chosen == "npz":
        return read_npz(path)
    source = read_text(path)
    notes = read_notes(source)
    if chosen == "qplib" and format is None:
        if notes.get("Scaling") == "symmetric":
            chosen = "qplib-symmetric"
        elif is_from_cutest(source):
            source.warn(
                "read with the library's scaling, but CUTEst files use the symmetric one; "
                "give the format qplib-symmetric"
            )
    return annotated(_READERS[chosen](source), notes)


def write(model: Problem | Instance, path: FilePath, format: str | None = None) -> None:
    """Write a problem or an instance, whole or not at all.

    Args:
        model: What to write. Only `npz` keeps an instance's point and certificate.
        path: The file, which is gzipped if its name ends in `.gz`.
        format: `npz`, `lp`, `mps`, `qplib` or `qplib-symmetric`. By default the extension decides.

    Raises:
        InputError: If the format cannot hold one of the numbers, or the file cannot be written.
    """
    instance = as_instance(model)
    chosen = format_of(path, format)
    if chosen in RELAXATION_FORMATS:
        raise InputError(
            f"{path}: {chosen} files hold a relaxation; use blockclique.solvers.write_relaxation"
        )
    if chosen not in WRITE_FORMATS:
        raise InputError(f"{path}: cannot write {chosen}; choose from {', '.join(WRITE_FORMATS)}")
    try:
        if chosen == "npz":
            write_npz(instance, path)
        else:
            write_lines(path, _WRITERS[chosen](instance))
    except InputError as error:
        if str(error).startswith(f"{path}: "):
            raise
        raise InputError(f"{path}: cannot write: {error}") from None


def as_instance(model: Problem | Instance) -> Instance:
    """The instance itself, or one that holds the problem and knows nothing of its answer."""
    if isinstance(model, Problem):
        return Instance(model)
    if not isinstance(model, Instance):
        raise InputError(f"expected a Problem or an Instance, not a {type(model).__name__}")
    return model
