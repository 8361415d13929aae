"""What a method found, in the sense of a minimisation, before the verdict on it."""

from dataclasses import dataclass

import numpy as np

from blockclique.arrays import Floats
from blockclique.solvers.checks.tolerances import FEASIBILITY
from blockclique.solvers.dnn.matrices import BlockMatrix
from blockclique.solvers.exactness.report import Certificate
from blockclique.solvers.result import Failure
from blockclique.solvers.tree.solver import Solution
from blockclique.standard import StandardForm


@dataclass
class Outcome:
    """The optimum of what the method solves lies between `bound` and `value + error`."""

    bound: float = -np.inf
    value: float = np.nan
    error: float = np.inf
    failure: Failure | None = None
    x: Floats | None = None
    """In the user's variables, checked feasible."""
    cost: float = np.inf
    """The objective at x."""
    violation: float | None = None
    matrix: BlockMatrix | None = None
    exactness: Certificate | None = None
    reference: Solution | None = None
    """The QOP's value, if the sweep for the exactness report came by it."""
    magnitude: float = np.inf
    """The size of the objective's terms at `matrix`."""

    @classmethod
    def of(cls, total: Solution) -> "Outcome":
        return cls(total.bound, total.value, total.error, total.failure)

    def offer(self, standard: StandardForm, y: Floats) -> None:
        """Keep a point of the standard form, if it is feasible and better than the one in hand."""
        x, problem = standard.user_point(y), standard.problem
        x = np.clip(np.where(problem.binary, np.round(x), x), problem.lower, problem.upper)
        violation = problem.violation(x)
        if violation <= FEASIBILITY:
            cost = standard.sign * problem.objective(x)
            if self.x is None or cost < self.cost:
                self.x, self.cost, self.violation = x, cost, violation
