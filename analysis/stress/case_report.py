"""A case as a page of Markdown, ready to paste into a solver's bug tracker."""

import re
from collections.abc import Iterator
from typing import Any

from blockclique.analysis.adapters.asking import keywords
from blockclique.analysis.display import counted, error, figures, number, printable
from blockclique.analysis.judging import EXCUSED
from blockclique.analysis.stress.subjects import Subject
from blockclique.analysis.stress.trial import Evidence, versions
from blockclique.analysis.workers import machine
from blockclique.generators import DIALS
from blockclique.proof import check_certificate

SHOWN_ENTRIES = 40
SHOWN_LINES = 40


def case_report(subject: Subject, evidence: Evidence, record: dict[str, Any]) -> str:
    """What was asked, what came back, the right answer and why, a command, and the versions.

    Args:
        subject: The solver.
        evidence: The failing trial.
        record: The case's expected.json, whose values have the sign of the solver's file.

    Returns:
        The page.
    """
    trial = evidence.trial
    parts = [f"# {printable(trial.solver)}: {trial.outcome}", _sentence(trial.message)]
    if trial.outcome in EXCUSED:
        parts.append("A sound solver can answer so. This case is not counted as an error.")
    parts += ["## What was asked", *_asked(subject, evidence, record)]
    parts += ["## What came back", *_returned(evidence, record)]
    parts += ["## The right answer", *_right(subject, evidence, record)]
    if record["reproduce"]:
        how = "Run this in a folder that holds the case's files:"
    else:
        how = f"Give `{record['file']}` to the solver. This repeats the call through blockclique:"
    parts += ["## To reproduce", how, _fenced(record["reproduce"] or record["replay"], "sh")]
    every = versions(subject, evidence.reply)
    used = (subject.setting.solver, "blockclique", "python", "numpy", "scipy")
    names = [name for name in every if name in used or not subject.setting.plugin]
    listed = ", ".join(f"{name} {every[name]}" for name in names)
    parts += ["## Versions", printable(f"{listed}; {machine.system()}, {machine.cpu()}.")]
    return "\n\n".join(filter(None, parts)) + "\n"


def _asked(subject: Subject, evidence: Evidence, record: dict[str, Any]) -> Iterator[str]:
    setting, problem = subject.setting, evidence.instance.problem
    size = f"{counted(problem.variables, 'variable')} and {counted(problem.rows, 'row')}"
    size += f", with {counted(len(problem.pairs), 'complementary pair')}" * bool(len(problem.pairs))
    sense = "maximum" if problem.maximize or subject.format == "sdpa" else "minimum"
    what = f"a quadratic problem of {size}"
    if setting.is_relaxation:
        what = f"the doubly nonnegative relaxation ({setting.formulation} form) of {what}"
    aim = "A local" if evidence.trial.scope == "local" else "The"
    yield (
        f"{aim} {sense} of `{record['file']}`, which holds {what}. The value had to be right to a "
        f"relative error of {setting.tolerance:g}. All values here have that file's sign."
    )
    if subject.format == "sdpa":
        yield "The value and the status are those of the problem in Y, max <F0, Y>."
    if setting.formulation == "lifted":
        yield "Where the problem has linear equalities, the lifted form has no interior point."
    for name, level in (evidence.instance.parameters.get("dials") or {}).items():
        if name in DIALS:
            yield f"It has `{name}` at level {level}: {DIALS[name].description}."
    settings = ", ".join(f"{key} = {value}" for key, value in keywords(setting).items())
    yield printable(f"Settings: {settings}.")


def _returned(evidence: Evidence, record: dict[str, Any]) -> Iterator[str]:
    _, reply, trial = evidence
    word = f" (its own word: {trial.solver_status})" * (
        trial.solver_status not in ("", trial.claim)
    )
    numbers = {"value": trial.value, "bound": trial.bound, "objective at its point": reply.x_value}
    lines = [f"status: {trial.claim}{word}"]
    lines += [f"{name}: {number(v)}" for name, v in numbers.items() if v is not None and v == v]
    lines += [f"largest scaled violation: {error(trial.violation)}"] * (trial.violation is not None)
    lines += [f"seconds: {figures(trial.seconds)}"]
    if trial.cliques_wrong:
        total = trial.cliques_wrong + (trial.cliques_right or 0)
        lines.append(f"cliques at their optimal point: {trial.cliques_right:,} of {total:,}")
    yield "\n".join(f"- {printable(line)}" for line in lines)
    if record["returned"]["x"]:
        yield from _point("Its point", record["returned"]["x"])
    elif reply.matrix is not None or reply.packed is not None:
        yield "Its solution is in `expected.json`, under `returned`."
    if log := reply.log.strip().splitlines():
        yield "Its log:" if len(log) <= SHOWN_LINES else "The end of its log, `solver.log`:"
        yield _fenced("\n".join(line.rstrip()[:200] for line in log[-SHOWN_LINES:]))


def _right(subject: Subject, evidence: Evidence, record: dict[str, Any]) -> Iterator[str]:
    if record["status"] == "optimal":
        yield f"The optimal value is {number(record['value'], 17)}."
    elif record["status"]:
        yield f"The problem is {record['status']}."
    elif record["bracket"]:
        low, high = (number(end, 17) for end in record["bracket"])
        yield f"The optimal value lies between {low} and {high}."
    if record["x"] and record["status"] == "optimal":
        yield from _point("This feasible point attains it", record["x"])
    if check := check_certificate(evidence.instance):
        yield (
            f"`instance.npz` holds the proof. {WHY.get(record['status'], WHY['optimal'])} "
            "`blockclique verify instance.npz` checks it in exact rational arithmetic, with no "
            "solver and no tolerance."
            + " It holds for the relaxation too."
            * (subject.setting.is_relaxation and check.proves_dnn)
        )


WHY = {
    "optimal": "It gives multipliers for the constraints, with which the objective's distance from "
    "the bound is a sum of squares and of nonnegative products.",
    "infeasible": "It gives multipliers with which the constraints add up to a contradiction.",
    "unbounded": "It gives a feasible point, and a ray along which the objective has no limit.",
}


def _point(title: str, x: dict[str, Any]) -> Iterator[str]:
    entries = [f"{name} = {value}" for name, value in x.items() if value != 0]
    rest = " (the others are 0)" * (len(entries) < len(x))
    if len(entries) > SHOWN_ENTRIES:
        rest = " (`expected.json` has all of it)"
    yield f"{title}{rest}:"
    yield _fenced("\n".join(entries[:SHOWN_ENTRIES]) or "all are 0")


def _sentence(text: str) -> str:
    """A message that starts with a name, such as x or an exception's, keeps its case."""
    is_word = re.match(r"[a-z]{2,} ", text)
    return text and printable(text[0].upper() + text[1:] if is_word else text).rstrip(".") + "."


def _fenced(text: str, language: str = "text") -> str:
    """The fence is longer than any run of backticks inside."""
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    body = "\n".join(printable(line.expandtabs()) for line in text.split("\n"))
    return f"{fence}{language}\n{body}\n{fence}"
