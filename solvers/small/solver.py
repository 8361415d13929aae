"""Clique solvers that give small cliques to the native kernel, and the rest to another solver."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from blockclique.arrays import Bools, Floats, Ints, offsets
from blockclique.form import Form, Monomials
from blockclique.solvers.backends.memory import room_for
from blockclique.solvers.backends.native import backend
from blockclique.solvers.backends.native.linking import link
from blockclique.solvers.backends.native.reduction import room_needed
from blockclique.solvers.backends.stack import ModelStack
from blockclique.solvers.checks.conic import scratch_for
from blockclique.solvers.dnn.blocks import Blocks
from blockclique.solvers.dnn.large.model import reduced_orders
from blockclique.solvers.dnn.settings import DnnSettings
from blockclique.solvers.dnn.solver import DnnSolver
from blockclique.solvers.qop.solver import QopSolver
from blockclique.solvers.result import Status
from blockclique.solvers.run import Run
from blockclique.solvers.small.kernel import (
    FINISHED,
    PRIMAL,
    UNFINISHED,
    Goal,
    Programs,
    Relaxations,
    Room,
)
from blockclique.solvers.small.lifting import Limits, Source, Workshop
from blockclique.solvers.small.unlifted import Bench, Data
from blockclique.solvers.tree.batches import CLIQUES_PER_SHARE, MOST_SHARES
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
        self._allowance = run.allowances(len(self.cliques))
        self._iterations = backend.iteration_limit(run.options)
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
        """Record what the kernel did."""
        tally = np.max([np.zeros(5), *self._tallies], axis=0)
        if tally[FINISHED]:
            self.run.record("native", "Solved", Status.OPTIMAL)
            self.run.measured.append(tally[PRIMAL:])
        if tally[UNFINISHED]:
            self.run.record("native", "Unfinished", Status.INACCURATE)

    @cached_property
    def _goal(self) -> Goal:
        run, shares = self.run, self.cliques.heights.max(initial=0) / CLIQUES_PER_SHARE
        shares = float(np.clip(max(min(shares, CHEAP_SHARES), shares / DEARER), 1, MOST_SHARES))
        error = float(run.request(run.backend, sharpen=shares).tolerance)
        standard = (float(run.tolerance), self.presolve.floors, self._allowance)
        return Goal(error, self._iterations, *standard)

    def _room(self, stack: ModelStack) -> Room:
        """For any model that `stack` has room for."""
        link()
        columns, rows = len(stack.c), len(stack.b)
        reals, integers = (min(n, backend.MOST_ROOM) for n in room_needed(columns, rows, rows))
        lengths = (columns, columns, len(stack.P.data), columns, rows)
        arrays = map(np.empty, (*lengths, max(reals, scratch_for(columns, rows))))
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
        cliques, traits = self.cliques, rest.traits
        wanted = ~rest.compiled & (cliques.orders <= backend.MOST_COLUMNS + 1)
        self._has_model = np.zeros((len(cliques), 2), dtype=bool)
        if wanted.any():
            wanted &= ~self.presolve.zero[cliques.anchors] & (self._allowance > 0)
            self._has_model[:, 0] = wanted & traits.convex_constraints & ~traits.lp
            self._has_model[:, 1] = wanted & traits.sign
        self._modelled = np.flatnonzero(self._has_model[:, 0] | self._has_model[:, 1])
        self.compiled[self._modelled] = True
        if len(self._modelled):
            with run.phase("build"):
                self._source = Data.of(self.presolve)

    def kernel(self) -> Any:
        enumeration = self.rest.kernel()
        if not len(self._modelled):
            return enumeration
        bench = Bench.of(self._source, self._modelled)
        minimiser = np.empty(max(len(bench.convex.slot_size), len(enumeration.minimiser)))
        own = (self._has_model, self._source, bench, self._goal, self._room(bench.convex))
        return Programs(self.rest.compiled, enumeration, *own, minimiser)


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
        shop = Workshop.of(self._limits)
        own = (self._source, shop, self._entry_start, self._matrix, self._goal)
        return Relaxations(*own, self._room(shop.stack), np.empty(self._limits.order))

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
        self.compiled = self._is_small & (self._allowance > 0)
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
        run = replace(self.run.fallback(), allowance=self._allowance[[clique]], care=None)
        solver = DnnSolver(Presolve(as_one_clique(form)), run, self.settings)
        return Solutions.of(clique, solve_alone(solver, diagonal.doubt(self.cliques.slots(clique))))
