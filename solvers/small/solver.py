"""Clique solvers that give small cliques to the native kernel, and the rest to another solver."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from blockclique.arrays import Bools, Floats, Ints, offsets
from blockclique.form import Form, Monomials
from blockclique.solvers.backends.memory import room_for
from blockclique.solvers.backends.native import backend
from blockclique.solvers.backends.native.linking import link
from blockclique.solvers.backends.native.reduction import room_needed
from blockclique.solvers.checks.conic import scratch_for, scratch_size
from blockclique.solvers.dnn.blocks import Blocks
from blockclique.solvers.dnn.large.model import reduced_orders
from blockclique.solvers.dnn.settings import DnnSettings
from blockclique.solvers.dnn.solver import DnnSolver
from blockclique.solvers.qop.solver import QopSolver
from blockclique.solvers.qop.unlifted import convex_models, product_models
from blockclique.solvers.result import Status
from blockclique.solvers.run import Run
from blockclique.solvers.small.kernel import (
    FINISHED,
    PRIMAL,
    UNFINISHED,
    Goal,
    Models,
    Programs,
    Relaxations,
    Room,
)
from blockclique.solvers.small.lifting import Limits, Source, Workshop
from blockclique.solvers.small.pieces import join, select, split
from blockclique.solvers.tree.batches import CLIQUES_PER_SHARE, MOST_SHARES, floors
from blockclique.solvers.tree.cliques import as_one_clique
from blockclique.solvers.tree.presolve import Presolve
from blockclique.solvers.tree.side_problems import solve_alone
from blockclique.solvers.tree.solver import CliqueSolver, Diagonal, Solutions

# Building one clique's model alone takes as long as building this many together.
CLIQUES_PER_SETUP = 500
# For each entry of X, with its place, and while the cliques' matrices are joined.
BYTES_PER_ENTRY = 80
# Errors add up along a path, so a deep tree asks for more. Past this many times the usual accuracy
# rounding slows the iterations, so a further share takes this many times the cliques.
CHEAP_SHARES, DEARER = 30, 10


class _Small:
    """A `CliqueSolver` with the kernel in front. A subclass adds the models."""

    effort = 1
    """About how many times longer a clique takes than its enumeration would."""

    def __init__(self, rest: CliqueSolver, run: Run) -> None:
        self.rest, self.run, self.cliques, self.presolve = rest, run, rest.cliques, rest.presolve
        self.compiled = rest.compiled.copy()
        count, depth = len(self.cliques), self.cliques.heights.max(initial=0)
        shares = depth / CLIQUES_PER_SHARE
        shares = float(np.clip(max(min(shares, CHEAP_SHARES), shares / DEARER), 1, MOST_SHARES))
        self._goal = Goal(
            float(run.request(run.backend, sharpen=shares).tolerance),
            backend.iteration_limit(run.options),
            *(float(run.tolerance), floors(self.cliques), run.allowances(count)),
        )
        self._tallies: list[Floats] = []

    def solve(self, batch: Ints, diagonal: Diagonal) -> Iterable[Solutions]:
        return self.rest.solve(batch, diagonal)

    def for_form(self, form: Form) -> CliqueSolver:
        # Side problems are mostly infeasible, or have no interior point.
        return self.rest.for_form(form)

    def entries(self, solved: Bools) -> Monomials | None:
        return self.rest.entries(solved)

    def works_on_squares(self, form: Form) -> bool:
        return self.rest.works_on_squares(form)

    def hides_ray(self, batch: Ints) -> Bools:
        return self.rest.hides_ray(batch)

    def close(self) -> None:
        """Record what the kernel did, and free the models."""
        tally = np.max([np.zeros(5), *self._tallies], axis=0)
        if tally[FINISHED]:
            self.run.record("native", "Solved", Status.OPTIMAL)
            self.run.measured.append(tally[PRIMAL:])
        if tally[UNFINISHED]:
            self.run.record("native", "Unfinished", Status.INACCURATE)

    def _room(self, columns: int, entries: int, rows: int, reals: int, integers: int) -> Room:
        link()
        arrays = map(np.empty, (columns, columns, entries, rows, reals))
        room = Room(*arrays, np.empty(integers, np.int64), np.zeros(5))  # type: ignore[call-arg]
        self._tallies.append(room.tally)
        return room


class SmallPrograms(_Small):
    """Over the QOP: the kernel takes small LP, convex and sign cliques, beside the enumerated.

    Args:
        rest: The solver for the cliques that the kernel leaves.
        run: The solve in hand.
    """

    effort = 2

    def __init__(self, rest: QopSolver, run: Run) -> None:
        super().__init__(rest, run)
        self._models: list[Models] = []
        self._lengths = np.ones(6, dtype=np.int64)
        """Of the arrays of a `Room`, and of the minimiser."""
        cliques, traits = self.cliques, rest.traits
        wanted = ~rest.compiled & (cliques.orders <= backend.MOST_COLUMNS + 1)
        if not wanted.any():
            return
        wanted &= ~self.presolve.zero[cliques.anchors]
        self._add_models(wanted & traits.convex_constraints & ~traits.lp, convex_models)
        # The products' model has a variable for each term.
        wanted &= traits.sign & (np.diff(cliques.term_start) < backend.MOST_COLUMNS)
        self._add_models(wanted, product_models)

    def kernel(self) -> Any:
        enumeration = self.rest.kernel()
        if not self._models:
            return enumeration
        *lengths, order = self._lengths.tolist()
        models, room = (self._models[0], self._models[-1]), self._room(*lengths)
        minimiser = np.empty(max(order, len(enumeration.minimiser)))
        return Programs(self.rest.compiled, enumeration, models, self._goal, room, minimiser)

    def close(self) -> None:
        """Also free the models."""
        super().close()
        self._models.clear()

    def _add_models(self, wanted: Bools, models: Callable[[Presolve, Bools], Any]) -> None:
        """Give the kernel a model of each wanted clique, if it is small enough."""
        cliques, run = self.cliques, self.run
        chosen = np.flatnonzero(wanted & (self._goal.allowance > 0))
        if not len(chosen):
            return

        def build(members: Ints) -> Any:
            run.seconds_left()
            return models(select(self.presolve, members), np.ones(len(members), dtype=bool)).stack

        with run.phase("build"):
            stack = join(map(build, split(cliques, chosen)))
        taken, reals, integers = backend.rooms(stack.column_start, stack.row_start)
        if not taken.any():
            return
        number = np.full(len(cliques), -1, dtype=np.int32)
        number[chosen[taken]], self.compiled[chosen[taken]] = np.flatnonzero(taken), True
        slot_start = offsets(cliques.orders[chosen])
        self._models.append(Models(number, stack, slot_start, np.zeros(len(stack.c))))
        starts = (stack.column_start, stack.P.indptr[stack.column_start], stack.row_start[::3])
        *lengths, order = (np.diff(start)[taken].max() for start in (*starts, slot_start))
        lengths += [max(reals, scratch_size(stack)), integers, order]
        self._lengths = np.maximum(self._lengths, lengths)


class SmallRelaxations(_Small):
    """Over the doubly nonnegative cone: the kernel takes every clique whose model is small.

    Args:
        rest: The solver for the cliques that the kernel leaves.
        run: The solve in hand.
        settings: Which relaxation.
    """

    effort = 8

    def __init__(self, rest: CliqueSolver, run: Run, settings: DnnSettings) -> None:
        super().__init__(rest, run)
        self.settings, self._is_left = settings, np.zeros(len(self.cliques), dtype=bool)
        self._setups, self._is_small = len(self.cliques) // CLIQUES_PER_SETUP, self._is_left.copy()
        self._matrix = self.cliques.form.objective.where(slice(0))
        """The entries of all blocks. Where i is -1, there is none."""
        # With more slots than this, even one block of rank 1 for each makes too large a tableau.
        if (self.cliques.orders.astype(float) ** 2 <= backend.MOST_ROOM).any():
            with run.phase("build"):
                self._prepare(settings.cover(self.cliques))

    def kernel(self) -> Any:
        if not self.compiled.any():
            return self.rest.kernel()
        limits = self._limits
        columns, rows = limits.columns, limits.rows
        reals, integers = (min(n, backend.MOST_ROOM) for n in room_needed(columns, rows, rows))
        room = self._room(columns, 0, rows, max(reals, scratch_for(columns, rows)), integers)
        own = (
            self._source,
            Workshop.of(limits),
            np.empty(columns),
            self._entry_start,
            self._matrix,
        )
        return Relaxations(*own, self._goal, room, np.empty(limits.order))

    def solve(self, batch: Ints, diagonal: Diagonal) -> Iterator[Solutions]:
        # The other solver builds every clique's model. A few cliques do not repay that.
        small = batch[self._is_small[batch]]
        if len(small) <= self._setups:
            self._setups, batch = self._setups - len(small), batch[~self._is_small[batch]]
            for clique in small.tolist():
                yield self._alone(clique, diagonal)
        else:
            self._setups = 0
        self._is_left[batch] = True
        yield from self.rest.solve(batch, diagonal)

    def entries(self, solved: Bools) -> Monomials:
        # The last flag is for i = -1.
        is_own = np.append((solved & ~self._is_left)[self.cliques.clique_of], False)
        own = self._matrix if (keep := is_own[self._matrix.i]).all() else self._matrix.where(keep)
        if not (solved & self._is_left).any():
            return own
        parts = zip(self.rest.entries(solved & self._is_left), own, strict=True)  # type: ignore[arg-type]
        return Monomials(*map(np.concatenate, parts))

    def _prepare(self, blocks: Blocks) -> None:
        self._is_small = self._fits(blocks)
        self.compiled = self._is_small & (self._goal.allowance > 0)
        if not self.compiled.any():
            return
        self._source = Source.of(self.presolve, blocks, self.settings.reduced)
        self._limits = Limits.of(self._source, np.flatnonzero(self.compiled))
        orders = np.diff(blocks.start) * self.compiled.repeat(np.diff(self._source.block_start))
        self._entry_start = offsets(orders * (orders + 1) // 2)
        count = int(self._entry_start[-1])
        room_for(
            BYTES_PER_ENTRY * count, self.run.memory_limit, "native, on the cliques' matrices,"
        )
        self._matrix = Monomials(
            np.full(count, -1, np.int32), np.empty(count, np.int32), np.empty(count)
        )

    def _fits(self, blocks: Blocks) -> Bools:
        """By clique, whether the method may take its model, as far as is known before building."""
        cliques, orders = self.cliques, self.cliques.orders.astype(float)
        fits = orders * (orders + 1) / 2 <= backend.MOST_COLUMNS
        if fits.all():
            return fits
        ranks = sizes = np.diff(blocks.start)
        if self.settings.reduced:
            ranks = reduced_orders(cliques.form, blocks)
        home = cliques.clique_of[blocks.slot[blocks.start[:-1]]]
        columns, rows = (np.bincount(home, n * (n + 1.0) / 2) for n in (ranks, sizes))
        is_light = np.maximum(rows * columns, orders**2) <= backend.MOST_ROOM
        return fits | ((columns <= backend.MOST_COLUMNS) & is_light)

    def _alone(self, clique: int, diagonal: Diagonal) -> Solutions:
        form = self.cliques.subproblem(clique, diagonal.value)
        run = replace(self.run.fallback(), allowance=self._goal.allowance[[clique]], care=None)
        solver = DnnSolver(Presolve(as_one_clique(form)), run, self.settings)
        return Solutions.of(clique, solve_alone(solver, diagonal.doubt(self.cliques.slots(clique))))
