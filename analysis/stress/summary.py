"""What a stress run comes to, in lines for the terminal."""

import shlex
import statistics
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from blockclique.analysis.display import counted, error, figures
from blockclique.analysis.judging import EXCUSED, FAULTS, OUTCOMES
from blockclique.analysis.stress.cases import REPORT
from blockclique.analysis.stress.rows import BASELINE, Trial
from blockclique.analysis.stress.subjects import Subject
from blockclique.analysis.stress.sweep import Findings
from blockclique.analysis.workers.attempt import SHORTEST_STARTUP

SHOWN_CASES = 12
LAST_WORDS = 5
"""Lines of a log."""


def has_passed(found: Findings, tested: Sequence[Subject]) -> bool:
    """Whether no solver had a fault, and each gave at least one correct answer."""
    right = {trial.solver for trial in found.trials if trial.outcome == "correct"}
    is_faulty = any(trial.outcome in FAULTS for trial in found.trials)
    return not is_faulty and all(subject.label in right for subject in tested)


def place(trial: Trial) -> str:
    """The dial and its level, or the user's file."""
    if trial.level:
        return f"{trial.dial} {trial.level}"
    return BASELINE if trial.top_level else trial.dial


def summary(found: Findings, tested: Sequence[Subject], folder: Path) -> Iterator[str]:
    """Each solver's tally with what qualifies it, and then the worst cases."""
    for subject in tested:
        trials = [trial for trial in found.trials if trial.solver == subject.label]
        counts = Counter(trial.outcome for trial in trials)
        counted_apart = _tally(counts, EXCUSED)
        tally = _tally(counts, [name for name in OUTCOMES[::-1] if name not in EXCUSED])
        parts = [tally, counted_apart and f"not counted as errors: {counted_apart}"]
        yield f"{subject.label}: " + ("; ".join(filter(None, parts)) or "no trial")
        yield from (f"  {remark}" for remark in _remarks(found, subject, trials))
    if found.untried:
        yield f"The budget ended with {counted(found.untried, 'trial')} of the sweep left."
    failures = sorted(found.failures, key=lambda failure: OUTCOMES.index(failure.original.outcome))
    for failure in failures[:SHOWN_CASES]:
        trial = failure.shrunk or failure.original
        size = counted(trial.variables or 0, "variable")
        if trial.cliques:
            size = counted(trial.cliques, "clique") + ", not minimal" * (not failure.is_minimal)
        yield from ("", f"{trial.solver}: {trial.outcome} at {place(trial)} ({size})")
        yield f"  {trial.message}"
        yield f"  to paste: {failure.smallest / REPORT}"
        yield f"  sh {shlex.quote(str(failure.smallest / 'replay.sh'))}"
    if len(failures) > SHOWN_CASES:
        yield from ("", f"{len(failures) - SHOWN_CASES} more are in {folder / 'cases'}")


def _tally(counts: Counter[str], names: Sequence[str]) -> str:
    return ", ".join(f"{counts[name]:,} {name}" for name in names if counts[name])


def _remarks(found: Findings, subject: Subject, trials: list[Trial]) -> Iterator[str]:
    last, setting = found.last_replies.get(subject.label), subject.setting
    if last is None:
        yield "No trial ended within the budget; give a larger --budget."
        return
    right = [trial for trial in trials if trial.outcome == "correct"]
    if not right:
        words = filter(None, [last.solver_status or last.status, last.message])
        yield "No answer was correct. The last was: " + ": ".join(words)
        log = [line for line in last.log.splitlines() if line.strip()]
        yield from (f"  | {line[:200]}" for line in log[-LAST_WORDS:])
    if count := found.left_out[subject.label]:
        yield f"Left out, as outside its scope: {counted(count, 'step')} of the sweep."
    if (last.startup_seconds or 0.0) > SHORTEST_STARTUP:
        yield f"It takes {figures(last.startup_seconds)} s to start, which was allowed for."
    optima = [trial for trial in trials if trial.claim == "optimal"]
    may_lack_point = not (setting.is_relaxation or setting.require_point or last.scope == "local")
    if optima and may_lack_point and all(trial.violation is None for trial in optima):
        yield "It never returned a point, so none was checked. --require-point asks for one."
    solved = [trial for trial in right if trial.claim == "optimal"]
    distances = [trial.relative_error for trial in solved if trial.relative_error is not None]
    if distances and any(trial.scope == "local" for trial in solved):
        hits = sum(distance <= setting.tolerance for distance in distances)
        # A local optimum of an unbounded instance is infinitely far off.
        finite = [distance for distance in distances if distance < float("inf")] or distances
        yield (
            f"As a local solver it reached the global optimum in {hits:,} of {len(distances):,} "
            f"correct answers. Its relative distance has the median "
            f"{error(statistics.median(finite))} and the maximum {error(max(finite))}."
        )
    elif astray := [trial for trial in solved if trial.cliques_wrong]:
        yield (
            f"With the right value, some cliques were away from the optimal point in "
            f"{counted(len(astray), 'trial')}, first at {place(astray[0])}."
        )
