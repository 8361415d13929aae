"""The one place where text files are decompressed, decoded and written."""

import codecs
import gzip
import io
import math
import os
import re
import warnings
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import islice
from typing import Any, BinaryIO

from blockclique.errors import InputError
from blockclique.formats import limits
from blockclique.formats.atomic import atomic_write
from blockclique.formats.choices import FilePath

_CHUNK = 2**20
# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
# A byte that is not UTF-8 is read as Windows-1252. The choice only changes how a name looks.
_STRAY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


class Source:
    """A file's text, with "\\n" for every line end, and errors that name the file and the line."""

    def __init__(self, path: FilePath, text: str) -> None:
        self.path = path
        self.text = text
        self.line = 1
        """The line that `lines` gave last."""

    def lines(self) -> Iterator[str]:
        """The lines that are not blank, split a chunk at a time to keep memory flat."""
        start = number = 0
        while start < len(self.text):
            stop = self.text.find("\n", start + _CHUNK)
            stop = len(self.text) if stop < 0 else stop
            for line in self.text[start:stop].split("\n"):
                number += 1
                if line and not line.isspace():
                    self.line = number
                    yield line
            start = stop + 1

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(f"{self.path}, line {line or self.line}: {cause}")

    def warn(self, doubt: str) -> None:
        warnings.warn(f"{self.path}: {doubt}", stacklevel=2)

    def error_at(self, position: int, cause: str) -> InputError:
        return self.error(cause, self.line_at(position))

    def line_at(self, position: int) -> int:
        return self.text.count("\n", 0, position) + 1

    def number(self, word: str, what: str, *, infinite: bool = False) -> float:
        """A real number, finite unless told otherwise. Fortran's `1D3` counts."""
        try:
            value = float(word)
        except ValueError:
            try:
                value = float(word.lower().replace("d", "e"))
            except ValueError:
                raise self.error(f"expected {what}, found {quoted(word)}") from None
        if "_" in word:
            raise self.error(f"expected {what}, found {quoted(word)}")
        if math.isfinite(value) or (infinite and math.isinf(value)):
            return value
        kind = "NaN, not a number" if math.isnan(value) else "not finite"
        raise self.error(f"{what} is {quoted(word)}, which is {kind}")

    def whole(self, word: str, what: str) -> int:
        digits = word.removeprefix("+")
        if not (digits.isdecimal() and len(digits) < 100):
            raise self.error(f"expected {what} (a whole number, 0 or more), found {quoted(word)}")
        return int(digits)

    def count(self, word: str, what: str, limit: int) -> int:
        return self.within(self.whole(word, f"the number of {what}"), what, limit)

    def within(self, count: int, what: str, limit: int) -> int:
        if count > limit:
            raise self.error(f"{count:,} {what} are more than the limit of {limit:,}")
        return count

    def index(self, word: str, what: str, count: int) -> int:
        """An index that the file counts from 1, counted from 0."""
        index = self.whole(word, what)
        if not 1 <= index <= count:
            raise self.error(f"{what} is {index}, out of the range 1 to {count}")
        return index - 1


def quoted(word: str) -> str:
    """A piece of a file, short and without control characters, for a message."""
    return repr(word if len(word) <= 60 else word[:57] + "...")


def read_text(path: FilePath) -> Source:
    """A file's text, decompressed and decoded. An empty or a binary file is refused."""
    source = Source(path, _decode(path, read_bytes(path)))
    if not source.text or source.text.isspace():
        raise source.error("the file is empty")
    if (position := source.text.find("\0")) >= 0:
        raise source.error_at(position, "binary data, where a text format was expected")
    return source


def read_bytes(path: FilePath) -> bytes:
    """A file's content, gunzipped if it starts as gzip does, whatever its name."""
    try:
        with open(path, "rb") as stream:
            size = os.fstat(stream.fileno()).st_size
            _check_size(path, size, size)
            # Only a pipe or a device has content but no size.
            data = stream.read() if size else b"".join(_chunks(path, stream, limits.BYTES))
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path}: cannot read: {getattr(error, 'strerror', error)}") from None
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        # A first pass keeps nothing, so that an archive without end takes no memory.
        size = sum(map(len, _chunks(path, gzip.GzipFile(fileobj=io.BytesIO(data)), len(data))))
        return gzip.GzipFile(fileobj=io.BytesIO(data)).read(size)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip data is cut off or damaged: {error}") from None


def write_lines(path: FilePath, lines: Iterable[str]) -> None:
    """Write UTF-8 lines whole or not at all, gzipped if the name ends in .gz."""
    remaining = iter(lines)
    with atomic_write(path) as file, ExitStack() as stack:
        stream = stack.enter_context(compressing(file)) if is_gzip_name(path) else file
        while batch := list(islice(remaining, 10_000)):
            stream.write(("\n".join(batch) + "\n").encode())


def is_gzip_name(path: FilePath) -> bool:
    """Whether the name ends in .gz, in any letter case."""
    return os.fspath(path).lower().endswith(".gz")


def compressing(file: BinaryIO) -> gzip.GzipFile:
    """Without a name or a time, so that equal content gives equal bytes."""
    return gzip.GzipFile(filename="", fileobj=file, mode="wb", compresslevel=6, mtime=0)


def spell(value: float) -> str:
    """The shortest text that reads back as exactly this number."""
    return repr(float(value) + 0.0).removesuffix(".0")


def entries(*arrays: Any) -> Iterator[tuple[Any, ...]]:
    """Parallel numpy arrays as tuples of Python numbers, without a list of them all."""
    return zip(*(array.data for array in arrays), strict=True)


def _chunks(path: FilePath, stream: io.BufferedIOBase, stored: int) -> Iterator[bytes]:
    size = 0
    while chunk := stream.read(_CHUNK):
        size += len(chunk)
        _check_size(path, stored, size)
        yield chunk


def _check_size(path: FilePath, stored: int, expanded: int) -> None:
    if fault := limits.size_fault(stored, expanded):
        raise InputError(f"{path}: {fault}")


def _decode(path: FilePath, data: bytes) -> str:
    encoding = next((name for marks, name in _MARKS if data.startswith(marks)), None)
    if encoding is None and re.match(rb"(?:[^\0]\0){2}|(?:\0[^\0]){2}", data):
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise InputError(f"{path}: cut-off or damaged {encoding}: {error.reason}") from None
        text = data.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    # DOS ends a file with Ctrl-Z.
    return text.lstrip("\ufeff").replace("\x1a", " ").replace("\N{MINUS SIGN}", "-")
