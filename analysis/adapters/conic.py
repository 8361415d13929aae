"""The relaxation as a conic solver gets it on trial: with no scaling, and no check by `solve`."""

import time
from pathlib import Path

import numpy as np
from scipy import sparse

from blockclique.analysis.adapters.reply import Reply
from blockclique.analysis.adapters.setting import Setting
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
        reply.packed, reply.dual, reply.feasibility_tolerance = solution.x, solution.z, tolerance
    return reply
