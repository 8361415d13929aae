"""Read BoxQP and QAPLIB: a size, then dense matrices as one run of numbers."""

from array import array
from collections.abc import Iterator
from itertools import chain

import numpy as np
from scipy import sparse

from blockclique.arrays import Floats
from blockclique.formats import limits
from blockclique.formats.builder import checked_problem
from blockclique.formats.text import Source
from blockclique.problem import Problem


def read_boxqp(source: Source) -> Problem:
    """Maximise `x'Qx / 2 + c'x` on the unit box."""
    words = _words(source)
    n = source.whole(next(words), "the size n")
    numbers = _numbers(source, words, n + n * n, f"a BoxQP file of size {n}")
    Q = numbers[n:].reshape(n, n) / 2
    return checked_problem(source, Q, numbers[:n], upper=1.0, maximize=True)


def read_qaplib(source: Source) -> Problem:
    """Minimise the sum of `A[i, j] B[p(i), p(j)]`, where `x_i_k` is 1 if `p(i) = k`.

    The variables are continuous. Each row and column of x sums to 1 and its entries are pairwise
    complementary, which forces 0 and 1 and gives the usual DNN relaxation of order n^2 + 1.
    """
    lines = source.lines()
    first = next(lines).split()
    n = source.whole(first[0], "the size n")
    pair_count = n * n * (n - 1)
    source.within(pair_count, f"pairs for a QAP of size {n}", limits.DERIVED_ENTRIES)
    if len(first) <= 3:
        # Some copies of the library put a known value or two after the size.
        for word in first[1:]:
            source.number(word, "a known value")
        del first[1:]
    words = chain(first[1:], chain.from_iterable(map(str.split, lines)))
    A, B = _numbers(source, words, 2 * n * n, f"a QAPLIB file of size {n}").reshape(2, n, n)
    if not n:
        raise source.error("the model has no variables")
    products = int(np.count_nonzero(np.triu((A != 0) | (A.T != 0)))) * int(
        np.count_nonzero((B != 0) | (B.T != 0))
    )
    source.within(pair_count + products, "pairs and products in this QAP", limits.DERIVED_ENTRIES)

    grid = np.arange(n * n, dtype=np.int32).reshape(n, n)
    groups = np.vstack([grid, grid.T])
    labels = range(1, n + 1)
    return checked_problem(
        source,
        sparse.vstack([_products_of_facility(A, B, i) for i in range(n)], format="csr"),
        np.zeros(n * n),
        A=sparse.csr_array((np.ones(2 * n * n), groups.ravel(), np.arange(2 * n + 1) * n)),
        row_lower=1.0,
        row_upper=1.0,
        pairs=groups[:, np.column_stack(np.triu_indices(n, 1))].reshape(-1, 2),
        names=[f"x_{i}_{k}" for i in labels for k in labels],
        row_names=[f"{kind}_{k}" for kind in ("facility", "location") for k in labels],
    )


def _products_of_facility(A: Floats, B: Floats, i: int) -> sparse.csr_array:
    """Block row i of `kron(A, B)` folded onto its upper triangle."""
    n = len(A)
    later = np.arange(n) > i
    own = np.triu(B) + np.triu(B.T, 1)
    parts = ((A[i] * later, B), (A[:, i] * later, B.T), (A[i] * (np.arange(n) == i), own))
    with np.errstate(over="ignore", invalid="ignore"):
        blocks = [sparse.kron(sparse.coo_array(a[None]), b, format="csr") for a, b in parts]
    return blocks[0] + blocks[1] + blocks[2]


def _words(source: Source) -> Iterator[str]:
    return chain.from_iterable(map(str.split, source.lines()))


def _numbers(source: Source, words: Iterator[str], count: int, what: str) -> Floats:
    source.within(count, f"numbers in {what}", limits.ENTRIES)
    numbers = array("d")
    for word in words:
        numbers.append(source.number(word, "a number"))
        if len(numbers) > count:
            raise source.error(f"{what} has {count} numbers after its header; this has more")
    if len(numbers) < count:
        raise source.error(
            f"{what} has {count} numbers after its header; this stops after {len(numbers)}"
        )
    return np.array(numbers)
