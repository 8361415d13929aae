"""Sums of products that lose nothing to cancellation."""

import numpy as np

from blockclique.arrays import Bools, Floats, Ints, as_indices
from blockclique.jit import compiled, compiled_in_place

# Dekker's constant, 2^27 + 1, which cuts a double into two halves whose products are exact.
SPLITTER = 134217729.0


def precise_sums(
    group: Ints, count: int, a: Floats, b: Floats, c: Floats | None = None
) -> tuple[Floats, Bools]:
    """By group, the sum of `a * b * c`, and whether that float is the sum exactly.

    Each sum is carried in three doubles, so it is right to its last place unless its terms cancel
    by a factor of 1e30.
    """
    a, b, c = (np.require(f, float, "CW") for f in (a, b, np.ones(len(a)) if c is None else c))
    return _sums(as_indices(group), int(count), a, b, c)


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


@compiled
def _sums(group: Ints, count: int, a: Floats, b: Floats, c: Floats) -> tuple[Floats, Bools]:
    high, middle = np.zeros(count, np.float64), np.zeros(count, np.float64)
    low, exact = np.zeros(count, np.float64), np.zeros(count, np.bool_)
    for g in range(count):
        exact[g] = True
    for t in range(len(group)):
        if a[t] * b[t] * c[t] == 0:
            continue
        g = group[t]
        first, second = _two_product(a[t], b[t])
        for piece in _two_product(first, c[t]) + _two_product(second, c[t]):
            if piece != 0:
                high[g], lost = two_sum(high[g], piece)
                middle[g], lost = two_sum(middle[g], lost)
                low[g] += lost
                exact[g] &= lost == 0
    for g in range(count):
        if abs(high[g]) < np.inf:
            total, lost = two_sum(high[g], middle[g])
            high[g] = total + (lost + low[g])
            exact[g] &= lost == 0
    return high, exact
