"""Where each clique's variables are, which of them carry children, and the planted point."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from blockclique.arrays import Bools, Floats, Ints, offsets, segment_ids
from blockclique.generators.draws import Draws
from blockclique.generators.plan import Kind, Plan
from blockclique.generators.shapes import depths
from blockclique.generators.shares import Shares, draw_shares


@dataclass
class Layout:
    """Vertex 0 is the constant, and clique c owns the vertices from `start[c]` to the next."""

    parent: Ints
    kind: Ints
    start: Ints
    anchor: Ints
    lead: Ints
    """The position of a member that is positive at the planted point."""
    spare: Ints
    """The position of a member that carries no living child, or -1."""
    alive: int
    """Cliques from this number on are in dead branches."""
    growth: Ints
    """A clique's members are at `shape * 2**growth`."""
    carrier: Bools
    shape: Floats
    """By vertex, the planted point before growth and death."""
    shares: Shares | None
    """What the cliques add to the optimum. In version 1 they add nothing."""
    heavy: Bools
    """The cliques that hold their subtrees by a second row."""
    cramped: Bools
    """The heavy cliques in which that row leaves the lead and the spare no room to move."""

    def point(self) -> Floats:
        """The planted point, by vertex."""
        x = self.shape.copy()
        if self.growth.any():
            x[1:] = np.ldexp(x[1:], np.repeat(self.growth, np.diff(self.start)))
        x[self.start[self.alive] :] = 0.0
        return x


def lay_out(plan: Plan, parameters: Mapping[str, Any], adds_up: bool) -> Layout:
    """Number the variables, choose the anchors and plant the point.

    Args:
        plan: The tree, and the cliques' kinds and sizes.
        parameters: The checked arguments of `generate`.
        adds_up: Whether each clique adds a share to the optimum, as in version 2.

    Returns:
        The layout of all cliques, whichever of them are kept.
    """
    seed, plant, dials = parameters["seed"], parameters["plant"], parameters["dials"]
    parent, size, count = plan.parent, plan.size, len(plan.parent)
    draws = Draws(seed, np.arange(count))
    start = offsets(size) + 1
    alive = max(1, count - -(-count * dials.get("dead-branches", 0) // 8))
    growth = np.zeros(count, dtype=np.int32)
    if steep := dials.get("steep", 0):
        depth = depths(parent)
        growth[:] = steep * min(3, depth.max()) * depth // depth.max()
    shares = draw_shares(plan, parameters["family"], seed, growth, alive) if adds_up else None
    heavy = shares.heavy if shares else np.zeros(count, dtype=bool)

    carrier = np.zeros(start[-1], dtype=bool)
    spare = draws.below("spare", size)
    lead = (spare + 1) % size
    if plan.anchor is None:
        # Without a planted point, each carrier costs a row, so one member carries all children.
        choices = np.maximum(size - 1, 1)[parent] if plant else 1
        position = (lead[parent] + draws.below("anchor", choices)) % size[parent]
        # A heavy clique's carrier hardly moves, so there is only one, and the lead stays free.
        position = np.where(
            (heavy & (size > 2))[parent], (lead + 1)[parent] % size[parent], position
        )
        if plan.port is not None:
            position = np.where(plan.port[parent] >= 0, plan.port[parent], position)
        gates = alive + np.flatnonzero(parent[alive:] < alive)
        position[gates] = spare[parent[gates]]
        anchor = np.where(parent < 0, 0, start[parent] + position)
        carrier[anchor] = True
        carrier[anchor[gates]] = False
        spare[size == 1] = -1
    else:
        anchor, gates = plan.anchor, np.zeros(0, dtype=int)
        carrier[anchor] = True
        lead, spare = _roles_around(carrier, start)
        lead = np.where(heavy, _first_free(carrier, start, lead, spare), lead)
    cramped = heavy & (carrier[start[:-1] + lead] | (spare < 0))

    shape = _planted_shape(plan, seed, start, lead, spare, carrier) if plant else carrier * 1.0
    if adds_up:
        # Anchors at powers of two keep the ratios to them exact.
        shape[carrier] = np.ceil(shape[carrier])
        # Where the rows fix the spare, a value of 0 would leave no strictly feasible point.
        shape[(start[:-1] + spare)[cramped & (spare >= 0) & (plan.kind != Kind.OVERLAP)]] = 1.0
    shape[anchor[gates]] = 0.0
    roles = lead, spare, alive, growth, carrier
    return Layout(parent, plan.kind, start, anchor, *roles, shape, shares, heavy, cramped)


def _roles_around(carrier: Bools, start: Ints) -> tuple[Ints, Ints]:
    """Lead and spare, where the carriers are given."""
    size = np.diff(start)
    spare = np.full(len(size), -1)
    free = np.flatnonzero(~carrier)
    owner = segment_ids(start)[free - 1]
    np.maximum.at(spare, owner, free - start[owner])
    spare[size == 1] = -1
    return (spare + 1) % size, spare


def _first_free(carrier: Bools, start: Ints, lead: Ints, spare: Ints) -> Ints:
    """The first member that is neither a carrier nor the spare, or else the lead."""
    first = np.diff(start)
    free = np.flatnonzero(~carrier)
    owner = segment_ids(start)[free - 1]
    np.minimum.at(first, owner, free - start[owner])
    return np.where(first < spare, first, lead)


def _planted_shape(
    plan: Plan, seed: int, start: Ints, lead: Ints, spare: Ints, carrier: Bools
) -> Floats:
    draws = Draws(seed, np.arange(start[-1]))
    kind = plan.kind
    is_convex = (kind == Kind.CONVEX) | (kind == Kind.QP)
    zero_share = np.where(is_convex, 0.25, 0.5) * (kind != Kind.SIGN)
    live = ~draws.chance("zero", np.append(0.0, np.repeat(zero_share, plan.size)))
    # A minimum inside the polytope would make the clique convex.
    on_boundary = (spare >= 0) & ~is_convex & (kind != Kind.SIGN)
    live[(start[:-1] + spare)[on_boundary]] = False
    live[start[:-1] + lead] = True
    shape = draws.between("value", 1, 4) / 2 * (live | carrier)
    shape[0] = 1.0
    if plan.port is not None:
        shape[(start[:-1] + plan.port)[plan.port >= 0]] = 1.0
    return shape
