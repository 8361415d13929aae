"""The classes of planted cliques.

Each gives constraints that the planted point y satisfies, and terms that vanish at y and are
nonnegative on the clique's DNN feasible set. The objective is the sum of those terms. All data is
homogeneous in the anchor, and is a short binary fraction, so that the sums are exact.
"""

from typing import Any

import numpy as np

from blockclique.arrays import Floats
from blockclique.generators.batch import Batch, beside, total
from blockclique.generators.degeneracy import dual_strength, firmness, main_equality
from blockclique.generators.plan import Kind

BRIDGE_WEIGHT = 256.0


def linear(batch: Batch) -> None:
    """A simplex row, a convex bowl around y, and large products that bend the bowl down."""
    firm = firmness(batch)
    row = batch.through_point(batch.between("row", 1, 4))
    main_equality(batch, row, row_multiplier(batch))
    bowl(batch, firm)
    paired = np.zeros_like(batch.live)
    if batch.kind == Kind.COMPLEMENTARITY:
        has_pair = (batch.spare & ~batch.live).any(axis=1, keepdims=True)
        paired = (batch.lead | batch.spare) & has_pair
        # A negative multiplier makes the pair matter: without it the optimum would be lower.
        weight = batch.between("pair", 48, 96, 1) * batch.pick(batch.spare, firm)
        # Where the pair spans the only direction, that makes the clique convex on its hull.
        share = np.where(batch.heavy & (batch.m == 3), 1 / 32, 0.5 * (batch.m > 2))
        weight *= np.where(batch.draws.chance("pair sign", share, 1), -1, 1)
        ends = (batch.pick(mask, batch.members) for mask in (batch.lead, batch.spare))
        batch.draft.add("pair", *ends, weight * _product_scale(batch), where=has_pair)
    products(batch, firm, paired)


def convex(batch: Batch) -> None:
    """A strictly convex objective, an ellipsoid whose boundary holds y, and a simplex row."""
    firm = firmness(batch)
    coefficients = batch.between("row", 1, 4)
    if batch.m > 1:
        main_equality(batch, batch.through_point(coefficients), row_multiplier(batch))

    # With t = y_anchor * x - y * x_anchor, the ellipsoid is axes't^2 + x_anchor * normal't <= 0.
    axes = batch.between("axes", 1, 2)
    normal = batch.draws.signed("normal", 4, batch.m)
    # These two signs leave room inside the ellipsoid, from the lead towards its neighbour.
    normal = np.where(np.roll(batch.lead, -1, axis=1), -np.abs(normal), normal)
    normal = np.where(batch.lead, np.abs(normal), normal)
    normal = np.where(batch.chosen("no-interior"), coefficients, normal)
    weight = (
        batch.between("weight", 1, 2, 1) / 4 * dual_strength(batch) * firm.min(1, keepdims=True)
    )
    weight = weight * ~batch.cramped
    y_anchor, y = batch.y_anchor, batch.y_members
    diagonal = beside(total((axes * y - normal) * y), axes * y_anchor * y_anchor)
    number = batch.diagonal_row(_with_room(batch, diagonal), False, -weight)
    cross = (normal - 2 * axes * y) * y_anchor
    batch.draft.add("quadratic", number, batch.anchor, batch.members, cross)

    bowl(batch, firm, extra=weight * axes)
    pressure = batch.between("bound", 1, 4) * ~batch.live * firm * dual_strength(batch)
    batch.draft.add("monomial", batch.anchor, batch.members, pressure)


def qp(batch: Batch) -> None:
    """A strictly convex objective and a simplex row.

    The slopes are small enough for the clique's share to make the objective convex in the anchor
    too. So the whole objective is convex as it is stated.
    """
    firm = firmness(batch)
    multiplier = row_multiplier(batch) / 2 * firm.min(1, keepdims=True)
    main_equality(batch, batch.through_point(batch.between("row", 1, 4)), multiplier)
    bowl(batch, firm)
    pressure = batch.between("bound", 1, 2) / 2 * ~batch.live * firm * dual_strength(batch)
    batch.draft.add("monomial", batch.anchor, batch.members, pressure)


def lp(batch: Batch) -> None:
    """An LP in the squares, with one equality and with a vertex at y."""
    firm = firmness(batch, leaves_only=True)
    firm = firm * np.where(batch.carrier.any(axis=1, keepdims=True), 1.0, dual_strength(batch))
    row = batch.through_point(batch.between("row", 1, 4), power=2)
    main_equality(batch, row, _equality_weight(batch, 4), diagonal=True)

    # Each other positive member is capped by a mix of the anchor and the lead.
    # A heavy clique's second row takes the place of one cap.
    capped = batch.live & ~batch.lead
    capped &= ~(
        (batch.held & (total(batch.held) == 1) & ~batch.cramped) | batch.heavy & (batch.m == 2)
    )
    own, shared = batch.between("cap", 2, 4), batch.between("cap share", 1, 2)
    y_anchor, y = batch.y_anchor, batch.y_members
    y_lead, lead = batch.pick(batch.lead, y), batch.pick(batch.lead, batch.members)
    number = batch.rows(False, -batch.between("weight", 1, 4) * firm, where=capped)
    for vertex, value in (
        (batch.members, own * y_anchor * y_anchor),
        (lead, -shared * y_anchor * y_anchor),
        (batch.anchor, shared * y_lead * y_lead - own * y * y),
    ):
        batch.draft.add("quadratic", number, vertex, vertex, value, where=capped)
    pressure = batch.between("bound", 1, 8) * ~batch.live * firm
    batch.draft.add("monomial", batch.members, batch.members, pressure)


def sign(batch: Batch) -> None:
    """A weighted Laplacian on a wheel, made indefinite by a sphere and an indefinite inequality."""
    firm = firmness(batch, leaves_only=True)
    row = batch.through_point(batch.between("row", 1, 4), power=2)
    main_equality(batch, row, -8 - np.abs(_equality_weight(batch, 8)), diagonal=True)
    batch.anchor_squares(batch.between("bowl", 1, 2) * firm)

    weight = batch.between("weight", 1, 2, 1) * dual_strength(batch) * firm.min(1, keepdims=True)
    weight = weight * ~batch.cramped
    first, second = np.arange(1, batch.m), np.arange(2, batch.m + 1)
    links = batch.between("link", 2, 4, batch.m - 1) * firm.min(1, keepdims=True)
    batch.ratio_squares(first, second, links)
    # As weight <= 2 <= link, the objective's products stay nonpositive.
    ends = batch.y[:, first] * batch.y[:, second]
    cross = -ends * batch.y_anchor**2 / 4
    diagonal = np.where(batch.lead, -1.0, 1.0) * batch.between("axes", 1, 4)
    diagonal = batch.through_point(diagonal, power=2)
    diagonal[:, :1] += total(ends * ends) / 4
    number = batch.diagonal_row(_with_room(batch, diagonal), False, -weight)
    batch.draft.add("quadratic", number, batch.vertex[:, first], batch.vertex[:, second], cross)


def overlap(batch: Batch) -> None:
    """A linear clique that also holds its parent's anchor, and a term that spans both cliques.

    The term is `(u - v + t)^2 + 2 u v`, where u is the parent's spare, v is this clique's, and t is
    a form in the shared vertices. It has no product `u v`, so it adds no edge. But its sign rests
    on `X[u, v] >= 0`, which the dense relaxation imposes and the clique-wise one does not.
    """
    linear(batch)
    layout, add = batch.layout, batch.draft.add
    parent = layout.parent[batch.numbers, None]
    u, v = layout.start[parent] + layout.spare[parent], batch.pick(batch.spare, batch.members)
    vertex = np.hstack([u, v, batch.anchor, batch.members[:, -1:]])
    ones = np.ones(u.shape)
    root = np.hstack([ones, -ones, batch.y[:, -1:], -batch.y_anchor])
    add("root", add("square", BRIDGE_WEIGHT * ones), vertex, root)
    add("monomial", u, v, 2 * BRIDGE_WEIGHT)
    i, j = np.indices((4, 4)).reshape(2, -1)
    add("objective", vertex[:, i], vertex[:, j], BRIDGE_WEIGHT * root[:, i] * root[:, j])


def bowl(batch: Batch, firm: Floats, extra: Any = 0.0) -> None:
    """The PSD term: diagonal plus rank one in the deviations from y, so y is its only zero."""
    batch.anchor_squares(batch.between("bowl", 1, 2) * firm + extra)
    tilt = batch.between("tilt", -1, 1) * (firm == 1)
    if batch.adds_up:
        # At a length of at most 1, the square's terms grow with the order and not with its square.
        tilt = np.ldexp(tilt, -(((batch.m - 1).bit_length() + 1) // 2))
    batch.square(batch.through_point(tilt))


def products(batch: Batch, firm: Floats, paired: Any) -> None:
    """The nonnegative term, on each product that is zero at y and not a complementary pair."""
    strength = dual_strength(batch)
    i, j = np.triu_indices(batch.m, 1)
    used = ~(batch.live[:, i] & batch.live[:, j]) & ~(paired[:, i] & paired[:, j])
    value = batch.between("product", 48, 96, len(i)) * (_product_scale(batch) * strength)
    value *= np.minimum(firm[:, i], firm[:, j])
    # A large product with a member that hardly moves is a slope, which would leave no local trap.
    value[batch.held[:, i] | batch.held[:, j]] /= 64
    batch.draft.add("monomial", batch.members[:, i], batch.members[:, j], value, where=used)
    pressure = batch.between("bound", 1, 2) * ~batch.live * firm * strength
    batch.draft.add("monomial", batch.anchor, batch.members, pressure)


def _with_room(batch: Batch, diagonal: Floats) -> Floats:
    """Loosen an inequality where the equalities would hold the clique on its boundary."""
    diagonal[:, :1] -= batch.cramped
    return diagonal


def _product_scale(batch: Batch) -> Floats:
    return np.maximum(batch.y_anchor * batch.y_anchor, 1.0)


def row_multiplier(batch: Batch) -> Floats:
    """A multiple of the anchor. Without it, y would be optimal even with the row left out.

    Other variables in it would change nothing on the feasible set, yet make even three cliques
    too hard for branch and bound to confirm. It is large and negative below a concave clique, whose
    objective it makes look convex, and at version 1's top, which keeps the optimum away from 0.
    """
    parent_kind = batch.layout.kind[batch.layout.parent[batch.numbers], None]
    size = batch.draws.signed("multiplier", 2, 1) / 4
    size -= 8 * np.where(batch.top, not batch.adds_up, parent_kind == Kind.CONVEXITY_LOST)
    return beside(size, np.zeros(batch.live.shape))


def _equality_weight(batch: Batch, high: int) -> Floats:
    return batch.draws.signed("equality weight", high, 1) - 16 * (batch.top & (not batch.adds_up))
