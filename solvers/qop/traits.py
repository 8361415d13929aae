"""What each clique's data looks like: the hypotheses of the classes that need no solve."""

from functools import cached_property

import numpy as np

from blockclique.arrays import Bools, Floats, Ints, ranges, segment_ids
from blockclique.definite import may_be_copositive
from blockclique.form import Monomials
from blockclique.solvers.qop.convexity import are_semidefinite
from blockclique.solvers.qop.copositivity import is_copositive
from blockclique.solvers.tree.cliques import Cliques


class Traits:
    """Boolean arrays by clique, each computed when first asked for."""

    def __init__(self, cliques: Cliques) -> None:
        self.cliques = cliques
        self.has_pairs = np.diff(cliques.pair_start) > 0
        self.polyhedral = np.diff(cliques.quadratic_start) == 0
        """Only linear rows and complementarity."""

    def _none_at(self, slots: Ints) -> Bools:
        return np.bincount(self.cliques.clique_of[slots], minlength=len(self.cliques)) == 0

    @cached_property
    def only_quadratics(self) -> Bools:
        """No pairs, and no rows but those that fix a variable at zero."""
        rows = self.cliques.form.rows
        joining = rows.vertex[rows.start[:-1][np.diff(rows.start) > 1]]
        return self._none_at(joining) & ~self.has_pairs

    @cached_property
    def no_inequality(self) -> Bools:
        quadratics = self.cliques.form.quadratics
        return self._none_at(quadratics.i[quadratics.start[:-1][~quadratics.equality]])

    @cached_property
    def sign_constraints(self) -> Bools:
        start, i, j, value, equality = self.cliques.form.quadratics
        offending = (i != j) & ((value > 0) | equality[segment_ids(start)])
        return self.only_quadratics & self._none_at(i[offending])

    @cached_property
    def sign(self) -> Bools:
        objective = self.cliques.form.objective
        return self.sign_constraints & self._none_at(objective.i[objective.value > 0])

    @cached_property
    def lp(self) -> Bools:
        quadratics = self.cliques.form.quadratics
        diagonal = self._none_at(quadratics.i[quadratics.i != quadratics.j])
        return self.only_quadratics & diagonal & (np.diff(self.cliques.term_start) == 0)

    @cached_property
    def convex_constraints(self) -> Bools:
        """Off the anchor, each inequality is PSD and each quadratic equality is zero."""
        start, i, j, value, equality = self.cliques.form.quadratics
        off = ~self.cliques.is_anchor[i]
        constraint = segment_ids(start)[off]
        convex = are_semidefinite(constraint, len(equality), i[off], j[off], value[off])
        convex[constraint[equality[constraint]]] = False
        return self._none_at(i[start[:-1][~convex]]) & ~self.has_pairs

    @cached_property
    def largest_block(self) -> Ints:
        """The order of the largest block of the aggregated graph inside the clique."""
        tree = self.cliques.aggregated_tree
        largest = np.zeros(len(self.cliques), dtype=np.int64)
        np.maximum.at(largest, self.cliques.clique_of[tree.members[tree.start[:-1]]], tree.orders)
        return largest

    def convex_objective(self, batch: Ints, diagonal: Floats, dead: Bools) -> Bools:
        """Whether the objectives of these cliques are PSD off their anchors and dead slots."""
        cliques = self.cliques
        counts = cliques.term_start[batch + 1] - cliques.term_start[batch]
        i, j, value = cliques.form.objective.where(ranges(cliques.term_start[batch], counts))
        slots = ranges(cliques.start[batch], cliques.orders[batch])
        position = np.arange(len(batch))
        form = np.concatenate([position.repeat(counts), position.repeat(cliques.orders[batch])])
        i, j = np.concatenate([i, slots]), np.concatenate([j, slots])
        value = np.concatenate([value, diagonal[slots]])
        on = ~(cliques.is_anchor[i] | dead[i] | dead[j])
        return are_semidefinite(form[on], len(batch), i[on], j[on], value[on])

    @cached_property
    def copositive_equalities(self) -> Bools:
        """No inequality, and each quadratic equality or its negative is copositive."""
        holds = self.no_inequality.copy()
        form = self.cliques.form
        start, i, j, value, _ = form.quadratics
        clique = segment_ids(self.cliques.quadratic_start)
        among = holds[clique]
        plausible = [may_be_copositive(form.quadratics, form.order, s, among) for s in (1.0, -1.0)]
        holds[clique[~(plausible[0] | plausible[1])]] = False
        for p in np.flatnonzero(holds[clique]):
            span = slice(start[p], start[p + 1])
            sign = 1.0 if plausible[0][p] else -1.0
            holds[clique[p]] &= is_copositive(Monomials(i[span], j[span], sign * value[span]))
        return holds
