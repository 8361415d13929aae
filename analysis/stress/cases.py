"""A failure on disk: the solver's input, the expected answer, its proof, and a replay command."""

import json
import re
from dataclasses import asdict
from pathlib import Path

from blockclique.analysis.adapters.input_file import file_sign, write_input
from blockclique.analysis.jsonl import VERSION, strict
from blockclique.analysis.judging import status_of_value
from blockclique.analysis.stress.rows import Trial
from blockclique.analysis.stress.subjects import Subject, replay_command
from blockclique.errors import InputError
from blockclique.formats import read_instance, write
from blockclique.formats.atomic import atomic_write
from blockclique.formats.choices import EXTENSIONS
from blockclique.generators import check_certificate
from blockclique.instance import Instance

INSTANCE = "instance.npz"


def case_name(trial: Trial) -> str:
    words = (trial.solver[:40], trial.outcome, trial.dial, trial.fingerprint[:6])
    return "_".join(re.sub(r"[^a-z0-9]+", "-", word.lower()).strip("-") for word in words)


def is_proved(instance: Instance, subject: Subject) -> bool:
    """Whether the value that this solver is judged against holds, in exact arithmetic."""
    check = check_certificate(instance)
    return check.proves_dnn if subject.setting.is_relaxation else check.valid


def write_case(folder: Path, instance: Instance, subject: Subject, trial: Trial) -> None:
    problem, setting = instance.problem, subject.setting
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot write: {error.strerror}") from None
    write(instance, folder / INSTANCE)
    file = "problem" + EXTENSIONS[subject.format][0]
    write_input(problem, folder / file, subject.format, setting)
    value = instance.dnn if setting.is_relaxation else instance.optimum
    assert value is not None
    has_point = instance.x is not None and not setting.is_relaxation
    command = replay_command(subject, folder)
    expected = {
        "version": VERSION,
        "file": file,
        "status": status_of_value(value, problem),
        "value": file_sign(problem, subject.format) * value,
        "x": dict(zip(problem.names, strict(instance.x), strict=True)) if has_point else None,
        "certificate": INSTANCE,
        "replay": command,
        "observed": asdict(trial),
    }
    with atomic_write(folder / "expected.json") as stream:
        stream.write(json.dumps(strict(expected), indent=1).encode() + b"\n")
    with atomic_write(folder / "replay.sh") as stream:
        comment = "# Run from the folder in which the stress test was started."
        stream.write(f"#!/bin/sh\n{comment}\n{command}\n".encode(errors="surrogateescape"))


def read_case(path: Path) -> Instance:
    """From a case's folder (its smallest version), or from any .npz file with a certificate."""
    places = [path / "shrunk" / INSTANCE, path / "original" / INSTANCE, path / INSTANCE, path]
    file = next((place for place in places if place.is_file()), None)
    if file is None:
        raise InputError(f"{path}: no case here; expected a folder with {INSTANCE}")
    instance = read_instance(file)
    if not (check := check_certificate(instance)):
        raise InputError(f"{file}: its answer is not proved: {check.reason}")
    return instance
