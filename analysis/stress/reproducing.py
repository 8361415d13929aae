"""How a solver's author runs a case with nothing but the solver and the file."""

import json
import shlex
from pathlib import Path

from blockclique.analysis import adapters
from blockclique.analysis.adapters.asking import keywords
from blockclique.analysis.adapters.input_file import input_name
from blockclique.analysis.adapters.registry import adapter_of
from blockclique.analysis.stress.subjects import Subject

SCRIPT = "reproduce.py"
ENDING = """

if __name__ == "__main__":
    reply = solve({file!r}, **{keywords!r})
    print({{key: reply[key] for key in reply if key not in ("matrix", "packed", "dual")}})
"""


def adapter_script(subject: Subject) -> str:
    """The adapter's own source, ending in the very call that was made. "" for other solvers."""
    plugin = subject.setting.plugin
    if not (plugin and plugin.adapter):
        return ""
    source = Path(adapters.__file__).with_name(f"{adapter_of(plugin.adapter).module}.py")
    ending = ENDING.format(file=input_name(subject.format), keywords=keywords(subject.setting))
    return source.read_text(encoding="utf-8") + ending


def own_command(subject: Subject) -> str | None:
    """The command, for a folder that holds the case's files. None for a solver behind cvxpy."""
    setting, file = subject.setting, input_name(subject.format)
    plugin = setting.plugin
    if setting.raw:
        return None
    if plugin is None:
        words = ["blockclique", "solve", file, "--method", setting.method]
        words += ["--solver", setting.solver, "--formulation", setting.formulation or "reduced"]
        words += ["--tolerance", repr(setting.tolerance), "--relative-tolerance"]
        words += [repr(setting.tolerance), "--time-limit", f"{setting.time_limit:g}"]
        for key, value in setting.solver_options.items():
            words += ["--solver-option", f"{key}={json.dumps(value)}"]
        return shlex.join(words)
    if plugin.adapter:
        return f"python {SCRIPT}"
    if plugin.command:
        return shlex.join(plugin.words({**keywords(setting), "input": file}))
    place, _, name = plugin.function.rpartition(":")
    if place.endswith(".py"):
        code = f"import runpy; solve = runpy.run_path({json.dumps(place)})[{json.dumps(name)}]"
    else:
        code = f"import pkgutil; solve = pkgutil.resolve_name({json.dumps(plugin.function)})"
    if plugin.format:
        code += f"; import pathlib; given = pathlib.Path({json.dumps(file)})"
    else:
        code += f"; import blockclique; given = blockclique.read({json.dumps(file)})"
    return shlex.join(["python", "-c", f"{code}; print(solve(given, **{keywords(setting)!r}))"])
