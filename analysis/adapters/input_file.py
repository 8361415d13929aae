"""The file that a plug-in is given, and what its numbers mean for the problem."""

import copy
from pathlib import Path

from blockclique.analysis.adapters.plugins import CONIC
from blockclique.analysis.adapters.setting import Setting
from blockclique.formats.choices import EXTENSIONS, RELAXATION_FORMATS
from blockclique.problem import Problem


def input_name(format: str) -> str:
    """The name of the file in this format."""
    return "relaxation.npz" if format == CONIC else "problem" + EXTENSIONS[format][0]


def as_given(problem: Problem, setting: Setting) -> Problem:
    """The problem under the names that the solver sees.

    An adapter sees x1, x2, ..., which no writer has to change and no reader mistakes.
    """
    if not (setting.plugin and setting.plugin.adapter):
        return problem
    plain = copy.copy(problem)
    plain.given_names = plain.given_row_names = None
    for cached in ("names", "row_names"):
        vars(plain).pop(cached, None)
    return plain


def write_input(problem: Problem, path: Path, format: str, setting: Setting) -> None:
    """Write the problem alone, so that the file does not give its answer away."""
    if format == CONIC:
        from blockclique.analysis.adapters.conic import write_conic

        write_conic(problem, path, setting)
    elif format in RELAXATION_FORMATS:
        from blockclique.solvers import write_relaxation

        write_relaxation(
            problem, path, format, method=setting.method, formulation=setting.formulation
        )
    else:
        from blockclique.formats import write

        write(as_given(problem, setting), path, format)


def file_sign(problem: Problem, format: str | None) -> int:
    """The file's value over the problem's. An SDPA file always maximises."""
    return -1 if format == "sdpa" and not problem.maximize else 1
