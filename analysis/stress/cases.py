"""A failure on disk: the solver's input, both answers, the proof, a report and a replay command."""

import json
import re
from dataclasses import asdict
from pathlib import Path
from typing import Any

from blockclique.analysis.adapters.input_file import as_given, file_sign, input_name, write_input
from blockclique.analysis.adapters.plugins import CONIC
from blockclique.analysis.jsonl import VERSION, strict
from blockclique.analysis.judging import status_of_value
from blockclique.analysis.stress.case_report import case_report
from blockclique.analysis.stress.reproducing import SCRIPT, adapter_script, own_command
from blockclique.analysis.stress.rows import Trial
from blockclique.analysis.stress.subjects import Subject, replay_command
from blockclique.analysis.stress.trial import Evidence
from blockclique.errors import InputError
from blockclique.formats import read_instance, write
from blockclique.formats.atomic import atomic_write
from blockclique.instance import Instance
from blockclique.proof import check_certificate

INSTANCE = "instance.npz"
REPORT = "report.md"


def case_name(trial: Trial) -> str:
    """The name of a failure's folder."""
    words = (trial.solver[:40], trial.outcome, trial.dial[-40:], trial.fingerprint[:6])
    return "_".join(re.sub(r"[^a-z0-9]+", "-", word.lower()).strip("-") for word in words)


def write_case(folder: Path, subject: Subject, evidence: Evidence) -> None:
    """Write the files that docs/stress.md lists. All values have the sign of the solver's file."""
    instance, setting = evidence.instance, subject.setting
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot write: {error.strerror}") from None
    write(instance, folder / INSTANCE)
    for format in (subject.format, *["cbf"] * (subject.format == CONIC)):
        write_input(instance.problem, folder / input_name(format), format, setting)
    record = _record(folder, subject, evidence)
    comment = "# Run from the folder in which the stress test was started."
    texts = {
        "expected.json": json.dumps(strict(record), indent=1) + "\n",
        "replay.sh": f"#!/bin/sh\n{comment}\n{record['replay']}\n",
        "solver.log": evidence.reply.log,
        SCRIPT: adapter_script(subject),
        REPORT: case_report(subject, evidence, record),
    }
    for name, text in texts.items():
        if text:
            with atomic_write(folder / name) as stream:
                stream.write(text.encode(errors="surrogateescape"))


def _record(folder: Path, subject: Subject, evidence: Evidence) -> dict[str, Any]:
    instance, reply, trial = evidence
    problem, relaxed = as_given(instance.problem, subject.setting), subject.setting.is_relaxation
    sign, value = file_sign(problem, subject.format), instance.dnn if relaxed else instance.optimum
    bracket = instance.bracket and sorted(sign * end for end in instance.bracket)

    def named(x: Any) -> dict[str, float] | None:
        return None if x is None or relaxed else dict(zip(problem.names, strict(x), strict=True))

    return {
        "version": VERSION,
        "file": input_name(subject.format),
        "status": None if value is None else status_of_value(value, problem),
        "value": None if value is None else sign * value,
        "bracket": bracket,
        "x": named(instance.x),
        "certificate": INSTANCE,
        "replay": replay_command(subject, folder),
        "reproduce": own_command(subject),
        "observed": asdict(trial),
        "returned": {
            "x": named(reply.x),
            **{key: getattr(reply, key) for key in ("matrix", "packed", "dual")},
        },
    }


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
