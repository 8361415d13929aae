"""The sweep that solves each clique's DNN relaxation. On a single clique it is monolithic."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np

from blockclique.arrays import Floats, Ints
from blockclique.form import Form, Monomials
from blockclique.solvers.backends.memory import room_for
from blockclique.solvers.dnn.blocks import Blocks, aggregated_blocks
from blockclique.solvers.dnn.lifting import Lifted, lift
from blockclique.solvers.qop.solver import ExactSweep
from blockclique.solvers.result import Status
from blockclique.solvers.run import Run
from blockclique.solvers.tree.batches import BatchSolver
from blockclique.solvers.tree.cliques import Cliques, as_one_clique, gather
from blockclique.solvers.tree.presolve import forced_zero, hidden_zeros, natural_sizes, rescale
from blockclique.solvers.tree.subtrees import CompleteSweep
from blockclique.structure import find_tree

# About ten cliques of order 4. Larger batches need more iterations than they save in calls.
BATCH_COLUMNS = 64
# For each nonzero of a model, while it is built.
BUILDING_BYTES = 200

Cover = Callable[[Cliques], Blocks]


class DnnSweep(CompleteSweep):
    def __init__(
        self,
        cliques: Cliques,
        run: Run,
        reduced: bool,
        cover: Cover = aggregated_blocks,
        scale: Floats | None = None,
        spans_tree: bool = False,
    ) -> None:
        super().__init__(cliques, run)
        self.reduced, self.cover, self.scale = reduced, cover, scale
        self.spans_tree = spans_tree
        """Whether its one clique is a whole tree, taken as one."""
        self.adopted: dict[int, Monomials] = {}
        self.copies_that_fit = np.inf

    @cached_property
    def solver(self) -> BatchSolver[Lifted]:
        scale = natural_sizes(self.cliques) if self.scale is None else self.scale
        threads = 1 if self.scale is None else self.run.workers
        solver = BatchSolver(
            *(self, self.run.backend, self._build, scale, BATCH_COLUMNS),
            # The lifted form's trouble is not one of scale, and users come to see that trouble.
            retries=self.reduced,
            threads=threads,
            spans_tree=self.spans_tree,
        )
        solver.parallel &= self.copies_that_fit >= self.run.workers
        return solver

    def minimise(self, batch: Ints) -> None:
        self.solver.solve(batch)
        for clique in batch.tolist() if self.troubles else ():
            if clique in self.troubles and self.reduced:
                self._retry_without_zeros(clique)
            if clique in self.troubles and self._qop_is_unbounded(clique):
                self.table.eta[clique] = -np.inf
                del self.troubles[clique]

    def _retry_without_zeros(self, clique: int) -> None:
        """A variable that can only be zero leaves the relaxation no interior point."""
        form = self.cliques.subproblem(clique, self.table.diagonal)
        zero = hidden_zeros(as_one_clique(form))
        if not len(zero):
            return
        del self.troubles[clique]
        if zero[0] == 0:
            self.table.eta[clique] = np.inf
        else:
            error = self.table.diagonal_error[self.cliques.slots(clique)]
            self.adopt(clique, self.alone(form.with_zeros(zero), error))

    def _qop_is_unbounded(self, clique: int) -> bool:
        """A relaxation can be unbounded with no ray for a conic solver to find. A curve xx' of
        the QOP is then the proof."""
        if self.bounded[clique]:
            return False
        form = self.cliques.subproblem(clique, self.table.diagonal)
        aside = self.run.aside()
        sweep = ExactSweep(gather(form, find_tree(form)), aside, quick=True)
        sweep.climb()
        if sweep.troubles or sweep.total()[0] != -np.inf:
            return False
        self.run.heard("exact", "QOP unbounded", Status.UNBOUNDED)
        return True

    def spawn(self, form: Form) -> Self:
        return type(self)(as_one_clique(form), self.run, self.reduced, self.cover, self.scale)

    def works_on_squares(self, form: Form) -> bool:
        return True

    def adopt(self, clique: int, other: Self) -> None:
        super().adopt(clique, other)
        self.adopted[clique] = other.entries()

    def entries(self) -> Monomials:
        """Each clique's minimiser at anchor 1, over slots."""
        replaced, pieces = dict(self.adopted), []
        if "solver" in vars(self):
            for clique, (built, x) in self.solver.redone.items():
                replaced.setdefault(clique, Monomials(built.i, built.j, built.entries @ x))
            built = self.solver.built
            stands = np.isfinite(self.table.eta)
            stands[list(replaced)] = False
            main = Monomials(built.i, built.j, built.entries @ self.solver.x)
            pieces.append(main.where(stands[self.cliques.clique_of[built.i]]))
        for clique, (i, j, value) in replaced.items():
            first = self.cliques.start[clique]
            pieces.append(Monomials(i + first, j + first, value))
        nothing = self.cliques.form.objective.where(slice(0))
        return Monomials(*map(np.concatenate, zip(nothing, *pieces, strict=True)))

    def _build(self, cliques: Cliques, scale: Floats, size: Floats) -> Lifted:
        form = rescale(presolved(cliques, self.reduced), scale)
        return lift(cliques, form, self.cover(cliques), self.reduced, self._budget, scale, size)

    def _budget(self, clique: Ints, ranks: Ints, nonzeros: Any) -> None:
        heaviest = clique == np.argmax(np.bincount(clique, ranks.astype(float) ** 4 + nonzeros))
        backend = self.run.backend
        needed = backend.bytes_needed(ranks[heaviest].tolist(), int(nonzeros[heaviest].sum()))
        what = f"{backend.name}, on a matrix block of order {ranks.max()},"
        needed += BUILDING_BYTES * nonzeros.sum()
        self.copies_that_fit = room_for(needed, self.run.memory_limit, what)


def presolved(cliques: Cliques, reduced: bool) -> Form:
    """The reduced formulation leaves out the variables that can only be zero."""
    if not reduced:
        return cliques.form
    zero = forced_zero(cliques)
    zero[cliques.anchors] = False
    return cliques.form.with_zeros(np.flatnonzero(zero))
