"""Every clique's subproblem, side by side in flat arrays."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from blockclique.arrays import Bools, Floats, Ints, as_indices, segment_ids
from blockclique.form import Form, Monomials, Quadratics, Rows
from blockclique.jit import compiled_in_place
from blockclique.structure import CliqueTree, find_tree, group_by

# Up to this many cliques, going through all of them in rational arithmetic takes about a second,
# and no side task repays a thread.
FEW_CLIQUES = 500


@dataclass(frozen=True, eq=False)
class Cliques:
    """One form whose vertices are slots: each clique has a run of them, led by its own copy of
    its anchor. Terms and constraints are sorted by clique. The top of a floating component
    gets an anchor that occurs nowhere.
    """

    form: Form
    """Its objective holds only the off-diagonal terms."""
    diagonal: Floats
    """By slot. Zero at the anchors, whose squares belong to the parents."""
    constant: float
    start: Ints
    term_start: Ints
    row_start: Ints
    pair_start: Ints
    quadratic_start: Ints
    vertex: Ints
    """By slot, the vertex of the original form."""
    parent_slot: Ints
    """By clique, the anchor's slot in the parent. `form.order` at the top."""
    heights: Ints

    def __len__(self) -> int:
        return len(self.heights)

    @cached_property
    def anchors(self) -> Ints:
        return as_indices(self.start[:-1])

    @cached_property
    def is_anchor(self) -> Bools:
        """By slot."""
        mask = np.zeros(self.form.order, dtype=bool)
        mask[self.anchors] = True
        return mask

    @cached_property
    def orders(self) -> Ints:
        return np.diff(self.start)

    @cached_property
    def clique_of(self) -> Ints:
        """By slot."""
        return segment_ids(self.start)

    @cached_property
    def children(self) -> tuple[Ints, Ints]:
        """The cliques anchored at each slot, as offsets and numbers. The tops come last."""
        return group_by(self.parent_slot, self.form.order + 1)

    @cached_property
    def has_parent(self) -> Bools:
        return self.parent_slot < self.form.order

    @cached_property
    def twin(self) -> Ints:
        """By slot, the other part of a free variable, or -1."""
        twin = np.full(self.form.order, -1, dtype=np.int32)
        twin[self.form.twins] = self.form.twins[:, ::-1]
        return twin

    @cached_property
    def aggregated_tree(self) -> CliqueTree:
        """The blocks of the aggregated graph inside each clique, rooted at its anchor."""
        return find_tree(self.form, correlative=False, roots=self.anchors)

    def slots(self, clique: int) -> slice:
        return slice(self.start[clique], self.start[clique + 1])

    def subproblem(self, clique: int, diagonal: Floats) -> Form:
        """One clique as a form of its own, with the given diagonal (by slot) in its objective."""
        form, first, last = self.form, int(self.start[clique]), int(self.start[clique + 1])
        terms = form.objective.where(slice(*self.term_start[clique : clique + 2]))
        squares = as_indices(np.flatnonzero(diagonal[first:last]))
        objective = Monomials(
            np.concatenate([terms.i - first, squares]),
            np.concatenate([terms.j - first, squares]),
            np.concatenate([terms.value, diagonal[first + squares]]),
        )
        start, span = _window(form.rows.start, *self.row_start[clique : clique + 2])
        rows = Rows(start, form.rows.vertex[span] - first, form.rows.value[span])
        low, high = self.quadratic_start[clique : clique + 2]
        start, span = _window(form.quadratics.start, low, high)
        _, i, j, value, equality = form.quadratics
        quadratics = Quadratics(
            start, i[span] - first, j[span] - first, value[span], equality[low:high]
        )
        return Form(
            last - first,
            objective,
            rows,
            form.pairs[slice(*self.pair_start[clique : clique + 2])] - first,
            quadratics,
            form.twins[slice(*np.searchsorted(form.twins[:, 0], (first, last)))] - first,
            form.binaries[slice(*np.searchsorted(form.binaries, (first, last)))] - first,
        )

    def emptied(self, chosen: Bools) -> "Cliques":
        """The same slots, with no term and no constraint in the chosen cliques."""
        clique_of, gone = self.clique_of, chosen[self.clique_of]
        form = self.form.without(np.flatnonzero(gone))

        def starts(slots: Ints) -> Ints:
            return np.searchsorted(clique_of[slots], np.arange(len(self) + 1))

        return replace(
            self,
            form=form._replace(binaries=form.binaries[~gone[form.binaries]]),
            diagonal=np.where(gone, 0.0, self.diagonal),
            term_start=starts(form.objective.i),
            row_start=starts(form.rows.vertex[form.rows.start[:-1]]),
            pair_start=starts(form.pairs[:, 0]),
            quadratic_start=starts(form.quadratics.i[form.quadratics.start[:-1]]),
        )

    def descend(self, ratios: Floats) -> Floats:
        """Back-substitution: from each slot's value relative to its anchor, to its value."""
        return descend(self.start, self.parent_slot, ratios)

    def by_vertex(self, values: Floats) -> Floats:
        """From values by slot, on which the copies of a vertex agree, to values by vertex."""
        result = np.ones(self.form.order - len(self) + 1)
        result[self.vertex] = values
        return result


def _window(start: Ints, first: int, last: int) -> tuple[Ints, slice]:
    return start[first : last + 1] - start[first], slice(start[first], start[last])


def _off_diagonal(form: Form) -> tuple[Monomials, Floats, float]:
    i, j, value = form.objective
    on_diagonal = i == j
    squares = np.flatnonzero(on_diagonal)
    diagonal = np.zeros(form.order)
    diagonal[i[squares]] = value[squares]
    constant, diagonal[0] = float(diagonal[0]), 0.0
    return form.objective.where(~on_diagonal), diagonal, constant


def as_one_clique(form: Form) -> Cliques:
    objective, diagonal, constant = _off_diagonal(form)
    rows, quadratics = len(form.rows.start) - 1, len(form.quadratics.equality)
    counts = (form.order, len(objective.i), rows, len(form.pairs), quadratics)
    start, term_start, row_start, pair_start, quadratic_start = (np.array([0, n]) for n in counts)
    return Cliques(
        *(form._replace(objective=objective), diagonal, constant),
        *(start, term_start, row_start, pair_start, quadratic_start),
        *(as_indices(np.arange(form.order)), as_indices([form.order]), as_indices([0])),
    )


def gather(form: Form, tree: CliqueTree) -> Cliques:
    """Sort a form's data into the cliques of its correlative tree."""
    count = len(tree)
    start = tree.start + np.arange(count + 1)
    order = int(start[-1])
    vertex = np.insert(tree.members, tree.start[:-1], np.maximum(tree.anchor, 0))
    slot = np.full(form.order, order, dtype=np.int32)
    slot[tree.members] = np.arange(1, len(tree.members) + 1) + segment_ids(tree.start)

    def sort(first: Ints | None, i: Ints, j: Ints, value: Floats) -> tuple[Ints, ...]:
        first = np.arange(len(i) + 1) if first is None else first
        next_run, next_term = np.zeros(count + 2, np.int64), np.zeros(count + 2, np.int64)
        home, source = np.empty((2, len(first) - 1), np.int32)
        new = (np.zeros(len(first), np.int64), np.empty_like(i), np.empty_like(j), np.empty(len(i)))
        counters = (next_run, next_term, home, source)
        _sort_constraints(first, i, j, value, tree.owner, slot, start, counters, new)
        return next_run[: count + 1], source, *new

    terms, diagonal, constant = _off_diagonal(form)
    term_start, _, _, i, j, value = sort(None, *terms)
    objective = Monomials(i, j, value)
    rows = form.rows
    row_start, _, first, i, _, value = sort(rows.start, rows.vertex, rows.vertex, rows.value)
    rows = Rows(first, i, value)
    i, j = as_indices(form.pairs.T)
    pair_start, _, _, i, j, _ = sort(None, i, j, np.ones(len(i)))
    pairs = np.column_stack([i, j])
    quadratic_start, source, first, i, j, value = sort(*form.quadratics[:4])
    quadratics = Quadratics(first, i, j, value, form.quadratics.equality[source])

    twins = slot[form.twins[tree.owner[form.twins[:, 0]] == tree.owner[form.twins[:, 1]]]]
    twins = twins[np.argsort(twins[:, 0])]
    diagonal = diagonal[vertex]
    diagonal[start[:-1]] = 0.0
    return Cliques(
        Form(order, objective, rows, pairs, quadratics, twins, np.sort(slot[form.binaries])),
        *(diagonal, constant, start, term_start, row_start, pair_start, quadratic_start),
        *(vertex, slot[vertex[start[:-1]]], tree.heights),
    )


@compiled_in_place
def _sort_constraints(
    start: Ints,
    i: Ints,
    j: Ints,
    value: Floats,
    owner: Ints,
    slot: Ints,
    first_slot: Ints,
    counters: tuple[Ints, ...],
    new: tuple[Any, ...],
) -> None:
    """Move each run of terms into `new`, at its clique, the lowest owner of its vertices.

    `next_run` ends as where each clique's runs start, and `source` as the old number of each run.
    """
    cliques, runs = len(first_slot) - 1, len(start) - 1
    next_run, next_term, home, source = counters
    new_start, new_i, new_j, new_value = new
    for p in range(runs):
        c = cliques
        for t in range(start[p], start[p + 1]):
            c = owner[i[t]] if owner[i[t]] < c else c
            c = owner[j[t]] if owner[j[t]] < c else c
        home[p] = c
        next_run[c + 2] += 1
        next_term[c + 2] += start[p + 1] - start[p]
    for c in range(cliques):
        next_run[c + 2] += next_run[c + 1]
        next_term[c + 2] += next_term[c + 1]
    for p in range(runs):
        c = home[p]
        run, at = next_run[c + 1], next_term[c + 1]
        for t in range(start[p], start[p + 1]):
            a = slot[i[t]] if owner[i[t]] == c else first_slot[c]
            b = slot[j[t]] if owner[j[t]] == c else first_slot[c]
            new_i[at], new_j[at] = (a, b) if a <= b else (b, a)
            new_value[at] = value[t]
            at += 1
        source[run], new_start[run + 1] = p, at
        next_run[c + 1], next_term[c + 1] = run + 1, at


def descend(start: Ints, parent_slot: Ints, ratios: Floats) -> Floats:
    values = np.zeros(len(ratios))
    _multiply_down(start, parent_slot, ratios, values)
    return values


@compiled_in_place
def _multiply_down(start: Ints, parent_slot: Ints, ratios: Floats, values: Floats) -> None:
    for c in range(len(parent_slot) - 1, -1, -1):
        anchor = values[parent_slot[c]] if parent_slot[c] < len(ratios) else 1.0
        values[start[c]] = anchor
        if anchor != 0:
            for s in range(start[c] + 1, start[c + 1]):
                values[s] = anchor * ratios[s]
