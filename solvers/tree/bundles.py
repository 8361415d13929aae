"""Whole subtrees that threads can solve side by side, with no need to wait for each other."""

import numpy as np

from blockclique.arrays import Ints
from blockclique.jit import compiled_in_place
from blockclique.solvers.tree.solver import CompiledSolver
from blockclique.structure import group_by

# In faces, at a tenth of a microsecond each: the work that pays for handing it to a thread.
LEAST_WORK = 1 << 14
# For each worker. More would gain less in balance than they cost in calls.
MOST_BUNDLES = 6
# A clique's work is guessed as 2^order, up to this order, times the solver's `effort`, if any.
LARGEST_GUESSED = 20


def bundles(solver: CompiledSolver) -> list[Ints]:
    """Disjoint sets of the solver's compiled cliques, each of which holds its members' children.

    A bundle is the subtrees over a run of leaves. Cliques of one height are numbered depth first,
    so a bundle is a run at each height too, and threads share few cache lines.
    """
    cliques, workers = solver.cliques, solver.run.workers
    if workers == 1 or len(cliques) < 2:
        return []
    work = solver.compiled << np.minimum(cliques.orders, LARGEST_GUESSED)
    total = work.sum() * getattr(solver, "effort", 1)
    if total < LEAST_WORK:
        return []
    count = int(np.clip(total // LEAST_WORK, 2 * workers, MOST_BUNDLES * workers))
    parent = np.append(cliques.clique_of, len(cliques)).take(cliques.parent_slot)
    leaf, bundle = np.empty((2, len(cliques) + 1), np.int32)
    _first_leaves(parent, leaf)
    weight = np.bincount(leaf[:-1], work)
    # Large bundles come first and small ones last, so that the threads end together.
    left = np.cumsum(weight[::-1])[::-1] / weight.sum()
    bundle[:-1] = np.maximum(count - np.ceil(count * np.sqrt(left)), 0).take(leaf[:-1])
    bundle[:-1][~solver.compiled] = count
    _leave_out_joints(parent, bundle, count)
    start, members = group_by(bundle[:-1], count + 1)
    found = [part for part in np.split(members, start[1:-1])[:count] if len(part)]
    return found if len(found) > 1 else []


@compiled_in_place
def _first_leaves(parent: Ints, leaf: Ints) -> None:
    for c in range(len(leaf)):
        leaf[c] = c
    for c in range(len(parent)):
        leaf[parent[c]] = min(leaf[parent[c]], leaf[c])


@compiled_in_place
def _leave_out_joints(parent: Ints, bundle: Ints, none: int) -> None:
    """A clique with a child outside its own bundle is in none."""
    for c in range(len(parent)):
        if bundle[parent[c]] != bundle[c]:
            bundle[parent[c]] = none
