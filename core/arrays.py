"""Array types and small vectorised helpers shared by every layer."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[Any]
Bools = NDArray[np.bool_]


def as_indices(values: Any) -> Ints:
    """One index type everywhere, so that each kernel is compiled once."""
    return np.ascontiguousarray(values, dtype=np.int32)


def offsets(counts: Any) -> Ints:
    """Where each of consecutive segments of these lengths starts, and where the last ends."""
    start = np.zeros(len(counts) + 1, dtype=np.int64)
    np.cumsum(counts, out=start[1:])
    return start


def segment_ids(start: Ints) -> Ints:
    """For each element, the segment that holds it. The inverse of `offsets`."""
    return np.repeat(np.arange(len(start) - 1, dtype=np.int32), np.diff(start))


def ranges(first: Ints, counts: Ints) -> Ints:
    """The concatenation of `arange(f, f + n)` over the pairs of `first` and `counts`."""
    start = offsets(counts)
    return np.repeat(first - start[:-1], counts) + np.arange(start[-1])


def expand_products(matrix: Any, i: Ints, j: Ints) -> tuple[Ints, Ints, Ints, Floats]:
    """Write each product `x[i] x[j]`, where `x = matrix @ y` (CSR), as terms `w y[a] y[b]`.

    Returns, for each term, the position of its product, a, b and w.
    """
    source, left, right = factor_entries(matrix, i, j)
    weight = matrix.data[left] * matrix.data[right]
    return source, matrix.indices[left], matrix.indices[right], weight


def factor_entries(matrix: Any, i: Ints, j: Ints) -> tuple[Ints, Ints, Ints]:
    """For each term of `expand_products`, its product and the two entries that it multiplies."""
    counts = np.diff(matrix.indptr).astype(np.int64)
    start = offsets(counts[i] * counts[j])
    source = segment_ids(start)
    left, right = np.divmod(np.arange(start[-1]) - start[source], counts[j][source])
    return source, left + matrix.indptr[i][source], right + matrix.indptr[j][source]
