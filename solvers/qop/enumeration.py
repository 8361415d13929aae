"""Face enumeration: the global minimum under linear rows and complementarity.

An attained minimum is attained on a support whose KKT system has one solution. On a face where the
objective is not strictly convex it is not on any larger face either, so the search over supports
stops there. Each decision is made with a bound on its rounding. What a doubtful one could hide is
taken off the lower bound, and a clique for which that is too much is declined.
"""

from typing import NamedTuple

import numpy as np

from blockclique.arrays import Bools, Floats, Ints, as_indices
from blockclique.form import Monomials, Rows
from blockclique.jit import compiled_in_place
from blockclique.solvers.checks.tolerances import EPSILON, ROUNDING
from blockclique.solvers.tree.elimination import eliminate
from blockclique.solvers.tree.presolve import Presolve
from blockclique.solvers.tree.solver import DECLINED, Diagonal, kernel_of

# A million faces take seconds.
LARGEST_ORDER = 20
# A slack is the best pivot: what is computed from a far bound then never enters the objective.
SLACK_FAVOUR = 2.0**40
FEASIBLE, NEARLY_FEASIBLE, NO_POINT, NOT_CONVEX = range(4)


class Workspace(NamedTuple):
    """One clique as dense data, and room to work. Index 0 is the anchor."""

    Q: Floats
    A: Floats
    conflicts: Ints
    """For each variable, the bits of those it is complementary to."""
    extent: Floats
    priority: Floats
    support: Ints
    matrix: Floats
    history: Floats
    favour: Floats
    pivot_row: Ints
    basis: Floats
    """A point of the face's hull, and directions that are conjugate in Q."""
    envelope: Floats
    """The size of the terms that went into `basis`."""
    image: Floats
    """Q times each direction, over its curvature."""
    curvature: Floats
    unused: Floats
    """Takes a minimiser that is not wanted."""
    slop: Floats
    """How far each coordinate of the point may be from the true stationary point."""


class Enumeration(NamedTuple):
    """The sweep's kernel for cliques with linear rows and pairs only."""

    start: Ints
    term_start: Ints
    row_start: Ints
    pair_start: Ints
    objective: Monomials
    rows: Rows
    pairs: Ints
    twin: Ints
    extents: Floats
    allowance: Floats
    barred: Bools
    """By slot: held at zero, beside the dead ones."""
    kept: Bools
    """By clique: its point is the one in `offered`, and only its value is sought."""
    offered: Floats
    """By slot."""
    work: Workspace
    minimiser: Floats

    @classmethod
    def of(
        cls, presolve: Presolve, chosen: Bools, allowance: Floats, barred: Bools | None = None
    ) -> "Enumeration":
        cliques, form, n = presolve.cliques, presolve.cliques.form, LARGEST_ORDER
        Q, basis, envelope, image = np.zeros((4, n, n))
        A, matrix, history = np.zeros((3, np.diff(cliques.row_start)[chosen].max(initial=0) + 1, n))
        conflicts, support, pivot_row = np.zeros((3, n), dtype=np.int64)
        extent, priority, favour, curvature, unused, slop, minimiser = np.ones((7, n))
        work = Workspace(
            Q, A, conflicts, extent, priority, support, matrix, history, favour, pivot_row,
            basis, envelope, image, curvature, unused, slop,
        )  # fmt: skip
        barred = np.zeros(form.order, dtype=bool) if barred is None else barred
        return cls(
            cliques.start, cliques.term_start, cliques.row_start, cliques.pair_start,
            form.objective, form.rows, as_indices(form.pairs), cliques.twin, presolve.extents,
            allowance, barred, np.zeros(len(cliques), dtype=bool), np.zeros(0), work, minimiser,
        )  # fmt: skip


@kernel_of(Enumeration)
@compiled_in_place
def enumerate_clique(
    data: Enumeration, clique: int, diagonal: Diagonal
) -> tuple[float, float, float, int]:
    """Find one clique's best face, and show that no ray does better."""
    work, rows, objective, pairs = data.work, data.rows, data.objective, data.pairs
    base, order = data.start[clique], data.start[clique + 1] - data.start[clique]
    if data.kept[clique]:
        value, x = 0.0, data.minimiser
        for a in range(order):
            x[a] = 0.0 if diagonal.dead[base + a] else data.offered[base + a]
            value += diagonal.value[base + a] * x[a] * x[a]
        for t in range(data.term_start[clique], data.term_start[clique + 1]):
            value += objective.value[t] * x[objective.i[t] - base] * x[objective.j[t] - base]
        return value, value, 0.0, 1
    first, count = data.row_start[clique], data.row_start[clique + 1] - data.row_start[clique]
    barred = bounded = np.int64(0)
    for a in range(order):
        for b in range(order):
            work.Q[a, b] = 0.0
        for r in range(count):
            work.A[r, a] = 0.0
        work.Q[a, a], work.extent[a] = diagonal.value[base + a], data.extents[base + a]
        work.priority[a] = SLACK_FAVOUR if work.Q[a, a] == 0 else 1.0
        # One part of a free variable can always be zero.
        work.conflicts[a] = 0 if data.twin[base + a] < 0 else 1 << (data.twin[base + a] - base)
        barred |= np.int64(diagonal.dead[base + a] or data.barred[base + a]) << a
        bounded |= np.int64(work.extent[a] < np.inf) << a
    for t in range(data.term_start[clique], data.term_start[clique + 1]):
        a, b = objective.i[t] - base, objective.j[t] - base
        work.Q[a, b] = work.Q[b, a] = objective.value[t] / 2
        work.priority[a] = work.priority[b] = 1.0
    for r in range(count):
        for t in range(rows.start[first + r], rows.start[first + r + 1]):
            work.A[r, rows.vertex[t] - base] = rows.value[t]
    for p in range(data.pair_start[clique], data.pair_start[clique + 1]):
        a, b = pairs[p, 0] - base, pairs[p, 1] - base
        work.conflicts[a] |= 1 << b
        work.conflicts[b] |= 1 << a

    bound, value, error, faces = best_face(work, order, count, barred, data.minimiser)
    if value != value:
        return bound, value, error, faces
    is_open = (bounded | barred) != (1 << order) - 1
    if value == np.inf:
        # Far enough out, rows that differ only in their last digits can meet.
        return bound, value, error, DECLINED if is_open or bound < np.inf else faces
    is_sharp = bound > -np.inf and value - bound + error <= data.allowance[clique]
    if not is_sharp or (is_open and not _rises_far_out(work, order, count, bounded | barred)):
        return bound, value, error, DECLINED
    return bound, value, error, faces


@compiled_in_place
def _rises_far_out(work: Workspace, order: int, rows: int, closed: int) -> bool:
    """Whether the open variables only add to the objective, or it curves up along every ray."""
    only_adds = True
    for a in range(order):
        for b in range(order):
            only_adds &= (closed >> a) & 1 == 1 or work.Q[a, b] >= 0
    if only_adds:
        return True
    for a in range(order):
        work.Q[0, a] = work.Q[a, 0] = 0.0
        work.A[rows, a], work.extent[a] = -1.0 if a == 0 else 1.0, 1.0
        work.conflicts[a] &= ~1  # The anchor is now only the sum of the direction.
    for r in range(rows):
        work.A[r, 0] = 0.0
    return best_face(work, order, rows + 1, closed & ~1, work.unused)[0] > 0


@compiled_in_place
def best_face(
    work: Workspace, order: int, rows: int, barred: int, best: Floats
) -> tuple[float, float, float, int]:
    """The least stationary value on the faces that avoid the `barred` bits, at the point `best`.

    Returns a lower bound on it, the value (inf if no face is feasible, NaN on overflow), a bound on
    that value's error, and the number of faces tried.
    """
    Q, support, x, envelope = work.Q, work.support, work.basis[0], work.envelope[0]
    bound, least, error, hidden, faces = np.inf, np.inf, 0.0, 0.0, 0
    support[0], size, chosen, candidate = 0, np.int64(1), 1, 1
    while True:
        faces += 1
        kind, loss = _stationary_point(work, size, rows)
        if kind == NOT_CONVEX:
            hidden = max(hidden, loss)
        elif kind != NO_POINT:
            value = 0.0
            for a in range(size):
                slope = bulk = 0.0
                for b in range(size):
                    slope += Q[support[a], support[b]] * x[b]
                    bulk += abs(Q[support[a], support[b]]) * (abs(x[b]) + ROUNDING * envelope[b])
                value += slope * x[a]
                loss += (size + 2) * EPSILON * bulk * abs(x[a])
                loss += 2 * ROUNDING * envelope[a] * (abs(slope) + ROUNDING * bulk)
            if not abs(value) + loss < np.inf:
                return np.nan, np.nan, 0.0, faces
            bound = min(bound, value - loss)
            if kind == FEASIBLE and value < least:
                least, error = value, loss
                for k in range(order):
                    best[k] = 0.0
                for a in range(size):
                    best[support[a]] = x[a]
        # On to the next support, depth first.
        back = kind == NOT_CONVEX
        while True:
            if back or candidate == order:
                if size == 1:
                    return bound - order * hidden if bound < np.inf else bound, least, error, faces
                size -= 1
                chosen ^= 1 << support[size]
                candidate, back = support[size] + 1, False
            elif (barred >> candidate) & 1 or work.conflicts[candidate] & chosen:
                candidate += 1
            else:
                support[size] = candidate
                chosen |= 1 << candidate
                size += 1
                candidate += 1
                break


@compiled_in_place
def _stationary_point(work: Workspace, size: int, rows: int) -> tuple[int, float]:
    """Minimise over the affine hull of the face `work.support[:size]`, into `work.basis[0]`.

    Returns what was found, and how much value an inexact step or a doubtful curvature may hide.
    """
    Q, support, matrix, pivot_row = work.Q, work.support, work.matrix, work.pivot_row
    basis, envelope, image, slop = work.basis, work.envelope, work.image, work.slop
    for a in range(size):
        work.favour[a] = work.priority[support[a]]
        for r in range(rows):
            matrix[r, a] = work.A[r, support[a]]
    eliminate(matrix, work.history, rows, size, work.favour, pivot_row)
    if pivot_row[0] >= 0:
        return NO_POINT, 0.0
    count = 0
    for free in range(size):
        if pivot_row[free] < 0:
            for a in range(size):
                r = pivot_row[a]
                basis[count, a] = -matrix[r, free] if r >= 0 else 0.0
                envelope[count, a] = work.history[r, free] if r >= 0 else 0.0
            basis[count, free] = envelope[count, free] = 1.0
            count += 1

    loss = 0.0
    for a in range(size):
        slop[a] = 0.0
    for p in range(1, count):
        for q in range(1, p):
            factor = 0.0
            for a in range(size):
                factor += image[q, a] * basis[p, a]
            for a in range(size):
                basis[p, a] -= factor * basis[q, a]
                envelope[p, a] += abs(factor) * envelope[q, a]
        curvature = noise = slope = 0.0
        for a in range(size):
            image[p, a] = bulk = 0.0
            for b in range(size):
                image[p, a] += Q[support[a], support[b]] * basis[p, b]
                bulk += abs(Q[support[a], support[b]]) * envelope[p, b]
            curvature += image[p, a] * basis[p, a]
            noise += ROUNDING * bulk * (abs(basis[p, a]) + ROUNDING * envelope[p, a])
            slope += image[p, a] * basis[0, a]
        if not curvature > noise:
            # If it is convex after all, walking to the boundary loses at most this.
            reach = np.inf
            for a in range(size):
                if basis[p, a] != 0:
                    reach = min(reach, work.extent[support[a]] / abs(basis[p, a]))
            return NOT_CONVEX, 2 * noise * reach * reach if curvature > -noise else 0.0
        for a in range(size):
            image[p, a] /= curvature
            basis[0, a] -= slope / curvature * basis[p, a]
            envelope[0, a] += abs(slope / curvature) * envelope[p, a] * (pivot_row[a] >= 0)
        work.curvature[p] = curvature
    # The step that is still left along each direction, with the rounding of finding it.
    bulks = image[0]
    for a in range(size if count > 1 else 0):
        bulks[a] = 0.0
        for b in range(size):
            bulks[a] += abs(Q[support[a], support[b]] * basis[0, b])
    for p in range(1, count):
        left = bulk = 0.0
        for a in range(size):
            left, bulk = left + image[p, a] * basis[0, a], bulk + bulks[a] * envelope[p, a]
        left = abs(left) + ROUNDING * bulk / work.curvature[p]
        loss += 2 * left * left * work.curvature[p]
        for a in range(size):
            slop[a] += 2 * left * abs(basis[p, a])

    kind = FEASIBLE
    for a in range(size):
        envelope[0, a] *= pivot_row[a] >= 0
        if basis[0, a] < -(slop[a] + ROUNDING * envelope[0, a]):
            return NO_POINT, 0.0
        kind = NEARLY_FEASIBLE if basis[0, a] < 0 else kind
    return kind, loss
