"""Random objectives on constraints that keep every anchor alive and every variable moderate.

The members that carry no child lie on a simplex. Each carrier is its anchor times a ratio that
the others set, between `1 - spread` and `1 + spread`. Only equalities do this, so no slack raises
a clique's order.
"""

import numpy as np

from blockclique.arrays import Floats, Ints
from blockclique.generators.batch import Batch, beside, total
from blockclique.generators.plan import Kind
from blockclique.generators.shapes import depths


def carrier_spread(parent: Ints) -> float:
    """A power of two, at most 2 / depth: the ratios of a whole path multiply to 0.1 up to 8."""
    return min(0.25, 2.0 ** (1 - (int(depths(parent).max()) - 1).bit_length()))


def unplanted(batch: Batch, spread: float, nonnegative: bool) -> None:
    """With `nonnegative`, no clique's value is below 0, so no convex ancestor loses convexity."""
    free = ~batch.carrier
    weights = batch.between("row", 1, 4) * free
    side = batch.between("side", 2, 4, 1)
    diagonal = batch.kind in (Kind.LP, Kind.SIGN)
    has_simplex = total(free) > 0
    if diagonal:
        batch.diagonal_row(beside(-side, weights), True, where=has_simplex)
    else:
        batch.linear_row(beside(-side, weights), where=has_simplex)

    # Alternating pulls keep the ratio from being constant on the simplex.
    pull = weights * spread * (1 - 2 * (np.cumsum(free, axis=1) % 2))
    for position in np.flatnonzero(batch.carrier.any(axis=0)):
        row = beside(-side, pull)
        row[:, 1 + position] = side[:, 0]
        if diagonal:
            batch.diagonal_row(row, True, where=batch.carrier[:, [position]])
        else:
            batch.linear_row(row, where=batch.carrier[:, [position]])

    if batch.kind == Kind.COMPLEMENTARITY:
        rank = np.cumsum(free, axis=1) * free
        ends = (batch.pick(rank == k, batch.members) for k in (1, 2))
        batch.draft.add("pair", *ends, 0.0, where=total(free) > 1)
    elif batch.kind not in (Kind.LINEAR, Kind.QP):
        _cut(batch, weights, side, diagonal)
    reach = np.where(free, np.ceil(side / np.maximum(weights, 1)), 1 + spread)
    random_objective(batch, reach if nonnegative else None)


def _cut(batch: Batch, weights: Floats, side: Floats, diagonal: bool) -> None:
    """An inequality on all members, which the centre of the simplex satisfies strictly."""
    free = ~batch.carrier
    count = np.maximum(total(free), 1)
    axes = batch.between("axes", 1, 4) * free
    if diagonal:
        members, limit = axes * weights * count, total(axes) * side * 1.125
    else:
        members, limit = axes * (weights * count) ** 2, total(axes) * side * side * 1.5
    row = beside(-limit - 2 * total(batch.carrier), members + batch.carrier)
    batch.diagonal_row(np.ldexp(row, 4 - np.frexp(np.abs(row).max(1, keepdims=True))[1]), False)


def random_objective(batch: Batch, reach: Floats | None = None) -> None:
    """No product of the clique is missing, except in an LP. `reach` bounds member over anchor."""
    i, j = np.triu_indices(batch.m, 1)
    squares = batch.draws.signed("square", 32, batch.m) / 8
    slopes = batch.draws.signed("slope", 32, batch.m) / 8
    cross = batch.draws.signed("product", 64, len(i)) / 8
    if batch.kind in (Kind.CONVEX, Kind.QP):
        tilt = batch.draws.signed("tilt", 4, batch.m) / 4
        squares, cross = np.abs(squares) + 0.5 + tilt * tilt, 2 * tilt[:, i] * tilt[:, j]
    elif batch.kind == Kind.LP:
        slopes, cross = 0 * slopes, 0 * cross
    elif batch.kind == Kind.SIGN:
        slopes, cross = -np.abs(slopes), -np.abs(cross)
    else:
        # Positive products bend the objective down along the simplex. The sum is never 0.
        cross += 6.0625
    add = batch.draft.add
    add("objective", batch.members, batch.members, squares)
    add("objective", batch.anchor, batch.members, slopes)
    add("objective", batch.members[:, i], batch.members[:, j], cross)
    if batch.kind == Kind.QP:
        # The curvature is above 1/2, so this much makes the objective convex in the anchor too.
        add("objective", batch.anchor, batch.anchor, np.ceil(total(slopes * slopes) / 2))
    elif reach is not None:
        loss = total((np.maximum(-squares, 0) * reach + np.maximum(-slopes, 0)) * reach)
        if batch.kind != Kind.CONVEX:
            loss += total(np.maximum(-cross, 0) * reach[:, i] * reach[:, j])
        add("objective", batch.anchor, batch.anchor, np.ceil(loss))
