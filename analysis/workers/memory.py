"""This process's resident memory over one job."""

import ctypes
import gc
import re
import sys
from contextlib import suppress
from pathlib import Path

import psutil


def reset_peak() -> tuple[int, bool]:
    """Give back what earlier jobs freed. Returns the bytes left, and whether the peak was reset."""
    gc.collect()
    was_reset = False
    if sys.platform == "linux":
        with suppress(AttributeError):  # Only glibc has it.
            ctypes.CDLL(None).malloc_trim(0)
        with suppress(OSError):
            was_reset = bool(Path("/proc/self/clear_refs").write_text("5"))
    return psutil.Process().memory_info().rss, was_reset


def peak(was_reset: bool) -> int:
    """The kernel's exact high-water mark if there is one, or else the present use."""
    found = was_reset and re.search(rb"VmHWM:\s*(\d+)", Path("/proc/self/status").read_bytes())
    return int(found[1]) * 1024 if found else psutil.Process().memory_info().rss
