"""Algorithm 4.3: from the leaves up, each clique's value goes onto its anchor's diagonal."""

from abc import ABC, abstractmethod
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from blockclique.arrays import Bools, Floats, Ints
from blockclique.jit import compiled_in_place
from blockclique.solvers.qop.enumeration import LARGEST_ORDER, Workspace, best_face
from blockclique.solvers.result import Status
from blockclique.solvers.run import Run
from blockclique.solvers.tree.cliques import Cliques
from blockclique.solvers.tree.elimination import EPSILON

# A clique is IRREGULAR when a child is infeasible or unbounded, and BLOCKED when one has no value.
WAITING, READY, IRREGULAR, BLOCKED, OVERFLOW, DONE = range(6)
# Faces, roughly: a wave worth sharing among threads, and the work between looks at the clock.
WIDE_WAVE, WORK_BETWEEN_CHECKS = 1 << 14, 1 << 19


class Table(NamedTuple):
    """The state of a sweep. The first four are by clique, the others by slot."""

    state: Ints
    eta: Floats
    """The value at anchor 1: inf if infeasible, -inf if unbounded, NaN if unknown."""
    error: Floats
    """An estimate of eta's absolute error, the descendants' included."""
    ray: Bools
    """Whether the subtree is unbounded at anchor 0."""
    diagonal: Floats
    diagonal_error: Floats
    dead: Bools
    """Held at zero by an infeasible child."""
    point: Floats
    """The minimiser at anchor 1. For a relaxation, the square roots of its diagonal."""


class Trouble(NamedTuple):
    status: Status
    message: str


class Sweep(ABC):
    """The walk up the tree. A subclass says what solves a clique."""

    def __init__(self, cliques: Cliques, run: Run) -> None:
        self.cliques, self.run = cliques, run
        count, slots = len(cliques), cliques.form.order
        self.table = Table(
            *(np.zeros(count, np.int8), np.full(count, np.nan), np.zeros(count)),
            *(np.zeros(count, bool), cliques.diagonal.copy(), np.zeros(slots)),
            *(np.zeros(slots, bool), np.zeros(slots)),
        )
        self.troubles: dict[int, Trouble] = {}
        self.enumerated = np.zeros(count, dtype=bool)
        """Cliques for which face enumeration is the whole answer. They stay in compiled code."""

    @abstractmethod
    def solve(self, ready: Ints, irregular: Ints) -> None:
        """Fill in the table for independent cliques, whose diagonals are up to date."""

    def climb(self) -> None:
        position, count, state = 0, len(self.cliques), self.table.state
        wide = self._wide_waves()
        while position < count:
            first, last = wide[-1] if wide else (count, count)
            if position == first:
                wide.pop()
                cuts = np.linspace(first, last, 2 * self.run.workers + 1).astype(int).tolist()
                self.run.map(self._advance_over, list(pairwise(cuts)))
            else:
                last = self.advance(position, first, self._workspace)
            left = state[position:last]
            if left.min() < BLOCKED:
                self.solve(*(position + np.flatnonzero(left == s) for s in (READY, IRREGULAR)))
            position = last
        for clique in np.flatnonzero(state == OVERFLOW)[:1]:
            message = "overflow: its value is beyond the range of floating point"
            self.troubles[int(clique)] = Trouble(Status.ERROR, message)

    def advance(self, first: int, last: int, work: Workspace) -> int:
        """Update diagonals and enumerate, until a clique needs `solve`. Returns how far it got."""
        self.run.seconds_left()
        return _advance(first, last, *self._data, self.enumerated, *self.table, work)

    def total(self) -> tuple[float, float]:
        """The whole problem's value, and the estimate of its error."""
        start, children = self.cliques.children
        tops = children[start[-2] :]
        eta = self.table.eta[tops]
        if np.isnan(eta).any():
            return np.nan, np.inf
        if np.isinf(eta).any():
            return (np.inf if eta.max() == np.inf else -np.inf), 0.0
        value = self.cliques.constant + float(eta.sum())
        if not np.isfinite(value):
            message = "overflow: the optimum is beyond the range of floating point"
            self.troubles[int(tops[0])] = Trouble(Status.ERROR, message)
            return np.nan, np.inf
        return value, float(self.table.error[tops].sum())

    def minimiser(self) -> Floats:
        """Back-substitution, by vertex."""
        return self.cliques.by_vertex(self.cliques.descend(self.table.point))

    def workspace(self, points: int = 0) -> Workspace:
        return Workspace.sized(self._most_rows, points)

    @cached_property
    def _workspace(self) -> Workspace:
        return self.workspace()

    @cached_property
    def _most_rows(self) -> int:
        return int(np.diff(self.cliques.row_start)[self.enumerated].max(initial=0))

    @cached_property
    def _data(self) -> tuple[Ints | Floats, ...]:
        cliques, form = self.cliques, self.cliques.form
        return (
            *(cliques.start, cliques.heights, *cliques.children, cliques.term_start),
            *(*form.objective, cliques.row_start, *form.rows, cliques.pair_start, form.pairs),
        )

    def _wide_waves(self) -> list[tuple[int, int]]:
        """The runs of one height with enough to enumerate, the last first."""
        heights = self.cliques.heights
        if len(heights) < 2:
            return []
        faces = self.enumerated << np.minimum(self.cliques.orders, LARGEST_ORDER)
        wide = (np.bincount(heights, faces) >= WIDE_WAVE) & (np.bincount(heights) > 1)
        levels = np.flatnonzero(wide)[::-1]
        first, last = np.searchsorted(heights, [levels, levels + 1]).tolist()
        return list(zip(first, last, strict=True))

    def _advance_over(self, span: tuple[int, int]) -> None:
        (position, last), work = span, self.workspace()
        while position < last:
            position = self.advance(position, last, work)


@compiled_in_place
def _advance(
    first: int,
    last: int,
    start: Ints,
    heights: Ints,
    child_start: Ints,
    children: Ints,
    term_start: Ints,
    term_i: Ints,
    term_j: Ints,
    term_value: Floats,
    clique_rows: Ints,
    row_start: Ints,
    row_vertex: Ints,
    row_value: Floats,
    pair_start: Ints,
    pairs: Ints,
    enumerated: Bools,
    state: Ints,
    eta: Floats,
    error: Floats,
    ray: Bools,
    diagonal: Floats,
    diagonal_error: Floats,
    dead: Bools,
    point: Floats,
    work: Workspace,
) -> int:
    Q, A, conflicts = work.Q, work.A, work.conflicts
    faces, held_at = 0, -1
    for c in range(first, last):
        if faces > WORK_BETWEEN_CHECKS or 0 <= held_at < heights[c]:
            return c
        base, order = start[c], start[c + 1] - start[c]
        condition, has_dead = READY, False
        for s in range(base + 1, base + order):
            total, lost, magnitude = diagonal[s], 0.0, 0.0
            for k in range(child_start[s], child_start[s + 1]):
                child = children[k]
                if eta[child] != eta[child]:
                    condition = max(condition, BLOCKED)
                elif ray[child] or eta[child] == -np.inf:
                    condition = max(condition, IRREGULAR)
                if eta[child] == np.inf:
                    dead[s] = has_dead = True
                elif abs(eta[child]) < np.inf:
                    # Kahan's summation, for the hub of a star.
                    term = eta[child] - lost
                    lost, total = ((total + term) - total) - term, total + term
                    magnitude += abs(eta[child])
                    diagonal_error[s] += error[child] + EPSILON * abs(eta[child])
            if not abs(total) < np.inf:
                condition = OVERFLOW
            # What cancels to within its error has no sign that could make a parent unbounded.
            diagonal[s] = 0.0 if abs(total) < min(diagonal_error[s], 1e-7 * magnitude) else total
        if has_dead and not enumerated[c]:
            condition = max(condition, IRREGULAR)
        state[c] = condition
        if condition >= BLOCKED:
            continue
        if condition == IRREGULAR or not enumerated[c]:
            held_at = heights[c]
            continue

        rows, barred = clique_rows[c + 1] - clique_rows[c], np.int64(0)
        for a in range(order):
            for b in range(order):
                Q[a, b] = 0.0
            for r in range(rows):
                A[r, a] = 0.0
            Q[a, a], conflicts[a] = diagonal[base + a], 0
            barred |= np.int64(dead[base + a]) << a
        for t in range(term_start[c], term_start[c + 1]):
            a, b = term_i[t] - base, term_j[t] - base
            Q[a, b] = Q[b, a] = term_value[t] / 2
        for r in range(rows):
            for t in range(row_start[clique_rows[c] + r], row_start[clique_rows[c] + r + 1]):
                A[r, row_vertex[t] - base] = row_value[t]
        for p in range(pair_start[c], pair_start[c + 1]):
            a, b = pairs[p, 0] - base, pairs[p, 1] - base
            conflicts[a] |= 1 << b
            conflicts[b] |= 1 << a
        eta[c], error[c], tried = best_face(work, order, rows, barred)
        faces += tried
        state[c] = DONE if eta[c] == eta[c] else OVERFLOW
        if eta[c] < np.inf:
            for a in range(order):
                point[base + a] = work.best[a]
                error[c] += diagonal_error[base + a] * work.best[a] * work.best[a]
    return last
