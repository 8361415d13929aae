"""Where jobs run: in workers on this machine, or in workers that Dask's workers start."""

import queue
import secrets
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from blockclique.analysis.adapters.setting import Setting
from blockclique.analysis.workers import calls, machine
from blockclique.analysis.workers.attempt import SETUP_SECONDS, worker_for
from blockclique.analysis.workers.worker import Stopped, Worker
from blockclique.errors import InputError

IDLE_SECONDS = 60
"""How long a worker on a cluster outlives a client that was killed."""
CONNECT_SECONDS = 10
Task = Callable[[Worker, int], Any]
"""Work for one worker. It is also told the bytes of memory that are its share."""


class LocalPool:
    """So many workers on this machine, which share its memory equally."""

    def __init__(self, workers: int) -> None:
        self._workers = [Worker() for _ in range(workers)]
        self._idle: queue.LifoQueue[Worker] = queue.LifoQueue()
        for worker in self._workers:
            self._idle.put(worker)
        self._threads = ThreadPoolExecutor(workers)
        self._compiling = threading.Lock()
        self._is_compiled = False

    def capacity(self) -> int:
        """How many tasks may be submitted and unfinished."""
        return len(self._workers)

    def submit(self, task: Task, setting: Setting) -> Future[Any]:
        """Queue a task, which will solve under this setting."""
        return self._threads.submit(self._run, task, setting)

    def result(self, future: Future[Any]) -> Any:
        """What the task returned."""
        return future.result()

    def close(self) -> None:
        """Cancel what is running, and end the workers."""
        for worker in self._workers:
            worker.cancelled.set()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers:
            worker.close()

    def _run(self, task: Task, setting: Setting) -> Any:
        worker = self._idle.get()
        try:
            self._compile_once(worker, setting)
            return task(worker, machine.default_memory_limit(len(self._workers)))
        finally:
            self._idle.put(worker)

    def _compile_once(self, worker: Worker, setting: Setting) -> None:
        """One worker fills numba's cache while the others wait, rather than all compiling."""
        with self._compiling, suppress(Stopped):
            if not self._is_compiled and setting.plugin is None:
                self._is_compiled = True
                worker = worker_for(worker, setting)
                worker.call(calls.warm_up, setting, seconds=SETUP_SECONDS, memory=None)


class DaskPool:
    """Each thread of a Dask worker keeps a `Worker`, so the limits are those of a local run.

    Dask gives the jobs of a lost worker to another. Rows are written by the client alone.
    """

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
            from distributed.comm import resolve_address
        except ImportError:
            raise InputError("--scheduler needs Dask: pip install 'distributed>=2025.1'") from None
        try:
            resolve_address(address)  # A Client that fails on this takes long to close.
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        if not self._client.nthreads():
            warnings.warn(f"the cluster at {address} has no workers yet; waiting", stacklevel=1)
        self._address = address
        self._token = secrets.token_hex(8)
        self._executor = self._client.get_executor(pure=False)

    def capacity(self) -> int:
        """Ample: Dask does the queueing, and an adaptive cluster grows with the queue."""
        return 2000

    def submit(self, task: Task, setting: Setting) -> Future[Any]:
        """Queue a task, which will solve under this setting."""
        return self._executor.submit(_run_on_cluster, self._token, task)

    def result(self, future: Future[Any]) -> Any:
        """What the task returned. Raises Stopped if it killed each Dask worker that took it."""
        from distributed import KilledWorker

        try:
            return future.result()
        except InputError:
            raise
        except KilledWorker:
            raise Stopped("crashed", "every Dask worker that took this job died", 0.0) from None
        except Exception as error:
            raise InputError(
                f"the cluster at {self._address} failed: {str(error) or 'the connection is lost'}. "
                "The finished rows are safe; the same command resumes"
            ) from None

    def close(self) -> None:
        """Cancel what is running, and end the workers."""
        # The scheduler may be gone. The workers then end after IDLE_SECONDS.
        with suppress(Exception):
            if self._client.status == "running":
                self._executor.shutdown(wait=False)
                self._client.run(
                    _end_on_cluster, self._token, on_error="ignore", callback_timeout=10
                )
        with suppress(Exception):
            self._client.close(timeout=CONNECT_SECONDS)


_on_cluster: dict[tuple[str, int], tuple[Worker, Any]] = {}


def _run_on_cluster(token: str, task: Task) -> Any:
    from distributed import get_worker

    fresh = (Worker(idle_limit=IDLE_SECONDS), threading.Lock())
    worker, in_use = _on_cluster.setdefault((token, threading.get_ident()), fresh)
    host = get_worker()
    share = (host.memory_manager.memory_limit or 0) // host.state.nthreads
    with in_use:
        return task(worker, share or machine.default_memory_limit(1))


def _end_on_cluster(token: str) -> None:
    for key in [key for key in list(_on_cluster) if key[0] == token]:
        worker, in_use = _on_cluster.pop(key)
        worker.cancelled.set()
        with in_use:
            worker.close()
