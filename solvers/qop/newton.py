"""Newton's method on the optimality conditions of a convex program, from a solver's answer.

A solver leaves a gradient of the size of its tolerance, which proves nothing about a variable with
no extent. With the active constraints known, a few steps bring it down to rounding.
"""

from typing import Any

import numpy as np
import qdldl
from scipy import sparse

from blockclique.arrays import Bools, Floats, offsets, segment_ids
from blockclique.solvers.backends.conic import ConicModel
from blockclique.solvers.checks.tolerances import EPSILON, ROUNDING
from blockclique.solvers.run import Run
from blockclique.solvers.tree.feasibility import least_norm

# The regularisation that lets a singular system be factored without pivoting. The steps are then
# those of a proximal method, so it does not move the limit.
DAMPING = 1e-9
# Steps on one active set, and changes of that set.
STEPS, ROUNDS = 12, 6
# In a Farkas vector whose largest entry is 1, what is below this is taken for zero.
DUST = 1e-7


def refine(model: ConicModel, x: Floats, z: Floats, run: Run) -> tuple[Floats, Floats]:
    """Better x and z for a model without matrix cones. They are yet to be checked."""
    A, n, linear = sparse.csr_array(model.A.to_scipy()), len(x), model.zero + model.nonnegative
    P = model.P.to_scipy() if model.P else sparse.csc_array((n, n))
    P = P + sparse.triu(P, 1).T
    # A cone (s0, s1) is the constraint (|s1|^2 - s0^2) / 2 <= 0, whose multiplier is z0 / s0.
    start = offsets(model.soc)
    cone, sign, heads = segment_ids(start), np.ones(start[-1]), linear + start[:-1]
    sign[start[:-1]] = -1.0
    pool = sparse.csr_array(
        (np.ones(len(cone)), (cone, np.arange(len(cone)))), (len(heads), len(cone))
    )
    is_equality = np.arange(linear + len(heads)) < model.zero

    def constraints(x: Floats) -> tuple[Floats, Floats, Floats]:
        s, size = model.b - A @ x, np.abs(model.b) + abs(A) @ np.abs(x)
        value = np.r_[-s[:linear], pool @ (sign * s[linear:] ** 2) / 2]
        return value, np.r_[size[:linear], pool @ (size * np.abs(s))[linear:]], sign * s[linear:]

    value, _, s = constraints(x)
    price = np.r_[z[:linear], z[heads] / np.maximum(-s[start[:-1]], EPSILON)]
    active = is_equality | (price > -value)
    for _ in range(ROUNDS):
        price, solver = price * active, None
        for _ in range(STEPS):
            run.seconds_left()
            value, _, s = constraints(x)
            J = sparse.vstack(
                [A[:linear], -pool @ sparse.diags_array(s) @ A[linear:]], format="csr"
            )
            if solver is None or len(heads):
                weight = sparse.diags_array(sign * np.maximum(price[linear:], 0)[cone])
                solver = _factor(P + A[linear:].T @ weight @ A[linear:], J[active])
            if solver is None:
                return x, z
            step = solver.solve(-np.r_[P @ x + model.c + J.T @ price, value[active]])
            x, price[active] = x + step[:n], price[active] + step[n:]
            if not np.abs(step).max() > EPSILON**1.5:
                break
        x, price = (np.where(np.abs(v) < EPSILON, 0.0, v) for v in (x, price))
        value, size, s = constraints(x)
        wrong = ~is_equality & np.where(active, price < 0, value > ROUNDING * size)
        if not wrong.any():
            break
        active ^= wrong
    return x, np.r_[price[:linear], -price[linear:][cone] * s]


def refine_farkas(model: ConicModel, z: Floats, is_own: Bools, is_signed: Bools) -> Floats:
    """Move z until A'z is zero wherever it is not plainly positive on a signed variable."""
    A, z = sparse.csr_array(model.A.to_scipy()), np.where(is_own, 0.0, z)
    z = z / np.abs(z).max()
    z[np.abs(z) < DUST] = 0.0
    level = A.T[~is_signed | (A.T @ z < DUST)]
    for _ in range(ROUNDS):
        z = z - np.abs(z) * least_norm(level @ sparse.diags_array(np.abs(z)), level @ z)
        z[np.abs(z) < DUST**2] = 0.0
    return z


def _factor(H: Any, J: Any) -> Any:
    rows, columns = (DAMPING * sparse.eye_array(count) for count in J.shape)
    try:
        return qdldl.Solver(sparse.csc_matrix(sparse.block_array([[H + columns, J.T], [J, -rows]])))
    except (RuntimeError, ValueError):
        return None
