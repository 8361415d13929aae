"""Build the cliques of a plan, a cache-sized batch at a time."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from blockclique.arrays import Ints
from blockclique.errors import InputError
from blockclique.generators import gaps, planted
from blockclique.generators.assemble import assemble
from blockclique.generators.batch import Batch
from blockclique.generators.binary import binary
from blockclique.generators.dials import add_ending
from blockclique.generators.draft import Draft
from blockclique.generators.families import FAMILIES
from blockclique.generators.layout import Layout, lay_out
from blockclique.generators.plan import Kind, Plan
from blockclique.generators.pulls import Pulls
from blockclique.generators.random_cliques import DEFAULT_DENSITY, random_clique
from blockclique.generators.shares import EXACT_SUM
from blockclique.generators.unplanted import carrier_spread, unplanted
from blockclique.instance import Instance
from blockclique.proof import check_certificate

BATCH_ENTRIES = 2**17
# These dials put terms of very different sizes into one coefficient.
_MAY_ROUND = {"near-ties", "weak-complementarity", "steep", "dependent-rows"}

_PLANTED: dict[Kind, Callable[[Batch], None]] = {
    Kind.LINEAR: planted.linear,
    Kind.COMPLEMENTARITY: planted.linear,
    Kind.OVERLAP: planted.overlap,
    Kind.CONVEX: planted.convex,
    Kind.QP: planted.qp,
    Kind.LP: planted.lp,
    Kind.SIGN: planted.sign,
    Kind.ODD_CYCLE: gaps.cycle,
    Kind.HORN: gaps.cycle,
    Kind.NONCONVEX_INEQUALITY: gaps.nonconvex_inequality,
    Kind.CONVEXITY_LOST: gaps.convexity_lost,
}


def build(plan: Plan, names: list[str] | None, parameters: dict[str, Any]) -> Instance:
    """The instance of a plan.

    Args:
        plan: The tree, and the cliques' kinds and sizes.
        names: The variables' names, where a graph gives them.
        parameters: The checked arguments of `generate`.

    Returns:
        The problem, with its answer and certificate if it is planted.

    Raises:
        InputError: If the dials would make the data round.
    """
    seed, dials = parameters["seed"], parameters["dials"]
    # A QP is convex only with its shares, so it has them in every version.
    adds_up = parameters["plant"] and (parameters["version"] > 1 or parameters["family"] == "qp")
    layout = lay_out(plan, parameters, adds_up)
    kept = np.zeros(len(plan.parent), dtype=bool)
    kept[parameters.get("keep", slice(None))] = True
    draft = Draft(int(layout.start[-1]))
    pulls = Pulls(layout, kept) if adds_up else None
    draft.optimum = pulls.optimum if pulls else None
    builder = _builder(plan, parameters, pulls)
    for numbers in _batches(plan, np.flatnonzero(kept)):
        batch = Batch(draft, layout, numbers, seed, dials)
        builder(batch)
        if pulls:
            pulls.add_to(batch)
        batch.close()

    x = layout.point()
    if dials:
        anchor = _last_living_vertex(layout, kept)
        add_ending(draft, dials, anchor, x[anchor])
    if names:
        names = names + _fresh_names(names, len(draft.extra_point))
    kept_vertices = np.append(True, np.repeat(kept, plan.size))
    del layout, pulls, builder
    instance = assemble(draft, x, kept_vertices, names, parameters)
    if _MAY_ROUND & dials.keys() and not check_certificate(instance):
        raise InputError(
            f"dials: {', '.join(sorted(_MAY_ROUND & dials.keys()))} at these levels and this size "
            "would need more than the 53 bits of a float; lower a level"
        )
    if abs(draft.optimum or 0.0) > EXACT_SUM and not check_certificate(instance):
        raise InputError("keep: these cliques' values sum to more than the 53 bits of a float")
    return instance


def _builder(
    plan: Plan, parameters: dict[str, Any], pulls: Pulls | None
) -> Callable[[Batch], None]:
    if parameters["family"] == "binary":
        order, plant = parameters["order"], parameters["plant"]
        values = pulls.weight if pulls else None
        return partial(binary, plan=plan, order=order, plant=plant, values=values)
    if not FAMILIES[parameters["family"]].planted:
        return partial(random_clique, density=parameters.get("density", DEFAULT_DENSITY))
    if parameters["plant"]:
        return lambda batch: _PLANTED[batch.kind](batch)
    has_convex = bool((plan.kind == Kind.CONVEX).any())
    return partial(unplanted, spread=carrier_spread(plan.parent), nonnegative=has_convex)


def _batches(plan: Plan, numbers: Ints) -> Iterator[Ints]:
    """Runs of cliques of one kind and size."""
    groups = (plan.size * len(Kind) + plan.kind)[numbers]
    for group in np.flatnonzero(np.bincount(groups)):
        alike = numbers[groups == group]
        step = max(1, BATCH_ENTRIES // (int(group) // len(Kind) + 1) ** 2)
        for first in range(0, len(alike), step):
            yield alike[first : first + step]


def _last_living_vertex(layout: Layout, kept: Any) -> int:
    living = np.flatnonzero(kept[: layout.alive])
    return int(layout.start[living[-1]] + layout.lead[living[-1]]) if len(living) else 0


def _fresh_names(names: list[str], count: int) -> list[str]:
    stem = "extra"
    while count and any(name.startswith(stem) for name in names):
        stem += "_"
    return [f"{stem}{k + 1}" for k in range(count)]
