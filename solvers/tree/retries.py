"""A clique whose answer was rejected is solved more sharply, and then rescaled."""

import contextlib
from typing import Any

import numpy as np

from blockclique.arrays import Floats
from blockclique.form import Form
from blockclique.solvers.backends.stack import cut
from blockclique.solvers.checks.attempts import Attempt
from blockclique.solvers.checks.residuals import is_improving_ray, proves_infeasible
from blockclique.solvers.result import Failure, Status
from blockclique.solvers.tree.batches import BatchSolver, Rejected, even_twins, read
from blockclique.solvers.tree.cliques import as_one_clique
from blockclique.solvers.tree.presolve import power_of_two
from blockclique.solvers.tree.side_problems import Undecided, falls_at_zero, is_feasible
from blockclique.solvers.tree.solver import CliqueSolver, Diagonal, Solution

# A model with more variables than this is solved again at most once.
CHEAP_COLUMNS = 3000
RESCALINGS = 4
SHARPER = 100.0
LARGEST_STEP = 2.0**10
# A point that violates its rows by more than this is not worth showing.
WORTH_SHOWING = 1e-2
FIRST = np.zeros(1, np.int64)


def retry(
    solver: CliqueSolver,
    batches: BatchSolver[Any],
    rejected: Rejected,
    diagonal: Diagonal,
    again: bool = True,
) -> Solution:
    """The best that further solves give. Without `again`, the rejected answer is only examined."""
    (clique, attempt), tolerance = rejected, solver.run.tolerance
    if not np.isfinite(attempt.batch.scale[0] * LARGEST_STEP):
        message = "overflow: its value is beyond the range of floating point"
        return Solution(failure=Failure(Status.ERROR, message))
    slots, form = solver.cliques.slots(clique), solver.cliques.subproblem(clique, diagonal.value)
    alone, scale, bounded = as_one_clique(form), batches.scale[slots], solver.presolve.bounded
    is_curved = attempt.batch.model.P is None and len(attempt.batch.cones) > 0
    is_nonlinear = len(form.pairs) + len(form.quadratics.i) > 0
    # Where the model can be weakly infeasible, scaling up would hide a point that runs away.
    largest_step = 1.0 if is_curved and is_nonlinear and not bounded[clique] else LARGEST_STEP
    is_cheap = batches.columns[clique] <= CHEAP_COLUMNS
    plan = [False] + [True] * RESCALINGS if is_cheap else [True]
    if not again or not (is_cheap or attempt.solution.claim.definite):
        plan = []

    def solution_of(attempt: Attempt, built: Any) -> tuple[Any, tuple[float, float, float]]:
        x, only, start = attempt.solution.x, FIRST, alone.start
        if not built:
            batches.x[attempt.batch.column] = x
            x, only, start = batches.x, np.array([clique]), solver.cliques.start
        assert x is not None
        stack = (built or batches.built).stack
        found, residuals = read(only, np.ones(1, dtype=bool), attempt, stack, start, x)
        entries = built.matrix(x) if hasattr(built, "matrix") else None
        bound, value, error = found.bound[0], found.value[0], found.error[0]
        return Solution(bound, value, error, found.point, None, entries), residuals

    first, built = attempt, None
    best: tuple[Attempt, Any] = (attempt, None)
    for rescales in [*plan, None]:
        if attempt.scaled_error[0] < best[0].scaled_error[0]:
            best = (attempt, built)
        if attempt.scaled_error[0] <= tolerance:
            break
        if proves_infeasible(attempt.batch, attempt.solution.z):
            return Solution.infinite(np.inf)
        with contextlib.suppress(Undecided):
            is_new = attempt is first or attempt.batch.model.P
            if (
                is_new
                and not bounded[clique]
                and _has_ray(solver, form, attempt, diagonal.doubt(slots))
            ):
                return Solution.infinite(-np.inf if is_feasible(solver, form) else np.inf)
        if rescales is None or (rescales and not np.isfinite(attempt.scaled_error[0])):
            break
        batch = attempt.batch
        if rescales:
            step = np.clip(
                solution_of(attempt, built)[0].point / scale, 1 / LARGEST_STEP, largest_step
            )
            scale = even_twins(alone, scale * power_of_two(step))
            with solver.run.phase("build"):
                size = np.clip(batches.scale[slots] / scale, 1, LARGEST_STEP)
                built = batches.build(alone, scale, size)
            batch = cut(built.stack, FIRST, alone.start, alone.diagonal)
        attempt = batches.attempt(batch, batches.floor[[clique]], batches.sharpen * SHARPER)

    attempt, solution = best[0], Solution()
    if attempt.measures.primal[0] < WORTH_SHOWING and attempt.solution.x is not None:
        solution, residuals = solution_of(*best)
        solver.run.measured.append(residuals)
    if (error := attempt.scaled_error[0]) <= tolerance:
        return solution
    said = f"{batches.backend.name} said {attempt.solution.word!r}"
    check = f"the recomputed error is {error:.1e}" if error < np.inf else "gave no proof"
    status = Status.ERROR if attempt.solution.claim is Status.ERROR else Status.INACCURATE
    return solution._replace(bound=-np.inf, failure=Failure(status, f"{said}, and {check}"))


def _has_ray(solver: CliqueSolver, form: Form, attempt: Attempt, doubt: Floats) -> bool:
    """A far-out optimum looks much like a ray, so the ray is sought again at anchor 0."""
    if attempt.batch.model.P is not None:
        return is_improving_ray(attempt.batch, attempt.solution.x)
    return falls_at_zero(solver, form, doubt)
