"""Farkas vectors and rays as the optima of second programs, for solvers that return neither.

Each program is feasible and bounded, whatever the model is. The caller checks what comes of it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from blockclique.arrays import Floats
from blockclique.solvers.backends.conic import ConicModel, ConicSolution
from blockclique.solvers.backends.stack import compressed

Solve = Callable[[ConicModel], ConicSolution]


def farkas_vector(model: ConicModel, solve: Solve, noise: float) -> Floats | None:
    """A z in the dual cone with `A'z = 0` and `b'z < 0`, if the solver finds one.

    It is the multiplier of: minimise t subject to `b - Ax + te` in the cones, where e is their
    centre and each equality is two inequalities. A last row `t >= 0` keeps that bounded.

    Args:
        model: The model that seems infeasible.
        solve: The solver.
        noise: Up to this t, the model counts as feasible.
    """
    A, zero, columns = model.A.to_scipy().tocsr(), model.zero, len(model.c)
    centre = np.concatenate([np.ones(1 + 2 * zero + model.nonnegative), *_centres(model)])
    rows = sparse.vstack([sparse.csr_array((1, columns)), -A[:zero], A])
    found = solve(
        ConicModel(
            np.append(np.zeros(columns), 1.0),
            compressed(sparse.hstack([rows, -centre[:, None]])),
            np.concatenate([[0.0], -model.b[:zero], model.b]),
            0,
            1 + 2 * zero + model.nonnegative,
            model.soc,
            model.psd,
        )
    )
    if found.x is None or found.z is None or not found.x[-1] > noise:
        return None
    z = found.z[1 + zero :].copy()
    z[:zero] -= found.z[1 : 1 + zero]
    return z


def improving_ray(model: ConicModel, solve: Solve, noise: float) -> Floats | None:
    """An x with `-Ax` in the cones, `Px = 0` and `c'x < 0`, if the solver finds one.

    It minimises `c'x` over such directions in the box `|x| <= 1`.

    Args:
        model: The model that seems unbounded.
        solve: The solver.
        noise: A gain up to this is none, and an entry up to this is zero.
    """
    A, linear = model.A.to_scipy().tocsr(), model.zero + model.nonnegative
    flat, box = _hessian_rows(model), sparse.eye_array(len(model.c))
    sides = np.zeros(flat.shape[0] + len(model.b) + 2 * len(model.c))
    sides[flat.shape[0] + linear :][: 2 * len(model.c)] = 1.0
    found = solve(
        model._replace(
            A=compressed(sparse.vstack([flat, A[:linear], box, -box, A[linear:]])),
            b=sides,
            zero=flat.shape[0] + model.zero,
            nonnegative=model.nonnegative + 2 * len(model.c),
            P=None,
        )
    )
    if found.x is None or not model.c @ found.x < -noise:
        return None
    return np.where(np.abs(found.x) > noise, found.x, 0.0)


def _hessian_rows(model: ConicModel) -> Any:
    if model.P is None:
        return sparse.csr_array((0, len(model.c)))
    upper = model.P.to_scipy()
    full = sparse.csr_array(upper + sparse.triu(upper, 1).T)
    return full[abs(full).sum(axis=1) > 0]


def _centres(model: ConicModel) -> list[Floats]:
    """A point inside each curved cone: its axis, or the identity."""
    triangles = map(np.tril_indices, model.psd)
    return [np.eye(1, size)[0] for size in model.soc] + [1.0 * (i == j) for i, j in triangles]
