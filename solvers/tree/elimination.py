"""Gauss-Jordan elimination that tells a true zero from rounding, at any scale of the rows."""

import numpy as np

from blockclique.arrays import Bools, Floats, Ints, segment_ids
from blockclique.form import Form
from blockclique.jit import compiled_in_place
from blockclique.solvers.checks.tolerances import ROUNDING


@compiled_in_place
def eliminate(
    matrix: Floats, history: Floats, rows: int, columns: int, favour: Floats, pivot_row: Ints
) -> None:
    """Reduce the top left corner in place. Column 0 is the anchor's and is never a pivot.

    `pivot_row` gets each column's row, or -1 for a free column; `pivot_row[0]` is a row that
    forces the anchor to zero, if there is one. Pivots become 1. `favour` weighs the choice of
    pivot. `history` gets the size of what went into each entry, which bounds its rounding.
    """
    for k in range(columns):
        pivot_row[k] = -1
        for r in range(rows):
            history[r, k] = abs(matrix[r, k])
    for r in range(rows):
        pivot, best = 0, 0.0
        for k in range(1, columns):
            if abs(matrix[r, k]) * favour[k] > best:
                pivot, best = k, abs(matrix[r, k]) * favour[k]
        if pivot == 0:
            if matrix[r, 0] != 0:
                pivot_row[0] = r
            continue
        pivot_row[pivot] = r
        divisor = matrix[r, pivot]
        cancelled = history[r, pivot] / abs(divisor)
        for k in range(columns):
            matrix[r, k] /= divisor
            history[r, k] = max(history[r, k] / abs(divisor), abs(matrix[r, k]) * cancelled)
        for other in range(rows):
            factor, doubt = matrix[other, pivot], history[other, pivot]
            if other == r or factor == 0:
                continue
            for k in range(columns):
                if matrix[r, k] != 0:
                    taken = max(abs(factor) * history[r, k], doubt * abs(matrix[r, k]))
                    history[other, k] = max(history[other, k], taken)
                    entry = matrix[other, k] - factor * matrix[r, k]
                    matrix[other, k] = entry if abs(entry) > ROUNDING * history[other, k] else 0.0


def independent_rows(form: Form) -> Bools:
    """False for each row that repeats those before it, to within rounding."""
    rows, count = form.rows, len(form.rows.start) - 1
    matrix, history = np.zeros((2, count, form.order))
    matrix[segment_ids(rows.start), rows.vertex] = rows.value
    eliminate(
        matrix, history, count, form.order, np.ones(form.order), np.zeros(form.order, np.int64)
    )
    return np.count_nonzero(matrix, axis=1) > 0
