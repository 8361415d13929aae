"""Plain random cliques, whose relaxation may or may not have a gap.

The last member of each is a port: a row fixes it at the anchor, and it carries the children. So
every anchor is 1, and the instance's optimum, DNN value and gap are the sums of its cliques' own.
"""

import numpy as np

from blockclique.arrays import Floats, Ints
from blockclique.generators.batch import Batch, beside
from blockclique.generators.plan import Kind

DEFAULT_DENSITY = 0.5


def random_clique(batch: Batch, density: float) -> None:
    """Add a batch of box-constrained, max-cut or standard quadratic programs.

    Args:
        batch: The cliques, whose kind chooses the problem.
        density: The chance of each product of two variables, or of each edge.
    """
    _sum_row(batch, [batch.m - 1], 1)
    if batch.kind == Kind.STANDARD_QP:
        _stable_set(batch, density)
        return
    count = (batch.m - 1) // 2
    for k in range(count):
        _sum_row(batch, [2 * k, 2 * k + 1], 1)
    if 2 * count + 1 < batch.m:
        # An odd order leaves one member over. It is fixed like the port.
        _sum_row(batch, [batch.m - 2, batch.m - 1], 2)
    x, slack = batch.members[:, : 2 * count : 2], batch.members[:, 1 : 2 * count : 2]
    if batch.kind == Kind.MAX_CUT:
        batch.draft.add("pair", x, slack, 0.0)
    slopes = (_max_cut if batch.kind == Kind.MAX_CUT else _box)(batch, x, density)
    # The port stands for the constant here. As no slope is 0, that joins it to the clique.
    batch.draft.add("objective", batch.members[:, -1:], x, slopes)


def _stable_set(batch: Batch, density: float) -> None:
    """Minimise `z'(I + A)z` on the simplex: that is 1 over the graph's stability number."""
    _sum_row(batch, list(range(batch.m)), 2)
    z = batch.members[:, :-1]
    i, j = np.triu_indices(batch.m - 1, 1)
    batch.draft.add("objective", z, z, 1.0)
    batch.draft.add(
        "objective", z[:, i], z[:, j], 2.0 * batch.draws.chance("edge", density, len(i))
    )


def _max_cut(batch: Batch, x: Ints, density: float) -> Floats:
    """Minus the weight of the cut, `sum w (2 x_i x_j - x_i - x_j)`. Returns its linear part.

    The graph has one node more than there are variables. That node is on side 0.
    """
    count = x.shape[1]
    i, j = np.triu_indices(count + 1, 1)
    # A path through the nodes keeps the graph connected.
    is_edge = batch.draws.chance("edge", density, len(i)) | (j == i + 1)
    weight = batch.between("weight", 1, 10, len(i)) * is_edge
    inner = j < count
    batch.draft.add("objective", x[:, i[inner]], x[:, j[inner]], 2 * weight[:, inner])
    return -_degrees(weight, count + 1)[:, :count]


def _box(batch: Batch, x: Ints, density: float) -> Floats:
    """A random quadratic in `x - 1/2`, less its constant. Returns its linear part.

    Its slopes at the centre are small. Large ones would decide most variables, and leave no gap.
    """
    count = x.shape[1]
    i, j = np.triu_indices(count, 1)
    cross = batch.draws.signed("product", 50, len(i)) * batch.draws.chance("edge", density, len(i))
    squares = batch.draws.signed("square", 25, count)
    batch.draft.add("objective", x[:, i], x[:, j], cross)
    batch.draft.add("objective", x, x, squares)
    # The odd quarter keeps a slope from being 0.
    return batch.between("slope", -10, 9, count) / 2 + 0.25 - squares - _degrees(cross, count) / 2


def _degrees(weight: Floats, nodes: int) -> Floats:
    """The weighted degrees, from weights in the order of the upper triangle."""
    matrix = np.zeros((len(weight), nodes, nodes))
    i, j = np.triu_indices(nodes, 1)
    matrix[:, i, j] = weight
    return matrix.sum(axis=1) + matrix.sum(axis=2)


def _sum_row(batch: Batch, positions: list[int], side: float) -> None:
    """These members sum to `side` times the anchor."""
    number = batch.rows(True)
    vertices = beside(batch.anchor, batch.members[:, positions])
    batch.draft.add("linear", number, vertices, np.append(-side, np.ones(len(positions))))
