"""Results go to stdout and everything else to stderr. Users' text is never read as markup."""

import ctypes
import json
import math
import os
import signal
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout, suppress
from typing import TYPE_CHECKING, Any

from blockclique.analysis.display import printable

if TYPE_CHECKING:
    from rich.console import Console, RenderableType

PIPE_WIDTH = 160


def console(stderr: bool = False) -> "Console":
    """A rich console without markup. Into a pipe it is wide, so that a table's rows stay whole."""
    from rich.console import Console

    is_narrow = (sys.stderr if stderr else sys.stdout).isatty() or "COLUMNS" in os.environ
    width = None if is_narrow else PIPE_WIDTH
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def show(renderable: "RenderableType") -> None:
    """Print to stdout, without the spaces that rich pads each line with."""
    screen = console()
    with screen.capture() as captured:
        screen.print(renderable)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def tell(message: str) -> None:
    """A message on stderr."""
    print("\n".join(map(printable, message.split("\n"))), file=sys.stderr)


def print_json(record: Mapping[str, Any]) -> None:
    """One strict JSON object on stdout: a value that is not finite becomes null."""
    print(json.dumps(_finite(record), allow_nan=False))


def _finite(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return _finite(value.tolist()) if hasattr(value, "tolist") else value


@contextmanager
def solver_output_to_stderr() -> Iterator[None]:
    """Send whatever is printed meanwhile to stderr, by Python or by a native library."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        with suppress(OSError, TypeError, AttributeError):
            # C's own buffer would otherwise be written at exit, after the JSON.
            ctypes.CDLL(None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)


@contextmanager
def interruptible() -> Iterator[None]:
    """Let Ctrl-C end the process at once. Python's handler would wait for a native solver."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
