"""Dataclass rows as lines of strict JSON, and as a DataFrame."""

import json
import math
import typing
from collections.abc import Mapping
from dataclasses import MISSING, asdict, fields
from pathlib import Path
from typing import Any, TypeVar

from blockclique.errors import InputError

VERSION = 2
"""Of campaign rows, stress trials and cases. Version 1 judged by the scaled error."""
RowType = TypeVar("RowType")


def strict(value: Any) -> Any:
    """JSON has no infinity, so it is written as the string "inf" or "-inf". NaN is null."""
    if isinstance(value, Mapping):
        return {str(key): strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if hasattr(value, "tolist"):
        return strict(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def encode(row: Any) -> bytes:
    """One line of the file."""
    return json.dumps(strict(asdict(row)), allow_nan=False, separators=(",", ":")).encode() + b"\n"


def base_types(kind: Any) -> dict[str, type]:
    """For each field of a row type, its type without `| None` and without parameters."""
    types = {}
    for name, hint in typing.get_type_hints(kind).items():
        options = typing.get_args(hint)
        first = options[0] if type(None) in options else hint
        types[name] = typing.get_origin(first) or first
    return types


def read_rows(path: Path, kind: type[RowType]) -> list[RowType]:
    """All rows of a file. A torn last line, left by a writer that was killed, is skipped."""
    try:
        lines = path.read_bytes().removeprefix(b"\xef\xbb\xbf").split(b"\n")
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from None
    types = base_types(kind)
    defaults = {entry.name: entry.default for entry in fields(kind)}  # type: ignore[arg-type]
    rows = []
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        try:
            record = json.loads(line)
        except (ValueError, RecursionError):
            if number == len(lines):
                break
            raise InputError(
                f"{path}, line {number}: not JSON. Mend or delete the line; "
                "a deleted job is run again"
            ) from None
        try:
            rows.append(kind(**_checked(record, types, defaults)))
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"{path}, line {number}: not a row of this file: {error}") from None
    return rows


def _checked(record: Any, types: dict[str, type], defaults: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(record, dict) or not isinstance(record.get("version"), int):
        raise ValueError("it has no version")
    if record["version"] > VERSION:
        raise ValueError(f"its version is {record['version']}; upgrade blockclique to read it")
    values = {}
    for name, value in record.items():
        if name not in types or (value is None and defaults[name] is not MISSING):
            continue
        if types[name] is float and (isinstance(value, int) or value in ("inf", "-inf")):
            value = float(value)
        if not isinstance(value, types[name]):
            raise ValueError(f"{name} is {value!r}; expected {types[name].__name__}")
        values[name] = value
    return values


def to_frame(rows: list[Any], kind: Any, spread: Mapping[str, tuple[str, ...]]) -> Any:
    """One typed column a field. A dict in `spread` becomes columns `field.key`, at least those
    listed; any other dict or list becomes JSON text, so that one can group by it."""
    import pandas as pd

    dtypes = {float: "float64", int: "Int64", bool: "bool"}
    columns = {}
    for name, base in base_types(kind).items():
        values = [getattr(row, name) for row in rows]
        if name in spread:
            for key in dict.fromkeys([*spread[name], *(key for item in values for key in item)]):
                numbers = pd.Series([item.get(key) for item in values], dtype=object)
                columns[f"{name}.{key}"] = pd.to_numeric(numbers, errors="coerce").astype(float)
        elif base in (dict, list):
            texts = [json.dumps(item, sort_keys=True) if item else "" for item in values]
            columns[name] = pd.Series(texts, dtype=str)
        else:
            columns[name] = pd.Series(values, dtype=dtypes.get(base, str))
    return pd.DataFrame(columns)
