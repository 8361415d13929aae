"""Exact arithmetic on arrays of floats, each of which is an integer times a power of two."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from blockclique.arrays import Floats, Ints
from blockclique.proof.tables import require

WORD = 62
# Honest numbers stay far below the first, or else are few. The second is 2 GB in one array.
LONG_BITS, MOST_BITS = 1024, 2**34


@dataclass(frozen=True)
class Dyadic:
    """`whole * 2**exponent`. Machine integers while `bits` bounds them safely, then Python's."""

    whole: Any
    exponent: int
    bits: int

    @classmethod
    def of(cls, values: Any) -> "Dyadic":
        """The exact values of finite doubles."""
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
        """The parts one after another."""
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

    def __abs__(self) -> "Dyadic":
        return Dyadic(np.abs(self.whole), self.exponent, self.bits)

    def __mul__(self, other: "Dyadic") -> "Dyadic":
        bits = self.bits + other.bits
        whole = _widened(self.whole, bits) * _widened(other.whole, bits)
        return Dyadic(whole, self.exponent + other.exponent, bits)

    def signs(self) -> Ints:
        """-1, 0 or 1 for each number."""
        return (self.whole > 0).astype(np.int8) - (self.whole < 0)

    def rounded(self) -> Floats:
        """The nearest doubles, for those who write certificates. No check uses them."""
        if self.bits <= WORD:
            return np.ldexp(self.whole.astype(float), self.exponent)
        return ((self.whole << max(self.exponent, 0)) / (1 << max(-self.exponent, 0))).astype(float)

    def limbs(self, width: int) -> list[Ints]:
        """`whole` as signed machine integers of `width` bits, the lowest first."""
        size, sign, mask = np.abs(self.whole), self.signs(), (1 << width) - 1
        return [((size >> at) & mask).astype(np.int64) * sign for at in range(0, self.bits, width)]

    def sums(self, group: Ints, count: int) -> "Dyadic":
        """The sum of each of `count` groups."""
        bits = self.bits + int(np.bincount(group).max(initial=0)).bit_length()
        whole = _widened(self.whole, bits)
        result = np.zeros(count, dtype=whole.dtype)
        np.add.at(result, group, whole)
        return Dyadic(result, self.exponent, bits)


def rounded_towards(value: Fraction, towards: float) -> float:
    """The nearest double on the side of `towards`, which is -inf or inf."""
    nearest = float(value)
    is_short = nearest < value if towards > 0 else nearest > value
    return math.nextafter(nearest, towards) if is_short else nearest


def _widened(whole: Any, bits: int) -> Any:
    fits = bits <= LONG_BITS or bits * len(whole) <= MOST_BITS
    require(fits, f"the proof is oversized: it needs {len(whole):,} numbers of {bits:,} bits")
    return whole.astype(object if bits > WORD else np.int64, copy=False)
