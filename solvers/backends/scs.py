"""SCS, called directly."""

import time
from collections.abc import Sequence

import numpy as np
import scs

from blockclique.arrays import Ints
from blockclique.errors import InputError
from blockclique.solvers.conic import ConicModel, ConicSolution, Request
from blockclique.solvers.result import Status

CLAIMS = {
    scs.SOLVED: Status.OPTIMAL,
    scs.INFEASIBLE: Status.INFEASIBLE,
    scs.UNBOUNDED: Status.UNBOUNDED,
    scs.SOLVED_INACCURATE: Status.INACCURATE,
    scs.INFEASIBLE_INACCURATE: Status.INACCURATE,
    scs.UNBOUNDED_INACCURATE: Status.INACCURATE,
}


class Solver:
    name = "scs"
    # It swaps the process's interrupt handler while it runs.
    thread_safe = False
    accuracy = 1e-2

    def unavailable(self) -> None:
        return None

    def bytes_needed(self, orders: Sequence[int], nonzeros: int) -> float:
        return float(1000 * np.sum(np.asarray(orders, dtype=float) ** 2) + 300 * nonzeros)

    def solve(self, model: ConicModel, request: Request) -> ConicSolution:
        rows = _row_order(model)
        data = {"A": model.A.to_scipy()[rows].sorted_indices(), "b": model.b[rows], "c": model.c}
        if model.P is not None:
            data["P"] = model.P.to_scipy()
        cones = {"z": model.zero, "l": model.nonnegative, "q": [*model.soc], "s": [*model.psd]}
        settings = {"verbose": False, "eps_abs": request.tolerance, "eps_rel": request.tolerance}
        settings["eps_infeas"] = min(1e-7, request.tolerance / 10)
        if request.time_limit is not None:
            # Zero would mean no limit.
            settings["time_limit_secs"] = max(request.time_limit, 1e-6)
        started = time.perf_counter()
        try:
            solution = scs.SCS(data, cones, **{**settings, **(request.options or {})}).solve()
        except (TypeError, ValueError) as error:
            if request.options:
                raise InputError(f"SCS refuses the options {request.options}: {error}") from None
            return ConicSolution(Status.ERROR, str(error))
        seconds = time.perf_counter() - started
        info = solution["info"]
        if info["status_val"] == scs.SIGINT:
            raise KeyboardInterrupt
        claim = CLAIMS.get(info["status_val"], Status.ERROR)
        if "time_limit" in info["status"]:
            claim = Status.TIME_LIMIT
        z = np.empty(len(rows))
        z[rows] = solution["y"]
        return ConicSolution(claim, info["status"], solution["x"], z, seconds)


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
