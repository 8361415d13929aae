"""Inside the kernel, a stack of one model, and how its rows are written."""

from typing import NamedTuple

import numpy as np

from blockclique.arrays import Ints
from blockclique.solvers.backends.native.pointers import Pointer, kernel
from blockclique.solvers.backends.stack import ModelStack, blank_matrix


class Sheet(NamedTuple):
    """The model's rows `b - Ax`, dense, as they are written."""

    columns: int
    A: Pointer
    b: Pointer
    size: Pointer


def integers(length: int) -> Ints:
    return np.zeros(length, np.int64)


def blank_stack(
    slots: int, columns: int, rows: int, entries: int, cones: int, *, semidefinite: bool
) -> ModelStack:
    """Room for one model of at most these sizes, with no P."""
    A, P = blank_matrix(entries, rows, columns), blank_matrix(0, columns, columns)
    reading = blank_matrix(slots * columns, columns, slots)
    return ModelStack(
        integers(2), integers(4), integers(2), integers(cones), A, np.empty(rows),
        np.empty(columns), P, integers(columns), reading, np.empty(columns), np.empty(columns),
        np.empty(rows), np.zeros(slots), integers(cones), np.zeros(cones, bool), semidefinite,
    )  # fmt: skip


@kernel
def close(out: Sheet, m: int, side: float, size: float) -> int:
    """End row m, and return the next. One without a variable is left out."""
    out.b[m], out.size[m] = side, size
    for k in range(m * out.columns, (m + 1) * out.columns):
        if out.A[k] != 0:
            return m + 1
    return m


@kernel
def own_row(out: Sheet, m: int, k: int, stack: ModelStack) -> int:
    """Write that variable k is in its own cone, and return the next row."""
    out.A[m * out.columns + k], out.b[m], out.size[m], stack.own_row[k] = -1.0, 0.0, 0.0, m
    return m + 1


@kernel
def compress(out: Sheet, m: int, stack: ModelStack) -> None:
    """Put the first m rows into the stack."""
    (data, indices, indptr, _), n, entry = stack.A, out.columns, 0
    for k in range(n):
        for r in range(m):
            data[entry], indices[entry] = out.A[r * n + k], r
            entry += data[entry] != 0
        indptr[k + 1] = entry
    stack.row_start[3], stack.column_start[1] = m, n
