"""Algorithm 4.3 on the duals: from the leaves up, each clique passes on a lower bound that holds.

A clique is solved with the objective `Qhat - margin * I`, so that its dual matrix is definite for
`Qhat` itself. Only the multipliers are taken from the solver. The bound is recomputed from them.
"""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from enum import Enum
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from blockclique.arrays import Bools, Floats, Ints
from blockclique.solvers.backends import Backend, get_backend
from blockclique.solvers.backends.conic import ConicModel, ConicSolution, Request
from blockclique.solvers.backends.memory import room_for
from blockclique.solvers.dnn.large.solver import LARGEST_SMALL
from blockclique.solvers.proof import kernels
from blockclique.solvers.proof.identity import Duals
from blockclique.solvers.proof.large import solve_by_splitting
from blockclique.solvers.proof.relaxation import ConicModels, Relaxation
from blockclique.solvers.result import Status

# About ten cliques of order 4. Larger batches need more iterations than they save in calls.
BATCH_VARIABLES = 64
# With fewer batches of one height, handing them to threads costs more than it saves.
WIDE_WAVE = 8
# Clarabel's work grows with the sixth power of a block's order. Larger ones go to splitting.
LARGEST_INTERIOR = 50
# The shares of the tolerance that a solver is asked for. A first-order method cannot give more.
INTERIOR_ACCURACY, FIRST_ORDER_ACCURACY = 1e-4, 1e-2
FINEST_ACCURACY = 1e-13
# The splitting method is asked for this share of the tolerance, relative to the value. A value
# near 0 counts as this share of the objective's coefficients.
SPLITTING_ACCURACY, SMALLEST_VALUE = 0.25, 1e-2
# The margins, as shares of the objective's size, at which a well-centred dual is sought.
WIDE_MARGINS = (1e-2, 1e-5, 1e-8)
# A bound this many margins below the solver's value comes from a nearly singular factor.
SUSPECT_LOSS = 100.0
# What is kept back from a solver's time, to mend an answer that the time limit cut short.
SPARE_TIME = 0.2


class Obstacle(Enum):
    """Why a clique has no bound."""

    INFEASIBLE = "is infeasible"
    NO_MARGIN = "has a relaxation that is unbounded, or leaves no margin for rounding"
    UNSOLVED = "has a relaxation that the solver did not finish"
    TIME_LIMIT = "was not reached within the time limit"


@dataclass
class Settings:
    """What the user asked of `prove`, and the solvers that have run."""

    tolerance: float
    solver: str | None
    deadline: float | None
    search_time: float
    workers: int
    used: set[str] = field(default_factory=set)

    def seconds_left(self) -> float | None:
        """None without a limit."""
        return None if self.deadline is None else self.deadline - time.perf_counter()

    def is_late(self) -> bool:
        """Whether the time limit has passed."""
        return self.deadline is not None and time.perf_counter() >= self.deadline


class _Answer(NamedTuple):
    claim: Status
    rows: Ints
    z: Floats | None
    """The multipliers of those rows, in the objective's own units."""
    x: Floats | None


class DualSweep:
    """The bounds of all cliques of a relaxation.

    Args:
        relaxation: The cliques.
        settings: The tolerance, the solver and the time limit.
        refuting: Whether the objective is 0, so that only the sign of a bound matters. A clique
            with a positive one is then infeasible unless its anchor is 0.
    """

    def __init__(self, relaxation: Relaxation, settings: Settings, refuting: bool = False) -> None:
        self.relaxation, self.settings, self.refuting = relaxation, settings, refuting
        self.layout = layout = relaxation.layout
        count, slots = layout.count, len(relaxation.size)
        self.duals = Duals(
            *(np.zeros(relaxation.multipliers), np.zeros(slots), np.full(count, np.nan)),
            *(np.zeros(count), np.zeros(relaxation.blocks.factor_start[-1])),
        )
        self.x = np.zeros(relaxation.variable_start[-1])
        self.scale, self.margin = np.ones(count), np.zeros(count)
        self.loss = np.zeros(count)
        """By clique, how far its bound is from its objective at the solver's matrix."""
        self.obstacles: dict[int, Obstacle] = {}
        self._floor, self._lost = float(refuting), np.zeros(slots)
        self._offset_z = np.zeros(relaxation.multipliers)
        self._backend = get_backend(settings.solver or "clarabel")
        largest = LARGEST_SMALL if self._backend.name == "native" else np.inf
        ranks = np.diff(relaxation.column_start) - relaxation.scalars
        self._is_large = ranks > (LARGEST_INTERIOR if settings.solver is None else largest)
        self._models = ConicModels(relaxation, ~self._is_large)
        squares = relaxation.squares
        self._cost_data = (
            *(relaxation.variable_start, relaxation.cost, squares.sum(axis=0), layout.start),
            *(squares.indptr.astype(np.int64), squares.indices.astype(np.int64), squares.data),
            *(self.duals.diagonal, relaxation.largest, relaxation.blocks.rounding),
        )

    def climb(self) -> None:
        """Fill in `duals`. A clique with an obstacle gets NaN, and so do its ancestors."""
        layout, large = self.layout, self._is_large
        heights, batch = layout.tree.heights, self.relaxation.variable_start[1:] // BATCH_VARIABLES
        is_cut = (np.diff(heights) != 0) | (np.diff(batch) != 0) | large[:-1] | large[1:]
        batches = pairwise([0, *(np.flatnonzero(is_cut) + 1).tolist(), layout.count])
        workers = self.settings.workers if self._backend.thread_safe else 1
        with ThreadPoolExecutor(workers) as pool:
            for _, of_one_height in groupby(batches, lambda batch: heights[batch[0]]):
                wave = list(of_one_height)
                first, last = wave[0][0], wave[-1][1]
                list((pool.map if len(wave) >= WIDE_WAVE and workers > 1 else map)(self._try, wave))
                values = self.duals.eta[first:last]
                if self.refuting:
                    # Any positive bound does as well as another. A clique with none takes no part.
                    values = np.nan_to_num(np.minimum(values, 1.0, out=values))
                above, size = layout.parent_slot[first:last], self.relaxation.size
                kernels.pass_up(values, above, size, self.duals.diagonal, self._lost)

    @np.errstate(all="ignore")  # A thread does not inherit that setting.
    def _try(self, batch: tuple[int, int]) -> None:
        """Solve those of a run of independent cliques whose children all have a bound."""
        (first, last), start = batch, self.layout.start
        if self.settings.is_late():
            self.obstacles[first] = Obstacle.TIME_LIMIT
        elif (
            not self.obstacles or np.isfinite(self.duals.diagonal[start[first] : start[last]]).all()
        ):
            self._solve(first, last)
        elif last - first > 1:
            for clique in range(first, last):
                self._try((clique, clique + 1))

    def _solve(self, first: int, last: int) -> None:
        share = self._accuracy()
        answer = self._ask(first, last, share, share)
        failed = list(range(first, last))
        if answer.z is not None and answer.x is not None:
            self.x[slice(*self.relaxation.variable_start[[first, last]])] = answer.x
            self._factor(first, last, answer.rows, answer.z)
            failed = (first + np.flatnonzero(~self._is_close(first, last))).tolist()
        if last - first > 1:
            for clique in failed:
                self._solve(clique, clique + 1)
        elif failed:
            self._mend(first, answer)
        for clique in (first + np.flatnonzero(self.relaxation.closed[first:last])).tolist():
            if np.isfinite(self.duals.eta[clique]):
                self.duals.eta[clique] = 1.0 if self.refuting else np.nan
                self.obstacles[clique] = Obstacle.INFEASIBLE

    def _is_close(self, first: int, last: int) -> Bools:
        """Whether each bound is as near the solver's value as the margin allows."""
        value, trace = kernels.values(first, last, *self._cost_data[:-2], self.x)
        loss = self.loss[first:last] = np.abs(value - self.duals.eta[first:last])
        return loss <= SUSPECT_LOSS * self.margin[first:last] * trace

    def _mend(self, clique: int, answer: _Answer) -> None:
        """Mix the multipliers with well-centred ones, in the proportion that gives the best bound.

        The dual matrix is affine in the multipliers, so a small share of a definite one makes up
        for a small negative eigenvalue.
        """
        eta, rows, z = self.duals.eta, answer.rows, answer.z
        if answer.claim is Status.INFEASIBLE:
            eta[clique], self.obstacles[clique] = np.nan, Obstacle.INFEASIBLE
            if self.refuting and z is not None:
                self._factor(clique, clique + 1, rows, z / max(np.abs(z).max(), 2.0**-100))
            return
        candidates = [np.zeros(len(rows))]
        if z is not None and answer.x is not None:
            candidates.append(z)
            scale, margin = self.scale[clique], self.margin[clique]
            for share in WIDE_MARGINS:
                centred = self._ask(clique, clique + 1, share, share / 100)
                if centred.z is not None and centred.x is not None:
                    candidates += [z + 2.0**-k * (centred.z - z) for k in range(36)]
                    if np.isfinite(self._factor(clique, clique + 1, rows, centred.z)):
                        break
            self.scale[clique], self.margin[clique] = scale, margin
        bounds = [self._factor(clique, clique + 1, rows, mixed) for mixed in candidates]
        if np.isfinite(bounds).any():
            self._factor(clique, clique + 1, rows, candidates[int(np.nanargmax(bounds))])
            self._is_close(clique, clique + 1)
        elif self.settings.is_late() or answer.claim is Status.TIME_LIMIT:
            self.obstacles[clique] = Obstacle.TIME_LIMIT
        else:
            has_stalled = answer.claim is Status.ERROR
            self.obstacles[clique] = Obstacle.UNSOLVED if has_stalled else Obstacle.NO_MARGIN

    def _factor(self, first: int, last: int, rows: Ints, z: Floats) -> float:
        """Take these multipliers. Returns the first clique's bound."""
        duals = self.duals
        duals.z[rows] = z
        kernels.factor(first, last, self.relaxation.blocks, *duals[:2], self._floor, *duals[2:])
        return float(duals.eta[first])

    def _accuracy(self) -> float:
        share = FIRST_ORDER_ACCURACY if self._backend.is_first_order else INTERIOR_ACCURACY
        return max(self.settings.tolerance * share, FINEST_ACCURACY)

    def _split(self, clique: int, is_centred: bool) -> _Answer:
        """Solve a large clique. A centred dual must have an error below its margin."""
        layout, settings = self.layout, self.settings
        margin, largest = self.margin[clique], self.relaxation.largest[clique]
        constant = layout.constraints.constant if layout.count == 1 else 0.0

        def allowance(value: float, _: float) -> float:
            size = max(abs(value + constant), SMALLEST_VALUE * min(1.0, largest))
            return max(margin / 2 * is_centred, SPLITTING_ACCURACY * settings.tolerance * size)

        seconds = self._seconds()
        deadline = None if seconds is None else time.perf_counter() + seconds
        diagonal = self.duals.diagonal[slice(*layout.start[clique : clique + 2])] - margin
        settings.used.add("native")
        claim, rows, z, x = solve_by_splitting(
            self.relaxation, clique, diagonal, allowance, deadline
        )
        if not np.isfinite(z.sum() + x.sum()):
            return _Answer(Status.ERROR, rows, None, None)
        return _Answer(claim, rows, z, None if claim is Status.INFEASIBLE else x)

    def _seconds(self) -> float | None:
        seconds = self.settings.seconds_left()
        return None if seconds is None else max(seconds * (1 - SPARE_TIME), 1e-3)

    def _run(self, backend: Backend, model: ConicModel, accuracy: float) -> ConicSolution:
        if len(model.c) > BATCH_VARIABLES:
            what = f"{backend.name}, on a matrix block of order {max(model.psd)},"
            room_for(backend.bytes_needed(model.psd, len(model.A.data)), None, what)
        self.settings.used.add(backend.name)
        solution = backend.solve(model, Request(accuracy, self._seconds()))
        if backend.name == "native" and solution.claim is not Status.OPTIMAL:
            # As in `solve`: that method only seeks an optimum, and leaves the rest to Clarabel.
            return self._run(get_backend("clarabel"), model, accuracy)
        return solution

    def _ask(self, first: int, last: int, share: float, accuracy: float) -> _Answer:
        """Solve a run of cliques, with margins of this share of their objectives' sizes."""
        cost = kernels.costs(
            *(first, last, *self._cost_data, self._models.equalities, self._offset_z),
            *(share, self._floor, self.scale, self.margin),
        )
        if self._is_large[first]:
            return self._split(first, is_centred=share > accuracy)
        model, rows = self._models.cut(first, last, cost)
        if not np.isfinite(cost).all():
            return _Answer(Status.ERROR, rows, None, None)
        claim, _, x, z = self._run(self._backend, model, accuracy)[:4]
        if z is None or claim is Status.UNBOUNDED or not np.isfinite(z.sum()):
            return _Answer(claim, rows, None, None)
        z = z[: len(rows)] * self.scale[self._models.row_clique[rows]]
        if claim is not Status.INFEASIBLE:
            z += self._offset_z[rows]
        np.maximum(z[model.zero :], 0.0, out=z[model.zero :])
        z[model.b[: len(rows)] != 0] = 0.0
        has_point = x is not None and claim is not Status.INFEASIBLE and np.isfinite(x.sum())
        return _Answer(claim, rows, z, x if has_point else None)
