"""Run another program to its end or to a limit, and end all that it started."""

import os
import select
import signal
import subprocess
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import psutil

from blockclique.errors import InputError

KILLED = "killed at the hard time limit"
KEPT_OUTPUT = 1 << 26
"""Bytes. The last line may hold a point of a million variables."""

KEPT_LOG = 1 << 15
"""Bytes of a solver's log that a case keeps."""


@dataclass
class Finished:
    """How a program ended, and the last of what it printed."""

    code: int | None
    """None if it was killed at the time limit."""
    stdout: bytes
    stderr: bytes
    seconds: float


def run_program(words: Sequence[str], folder: str, limit: float) -> Finished:
    """Run without a shell, then end all that it started. For use inside a worker only."""
    began = time.perf_counter()
    try:
        process = subprocess.Popen(
            words,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
        )
    except OSError as error:
        raise InputError(f"cannot run {words[0]!r}: {error.strerror}") from None
    with process:
        assert process.stdout and process.stderr
        stdout, stderr = bytearray(), bytearray()
        pipes = {process.stdout.fileno(): stdout, process.stderr.fileno(): stderr}
        # Not until the pipes close: a child left in the background may hold them open.
        while (code := process.poll()) is None and time.perf_counter() < began + limit:
            _read_some(pipes, 0.01 if pipes else 0.0005)
        seconds = time.perf_counter() - began
        end_descendants()
        while _read_some(pipes, 0):
            pass
    reap()
    return Finished(code, bytes(stdout), bytes(stderr[-2000:]), seconds)


def _read_some(pipes: dict[int, bytearray], patience: float) -> bool:
    ready = select.select(list(pipes), [], [], patience)[0]
    for pipe in ready:
        chunk = os.read(pipe, 1 << 16)
        pipes[pipe] += chunk
        del pipes[pipe][:-KEPT_OUTPUT]
        if not chunk:
            del pipes[pipe]
    return bool(ready)


def end_descendants() -> None:
    """Kill every process below this one."""
    for _ in range(200):  # One may fork while the others die.
        living = False
        for process in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                if process.status() != psutil.STATUS_ZOMBIE:
                    process.kill()
                    living = True
        if not living:
            return
        time.sleep(0.005)


def reap() -> None:
    """Collect the children that have ended."""
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def describe_exit(who: str, code: int, output: bytes) -> str:
    """A process's end and last words. A negative code is a signal."""
    ending = f"exited with code {code}"
    if code < 0:
        with suppress(ValueError):
            ending = f"was ended by {signal.Signals(-code).name}"
        if code == -signal.SIGKILL:
            ending += " (perhaps by the system, for lack of memory)"
    return f"{who} {ending}" + (f": {last_line(output)[:300]}" if output.strip() else "")


def as_log(output: bytes) -> str:
    """The end of a solver's output, as text."""
    return "[...]\n" * (len(output) > KEPT_LOG) + output[-KEPT_LOG:].decode(errors="replace")


def last_line(output: bytes) -> str:
    """The last line that is not blank."""
    line = output.rstrip().rpartition(b"\n")[2].rpartition(b"\r")[2]
    return line.decode("utf-8-sig", errors="replace").strip()
