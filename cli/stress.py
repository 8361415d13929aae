"""`blockclique stress`."""

import shlex
import sys
import time
from collections import Counter
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from blockclique.analysis.display import counted, printable
from blockclique.cli import options
from blockclique.cli.output import console, tell
from blockclique.cli.run import progress_bar
from blockclique.errors import InputError

if TYPE_CHECKING:
    from blockclique.analysis.stress.rows import Trial
    from blockclique.analysis.stress.subjects import Subject
    from blockclique.analysis.stress.sweep import Findings

SHOWN_CASES = 12


def stress(
    solver: Annotated[
        list[str] | None,
        typer.Option(
            metavar="S",
            help="clarabel, scs, scip, a cvxpy name, a method such as exact, an installed "
            "plug-in, or a function as module:name or file.py:name. Repeatable.",
        ),
    ] = None,
    command: Annotated[
        str | None,
        typer.Option(
            metavar="'PROGRAM {input}'",
            help='A program that prints {"status": ..., "value": ...} as its last line.',
        ),
    ] = None,
    format: Annotated[
        str | None,
        typer.Option(
            metavar="F", help="What it is given: lp, mps, qplib (the QOP), sdpa, cbf (the DNN)."
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="The folder for trials and cases."),
    ] = None,
    budget: Annotated[float, typer.Option(metavar="SECONDS", help="For the whole run.")] = 120,
    time_limit: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", help="For one solve. By default 10, or budget / 4 if less."
        ),
    ] = None,
    memory_limit: Annotated[
        str | None, typer.Option(metavar="SIZE", help="For one solve, such as 4GB.")
    ] = None,
    tolerance: Annotated[
        float, typer.Option(metavar="T", help="The scaled error beyond which an answer is wrong.")
    ] = 1e-4,
    formulation: Annotated[
        str | None, typer.Option(metavar="F", help="reduced or lifted. By default both.")
    ] = None,
    solver_option: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="One of the solver's own settings. Repeatable."),
    ] = None,
    dial: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Sweep only this dial, or baseline. Repeatable."),
    ] = None,
    family: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Use only this family. Repeatable.")
    ] = None,
    cliques: Annotated[int, typer.Option(metavar="N", min=1, help="In each instance.")] = 4,
    seed: Annotated[int, typer.Option(metavar="S", min=0, help="For other instances.")] = 0,
    name: Annotated[
        str | None, typer.Option(metavar="TEXT", help="The solver's name in the report.")
    ] = None,
    replay: Annotated[
        Path | None, typer.Option(metavar="CASE", help="Run one stored case, and no sweep.")
    ] = None,
) -> None:
    """Test a solver on ever harder instances with known answers, and shrink what it gets wrong.

    Exits with 1 after a wrong answer, a crash or a hang.
    """
    began = time.monotonic()
    from blockclique.analysis import values
    from blockclique.analysis.adapters.setting import Setting
    from blockclique.analysis.stress import sweep
    from blockclique.analysis.stress.plan import plan
    from blockclique.analysis.stress.subjects import subjects

    budget = values.positive("--budget", budget)
    limit = min(10.0, budget / 4) if time_limit is None else time_limit
    common = Setting(
        "",
        "",
        solver_options=options.assignments("--solver-option", solver_option),
        tolerance=values.fraction("--tolerance", tolerance),
        time_limit=values.positive("--time-limit", limit),
        memory_limit=options.byte_count("--memory-limit", memory_limit),
    )
    tested = subjects(solver or (), command, format, name, formulation, common)
    if replay is not None:
        raise typer.Exit(_replay(tested, replay))
    if output is None:
        raise InputError("give the folder for the results: -o DIR")
    steps = plan(dial or (), family or (), cliques, seed)
    bar = progress_bar()
    task = bar.add_task("stress", total=len(steps) * len(tested))

    def advance(done: int, total: int, trial: "Trial") -> None:
        bar.update(task, completed=done, total=total)
        import_module("blockclique.analysis.report")  # Slow, so paid for within the budget.
        if trial.case:
            tell(f"{trial.solver}: {trial.outcome} at {_place(trial)}")

    for_report = min(budget / 4, 4 + budget / 30)
    left = budget - for_report - (time.monotonic() - began)
    with bar:
        found = sweep.stress(tested, steps, output, left, advance)
    _summarise(found, tested, output, tolerance)
    is_untested = {subject.label for subject in tested} - {trial.solver for trial in found.trials}
    raise typer.Exit(1 if found.failures or is_untested else 0)


def _place(trial: "Trial") -> str:
    return f"{trial.dial} {trial.level}" if trial.level else "baseline"


def _replay(tested: list["Subject"], case: Path) -> int:
    from blockclique.analysis.judging import FAULTS
    from blockclique.analysis.stress.cases import is_proved, read_case
    from blockclique.analysis.stress.sweep import replay

    instance, code = read_case(case), 0
    for subject in tested:
        if not is_proved(instance, subject) or (
            subject.setting.is_relaxation and instance.dnn is None
        ):
            raise InputError(f"{case}: its certificate does not prove the relaxation's value")
        trial = replay(subject, instance)
        print(printable(": ".join(filter(None, (trial.solver, trial.outcome, trial.message)))))
        code |= trial.outcome in FAULTS
    return code


def _summarise(found: "Findings", tested: list["Subject"], output: Path, tolerance: float) -> None:
    from blockclique.analysis.judging import OUTCOMES
    from blockclique.analysis.report import stress_table, write_report
    from blockclique.analysis.stress.rows import load_trials

    if found.trials:
        console().print(stress_table(load_trials(output)))
        print(f"The level at which each solver first fails; the tolerance is {tolerance:g}.\n")
    for subject in tested:
        counts = Counter(trial.outcome for trial in found.trials if trial.solver == subject.label)
        tally = ", ".join(f"{counts[name]:,} {name}" for name in OUTCOMES[::-1] if counts[name])
        tally = tally or "no trial ended within the budget; give a larger --budget"
        print(printable(f"{subject.label}: {tally}"))
    if found.untried:
        print(f"The budget ended with {counted(found.untried, 'trial')} of the sweep left.")
    failures = sorted(found.failures, key=lambda failure: OUTCOMES.index(failure.original.outcome))
    for failure in failures[:SHOWN_CASES]:
        trial = failure.shrunk or failure.original
        size = counted(trial.cliques or 0, "clique") + (
            "" if failure.is_minimal else ", not minimal"
        )
        print("\n" + printable(f"{trial.solver}: {trial.outcome} at {_place(trial)} ({size})"))
        print("  " + printable(trial.message))
        print("  " + printable(f"sh {shlex.quote(str(failure.smallest / 'replay.sh'))}"))
    if len(failures) > SHOWN_CASES:
        print(f"\n{len(failures) - SHOWN_CASES} more are in {printable(output / 'cases')}")
    if found.trials:
        sys.stdout.flush()
        tell(f"report: {write_report(output)}")
