"""A solver for the tests. Its options say how it misbehaves, and where it leaves traces."""

import ctypes
import os
import subprocess
import time
from pathlib import Path

import numpy as np


class Panic(BaseException):
    """Like pyo3's PanicException."""


def solver(problem, *, time_limit, tolerance, act="", above=0, log=None, gate=None, **reply):
    if log:
        with open(log, "a") as stream:
            stream.write(f"{os.getpid()} {problem.variables} {os.getppid()}\n")
    if problem.variables > above:
        while gate and not Path(gate).exists():
            time.sleep(0.02)
        ACTS[act]()
    return {"status": "gave up", "message": os.environ["OMP_NUM_THREADS"], **reply}


def hang_holding_the_gil():
    child = subprocess.Popen(["sleep", "600"], start_new_session=True)
    Path(__file__).with_name("child").write_text(str(child.pid))
    ctypes.PyDLL(None).sleep(600)


def panic():
    raise Panic("index out of bounds")


def hog():
    kept = [np.ones(25_000_000) for _ in range(4)]
    time.sleep(600)
    return kept


ACTS = {
    "": lambda: None,
    "hang": hang_holding_the_gil,
    "panic": panic,
    "segfault": lambda: ctypes.string_at(0),
    "oom-kill": lambda: os.kill(os.getpid(), 9),
    "hog": hog,
    "spike": lambda: np.ones(20_000_000).sum(),
}
