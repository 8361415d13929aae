"""A problem together with what is known about it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blockclique.arrays import Floats
from blockclique.problem import Problem


@dataclass(frozen=True, eq=False)
class Instance:
    """What a generator or `prove` returns, and what an `.npz` file keeps. None means unknown.

    Values are in the problem's own sense. For a minimisation, inf means infeasible and -inf
    unbounded; for a maximisation it is the other way round.
    """

    problem: Problem
    optimum: float | None = None
    """The optimal value of the QOP."""
    x: Floats | None = field(default=None, repr=False)
    """A point that attains `optimum`."""
    dnn: float | None = None
    """The value of the DNN relaxation. It differs from `optimum` on a gap family."""
    certificate: dict[str, NDArray[Any]] | None = field(default=None, repr=False)
    """The proof of `optimum` or `bracket`, as numeric arrays; see `check_certificate`."""
    parameters: dict[str, Any] = field(default_factory=dict)
    """The generator's family, version and arguments, as JSON values."""
    bracket: tuple[float, float] | None = None
    """`(low, high)` with `low <= optimum <= high`. A side that is not proved is infinite."""

    def scaled_error(self, value: float, reference: float | None = None) -> float | None:
        """`|value - reference| / max(1, sum of the objective's |terms| at x)`.

        Without a known x, `|reference|` stands for the sum.

        Args:
            value: The value to judge.
            reference: The right value; by default the optimum.

        Returns:
            The error, or None without a reference.
        """
        reference = self.optimum if reference is None else reference
        if reference is None:
            return None
        if not (np.isfinite(value) and np.isfinite(reference)):
            return 0.0 if value == reference else np.inf
        scale = abs(reference) if self.x is None else self.problem.magnitude(self.x)
        return float(abs(value - reference) / max(1.0, scale))
