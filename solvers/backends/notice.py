"""One line on stderr when the native solver has to be compiled, since that takes a while."""

import sys
from functools import cache
from typing import Any

from numba.core import event

NOTICE = "blockclique: compiling the native solver; this happens once after an install"
PACKAGES = ("blockclique.solvers.backends.native", "blockclique.solvers.backends.splitting")


class _Announcer(event.Listener):
    """numba sends the event only when its cache has no entry."""

    has_spoken = False

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if module.startswith(PACKAGES) and not self.has_spoken:
            self.has_spoken = True
            print(NOTICE, file=sys.stderr, flush=True)

    def on_end(self, compilation: Any) -> None:
        pass


@cache
def announce_compilation() -> None:
    """From now on, print the notice before the first native kernel is compiled."""
    event.register("numba:compile", _Announcer())
