"""Exact arithmetic on arrays of floats, each of which is an integer times a power of two."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from blockclique.arrays import Ints

_WORD = 62


@dataclass(frozen=True)
class Dyadic:
    """`whole * 2**exponent`. Machine integers while `bits` bounds them safely, then Python's."""

    whole: Any
    exponent: int
    bits: int

    @classmethod
    def of(cls, values: Any) -> "Dyadic":
        values = np.atleast_1d(np.asarray(values, dtype=np.float64))
        if not np.isfinite(values).all():
            raise ValueError("a number is not finite")
        used = values != 0
        if not used.any():
            return cls(np.zeros(len(values), dtype=np.int64), 0, 0)
        fraction, top = np.frexp(values)
        mantissa = np.ldexp(fraction, 53).astype(np.int64)
        trailing = np.frexp(mantissa & -mantissa)[1] - 1
        lowest = top - 53 + trailing
        exponent = int(lowest[used].min())
        bits = int(top[used].max()) - exponent
        odd = _widened(mantissa >> (trailing * used), bits)
        return cls(odd << _widened((lowest - exponent) * used, bits), exponent, bits)

    @classmethod
    def joined(cls, parts: Sequence["Dyadic"]) -> "Dyadic":
        exponent = min((part.exponent for part in parts if part.bits), default=0)
        shifts = [part.exponent - exponent if part.bits else 0 for part in parts]
        bits = max(part.bits + shift for part, shift in zip(parts, shifts, strict=True))
        wholes = [
            _widened(part.whole, bits) << shift for part, shift in zip(parts, shifts, strict=True)
        ]
        return cls(np.concatenate(wholes), exponent, bits)

    def __len__(self) -> int:
        return len(self.whole)

    def __getitem__(self, index: Any) -> "Dyadic":
        return Dyadic(self.whole[index], self.exponent, self.bits)

    def __neg__(self) -> "Dyadic":
        return Dyadic(-self.whole, self.exponent, self.bits)

    def __mul__(self, other: "Dyadic") -> "Dyadic":
        bits = self.bits + other.bits
        whole = _widened(self.whole, bits) * _widened(other.whole, bits)
        return Dyadic(whole, self.exponent + other.exponent, bits)

    def signs(self) -> Ints:
        return (self.whole > 0).astype(np.int8) - (self.whole < 0)

    def sums(self, group: Ints, count: int) -> "Dyadic":
        """The sum of each of `count` groups."""
        bits = self.bits + int(np.bincount(group).max(initial=0)).bit_length()
        whole = _widened(self.whole, bits)
        result = np.zeros(count, dtype=whole.dtype)
        np.add.at(result, group, whole)
        return Dyadic(result, self.exponent, bits)


def _widened(whole: Any, bits: int) -> Any:
    return whole.astype(object if bits > _WORD else np.int64, copy=False)
