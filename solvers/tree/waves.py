"""The walk up the tree, which stays in compiled code for as long as the solver's kernel can."""

from collections.abc import Iterator
from itertools import pairwise
from threading import get_ident
from typing import Any, NamedTuple

import numpy as np

from blockclique.arrays import Bools, Floats, Ints
from blockclique.jit import compiled_in_place
from blockclique.solvers.tree.solver import (
    DECLINED,
    CompiledSolver,
    Diagonal,
    kernel_of,
    solve_compiled,
)
from blockclique.solvers.tree.table import (
    BLOCKED,
    DONE,
    IRREGULAR,
    OVERFLOW,
    READY,
    Columns,
    Table,
    enter,
    update_diagonal,
)

# In faces, at a tenth of a microsecond each: a wave that pays for handing it to threads, and the
# work between looks at the clock.
WIDE_WAVE, WORK_BETWEEN_CHECKS = 1 << 14, 1 << 19
# For each worker. More would gain less in balance than they cost in calls.
MOST_SPANS = 6
# A clique's work is guessed as 2^order, up to this order, times the solver's `effort`, if any.
LARGEST_GUESSED = 20


class NoKernel(NamedTuple):
    """For a solver with no compiled part."""

    minimiser: Floats = np.zeros(0)


@kernel_of(NoKernel)
@compiled_in_place
def _decline(kernel: NoKernel, clique: int, diagonal: Diagonal) -> tuple[float, float, float, int]:
    return 0.0, 0.0, 0.0, DECLINED


def waves(table: Table, solver: CompiledSolver) -> Iterator[tuple[Ints, Ints]]:
    """From the leaves up, sets of independent cliques whose diagonals are up to date.

    Each wave is its regular and its irregular cliques, and is to be entered in the table before
    the next is asked for. Cliques that the kernel solves are entered on the way, and not yielded.
    """
    cliques, run = solver.cliques, solver.run
    kernels = {get_ident(): solver.kernel()}

    def advance(first: int, last: int) -> int:
        run.seconds_left()
        if (thread := get_ident()) not in kernels:
            kernels[thread] = solver.kernel()
        data = (cliques.heights, solver.compiled, table.columns, table.diagonal)
        return _advance(first, last, *data, kernels[thread])

    def advance_over(span: tuple[int, int]) -> None:
        position, last = span
        while position < last:
            position = advance(position, last)

    position, count, wide = 0, len(cliques), _wide_waves(solver)
    while position < count:
        first, last, spans = wide[-1] if wide else (count, count, 0)
        if position == first:
            wide.pop()
            # Long spans come first and short ones last, so that the threads end together.
            cuts = [last - (last - first) * k * k // spans**2 for k in range(spans, -1, -1)]
            run.map(advance_over, list(pairwise(cuts)))
        else:
            last = advance(position, first)
        left = table.state[position:last]
        if left.min() < BLOCKED:
            yield (
                position + np.flatnonzero(left == READY),
                position + np.flatnonzero(left == IRREGULAR),
            )
        position = last


def _wide_waves(solver: CompiledSolver) -> list[tuple[int, int, int]]:
    """The runs of one height with enough compiled work to share, the last first, and into how
    many spans each is cut."""
    heights = solver.cliques.heights
    if len(heights) < 2 or solver.run.workers == 1:
        return []
    work = solver.compiled << np.minimum(solver.cliques.orders, LARGEST_GUESSED)
    work *= getattr(solver, "effort", 1)
    shares, workers = np.bincount(heights, work) // WIDE_WAVE, solver.run.workers
    levels = np.flatnonzero((shares > 0) & (np.bincount(heights) > 1))[::-1]
    spans = np.clip(shares[levels].astype(int), 2 * workers, MOST_SPANS * workers).tolist()
    first, last = np.searchsorted(heights, [levels, levels + 1]).tolist()
    return list(zip(first, last, spans, strict=True))


@compiled_in_place
def _advance(
    first: int,
    last: int,
    heights: Ints,
    compiled: Bools,
    table: Columns,
    diagonal: Diagonal,
    kernel: Any,
) -> int:
    """Returns how far it got: to the end of the height at which a clique was left over."""
    work, held_at = 0, -1
    for c in range(first, last):
        if work > WORK_BETWEEN_CHECKS or 0 <= held_at < heights[c]:
            return c
        state, has_dead = update_diagonal(table, diagonal, c)
        if state == READY and compiled[c]:
            bound, value, error, spent = solve_compiled(kernel, c, diagonal)
            work += abs(spent)
            if spent > DECLINED:
                state = DONE if value == value else OVERFLOW
                for s in range(table.start[c], table.start[c + 1] if value < np.inf else 0):
                    table.point[s] = kernel.minimiser[s - table.start[c]]
                enter(table, diagonal, c, bound, value, error)
        table.state[c] = IRREGULAR if state == READY and has_dead else state
        if state < BLOCKED:
            held_at = heights[c]
    return last
