"""What the text formats have no field for, kept in comments."""

import json
import math
import re
from collections.abc import Iterable, Iterator, Sequence

from blockclique.formats.restate import renamed, with_constant_from
from blockclique.formats.text import Source, spell
from blockclique.instance import Instance
from blockclique.problem import Problem

_OPENING = re.compile(r"(?>(?:\s*+[\\*!][^\n]*+)*)")
_NOTE = re.compile(r"^[ \t]*+[\\*!][ \t]*+([^:\n]++):[ \t]*+([^\n]*)", re.MULTILINE)
_ON_ONE_LINE = re.compile(
    r"\s*+(?:[^\n]++\n\s*+){3}[^\n|]++\|(\s*+Written\s++by\s++blockclique[^\n]*+)", re.IGNORECASE
)
CARRIER = "The constant of the objective is the cost of the fixed variable"
# SCIP's MPS reader takes the rest of a longer comment for data.
_LONGEST = 700


def known_values(instance: Instance) -> Iterator[str]:
    """The notes that state the optimum and the DNN value, where they are known."""
    if instance.optimum is not None:
        yield f"Known optimum: {spell(instance.optimum)}"
    if instance.dnn is not None:
        yield f"Known DNN value: {spell(instance.dnn)}"


def write_notes(
    instance: Instance, written: Problem, names: Sequence[str], row_names: Sequence[str]
) -> Iterator[str]:
    """The notes for an instance that goes out as the problem `written`, under these names."""
    yield "Written by blockclique"
    if written.name:
        yield f"Name: {json.dumps(written.name)[:_LONGEST]}"
    if values := list(known_values(instance)):
        yield from values
        yield f"For the model with fingerprint: {written.fingerprint()}"
    for kind, before, after in (
        ("Variable", written.names, names),
        ("Row", written.row_names, row_names),
    ):
        for old, new in zip(before, after, strict=True):
            if old != new:
                yield f"{kind} {new} stands for: {json.dumps(old)[:_LONGEST]}"


def on_one_line(notes: Iterable[str]) -> str:
    """The notes as the end of a QPLIB file's fourth line. pyqplib takes no line of comment."""
    return "".join(" | " + note.replace("|", r"\u007c") for note in notes)


def read_notes(source: Source) -> dict[str, str]:
    """The notes in a file's opening comments, or on its fourth line, by their keys."""
    opening = _OPENING.match(source.text)
    assert opening is not None
    if re.search(r"written\s++by\s++blockclique", opening[0], re.IGNORECASE):
        found = _NOTE.findall(opening[0])
    elif line := _ON_ONE_LINE.match(source.text):
        found = [note.partition(":")[::2] for note in line[1].split("|")]
    else:
        return {}
    return {" ".join(key.split()): text.strip() for key, text in found}


def annotated(problem: Problem, notes: dict[str, str]) -> Instance:
    """Give a freshly read problem its own names back, and its known values unless it was edited."""
    if not notes:
        return Instance(problem)
    if CARRIER in notes:
        problem = with_constant_from(problem, notes[CARRIER])
    problem.name = _text(notes.get("Name"), "")
    if any(key.endswith(" stands for") for key in notes):
        problem = renamed(
            problem,
            _restored(problem.names, "Variable", notes),
            _restored(problem.row_names, "Row", notes),
        )
    fingerprint = notes.get("For the model with fingerprint")
    if fingerprint is None or fingerprint != problem.fingerprint():
        return Instance(problem)
    return Instance(
        problem, _value(notes.get("Known optimum")), dnn=_value(notes.get("Known DNN value"))
    )


def _restored(names: list[str], kind: str, notes: dict[str, str]) -> list[str]:
    restored = [_text(notes.get(f"{kind} {name} stands for"), name) for name in names]
    return restored if len(set(restored)) == len(names) else names


def _text(note: str | None, default: str) -> str:
    try:
        return json.loads(note) if note and note.startswith('"') else default
    except ValueError:
        return default


def _value(note: str | None) -> float | None:
    try:
        value = float(note or "nan")
    except ValueError:
        return None
    return None if math.isnan(value) else value
