"""MOSEK, called directly through its Optimizer API.

A semidefinite model becomes matrix variables and linear rows. Any other has scalar variables, and
its second-order cones become affine conic constraints.
"""

import time
from collections.abc import Iterator, Sequence
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from blockclique.arrays import Floats, Ints
from blockclique.errors import InputError
from blockclique.solvers.backends.conic import ConicModel, ConicSolution, Request
from blockclique.solvers.result import Status

CLAIMS = {
    "optimal": Status.OPTIMAL,
    "prim_infeas_cer": Status.INFEASIBLE,
    "dual_infeas_cer": Status.UNBOUNDED,
}
# MOSEK has one set of tolerances for linear, one for quadratic and one for conic programs.
TOLERANCES = [
    f"MSK_DPAR_INTPNT_{kind}TOL_{name}"
    for kind in ("", "QO_", "CO_")
    for name in ("PFEAS", "DFEAS", "REL_GAP")
]
LICENCE = (
    "MOSEK has no valid licence ({}). Request an academic or trial licence at "
    "https://www.mosek.com/license/request/ and save it as ~/mosek/mosek.lic, "
    "or set MOSEKLM_LICENSE_FILE"
)


class Solver:
    """The back end `mosek`."""

    name = "mosek"
    thread_safe = False
    is_first_order = False
    accuracy = 1e-2

    def unavailable(self) -> str | None:
        return why_unavailable()

    def bytes_needed(self, orders: Sequence[int], nonzeros: int) -> float:
        # An interior-point method holds a dense matrix on each block's entries.
        packed = np.asarray(orders, dtype=float) * (np.asarray(orders) + 1) / 2
        return float(np.sum(24 * packed**2 + 3000 * packed) + 500 * nonzeros)

    def solve(self, model: ConicModel, request: Request) -> ConicSolution:
        if reason := self.unavailable():
            return ConicSolution(Status.UNAVAILABLE, reason)
        import mosek

        began = time.perf_counter()
        with mosek.Task() as task:
            _configure(task, request)
            try:
                load(task, model)
                started = time.perf_counter()
                ending = str(task.optimize()).removeprefix("rescode.")
            except mosek.Error as error:
                is_memory = error.errno == mosek.rescode.err_space
                return ConicSolution(Status.MEMORY_LIMIT if is_memory else Status.ERROR, str(error))
            seconds = time.perf_counter() - started
            solution = _solution(task, model, ending)
        return solution._replace(seconds=seconds, build_seconds=started - began)


@cache
def why_unavailable() -> str | None:
    """Why MOSEK cannot run here and how to mend that, or None if it can."""
    if find_spec("mosek") is None:
        return "MOSEK is not installed: pip install mosek. " + LICENCE.format("none checked")
    import mosek

    # The licence is only looked for when something is optimised.
    try:
        with mosek.Task() as task:
            task.appendvars(1)
            task.optimize()
    except mosek.Error as error:
        return LICENCE.format(f"error {int(error.errno)}")
    return None


def load(task: Any, model: ConicModel) -> None:
    """Put a model into an empty task, in time proportional to its nonzeros.

    Args:
        task: A `mosek.Task`.
        model: If it has PSD cones, its variables are their packed entries, as in a relaxation.
    """
    import mosek

    A, rows = sparse.csr_array(model.A.to_scipy()), model.zero + model.nonnegative
    keys = [mosek.boundkey.fx] * model.zero + [mosek.boundkey.up] * model.nonnegative
    task.putobjsense(mosek.objsense.minimize)
    task.appendcons(rows)
    task.putconboundslice(0, rows, keys, model.b[:rows], model.b[:rows])
    linear = A[:rows].tocoo()
    row, column = linear.row.astype(np.int32), linear.col.astype(np.int32)
    if len(model.psd):
        _require_matrix_variables(model, A[rows:])
        block, i, j, weight = _places(model.psd)
        task.appendbarvars(np.array(model.psd, dtype=np.int32))
        at = np.flatnonzero(model.c)
        task.putbarcblocktriplet(block[at], i[at], j[at], model.c[at] / weight[at])
        values = linear.data / weight[column]
        task.putbarablocktriplet(row, block[column], i[column], j[column], values)
        return
    _append_free(task, model.c)
    task.putaijlist(row, column, linear.data)
    _append_cones(task, -A[rows:], model.b[rows:], model.soc, task.appendquadraticconedomain)
    if model.P is None:
        return
    upper = model.P.to_scipy().tocoo()
    if not len(model.soc):
        task.putqobj(upper.col.astype(np.int32), upper.row.astype(np.int32), upper.data)
        return
    # MOSEK takes no quadratic objective beside cones. So each block F'F of P gets a variable t
    # with cost 1, and (t, 1, Fx) lies in a rotated cone: 2t >= |Fx|^2.
    for columns, factor in _factors(sparse.csr_array(upper + sparse.triu(upper, 1).T)):
        (k, place), t = np.nonzero(factor), task.getnumvar()
        _append_free(task, np.ones(1))
        entries = (
            np.append(factor[k, place], 1),
            (np.append(k + 2, 0), np.append(columns[place], t)),
        )
        size = len(factor) + 2
        cone = sparse.coo_array(entries, shape=(size, t + 1))
        _append_cones(task, cone, np.eye(1, size, 1)[0], [size], task.appendrquadraticconedomain)


def _configure(task: Any, request: Request) -> None:
    import mosek

    settings: dict[str, Any] = dict.fromkeys(TOLERANCES, request.tolerance)
    settings |= {"MSK_IPAR_NUM_THREADS": request.threads, "MSK_IPAR_INTPNT_BASIS": 0}
    if request.time_limit is not None:
        settings["MSK_DPAR_OPTIMIZER_MAX_TIME"] = request.time_limit
    for key, value in (settings | dict(request.options or {})).items():
        # MOSEK's own constants print as `iparam.num_threads`.
        kind, dot, rest = str(key).partition("param.")
        name = f"MSK_{kind}PAR_{rest}".upper() if dot else str(key)
        is_constant = isinstance(value, int)
        try:
            task.putparam(name, str(int(value) if is_constant else value))
        except mosek.Error as error:
            raise InputError(f"MOSEK refuses the option {key} = {value!r}: {error}") from None


def _solution(task: Any, model: ConicModel, ending: str) -> ConicSolution:
    """The last iterate, Farkas vector or ray, however MOSEK ended."""
    import mosek

    which = next(filter(task.solutiondef, (mosek.soltype.itr, mosek.soltype.bas)), None)
    state = "no solution" if which is None else str(task.getsolsta(which)).removeprefix("solsta.")
    word = state if ending == "ok" else f"{state} ({ending})"
    otherwise = Status.ERROR if which is None else Status.INACCURATE
    claim = CLAIMS.get(state, Status.TIME_LIMIT if ending == "trm_max_time" else otherwise)
    if which is None:
        return ConicSolution(claim, word)
    z = -np.array(task.gety(which), dtype=float)
    if not len(model.psd):
        cones = np.array(task.getaccdotys(which), dtype=float)[: sum(model.soc)]
        x = np.array(task.getxx(which), dtype=float)[: len(model.c)]
        return ConicSolution(claim, word, x, np.concatenate([z, cones]))
    block, i, j, weight = _places(model.psd)
    # MOSEK lists each lower triangle by columns.
    ours = np.argsort(np.lexsort((i, j, block)))
    x, slack = (
        np.array(get(which, 0, len(model.psd), len(ours)))[ours] * weight
        for get in (task.getbarxslice, task.getbarsslice)
    )
    return ConicSolution(claim, word, x, np.concatenate([z, slack]))


def _require_matrix_variables(model: ConicModel, cones: Any) -> None:
    n = len(model.c)
    is_plain = model.P is None and cones.shape == (n, n) and not model.b[-n:].any()
    if not is_plain or (cones + sparse.eye_array(n)).count_nonzero():
        raise ValueError("a semidefinite model's variables must be the entries of its cones")


def _places(orders: Sequence[int]) -> tuple[Ints, Ints, Ints, Floats]:
    """For each packed entry: its block, its row and column in the lower triangle, its weight."""
    triangles = {order: np.array(np.tril_indices(order), dtype=np.int32) for order in set(orders)}
    i, j = np.hstack([triangles[order] for order in orders])
    block = np.cumsum(i == 0, dtype=np.int32) - 1
    return block, i, j, np.where(i == j, 1.0, np.sqrt(2))


def _append_free(task: Any, costs: Floats) -> None:
    import mosek

    first, last = task.getnumvar(), task.getnumvar() + len(costs)
    task.appendvars(len(costs))
    task.putvarboundsliceconst(first, last, mosek.boundkey.fr, 0.0, 0.0)
    task.putcslice(first, last, costs)


def _append_cones(task: Any, F: Any, g: Floats, sizes: Sequence[int], domain: Any) -> None:
    """`Fx + g` lies in cones of these sizes."""
    if len(g):
        first, entries = task.getnumafe(), F.tocoo()
        task.appendafes(len(g))
        rows, columns = first + entries.row.astype(np.int64), entries.col.astype(np.int32)
        task.putafefentrylist(rows, columns, entries.data)
        task.putafegslice(first, first + len(g), g)
        task.appendaccsseq([domain(size) for size in sizes], len(g), first, None)


def _factors(P: Any) -> Iterator[tuple[Ints, Floats]]:
    """For each connected block of a semidefinite P, its columns and an F with F'F the block."""
    P.eliminate_zeros()
    labels = connected_components(P, directed=False)[1]
    for columns in np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1]):
        rows = P[columns].tocoo()
        block = np.zeros((len(columns), len(columns)))
        block[rows.row, np.searchsorted(columns, rows.col)] = rows.data
        values, vectors = np.linalg.eigh(block)
        # Below this an eigenvalue is rounding, and keeping it would close a flat direction.
        kept = values > len(values) * np.finfo(float).eps * values[-1]
        if kept.any():
            yield columns, (vectors[:, kept] * np.sqrt(values[kept])).T
