"""Cliques with binary variables.

The top clique declares them. A declared binary is tied to the constant, so below the top each is
written on its anchor instead: `b + s = anchor` and `b s = 0`. Every anchor is 0 or 1 itself.
"""

import numpy as np

from blockclique.arrays import Ints
from blockclique.generators import planted
from blockclique.generators.batch import Batch, beside, total
from blockclique.generators.draws import Draws
from blockclique.generators.layout import Kind, Plan
from blockclique.generators.unplanted import random_objective


def binary_plan(parent: Ints, order: int, seed: int, plant: bool) -> Plan:
    top = parent < 0
    size = order - 1 - top * _binaries(order)
    port = Draws(seed, np.arange(len(parent))).below("port", 2) * ~top if plant else size - 1
    return Plan(parent, np.where(top, Kind.DECLARED_BINARY, Kind.BINARY), size, port)


def _binaries(order: int) -> int:
    """Each takes two places, and one or two continuous variables take the rest."""
    return (order - 2) // 2


def binary(batch: Batch, plan: Plan, order: int, plant: bool) -> None:
    """Binaries, and a knapsack row whose slack is continuous."""
    assert plan.port is not None
    count, add = _binaries(order), batch.draft.add
    declared = batch.kind == Kind.DECLARED_BINARY
    switches = np.arange(count) * (1 if declared else 2)
    continuous = np.arange(batch.m) >= count * (1 if declared else 2)
    sizes = batch.between("row", 1, 4) * (continuous | np.isin(np.arange(batch.m), switches))
    weight = batch.draws.signed("pair", 32, count) * plant

    if declared:
        add("binary", batch.members[:, switches], weight)
    else:
        pull = batch.draws.signed("switch", 8, count)
        for k, switch in enumerate(switches.tolist()):
            row = np.zeros(batch.y.shape)
            row[:, [0, switch + 1, switch + 2]] = -1.0, 1.0, 1.0
            batch.linear_row(row, beside(pull[:, [k]], 0 * sizes) if plant else None)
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
