"""A warm process that runs calls under a hard time limit and a memory cap."""

import math
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any

import psutil

from blockclique.analysis.adapters.programs import KEPT_LOG, KILLED, as_log, describe_exit
from blockclique.errors import InputError

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "RAYON_NUM_THREADS",
)
POLL_SECONDS = 0.05
UNTIMED_SECONDS = 120
LAUNCH = "from blockclique.analysis.workers.guardian import main; main()"


class Stopped(Exception):
    """A call gave no reply. The status is time_limit, memory_limit or crashed."""

    def __init__(self, status: str, message: str, seconds: float) -> None:
        super().__init__(status, message, seconds)
        self.status, self.message, self.seconds = status, message, seconds


class Cancelled(Exception):
    """The run was interrupted or its budget ended, so the call says nothing about the solver."""


class Worker:
    """Starts on the first call, and again after any call that had to be stopped."""

    def __init__(self, threads: int = 1, idle_limit: int = 0) -> None:
        self.threads = threads
        self.idle_limit = idle_limit
        self.cancelled = threading.Event()
        self.deadline = math.inf
        """The `time.monotonic()` that no call outlasts, whatever its own limit."""
        self.peak_memory = 0
        """The largest sample, during the last call, of the resident bytes of all its processes."""
        self.startups: dict[str, float | None] = {}
        """The seconds that each plug-in took to start here."""
        self._companions: dict[str, Worker] = {}
        self._process: subprocess.Popen[bytes] | None = None
        self._tail = b""

    def __enter__(self) -> "Worker":
        return self

    def __exit__(self, *_: Any) -> None:
        self.close()

    def log(self, text: str = "") -> str:
        """The text, or else the end of what the last call printed, without our scratch folder."""
        return (text or as_log(self._tail)).replace(self._scratch + os.sep, "")

    def companion(self, name: str) -> "Worker":
        """Another worker, kept under this name, that shares this one's deadline and its end."""
        other = self._companions.setdefault(name, Worker(self.threads, self.idle_limit))
        other.cancelled, other.deadline = self.cancelled, self.deadline
        return other

    def close(self) -> None:
        """Stop this worker and its companions."""
        for worker in (self, *self._companions.values()):
            worker.stop()

    def use_threads(self, threads: int) -> None:
        """Pin BLAS and OpenMP to this many threads, which takes a new process."""
        if threads != self.threads:
            self.stop()
            self.threads = threads

    def call(
        self, function: Callable[..., Any], *arguments: Any, seconds: float, memory: int | None
    ) -> Any:
        """The result of a module-level function. Raises Stopped, or the function's InputError."""
        if self._process is not None and self._connection.poll():
            self.stop()  # It ended while idle, which is no fault of this call.
        if self._process is None:
            self._start()
        began = time.monotonic()
        try:
            self._connection.send((function, arguments))
            kind, reply = self._await_reply(min(began + seconds, self.deadline), memory)
        except (EOFError, ConnectionError):
            kind, reply = "crashed", self._describe_death()
        except BaseException:
            self.stop()
            raise
        if kind == "done":
            return reply
        if kind == "refused":
            raise InputError(reply)
        elapsed = time.monotonic() - began
        self.stop()
        raise Stopped(kind, reply, elapsed)

    def stop(self) -> None:
        """End the process and all that it started."""
        if self._process is None:
            return
        process, self._process = self._process, None
        os.close(self._lifeline)
        with suppress(subprocess.TimeoutExpired):
            process.wait(5)
        # For systems where orphans leave the guardian's tree, or if it was killed itself.
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        self._connection.close()
        os.close(self._output)
        shutil.rmtree(self._scratch, ignore_errors=True)

    def _start(self) -> None:
        try:
            self._scratch = tempfile.mkdtemp(prefix="blockclique-")
        except OSError as error:
            raise InputError(f"cannot make a temporary folder: {error.strerror}") from None
        ours, theirs = socket.socketpair()
        lifeline, self._lifeline = os.pipe()
        self._output, output = os.pipe()
        os.set_blocking(self._output, False)
        pinned = dict.fromkeys(THREAD_VARIABLES, str(self.threads))
        arguments = map(str, (theirs.fileno(), lifeline, self.idle_limit, self._scratch))
        self._process = subprocess.Popen(
            # -P: a user's own numpy.py or random.py in the current folder is not imported.
            # -u: the log of a solver that is killed is not lost in a buffer.
            [sys.executable, "-P", "-u", "-c", LAUNCH, *arguments],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            pass_fds=(theirs.fileno(), lifeline),
            env={**os.environ, **pinned, "TMPDIR": self._scratch},
            start_new_session=True,  # Ctrl-C is for the owner alone to handle.
        )
        theirs.close()
        os.close(lifeline)
        os.close(output)
        self._connection = Connection(ours.detach())
        self._members: list[Any] = []

    def _await_reply(self, deadline: float, memory: int | None) -> tuple[str, Any]:
        self.peak_memory, self._tail = 0, b""
        samples, next_sample = 0, time.monotonic() + POLL_SECONDS
        while True:
            pause = max(0.0, min(next_sample, deadline) - time.monotonic())
            ready = wait([self._connection, self._output], pause)
            if self.cancelled.is_set():
                raise Cancelled
            if self._output in ready:
                self._read_output()
            if self._connection in ready:
                kind, reply = self._connection.recv()
                if kind != "untimed":
                    self._read_output()
                    return kind, reply
                deadline = min(deadline + UNTIMED_SECONDS, self.deadline)
            if time.monotonic() >= deadline:
                if deadline >= self.deadline:
                    raise Cancelled
                return "time_limit", KILLED
            if time.monotonic() >= next_sample:
                self._sample_memory(look_for_children=samples % 5 == 0)
                samples, next_sample = samples + 1, time.monotonic() + POLL_SECONDS
                if memory is not None and self.peak_memory > memory:
                    return "memory_limit", f"killed at {self.peak_memory / 1e6:,.0f} MB"

    def _sample_memory(self, look_for_children: bool) -> None:
        assert self._process is not None
        if look_for_children:  # This reads the whole process table.
            with suppress(psutil.Error):
                self._members = psutil.Process(self._process.pid).children(recursive=True)
        total = 0
        for member in self._members:
            with suppress(psutil.Error):
                total += member.memory_info().rss
        self.peak_memory = max(self.peak_memory, total)

    def _read_output(self) -> None:
        with suppress(BlockingIOError):
            self._tail = (self._tail + os.read(self._output, 1 << 16))[-2 * KEPT_LOG :]

    def _describe_death(self) -> str:
        assert self._process is not None
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(5)
        self._read_output()
        code = self._process.returncode or 0
        return describe_exit("the worker", 128 - code if code > 128 else code, self._tail)
