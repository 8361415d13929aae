"""The hypotheses of the exactness theorems, tested on each clique's updated objective."""

from enum import IntFlag, auto

import numpy as np

from blockclique.arrays import Bools, Ints
from blockclique.solvers.qop.solver import QopSolver
from blockclique.solvers.tree.table import Table
from blockclique.structure import CliqueTree


class Fact(IntFlag):
    ORDER_4 = auto()
    BLOCKS_4 = auto()
    POLYHEDRAL = auto()
    PAIRS = auto()
    INEQUALITY = auto()
    COPOSITIVE = auto()
    NO_RAY = auto()
    RAY = auto()
    UNBOUNDED = auto()
    LP = auto()
    SIGN = auto()
    CONVEX_CONSTRAINTS = auto()
    CONVEX = auto()
    CONVEX_BEFORE_UPDATE = auto()
    UPDATE_KNOWN = auto()
    SETTLED = auto()


def establish(
    solver: QopSolver, table: Table, tree: CliqueTree, relaxation_is_finite: bool = False
) -> Ints:
    """The facts about each clique, after a sweep that has updated the objectives."""
    cliques, traits, bounded = solver.cliques, solver.traits, solver.presolve.bounded
    facts = np.zeros(len(cliques), dtype=np.int32)

    def note(fact: Fact, where: Bools) -> None:
        np.bitwise_or(facts, where * np.int32(fact), out=facts)

    # An untrustworthy value spoils every update above it. It is rare, so all are set aside.
    solved = ~np.isnan(table.eta) & (not table.failures)
    tested = solved & (cliques.has_parent | solver.ray_tested_at_top)
    tested |= solved & traits.polyhedral & ~traits.has_pairs
    tested[table.untested] = False
    no_ray = (bounded | tested | relaxation_is_finite) & ~table.ray
    small = tree.orders <= 4
    note(Fact.ORDER_4 | Fact.BLOCKS_4, small)
    note(Fact.POLYHEDRAL | Fact.COPOSITIVE, traits.polyhedral)
    note(Fact.PAIRS, traits.has_pairs)
    note(Fact.NO_RAY, no_ray)
    note(Fact.RAY, table.ray)
    note(Fact.UNBOUNDED, table.eta == -np.inf)
    note(Fact.SETTLED, solved | bounded | relaxation_is_finite)
    rest = ~(small & traits.polyhedral & no_ray)
    if not rest.any():
        return facts

    if not small.all():
        note(Fact.BLOCKS_4, traits.largest_block <= 4)
    note(Fact.INEQUALITY, ~traits.no_inequality)
    note(Fact.COPOSITIVE, traits.copositive_equalities)
    note(Fact.LP, traits.lp)
    note(Fact.SIGN, traits.sign)
    note(Fact.CONVEX_CONSTRAINTS, traits.convex_constraints)
    child_eta = np.zeros(cliques.form.order + 1)
    child_eta[cliques.parent_slot[~solved | table.ray | (table.eta == -np.inf)]] = np.nan
    known = np.isfinite(np.add.reduceat(child_eta[:-1] + table.diagonal.error, cliques.anchors))
    note(Fact.UPDATE_KNOWN, known)
    candidates = rest & traits.convex_constraints & ~traits.lp
    for fact, wanted, diagonal in (
        (Fact.CONVEX, known, table.diagonal.value),
        (Fact.CONVEX_BEFORE_UPDATE, True, cliques.diagonal),
    ):
        batch = np.flatnonzero(candidates & wanted)
        convex = batch[traits.convex_objective(batch, diagonal, table.diagonal.dead)]
        facts[convex] |= np.int32(fact)
        candidates[convex] = False
    return facts
