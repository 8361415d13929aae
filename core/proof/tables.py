"""A certificate's arrays, read with every check of their shape and range."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from blockclique.arrays import Floats, Ints, offsets, segment_ids

DIGIT_BITS = 32
# Determinants of a few hundred rows of doubles fit. Longer integers only slow the check.
MOST_DIGITS = 1024


class Refused(Exception):
    """The certificate does not prove what is stated. The message names the step that failed."""


def require(holds: Any, failure: str) -> None:
    """Refuse the certificate, with the reason `failure`, unless all of `holds` is true."""
    if not np.all(holds):
        raise Refused(failure)


def finite_vector(label: str, data: Any, length: int | None = None) -> Floats:
    """`data` as doubles. Refuses, by the name `label`, all but `length` finite numbers."""
    try:
        array = np.asarray(data)
    except ValueError:
        array = np.asarray(None)
    require(array.dtype.kind in "biuf" and array.ndim == 1, f"{label} is not a vector of numbers")
    require(length in (None, len(array)), f"{label} has {len(array)} entries, not {length}")
    array = array.astype(np.float64, copy=False)
    require(np.isfinite(array), f"{label} is not finite")
    return array


class Tables:
    """The arrays whose names begin with `prefix`. A missing array is empty."""

    def __init__(self, arrays: Mapping[str, Any], prefix: str = "") -> None:
        self.arrays, self.prefix = arrays, prefix

    def numbers(self, key: str, length: int | None = None) -> Floats:
        """The finite numbers under `key`, of which there must be `length` if that is given."""
        key = self.prefix + key
        return finite_vector(f"the certificate's {key}", self.arrays.get(key, ()), length)

    def weights(self, table: str) -> Floats:
        """The column `weight` of a table, which must be positive."""
        weights = self.numbers(f"{table}.weight")
        require(weights > 0, f"a weight in {self.prefix}{table}.weight is not positive")
        return weights

    def indices(self, key: str, count: int, length: int | None = None, low: int = 0) -> Ints:
        """The whole numbers under `key`, each at least `low` and below `count`."""
        values = self.numbers(key, length)
        is_index = (values >= low) & (values < count) & (values % 1 == 0)
        require(is_index, f"{self.prefix}{key} is out of range")
        return values.astype(np.int64)

    def integers(self, key: str, length: int) -> Any:
        """`length` Python integers, each stored as its signed digits, the lowest first."""
        counts = self.indices(f"{key}.length", MOST_DIGITS + 1, length)
        start, base = offsets(counts), 2**DIGIT_BITS
        digits = self.indices(f"{key}.digit", base, int(start[-1]), low=1 - base)
        owner = segment_ids(start)
        shifts = DIGIT_BITS * (np.arange(len(digits)) - start[owner])
        result = np.zeros(length, dtype=object)
        np.add.at(result, owner, digits.astype(object) << shifts.astype(object))
        return result


def integer_arrays(key: str, integers: Iterable[int]) -> dict[str, Ints]:
    """The two arrays from which `Tables.integers(key, ...)` reads these integers."""
    values = [int(value) for value in integers]
    counts = [-(-value.bit_length() // DIGIT_BITS) for value in values]
    packed = b"".join(
        abs(value).to_bytes(count * DIGIT_BITS // 8, "little")
        for value, count in zip(values, counts, strict=True)
    )
    signs = np.repeat(np.array([-1 if value < 0 else 1 for value in values], np.int64), counts)
    digits = np.frombuffer(packed, dtype="<u4") * signs
    return {f"{key}.length": np.array(counts, dtype=np.int32), f"{key}.digit": digits}
