"""The facts about a machine that a timing depends on. Nothing here names the machine."""

import os
import platform
import re
import subprocess
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import psutil

PACKAGES = ("blockclique", "numpy", "scipy", "numba", "clarabel", "scs", "highspy", "pyscipopt")
PACKAGES_BY_SOLVER = {"sdpa": "sdpa-python", "copt": "coptpy"}


@cache
def cpu() -> str:
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return found[1].strip()
    if platform.system() == "Darwin":
        with suppress(OSError, subprocess.SubprocessError):
            asked = ["sysctl", "-n", "machdep.cpu.brand_string"]
            return subprocess.check_output(asked, text=True).strip()
    return platform.processor() or platform.machine()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def default_memory_limit(sharers: int) -> int:
    return int(0.8 * psutil.virtual_memory().total / sharers)


@cache
def versions(solver: str) -> dict[str, str]:
    """Of Python, our dependencies, and the package named like the solver if there is one."""
    solver = re.split(r"[.:]", solver.removeprefix("cvxpy:"))[0]
    found = {"python": platform.python_version()}
    for package in (*PACKAGES, "cvxpy", PACKAGES_BY_SOLVER.get(solver, solver)):
        with suppress(PackageNotFoundError, ValueError):
            found[package] = version(package)
    return found
