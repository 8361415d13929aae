"""Version 2: the share of the optimum that each clique adds, and the value of each subtree.

A clique's share is set so that the terms it brings into the objective are at most 25 times as
large. They are its own terms, which vanish at the planted point, and those of `pulls.py`.
"""

from dataclasses import dataclass

import numpy as np

from blockclique.arrays import Bools, Floats, Ints
from blockclique.generators.draws import Draws
from blockclique.generators.plan import Kind, Plan

LIGHT_LOAD = 3.0
"""A clique is heavy if its subtrees are worth more than this many of its own shares. A light one
holds them with terms of 4 times their value, which leaves half of the 25 for its own terms."""

_LEAST_SHARE = {
    Kind.LINEAR: 5.5,
    Kind.COMPLEMENTARITY: 5.5,
    Kind.CONVEX: 7.0,
    Kind.LP: 18.0,
    Kind.SIGN: 50.0,
    Kind.QP: 10.0,
    Kind.BINARY: -4.0,
    Kind.DECLARED_BINARY: -4.0,
    Kind.OVERLAP: 120.0,
    Kind.ODD_CYCLE: 0.25,
    Kind.HORN: 1.0,
    Kind.NONCONVEX_INEQUALITY: 1.0,
    Kind.CONVEXITY_LOST: 24.0,
}
"""For each member: the most that its own terms can sum to, over the part of the 25 left for them.
`QP` has more, to make the objective convex. A binary clique earns its share instead of paying it,
so that the subtree below a binary variable is a reason to set it to 1."""

_STEP = 1 / 16
"""Shares are multiples of this, so that their sums are exact."""
EXACT_SUM = 2.0**46
"""Up to this size, a sum of shares over the squares of their anchors cannot round."""
_SUM_BITS = 50
"""The bits that a sum of shares may take. A float has 53."""


@dataclass
class Shares:
    """Values at the planted point, by clique."""

    own: Floats
    subtree: Floats
    """The clique's share and those of all below it."""
    heavy: Bools
    """Whether the subtrees below are worth so much that it takes a row to hold them."""


def draw_shares(plan: Plan, family: str, seed: int, growth: Ints, alive: int) -> Shares:
    """Each living clique gets between 1 and 2 times the least share for its kind and size.

    Args:
        plan: The tree and the cliques' kinds.
        family: Its name enters the draws, so that two families differ in their optima.
        seed: The instance's seed.
        growth: By clique, the power of two by which its planted members are scaled.
        alive: Cliques from this number on are in dead branches, and worth nothing.

    Returns:
        The shares, their sums over the subtrees, and which cliques are heavy.
    """
    parent, kind, size = plan.parent, plan.kind, plan.size
    least = np.array([_LEAST_SHARE.get(each, 0.0) for each in Kind])[kind] * size
    if family == "overlap":
        # With a share like its children's, the top stays light, and free to show their overlap.
        least = _LEAST_SHARE[Kind.OVERLAP] * size
    # The terms of an odd cycle grow with the square of its length.
    least[kind == Kind.ODD_CYCLE] *= size[kind == Kind.ODD_CYCLE]
    factor = 1 + Draws(seed, np.arange(len(parent))).below(f"share of {family}", 1024) / 1024
    own = np.ldexp(np.ceil(least * factor / _STEP) * _STEP, 2 * growth)
    own[alive:] = 0.0
    # A value below this clique would change its gap, so its own share stands for its child's too.
    own[(parent >= 0) & (kind[parent] == Kind.CONVEXITY_LOST)] = 0.0
    step = np.ldexp(1.0, np.frexp(np.abs(own).max())[1] + len(own).bit_length() - _SUM_BITS)
    own = np.ceil(own / step) * step

    subtree = subtree_sums(parent, own)
    # In a QP, the terms that hold a light subtree would make the objective nonconvex.
    load = np.where(kind == Kind.QP, 0.0, LIGHT_LOAD)
    return Shares(own, subtree, (own > 0) & (subtree - own > load * own))


def subtree_sums(parent: Ints, values: Floats) -> Floats:
    """Each clique's value plus those of all below it. Each pass doubles the depth summed."""
    above, sums = np.append(parent, -1), values.copy()
    while len(lower := np.flatnonzero(above >= 0)):
        sums += np.bincount(above[lower], sums[lower], len(sums))
        above = above[above]
    return sums
