"""How the dials act inside a planted clique."""

from typing import Any

import numpy as np

from blockclique.arrays import Floats
from blockclique.generators.batch import Batch, beside, total
from blockclique.generators.plan import Kind

DEAD_BRANCH_REWARD = 256.0


def dual_strength(batch: Batch) -> float:
    """The factor on the multipliers of bounds and inequalities."""
    return (1.0, 2.0**-6, 2.0**-12, 2.0**-18, 0.0)[batch.dials.get("weak-complementarity", 0)]


def firmness(batch: Batch, leaves_only: bool = False) -> Floats:
    """For each member, the factor on the terms that hold it at y: 0 or small where it is tied.

    Carriers are always held. A tie that let one grow would multiply rounding errors at each level
    of the tree, and no method in floating point could be blamed for the result.
    """
    firm = np.ones(batch.live.shape)
    near = batch.dials.get("near-ties", 0)
    if near or "many-optima" in batch.dials:
        loose = ~batch.carrier & ~(batch.lead & (total(batch.live) > 2))
        if leaves_only:
            loose &= total(batch.carrier) == 0
        firm[loose] = 2.0 ** (-5 * near)
        firm[loose & batch.chosen("many-optima")] = 0.0
    return firm


def main_equality(batch: Batch, row: Floats, multiplier: Floats, diagonal: bool = False) -> None:
    """A clique's bounding equality, in x or in its squares, and the rows that dials make of it."""
    dials, draft = batch.dials, batch.draft

    def add(coefficients: Floats, weight: Any = None, where: Any = True) -> Any:
        if diagonal:
            return batch.diagonal_row(coefficients, True, 0.0 if weight is None else weight, where)
        return batch.linear_row(coefficients, weight, where)

    # The row that holds a heavy clique's only member would repeat this one.
    needed = ~batch.heavy if batch.m == 1 else True
    if not dials:
        add(row, multiplier, needed)
        return
    at_anchor = beside(1.0, np.zeros(batch.live.shape))
    if level := dials.get("cancellation", 0):
        # In version 1 the top's term would move the optimum, whose constant is left out.
        size = 16.0**level * (batch.adds_up | ~batch.top)
        # The square of the row keeps a QP convex.
        form = 1.0 if diagonal else row if batch.kind == Kind.QP else at_anchor
        multiplier = multiplier + size * form
    # In a gate, two rows differ by the anchor. That forces it to 0, and hides a reward for it.
    reward = DEAD_BRANCH_REWARD * batch.gate * (1.0 if diagonal else at_anchor)
    main = add(row, multiplier - reward, needed)
    add(row - at_anchor, reward, batch.gate)

    for copy in range(dials.get("redundant-rows", 0)):
        add(row * (3 + 2 * copy) * (-1) ** copy)
    if level := dials.get("dependent-rows", 0):
        tilt = batch.through_point(batch.lead * 1.0, power=2 if diagonal else 1)
        add(row + tilt * 2.0 ** (-6 * level))

    at_zeros = beside(0.0, ~batch.live * batch.between("zeros", 1, 2))
    flat = batch.chosen("no-interior")
    if diagonal:
        for direction in (1.0, -1.0):
            batch.diagonal_row(direction * row + at_zeros, False, where=flat)
    elif batch.kind != Kind.CONVEX:
        add(row + at_zeros, where=flat & (total(at_zeros) > 0))

    if level := dials.get("infeasible", 0):
        first = batch.numbers[:, None] == 0
        margin = 2.0 ** (3 - 3 * level)
        clash = add(row + at_zeros + margin * at_anchor, where=first)
        for number, weight in ((main, 1 / margin), (clash, -1 / margin)):
            draft.add("refuting_row", number, weight, where=first)
        partner = batch.vertex if diagonal else 0
        draft.add("refuting_monomial", partner, batch.vertex, at_zeros / margin, where=first)
