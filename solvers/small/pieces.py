"""The models of many cliques, built a few thousand at a time and then joined.

A builder's temporary arrays are several times its result. In pieces they stay in the processor's
cache, and never add up to much memory.
"""

import copy
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from blockclique.arrays import Ints, as_indices, offsets, ranges
from blockclique.form import Form, Monomials, Quadratics, Rows
from blockclique.solvers.backends.conic import Csc
from blockclique.solvers.backends.stack import ModelStack
from blockclique.solvers.tree.cliques import Cliques
from blockclique.solvers.tree.presolve import Presolve

# A piece's weight is the sum of its cliques' cubed orders, which a model's nonzeros follow. The
# heaviest is 5,000 cliques of order 4.
HEAVIEST = 5000 * 4**3
# The cached facts of a `Presolve` that are by slot, and depend on nothing outside the clique.
BY_SLOT = {"zero", "sizes", "extents"}


def split(cliques: Cliques, chosen: Ints) -> list[Ints]:
    """Cut a list of cliques into runs of about equal weight.

    Args:
        cliques: All the cliques.
        chosen: Some of them, at least one.

    Returns:
        The runs, in order. None is empty.
    """
    weight = np.cumsum(cliques.orders[chosen].astype(float) ** 3)
    count = int(np.ceil(weight[-1] / HEAVIEST))
    cuts = np.searchsorted(weight, weight[-1] * np.arange(1, count) / count, side="right")
    return [run for run in np.split(chosen, cuts) if len(run)]


def select(presolve: Presolve, chosen: Ints) -> Presolve:
    """Take some cliques out of their tree.

    Args:
        presolve: All the cliques, and what is known of them.
        chosen: Which to take, in rising order. At least one.

    Returns:
        Those cliques, with no parents, and with their slots numbered anew.
    """
    cliques, form = presolve.cliques, presolve.cliques.form
    if len(chosen) == len(cliques):
        return presolve
    start, slot = _runs(cliques.start, chosen)
    low, high = slot[0], slot[-1] + 1
    number = np.full(high - low, -1, dtype=np.int32)
    number[slot - low] = np.arange(len(slot))

    def moved(old: Ints) -> Ints:
        return number[old - low]

    def among(old: Ints, lead: Ints) -> Ints:
        span = slice(*np.searchsorted(lead, (low, high)))
        return moved(old[span])[moved(lead[span]) >= 0]

    term_start, terms = _runs(cliques.term_start, chosen)
    i, j, value = form.objective.where(terms)
    objective = Monomials(moved(i), moved(j), value)
    row_start, kept = _runs(cliques.row_start, chosen)
    first, terms = _runs(form.rows.start, kept)
    rows = Rows(first, moved(form.rows.vertex[terms]), form.rows.value[terms])
    pair_start, pairs = _runs(cliques.pair_start, chosen)
    quadratic_start, kept = _runs(cliques.quadratic_start, chosen)
    first, terms = _runs(form.quadratics.start, kept)
    _, i, j, value, equality = form.quadratics
    quadratics = Quadratics(first, moved(i[terms]), moved(j[terms]), value[terms], equality[kept])
    twins, binaries = among(form.twins, form.twins[:, 0]), among(form.binaries, form.binaries)
    piece = Cliques(
        Form(len(slot), objective, rows, moved(form.pairs[pairs]), quadratics, twins, binaries),
        *(cliques.diagonal[slot], 0.0, start, term_start, row_start, pair_start, quadratic_start),
        cliques.vertex[slot],
        as_indices(np.full(len(chosen), len(slot))),
        as_indices(np.zeros(len(chosen))),
    )
    part = Presolve(piece)
    vars(part).update(
        {name: vars(presolve)[name][slot] for name in BY_SLOT & vars(presolve).keys()}
    )
    return part


def _runs(start: Ints, chosen: Ints) -> tuple[Ints, Ints]:
    """Where the chosen segments start once they are side by side, and their elements."""
    first = start[chosen]
    counts = start[chosen + 1] - first
    return offsets(counts), ranges(first, counts)


def join(stacks: Iterable[ModelStack]) -> ModelStack:
    """Put stacks side by side.

    Args:
        stacks: At least one, all of one kind. Each can be freed once the next is asked for.

    Returns:
        One stack with the cliques of all, in order.
    """
    pieces: Iterator[Any] = iter(stacks)
    whole = next(pieces)
    for done, piece in enumerate(pieces):
        whole = whole if done else copy.deepcopy(whole)  # Only an array that owns its memory grows.
        rows, matrices = len(whole.b), {}
        for name, kept, new in zip(ModelStack._fields, whole, piece, strict=True):
            if isinstance(kept, Csc):
                _extend(kept.data, new.data)
                _extend(kept.indices, new.indices + kept.shape[0])
                _extend(kept.indptr, new.indptr[1:] + kept.indptr[-1])
                shape = (kept.shape[0] + new.shape[0], kept.shape[1] + new.shape[1])
                matrices[name] = kept._replace(shape=shape)
            elif name.endswith("_start"):
                _extend(kept, new[1:] + kept[-1])
            elif name == "own_row":
                _extend(kept, np.where(new < 0, new, new + rows))
            elif isinstance(kept, np.ndarray):
                _extend(kept, new)
        whole = whole._replace(**matrices)
    return whole


def _extend(array: Any, more: Any) -> None:
    """In place: the system moves a large array's pages, so it is never in memory twice."""
    length = len(array)
    array.resize(length + len(more), refcheck=False)
    array[length:] = more
