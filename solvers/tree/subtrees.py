"""Infeasible and unbounded subtrees, and what they mean for their parents.

A subtree is summed up by its value `eta` at anchor 1 and by `ray`, whether it is unbounded at
anchor 0. With k the anchor, its parent sees:

    eta      no ray                      ray
    finite   eta k^2                     unbounded if k can be 0, else eta k^2
    inf      k = 0                       k = 0, and unbounded if feasible
    -inf     unbounded if k can be > 0   unbounded if feasible
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from blockclique.arrays import Floats, Ints
from blockclique.form import Form
from blockclique.solvers.result import Failure
from blockclique.solvers.tree.side_problems import (
    Undecided,
    can_be_positive,
    falls_at_zero,
    is_feasible,
    solve_form,
)
from blockclique.solvers.tree.solver import CliqueSolver, Solution, Solutions
from blockclique.solvers.tree.table import Table


class _Parent(NamedTuple):
    """A clique without its dead variables, and the variables below which lies unboundedness."""

    form: Form
    doubt: Floats
    when_positive: Ints
    when_zero: Ints
    always: Ints


def solve_irregular(table: Table, solver: CliqueSolver, batch: Ints) -> None:
    """Enter cliques that have an infeasible or unbounded child."""
    for clique in batch.tolist():
        form, doubt, when_positive, when_zero, always = _parent(table, clique)
        with _unless_undecided(table, clique):
            if (
                (len(always) and is_feasible(solver, form))
                or can_be_positive(solver, form, when_positive)
                or any(is_feasible(solver, form.with_zeros(k)) for k in when_zero[:, None])
            ):
                solution = Solution.infinite(-np.inf)
            else:
                solution = solve_form(solver, form.with_zeros(when_positive), doubt)
            table.record(Solutions.of(clique, solution))


def find_rays(table: Table, solver: CliqueSolver, regular: Ints, irregular: Ints) -> None:
    """Test the cliques just solved at anchor 0, where that can change what their parents see."""
    has_parent, eta = table.cliques.has_parent, table.eta[regular]
    doubtful = np.isinf(eta) & has_parent[regular] | np.isfinite(eta) & solver.hides_ray(regular)
    if len(irregular):
        irregular = irregular[has_parent[irregular] | solver.hides_ray(irregular)]
    for clique in [*irregular.tolist(), *regular[doubtful].tolist()]:
        form, doubt, when_positive, when_zero, always = _parent(table, clique)
        with _unless_undecided(table, clique, matters=has_parent[clique]):
            if len(always) or len(when_zero):
                table.ray[clique] = True
            elif not solver.presolve.bounded[clique]:
                table.ray[clique] = falls_at_zero(solver, form, doubt, when_positive)


def _parent(table: Table, clique: int) -> _Parent:
    cliques, diagonal = table.cliques, table.diagonal
    slots, (start, children) = cliques.slots(clique), cliques.children
    below = children[start[slots.start] : start[slots.stop]]
    at = cliques.parent_slot[below] - slots.start
    eta, ray, dead = table.eta[below], table.ray[below], diagonal.dead[slots]
    return _Parent(
        cliques.subproblem(clique, diagonal.value).with_zeros(np.flatnonzero(dead)),
        diagonal.doubt(slots),
        np.unique(at[(eta == -np.inf) & ~ray & ~dead[at]]),
        np.unique(at[np.isfinite(eta) & ray]),
        at[np.isinf(eta) & ray],
    )


@contextmanager
def _unless_undecided(table: Table, clique: int, matters: bool = True) -> Iterator[None]:
    try:
        yield
    except Undecided as undecided:
        if not matters:
            table.untested.append(clique)
            return
        table.eta[clique] = np.nan
        if undecided.failure:
            status, message = undecided.failure
            table.failures[clique] = Failure(status, f"in a test for unboundedness, {message}")
