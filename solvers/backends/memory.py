"""Refuse what will not fit, before it is allocated."""

import contextlib
from pathlib import Path

import psutil

from blockclique.solvers.result import Status, Stop

# Anything smaller fits wherever Python runs, and asking the system costs more than a small solve.
NEGLIGIBLE = 2**25


def available_memory() -> float:
    """Bytes that this process can still get, within its container's and its own limits."""
    room = [float(psutil.virtual_memory().available)]
    used = psutil.Process().memory_info()
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            room.append(int(Path("/sys/fs/cgroup", name).read_text()) - used.rss)
    with contextlib.suppress(AttributeError):
        limit = psutil.Process().rlimit(psutil.RLIMIT_AS)[0]
        if limit != psutil.RLIM_INFINITY:
            room.append(limit - used.vms)
    return min(room)


def room_for(needed: float, limit: float | None, what: str) -> float:
    """How many times `needed` bytes fit. Raises if not once."""
    if limit is None:
        limit = available_memory() if needed > NEGLIGIBLE else 2**30
    if needed > limit:
        sizes = f"about {_amount(needed)}, and {_amount(limit)} is available"
        raise Stop(Status.MEMORY_LIMIT, f"{what} would need {sizes}")
    return limit / max(needed, 1.0)


def _amount(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.3g} MB"
