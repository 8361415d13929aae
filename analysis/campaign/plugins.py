"""Other people's solvers: a Python function, or any program."""

import importlib.util
import os
import pkgutil
import select
import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from blockclique.analysis.campaign.guardian import end_descendants, reap
from blockclique.errors import InputError
from blockclique.formats.choices import RELAXATION_FORMATS, WRITE_FORMATS

ENTRY_POINTS = "blockclique.solvers"
FORMATS = (*WRITE_FORMATS, *RELAXATION_FORMATS)
KEPT_OUTPUT = 1 << 26
"""Bytes. The last line may hold a point of a million variables."""


@dataclass(frozen=True)
class Plugin:
    command: tuple[str, ...] = ()
    function: str = ""
    """`module:function` or `file.py:function`."""
    format: str | None = None
    """None hands a function the Problem itself."""
    folder: str = "."
    """Where a command runs, and where a function's module is looked for."""

    @property
    def is_relaxation(self) -> bool:
        return self.format in RELAXATION_FORMATS


def command_plugin(command: str | Sequence[str], format: str | None, folder: Path) -> Plugin:
    try:
        words = tuple(shlex.split(command) if isinstance(command, str) else command)
    except ValueError as error:
        raise InputError(f"cannot split the command {command!r}: {error}") from None
    if not any("{input}" in word for word in words):
        raise InputError(f"the command {command!r} needs {{input}} where the file's name goes")
    if format is None:
        raise InputError(f"a command needs a format: one of {', '.join(FORMATS)}")
    return Plugin(command=words, format=_known(format), folder=str(folder.absolute()))


def function_plugin(function: str, format: str | None, folder: Path) -> Plugin:
    """From `module:function`, `file.py:function` or the name of an entry point."""
    function = registered().get(function, function)
    if not all(function.rpartition(":")):
        raise InputError(f"the function {function!r} must read module:function or file.py:function")
    return Plugin(
        function=function, format=format and _known(format), folder=str(folder.absolute())
    )


def _known(format: str) -> str:
    if format.lower() not in FORMATS:
        raise InputError(f"unknown format {format!r}; a solver can be given {', '.join(FORMATS)}")
    return format.lower()


@cache
def registered() -> dict[str, str]:
    """The installed entry points: name to `module:function`. Nothing is imported."""
    return {point.name: point.value for point in entry_points(group=ENTRY_POINTS)}


def check_program(plugin: Plugin) -> None:
    program = plugin.command[0]
    if not shutil.which(os.path.join(plugin.folder, program) if os.sep in program else program):
        raise InputError(f"cannot run {program!r}: not found, or not executable")


@cache
def load_function(plugin: Plugin) -> Callable[..., Any]:
    place, _, name = plugin.function.rpartition(":")
    try:
        if place.endswith(".py"):
            place = _import_file(Path(plugin.folder, place))
        elif plugin.folder not in sys.path:
            sys.path.append(plugin.folder)
        function = pkgutil.resolve_name(f"{place}:{name}")
    except (Exception, SystemExit) as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"cannot load {plugin.function}: {cause}") from None
    if not callable(function):
        raise InputError(f"{plugin.function} is not a function")
    return function


def _import_file(path: Path) -> str:
    name = f"blockclique_plugin_{len(sys.modules)}"
    specification = importlib.util.spec_from_file_location(name, path)
    assert specification and specification.loader
    sys.modules[name] = importlib.util.module_from_spec(specification)
    sys.path.append(str(path.parent))
    specification.loader.exec_module(sys.modules[name])
    return name


@dataclass
class Finished:
    code: int | None
    """None if it was killed at the time limit."""
    stdout: bytes
    stderr: bytes
    seconds: float


def run_command(plugin: Plugin, values: Mapping[str, Any], limit: float) -> Finished:
    """Run without a shell, then end all that it started. For use inside a worker only."""
    words = list(plugin.command)
    for name, value in values.items():
        words = [word.replace(f"{{{name}}}", str(value)) for word in words]
    began = time.perf_counter()
    try:
        process = subprocess.Popen(
            words,
            cwd=plugin.folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
        )
    except OSError as error:
        raise InputError(f"cannot run {words[0]!r}: {error.strerror}") from None
    with process:
        assert process.stdout and process.stderr
        stdout, stderr = bytearray(), bytearray()
        pipes = {process.stdout.fileno(): stdout, process.stderr.fileno(): stderr}
        # Not until the pipes close: a child left in the background may hold them open.
        while (code := process.poll()) is None and time.perf_counter() < began + limit:
            _read_some(pipes, 0.01 if pipes else 0.0005)
        seconds = time.perf_counter() - began
        end_descendants()
        while _read_some(pipes, 0):
            pass
    reap()
    return Finished(code, bytes(stdout), bytes(stderr[-2000:]), seconds)


def _read_some(pipes: dict[int, bytearray], patience: float) -> bool:
    ready = select.select(list(pipes), [], [], patience)[0]
    for pipe in ready:
        chunk = os.read(pipe, 1 << 16)
        pipes[pipe] += chunk
        del pipes[pipe][:-KEPT_OUTPUT]
        if not chunk:
            del pipes[pipe]
    return bool(ready)
