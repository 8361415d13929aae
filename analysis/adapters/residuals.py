"""How nearly a conic solver's own solution meets the data, measured as such solvers measure it."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from blockclique.analysis.adapters.conic import with_constant
from blockclique.analysis.adapters.input_file import file_sign
from blockclique.analysis.adapters.reply import Reply
from blockclique.analysis.adapters.setting import Setting
from blockclique.arrays import Floats, offsets
from blockclique.problem import Problem
from blockclique.solvers.backends.conic import ConicModel
from blockclique.solvers.dnn.relaxation import relax


class Side(NamedTuple):
    """The primal or the dual part of a solution. The default is for one that is not there."""

    value: float = math.nan
    """Its objective, in the problem's sense."""
    violation: float = math.inf
    """The largest residual or negative eigenvalue, over the size of it and of the data."""


def measure(problem: Problem, setting: Setting, reply: Reply, path: Path) -> tuple[Side, Side]:
    """Measure a reply's solution of the relaxation.

    Args:
        problem: The QOP.
        setting: It names the relaxation.
        reply: It has `matrix` for an SDPA file, or else `packed`, and perhaps `dual`.
        path: The file that the solver was given, which is read if it is SDPA.

    Returns:
        The primal side and the dual side.
    """
    if setting.plugin and setting.plugin.format == "sdpa":
        factor, sides = float(file_sign(problem, "sdpa")), _of_sdpa(path, reply)
    else:
        relaxation = relax(problem, setting.method, setting.formulation)
        factor, sides = relaxation.factor, _of_conic(with_constant(relaxation), reply)
    primal, dual = (Side(factor * float(value), float(violation)) for value, violation in sides)
    return primal, dual


def _fits(vector: Floats | None, length: int) -> bool:
    return vector is not None and len(vector) == length and bool(np.isfinite(vector).all())


def _size(*vectors: Floats) -> float:
    """The sum of the norms, which is the most lenient of the scales that conic solvers use."""
    return max(1.0, sum(np.abs(vector).max(initial=0.0) for vector in vectors))


def _negative_part(packed: Floats, orders: np.ndarray, off_diagonal: float) -> float:
    """Of the eigenvalues of triangles that are packed by columns, with this factor."""
    start, worst = offsets(orders * (orders + 1) // 2), 0.0
    for order in np.unique(orders):
        i, j = np.tril_indices(order)
        blocks = np.zeros((np.sum(orders == order), order, order))
        entries = packed[start[:-1][orders == order, None] + np.arange(len(i))]
        blocks[:, i, j] = entries / np.where(i == j, 1.0, off_diagonal)
        worst = max(worst, -np.linalg.eigvalsh(blocks).min())
    return worst


def _of_conic(model: ConicModel, reply: Reply) -> tuple[Side, Side]:
    A, x, z = model.A.to_scipy(), reply.packed, reply.dual
    # A nonnegative row is a block of order 1.
    orders = np.array([*[1] * model.nonnegative, *model.psd], dtype=np.int64)

    def side(value: Any, residual: Floats, cone: Floats, size: float) -> Side:
        worst = max(np.abs(residual).max(initial=0), _negative_part(cone, orders, np.sqrt(2)))
        return Side(value, worst / size)

    primal = dual = Side()
    if x is not None and _fits(x, len(model.c)):
        slack = model.b - A @ x
        primal = side(
            model.c @ x, slack[: model.zero], slack[model.zero :], _size(x, slack, model.b)
        )
    if z is not None and _fits(z, len(model.b)):
        dual = side(-model.b @ z, A.T @ z + model.c, z[model.zero :], _size(z, model.c))
    return primal, dual


def _of_sdpa(path: Path, reply: Reply) -> tuple[Side, Side]:
    """`max <F_0, Y>` with `<F_k, Y> = c_k`, and `min c'y` with `sum y_k F_k - F_0` PSD."""
    from scipy import sparse

    lines = [line for line in path.read_text().splitlines() if not line.startswith("*")]
    sizes, c = np.array(lines[2].split(), dtype=int), np.array(lines[3].split(), dtype=float)
    # A diagonal block is so many blocks of order 1.
    orders = np.repeat(np.maximum(sizes, 1), np.maximum(-sizes, 1))
    start = offsets(np.where(sizes < 0, -sizes, sizes * (sizes + 1) // 2))

    def places(entries: Floats) -> tuple[np.ndarray, Floats] | None:
        """Where `block, i, j` lie in the packed triangles, and how often each counts."""
        block, (i, j) = entries[:, 0].astype(int) - 1, np.sort(entries[:, 1:3].astype(int) - 1).T
        if not ((block >= 0) & (block < len(sizes))).all():
            return None
        if not ((i >= 0) & (j < np.abs(sizes[block])) & ((i == j) | (sizes[block] > 0))).all():
            return None
        place = start[block] + np.where(sizes[block] < 0, i, j * (j + 1) // 2 + i)
        return place, np.where(i == j, 1.0, 2.0)

    data = np.array([line.split() for line in lines[4:]], dtype=float).reshape(-1, 5)
    found = places(data[:, 1:])
    assert found is not None
    where, shape = (data[:, 0].astype(int), found[0]), (len(c) + 1, start[-1])
    primal = dual = Side()
    if reply.matrix is not None and (given := places(reply.matrix)):
        Y = np.zeros(start[-1])
        Y[given[0]] = reply.matrix[:, 3]
        products = sparse.csr_array((data[:, 4] * found[1], where), shape=shape) @ Y
        worst = max(np.abs(products[1:] - c).max(), _negative_part(Y, orders, 1.0))
        primal = Side(products[0], worst / _size(Y, c))
    if reply.dual is not None and _fits(reply.dual, len(c)):
        slack = np.append(-1.0, reply.dual) @ sparse.csr_array((data[:, 4], where), shape=shape)
        size = max(_size(reply.dual), 1 + np.linalg.norm(data[data[:, 0] == 0, 4]))
        dual = Side(c @ reply.dual, _negative_part(slack, orders, 1.0) / size)
    return primal, dual
