"""The file that a plug-in is given, and what its answer means for the problem."""

from pathlib import Path

from blockclique.analysis.adapters.setting import Setting
from blockclique.formats.choices import RELAXATION_FORMATS
from blockclique.problem import Problem


def write_input(problem: Problem, path: Path, format: str, setting: Setting) -> None:
    """The problem alone is written, so the file does not give its answer away."""
    if format in RELAXATION_FORMATS:
        from blockclique.solvers import write_relaxation

        write_relaxation(
            problem, path, format, method=setting.method, formulation=setting.formulation
        )
    else:
        from blockclique.formats import write

        write(problem, path, format)


def file_sign(problem: Problem, format: str | None) -> int:
    """The file's value over the problem's. An SDPA file always maximises."""
    return -1 if format == "sdpa" and not problem.maximize else 1
