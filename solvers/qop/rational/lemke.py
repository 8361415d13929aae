"""Convex quadratic programs in exact arithmetic, by Lemke's method with integer pivoting."""

from collections.abc import Callable

import numpy as np
from flint import fmpq, fmpz, fmpz_mat

from blockclique.arrays import Bools
from blockclique.solvers.checks.rationals import Rationals, as_flint, zeros

Spend = Callable[[int], None]
"""Is told of each step's count of operations, and raises to end the search."""


def minimise_convex(H: Rationals, G: Rationals, free: Bools, spend: Spend) -> Rationals | None:
    """A minimiser of `u'Hu` over `u = (1, y)` with `Gu >= 0`, and `y >= 0` where it is not free.

    H is positive semidefinite off its first row. The optimality conditions are then a
    complementarity problem for which Lemke's method fails only if there is no minimiser: the
    program is infeasible or unbounded, and the result is None.
    """
    count, split = len(free), np.flatnonzero(free)
    # A free coordinate is the difference of two.
    index = np.concatenate([np.arange(count), split]) + 1
    sign = np.array([1] * count + [-1] * len(split), dtype=object)
    slopes = G[:, index] * sign
    M = np.block(
        [
            [H[np.ix_(index, index)] * np.outer(sign, sign), -slopes.T],
            [slopes, zeros(len(G), len(G))],
        ]
    )
    z = _lemke(M, np.concatenate([H[index, 0] * sign, G[:, 0]]), spend)
    if z is None:
        return None
    y = z[:count].copy()
    y[split] -= z[count : len(index)]
    return y


def _lemke(M: Rationals, q: Rationals, spend: Spend) -> Rationals | None:
    """A z >= 0 with w = Mz + q >= 0 and w'z = 0. The lexicographic rule prevents cycling."""
    n = len(q)
    if not (q < 0).any():
        return zeros(n)
    # The columns are q, w, z, and the artificial variable. Each row is scaled to whole numbers,
    # and q apart, since long numbers in the matrix would multiply at every pivot.
    unit = as_flint(q[None]).numer_denom()[1]
    data = np.column_stack([q * unit, -M])
    rows = [as_flint(data[[i]]).numer_denom()[0].entries() for i in range(n)]
    tableau = fmpz_mat(
        [[row[0], *(int(k == i) for k in range(n)), *row[1:], -1] for i, row in enumerate(rows)]
    )
    width = 2 * n + 2
    basis, divisor, entering = list(range(1, n + 1)), fmpz(1), width - 1
    pivot_row = min(range(n), key=lambda i: (rows[i][0], -i))
    while True:
        spend(n * width * (1 + divisor.bit_length() // 256) ** 2 // 4)
        column = [tableau[i, entering] for i in range(n)]
        pivot = column[pivot_row]
        column[pivot_row] -= divisor
        row = fmpz_mat(1, width, [tableau[pivot_row, k] for k in range(width)])
        tableau = (tableau * pivot - fmpz_mat(n, 1, column) * row) / divisor
        tableau, divisor = (tableau, pivot) if pivot > 0 else (-tableau, -pivot)
        leaving, basis[pivot_row] = basis[pivot_row], entering
        if leaving == width - 1:
            break
        entering = leaving + n if leaving <= n else leaving - n
        ties = [i for i in range(n) if tableau[i, entering] > 0]
        if not ties:
            return None
        for k in range(n + 1):
            ratios = [fmpq(tableau[i, k], tableau[i, entering]) for i in ties]
            least = min(ratios)
            ties = [i for i, ratio in zip(ties, ratios, strict=True) if ratio == least]
            if len(ties) == 1:
                break
        pivot_row = ties[0]
    z = zeros(n)
    for i, variable in enumerate(basis):
        if variable > n:
            z[variable - n - 1] = fmpq(tableau[i, 0], divisor * unit)
    return z
