"""What runs inside a worker. The state below lasts from one call to the next."""

import copy
import gc
import sys
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from blockclique.analysis.adapters import plugins
from blockclique.analysis.adapters.asking import ask_built_in, ask_plugin
from blockclique.analysis.adapters.input_file import input_name, write_input
from blockclique.analysis.adapters.registry import adapter_of
from blockclique.analysis.adapters.reply import UNSUPPORTED, Reply
from blockclique.analysis.adapters.setting import Setting
from blockclique.analysis.judging import Judgement, judge
from blockclique.analysis.judging.cliques import count_cliques
from blockclique.analysis.judging.excuses import excuse
from blockclique.analysis.workers import memory
from blockclique.analysis.workers.guardian import ask_for_time
from blockclique.analysis.workers.sources import File, Generated
from blockclique.errors import InputError
from blockclique.instance import Instance
from blockclique.problem import Problem

WARM_UP = Generated("mixed", 4)
TRIVIAL = Problem(Q=[[1.0, 0.0], [0.0, 1.0]], c=[-1.0, -1.0], upper=1.0)
"""Within every scope, and solved at once by any solver."""


@dataclass
class State:
    """The worker's instance, and what it has got ready."""

    source: Any = None
    instance: Instance | None = None
    facts: dict[str, Any] = field(default_factory=dict)
    warm: list[Setting] = field(default_factory=list)
    argument: Any = None
    """What a plug-in is handed: a file, or its own copy of the problem."""


_state = State()


def load(source: Generated | File | Instance) -> Instance:
    """Make this the worker's instance, unless it is already."""
    if _state.instance is None or source != _state.source:
        _state.source = _state.instance = None  # Never hold two large instances.
        _state.instance = source if isinstance(source, Instance) else source.build()
        _state.source, _state.facts = source, {}
    return _state.instance


def describe(source: Generated | File) -> dict[str, Any]:
    """The fields of a row that depend on the instance alone."""
    from blockclique.graphs import clique_tree

    instance = load(source)
    if not _state.facts:
        problem, tree = instance.problem, clique_tree(instance.problem)
        low, high = instance.bracket or (None, None)
        _state.facts = {
            "fingerprint": problem.fingerprint(),
            "variables": problem.variables,
            "cliques": len(tree),
            "largest_clique": int(tree.orders.max(initial=0)),
            "depth": int(tree.depths.max(initial=0)),
            "maximize": problem.maximize,
            "optimum": instance.optimum,
            "dnn": instance.dnn,
            "bracket_low": low,
            "bracket_high": high,
        }
        for name, kind in (("family", str), ("shape", str), ("seed", int)):
            if isinstance(instance.parameters.get(name), kind):
                _state.facts[name] = instance.parameters[name]
    return _state.facts


def warm_up(setting: Setting) -> None:
    """Import and compile what the setting needs. A user's plug-in is loaded but not called."""
    brief = replace(setting, time_limit=0.5, memory_limit=None, repeats=1, startup=0.0)
    plugin = setting.plugin
    if brief in _state.warm or _absence(setting):
        return
    if plugin is None:
        problem = WARM_UP.build().problem
        for _ in range(4):  # Compiling uses up the limit, and so may hide later kernels.
            with Disturbance() as disturbance:
                reply = ask_built_in(problem, brief)
            if not (disturbance.compiled and reply.status == "time_limit"):
                break
    elif plugin.adapter:
        try:
            ask_trivial(brief)
        except (ValueError, TypeError) as error:
            raise InputError(f"{setting.solver}: {error}") from None
    elif plugin.function:
        plugins.scope_of(plugin)
    else:
        plugins.check_program(plugin)
        for name in setting.solver_options:
            if not any(f"{{{name}}}" in word for word in plugin.command):
                raise InputError(f"{setting.solver}: the command has no {{{name}}} for that option")
    _state.warm.append(brief)
    gc.collect()
    gc.freeze()  # Or every later collection would walk through the libraries' objects.


def ask_trivial(setting: Setting) -> Reply:
    """A plug-in's reply to a problem whose solve takes no time."""
    return ask_plugin(_argument(TRIVIAL, setting), TRIVIAL, setting)


def prepare(source: Generated | File | Instance, setting: Setting) -> Reply | None:
    """All that comes before the clock starts. Returns the reply if the solver cannot be asked."""
    problem, plugin = load(source).problem, setting.plugin
    _state.argument = None
    if plugin is None:
        return None
    if reason := _absence(setting):
        return Reply(status="unavailable", message=reason)
    scope = plugins.scope_of(plugin)
    if reason := scope.refusal(problem, plugin.is_relaxation):
        return Reply(status=UNSUPPORTED, message=reason, scope=scope.kind, is_out_of_scope=True)
    try:
        _state.argument = _argument(problem, setting)
    except InputError as error:
        if isinstance(error.__context__, OSError):
            raise  # A full disk says nothing about the job.
        return Reply(status="error", message=str(error).removeprefix(f"{_path(plugin)}: "))
    return None


def run(setting: Setting, with_point: bool) -> tuple[Reply, Judgement, bool]:
    """Solve the prepared instance, and judge the reply.

    Args:
        setting: The one that `prepare` was given.
        with_point: Whether the reply keeps its point, which may be large.

    Returns:
        The reply, its judgement, and whether compiling or importing has spoilt the timing.
    """
    instance = _state.instance
    assert instance is not None
    base, was_reset = memory.reset_peak()
    is_spoilt = False
    if setting.plugin:
        reply = ask_plugin(_state.argument, instance.problem, setting)
        reply.scope = plugins.scope_of(setting.plugin).kind
    else:
        with Disturbance() as disturbance:
            reply = ask_built_in(copy.copy(instance.problem), setting)
        is_spoilt = disturbance.compiled or (disturbance.imported and reply.seconds < 10)
    reply.base_memory, reply.peak_memory = base, max(base, memory.peak(was_reset))
    ask_for_time()
    judgement = judge(
        instance,
        reply,
        setting.tolerance,
        setting.is_relaxation,
        setting.chordal,
        local=reply.scope == "local",
        require_point=setting.require_point,
    )
    excuse(instance, setting, reply, judgement, _state.argument)
    if reply.x is not None and (counts := count_cliques(instance, reply.x, setting.tolerance)):
        judgement.cliques_right, judgement.cliques_wrong = counts
    if not with_point:
        reply.x = reply.matrix = reply.packed = reply.dual = None
    return reply, judgement, is_spoilt


def _absence(setting: Setting) -> str | None:
    name = setting.plugin and setting.plugin.adapter
    return adapter_of(name).unavailable() if name else None


def _path(plugin: plugins.Plugin) -> Path:
    return Path(tempfile.gettempdir(), input_name(plugin.format or "npz"))


def _argument(problem: Problem, setting: Setting) -> Any:
    plugin = setting.plugin
    assert plugin is not None
    if not plugin.format:
        return copy.deepcopy(problem)
    write_input(problem, _path(plugin), plugin.format, setting)
    return _path(plugin)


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
