"""The solvers under test, from the ways in which a user names them."""

import json
import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from blockclique.analysis import values
from blockclique.analysis.adapters import plugins
from blockclique.analysis.adapters.registry import (
    ON_THEIR_WORD,
    adapter_of,
    adapter_plugin,
    named_plugin,
)
from blockclique.analysis.adapters.setting import Setting
from blockclique.errors import InputError
from blockclique.solvers.choices import FORMULATIONS, METHODS, RELAXATION_METHODS


@dataclass(frozen=True)
class Subject:
    """One solver, in one form, under test."""

    label: str
    setting: Setting
    arguments: tuple[str, ...]
    """What selects it on the command line."""

    @property
    def format(self) -> str:
        """The format in which its author would want a failing case."""
        plugin = self.setting.plugin
        if plugin and plugin.format:
            return plugin.format
        return "cbf" if self.setting.raw and self.setting.is_relaxation else "lp"


def subjects(
    solvers: Sequence[str],
    command: str | None,
    format: str | None,
    name: str | None,
    formulation: str | None,
    common: Setting,
    scope: Mapping[str, Any] | None = None,
) -> list[Subject]:
    """The solvers that the command line names.

    Args:
        solvers: Names, or functions as `module:name` or `file.py:name`.
        command: A program's command line.
        format: What the command or a function is given.
        name: The label of a single solver.
        formulation: Of the relaxation. Without one, a solver of relaxations is tested on both.
        common: The limits, the tolerance and the options.
        scope: What the command or a function is for, by `plugins.SCOPE_KEYS`.

    Returns:
        One subject for each solver and formulation.
    """
    if not solvers and command is None:
        raise InputError("give a solver: --solver S, or --command 'PROGRAM {input}' --format F")
    formulation = formulation and values.choice("--formulation", formulation, FORMULATIONS)
    named = [_by_name(solver, format, common) for solver in dict.fromkeys(solvers)]
    if command is not None:
        plugin = plugins.command_plugin(command, format, Path.cwd())
        plugins.check_program(plugin)
        named.append(_of_plugin(_program_name(plugin), plugin, ("--command", command), common))
    declared = {key: value for key, value in (scope or {}).items() if value is not None}
    given = [*["format"] * bool(format), *declared]
    if given and not any(map(_is_users, named)):
        flag = "--" + given[0].replace("_", "-")
        raise InputError(f"{flag} speaks of a command or a function; there is none")
    named = [_declaring(one, declared) if _is_users(one) else one for one in named]
    if name and len(named) > 1:
        raise InputError("--name needs a single solver")
    if name:
        named = [replace(named[0], label=name)]
    found = [variant for subject in named for variant in _formulations(subject, formulation)]
    return list({subject.label: subject for subject in found}.values())


def _by_name(solver: str, format: str | None, common: Setting) -> Subject:
    arguments, name = ("--solver", solver), solver.lower()
    if name in METHODS:
        backend = "scip" if name == "branch-and-bound" else "clarabel"
        return Subject(name, replace(common, method=name, solver=backend), arguments)
    if name == "native":
        return Subject(name, replace(common, method="decomposed", solver=name), arguments)
    name = solver if solver in plugins.registered() else name
    is_function = ":" in solver and not name.startswith("cvxpy:")
    plugin = None if is_function else named_plugin(name, Path.cwd(), METHODS)
    if is_function or (plugin and not plugin.adapter):
        plugin = plugins.function_plugin(solver, format, Path.cwd())
        return _of_plugin(solver.rpartition("/")[2], plugin, arguments, common)
    if plugin or name in ON_THEIR_WORD:
        reason = adapter_of(name).unavailable()
        subject = _of_plugin(name, adapter_plugin(name), arguments, common)
    else:
        from blockclique.solvers.backends import get_backend

        reason = get_backend(name).unavailable()
        subject = Subject(name, replace(common, method="sparse", solver=name, raw=True), arguments)
    if reason:
        raise InputError(f"{name} cannot run here: {reason}")
    return subject


def _of_plugin(
    label: str, plugin: plugins.Plugin, arguments: tuple[str, ...], common: Setting
) -> Subject:
    method = "sparse" if plugin.is_relaxation else "plugin"
    arguments += ("--format", plugin.format) if plugin.format and not plugin.adapter else ()
    return Subject(label, replace(common, method=method, solver=label, plugin=plugin), arguments)


def _is_users(subject: Subject) -> bool:
    return subject.setting.plugin is not None and not subject.setting.plugin.adapter


def _declaring(subject: Subject, declared: Mapping[str, Any]) -> Subject:
    assert subject.setting.plugin is not None
    setting = replace(subject.setting, plugin=plugins.with_scope(subject.setting.plugin, declared))
    flags = [(f"--{key.replace('_', '-')}", str(value)) for key, value in declared.items()]
    return Subject(subject.label, setting, sum(flags, subject.arguments))


def _program_name(plugin: plugins.Plugin) -> str:
    """For `python solver.py {input}`, the script's name says more than the interpreter's."""
    names = [Path(word).name for word in plugin.command if not word.startswith("-")]
    is_script = re.fullmatch(r"python[\d.]*|julia|Rscript|(ba)?sh|perl", names[0]) and names[1:]
    return names[1] if is_script and re.fullmatch(r"[\w.-]{1,40}", names[1]) else names[0]


def _formulations(subject: Subject, given: str | None) -> Iterator[Subject]:
    setting = subject.setting
    if setting.method not in RELAXATION_METHODS:
        yield subject
        return
    is_ours = not (setting.raw or setting.plugin)
    for formulation in (given,) if given else FORMULATIONS[:1] if is_ours else FORMULATIONS:
        yield Subject(
            f"{subject.label} ({formulation})",
            replace(setting, formulation=formulation),
            (*subject.arguments, "--formulation", formulation),
        )


def replay_command(subject: Subject, case: Path) -> str:
    """The command line that runs this subject on a stored case."""
    setting = subject.setting
    words = ["blockclique", "stress", "--replay", str(case), *subject.arguments]
    words += ["--tolerance", repr(setting.tolerance), "--time-limit", f"{setting.time_limit:g}"]
    words += ["--require-point"] * setting.require_point
    for key, value in setting.solver_options.items():
        words += ["--solver-option", f"{key}={json.dumps(value)}"]
    return shlex.join(words)
