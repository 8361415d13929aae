"""The summaries that benchmark papers use."""

import math
from typing import Any

import numpy as np

from blockclique.arrays import Floats

FITTED_SIZES = 3
SHORTEST_SPAN = 4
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


def slope(sizes: Any, values: Any) -> float:
    """The least-squares exponent over the largest sizes, where start-up costs matter least.

    NaN if the sizes are too few or too close, since noise would then pass for growth.
    """
    sizes, values = np.asarray(sizes, dtype=float), np.asarray(values, dtype=float)
    falling = np.unique(sizes)[::-1][FITTED_SIZES - 1 :]
    starts = falling[falling * SHORTEST_SPAN <= sizes.max(initial=0)]
    if not len(starts):
        return math.nan
    fitted = sizes >= starts[0]
    return float(np.polyfit(np.log(sizes[fitted]), np.log(values[fitted]), 1)[0])
