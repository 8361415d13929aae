"""The time that a step of the search may take."""

import time
from typing import NamedTuple


class Clock(NamedTuple):
    """A deadline on `time.perf_counter`, infinite if there is none."""

    deadline: float = float("inf")

    def left(self) -> float:
        """Seconds, never negative."""
        return max(self.deadline - time.perf_counter(), 0.0)

    def expired(self) -> bool:
        """Whether no time is left."""
        return not self.left()

    def share(self, fraction: float) -> "Clock":
        """A clock that ends after this fraction of the time left."""
        return Clock(min(self.deadline, time.perf_counter() + fraction * self.left()))
