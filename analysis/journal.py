"""An append-only file of rows that survives a kill, a full disk and a second writer."""

import json
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Generic

from blockclique.analysis.jsonl import RowType, encode, read_rows
from blockclique.errors import InputError
from blockclique.formats.atomic import atomic_write


class Journal(Generic[RowType]):
    """A context manager that holds the file's lock. The kernel frees it if the holder dies."""

    def __init__(self, path: Path, kind: type[RowType]) -> None:
        self.path = path
        self.kind = kind
        self.rows: list[RowType] = []
        self._descriptor = -1

    def __enter__(self) -> "Journal[RowType]":
        if os.name != "posix":
            raise InputError("campaigns and stress tests need Linux or macOS; on Windows use WSL")
        self._open()
        return self

    def __exit__(self, *_: Any) -> None:
        self._close()

    def append(self, row: RowType) -> None:
        """On return the row is on the disk. On failure the file is as it was."""
        size = os.fstat(self._descriptor).st_size
        try:
            pending = encode(row)
            while pending:
                pending = pending[os.write(self._descriptor, pending) :]
            os.fsync(self._descriptor)
        except OSError as error:
            with suppress(OSError):
                os.ftruncate(self._descriptor, size)
            raise InputError(
                f"{self.path}: cannot write: {error.strerror}. The {len(self.rows)} finished rows "
                "are safe; make room and give the same command"
            ) from None
        self.rows.append(row)

    def discard(self, unwanted: Callable[[RowType], bool]) -> None:
        """Remove rows. The others keep their bytes, and so any field of a later release."""
        if not any(map(unwanted, self.rows)):
            return
        lines = [line for line in self.path.read_bytes().split(b"\n") if line.strip()]
        with atomic_write(self.path) as stream:
            for line, row in zip(lines, self.rows, strict=True):
                if not unwanted(row):
                    stream.write(line + b"\n")
        self._close()
        self._open()

    def _open(self) -> None:
        import fcntl

        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._descriptor = os.open(self.path, os.O_RDWR | os.O_CREAT | os.O_APPEND, 0o666)
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if not os.path.samestat(os.fstat(self._descriptor), self.path.stat()):
                raise BlockingIOError  # The other run replaced the file just now.
            self.rows = read_rows(self.path, self.kind)
            self._mend_last_line()
        except BlockingIOError:
            self._close()
            raise InputError(
                f"{self.path.parent}: another run is writing to this folder; "
                "wait for it, or choose another"
            ) from None
        except OSError as error:
            self._close()
            cause = "not a folder" if isinstance(error, FileExistsError) else error.strerror
            raise InputError(f"{error.filename or self.path}: cannot write: {cause}") from None
        except BaseException:
            self._close()
            raise

    def _mend_last_line(self) -> None:
        whole, newline, tail = self.path.read_bytes().rpartition(b"\n")
        if not tail:
            return
        try:
            json.loads(tail)
        except (ValueError, RecursionError):
            if not self.rows and not tail.startswith((b"{", b"\0")):
                raise InputError(f"{self.path}: not a file of rows; move it away") from None
            os.ftruncate(self._descriptor, len(whole) + len(newline))
        else:
            os.write(self._descriptor, b"\n")

    def _close(self) -> None:
        if self._descriptor >= 0:
            os.close(self._descriptor)
            self._descriptor = -1
