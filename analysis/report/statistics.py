"""The summaries that benchmark papers use."""

import math
from typing import Any

import numpy as np

from blockclique.arrays import Floats

FITTED_SIZES = 3
SHORTEST_SPAN = 3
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
    """The least-squares exponent over the largest sizes, where start-up costs matter least."""
    sizes, values = np.asarray(sizes, dtype=float), np.asarray(values, dtype=float)
    largest = np.argsort(sizes)[-FITTED_SIZES:]
    if len(np.unique(sizes[largest])) < FITTED_SIZES:
        return math.nan
    if sizes[largest[-1]] < SHORTEST_SPAN * sizes[largest[0]]:
        return math.nan
    return float(np.polyfit(np.log(sizes[largest]), np.log(values[largest]), 1)[0])
