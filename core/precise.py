"""Sums of products that lose nothing to cancellation."""

from typing import Any

import numpy as np

from blockclique.arrays import Bools, Floats, Ints, as_indices
from blockclique.jit import compiled_in_place

# Dekker's constant, 2^27 + 1, which cuts a double into two halves whose products are exact.
SPLITTER = 134217729.0

Sum = tuple[float, float, float, bool]
"""Three doubles, each with what the one before has lost; and whether the third is still unused."""


def precise_sums(
    group: Ints, count: int, a: Floats, b: Floats, c: Floats | None = None
) -> tuple[Floats, Bools]:
    """By group, the sum of `a * b * c`, and whether that float is the sum exactly.

    Each sum is carried in three doubles, so it is right to its last place unless its terms cancel
    by a factor of 1e30.
    """
    a, b, c = (
        np.require(f, float, ("C", "W")) for f in (a, b, np.ones(len(a)) if c is None else c)
    )
    parts, exact = np.zeros((3, count)), np.ones(count, dtype=bool)
    _sums(as_indices(group), a, b, c, parts, exact)
    return parts[0], exact


def precise_quadratic(Q: Any, c: Floats, constant: float, x: Floats) -> float:
    """`x'Qx + c'x + constant` for a CSR matrix Q, summed as in `precise_sums`."""
    entries, c, x = (np.require(array, float, ("C", "W")) for array in (Q.data, c, x))
    return _quadratic(as_indices(Q.indptr), as_indices(Q.indices), entries, c, float(constant), x)


@compiled_in_place
def two_sum(a: float, b: float) -> tuple[float, float]:
    """The rounded sum, and what the rounding lost (Knuth)."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


@compiled_in_place
def _two_product(a: float, b: float) -> tuple[float, float]:
    product, big_a, big_b = a * b, SPLITTER * a, SPLITTER * b
    high_a, high_b = big_a - (big_a - a), big_b - (big_b - b)
    low_a, low_b = a - high_a, b - high_b
    lost = low_a * low_b - (((product - high_a * high_b) - low_a * high_b) - high_a * low_b)
    # Near overflow the halves do not exist.
    return product, lost if abs(lost) < np.inf else 0.0


@compiled_in_place
def _add(total: Sum, a: float, b: float, c: float) -> Sum:
    high, middle, low, exact = total
    if a * b * c == 0:
        return total
    first, second = _two_product(a, b)
    for piece in _two_product(first, c) + _two_product(second, c):
        if piece != 0:
            high, lost = two_sum(high, piece)
            middle, lost = two_sum(middle, lost)
            low, exact = low + lost, exact and lost == 0
    return high, middle, low, exact


@compiled_in_place
def _rounded(total: Sum) -> tuple[float, bool]:
    high, middle, low, exact = total
    if not abs(high) < np.inf:
        return high, False
    high, lost = two_sum(high, middle)
    return high + (lost + low), exact and lost == 0


@compiled_in_place
def _sums(group: Ints, a: Floats, b: Floats, c: Floats, parts: Floats, exact: Bools) -> None:
    for t in range(len(group)):
        g = group[t]
        total = (parts[0, g], parts[1, g], parts[2, g], exact[g])
        parts[0, g], parts[1, g], parts[2, g], exact[g] = _add(total, a[t], b[t], c[t])
    for g in range(len(exact)):
        parts[0, g], exact[g] = _rounded((parts[0, g], parts[1, g], parts[2, g], exact[g]))


@compiled_in_place
def _quadratic(
    start: Ints, column: Ints, entry: Floats, c: Floats, constant: float, x: Floats
) -> float:
    total = (constant, 0.0, 0.0, True)
    for i in range(len(x)):
        if x[i] != 0:
            total = _add(total, c[i], x[i], 1.0)
            for t in range(start[i], start[i + 1]):
                total = _add(total, entry[t], x[i], x[column[t]])
    return _rounded(total)[0]
