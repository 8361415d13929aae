"""The solvers under test, from the ways in which a user names them."""

import json
import re
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from blockclique.analysis import values
from blockclique.analysis.adapters import plugins
from blockclique.analysis.adapters.registry import named_plugin
from blockclique.analysis.adapters.setting import Setting
from blockclique.errors import InputError
from blockclique.solvers.choices import FORMULATIONS, METHODS, RELAXATION_METHODS


@dataclass(frozen=True)
class Subject:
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
) -> list[Subject]:
    """A solver of relaxations is tested on each formulation, unless one is given."""
    if not solvers and command is None:
        raise InputError("give a solver: --solver S, or --command 'PROGRAM {input}' --format F")
    formulation = formulation and values.choice("--formulation", formulation, FORMULATIONS)
    named = [_by_name(solver, format, common) for solver in dict.fromkeys(solvers)]
    if command is not None:
        plugin = plugins.command_plugin(command, format, Path.cwd())
        plugins.check_program(plugin)
        named.append(_of_plugin(_program_name(plugin), plugin, ("--command", command), common))
    if format and not any(subject.setting.plugin for subject in named):
        raise InputError("--format says what a command or a function is given; there is none")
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
    is_function = ":" in solver and not name.startswith("cvxpy:")
    name = solver if solver in plugins.registered() else name
    if is_function or named_plugin(name, Path.cwd(), METHODS):
        plugin = plugins.function_plugin(solver, format, Path.cwd())
        return _of_plugin(solver.rpartition("/")[2], plugin, arguments, common)
    if name != "scip":
        from blockclique.solvers.backends import get_backend

        if reason := get_backend(name).unavailable():
            raise InputError(f"{name} cannot run here: {reason}")
    method = "branch-and-bound" if name == "scip" else "sparse"
    return Subject(name, replace(common, method=method, solver=name, raw=True), arguments)


def _of_plugin(
    label: str, plugin: plugins.Plugin, arguments: tuple[str, ...], common: Setting
) -> Subject:
    method = "sparse" if plugin.is_relaxation else "plugin"
    arguments += ("--format", plugin.format) if plugin.format else ()
    return Subject(label, replace(common, method=method, solver=label, plugin=plugin), arguments)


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
    setting = subject.setting
    words = ["blockclique", "stress", "--replay", str(case), *subject.arguments]
    words += ["--tolerance", repr(setting.tolerance), "--time-limit", f"{setting.time_limit:g}"]
    for key, value in setting.solver_options.items():
        words += ["--solver-option", f"{key}={json.dumps(value)}"]
    return shlex.join(words)
