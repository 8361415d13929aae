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
    """The processor's model."""
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return found[1].strip()
    if platform.system() == "Darwin":
        with suppress(OSError, subprocess.SubprocessError):
            asked = ["sysctl", "-n", "machdep.cpu.brand_string"]
            return subprocess.check_output(asked, text=True).strip()
    return platform.processor() or platform.machine()


def system() -> str:
    """The operating system and the architecture."""
    return f"{platform.system()} {platform.machine()}"


def cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def memory(root: Path = Path("/")) -> int:
    """Bytes: the machine's, or the least limit of a container or batch job that we are in.

    Args:
        root: The folder that holds `proc` and `sys`.
    """
    limits = [psutil.virtual_memory().total]
    groups = {"": "/", "memory": "/"}  # By controller. That of cgroup version 2 has no name.
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controller, group = line.split(":", 2)
            groups[controller] = group
    for controller, file in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        own = Path(groups[controller].lstrip("/"))
        for folder in (own, *own.parents):
            with suppress(OSError, ValueError):  # No limit reads "max".
                limits.append(
                    int((root / "sys/fs/cgroup" / controller / folder / file).read_text())
                )
    return min(limits)


def default_memory_limit(sharers: int) -> int:
    """Bytes for each of so many workers. A fifth is left for the system and for our own process."""
    return int(0.8 * memory() / sharers)


@cache
def versions(solver: str) -> dict[str, str]:
    """Of Python, our dependencies, and the package named like the solver if there is one."""
    solver = re.split(r"[.:]", solver.removeprefix("cvxpy:"))[0]
    found = {"python": platform.python_version()}
    for package in (*PACKAGES, "cvxpy", PACKAGES_BY_SOLVER.get(solver, solver)):
        with suppress(PackageNotFoundError, ValueError):
            found[package] = version(package)
    return found
