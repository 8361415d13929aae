"""A solve that ends on time, even if one step of the solver would not.

Solvers look at the clock between iterations, and on a large model their set-up or one iteration
can outlast the whole limit. Such a model is solved in a process of its own, which can be killed.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import time
from typing import Any

from blockclique.errors import InputError
from blockclique.solvers.backends import Backend, get_backend
from blockclique.solvers.backends.conic import ConicModel, ConicSolution, Request
from blockclique.solvers.result import Status

# A step of a solver takes about a second for this many bytes of its working memory.
BYTES_PER_SECOND = 3e8
# A solve may pass its limit by a second and a tenth. The solver gets this much of each.
GRACE_SECONDS, GRACE_SHARE = 0.3, 0.05


def solve_in_time(backend: Backend, model: ConicModel, request: Request) -> ConicSolution:
    if request.time_limit is None:
        return backend.solve(model, request)
    grace = GRACE_SECONDS + GRACE_SHARE * request.time_limit
    step = backend.bytes_needed(model.psd, len(model.A.data)) / BYTES_PER_SECOND
    if step <= grace or not sys.executable or backend.name == "highs":
        return backend.solve(model, request)
    started = time.perf_counter()
    task = pickle.dumps((backend.name, model, request, time.time() + request.time_limit))
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-m", __name__],
            input=task,
            stdout=subprocess.PIPE,
            env=environment,
            timeout=request.time_limit + grace - (time.perf_counter() - started),
        )
    except subprocess.TimeoutExpired:
        return ConicSolution(Status.TIME_LIMIT, "killed at the time limit")
    if done.returncode:
        return ConicSolution(Status.ERROR, f"its process ended with code {done.returncode}")
    solution = pickle.loads(done.stdout)
    if isinstance(solution, Exception):
        raise solution
    return solution


def _serve() -> None:
    """Answer the one task that `solve_in_time` sends."""
    reply = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # A solver's log must not mix with the reply.
    name, model, request, deadline = pickle.load(sys.stdin.buffer)
    backend = get_backend(name)
    solution: Any
    try:
        solution = backend.solve(model, request._replace(time_limit=max(deadline - time.time(), 0)))
    except (InputError, MemoryError) as error:
        solution = error
    with reply:
        pickle.dump(solution, reply)


if __name__ == "__main__":
    with contextlib.suppress(KeyboardInterrupt, BrokenPipeError):
        _serve()
