"""What a method found, in the sense of a minimisation, before the verdict on it."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from blockclique.arrays import Bools, Floats
from blockclique.solvers.checks.tolerances import FEASIBILITY
from blockclique.solvers.dnn.matrices import BlockMatrix
from blockclique.solvers.exactness.report import Certificate
from blockclique.solvers.result import Failure
from blockclique.solvers.run import Run
from blockclique.solvers.tree.cliques import FEW_CLIQUES
from blockclique.solvers.tree.decomposition import Decomposition
from blockclique.solvers.tree.feasibility import restore
from blockclique.solvers.tree.solver import Solution
from blockclique.solvers.tree.table import Table


@dataclass
class Outcome:
    """The optimum of what the method solves lies between `bound` and `value + error`."""

    bound: float = -np.inf
    value: float = np.nan
    error: float = np.inf
    failure: Failure | None = None
    x: Floats | None = None
    """In the user's variables, checked feasible."""
    is_witness: bool = False
    """Whether x is feasible to rounding, so that the optimum is at most its cost."""
    cost: float = np.inf
    """The objective at x."""
    x_magnitude: float = np.inf
    """The size of its terms there."""
    violation: float | None = None
    matrix: BlockMatrix | None = None
    exactness: Certificate | None = None
    reference: Solution | None = None
    """The QOP's value, if the sweep for the exactness report came by it."""
    may_borrow: bool = False
    """Whether that value's bound may confirm the solver's answer."""
    magnitude: float = np.inf
    """The size of the objective's terms at `matrix`."""
    looseness: float = 0.0
    """What any bound must give up, because the form forgave rounding in a constraint."""
    weights: Floats = field(default_factory=lambda: np.ones(1))
    """By clique of the sweep, the square of its anchor: how much its error counts."""
    doubtful: Bools = field(default_factory=lambda: np.zeros(1, dtype=bool))
    """By clique of the sweep, whether its answer is not to be believed without further care."""

    @classmethod
    def of(cls, parts: Decomposition, table: Table) -> "Outcome":
        total, cliques = parts.total(table), table.cliques
        outcome = cls(total.bound, total.value, total.error, total.failure)
        values = cliques.descend(table.point)
        outcome.weights, outcome.doubtful = (
            values[cliques.anchors] ** 2,
            np.zeros(len(cliques), bool),
        )
        if len(parts.standard.looseness.vertex) and np.isfinite(total.value):
            y, (i, j, value) = cliques.by_vertex(values), parts.standard.form.objective
            gradient = np.bincount(np.r_[i, j], np.r_[value * y[j], value * y[i]], len(y))
            outcome.looseness = 2 * parts.standard.looseness.worth(y, gradient.astype(float))
        return outcome

    def offer(
        self, parts: Decomposition, run: Run, point: Floats, judged: Bools | bool = False
    ) -> Bools:
        """Keep a point, by slot at anchor 1, if it is feasible and better than the one in hand.

        Returns the cliques in which it could not be made feasible to rounding. Those that are
        `judged` are taken as they are.
        """
        cliques = parts.cliques
        values = cliques.descend(point)
        # Most points need no moving, so another worker measures this one meanwhile.
        unmoved = run.ahead(partial(_measure, parts, values), len(cliques) > FEW_CLIQUES)
        moved, failed = restore(
            parts.presolve, point, (values[cliques.anchors] > 0) & ~np.asarray(judged)
        )
        found = unmoved() if moved is point else _measure(parts, cliques.descend(moved))
        if found:
            (x, violation, cost), is_witness = found, not failed.any()
            if self.x is None or (not is_witness, cost) < (not self.is_witness, self.cost):
                self.x, self.is_witness, self.cost, self.violation = x, is_witness, cost, violation
                self.x_magnitude = parts.problem.magnitude(x)
        return failed


def _measure(parts: Decomposition, values: Floats) -> tuple[Floats, float, float] | None:
    """The user's point for these values by slot, its violation and its cost, if it is feasible."""
    standard, problem = parts.standard, parts.problem
    x = standard.user_point(parts.cliques.by_vertex(values))
    x = np.clip(np.where(problem.binary, np.round(x), x), problem.lower, problem.upper)
    if not (violation := problem.violation(x)) <= FEASIBILITY:
        return None
    return x, violation, standard.sign * problem.objective(x)
