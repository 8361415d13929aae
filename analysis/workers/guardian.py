"""The program behind a `Worker`. It forks: the child serves calls, and the parent guards it.

The guardian runs no solver, so no hang can keep it from acting. When the child ends, or the
lifeline closes (which the kernel does if our owner is killed), it ends every descendant.
"""

import ctypes
import os
import shutil
import sys
import threading
import traceback
from multiprocessing.connection import Connection

from blockclique.analysis.adapters.programs import end_descendants, reap
from blockclique.errors import InputError

PR_SET_CHILD_SUBREAPER = 36
_owner: Connection | None = None


def ask_for_time() -> None:
    """Tell the owner that this call now compiles or judges, which its limit does not cover."""
    if _owner is not None:
        _owner.send(("untimed", None))


def adopt_orphans() -> None:
    """Keep even a daemonised grandchild among our descendants, where Linux allows it."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def serve(connection: Connection, idle_limit: float | None) -> None:
    """Run the owner's calls, until it goes or is silent for `idle_limit` seconds."""
    global _owner
    _owner = connection
    while connection.poll(idle_limit):
        try:
            function, arguments = connection.recv()
        except (EOFError, ConnectionError):
            return
        try:
            reply = ("done", function(*arguments))
        except InputError as error:
            reply = ("refused", str(error))
        except MemoryError:
            reply = ("memory_limit", "an allocation failed")
        except BaseException as error:  # A Rust panic is no Exception.
            reply = ("crashed", traceback.format_exception_only(error)[-1].strip()[:500])
        connection.send(reply)


def guard(child: int, lifeline: int, scratch: str) -> None:
    """Wait for the child or the owner to end, clean up, and exit with the child's code."""

    def await_owner() -> None:
        os.read(lifeline, 1)
        end_descendants()

    threading.Thread(target=await_owner, daemon=True).start()
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    end_descendants()
    reap()
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(code if code >= 0 else 128 - code)


def main() -> None:
    """The entry point. Its arguments come from `Worker`."""
    channel, lifeline, idle_limit = map(int, sys.argv[1:4])
    adopt_orphans()
    if child := os.fork():
        os.close(channel)
        guard(child, lifeline, sys.argv[4])
    os.close(lifeline)
    os.set_inheritable(channel, False)
    adopt_orphans()
    serve(Connection(channel), idle_limit or None)
