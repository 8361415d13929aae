"""The walk up the tree, which stays in compiled code for as long as the solver's kernel can."""

from collections.abc import Iterator
from threading import get_ident
from typing import Any, NamedTuple

import numpy as np

from blockclique.arrays import Bools, Floats, Ints
from blockclique.jit import compiled_in_place
from blockclique.solvers.tree.bundles import bundles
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
    WAITING,
    Columns,
    Table,
    enter,
    update_diagonal,
)

# In faces, at a tenth of a microsecond each.
WORK_BETWEEN_CHECKS = 1 << 19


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

    def advance(first: int, members: Ints) -> int:
        run.seconds_left()
        if (thread := get_ident()) not in kernels:
            kernels[thread] = solver.kernel()
        data = (cliques.heights, solver.compiled, table.columns, table.diagonal)
        return _advance(first, members, *data, kernels[thread])

    def climb(bundle: Ints) -> None:
        """As far as the kernel gets by itself. The walk over all cliques takes up the rest."""
        position = advance(0, bundle)
        while position < len(bundle) and table.state[bundle[:position]].min() >= BLOCKED:
            position = advance(position, bundle)

    run.map(climb, bundles(solver))
    position, every = 0, np.arange(len(cliques), dtype=np.int32)
    while position < len(every):
        last = advance(position, every)
        left = table.state[position:last]
        if left.min() < BLOCKED:
            yield (
                position + np.flatnonzero(left == READY),
                position + np.flatnonzero(left == IRREGULAR),
            )
        position = last


@compiled_in_place
def _advance(
    first: int,
    members: Ints,
    heights: Ints,
    compiled: Bools,
    table: Columns,
    diagonal: Diagonal,
    kernel: Any,
) -> int:
    """Returns its place in `members`: the end of the height at which a clique was left over."""
    work, held_at = 0, -1
    for position in range(first, len(members)):
        c = np.int64(members[position])
        if work > WORK_BETWEEN_CHECKS or 0 <= held_at < heights[c]:
            return position
        if table.state[c] != WAITING:
            held_at = heights[c] if table.state[c] < BLOCKED else held_at
            continue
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
    return len(members)
