"""A clique that is convex but for a few pairs: one convex program for each way to settle them.

Every node has a checked bound, so unlike SCIP's search this one rests on no solver's word.
"""

from collections.abc import Callable

import numpy as np

from blockclique.arrays import as_indices
from blockclique.form import Form
from blockclique.solvers.dnn.flat import with_parts_joined
from blockclique.solvers.qop.traits import Traits
from blockclique.solvers.tree.cliques import as_one_clique
from blockclique.solvers.tree.solver import Solution

# A node takes some ten milliseconds. Beyond these, SCIP's cuts and warm starts win.
MOST_PAIRS, MOST_NODES, LARGEST_ORDER = 24, 150, 64


def branch_on_pairs(form: Form, solve: Callable[[Form], Solution]) -> Solution | None:
    """The minimum, by `solve` on convex forms. None for a form of another kind, or too hard."""
    if not 0 < len(form.pairs) <= MOST_PAIRS or form.order > LARGEST_ORDER:
        return None
    convex = form._replace(pairs=form.pairs[:0], twins=with_parts_joined(form).twins)
    clique, only = as_one_clique(convex), np.zeros(1, np.int64)
    traits, alive = Traits(clique), np.zeros(form.order, dtype=bool)
    if not (traits.convex_constraints & traits.convex_objective(only, clique.diagonal, alive))[0]:
        return None
    best, bound, nodes = Solution.infinite(np.inf), np.inf, [as_indices([])]
    for _ in range(MOST_NODES):
        if not nodes:
            return best._replace(bound=bound)
        zero = nodes.pop()
        found = solve(convex.with_zeros(zero))
        if found.failure or np.isnan(found.value):
            return None
        pairs = form.pairs[~np.isin(form.pairs, zero).any(axis=1)]
        if np.isfinite(found.value) and found.point is not None:
            overlap = found.point[pairs].prod(axis=1)
            pairs = pairs[np.argsort(-overlap)][: np.count_nonzero(overlap)]
        if found.bound >= best.bound or not len(pairs):
            if found.value == -np.inf:
                return found
            bound = min(bound, found.bound)
            best = found if not len(pairs) and found.value < best.value else best
        else:
            nodes += [as_indices(np.append(zero, vertex)) for vertex in pairs[0]]
    return None
