"""Random numbers that depend only on a seed, an item's number and a label.

They are SplitMix64 hashes in plain integer arithmetic. So they are the same on every platform
and with every numpy, and a clique keeps its data whichever other cliques are built.
"""

import zlib
from typing import Any

import numpy as np

from blockclique.arrays import Bools, Floats, Ints

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def _mix(state: Ints) -> Ints:
    state = state + _GOLDEN
    state ^= state >> np.uint64(30)
    state *= np.uint64(0xBF58476D1CE4E5B9)
    state ^= state >> np.uint64(27)
    state *= np.uint64(0x94D049BB133111EB)
    state ^= state >> np.uint64(31)
    return state


class Draws:
    """One stream for each item. A draw has a row for each item, and `width` columns if given."""

    def __init__(self, seed: int, items: Any) -> None:
        base = _mix(np.array([seed], dtype=np.uint64))
        self._keys = _mix(base + np.asarray(items).astype(np.uint64) * _GOLDEN)

    def bits(self, label: str, width: int | None = None) -> Ints:
        """64 random bits. Draws with different labels are independent."""
        columns = np.arange(1 if width is None else width, dtype=np.uint64)
        salt = _mix(columns + np.uint64(zlib.crc32(label.encode()) << 32))
        return _mix(self._keys + salt if width is None else self._keys[:, None] + salt)

    def below(self, label: str, count: Any, width: int | None = None) -> Ints:
        """Whole numbers from 0 to `count - 1`."""
        scaled = (self.bits(label, width) >> np.uint64(32)) * np.asarray(count).astype(np.uint64)
        return (scaled >> np.uint64(32)).view(np.int64)

    def between(self, label: str, low: int, high: int, width: int | None = None) -> Floats:
        """Whole numbers from `low` to `high`, as floats."""
        return self.below(label, high - low + 1, width) + float(low)

    def signed(self, label: str, high: int, width: int | None = None) -> Floats:
        """Whole numbers from `-high` to `high`, never 0."""
        values = self.between(label, -high, high - 1, width)
        return values + (values >= 0)

    def chance(self, label: str, share: Any, width: int | None = None) -> Bools:
        """True with probability `share`."""
        return (self.bits(label, width) >> np.uint64(32)) < share * 2.0**32
