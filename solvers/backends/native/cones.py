"""What the interior-point method needs of a product of cones, as a Euclidean Jordan algebra.

                     identity       inverse of s     triple product {a, b, c}
    nonnegative      1              1 / s            abc
    second-order     (1, 0, ...)    Js / s'Js        (a'b) c + (c'b) a - (a'Jc) Jb
    semidefinite     I              S^-1             (ABC + CBA) / 2

J is diag(1, -1, ..., -1). Matrices are packed as in the conic model. Orders 2 and 3, which are
the paper's small cliques after their rows are eliminated, are written out.
"""

import math
from typing import NamedTuple

import numpy as np

from blockclique.solvers.backends.native.pointers import Pointer, at, kernel

ROOT_TWO, ROOT_HALF = math.sqrt(2.0), math.sqrt(0.5)
# The shares of a step that are tried against a larger matrix, in five bisections. They crowd
# towards 1, because the last iterations gain as many digits as the step has nines.
SHARES = np.append(0.0, 1 / (1 + np.exp(-np.linspace(-4.0, 8.0, 31))))
# If the least share is too long, that is shared in turn, down to a step that changes nothing.
SHORTEST = 1e-16


class Cones(NamedTuple):
    """`linear` nonnegative rows, and then `curved` cones of one kind."""

    linear: int
    curved: int
    size: Pointer
    """The order of each matrix, or the length of each second-order cone."""
    semidefinite: bool
    scratch: Pointer
    """Room for four square matrices of the largest order."""


@kernel
def triple(cones: Cones, a: Pointer, b: Pointer, c: Pointer, out: Pointer) -> None:
    """Compute the triple product {a, b, c}.

    Args:
        cones: The cones.
        a: The left factor.
        b: The middle factor. Its zeros save work.
        c: The right factor.
        out: Receives the product.
    """
    first = cones.linear
    for i in range(first):
        out[i] = a[i] * b[i] * c[i]
    for k in range(cones.curved):
        n = cones.size[k]
        x, y, z, to = at(a, first), at(b, first), at(c, first), at(out, first)
        if not cones.semidefinite:
            xy = zy = xz = 0.0
            for i in range(n):
                xy += x[i] * y[i]
                zy += z[i] * y[i]
                xz += x[i] * z[i]
            xz = 2 * x[0] * z[0] - xz
            for i in range(n):
                to[i] = xy * z[i] + zy * x[i] + xz * y[i]
            to[0] -= 2 * xz * y[0]
            first += n
        elif n == 2:
            _triple_of_order_2(x, y, z, to)
            first += 3
        elif n == 3:
            _triple_of_order_3(x, y, z, to)
            first += 6
        else:
            first += _triple_of_matrices(n, x, y, z, to, cones.scratch)


@kernel
def _triple_of_order_2(a: Pointer, b: Pointer, c: Pointer, out: Pointer) -> None:
    a1, b1, c1 = a[1] * ROOT_HALF, b[1] * ROOT_HALF, c[1] * ROOT_HALF
    p0, p1 = a[0] * b[0] + a1 * b1, a[0] * b1 + a1 * b[2]
    q0, q1 = a1 * b[0] + a[2] * b1, a1 * b1 + a[2] * b[2]
    c0, c2 = c[0], c[2]
    out[0], out[2] = p0 * c0 + p1 * c1, q0 * c1 + q1 * c2
    out[1] = (p0 * c1 + p1 * c2 + q0 * c0 + q1 * c1) * ROOT_HALF


@kernel
def _triple_of_order_3(a: Pointer, b: Pointer, c: Pointer, out: Pointer) -> None:
    a0, a1, a2, a3, a4, a5 = a[0], a[1] * ROOT_HALF, a[2], a[3] * ROOT_HALF, a[4] * ROOT_HALF, a[5]
    b0, b1, b2, b3, b4, b5 = b[0], b[1] * ROOT_HALF, b[2], b[3] * ROOT_HALF, b[4] * ROOT_HALF, b[5]
    c0, c1, c2, c3, c4, c5 = c[0], c[1] * ROOT_HALF, c[2], c[3] * ROOT_HALF, c[4] * ROOT_HALF, c[5]
    # The rows of AB.
    p0, p1, p2 = a0*b0 + a1*b1 + a3*b3, a0*b1 + a1*b2 + a3*b4, a0*b3 + a1*b4 + a3*b5  # fmt: skip
    q0, q1, q2 = a1*b0 + a2*b1 + a4*b3, a1*b1 + a2*b2 + a4*b4, a1*b3 + a2*b4 + a4*b5  # fmt: skip
    r0, r1, r2 = a3*b0 + a4*b1 + a5*b3, a3*b1 + a4*b2 + a5*b4, a3*b3 + a4*b4 + a5*b5  # fmt: skip
    out[0] = p0 * c0 + p1 * c1 + p2 * c3
    out[2] = q0 * c1 + q1 * c2 + q2 * c4
    out[5] = r0 * c3 + r1 * c4 + r2 * c5
    out[1] = (p0 * c1 + p1 * c2 + p2 * c4 + q0 * c0 + q1 * c1 + q2 * c3) * ROOT_HALF
    out[3] = (p0 * c3 + p1 * c4 + p2 * c5 + r0 * c0 + r1 * c1 + r2 * c3) * ROOT_HALF
    out[4] = (q0 * c3 + q1 * c4 + q2 * c5 + r0 * c1 + r1 * c2 + r2 * c4) * ROOT_HALF


@kernel
def _triple_of_matrices(
    n: int, a: Pointer, b: Pointer, c: Pointer, out: Pointer, scratch: Pointer
) -> int:
    """Returns the packed length. ABC is the sum, over the rows k of B, of A[k]' (B[k] C)."""
    A, B, C, row = scratch, at(scratch, n * n), at(scratch, 2 * n * n), at(scratch, 3 * n * n)
    t = 0
    for i in range(n):
        for j in range(i + 1):
            weight = 1.0 if i == j else ROOT_HALF
            A[i * n + j] = A[j * n + i] = a[t] * weight
            B[i * n + j] = B[j * n + i] = b[t] * weight
            C[i * n + j] = C[j * n + i] = c[t] * weight
            out[t] = 0.0
            t += 1
    for k in range(n):
        is_empty = True
        for i in range(n):
            weight = B[k * n + i] * ROOT_HALF
            if weight != 0:
                for j in range(n):
                    row[j] = (0.0 if is_empty else row[j]) + weight * C[i * n + j]
                is_empty = False
        left, to = at(A, k * n), out
        for i in range(0 if is_empty else n):
            p, q = left[i], row[i]
            for j in range(i):
                to[j] += p * row[j] + q * left[j]
            to[i] += ROOT_TWO * p * q
            to = at(to, i + 1)
    return t


@kernel
def _determinant(semidefinite: bool, n: int, a: Pointer, b: Pointer) -> float:
    """In a second-order cone or a matrix of order 2, the determinant as a bilinear form."""
    if semidefinite:
        return (a[0] * b[2] + a[2] * b[0] - a[1] * b[1]) / 2
    total = a[0] * b[0]
    for i in range(1, n):
        total -= a[i] * b[i]
    return total


@kernel
def _step_in_rank_2(semidefinite: bool, n: int, s: Pointer, ds: Pointer, limit: float) -> float:
    """The first root of the determinant of s + step ds, if that is below `limit`."""
    c, b = _determinant(semidefinite, n, s, s), _determinant(semidefinite, n, s, ds)
    a = _determinant(semidefinite, n, ds, ds)
    # The roots are real, and each form of the first is free of cancellation on its side.
    root = math.sqrt(max(b * b - a * c, 0.0))
    top, bottom = (c, root - b) if b < 0 else (root + b, -a)
    return max(top, 0.0) / bottom if top < limit * bottom else limit


@kernel
def _is_definite(n: int, s: Pointer, ds: Pointer, step: float, L: Pointer) -> bool:
    """Whether the matrix s + step ds is positive definite. As the lower triangle and the diagonal
    of `L` it leaves L and 1 / D, where L D L' is the matrix."""
    t = 0
    for i in range(n):
        row = at(L, i * n)
        for j in range(i):
            entry = (s[t + j] + step * ds[t + j]) * ROOT_HALF
            for k in range(j):
                entry -= row[k] * L[j * n + k]
            row[j] = entry
        pivot = s[t + i] + step * ds[t + i]
        for j in range(i):
            entry = row[j]
            row[j] *= L[j * n + j]
            pivot -= entry * row[j]
        if not pivot > 0:
            return False
        row[i] = 1 / pivot
        t += i + 1
    return True


@kernel
def _is_definite_of_order_3(s: Pointer, ds: Pointer, step: float) -> bool:
    """Elimination without division, in which the packing's factors of sqrt(2) come out as 2."""
    a, b, c = 2 * (s[0] + step * ds[0]), s[1] + step * ds[1], s[3] + step * ds[3]
    p = a * (s[2] + step * ds[2]) - b * b
    q = a * ROOT_HALF * (s[4] + step * ds[4]) - b * c
    r = a * (s[5] + step * ds[5]) - c * c
    return (a > 0) & (p > 0) & (p * r > q * q)


@kernel
def longest_step(cones: Cones, s: Pointer, ds: Pointer, limit: float) -> float:
    """Find how far a point can move within the cones.

    Args:
        cones: The cones.
        s: A point inside them.
        ds: A direction.
        limit: The longest step of interest.

    Returns:
        Nearly the longest step, up to `limit`, that keeps s + step ds in the cones.
    """
    first, fastest = cones.linear, 1 / limit
    for i in range(first):
        rate = -ds[i] / s[i]
        fastest = rate if rate > fastest else fastest
    step = 1 / fastest
    for k in range(cones.curved):
        n, x, dx = cones.size[k], at(s, first), at(ds, first)
        first += n * (n + 1) // 2 if cones.semidefinite else n
        if n == 2 or not cones.semidefinite:
            step = _step_in_rank_2(cones.semidefinite, n, x, dx, step)
            continue
        # The first trial is the whole step. Each later one halves the range of shares.
        inside, stride, trial = 0, len(SHARES), step
        while stride:
            if n == 3:
                holds = _is_definite_of_order_3(x, dx, trial)
            else:
                holds = _is_definite(n, x, dx, trial, cones.scratch)
            inside += stride * holds
            if inside == len(SHARES):
                break
            stride >>= 1
            if not stride and not inside and trial > SHORTEST:
                step, stride = trial, len(SHARES) // 2
            trial = step * SHARES[inside + stride]
        step = trial
    return step


@kernel
def invert(cones: Cones, s: Pointer, out: Pointer) -> bool:
    """Compute the inverse of s.

    Args:
        cones: The cones.
        s: A point whose linear rows are positive.
        out: Receives the inverse.

    Returns:
        Whether s is inside the curved cones. If not, `out` means nothing.
    """
    first = cones.linear
    for i in range(first):
        out[i] = 1 / s[i]
    for k in range(cones.curved):
        n, x, to = cones.size[k], at(s, first), at(out, first)
        if n == 2 or not cones.semidefinite:
            determinant = _determinant(cones.semidefinite, n, x, x)
            if not (x[0] > 0 and determinant > 0):
                return False
            length = 3 if cones.semidefinite else n
            for i in range(length):
                to[i] = -x[i] / determinant
            if cones.semidefinite:
                to[0], to[2] = -to[2], -to[0]
            else:
                to[0] = -to[0]
            first += length
            continue
        if not _is_definite(n, x, x, 0.0, cones.scratch):
            return False
        # The inverse W solves L'W = D^-1 L^-1, whose upper triangle is the diagonal D^-1.
        L, W = cones.scratch, at(cones.scratch, n * n)
        for i in range(n - 1, -1, -1):
            for j in range(n - 1, i - 1, -1):
                entry = L[i * n + i] if i == j else 0.0
                for t in range(i + 1, n):
                    entry -= L[t * n + i] * W[t * n + j]
                W[i * n + j] = W[j * n + i] = entry
                to[j * (j + 1) // 2 + i] = entry if i == j else entry * ROOT_TWO
        first += n * (n + 1) // 2
    return True


@kernel
def identity(cones: Cones, rows: int, out: Pointer) -> int:
    """Write the identity e.

    Args:
        cones: The cones.
        rows: How many rows they have.
        out: Receives e.

    Returns:
        The degree of the cones, e'e.
    """
    first = degree = cones.linear
    for i in range(rows):
        out[i] = 1.0 if i < first else 0.0
    for k in range(cones.curved):
        n = cones.size[k]
        for i in range(n if cones.semidefinite else 1):
            out[first + i * (i + 3) // 2] = 1.0
            degree += 1
        first += n * (n + 1) // 2 if cones.semidefinite else n
    return degree
