"""The relaxation as a conic solver gets it on trial: with no scaling, and no check by `solve`."""

import time
from pathlib import Path

import numpy as np
from scipy import sparse

from blockclique.analysis.adapters.reply import Reply
from blockclique.analysis.adapters.setting import Setting
from blockclique.arrays import Floats, offsets
from blockclique.formats.atomic import atomic_write
from blockclique.problem import Problem
from blockclique.solvers.backends import get_backend
from blockclique.solvers.backends.conic import ConicModel, Csc, Request
from blockclique.solvers.dnn.relaxation import Relaxation, relax

# Solvers bound residuals, not the error in the value, so they are asked for a share of the
# tolerance. At 1e-4, neither share asks for less than the solver's own default accuracy.
FIRST_ORDER_SHARE = 0.1
INTERIOR_POINT_SHARE = 1e-4


def with_constant(relaxation: Relaxation) -> ConicModel:
    """The model with its constant on a last variable, fixed at 1 by a first row.

    A solver's relative gap then speaks of the value by which it is judged.
    """
    model = relaxation.model
    if not relaxation.offset:
        return model
    A = sparse.bmat([[None, [[1.0]]], [model.A.to_scipy(), None]], format="csc")
    return model._replace(
        c=np.append(model.c, relaxation.offset / relaxation.factor),
        A=Csc(A.data, A.indices, A.indptr, A.shape),
        b=np.append(1.0, model.b),
        zero=model.zero + 1,
    )


def write_conic(problem: Problem, path: Path, setting: Setting) -> None:
    """Write the relaxation as plain numpy arrays, for a solver that reads no file."""
    relaxation = relax(problem, setting.method, setting.formulation)
    model = with_constant(relaxation)
    A = model.A.to_scipy().sorted_indices()
    arrays = {"c": model.c, "b": model.b, "A": A.data, "indices": A.indices, "indptr": A.indptr}
    arrays |= {"zero": model.zero, "nonnegative": model.nonnegative, "psd": model.psd}
    with atomic_write(path) as stream:
        np.savez(stream, sign=relaxation.factor, **arrays)


def ask_backend(problem: Problem, setting: Setting) -> Reply:
    """A back end's own claim about the relaxation."""
    is_first_order = setting.solver.removeprefix("cvxpy:") == "scs"
    tolerance = setting.tolerance * (FIRST_ORDER_SHARE if is_first_order else INTERIOR_POINT_SHARE)
    request = Request(
        tolerance, setting.time_limit, setting.solver_options or None, setting.threads
    )
    relaxation = relax(problem, setting.method, setting.formulation)
    model, began = with_constant(relaxation), time.perf_counter()
    solution = get_backend(setting.solver).solve(model, request)
    reply = Reply(status=str(solution.claim), solver_status=solution.word)
    reply.seconds = solution.seconds or time.perf_counter() - began
    reply.solver_claim, reply.solver_used = reply.status, setting.solver
    if solution.x is not None:
        reply.value = relaxation.factor * float(model.c @ solution.x)
        reply.packed, reply.feasibility_tolerance = solution.x, tolerance
    return reply


def measure_matrix(problem: Problem, setting: Setting, reply: Reply) -> tuple[float, float]:
    """The relaxation's objective at the reply's matrix, and how far that is from feasible.

    Args:
        problem: The QOP.
        setting: It names the relaxation.
        reply: It has `matrix` or `packed`.

    Returns:
        The value, and the largest residual of a row or negative eigenvalue over
        `max(1, the largest entry, the largest side)`, which is how conic solvers measure it.
    """
    relaxation = relax(problem, setting.method, setting.formulation)
    model = relaxation.model
    orders = np.array(model.psd, dtype=np.int64)
    start = offsets(orders * (orders + 1) // 2)
    x = _packed(reply.matrix, orders, start) if reply.packed is None else reply.packed[: start[-1]]
    if len(x) != len(model.c) or not np.isfinite(x).all():
        return np.nan, np.inf
    slack = (model.b - model.A.to_scipy() @ x)[: model.zero + model.nonnegative]
    worst = max(np.abs(slack[: model.zero]).max(initial=0), -slack.min(initial=0))
    for order in np.unique(orders):
        i, j = np.tril_indices(order)
        blocks = np.zeros((np.sum(orders == order), order, order))
        entries = x[start[:-1][orders == order, None] + np.arange(len(i))]
        blocks[:, i, j] = entries / np.where(i == j, 1, np.sqrt(2))
        worst = max(worst, -np.linalg.eigvalsh(blocks).min(initial=0))
    size = max(np.abs(x).max(initial=1), np.abs(model.b).max(initial=1))
    return float(relaxation.factor * (model.c @ x) + relaxation.offset), float(worst / size)


def _packed(entries: np.ndarray | None, orders: np.ndarray, start: np.ndarray) -> Floats:
    """From SDPA's `block, i, j, value`. The block of slacks, which comes last, is left out."""
    assert entries is not None
    entries = entries[entries[:, 0] <= len(orders)]
    block = entries[:, 0].astype(int) - 1
    i, j = np.sort(entries[:, 1:3].astype(int) - 1).T
    if (block < 0).any() or (i < 0).any() or (j >= orders[block]).any():
        return np.zeros(0)
    x = np.zeros(start[-1])
    x[start[block] + j * (j + 1) // 2 + i] = entries[:, 3] * np.where(i == j, 1, np.sqrt(2))
    return x
