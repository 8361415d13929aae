"""The summaries that benchmark papers use."""

import math
from typing import Any

import numpy as np

from blockclique.arrays import Floats

FITTED_SIZES = 3
SHORTEST_SPAN = 4
ABOVE_OVERHEAD = 5
"""Overhead is then at most a fifth of any fitted value, and moves a slope by 0.1 over a decade."""
NORMAL_95 = 1.959964
SHIFT = 0.01
"""Seconds. Many jobs here take milliseconds, which the usual shift of 1 or 10 s would hide."""


def geometric_mean(values: Any, shift: float = 0.0) -> float:
    """`exp(mean(log(value + shift))) - shift`. The shift keeps tiny times from dominating."""
    values = np.asarray(values, dtype=float)
    return float(np.exp(np.log(values + shift).mean()) - shift) if len(values) else math.nan


def performance_ratios(seconds: Floats) -> Floats:
    """Dolan and Moré's ratios, for a row an instance and a column a setting. inf is unsolved."""
    best = seconds.min(axis=1, keepdims=True)
    return seconds / np.where(np.isfinite(best), best, 1.0)


def profile(ratios: Floats) -> tuple[Floats, Floats]:
    """The steps of one setting's profile: each ratio from 1, and the share solved within it."""
    steps = np.unique(np.append(ratios[np.isfinite(ratios)], 1.0))
    return steps, np.searchsorted(np.sort(ratios), steps, side="right") / len(ratios)


def wilson_interval(successes: float, count: int) -> tuple[float, float]:
    """The 95% interval of a share, which unlike the usual one is not empty at none or at all."""
    square = NORMAL_95**2
    middle = (successes + square / 2) / (count + square)
    half = math.sqrt(square * (successes * (count - successes) / count + square / 4))
    return max(middle - half / (count + square), 0.0), min(middle + half / (count + square), 1.0)


def slope(sizes: Any, values: Any, overhead: float = 0.0) -> float:
    """The least-squares exponent over the largest sizes.

    NaN if the sizes are too few or too close, since noise would then pass for growth, or if one of
    their values is near `overhead`, which is at least the cost that does not grow.
    """
    sizes, values = np.asarray(sizes, dtype=float), np.asarray(values, dtype=float)
    falling = np.unique(sizes)[::-1][FITTED_SIZES - 1 :]
    starts = falling[falling * SHORTEST_SPAN <= sizes.max(initial=0)]
    if not len(starts):
        return math.nan
    fitted = sizes >= starts[0]
    if values[fitted].min() < ABOVE_OVERHEAD * overhead:
        return math.nan
    return float(np.polyfit(np.log(sizes[fitted]), np.log(values[fitted]), 1)[0])
