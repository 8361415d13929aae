"""Face enumeration: the global minimum under linear rows and complementarity.

An attained minimum is attained on a support whose KKT system has one solution. On a face
where the objective is not strictly convex it is not on any larger face either, so the search
over supports stops there.
"""

from typing import NamedTuple

import numpy as np

from blockclique.arrays import Bools, Floats, Ints
from blockclique.form import Monomials, Rows
from blockclique.jit import compiled_in_place
from blockclique.solvers.checks.tolerances import EPSILON, ROUNDING
from blockclique.solvers.tree.cliques import Cliques
from blockclique.solvers.tree.elimination import eliminate
from blockclique.solvers.tree.solver import Diagonal, kernel_of

LARGEST_ORDER = 20
# What `_stationary_point` returns, other than a positive factor of lost accuracy.
NO_POINT, NOT_CONVEX = 0.0, -1.0


class Workspace(NamedTuple):
    """One clique as dense data, its answer, and room to work. Index 0 is the anchor."""

    Q: Floats
    A: Floats
    conflicts: Ints
    """For each variable, the bits of those it is complementary to."""
    best: Floats
    points: Floats
    """Receives every feasible stationary point that fits; `found[0]` counts them all."""
    found: Ints
    support: Ints
    matrix: Floats
    history: Floats
    favour: Floats
    pivot_row: Ints
    basis: Floats
    hessian: Floats
    step: Floats
    x: Floats

    @classmethod
    def sized(cls, rows: int, points: int = 0) -> "Workspace":
        n = LARGEST_ORDER
        Q, basis, hessian = np.zeros((3, n, n))
        A, matrix, history = np.zeros((3, rows + 1, n))
        conflicts, found, support, pivot_row = np.zeros((4, n), dtype=np.int64)
        best, favour, step, x = np.ones((4, n))
        return cls(
            Q, A, conflicts, best, np.zeros((points, n)), found, support,
            matrix, history, favour, pivot_row, basis, hessian, step, x,
        )  # fmt: skip


class Enumeration(NamedTuple):
    """The sweep's kernel for cliques with linear rows and pairs only."""

    start: Ints
    term_start: Ints
    objective: Monomials
    row_start: Ints
    rows: Rows
    pair_start: Ints
    pairs: Ints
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
        cls, cliques: Cliques, chosen: Bools, barred: Bools | None = None, points: int = 0
    ) -> "Enumeration":
        form = cliques.form
        work = Workspace.sized(int(np.diff(cliques.row_start)[chosen].max(initial=0)), points)
        return cls(
            *(cliques.start, cliques.term_start, form.objective, cliques.row_start, form.rows),
            *(cliques.pair_start, form.pairs),
            barred=np.zeros(form.order, dtype=bool) if barred is None else barred,
            kept=np.zeros(len(cliques), dtype=bool),
            offered=np.zeros(0),
            work=work,
            minimiser=work.best,
        )


@kernel_of(Enumeration)
@compiled_in_place
def enumerate_clique(
    data: Enumeration, clique: int, diagonal: Diagonal
) -> tuple[float, float, float, int]:
    """Lay one clique out as dense matrices, and find its best face."""
    work, rows = data.work, data.rows
    base, order = data.start[clique], data.start[clique + 1] - data.start[clique]
    if data.kept[clique]:
        value, x, terms = 0.0, data.minimiser, data.objective
        for a in range(order):
            x[a] = 0.0 if diagonal.dead[base + a] else data.offered[base + a]
            value += diagonal.value[base + a] * x[a] * x[a]
        for t in range(data.term_start[clique], data.term_start[clique + 1]):
            value += terms.value[t] * x[terms.i[t] - base] * x[terms.j[t] - base]
        return value, value, 0.0, 1
    first, count = data.row_start[clique], data.row_start[clique + 1] - data.row_start[clique]
    barred = np.int64(0)
    for a in range(order):
        for b in range(order):
            work.Q[a, b] = 0.0
        for r in range(count):
            work.A[r, a] = 0.0
        work.Q[a, a], work.conflicts[a] = diagonal.value[base + a], 0
        barred |= np.int64(diagonal.dead[base + a] or data.barred[base + a]) << a
    for t in range(data.term_start[clique], data.term_start[clique + 1]):
        a, b = data.objective.i[t] - base, data.objective.j[t] - base
        work.Q[a, b] = work.Q[b, a] = data.objective.value[t] / 2
    for r in range(count):
        for t in range(rows.start[first + r], rows.start[first + r + 1]):
            work.A[r, rows.vertex[t] - base] = rows.value[t]
    for p in range(data.pair_start[clique], data.pair_start[clique + 1]):
        a, b = data.pairs[p, 0] - base, data.pairs[p, 1] - base
        work.conflicts[a] |= 1 << b
        work.conflicts[b] |= 1 << a
    value, error, faces = best_face(work, order, count, barred)
    return value, value, error, faces


@compiled_in_place
def best_face(work: Workspace, order: int, rows: int, barred: int) -> tuple[float, float, int]:
    """The least value over the faces that avoid the `barred` bits, with `work.best` its point.

    Returns that value (inf if no face is feasible, NaN on overflow), a bound on its rounding
    error, and the number of faces tried.
    """
    Q, support, x = work.Q, work.support, work.x
    least, error, faces = np.inf, 0.0, 0
    support[0], size, chosen, candidate = 0, np.int64(1), 1, 1
    while True:
        faces += 1
        loss = _stationary_point(work, size, rows)
        if loss > 0:
            value = magnitude = 0.0
            for a in range(size):
                for b in range(size):
                    term = Q[support[a], support[b]] * x[a] * x[b]
                    value += term
                    magnitude += abs(term)
            if not magnitude < np.inf:
                return np.nan, 0.0, faces
            if value < least:
                least, error = value, 8 * EPSILON * loss * magnitude
                for k in range(order):
                    work.best[k] = 0.0
                for a in range(size):
                    work.best[support[a]] = x[a]
            if work.found[0] < len(work.points):
                for a in range(size):
                    work.points[work.found[0], support[a]] = x[a]
            work.found[0] += 1
        # On to the next support, depth first.
        back = loss == NOT_CONVEX
        while True:
            if back or candidate == order:
                if size == 1:
                    return least, error, faces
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
def _stationary_point(work: Workspace, size: int, rows: int) -> float:
    """Minimise over the affine hull of the face `work.support[:size]`, into `work.x`."""
    Q, support, matrix, pivot_row = work.Q, work.support, work.matrix, work.pivot_row
    basis, hessian, step, x = work.basis, work.hessian, work.step, work.x
    for r in range(rows):
        for a in range(size):
            matrix[r, a] = work.A[r, support[a]]
    loss = eliminate(matrix, work.history, rows, size, work.favour, pivot_row)
    if pivot_row[0] >= 0:
        return NO_POINT

    # basis[0] is a point of the hull, and basis[1:count] are its directions.
    count = 0
    for free in range(size):
        if pivot_row[free] < 0:
            for a in range(size):
                basis[count, a] = -matrix[pivot_row[a], free] if pivot_row[a] >= 0 else 0.0
            basis[count, free] = 1.0
            count += 1

    # The reduced Hessian, with the gradient in column 0, eliminated row by row.
    for p in range(1, count):
        magnitude = 0.0
        for a in range(size):
            x[a] = 0.0
            for b in range(size):
                term = Q[support[a], support[b]] * basis[p, b]
                x[a] += term
                magnitude += abs(term * basis[p, a])
        for q in range(count):
            hessian[p, q] = 0.0
            for a in range(size):
                hessian[p, q] += x[a] * basis[q, a]
        for earlier in range(1, p):
            factor = hessian[p, earlier] / hessian[earlier, earlier]
            for q in range(count):
                hessian[p, q] -= factor * hessian[earlier, q]
        if hessian[p, p] <= ROUNDING * magnitude:
            return NOT_CONVEX
    step[0] = 1.0
    for p in range(count - 1, 0, -1):
        total = hessian[p, 0]
        for q in range(p + 1, count):
            total += hessian[p, q] * step[q]
        step[p] = -total / hessian[p, p]

    # A point on the face's boundary is found again on a smaller face.
    for a in range(size):
        x[a] = 0.0
        for p in range(count):
            x[a] += basis[p, a] * step[p]
        if x[a] <= 0:
            return NO_POINT
    return loss
