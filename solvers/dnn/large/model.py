"""A form as the splitting method's program, and the way from its duals to a checked bound."""

from copy import copy
from typing import NamedTuple

import numpy as np
from scipy import sparse

from blockclique.arrays import Floats, Ints, as_indices
from blockclique.form import Form
from blockclique.solvers.backends.splitting.program import Block, Program
from blockclique.solvers.backends.splitting.repair import Repair, Shift
from blockclique.solvers.backends.splitting.sets import Sets
from blockclique.solvers.checks.remainder import BlockMultipliers, Multipliers, lower_bound
from blockclique.solvers.checks.trace import trace_limits
from blockclique.solvers.dnn.blocks import Blocks
from blockclique.solvers.tree.cliques import as_one_clique
from blockclique.solvers.tree.presolve import forced_zero
from blockclique.structure import group_by

# A group whose limit is this many times the iterate's norm is too loose to charge residuals to.
LOOSE = 100.0
# The shares of the dual that are held back against rounding, in the order in which they are tried.
# The first is enough where the trace has a good limit, and the last at any order that fits.
MARGINS = (0.0, 1e-13, 1e-11, 1e-9)


class Dual(NamedTuple):
    """An iterate's dual, with all that is needed to check it after the method has moved on."""

    repair: Repair
    mu: Floats
    scale: Floats
    promise: float
    """The bound before any charge for rounding."""
    delta: float


class Model:
    """One form's relaxation over a cover by blocks.

    As in the reduced conic formulation, a free variable is one row of X without a sign, and the
    variables that can only be zero are left out.

    Args:
        form: The problem.
        blocks: A cover of the form, taken as one clique.
    """

    def __init__(self, form: Form, blocks: Blocks) -> None:
        zero = forced_zero(as_one_clique(form))
        twins = form.twins[np.equal(*blocks.owner[form.twins.T]) & ~zero[form.twins].any(axis=1)]
        self.free = np.zeros(form.order, dtype=bool)
        self.free[twins[:, 0]] = zero[twins[:, 1]] = True
        zero[0] = False
        self.form = form = form.with_zeros(np.flatnonzero(zero))
        self.limits = trace_limits(form, self.free)

        start, vertex, value = form.rows
        self._A = rows = sparse.csr_array((value, vertex, start), (len(start) - 1, form.order))
        first, by_block = group_by(home_blocks(form, blocks), len(blocks.start) - 1)
        self._rows = np.split(by_block, first[1:-1])
        members = np.split(blocks.slot, blocks.start[1:-1])
        parts = [
            Block(v, rows[r][:, v].toarray()) for v, r in zip(members, self._rows, strict=True)
        ]
        self.program = Program(
            form.order, parts, form.objective, form.pairs, form.quadratics, self.free
        )

    def shift(self, scale: Floats, norm: float) -> Shift:
        """The diagonal nearest to the identity, in the scaled variables, whose price is known.

        The iterate's `norm` only decides how much each group gets. Any choice gives a valid bound.
        """
        group, squares = self.limits.group, (self.limits.length / scale) ** 2
        known = np.isfinite(squares) & (group > 0)
        sizes = np.bincount(group[known], minlength=group.max() + 1)
        means = np.bincount(group[known], squares[known], len(sizes)) / np.maximum(sizes, 1)
        prices = np.minimum(means, LOOSE * norm)
        return Shift(np.where(known, prices[group] / squares, 0.0), float(prices.sum()))

    def dual(self, sets: Sets, packed: Floats, mu: Floats, shift: Shift, delta: float) -> Dual:
        """Repair a dual of the box, with `mu` of any cut. `delta` is a guess, such as the last."""
        matrices, mu = sets.separate(packed, mu)
        repair = Repair([copy(face) for face in sets.faces], matrices, shift, sets.scale[0] ** -2.0)
        return Dual(repair, mu, sets.scale, *repair.search(delta))

    def bound(self, dual: Dual, form: Form, enough: float) -> float:
        """The best checked bound from a dual, or the first that is `enough`.

        `form` is the model's own, or that with another objective.
        """
        best, scale = -np.inf, dual.scale
        for margin in MARGINS:
            repair = dual.repair.with_margin(margin)
            promise, delta = repair.search(dual.delta)
            if promise == -np.inf:
                break
            blocks = [
                BlockMultipliers(v, rows, L / scale[v], F / scale[v, None])
                for (v, _), rows, L, F in zip(
                    self.program.blocks, self._rows, *repair.multipliers(delta), strict=True
                )
            ]
            multipliers = Multipliers(blocks, dual.mu, scale)
            best = max(best, lower_bound(form, self.free, self.limits, multipliers))
            if best >= enough:
                break
        return best

    def bound_without_multipliers(self, scale: Floats) -> float:
        """What the signs of the objective and the limits on the trace give by themselves."""
        nothing = Multipliers([], np.zeros(len(self.form.quadratics.equality)), scale)
        return lower_bound(self.form, self.free, self.limits, nothing)

    def linear_bound(self, scale: Floats) -> float:
        """The checked bound from the duals of the LP in the first row of X, for a single block."""
        from scipy.optimize import linprog

        form, A, (i, j, value) = self.form, self._A, self.form.objective
        if len(self._rows) > 1 or not A.shape[0]:
            return -np.inf
        cost = np.bincount(j[i == 0], value[i == 0], form.order)
        bounds = np.column_stack([np.where(self.free, -np.inf, 0), np.full(form.order, np.inf)])
        bounds[0] = 1.0
        found = linprog(cost, A_eq=A, b_eq=np.zeros(A.shape[0]), bounds=bounds)
        if not found.success:
            return -np.inf
        L = np.outer(-found.eqlin.marginals / 2, np.eye(1, form.order))
        block = BlockMultipliers(np.arange(form.order), np.arange(len(L)), L, L.T[:, :0])
        multipliers = Multipliers([block], np.zeros(len(form.quadratics.equality)), scale)
        return lower_bound(form, self.free, self.limits, multipliers)


def home_blocks(form: Form, blocks: Blocks) -> Ints:
    """By linear row, the block that holds it."""
    start, vertex, _ = form.rows
    return as_indices(np.minimum.reduceat(blocks.owner[vertex], start[:-1]))


def reduced_orders(form: Form, blocks: Blocks) -> Ints:
    """By block, its order less its rows and its free variables' second parts."""
    count = len(blocks.start) - 1
    taken = np.concatenate([home_blocks(form, blocks), blocks.owner[form.twins[:, 1]]])
    return np.diff(blocks.start) - np.bincount(taken, minlength=count)
