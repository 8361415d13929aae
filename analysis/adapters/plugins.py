"""Other people's solvers: a Python function, or any program."""

import importlib.util
import os
import pkgutil
import shlex
import shutil
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from blockclique.analysis.adapters.scope import Scope, declared_scope
from blockclique.errors import InputError
from blockclique.formats.choices import RELAXATION_FORMATS, WRITE_FORMATS

ENTRY_POINTS = "blockclique.solvers"
FORMATS = (*WRITE_FORMATS, *RELAXATION_FORMATS)
CONIC = "conic"
"""The format of the adapters whose solvers read no file: the relaxation as numpy arrays."""
SCOPE_KEYS = ("scope", "constraints", "max_variables")


@dataclass(frozen=True)
class Plugin:
    """A solver that follows the protocol of docs/stress.md. It has a command or a function."""

    command: tuple[str, ...] = ()
    function: str = ""
    """`module:function` or `file.py:function`."""
    format: str | None = None
    """None hands a function the Problem itself."""
    folder: str = "."
    """Where a command runs, and where a function's module is looked for."""
    scope: Scope | None = None
    """None leaves it to the function's own attributes, and otherwise sets no limit."""
    adapter: str = ""
    """Its name in the registry, if it is one of our adapters."""

    @property
    def is_relaxation(self) -> bool:
        """Whether it is given the DNN relaxation rather than the QOP."""
        return self.format in (*RELAXATION_FORMATS, CONIC)

    def words(self, values: Mapping[str, Any]) -> list[str]:
        """The command, with each `{name}` replaced by its value."""
        words = list(self.command)
        for name, value in values.items():
            words = [word.replace(f"{{{name}}}", str(value)) for word in words]
        return words


def command_plugin(command: str | Sequence[str], format: str | None, folder: Path) -> Plugin:
    """From a command line or its words, which hold `{input}`. It will run in `folder`."""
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


def with_scope(plugin: Plugin, entry: Mapping[str, Any]) -> Plugin:
    """The plug-in with the scope that `entry` declares by any of `SCOPE_KEYS`."""
    is_declared = any(entry.get(key) is not None for key in SCOPE_KEYS)
    return replace(plugin, scope=declared_scope(entry)) if is_declared else plugin


def scope_of(plugin: Plugin) -> Scope:
    """What the plug-in is for. This loads its function, so it is for use inside a worker."""
    function = load_function(plugin) if plugin.function else None
    if plugin.scope:
        return plugin.scope
    try:
        return declared_scope({key: getattr(function, key, None) for key in SCOPE_KEYS})
    except InputError as error:
        raise InputError(f"{plugin.function}: {error}") from None


def check_program(plugin: Plugin) -> None:
    """Raise InputError unless the command's program can be run."""
    program = plugin.command[0]
    if not shutil.which(os.path.join(plugin.folder, program) if os.sep in program else program):
        raise InputError(f"cannot run {program!r}: not found, or not executable")


@cache
def load_function(plugin: Plugin) -> Callable[..., Any]:
    """Import the plug-in's function, or raise InputError."""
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
