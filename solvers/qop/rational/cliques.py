"""Cliques of a sweep in rational arithmetic, with their children's exact values where known."""

import math
from typing import Any

import numpy as np

from blockclique.arrays import segment_ids
from blockclique.form import Form, Quadratics, Rows
from blockclique.solvers.checks.rationals import floats, rational, rounded_down, rounded_up
from blockclique.solvers.qop.rational.faces import Minimum
from blockclique.solvers.qop.rational.forms import TooMuchWork, exact_minimum
from blockclique.solvers.result import Status
from blockclique.solvers.run import Run
from blockclique.solvers.tree.cliques import Cliques
from blockclique.solvers.tree.retries import OVERFLOW
from blockclique.solvers.tree.side_problems import TOO_CLOSE
from blockclique.solvers.tree.solver import Diagonal, Solution
from blockclique.solvers.tree.table import Table

# Denominators multiply up a tree. A value longer than this goes up rounded.
MOST_BITS = 4000


class RationalCliques:
    """Solves cliques with rows and pairs only, or with diagonal data only."""

    def __init__(self, cliques: Cliques, run: Run) -> None:
        self.cliques, self.run = cliques, run
        self.eta: dict[int, Any] = {}
        """The cliques whose subtrees' values are known exactly."""

    def solve(self, clique: int, diagonal: Diagonal, work: float) -> Solution | None:
        """None if it would take more than about `work` operations."""
        slots, form = self.cliques.slots(clique), self.cliques.subproblem(clique, diagonal.value)
        doubt, known = diagonal.doubt(slots), self._exact_diagonal(clique)
        doubt[list(known)] = 0.0
        try:
            found = self._minimum(form, known, work)
            too_close = found.value == -math.inf and doubt.any()
            if too_close:
                highest = zip(diagonal.value[slots], doubt, strict=True)
                known |= {k: rational(low) + rational(d) for k, (low, d) in enumerate(highest) if d}
                found = self._minimum(form, known, work)
        except TooMuchWork:
            return None
        self.run.record("enumeration", "enumerated", Status.OPTIMAL)
        self.run.rational.append(True)
        if found.x is None:
            return Solution.infinite(found.value)
        point = floats(found.x) ** (0.5 if len(form.quadratics.i) else 1)
        solution = Solution(rounded_down(found.value), rounded_up(found.value), 0.0, point)
        if not np.isfinite(solution.value + point.sum()):
            return Solution(failure=OVERFLOW)
        if too_close:
            return solution._replace(bound=-np.inf, failure=TOO_CLOSE)
        if not doubt.any() and found.value.height_bits() <= MOST_BITS:
            self.eta[clique] = found.value
        return solution

    def sharpened(self, table: Table, total: Solution) -> Solution:
        """A sweep's total, without the rounding of the top cliques that are known exactly.

        That rounding is all there is to see where a large constant cancels against them.
        """
        tops = np.flatnonzero(~self.cliques.has_parent).tolist() if self.eta else []
        if not np.isfinite(total.bound) or not any(top in self.eta for top in tops):
            return total
        terms = (self.eta[top] if top in self.eta else rational(table.eta[top]) for top in tops)
        exact = sum(terms, rational(self.cliques.constant))
        rest = [top for top in tops if top not in self.eta]
        value, error = rounded_up(exact) + table.excess[rest].sum(), table.error[rest].sum()
        return total._replace(bound=rounded_down(exact), value=value, error=error)

    def _exact_diagonal(self, clique: int) -> dict[int, Any]:
        """By vertex, the entries all of whose children are known exactly."""
        slots, (start, children) = self.cliques.slots(clique), self.cliques.children
        known = {}
        for slot in slots.start + np.flatnonzero(np.diff(start[slots.start : slots.stop + 1])):
            below = children[start[slot] : start[slot + 1]].tolist()
            if all(child in self.eta for child in below):
                own = rational(self.cliques.diagonal[slot])
                known[int(slot - slots.start)] = sum((self.eta[child] for child in below), own)
        return known

    def _minimum(self, form: Form, diagonal: dict[int, Any], work: float) -> Minimum:
        if not len(form.quadratics.i):
            return exact_minimum(form, {(k, k): q for k, q in diagonal.items()}, self.run, work)
        found = exact_minimum(
            _in_squares(form), {(0, k): q / 2 for k, q in diagonal.items()}, self.run, work
        )
        return found if found.x is None else found._replace(x=found.x[: form.order])


def _in_squares(form: Form) -> Form:
    """A form whose data is all diagonal, as the linear program in the squares of its variables."""
    start, i, _, value, equality = form.quadratics
    (slack,) = np.nonzero(~equality)
    row = np.concatenate([segment_ids(start), slack])
    vertex = np.concatenate([i, form.order + np.arange(len(slack))])
    order = np.argsort(row, kind="stable")
    rows = Rows.of(row[order], vertex[order], np.append(value, np.ones(len(slack)))[order])
    return form._replace(
        order=form.order + len(slack),
        objective=form.objective._replace(i=0 * form.objective.i),
        rows=form.rows.followed_by(rows),
        quadratics=Quadratics.none(),
    )
