"""SCIP on a QOP: its raw claim."""

import io
import pickle
import subprocess
import sys
import time
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from blockclique.arrays import Floats, segment_ids
from blockclique.errors import InputError
from blockclique.problem import Problem
from blockclique.solvers.backends import scip_process
from blockclique.solvers.backends.conic import Request
from blockclique.solvers.result import Status

CLAIMS = {
    "optimal": Status.OPTIMAL,
    "gaplimit": Status.OPTIMAL,
    "infeasible": Status.INFEASIBLE,
    "unbounded": Status.UNBOUNDED,
    "timelimit": Status.TIME_LIMIT,
    "memlimit": Status.MEMORY_LIMIT,
}
# SCIP passes its time limit by up to about this much for each entry of the model.
OVERRUN_PER_ENTRY = 3e-4
# It may do so by these seconds and this share of the limit. If it could take longer, it runs in a
# process of its own, which is ended then.
OVERRUN_SECONDS, OVERRUN_SHARE = 0.25, 0.05
# Such a process takes about this long to start.
STARTING_SECONDS = 0.2


class ScipAnswer(NamedTuple):
    """What SCIP said, unchecked. Values are in the problem's sense, and NaN where it has none."""

    claim: Status
    word: str
    value: float = np.nan
    bound: float = np.nan
    x: Floats | None = None
    seconds: float = 0.0
    nodes: int = 0


def run_scip(
    problem: Problem, request: Request, start: Floats | None = None, resolution: float = 0.0
) -> ScipAnswer:
    """Give a problem to SCIP as it stands.

    Args:
        problem: Any problem.
        request: Its tolerance is SCIP's relative gap and, within 1e-9 to 1e-6, its feasibility
            tolerance. Its time limit includes building the model.
        start: For a linear objective, a feasible point to begin with.
        resolution: An absolute gap that SCIP's tolerances may keep it from closing. Within it, or
            within the request's tolerance where the options ask for less, the search goes on only
            while the gap shrinks, and otherwise ends with `stallnodelimit`.

    Returns:
        SCIP's status, best point and bound.

    Raises:
        InputError: If SCIP refuses an option.
    """
    limit = np.inf if request.time_limit is None else request.time_limit
    settings = {
        "limits/gap": request.tolerance,
        "numerics/feastol": float(np.clip(request.tolerance, 1e-9, 1e-6)),
        # Tighter tolerances than its LP solver has only fill the terminal with warnings.
        "constraints/nonlinear/tightenlpfeastol": False,
        **(request.options or {}),
    }
    A, Q = sparse.vstack([problem.A, sparse.csr_array(problem.c[None])], format="csr"), problem.Q
    row, i, j, value = problem.terms
    starts = np.append(np.searchsorted(row, np.arange(problem.rows + 1)), len(row) + Q.nnz)
    products = (
        np.append(i, segment_ids(Q.indptr)),
        np.append(j, Q.indices),
        np.append(value, Q.data),
    )
    job = scip_process.Job(
        *(problem.lower, problem.upper, problem.binary, problem.row_lower, problem.row_upper),
        linear=(A.indptr, A.indices, A.data),
        products=(starts, *products),
        pairs=problem.pairs,
        constant=problem.constant,
        maximize=problem.maximize,
        settings=settings,
        start=start,
        resolution=resolution,
        tolerance=request.tolerance if resolution else 0.0,
        deadline=time.time() + limit,
    )
    fields: dict[str, Any] = {"word": "timelimit"}
    overrun = OVERRUN_SECONDS + OVERRUN_SHARE * limit
    if OVERRUN_PER_ENTRY * (A.nnz + starts[-1] + len(problem.pairs)) <= overrun:
        scip_process.run(job, fields.update)
    elif limit > STARTING_SECONDS:
        fields = _run_apart(job, limit + overrun)
    if "refused" in fields:
        raise InputError(fields["refused"])
    if fields["word"] == "userinterrupt":
        raise KeyboardInterrupt
    claim = CLAIMS.get(fields["word"], Status.INACCURATE)
    return ScipAnswer(Status.ERROR if fields.pop("failed", False) else claim, **fields)


def _run_apart(job: scip_process.Job, seconds: float) -> dict[str, Any]:
    """The last reports of a process that gets this long."""
    command, started = [sys.executable, "-P", scip_process.__file__], time.perf_counter()
    fields: dict[str, Any] = {"word": "timelimit"}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            output = process.communicate(pickle.dumps(tuple(job)), seconds)[0]
            if process.returncode:
                fields = {
                    "word": f"its process ended with status {process.returncode}",
                    "failed": True,
                }
        except subprocess.TimeoutExpired:
            process.kill()
            output = process.communicate()[0]
        finally:
            process.kill()
    fields["seconds"], reports = time.perf_counter() - started, io.BytesIO(output)
    # The last report may be cut short.
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            fields |= pickle.load(reports)
    return fields
