"""SCS, called directly."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import scs

from blockclique.arrays import Floats, Ints
from blockclique.errors import InputError
from blockclique.solvers.backends.conic import ConicModel, ConicSolution, Request
from blockclique.solvers.result import Status

CLAIMS = {
    scs.SOLVED: Status.OPTIMAL,
    scs.INFEASIBLE: Status.INFEASIBLE,
    scs.UNBOUNDED: Status.UNBOUNDED,
    scs.SOLVED_INACCURATE: Status.INACCURATE,
    scs.INFEASIBLE_INACCURATE: Status.INACCURATE,
    scs.UNBOUNDED_INACCURATE: Status.INACCURATE,
}
ROUND_ITERATIONS, SWEEPS = 250, 10
SCALES = [1e-1, 3e-2, 1e-2, 3e-3, 1e-3, 3e-4, 1e-4]
# With one of these options, the user is choosing the steps.
STEERING = {"scale", "adaptive_scale", "normalize", "max_iters", "eps_abs", "eps_rel"}

Solution = dict[str, Any]


class Solver:
    name = "scs"
    # It swaps the process's interrupt handler while it runs.
    thread_safe = False
    is_first_order = True
    accuracy = 1e-2

    def unavailable(self) -> None:
        return None

    def bytes_needed(self, orders: Sequence[int], nonzeros: int) -> float:
        return float(1000 * np.sum(np.asarray(orders, dtype=float) ** 2) + 300 * nonzeros)

    def solve(self, model: ConicModel, request: Request) -> ConicSolution:
        if not len(model.b):
            # SCS refuses a model with no rows, so it gets the row 0 <= 1.
            A = model.A._replace(shape=(1, len(model.c)))
            answer = self.solve(model._replace(A=A, b=np.ones(1), nonnegative=1), request)
            return answer._replace(z=np.zeros(0))
        started = time.perf_counter()
        session = _Session(model, request)
        is_steered = not STEERING.isdisjoint(request.options or ())
        try:
            if request.suffices and len(model.psd) and not is_steered:
                solution = session.solve_in_rounds(request.suffices)
            else:
                solution = session.run()
        except (TypeError, ValueError) as error:
            if request.options:
                raise InputError(f"SCS refuses the options {request.options}: {error}") from None
            return ConicSolution(Status.ERROR, str(error))
        word, seconds = solution["info"]["status"], time.perf_counter() - started
        return ConicSolution(_claim(solution), word, *session.vectors(solution), seconds)


class _Session:
    """One model in SCS's layout, and runs of SCS on it that share a time limit."""

    def __init__(self, model: ConicModel, request: Request) -> None:
        self.request, self.started, self.rows = request, time.perf_counter(), _row_order(model)
        A = model.A.to_scipy()[self.rows].sorted_indices()
        self.data = {"A": A, "b": model.b[self.rows], "c": model.c}
        if model.P is not None:
            self.data["P"] = model.P.to_scipy()
        self.cones = {"z": model.zero, "l": model.nonnegative, "q": [*model.soc], "s": [*model.psd]}
        self.inequalities = slice(model.zero, model.zero + model.nonnegative)

    def vectors(self, solution: Solution) -> tuple[Floats, Floats]:
        z = np.empty(len(self.rows))
        z[self.rows] = solution["y"]
        return solution["x"], z

    def run(
        self, start: Solution | None = None, weight: Floats | None = None, **chosen: Any
    ) -> Solution:
        """One call of SCS, with each row multiplied by its `weight`."""
        request, data = self.request, self.data
        settings = {"verbose": False, "eps_abs": request.tolerance, "eps_rel": request.tolerance}
        settings["eps_infeas"] = min(1e-7, request.tolerance / 10)
        if request.time_limit is not None:
            # Zero would mean no limit.
            left = request.time_limit - (time.perf_counter() - self.started)
            settings["time_limit_secs"] = max(left, 1e-6)
        factor: Floats | float = 1.0
        if weight is not None:
            A, factor = data["A"].copy(), weight
            A.data *= weight[A.indices]
            data = data | {"A": A, "b": weight * data["b"]}
        warm = start and {"x": start["x"], "y": start["y"] / factor, "s": start["s"] * factor}
        solver = scs.SCS(data, self.cones, **{**settings, **chosen, **(request.options or {})})
        solution: Solution = solver.solve(**(warm or {}))
        if solution["info"]["status_val"] == scs.SIGINT:
            raise KeyboardInterrupt
        return solution | {"y": solution["y"] * factor, "s": solution["s"] / factor}

    def solve_in_rounds(self, suffices: Callable[[Floats, Floats], bool]) -> Solution:
        for solution in self._rounds():
            if _claim(solution) is not Status.INACCURATE:
                return solution
            if solution["info"]["status_val"] != scs.SOLVED_INACCURATE:
                break
            if suffices(*self.vectors(solution)):
                return solution
        # There may be no optimum, which SCS finds out best by itself.
        return self.run()

    def _rounds(self) -> Iterator[Solution]:
        """Short warm-started runs, whose step size rises and falls.

        On a tree, a choice at the top moves the whole matrix for a small gain. SCS's adaptive
        step stalls on that, and a fixed step that is long enough leaves the rows violated.
        """
        A = self.data["A"]
        lengths = np.sqrt(np.ravel(A.power(2).sum(axis=1)))[self.inequalities]
        weight, sharper = np.ones(A.shape[0]), self.request.tolerance / 100
        fixed: dict[str, Any] = {"adaptive_scale": False, "normalize": False}
        fixed |= {"max_iters": ROUND_ITERATIONS, "eps_abs": sharper, "eps_rel": sharper}
        # On a sparse model QDLDL beats MKL. Before SCS 3.3 it is the default.
        if hasattr(scs, "LinearSolver") and A.nnz < 20 * A.shape[0]:
            fixed["linear_solver"] = "qdldl"
        solution = None
        for scale in (SCALES + SCALES[-2:0:-1]) * SWEEPS:
            if solution is not None:
                # Rows with large multipliers are held more firmly than the many that are slack.
                pull = np.maximum(solution["y"][self.inequalities], 0) * lengths
                weight[self.inequalities] = np.clip(np.sqrt(3 * pull / scale), 1, 100)
            yield (solution := self.run(solution, weight, scale=scale, **fixed))


def _claim(solution: Solution) -> Status:
    if "time_limit" in solution["info"]["status"]:
        return Status.TIME_LIMIT
    return CLAIMS.get(solution["info"]["status_val"], Status.ERROR)


def _row_order(model: ConicModel) -> Ints:
    """The model's rows as SCS wants them: each triangle is the lower one by columns."""
    first = model.zero + model.nonnegative + sum(model.soc)
    parts = [np.arange(first)]
    packing = {order: np.triu_indices(order) for order in set(model.psd)}
    for order in model.psd:
        i, j = packing[order]
        parts.append(first + j * (j + 1) // 2 + i)
        first += len(i)
    return np.concatenate(parts)
