"""Version 2: the terms that make the cliques' values add up.

Take a clique with anchor t, planted ratios y and deviations d = x - y t. Its subtrees are worth
w_i x_i^2 at member i, which pulls that member away from its planted value:

    w x^2 = w y^2 t^2 + 2 t w y d + w d^2.

The first term joins the clique's own value and the last is a square of the certificate. The middle
one is the pull. A light clique subtracts it from its objective. A heavy one gets a row that nearly
says the pull is 0, so that its data stays moderate however large w is.
"""

from typing import Any

import numpy as np

from blockclique.arrays import Bools, Floats
from blockclique.generators.batch import Batch
from blockclique.generators.degeneracy import dual_strength, firmness
from blockclique.generators.layout import Layout
from blockclique.generators.plan import Kind

RIGID_PULL = 2.0**26
"""Above this pull, the other members' coefficients in the row would be near 1e-9, where solvers
start to drop them. They are left out, and the row fixes the ratio exactly."""


class Pulls:
    """Adds each clique's share, and what holds its subtrees, to a batch that has been built."""

    def __init__(self, layout: Layout, kept: Bools) -> None:
        assert layout.shares is not None
        self._share, subtree = layout.shares.own, layout.shares.subtree
        self._overlaps = bool((layout.kind == Kind.OVERLAP).any())
        point = layout.point()
        self._square = np.where(point > 0, point * point, 1.0)
        hangs = layout.parent >= 0

        def weights(cliques: Bools) -> Floats:
            values = np.bincount(layout.anchor[cliques], subtree[cliques], len(point))
            return values / self._square

        self.weight = weights(hangs)
        """By vertex, w: the value of the subtrees that hang on it, over its square."""
        self._pruned_weight = weights(hangs & ~kept)
        self.optimum = float(subtree[kept & ~(hangs & kept[layout.parent])].sum())
        """The value of the cliques that are kept."""

    def add_to(self, batch: Batch) -> None:
        """Make the batch's subtrees worth their shares, with their minima at the planted point."""
        add, members = batch.draft.add, batch.members
        own = self._share[batch.numbers, None] / self._square[batch.anchor]
        add("objective", batch.anchor, batch.anchor, own)
        # What was pruned stays on the diagonal, so that the updated objective is the same.
        add("objective", members, members, self._pruned_weight[members] * batch.owned)
        weight = self.weight[members] * batch.owned
        if batch.kind in (Kind.BINARY, Kind.DECLARED_BINARY):
            return  # Their own bounds hold their subtrees: see `binary.py`.
        if batch.kind in (Kind.LP, Kind.SIGN):
            _hold_squares(batch, weight)
        elif self._overlaps:
            # Curvature of the size of w would hide the term that spans two cliques.
            _hold_squares(batch, weight * ~batch.heavy, with_row=False)
            _hold(batch, weight * batch.heavy)
        else:
            _hold(batch, weight)


def _hold(batch: Batch, weight: Floats) -> None:
    add, y = batch.draft.add, batch.y_members
    pulled = weight > 0
    square = add("square", weight, where=pulled)
    add("root", square, batch.members, 1.0, where=pulled)
    add("root", square, batch.anchor, -y, where=pulled)

    pull = weight * y
    slopes, row, size = _row_and_slopes(batch, pull)
    add("objective", batch.anchor, batch.vertex, 2 * batch.through_point(slopes))
    number = batch.linear_row(batch.through_point(row), where=batch.heavy)
    add("multiplier", number, batch.anchor, 2 * size, where=batch.heavy)
    if batch.kind in (Kind.LINEAR, Kind.COMPLEMENTARITY):
        _keep_nonconvex(batch, weight * ~batch.heavy)


def _hold_squares(batch: Batch, weight: Floats, with_row: bool = True) -> None:
    """The same in z = x^2, where a subtree's value is linear and leaves no square."""
    slopes, row, size = _row_and_slopes(batch, weight)
    if with_row:
        number = batch.diagonal_row(batch.through_point(row, power=2), True, where=batch.heavy)
        batch.draft.add("holding_row", number, size, where=batch.heavy)
    else:
        slopes = -weight
    batch.draft.add("objective", batch.vertex, batch.vertex, batch.through_point(slopes, power=2))


def _row_and_slopes(batch: Batch, pull: Floats) -> tuple[Floats, Floats, Any]:
    """The objective's slopes, and a row and a power of two whose product is `pull + slopes`."""
    # With the lead's sign fixed, this row and the clique's own always leave the spare free to rise.
    slopes = batch.draws.signed("spare slope", 2, 1) * batch.spare
    slopes -= batch.between("lead slope", 1, 2, 1) * batch.lead
    moves = ~batch.cramped & (pull.max(axis=1, keepdims=True) < RIGID_PULL)
    slopes = np.where(batch.heavy, slopes / 2 * moves * (firmness(batch) == 1), -pull)
    size = np.ldexp(0.5, np.frexp(pull.max(axis=1, keepdims=True))[1])
    return slopes, (pull + slopes) / size, size


def _keep_nonconvex(batch: Batch, weight: Floats) -> None:
    """Outweigh the curvature w d^2 by more of the products that are 0 at the planted point."""
    i, j = np.triu_indices(batch.m, 1)
    firm = firmness(batch)
    value = 4 * np.ceil(weight[:, i] + weight[:, j]) * np.minimum(firm[:, i], firm[:, j])
    zero = ~(batch.live[:, i] & batch.live[:, j])
    batch.draft.add(
        "monomial", batch.members[:, i], batch.members[:, j], value * dual_strength(batch) * zero
    )
