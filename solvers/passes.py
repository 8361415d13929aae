"""A method is run again, harder, for as long as that can turn a refusal into an answer.

A pass for care sends doubtful cliques through every exact step. A pass for accuracy asks more of
the solver, and gives each clique its share of the error that the whole may have. A large tree is
first tried without the shares, and then at its recovered point. Last comes the plain form, in which
nothing is shifted or rounded.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from blockclique.problem import Problem
from blockclique.solvers import methods
from blockclique.solvers.checks.tolerances import TO_ROUNDING
from blockclique.solvers.dnn.blocks import Cover
from blockclique.solvers.outcome import Outcome
from blockclique.solvers.result import Status, Stop
from blockclique.solvers.run import Run
from blockclique.solvers.tree.centring import LARGEST_CENTRED
from blockclique.solvers.tree.cliques import FEW_CLIQUES
from blockclique.solvers.tree.decomposition import Decomposition
from blockclique.solvers.verdict import Claim, Verdict, judge

# A second pass for accuracy is for when the first one's weights came from a wrong point. It is run
# only if the first brought the error down to this share.
ACCURACY_PASSES, GAIN = 2, 0.5
# A further pass aims at this share of the error that is allowed.
AIM = 0.25
# It asks the solver for between these many times its usual accuracy.
LEAST_SHARPENING, MOST_SHARPENING = 10.0, 1e4
AT_POINT = "the value is that of the recovered point, which is more accurate than the matrix"


class Task(NamedTuple):
    method: str
    formulation: str | None
    """None for the methods that solve no relaxation."""
    cover: Cover
    chordal: bool

    def is_certified(self, outcome: Outcome) -> bool:
        return outcome.exactness is not None and outcome.exactness.certified and not self.chordal


class Pass(NamedTuple):
    outcome: Outcome
    verdict: Verdict

    def stopped(self, stop: Stop) -> "Pass":
        return self._replace(verdict=self.verdict._replace(status=stop.status, message=str(stop)))


def run_passes(problem: Problem, run: Run, task: Task) -> Pass:
    with run.phase("structure"):
        parts = Decomposition(problem, tick=run.seconds_left)
    first = _passes(parts, run, task)
    standard, status = parts.standard, first.verdict.status
    if standard.is_plain or task.method == "branch-and-bound":
        return first
    is_loose = len(standard.looseness.vertex) > 0
    if is_loose:
        run.notes[TO_ROUNDING] = None
    # Rational arithmetic takes every digit at its word, so the form must not have rounded any.
    is_void = bool(run.rational) and not standard.is_exact and not is_loose
    if is_void and status is Status.OPTIMAL and task.formulation:
        return _checked_against_reference(first)
    if is_void:
        status = Status.INACCURATE if status.definite else status
        first = Pass(first.outcome, Verdict(status, first.verdict.message))
    if status in (Status.TIME_LIMIT, Status.MEMORY_LIMIT):
        return first
    if not is_void and not _may_gain_by_plain_form(parts, run, task, status):
        return first
    notes = dict(run.notes)
    try:
        with run.phase("structure"):
            plain = parts.plain
        run.notes.clear()
        second = _passes(plain, run, task)
    except Stop as stop:
        second = Pass(first.outcome, Verdict(stop.status, str(stop)))
    if not (second.verdict.status.definite or is_void):
        run.notes.update(notes)
        return first
    # The report and the matrix are by the vertices of the usual form.
    second.outcome.exactness, second.outcome.matrix = first.outcome.exactness, None
    return second


def _may_gain_by_plain_form(parts: Decomposition, run: Run, task: Task, status: Status) -> bool:
    """A shift can bury a small optimum, or turn the rounding of a side into a conflict. Rounding
    that was forgiven in a constraint can take away its room."""
    if status is Status.OPTIMAL or _has_searched(run):
        return False
    if len(loose := parts.standard.looseness.vertex):
        # Left whole, such a constraint makes one clique of all its variables.
        return len(np.unique(loose)) <= LARGEST_CENTRED
    return status is Status.INFEASIBLE or (status is Status.INACCURATE and not task.formulation)


def _passes(parts: Decomposition, run: Run, task: Task) -> Pass:
    run.sharpen, run.allowance, run.care = 1.0, None, None
    best = last = _one_pass(parts, run, task)
    accuracy_passes, previous = 0, np.inf
    while last.verdict.status in (Status.INACCURATE, Status.ERROR) and task.formulation != "lifted":
        outcome, verdict = last
        is_short = not outcome.failure and verdict.allowed < verdict.error < np.inf
        if task.method == "branch-and-bound" or "overflow" in verdict.message:
            break
        if is_short:
            if accuracy_passes == ACCURACY_PASSES or not verdict.error < GAIN * previous:
                break
            # Only the sum of the errors counts, and a clique that misses its share is dear to mend.
            is_large = len(outcome.weights) > FEW_CLIQUES
            if is_large and run.sharpen > 1 and (found := _at_its_point(parts, run, task, last)):
                return found
            if run.sharpen > 1 or not is_large:
                accuracy_passes, previous = accuracy_passes + 1, verdict.error
                weights = np.where(outcome.weights > 0, outcome.weights, 1.0)
                run.allowance = AIM * verdict.allowed / len(weights) / np.minimum(weights, 1e300)
            shortfall = run.sharpen * verdict.error / (AIM * verdict.allowed)
            run.sharpen = float(np.clip(shortfall, LEAST_SHARPENING, MOST_SHARPENING))
        elif run.care is None and not _has_searched(run):
            is_cheap = len(outcome.doubtful) <= FEW_CLIQUES
            run.care = outcome.doubtful | (
                is_cheap and (outcome.failure is not None or not outcome.doubtful.any())
            )
            if not run.care.any():
                break
        else:
            break
        try:
            last = _one_pass(parts, run, task)
        except Stop as stop:
            return best.stopped(stop)
        if last.verdict.status is Status.TIME_LIMIT:
            return best.stopped(Stop(Status.TIME_LIMIT, last.verdict.message))
        if last.verdict.status.definite or last.verdict.error <= best.verdict.error:
            best = last
    return best


def _one_pass(parts: Decomposition, run: Run, task: Task) -> Pass:
    run.measured.clear()
    reduced = task.formulation == "reduced"
    if task.method == "exact":
        outcome = methods.exact(parts, run)
    elif task.method == "branch-and-bound":
        outcome = methods.branch_and_bound(parts, run)
    elif task.method == "decomposed":
        outcome = methods.decomposed(parts, run, reduced)
    else:
        outcome = methods.monolithic(parts, run, reduced, task.cover)
    return _judged(parts, run, task, outcome)


def _at_its_point(parts: Decomposition, run: Run, task: Task, last: Pass) -> Pass | None:
    """A relaxation's answer with the value of its recovered point x, since xx' is feasible too.

    It is for an answer that meets the scaled tolerance, and misses only the relative one.
    """
    outcome, verdict = last
    if not (task.formulation and outcome.is_witness):
        return None
    found = _judged(parts, run, task, replace(outcome, value=outcome.cost, error=0.0))
    if not (found.verdict.status.definite and verdict.error <= run.tolerance * verdict.scale):
        return None
    run.notes[AT_POINT] = None
    return found


def _judged(parts: Decomposition, run: Run, task: Task, outcome: Outcome) -> Pass:
    claim = Claim(
        is_relaxation=task.formulation is not None,
        is_qop_value=task.formulation is None or task.is_certified(outcome),
        is_lifted=task.formulation == "lifted" and len(parts.standard.form.rows.vertex) > 0,
    )
    return Pass(outcome, judge(parts.problem, run, outcome, claim))


def _has_searched(run: Run) -> bool:
    """A search is too dear to repeat on the chance that something else changes."""
    return any(solver == "scip" for solver, _, _ in run.claims)


def _checked_against_reference(first: Pass) -> Pass:
    """A relaxation's bound that rests on rounded data goes no higher than the QOP's own."""
    reference, verdict = first.outcome.reference, first.verdict
    if not reference or reference.bound >= verdict.bound:
        return first
    error = max(verdict.error, first.outcome.value - reference.bound)
    if error <= verdict.allowed:
        return first._replace(verdict=verdict._replace(bound=reference.bound, error=error))
    message = "the answer depends on the rounding of the shifted data"
    return first._replace(verdict=Verdict(Status.INACCURATE, message, reference.bound))
