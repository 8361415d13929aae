"""A problem in the paper's form, cut into cliques."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from blockclique.problem import Problem
from blockclique.solvers.checks.tolerances import EPSILON
from blockclique.solvers.result import Failure
from blockclique.solvers.tree.cliques import as_one_clique, gather
from blockclique.solvers.tree.presolve import Presolve
from blockclique.solvers.tree.solver import Solution
from blockclique.solvers.tree.table import Table
from blockclique.standard import standardise
from blockclique.structure import find_tree

# Sizes multiply down a tree, and so would their slack: a ratio within this factor of 1 counts as 1.
MODERATE_RATIO = 32.0
# A monolithic model's sizes stay within this factor of 1, so that their products do not overflow.
WIDEST_SIZE = 2.0**100


class Decomposition:
    """What every method starts from. `tick` is called between the steps, to look at the clock."""

    def __init__(
        self, problem: Problem, plain: bool = False, tick: Callable[[], Any] = int
    ) -> None:
        self.problem, self.standard = problem, standardise(problem, plain)
        tick()
        self.tree = find_tree(self.standard.form, namer=self.standard.vertex_name)
        tick()
        self.cliques = gather(self.standard.form, self.tree)
        self.presolve = Presolve(self.cliques)

    @cached_property
    def plain(self) -> "Decomposition":
        """The same problem with nothing shifted or rounded."""
        return self if self.standard.is_plain else Decomposition(self.problem, plain=True)

    @cached_property
    def whole(self) -> Presolve:
        """The form as one clique, with the sizes and extents that its tree gives."""
        cliques, sizes, extents = self.cliques, self.presolve.sizes, self.presolve.extents
        ratios = np.where((sizes >= 1 / MODERATE_RATIO) & (sizes <= MODERATE_RATIO), 1.0, sizes)
        sizes = np.clip(cliques.by_vertex(cliques.descend(ratios)), 1 / WIDEST_SIZE, WIDEST_SIZE)
        # Below an anchor that vanishes, a variable with no extent still has none.
        is_open = cliques.descend(np.where(extents < np.inf, 1.0, np.inf)) == np.inf
        absolute = np.where(
            is_open, np.inf, np.maximum(cliques.descend(extents), 1 / WIDEST_SIZE**2)
        )
        whole = Presolve(as_one_clique(self.standard.form), sizes, cliques.by_vertex(absolute))
        own = np.setdiff1d(np.arange(cliques.form.order), cliques.anchors, assume_unique=True)
        base, ratio = np.zeros(len(sizes), dtype=np.int32), np.ones(len(sizes))
        base[cliques.vertex[own]] = cliques.vertex[cliques.anchors[cliques.clique_of[own]]]
        ratio[cliques.vertex[own]] = extents[own]
        whole.ratios = (base, ratio)
        return whole

    def total(self, table: Table) -> Solution:
        """A finished sweep's total, with the name of the clique that failed."""
        total, (clique, failure) = table.total(), table.gravest()
        if not self.standard.is_exact:
            total = total._replace(bound=total.bound - 2 * EPSILON * abs(self.cliques.constant))
        if clique is None or failure is None or table.cliques is not self.cliques:
            return total
        others = len(table.failures) - 1
        more = f" ({others} more cliques failed)" if others > 0 else ""
        message = f"{self.tree.label(clique)}: {failure.message}{more}"
        return total._replace(failure=Failure(failure.status, message))
