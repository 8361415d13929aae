"""Where each clique's variables are, which of them carry children, and the planted point."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from blockclique.arrays import Bools, Floats, Ints, offsets, segment_ids
from blockclique.generators.draws import Draws
from blockclique.generators.shapes import depths


class Kind(IntEnum):
    LINEAR = 0
    COMPLEMENTARITY = 1
    CONVEX = 2
    LP = 3
    SIGN = 4
    BINARY = 5
    DECLARED_BINARY = 6
    OVERLAP = 7
    ODD_CYCLE = 8
    HORN = 9
    NONCONVEX_INEQUALITY = 10
    CONVEXITY_LOST = 11


@dataclass
class Plan:
    """What a family decides, by clique."""

    parent: Ints
    kind: Ints
    size: Ints
    """The number of members: the variables that the clique owns."""
    port: Ints | None = None
    """Where not -1, the one member that may carry children. Its planted value is 1."""
    anchor: Ints | None = None
    """Given only with a user's graph."""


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

    def point(self) -> Floats:
        x = self.shape.copy()
        if self.growth.any():
            x[1:] = np.ldexp(x[1:], np.repeat(self.growth, np.diff(self.start)))
        x[self.start[self.alive] :] = 0.0
        return x


def lay_out(plan: Plan, seed: int, plant: bool, dials: Mapping[str, int]) -> Layout:
    parent, size, count = plan.parent, plan.size, len(plan.parent)
    draws = Draws(seed, np.arange(count))
    start = offsets(size) + 1
    alive = max(1, count - -(-count * dials.get("dead-branches", 0) // 8))
    carrier = np.zeros(start[-1], dtype=bool)
    spare = draws.below("spare", size)
    lead = (spare + 1) % size
    if plan.anchor is None:
        # Without a planted point, each carrier costs a row, so one member carries all children.
        choices = np.maximum(size - 1, 1)[parent] if plant else 1
        position = (lead[parent] + draws.below("anchor", choices)) % size[parent]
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

    shape = _planted_shape(plan, seed, start, lead, spare, carrier) if plant else carrier * 1.0
    shape[anchor[gates]] = 0.0
    growth = np.zeros(count, dtype=np.int32)
    if steep := dials.get("steep", 0):
        depth = depths(parent)
        growth[:] = steep * min(3, depth.max()) * depth // depth.max()
    return Layout(parent, plan.kind, start, anchor, lead, spare, alive, growth, carrier, shape)


def _roles_around(carrier: Bools, start: Ints) -> tuple[Ints, Ints]:
    """Lead and spare, where the carriers are given."""
    size = np.diff(start)
    spare = np.full(len(size), -1)
    free = np.flatnonzero(~carrier)
    owner = segment_ids(start)[free - 1]
    np.maximum.at(spare, owner, free - start[owner])
    spare[size == 1] = -1
    return (spare + 1) % size, spare


def _planted_shape(
    plan: Plan, seed: int, start: Ints, lead: Ints, spare: Ints, carrier: Bools
) -> Floats:
    draws = Draws(seed, np.arange(start[-1]))
    kind = plan.kind
    zero_share = np.where(kind == Kind.CONVEX, 0.25, 0.5) * (kind != Kind.SIGN)
    live = ~draws.chance("zero", np.append(0.0, np.repeat(zero_share, plan.size)))
    # A minimum inside the polytope would make the clique convex.
    on_boundary = (spare >= 0) & (kind != Kind.CONVEX) & (kind != Kind.SIGN)
    live[(start[:-1] + spare)[on_boundary]] = False
    live[start[:-1] + lead] = True
    shape = draws.between("value", 1, 4) / 2 * (live | carrier)
    shape[0] = 1.0
    if plan.port is not None:
        shape[(start[:-1] + plan.port)[plan.port >= 0]] = 1.0
    return shape
