"""Put one problem to one solver, and time it. This runs inside a worker."""

import json
import os
import time
from typing import Any

from blockclique.analysis.adapters import plugins
from blockclique.analysis.adapters.input_file import as_given, file_sign
from blockclique.analysis.adapters.programs import (
    KILLED,
    Finished,
    as_log,
    describe_exit,
    last_line,
    run_program,
)
from blockclique.analysis.adapters.reply import Reply, parse_reply, unreadable
from blockclique.analysis.adapters.setting import Setting
from blockclique.problem import Problem


def ask_built_in(problem: Problem, setting: Setting) -> Reply:
    """The reply of `solve`, which is asked for the relative error by which it is judged."""
    from blockclique.solvers import solve

    if setting.raw:
        from blockclique.analysis.adapters.conic import ask_backend

        return ask_backend(problem, setting)
    began = time.perf_counter()
    result = solve(
        problem,
        setting.method,
        "clarabel" if setting.method == "branch-and-bound" else setting.solver,
        setting.formulation or "reduced",
        tolerance=setting.tolerance,
        relative_tolerance=setting.tolerance,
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


def keywords(setting: Setting) -> dict[str, Any]:
    """What a plug-in is told. A user's function is not told the threads, which it may not take."""
    plugin = setting.plugin
    threads = {"threads": setting.threads} if plugin and (plugin.command or plugin.adapter) else {}
    limits = {"time_limit": setting.time_limit, "tolerance": setting.tolerance}
    return {**limits, **threads, **setting.solver_options}


def ask_plugin(argument: Any, problem: Problem, setting: Setting) -> Reply:
    """The reply of a function or a program.

    Args:
        argument: What it is handed: the path of its input, or its own copy of the problem.
        problem: The QOP.
        setting: It holds the plug-in.

    Returns:
        The reply, with its value and bound in the problem's sign.
    """
    plugin = setting.plugin
    assert plugin is not None
    asked = None if plugin.is_relaxation else as_given(problem, setting)
    if plugin.function:
        function, folder = plugins.load_function(plugin), os.getcwd()
        began = time.perf_counter()
        said = function(argument, **keywords(setting))
        seconds = time.perf_counter() - began
        os.chdir(folder)
        reply = parse_reply(said, asked)
    else:
        words = plugin.words({**keywords(setting), "input": argument})
        finished = run_program(words, plugin.folder, setting.hard_limit)
        reply, seconds = _read_output(finished, asked), finished.seconds
        reply.log = as_log(finished.stdout) + as_log(finished.stderr)
    reply.seconds, reply.timings = seconds, {"solver": seconds}
    reply.solver_used, reply.attained = setting.solver, reply.x is not None
    sign = file_sign(problem, plugin.format)
    reply.value *= sign
    reply.bound = None if reply.bound is None else sign * reply.bound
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
