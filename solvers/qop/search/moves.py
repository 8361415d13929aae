"""Local search by moves that keep the linear equations. The data shows which moves there are.

A variable in no equation moves alone: boxes and binaries. Two variables with parallel columns
trade: simplices, cardinalities and choices. Four corners of an assignment swap.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csgraph

from blockclique.arrays import Bools, Floats, Ints
from blockclique.solvers.qop.search.clock import Clock
from blockclique.solvers.qop.search.model import Model

# A step must gain this share of the objective's terms. The last digits are left to the polishing.
LEAST_GAIN = 1e-9
# At most this many entries of rows and moves are looked at in one step.
STEP_ENTRIES = 200_000
# Columns count as parallel if their ratios agree to this many decimals.
PARALLEL_DIGITS = 12


class Moves(NamedTuple):
    """Directions: move k adds `t * weight[:, k]` to `x[variables[:, k]]`, for some t >= 0."""

    variables: Ints
    weight: Floats


def find_assignment(model: Model) -> Ints | None:
    """The variables as a square table, if equations make them a permutation matrix."""
    E, side = _equations(model)
    count, rows = np.diff(E.indptr), np.flatnonzero(side)
    E = E[rows]
    is_entry = model.binary & (np.bincount(E.indices, minlength=model.variables) == 2)
    k = len(rows) // 2
    if k < 2 or (count != k).any() or len(rows) != len(side) or not is_entry[E.indices].all():
        return None
    if (E.data != np.repeat(side, k)).any() or is_entry.sum() != k * k:
        return None
    # The lines of one direction are those at an even distance from the first.
    distance = csgraph.shortest_path(abs(E) @ abs(E).T, unweighted=True, indices=0)
    across = distance == 1
    if across.sum() != k:
        return None
    columns = E.tocsc()[:, is_entry]
    lines = columns.indices.reshape(-1, 2)
    if (across[lines].sum(axis=1) != 1).any():
        return None
    place = np.where(across, np.cumsum(across), np.cumsum(~across)) - 1
    table = np.full((k, k), -1)
    table[place[lines[~across[lines]]], place[lines[across[lines]]]] = np.flatnonzero(is_entry)
    return table if (table >= 0).all() else None


def _equations(model: Model) -> tuple[Any, Floats]:
    is_equation = model.low == model.high
    is_equation[model.constraint_products().row] = False
    return model.linear_part()[is_equation], model.low[is_equation]


class Neighbourhood:
    """The moves of one model. Variables in quadratic rows stay where they are.

    Args:
        model: A model small enough for a dense objective matrix.
        rng: The source of random moves.

    Attributes:
        assignment: See `find_assignment`.
        is_complete: Whether these moves can reach a local minimum in the continuous variables.
        steps: How many times the moves have been weighed.
    """

    def __init__(self, model: Model, rng: np.random.Generator) -> None:
        self.model, self.rng, self.steps = model, rng, 0
        Q, linear = model.quadratic_part(model.rows).toarray(), model.linear_part()
        self.Q, self.c = (Q + Q.T) / 2, linear[[model.rows]].toarray()[0]
        row, i, j, _ = model.constraint_products()
        is_inequality = (model.low < model.high) & np.isfinite(np.minimum(-model.low, model.high))
        is_inequality[row] = False
        self.G = linear[is_inequality].toarray()
        self.low, self.high = model.low[is_inequality], model.high[is_inequality]
        can_move = model.lower < model.upper
        can_move[np.concatenate([i, j, linear[np.unique(row)].indices])] = False
        self.assignment = find_assignment(model)
        if self.assignment is not None and not can_move[self.assignment].all():
            self.assignment = None

        E = _equations(model)[0].toarray()
        is_alone = ~E.any(axis=0)
        self.alone = np.flatnonzero(can_move & is_alone)
        lead = E[np.argmax(E != 0, axis=0), np.arange(len(self.c))] if len(E) else 0 * self.c
        self.rate = 1 / np.where(is_alone, 1.0, lead)
        group = np.unique(
            (E * self.rate).round(PARALLEL_DIGITS).T + 0.0, axis=0, return_inverse=True
        )
        # Variables in no equation trade too where an inequality could block them one by one.
        trades = can_move & (~is_alone | self.G.any(axis=0))
        self.can_trade = (group[1][:, None] == group[1]) & trades[:, None] & trades
        np.fill_diagonal(self.can_trade, False)
        self.has_trades = bool(self.can_trade.any())
        is_served = can_move & (is_alone | ((E != 0).sum(axis=0) == 1)) & ~self.G.any(axis=0)
        self.is_complete = bool((is_served | model.binary | (model.lower == model.upper)).all())

    @property
    def is_empty(self) -> bool:
        """Whether no move keeps the equations."""
        return self.assignment is None and not len(self.alone) and not self.has_trades

    def value(self, x: Floats) -> float:
        """The objective, without its constant."""
        return float(x @ (self.Q @ x + self.c))

    def descend(self, x: Floats, most_steps: int, clock: Clock) -> Floats:
        """From a feasible point, take the best move until none gains."""
        x, gradient = x.copy(), 2 * self.Q @ x + self.c
        least = LEAST_GAIN * np.abs(x) @ (np.abs(gradient) + np.abs(self.c))
        for _ in range(most_steps):
            best, chosen = -least, None
            for moves in self._moves(x):
                index, weight = moves
                reach, is_whole = self._reach(x, moves)
                slope = (weight * gradient[index]).sum(axis=0)
                between = self.Q[index[:, None], index] * weight[:, None] * weight
                curvature = between.sum(axis=(0, 1))
                is_inside = (curvature > 0) & ~is_whole
                t = np.where(is_inside, np.clip(-slope / (2 * curvature), 0, reach), reach)
                change = np.where(t < np.inf, t * (slope + t * curvature), 0.0)
                if change[k := np.argmin(change)] < best:
                    best, chosen = change[k], (index[:, k], t[k] * weight[:, k])
            self.steps += 1
            if chosen is None or clock.expired():
                break
            self._apply(x, *chosen)
            gradient += 2 * chosen[1] @ self.Q[chosen[0]]
        return x

    def perturb(self, x: Floats, count: int) -> Floats:
        """Take this many random moves, each as far as it goes."""
        x = x.copy()
        for _ in range(count):
            self.steps += 1
            if kinds := self._moves(x):
                index, weight = moves = kinds[self.rng.integers(len(kinds))]
                reach = self._reach(x, moves)[0]
                if len(possible := np.flatnonzero((reach > 0) & (reach < np.inf))):
                    k = self.rng.choice(possible)
                    self._apply(x, index[:, k], reach[k] * weight[:, k])
        return x

    def _apply(self, x: Floats, index: Ints, change: Floats) -> None:
        x[index] = np.clip(x[index] + change, self.model.lower[index], self.model.upper[index])

    def _moves(self, x: Floats) -> list[Moves]:
        found = []
        if len(self.alone):
            signs = np.repeat([1.0, -1.0], len(self.alone))
            found.append(Moves(np.tile(self.alone, 2)[None], signs[None]))
        if self.has_trades:
            rises, falls, forward = x < self.model.upper, x > self.model.lower, self.rate > 0
            takes, gives = np.where(forward, rises, falls), np.where(forward, falls, rises)
            givers = np.flatnonzero(gives)
            giver, taker = np.nonzero(self.can_trade[givers] & takes)
            index = np.array([taker, givers[giver]])
            weight = self.rate[index] * [[1.0], [-1.0]]
            # A step of 1 flips a binary.
            unit = np.abs(np.where(self.model.binary[index[1]], weight[1], weight[0]))
            found.append(Moves(index, weight / unit))
        if (table := self.assignment) is not None:
            (a, b), to = np.triu_indices(len(table), 1), np.argmax(x[table], axis=1)
            index = np.array([table[a, to[b]], table[b, to[a]], table[a, to[a]], table[b, to[b]]])
            found.append(Moves(index, np.repeat([[1.0], [1.0], [-1.0], [-1.0]], len(a), axis=1)))
        return [self._sampled(moves) for moves in found if moves.variables.size]

    def _sampled(self, moves: Moves) -> Moves:
        most, count = max(STEP_ENTRIES // (len(self.G) + 4), 1), moves.variables.shape[1]
        if count <= most:
            return moves
        chosen = self.rng.choice(count, most, replace=False)
        return Moves(moves.variables[:, chosen], moves.weight[:, chosen])

    def _reach(self, x: Floats, moves: Moves) -> tuple[Floats, Bools]:
        """How far each move can go, and whether it must go just that far, as it moves a binary."""
        model, (index, weight) = self.model, moves
        limit = np.where(weight > 0, model.upper[index], model.lower[index])
        reach = ((limit - x[index]) / weight).min(axis=0)
        if len(self.G):
            rate, activity = (self.G[:, index] * weight).sum(axis=1), self.G @ x
            room = np.where(
                rate > 0, (self.high - activity)[:, None], (self.low - activity)[:, None]
            )
            reach = np.minimum(reach, np.where(rate != 0, room / rate, np.inf).min(axis=0))
        if len(model.pairs):
            partners = np.bincount(
                model.pairs.ravel(), x[model.pairs[:, ::-1].ravel()] != 0, len(x)
            )
            # A variable may leave zero only while its partners are there.
            reach[(partners[index] > 0).any(axis=0) | self._joins_pair(index)] = 0.0
        is_binary = model.binary[index]
        is_whole = np.count_nonzero(is_binary, axis=0) > 0
        flips = (reach >= 1 - LEAST_GAIN) & (~is_binary | (np.abs(weight) == 1)).all(axis=0)
        return np.where(is_whole, flips, np.maximum(reach, 0.0)), is_whole

    def _joins_pair(self, index: Ints) -> Bools | bool:
        if len(index) == 1:
            return False
        keys = self.model.pairs @ [len(self.c), 1]
        return np.isin(index[:2].min(axis=0) * len(self.c) + index[:2].max(axis=0), keys)
