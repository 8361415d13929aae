"""From a relaxation's solution to points of the QOP.

Each clique offers the point that its class makes optimal: the anchor's row, the square roots
of the diagonal, or a completely positive factor. With only rows and pairs, every factor of an
optimal X lies on a face within X's support, so the best stationary point there is as good, and
is exact to rounding where X is not.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from blockclique.arrays import Bools, Floats, as_indices, segment_ids
from blockclique.solvers.dnn.factors import factor_small
from blockclique.solvers.dnn.matrices import BlockMatrix, joined_matrix
from blockclique.solvers.exactness.report import Certificate, of_kind
from blockclique.solvers.qop.enumeration import Enumeration
from blockclique.solvers.qop.solver import QUICKLY_ENUMERATED
from blockclique.solvers.qop.traits import Traits
from blockclique.solvers.run import Run
from blockclique.solvers.tree.cliques import FEW_CLIQUES, Cliques, descend
from blockclique.solvers.tree.decomposition import Decomposition
from blockclique.solvers.tree.presolve import Presolve
from blockclique.solvers.tree.solver import CliqueSolver, Solutions
from blockclique.solvers.tree.table import Table
from blockclique.solvers.tree.waves import waves

# Below this share of its natural size, a diagonal entry of X is taken for zero.
SUPPORT = 1e-7


class Moments(NamedTuple):
    """A relaxation's solution, the matrix X of second moments."""

    squares: Floats
    """By vertex, the diagonal of X."""
    joined: Callable[[], tuple[BlockMatrix, float]]
    """All of X, and the size of the objective's terms there. Most points need only the diagonal,
    so another worker makes these meanwhile."""

    @classmethod
    def of(cls, parts: Decomposition, table: Table, solver: CliqueSolver, run: Run) -> "Moments":
        def join() -> tuple[BlockMatrix, float]:
            X = joined_matrix(table, solver, parts.standard.vertex_name)
            return X, parts.standard.magnitude(X.at)

        return cls(table.minimiser() ** 2, run.ahead(join, len(table.cliques) > FEW_CLIQUES))


class _Offered:
    """Keeps the offered points, but for the enumerated cliques, whose choice depends on them."""

    def __init__(
        self, presolve: Presolve, run: Run, offered: Floats, enumerated: Bools, barred: Bools
    ) -> None:
        self.cliques, self.presolve, self.run = presolve.cliques, presolve, run
        self.compiled = np.ones(len(self.cliques), dtype=bool)
        self.enumerated, self.barred, self.offered = enumerated, barred, offered * ~barred

    def kernel(self) -> Enumeration:
        # Only the point is wanted, so no ray and no doubt need be looked into.
        count, slots = len(self.cliques), len(self.barred)
        kernel = Enumeration.of(self.presolve, self.enumerated, np.full(count, np.inf), self.barred)
        minimiser = np.zeros(max(len(kernel.minimiser), self.cliques.orders.max(initial=0)))
        return kernel._replace(
            extents=np.zeros(slots),
            kept=~self.enumerated,
            offered=self.offered,
            minimiser=minimiser,
        )


def candidates(
    presolve: Presolve, traits: Traits, report: Certificate, moments: Moments, run: Run
) -> Iterator[Floats]:
    """Points by slot, at anchor 1, the likeliest first. They are yet to be checked."""
    cliques = presolve.cliques
    clique_of, vertex = cliques.clique_of, cliques.vertex
    squares = moments.squares[vertex]
    anchor_squares = squares[cliques.anchors][clique_of]
    # A free variable's square stands at its positive part, whatever its sign.
    squares[cliques.form.twins] = squares[cliques.form.twins].max(axis=1, keepdims=True)
    roots = np.sqrt(_ratio(squares, anchor_squares))
    enumerated = traits.polyhedral & (cliques.orders <= QUICKLY_ENUMERATED)
    by_roots = of_kind(report, "lp", "sign")[clique_of]
    row = roots
    if (wanted := ~(enumerated[clique_of] | by_roots)).any():
        factored = of_kind(report, "complementarity") & ~enumerated
        row = _anchor_rows(cliques, moments.joined()[0], wanted, factored)

    def point(by_roots: Bools, barred: Bools) -> Floats:
        offered = np.where(by_roots, roots, row)
        offered[cliques.anchors] = 1.0
        solver = _Offered(presolve, run, offered, enumerated, barred & ~cliques.is_anchor)
        table = Table(cliques)
        for wave in waves(table, solver):
            # The kernel leaves only a clique that is feasible at best to rounding.
            batch = np.concatenate(wave)
            table.record(Solutions(batch, *np.full((3, len(batch)), np.inf)))
        return table.point

    outside = enumerated[clique_of] & (roots**2 <= SUPPORT * presolve.sizes**2)
    yield point(by_roots, outside)
    # Below an anchor that is only noise, the ratios are noise too.
    faint = (squares <= SUPPORT) & (np.diff(cliques.children[0])[:-1] > 0)
    if (faint & ~outside).any():
        yield point(by_roots, outside | faint)
    if outside.any():
        yield point(by_roots, outside & (roots == 0))
    general = of_kind(report, "general") & ~enumerated
    if general.any():
        yield point(by_roots | general[clique_of], outside)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > 0)


def _anchor_rows(cliques: Cliques, X: BlockMatrix, wanted: Bools, factored: Bools) -> Floats:
    """At the wanted slots, the anchor's row of the completed X, or a factor where `factored`."""
    tree, vertex = cliques.aggregated_tree, cliques.vertex
    anchor, ratios = tree.anchor[segment_ids(tree.start)], np.zeros(len(tree.members))
    on = (anchor >= 0) & wanted[tree.members]
    anchor = vertex[anchor[on]]
    ratios[on] = _ratio(X.at(anchor, vertex[tree.members[on]]), X.at(anchor, anchor))
    in_factored = factored[cliques.clique_of[tree.members[tree.start[:-1]]]]
    for block in np.flatnonzero(in_factored & (tree.anchor >= 0)).tolist():
        vertices = vertex[tree.clique(block)]
        factor = factor_small(X.at(*np.ix_(vertices, vertices)))
        if factor[0].any():
            column = factor[:, np.argmax(factor[0])]
            ratios[tree.start[block] : tree.start[block + 1]] = column[1:] / column[0]

    # The blocks form a tree of their own, with a place in front of each for its anchor.
    start = tree.start + np.arange(len(tree) + 1)
    place = np.full(cliques.form.order + 1, start[-1])
    place[tree.members] = np.arange(1, len(tree.members) + 1) + segment_ids(tree.start)
    values = descend(start, as_indices(place[tree.anchor]), np.insert(ratios, tree.start[:-1], 1.0))
    row, (positive, negative) = np.append(values, 1.0)[place[:-1]], cliques.form.twins.T
    row[positive] -= row[negative]
    row[negative] = -row[positive]
    return np.maximum(row, 0.0)
