"""`blockclique stress`."""

import sys
import time
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from blockclique.analysis.display import printable
from blockclique.cli import options
from blockclique.cli.output import console, tell
from blockclique.cli.run import progress_bar
from blockclique.errors import InputError

if TYPE_CHECKING:
    from blockclique.analysis.stress.rows import Trial
    from blockclique.analysis.stress.subjects import Subject
    from blockclique.analysis.stress.sweep import Findings


def stress(
    solver: Annotated[
        list[str] | None,
        typer.Option(
            metavar="S",
            help="A name that `blockclique list` shows, such as scip, csdp or gurobi, a method "
            "such as exact, or a function as module:name or file.py:name. Repeatable.",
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
        float, typer.Option(metavar="T", help="The relative error beyond which an answer is wrong.")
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
    scope: Annotated[
        str | None,
        typer.Option(metavar="KIND", help="What your solver is for: global, local or convex."),
    ] = None,
    constraints: Annotated[
        str | None,
        typer.Option(
            metavar="LIST",
            help="Those that it takes, with commas: linear, quadratic, convex-quadratic, "
            "complementarity, binary.",
        ),
    ] = None,
    max_variables: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="The most that it takes.")
    ] = None,
    require_point: Annotated[
        bool, typer.Option("--require-point", help="An optimum of the QOP without x is a fault.")
    ] = False,
    unplanted: Annotated[
        bool, typer.Option("--unplanted", help="Sweep unplanted instances, with proved brackets.")
    ] = False,
    file: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="MODEL", help="Use this model, with a proved bracket, and no sweep. Repeatable."
        ),
    ] = None,
) -> None:
    """Test a solver on ever harder instances with known answers, and shrink what it gets wrong.

    Exits with 1 after a wrong answer, a crash or a hang, or if no answer was correct.
    """
    began = time.monotonic()
    from blockclique.analysis import values
    from blockclique.analysis.adapters.setting import Setting
    from blockclique.analysis.stress import sweep
    from blockclique.analysis.stress.plan import file_steps, plan
    from blockclique.analysis.stress.subjects import subjects
    from blockclique.analysis.stress.summary import has_passed, place

    budget = values.positive("--budget", budget)
    limit = min(10.0, budget / 4) if time_limit is None else time_limit
    common = Setting(
        "",
        "",
        solver_options=options.assignments("--solver-option", solver_option),
        tolerance=values.fraction("--tolerance", tolerance),
        time_limit=values.positive("--time-limit", limit),
        memory_limit=options.byte_count("--memory-limit", memory_limit),
        require_point=require_point,
    )
    declared = {"scope": scope, "constraints": constraints, "max_variables": max_variables}
    tested = subjects(solver or (), command, format, name, formulation, common, declared)
    if replay is not None:
        raise typer.Exit(_replay(tested, replay))
    if output is None:
        raise InputError("give the folder for the results: -o DIR")
    if file and (dial or family or unplanted):
        raise InputError(
            "--file replaces the sweep, so it takes no --dial, --family or --unplanted"
        )
    steps = (
        file_steps(file) if file else plan(dial or (), family or (), cliques, seed, not unplanted)
    )
    bar = progress_bar()
    task = bar.add_task("stress", total=len(steps) * len(tested))

    def advance(done: int, total: int, trial: "Trial") -> None:
        bar.update(task, completed=done, total=total)
        import_module("blockclique.analysis.report")  # Slow, so paid for within the budget.
        if trial.case:
            tell(f"{trial.solver}: {trial.outcome} at {place(trial)}")

    for_report = min(budget / 4, 4 + budget / 30)
    left = budget - for_report - (time.monotonic() - began)
    with bar:
        found = sweep.stress(tested, steps, output, left, advance)
    _summarise(found, tested, output, tolerance)
    raise typer.Exit(0 if has_passed(found, tested) else 1)


def _replay(tested: list["Subject"], case: Path) -> int:
    from blockclique.analysis.judging import FAULTS
    from blockclique.analysis.stress.cases import read_case
    from blockclique.analysis.stress.sweep import replay
    from blockclique.analysis.stress.trial import is_proved

    instance, code = read_case(case), 0
    for subject in tested:
        if not is_proved(instance, subject):
            raise InputError(f"{case}: its certificate does not prove the relaxation's value")
        trial = replay(subject, instance)
        print(printable(": ".join(filter(None, (trial.solver, trial.outcome, trial.message)))))
        code |= trial.outcome in FAULTS
    return code


def _summarise(found: "Findings", tested: list["Subject"], output: Path, tolerance: float) -> None:
    from blockclique.analysis.report import stress_table, write_report
    from blockclique.analysis.stress.rows import load_trials
    from blockclique.analysis.stress.summary import summary

    if found.trials:
        console().print(stress_table(load_trials(output)))
        print(
            f"The level at which each solver first fails, at a relative error of {tolerance:g}.\n"
        )
    for line in summary(found, tested, output):
        print(printable(line))
    if found.trials:
        sys.stdout.flush()
        tell(f"report: {write_report(output)}")
