"""What runs inside a worker. The state below lasts from one call to the next."""

import copy
import gc
import json
import os
import sys
import tempfile
import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from blockclique.analysis.adapters import plugins
from blockclique.analysis.adapters.input_file import file_sign, write_input
from blockclique.analysis.adapters.programs import (
    KILLED,
    Finished,
    describe_exit,
    last_line,
    run_program,
)
from blockclique.analysis.adapters.reply import Reply, parse_reply, unreadable
from blockclique.analysis.adapters.setting import Setting
from blockclique.analysis.judging import Judgement, judge
from blockclique.analysis.workers import memory
from blockclique.analysis.workers.guardian import ask_for_time
from blockclique.analysis.workers.sources import File, Generated
from blockclique.errors import InputError
from blockclique.formats.choices import EXTENSIONS
from blockclique.instance import Instance
from blockclique.problem import Problem

WARM_UP = Generated("mixed", 4)


@dataclass
class State:
    source: Any = None
    instance: Instance | None = None
    facts: dict[str, Any] = field(default_factory=dict)
    warm: list[Setting] = field(default_factory=list)
    argument: Any = None
    """What a plug-in is handed: a file, or its own copy of the problem."""


_state = State()


def load(source: Generated | File | Instance) -> None:
    if source != _state.source:
        _state.source = _state.instance = None  # Never hold two large instances.
        _state.instance = source if isinstance(source, Instance) else source.build()
        _state.source, _state.facts = source, {}


def describe(source: Generated | File) -> dict[str, Any]:
    """The fields of a row that depend on the instance alone."""
    from blockclique.graphs import clique_tree

    load(source)
    instance = _state.instance
    assert instance is not None
    if not _state.facts:
        problem, tree = instance.problem, clique_tree(instance.problem)
        _state.facts = {
            "fingerprint": problem.fingerprint(),
            "variables": problem.variables,
            "cliques": len(tree),
            "largest_clique": int(tree.orders.max(initial=0)),
            "depth": int(tree.depths.max(initial=0)),
            "maximize": problem.maximize,
            "optimum": instance.optimum,
            "dnn": instance.dnn,
        }
        for name, kind in (("family", str), ("shape", str), ("seed", int)):
            if isinstance(instance.parameters.get(name), kind):
                _state.facts[name] = instance.parameters[name]
    return _state.facts


def warm_up(setting: Setting) -> None:
    """Import and compile what the setting needs. A plug-in is loaded but not called."""
    trial = replace(setting, time_limit=0.5, memory_limit=None, repeats=1)
    if trial in _state.warm:
        return
    if setting.plugin is None:
        problem = WARM_UP.build().problem
        for _ in range(4):  # Compiling uses up the limit, and so may hide later kernels.
            with Disturbance() as disturbance:
                reply = _solve(problem, trial)
            if not (disturbance.compiled and reply.status == "time_limit"):
                break
    elif setting.plugin.function:
        plugins.load_function(setting.plugin)
    else:
        plugins.check_program(setting.plugin)
        for name in setting.solver_options:
            if not any(f"{{{name}}}" in word for word in setting.plugin.command):
                raise InputError(f"{setting.solver}: the command has no {{{name}}} for that option")
    _state.warm.append(trial)
    gc.collect()
    gc.freeze()  # Or every later collection would walk through the libraries' objects.


def prepare(source: Generated | File | Instance, setting: Setting) -> str:
    """All that comes before the clock starts. Returns why the job cannot be posed, if so."""
    load(source)
    assert _state.instance is not None
    problem, plugin = _state.instance.problem, setting.plugin
    _state.argument = None
    if plugin and plugin.format:
        _state.argument = Path(tempfile.gettempdir(), "problem" + EXTENSIONS[plugin.format][0])
        try:
            write_input(problem, _state.argument, plugin.format, setting)
        except InputError as error:
            if isinstance(error.__context__, OSError):
                raise  # A full disk says nothing about the job.
            return str(error).removeprefix(f"{_state.argument}: ")
    elif plugin:
        _state.argument = copy.deepcopy(problem)
    return ""


def run(setting: Setting) -> tuple[Reply, Judgement, bool]:
    """Solve the prepared instance. The flag says that the timing is spoilt."""
    instance = _state.instance
    assert instance is not None
    base, was_reset = memory.reset_peak()
    is_spoilt = False
    if setting.plugin:
        reply = _ask_plugin(instance.problem, setting)
    else:
        with Disturbance() as disturbance:
            reply = _solve(copy.copy(instance.problem), setting)
        is_spoilt = disturbance.compiled or (disturbance.imported and reply.seconds < 10)
    reply.base_memory, reply.peak_memory = base, max(base, memory.peak(was_reset))
    judgement = judge(instance, reply, setting.tolerance, setting.is_relaxation, setting.chordal)
    reply.x = None
    return reply, judgement, is_spoilt


class Disturbance:
    """Notices whether a block imports a module, or compiles or loads a numba kernel."""

    compiled = imported = False

    def __enter__(self) -> "Disturbance":
        from numba.core import event

        self._modules = len(sys.modules)
        self._listener = event.RecordingListener()
        self._listener.on_start = self._on_compile
        event.register("numba:compiler_lock", self._listener)
        return self

    def __exit__(self, *_: Any) -> None:
        from numba.core import event

        event.unregister("numba:compiler_lock", self._listener)
        self.imported = len(sys.modules) > self._modules

    def _on_compile(self, _: Any) -> None:
        if not self.compiled:
            self.compiled = True
            ask_for_time()


def _solve(problem: Problem, setting: Setting) -> Reply:
    from blockclique.solvers import solve

    if setting.raw:
        from blockclique.analysis.adapters.raw import raw_reply

        return raw_reply(problem, setting)
    began = time.perf_counter()
    result = solve(
        problem,
        setting.method,
        "clarabel" if setting.method == "branch-and-bound" else setting.solver,
        setting.formulation or "reduced",
        tolerance=setting.tolerance,
        time_limit=setting.time_limit,
        memory_limit=setting.memory_limit,
        workers=setting.threads,
        solver_options=setting.solver_options or None,
        chordal=setting.chordal,
    )
    seconds = time.perf_counter() - began
    same = ("value", "x", "message", "solver_status", "bound", "x_value", "residuals", "timings")
    return Reply(
        status=str(result.status),
        seconds=seconds,
        solver_used=result.solver,
        solver_claim=str(result.solver_claim or ""),
        certified=bool(result.certified),
        attained=bool(result.attained),
        **{name: getattr(result, name) for name in same},
    )


def _ask_plugin(problem: Problem, setting: Setting) -> Reply:
    plugin = setting.plugin
    assert plugin is not None
    asked = None if plugin.is_relaxation else problem
    limits = {"time_limit": setting.time_limit, "tolerance": setting.tolerance}
    if plugin.function:
        function, folder = plugins.load_function(plugin), os.getcwd()
        began = time.perf_counter()
        said = function(_state.argument, **{**limits, **setting.solver_options})
        seconds = time.perf_counter() - began
        os.chdir(folder)
        reply = parse_reply(said, asked)
    else:
        values = {**limits, "threads": setting.threads, **setting.solver_options}
        values["input"] = _state.argument
        finished = run_program(plugin.words(values), plugin.folder, setting.hard_limit)
        reply, seconds = _read_output(finished, asked), finished.seconds
    reply.seconds, reply.timings = seconds, {"solver": seconds}
    reply.solver_used, reply.attained = setting.solver, reply.x is not None
    reply.value *= file_sign(problem, plugin.format)
    return reply


def _read_output(finished: Finished, problem: Problem | None) -> Reply:
    if finished.code is None:
        return Reply(status="time_limit", message=KILLED, killed=True)
    line = last_line(finished.stdout)
    try:
        reply = parse_reply(json.loads(line), problem)
    except (ValueError, RecursionError, OverflowError):
        reply = unreadable("the last line of output is not JSON", line)
    # Many programs exit with 1 to say that they found no optimum, so a readable answer stands.
    if finished.code < 0 or (finished.code and reply.status == "crashed"):
        words = finished.stderr.strip() or finished.stdout[-2000:]
        return Reply(status="crashed", message=describe_exit("the program", finished.code, words))
    return reply
