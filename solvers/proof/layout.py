"""The constraints of a proof on their clique tree, with a slot for each vertex of each clique."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from blockclique.arrays import Bools, Floats, Ints, as_indices, offsets, segment_ids
from blockclique.form import Form, Monomials, Quadratics, Rows
from blockclique.proof.polynomials import Polynomials
from blockclique.solvers.proof.constraints import Constraints
from blockclique.solvers.tree.cliques import gather
from blockclique.solvers.tree.presolve import natural_sizes
from blockclique.structure import (
    CONSTANT,
    CliqueTree,
    constraint_supports,
    plain_edges,
    tree_of_graph,
)


class Placed(NamedTuple):
    """Polynomials over slots, sorted by clique. A linear term is a product with the anchor."""

    terms: Polynomials
    """Exact. The owners are numbered from 0."""
    source: Ints
    """By polynomial, its former owner."""
    clique: Ints
    """By polynomial."""


class Layout:
    """Cliques come children first. Each has a run of slots, led by its own copy of its anchor.

    Every anchor is nonnegative, and every top is anchored at the constant. Vertices that occur
    nowhere are left out, and so are constraints on the constant alone.

    Args:
        constraints: What to lay out.
        as_one: Put all the vertices into one clique.
    """

    def __init__(self, constraints: Constraints, as_one: bool = False) -> None:
        self.constraints = constraints
        slacks = np.ones(len(constraints.slacks), dtype=bool)
        self._unlifted = np.append(constraints.unlifted, ~slacks)
        signed = np.append(constraints.model.signed & ~constraints.unlifted, slacks)
        occurs = np.arange(len(signed)) == 0
        for terms in (constraints.objective, constraints.equations, constraints.quadratics):
            occurs[terms.i] = occurs[terms.j] = True
        occurs[constraints.pairs[0]] = True
        self._number, vertices = as_indices(np.cumsum(occurs) - 1), np.flatnonzero(occurs)
        self._form = self._as_form(len(vertices))
        self.tree = tree = _anchored_tree(self._form, signed[vertices], as_one)

        self.count = len(tree)
        self.start = tree.start + np.arange(self.count + 1)
        self.anchors, self.clique_of = self.start[:-1], segment_ids(self.start)
        self._slot = np.full(len(vertices), self.start[-1])
        self._slot[tree.members] = np.arange(1, len(tree.members) + 1) + segment_ids(tree.start)
        self.vertex = vertices[np.insert(tree.members, tree.start[:-1], tree.anchor)]
        """By slot, the vertex as a certificate numbers it."""
        self.signed: Bools = signed[self.vertex]
        self.parent_slot = self._slot[tree.anchor]
        """By clique, its anchor's slot in the parent. One past the last slot at the top."""

    @cached_property
    def natural_size(self) -> Floats:
        """By slot, a power of two that is about its variable's size when the anchor is 1."""
        return natural_sizes(gather(self._form, self.tree)) if self.count else np.ones(0)

    @cached_property
    def objective(self) -> Placed:
        """The objective, but for its constant. Each term is a polynomial of its own."""
        terms = self.constraints.objective
        return self.place(terms._replace(owner=np.arange(len(terms.i))))

    def place(self, terms: Polynomials) -> Placed:
        """Move each polynomial to its clique, the lowest owner of one of its vertices."""
        terms, owner = self._numbered(terms), self.tree.owner
        source, which = np.unique(terms.owner, return_inverse=True)
        home = np.full(len(source), self.count)
        np.minimum.at(home, which, np.minimum(owner[terms.i], owner[terms.j]))
        by_clique = np.argsort(home, kind="stable")
        number, clique = np.argsort(by_clique)[which], home[which]
        i, j = (np.where(owner[v] == clique, self._slot[v], self.start[clique]) for v in terms[1:3])
        placed = Polynomials(number, np.minimum(i, j), np.maximum(i, j), terms.value)
        return Placed(
            placed.where(np.argsort(number, kind="stable")), source[by_clique], home[by_clique]
        )

    def place_pairs(self) -> Placed:
        """The products that are 0. The source of each is its place in `constraints.pairs`."""
        i, j = self.constraints.pairs[0].T
        return self.place(Polynomials.of(np.arange(len(i)), i, j, 1.0))

    def starts(self, clique: Ints) -> Ints:
        """Where each clique's run begins among items that are sorted by clique."""
        return offsets(np.bincount(clique, minlength=self.count))

    def may_move(self) -> Bools:
        """By variable: whether its origin may move without changing the cliques or their proofs."""
        constraints, problem = self.constraints, self.constraints.model.problem
        moves = np.zeros(len(self._number), dtype=bool)
        moves[self.vertex[self.tree.anchor[self.clique_of] == 0]] = True
        moves[self.vertex[self.anchors]] = moves[constraints.pairs[0]] = False
        is_boxed = np.isfinite(problem.lower) & np.isfinite(problem.upper)
        return moves[1 : problem.variables + 1] & (is_boxed | ~constraints.only_linear[1:])

    def label(self, clique: int) -> str:
        """The clique as messages name it."""
        model = self.constraints.model
        vertices = self.vertex[self.start[clique] : self.start[clique + 1]]
        own = vertices[(vertices > 0) & (vertices <= model.problem.variables)].tolist()
        more = f" and {len(own) - 4} more" if len(own) > 4 else ""
        return f"the clique of {', '.join(map(model.name, own[:4])) or 'the constant'}{more}"

    def _numbered(self, terms: Polynomials) -> Polynomials:
        """Over the tree's vertices. An unlifted variable becomes a square."""
        terms = terms.where((np.bincount(terms.owner, terms.j) > 0)[terms.owner])
        i = np.where(self._unlifted[terms.j], terms.j, terms.i)
        return terms._replace(i=self._number[i], j=self._number[terms.j])

    def _as_form(self, order: int) -> Form:
        constraints = self.constraints
        terms = constraints.objective
        _, i, j, value = self._numbered(terms._replace(owner=np.arange(len(terms.i))))
        rows, sides = map(self._numbered, (constraints.equations, constraints.quadratics))
        pairs = self._number[constraints.pairs[0]]
        return Form(
            order,
            Monomials(i, j, value.rounded()),
            Rows.of(rows.owner, rows.j, rows.value.rounded()),
            pairs,
            Quadratics.of(*sides[:3], -sides.value.rounded(), constraints.is_equality),
            as_indices(np.zeros((0, 2))),
            as_indices([]),
        )


def _anchored_tree(form: Form, signed: Bools, as_one: bool) -> CliqueTree:
    """The correlative tree, with each clique whose anchor has no sign merged into its parent.

    Such a clique has two values, one for each sign. The top of a floating component takes in the
    constant.
    """
    (tails, heads), supports = plain_edges(form), constraint_supports(form, correlative=True)
    if as_one:
        supports = np.array([0, form.order]), as_indices(np.arange(form.order))
    tree = tree_of_graph(form.order, tails, heads, *supports, CONSTANT)
    floats = np.flatnonzero(tree.anchor < 0)
    loose = np.flatnonzero((tree.anchor >= 0) & ~signed[tree.anchor])
    if not len(floats) + len(loose):
        return tree
    members = tree.members[np.concatenate([tree.start[floats], tree.start[floats + 1] - 1])]
    tails = np.concatenate([tails, members, tree.members[tree.start[loose]]])
    above = tree.anchor[tree.parent[loose]]
    heads = np.concatenate([heads, 0 * members, np.maximum(above, 0)])
    return tree_of_graph(form.order, as_indices(tails), as_indices(heads), *supports, CONSTANT)
