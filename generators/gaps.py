"""Top cliques whose relaxation has a known gap, one for each hypothesis of the theorems.

Their anchor is the constant, and their first member, which is 1 at the planted point, carries the
children. A planted subtree is worth 0 in the QOP and in the relaxation, whatever its anchor. So
the gap of the whole instance is exactly the sum of these cliques' gaps.
"""

import math
from typing import Any

import numpy as np

from blockclique.generators.batch import Batch, beside
from blockclique.generators.plan import Kind


def cycle(batch: Batch) -> None:
    """A standard quadratic program on an odd cycle with adjacency matrix A.

    The odd cycle minimises `s z'(I + A)z` over `sum z = s`, where s is the stability number.
    The Horn matrix gives `z'(J - 2A)z` over `sum z = 2`, where J is all ones.
    """
    add, horn = batch.draft.add, batch.kind == Kind.HORN
    length = batch.m - 1 + batch.m % 2
    position = np.arange(batch.m)
    on_cycle = position < length
    mass = 2 if horn else length // 2
    support = position < 2 if horn else (position % 2 == 0) & (position < length - 1)
    batch.plant(support | ~on_cycle)
    z = batch.members[:, :length]
    sums = np.tile(on_cycle * 1.0, (len(z), 1))
    weight = batch.between("weight", 1, 4, 1)
    add("node", add("cycle", horn, weight), z, 1.0)

    i, j = np.triu_indices(length)
    everything = weight * np.where(i == j, 1.0, 2.0)
    add("objective", z[:, i], z[:, j], everything if horn else -everything)
    add("objective", z, np.roll(z, 1, axis=1), weight * (-4 if horn else 2 * mass))
    cosine = math.cos(math.pi / length)
    if horn:
        batch.linear_row(beside(-mass, sums))
        gap = 4 * (1 - cosine) / (1 + cosine)
    else:
        add("objective", z, z, weight * mass)
        batch.linear_row(beside(-mass, sums), weight * beside(mass, sums))
        gap = mass**2 * (1 - mass * (1 + cosine) / (length * cosine))
    batch.draft.gap += gap * float(weight.sum())
    if length < batch.m:
        # An odd order leaves one member over. It is fixed at 1 and joined to the cycle.
        batch.linear_row(beside(-1.0, 1 - sums), beside(0.0, sums))


def nonconvex_inequality(batch: Batch) -> None:
    """Minimise `c'x` with each `x^2 >= 1`. The relaxation takes x = 0 and X = I."""
    batch.plant(1.0)
    cost = batch.between("cost", 1, 4)
    above_one = _factored_row(batch, batch.members, (-1.0, 1.0), (1.0, 1.0))
    batch.draft.add("product", above_one, -1, cost)
    batch.draft.add("objective", 0, batch.members, cost)
    batch.draft.add("objective", 0, 0, -cost)
    _ball(batch)
    batch.draft.gap += float(cost.sum())


def convexity_lost(batch: Batch) -> None:
    """Two convex rows hold the first member in [1, 2], and the children make it concave.

    With their values, it pays `(x - 1)(2 - x)`: 0 at both ends, but -1/2 at x = 3/2 and X = 3.
    """
    y = batch.between("target", 1, 4) / 2
    y[:, 0] = 1.0
    batch.plant(y)
    x = batch.members[:, :1]
    above_one = _factored_row(batch, x, (-1.0, 1.0), (3.0, -1.0))
    below_two = _factored_row(batch, x, (2.0, -1.0), (0.0, 1.0))
    batch.draft.add("product", above_one, below_two, 1.0)
    for i, j, value in ((x, x, -1.0), (0, x, 3.0), (0 * x, 0, -2.0)):
        batch.draft.add("objective", i, j, value)
    batch.anchor_squares(batch.between("bowl", 1, 2) * (np.arange(batch.m) > 0))
    _ball(batch)
    batch.draft.gap += len(x) / 2


def _factored_row(
    batch: Batch, x: Any, first: tuple[float, float], second: tuple[float, float]
) -> Any:
    """The row `(a + b x)(c + d x) >= 0`. Returns the number of its first factor."""
    add = batch.draft.add
    (a, b), (c, d) = first, second
    number = batch.rows(False, where=np.ones(x.shape, dtype=bool))
    for i, j, value in ((0, 0, a * c), (0, x, a * d + b * c), (x, x, b * d)):
        add("quadratic", number, i, j, -value)
    form = 2 * add("split", number, 1.0)
    for offset, (constant, slope) in enumerate((first, second)):
        add("factor", form + offset, 0, constant)
        add("factor", form + offset, x, slope)
    return form


def _ball(batch: Batch) -> None:
    """Slack in the QOP and in the relaxation. It bounds the members and makes them one clique."""
    batch.diagonal_row(beside(-8.0 * batch.m, np.ones(batch.live.shape)), False)
