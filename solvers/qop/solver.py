"""The sweep on the QOP itself: each clique goes the cheapest exact way."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Self

import numpy as np

from blockclique.arrays import Bools, Floats, Ints
from blockclique.form import Form
from blockclique.solvers.backends import Backend
from blockclique.solvers.qop.enumeration import LARGEST_ORDER
from blockclique.solvers.qop.faces import Faces, is_unbounded
from blockclique.solvers.qop.restating import as_problem
from blockclique.solvers.qop.traits import Traits
from blockclique.solvers.qop.unlifted import Unlifted, convex_models, product_models
from blockclique.solvers.result import Status
from blockclique.solvers.run import Run
from blockclique.solvers.tree.batches import BatchSolver
from blockclique.solvers.tree.cliques import Cliques, as_one_clique
from blockclique.solvers.tree.presolve import forced_zero, natural_sizes, rescale
from blockclique.solvers.tree.subtrees import CompleteSweep
from blockclique.solvers.tree.sweep import OVERFLOW

# Up to this order, enumeration beats a QP solver even on a convex clique.
ALWAYS_ENUMERATED = 8
QUICKLY_ENUMERATED = 12
# Up to this order, a DNN bound may cut a long search short.
LARGEST_RELAXED = 80
CONIC_BATCH_COLUMNS, LP_BATCH_COLUMNS = 96, 256

Models = Callable[[Cliques, Bools, Floats, Floats], Unlifted]


class ExactSweep(CompleteSweep):
    """With `quick`, cliques that need a long search are left without a value."""

    def __init__(
        self, cliques: Cliques, run: Run, quick: bool = False, origins: Floats | None = None
    ) -> None:
        super().__init__(cliques, run)
        self.origins = origins
        """By slot, the shift that the standard form took out."""
        self.quick, self.traits = quick, Traits(cliques)
        traits, orders = self.traits, cliques.orders
        self.enumerable = traits.polyhedral & (
            orders <= (QUICKLY_ENUMERATED if quick else LARGEST_ORDER)
        )
        self.enumerated = self.enumerable & self.bounded
        self.enumerated &= (orders <= ALWAYS_ENUMERATED) | traits.has_pairs
        self.is_convex_program = np.zeros(len(cliques), dtype=bool)
        """Cliques that were solved as a convex program, in x or in its products."""
        if self.enumerated.any():
            self._heard_enumeration()

    def minimise(self, batch: Ints) -> None:
        traits, table = self.traits, self.table

        def take(chosen: Bools) -> Ints:
            nonlocal batch
            taken, batch = batch[chosen], batch[~chosen]
            return taken

        table.eta[take(self._zero[self.cliques.anchors[batch]])] = np.inf
        small = self.enumerable[batch] & (self.cliques.orders[batch] <= ALWAYS_ENUMERATED)
        searched = take(small)
        self._solve_convex_programs(take(traits.lp[batch]), lambda: self._lp)
        if len(batch):
            convex = traits.convex_constraints[batch]
            convex[convex] = traits.convex_objective(batch[convex], table.diagonal, table.dead)
            self._solve_convex_programs(take(convex), lambda: self._convex)
        if len(batch):
            self._solve_convex_programs(take(traits.sign[batch]), lambda: self._sign)
        for clique in [*searched.tolist(), *batch.tolist()]:
            if self.enumerable[clique]:
                self._enumerate(clique)
            elif not self.quick:
                self._branch(clique)

    def spawn(self, form: Form) -> Self:
        return type(self)(as_one_clique(form), self.run, self.quick)

    def works_on_squares(self, form: Form) -> bool:
        traits = Traits(as_one_clique(form))
        return bool(traits.sign_constraints[0] and not traits.polyhedral[0])

    def hides_ray(self, batch: Ints) -> Bools:
        # Over a convex set, or linear rows alone, a ray would make anchor 1 unbounded too.
        traits = self.traits
        may = ~self.bounded[batch] & ~self.is_convex_program[batch]
        may &= traits.has_pairs[batch] | ~traits.polyhedral[batch]
        # At the top, only Lemma 2.3 asks.
        return may & (self.has_parent(batch) | self.ray_tested_at_top[batch])

    @cached_property
    def ray_tested_at_top(self) -> Bools:
        traits = self.traits
        if traits.polyhedral.all():
            return self.enumerable
        return self.enumerable | (traits.copositive_equalities & (traits.largest_block <= 4))

    def _heard_enumeration(self) -> None:
        self.run.heard("enumeration", "enumerated", Status.OPTIMAL)

    def _solve_convex_programs(self, batch: Ints, solver: Callable[[], BatchSolver]) -> None:
        if len(batch):
            self.is_convex_program[batch] = True
            solver().solve(batch)

    def _batches(
        self, backend: Backend, models: Models, chosen: Bools, columns: int
    ) -> BatchSolver[Unlifted]:
        def build(cliques: Cliques, scale: Floats, size: Floats) -> Unlifted:
            wanted = chosen & ~self.enumerated if cliques is self.cliques else np.ones(1, bool)
            return models(cliques, wanted, scale, size)

        return BatchSolver(self, backend, build, self._sizes, columns)

    @cached_property
    def _sizes(self) -> Floats:
        return natural_sizes(self.cliques)

    @cached_property
    def _lp(self) -> BatchSolver[Unlifted]:
        from blockclique.solvers.backends.highs import Solver

        return self._batches(Solver(), product_models, self.traits.lp, LP_BATCH_COLUMNS)

    @cached_property
    def _convex(self) -> BatchSolver[Unlifted]:
        chosen = self.traits.convex_constraints & ~self.traits.lp
        return self._batches(self.run.backend, convex_models, chosen, CONIC_BATCH_COLUMNS)

    @cached_property
    def _sign(self) -> BatchSolver[Unlifted]:
        chosen = self.traits.sign & ~self.traits.lp
        return self._batches(self.run.backend, product_models, chosen, CONIC_BATCH_COLUMNS)

    def _enumerate(self, clique: int) -> None:
        table, slots = self.table, self.cliques.slots(clique)
        form = self.cliques.subproblem(clique, table.diagonal)
        faces = Faces(form, self.run, table.diagonal_error[slots]).table
        self._heard_enumeration()
        table.eta[clique], table.error[clique] = faces.eta[0], faces.error[0]
        table.point[slots] = faces.point
        if faces.state[0] == OVERFLOW:
            table.state[clique] = OVERFLOW
        is_open = faces.eta[0] < np.inf and not self.bounded[clique]
        if is_open and is_unbounded(form, self.run, table.diagonal_error[slots]):
            table.eta[clique] = -np.inf

    def _branch(self, clique: int) -> None:
        from blockclique.solvers.qop.branching import Search

        table, slots = self.table, self.cliques.slots(clique)
        form = self.cliques.subproblem(clique, table.diagonal)
        # SCIP does its own scaling of all that is not extreme.
        size = self._sizes[slots].copy()
        size[(size > 2.0**-7) & (size < 2.0**14)] = 1.0
        size[form.twins] = size[form.twins].max(axis=1, keepdims=True)
        form = rescale(form.with_zeros(np.flatnonzero(self._zero[slots])), size)
        origin = np.zeros(form.order) if self.origins is None else self.origins[slots] / size
        problem, constant, restore = as_problem(form, origin)
        relaxation = (
            partial(self._dnn_bound, form, constant) if form.order <= LARGEST_RELAXED else None
        )
        found = Search(problem, self.run, not self.bounded[clique], None, relaxation).result()
        table.eta[clique], table.error[clique] = found.value + constant, found.error
        if found.trouble:
            self.troubles[clique] = found.trouble
        if found.x is not None:
            table.point[slots] = restore(found.x) * size
            table.error[clique] += table.diagonal_error[slots] @ table.point[slots] ** 2

    def _dnn_bound(self, form: Form, constant: float) -> float:
        from blockclique.solvers.dnn.solver import DnnSweep

        aside = self.run.aside()
        aside.tolerance = min(aside.tolerance, self.run.tolerance)
        sweep = DnnSweep(as_one_clique(form), aside, reduced=True)
        sweep.climb()
        value, error = sweep.total()
        self.run.heard("clarabel", "DNN bound", Status.OPTIMAL)
        return -np.inf if sweep.troubles or np.isnan(value) else value - error - constant

    @cached_property
    def _zero(self) -> Bools:
        return forced_zero(self.cliques)
