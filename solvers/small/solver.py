"""Clique solvers that give small cliques to the native kernel, and the rest to another solver."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from blockclique.arrays import Bools, Floats, Ints, as_indices, offsets
from blockclique.form import Form, Monomials
from blockclique.solvers.backends.memory import room_for
from blockclique.solvers.backends.native import backend
from blockclique.solvers.backends.native.linking import link
from blockclique.solvers.backends.stack import ModelStack
from blockclique.solvers.checks.conic import scratch_size
from blockclique.solvers.dnn.large.model import reduced_orders
from blockclique.solvers.dnn.lifting import BUILDING_BYTES, lift
from blockclique.solvers.dnn.settings import DnnSettings
from blockclique.solvers.dnn.solver import DnnSolver
from blockclique.solvers.qop.enumeration import Enumeration
from blockclique.solvers.qop.solver import QopSolver
from blockclique.solvers.qop.unlifted import convex_models, product_models
from blockclique.solvers.result import Status
from blockclique.solvers.run import Run
from blockclique.solvers.small.kernel import (
    FINISHED,
    PRIMAL,
    UNFINISHED,
    Goal,
    InteriorPoint,
    Models,
    Room,
)
from blockclique.solvers.small.pieces import Piece, join, select, sharing, split
from blockclique.solvers.tree.batches import CLIQUES_PER_SHARE, MOST_SHARES, floors
from blockclique.solvers.tree.cliques import as_one_clique
from blockclique.solvers.tree.presolve import Presolve
from blockclique.solvers.tree.side_problems import solve_alone
from blockclique.solvers.tree.solver import CliqueSolver, Diagonal, Solutions

# Building one clique's model alone takes as long as building this many together.
CLIQUES_PER_SETUP = 500
# For each nonzero of a model, once it is built.
KEPT_BYTES = 50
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
            *(float(run.tolerance), np.zeros(count), run.allowances(count)),
        )
        self._models: list[Models] = []
        self._lengths = np.ones(6, dtype=np.int64)
        """Of the arrays of a `Room`, and of the minimiser."""
        self._tallies: list[Floats] = []

    def kernel(self) -> Any:
        if not self._models:
            return self.rest.kernel()
        link()
        columns, entries, rows, reals, integers, order = self._lengths.tolist()
        arrays = map(np.empty, (columns, columns, entries, rows, reals))
        room = Room(*arrays, np.empty(integers, np.int64), np.zeros(5))  # type: ignore[call-arg]
        self._tallies.append(room.tally)
        enumeration, models = self._enumeration(), (self._models[0], self._models[-1])
        minimiser = np.empty(max(order, len(enumeration.minimiser)))
        return InteriorPoint(self.rest.compiled, enumeration, models, self._goal, room, minimiser)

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
        self._models.clear()

    def _enumeration(self) -> Enumeration:
        return self.rest.kernel()

    def _add_models(self, wanted: Bools, build: Callable[[Piece], ModelStack]) -> None:
        """Give the kernel a model of each wanted clique, if it is small enough."""
        cliques, run = self.cliques, self.run
        chosen = np.flatnonzero(wanted & (self._goal.allowance > 0))
        if not len(chosen):
            return

        def build_piece(members: Ints) -> ModelStack:
            run.seconds_left()
            piece = select(self.presolve, members)
            self._goal.floor[members] = floors(piece.presolve.cliques)
            stack = build(piece)
            keep(piece)
            return stack

        with run.phase("build"), sharing(self.presolve) as keep:
            pieces, step = split(cliques, chosen, run.workers), run.workers
            rounds = (pieces[first : first + step] for first in range(0, len(pieces), step))
            stack = join(stack for jobs in rounds for stack in run.map(build_piece, jobs))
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
        if not wanted.any():
            return
        wanted &= ~self.presolve.zero[cliques.anchors]
        convex = traits.convex_constraints & ~traits.lp
        self._add_models(wanted & convex, lambda piece: self._unlifted(convex_models, piece))
        # The products' model has a variable for each term.
        wanted &= traits.sign & (np.diff(cliques.term_start) < backend.MOST_COLUMNS)
        self._add_models(wanted, lambda piece: self._unlifted(product_models, piece))

    @staticmethod
    def _unlifted(models: Callable[[Presolve, Bools], Any], piece: Piece) -> ModelStack:
        return models(piece.presolve, np.ones(len(piece.presolve.cliques), dtype=bool)).stack


class SmallRelaxations(_Small):
    """Over the doubly nonnegative cone: the kernel takes every clique whose model is small.

    Args:
        rest: The solver for the cliques that the kernel leaves.
        run: The solve in hand.
        settings: Which relaxation.
    """

    effort = 4

    def __init__(self, rest: CliqueSolver, run: Run, settings: DnnSettings) -> None:
        super().__init__(rest, run)
        self.settings, self._is_left = settings, np.zeros(len(self.cliques), dtype=bool)
        self._setups = len(self.cliques) // CLIQUES_PER_SETUP
        self._readers: dict[int, tuple[Ints, Ints, Any]] = {}
        """By a piece's first slot: its entries of X, and the matrix that gives their values."""
        self._nonzeros: dict[int, float] = {}
        self._is_small = self._fits()
        self._add_models(self._is_small, self._lifted)
        self._matrices: list[Monomials] = []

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

    def close(self) -> None:
        """Also read the matrices off the solutions, so that nothing of the models need be kept."""
        first = 0
        for key in sorted(self._readers) if self._models else ():
            i, j, reader = self._readers.pop(key)
            x, first = self._models[0].x[first:], first + reader.shape[1]
            self._matrices.append(Monomials(i, j, reader @ x[: reader.shape[1]]))
        super().close()

    def entries(self, solved: Bools) -> Monomials:
        """Once it is closed."""
        is_own = (solved & ~self._is_left)[self.cliques.clique_of]
        own = self._matrices if is_own.all() else [m.where(is_own[m.i]) for m in self._matrices]
        parts = zip(self.rest.entries(solved & self._is_left), *own, strict=True)  # type: ignore[arg-type]
        return Monomials(*map(np.concatenate, parts))

    def _enumeration(self) -> Enumeration:
        return self._idle

    @cached_property
    def _idle(self) -> Enumeration:
        """Never called. With it both sweeps have one type of kernel, which is compiled once."""
        return Enumeration.of(self.presolve, self.rest.compiled, self._goal.allowance)

    def _fits(self) -> Bools:
        """By clique, whether the method may take its model, as far as is known before building."""
        orders = self.cliques.orders.astype(float)
        fits = orders * (orders + 1) / 2 <= backend.MOST_COLUMNS
        # With more slots than this, even one block of rank 1 for each makes too large a tableau.
        others = np.flatnonzero(~fits & (orders**2 <= backend.MOST_ROOM))
        if len(others):
            cliques = select(self.presolve, others).presolve.cliques
            blocks = self.settings.cover(cliques)
            ranks = sizes = np.diff(blocks.start)
            if self.settings.reduced:
                ranks = reduced_orders(cliques.form, blocks)
            home = cliques.clique_of[blocks.slot[blocks.start[:-1]]]
            columns, rows = (np.bincount(home, n * (n + 1.0) / 2) for n in (ranks, sizes))
            fits[others] = (columns <= backend.MOST_COLUMNS) & (rows * columns <= backend.MOST_ROOM)
        return fits

    def _lifted(self, piece: Piece) -> ModelStack:
        presolve, settings, slot = piece.presolve, self.settings, as_indices(piece.slot)

        def budget(clique: Ints, ranks: Ints, nonzeros: Floats) -> None:
            self._nonzeros[int(slot[0])] = own = float(nonzeros.sum())
            needed = BUILDING_BYTES * own + KEPT_BYTES * sum(list(self._nonzeros.values()))
            room_for(needed, self.run.memory_limit, "native, on the cliques' models,")

        built = lift(presolve, settings.cover(presolve.cliques), settings.reduced, budget)
        self._readers[int(slot[0])] = (slot[built.i], slot[built.j], built.entries)
        return built.stack

    def _alone(self, clique: int, diagonal: Diagonal) -> Solutions:
        form = self.cliques.subproblem(clique, diagonal.value)
        run = replace(self.run.fallback(), allowance=self._goal.allowance[[clique]], care=None)
        solver = DnnSolver(Presolve(as_one_clique(form)), run, self.settings)
        return Solutions.of(clique, solve_alone(solver, diagonal.doubt(self.cliques.slots(clique))))
