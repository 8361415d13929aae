"""Cliques with binary variables.

The top clique declares them. A declared binary is tied to the constant, so below the top each is
written on its anchor instead: `b + s = anchor` and `b s = 0`. Every anchor is 0 or 1 itself.
"""

import numpy as np

from blockclique.arrays import Floats, Ints
from blockclique.generators import planted
from blockclique.generators.batch import Batch, beside, total
from blockclique.generators.draws import Draws
from blockclique.generators.plan import Kind, Plan
from blockclique.generators.unplanted import random_objective


def binary_plan(parent: Ints, order: int, seed: int, plant: bool) -> Plan:
    """The plan on this tree. A planted clique's port is its first binary, or that one's slack."""
    top = parent < 0
    size = order - 1 - top * _binaries(order)
    port = Draws(seed, np.arange(len(parent))).below("port", 2) * ~top if plant else size - 1
    return Plan(parent, np.where(top, Kind.DECLARED_BINARY, Kind.BINARY), size, port)


def _binaries(order: int) -> int:
    """Each takes two places, and one or two continuous variables take the rest."""
    return (order - 2) // 2


def binary(batch: Batch, plan: Plan, order: int, plant: bool, values: Floats | None) -> None:
    """Binaries, and a knapsack row whose slack is continuous.

    In version 2, `values` gives by vertex what its subtrees are worth at 1, which is negative.
    """
    assert plan.port is not None
    count, add = _binaries(order), batch.draft.add
    declared = batch.kind == Kind.DECLARED_BINARY
    switches = np.arange(count) * (1 if declared else 2)
    continuous = np.arange(batch.m) >= count * (1 if declared else 2)
    sizes = batch.between("row", 1, 4) * (continuous | np.isin(np.arange(batch.m), switches))
    weight = batch.draws.signed("pair", 32, count) * plant

    port = batch.members[np.arange(len(sizes)), plan.port[batch.numbers], None]
    reward = np.zeros(port.shape) if values is None else -values[port]
    # The subtrees lose reward * (t^2 - b^2) with their port b below its anchor t. That is
    # reward * ((t - b)^2 + 2 b (t - b)), and the binary's constraints make the last product 0.
    ends = np.hstack([batch.anchor, port])
    add("root", add("square", reward, where=reward > 0), ends, [1.0, -1.0], where=reward > 0)
    add("objective", port, ends, 2 * reward * [-1.0, 1.0] * declared)

    if declared:
        weight[:, :1] -= 2 * reward
        add("binary", batch.members[:, switches], weight)
    else:
        pull = batch.draws.signed("switch", 8, count)
        for k, switch in enumerate(switches.tolist()):
            row = np.zeros(batch.y.shape)
            row[:, [0, switch + 1, switch + 2]] = -1.0, 1.0, 1.0
            number = batch.linear_row(row, beside(pull[:, [k]], 0 * sizes) if plant else None)
            add("multiplier", number, port, -2 * reward * (k == 0))
        weight[:, :1] += 2 * reward
        add("objective", batch.members[:, :1], batch.members[:, 1:2], -2 * reward)
        add("pair", batch.members[:, switches], batch.members[:, switches + 1], weight)

    if not plant:
        # The last member copies the anchor and carries the children.
        last = np.arange(batch.m) == batch.m - 1
        batch.linear_row(beside(-1.0, last * np.ones(sizes.shape)))
        if continuous.sum() > 1:
            batch.linear_row(beside(-np.ceil(total(sizes * ~continuous) / 2), sizes * ~last))
        random_objective(batch)
        return
    on = batch.between("on", 0, 1, count)
    on[:, 0] = 1 - plan.port[batch.numbers]
    y = batch.between("amount", 1, 4) / 2
    y[:, switches] = on
    if not declared:
        y[:, switches + 1] = 1 - on
    batch.plant(y)
    batch.linear_row(batch.through_point(sizes), planted.row_multiplier(batch))
    firm = np.ones(y.shape)
    planted.bowl(batch, firm)
    planted.products(batch, firm, paired=np.zeros_like(batch.live))
