"""A linear change of variables in quadratic terms, with each new coefficient rounded once."""

from typing import Any

import numpy as np

from blockclique.arrays import Floats, Ints, as_indices, factor_entries
from blockclique.precise import precise_sums
from blockclique.problem import Terms


def substitute(T: Any, row: Ints, i: Ints, j: Ints, value: Floats) -> tuple[Terms, bool]:
    """Stacked terms in x as terms in y, where `x = T y` (CSR); and whether they are exact."""
    source, left, right = factor_entries(T, i, j)
    a, b = T.indices[left], T.indices[right]
    row, i, j = row[source], np.minimum(a, b), np.maximum(a, b)
    order = np.lexsort((j, i, row))
    row, i, j = row[order], i[order], j[order]
    is_first = np.ones(len(row), dtype=bool)
    is_first[1:] = (row[1:] != row[:-1]) | (i[1:] != i[:-1]) | (j[1:] != j[:-1])
    first = np.flatnonzero(is_first)
    factors = (value[source[order]], T.data[left[order]], T.data[right[order]])
    total, exact = precise_sums(np.cumsum(is_first) - 1, len(first), *factors)
    kept = first[total != 0]
    terms = Terms(
        as_indices(row[kept]), as_indices(i[kept]), as_indices(j[kept]), total[total != 0]
    )
    return terms, bool(exact.all())
