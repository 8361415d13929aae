"""The interior-point method as a back end: which models it takes, its options, and one solve."""

import numbers
import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from blockclique.errors import InputError
from blockclique.solvers.backends.conic import ConicModel, ConicSolution, Csc, Request
from blockclique.solvers.backends.native.linking import call_from_python
from blockclique.solvers.backends.native.reduction import room_needed
from blockclique.solvers.result import Status

# The method is dense, so its work grows with the cube of a model's variables. This many are one
# matrix block of order 25, which takes a tenth of a second.
MOST_COLUMNS = 325
# With many rows to a variable the tableau is the cost. This many floats take under a second.
MOST_ROOM = 2**20
# Four times what a well-scaled model needs.
MOST_ITERATIONS = 60


def iteration_limit(options: Mapping[str, Any] | None) -> int:
    """Read the method's one option.

    Args:
        options: The user's `solver_options`.

    Returns:
        `max_iter`, the most iterations for one clique.

    Raises:
        InputError: If an option is unknown, or its value is not a count.
    """
    for key in set(options or ()) - {"max_iter"}:
        raise InputError(f"native has no option {key!r}; its only option is max_iter")
    limit = (options or {}).get("max_iter", MOST_ITERATIONS)
    if not isinstance(limit, numbers.Integral) or not 0 <= int(limit) < 2**31:
        raise InputError(f"native refuses the option max_iter = {limit!r}: expected a count")
    return int(limit)


class Solver:
    """The back end `native`. It seeks an optimum, and never claims that there is none."""

    name = "native"
    thread_safe = True
    is_first_order = False
    accuracy = 1e-3

    def unavailable(self) -> None:
        """It needs nothing but numba."""

    def bytes_needed(self, orders: Sequence[int], nonzeros: int) -> float:
        """Estimate the peak memory.

        Args:
            orders: Of the PSD cones.
            nonzeros: Of the model.

        Returns:
            Bytes, for the tableau and the matrices of the Newton system.
        """
        columns = sum(order * (order + 1) / 2 for order in orders)
        return float(min(100 * columns**2, 12 * MOST_ROOM) + 20 * nonzeros)

    def solve(self, model: ConicModel, request: Request) -> ConicSolution:
        """Solve one model.

        Args:
            model: With second-order cones or PSD cones, not both.
            request: The tolerance is relative to max(1, |value|), or to the objective's largest
                coefficient if that is less.

        Returns:
            The method's own claim, unchecked. A model that it does not take is `TooLarge`.
        """
        started, limit = time.perf_counter(), iteration_limit(request.options)
        rows, columns = model.A.shape
        sizes = np.array([*model.soc, *model.psd], dtype=np.int64)
        column_start = np.array([0, columns])
        row_start = np.array([0, model.zero, model.zero + model.nonnegative, rows])
        reals, integers = room_needed(columns, model.zero, rows)
        is_taken = 0 < columns <= MOST_COLUMNS and reals <= MOST_ROOM
        if not is_taken or (len(model.soc) and len(model.psd)):
            word = f"TooLarge: {columns} variables and {rows} rows" if columns else "Empty"
            return ConicSolution(Status.ERROR, "MixedCones" if is_taken else word)
        P = model.P or Csc(np.zeros(0), np.zeros(0), np.zeros(columns + 1), (columns, columns))
        scale = float(np.abs(np.concatenate([model.c, P.data])).max()) or 1.0
        x, z, counts = np.zeros(columns), np.zeros(rows), np.zeros(integers, np.int64)
        goal = request.tolerance
        for _ in range(2):
            error = call_from_python(
                *(0, column_start, row_start, [0, len(sizes)], sizes, len(model.psd) > 0),
                *(*model.A[:3], model.b, *P[1:3], model.c / scale, P.data / scale),
                *(goal, limit, x, z, np.empty(reals), counts),
            )
            # Where large terms cancel, the value and not the coefficients sets the accuracy.
            value = float(model.c @ x - scale * (model.b @ z)) / 2
            goal = request.tolerance * min(1.0, max(1.0, abs(value)) / scale)
            if not goal < error <= request.tolerance:
                break
        claim, word = Status.OPTIMAL, "Solved"
        if not error <= goal:
            claim, word = Status.INACCURATE, "MaxIterations" if counts[0] == limit else "Stalled"
        return ConicSolution(claim, word, x, z * scale, time.perf_counter() - started)
