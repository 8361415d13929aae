"""Completely positive factors: nonnegative B with BB' = X."""

from itertools import combinations

import numpy as np

from blockclique.arrays import Floats

ACCURATE = 1e-10


def factor_small(matrix: Floats) -> Floats:
    """A factor of a doubly nonnegative matrix of order at most 4, which may carry noise."""
    diagonal = np.diag(matrix)
    if diagonal.max() <= 0:
        return np.zeros((len(matrix), 0))
    unit = np.sqrt(np.maximum(diagonal, 1e-4 * diagonal.max()))
    target = matrix / np.outer(unit, unit)

    def error(factor: Floats) -> float:
        return float(np.abs(factor @ factor.T - target).max())

    best = np.zeros((len(matrix), 0))
    for threshold in (1e-12, 1e-10, 1e-8, 1e-6, 1e-4):
        best = min(best, _peel(target, threshold), key=error)
        if error(best) <= max(ACCURATE, 10 * threshold):
            break
    if error(best) > 10 * ACCURATE:
        best = min(best, _polished(target, best), key=error)
    return best * unit[:, None]


def _peel(matrix: Floats, threshold: float) -> Floats:
    """Take off one xx' after another. Up to order 4, whatever stays doubly nonnegative stays
    completely positive, and each step lowers the rank or makes an entry zero."""
    n, rest, columns = len(matrix), matrix.copy(), []
    supports = [list(s) for size in range(1, n + 1) for s in combinations(range(n), size)]
    for _ in range(n * (n + 1) // 2 + 2):
        values, vectors = np.linalg.eigh(rest)
        kernel, span = vectors[:, values <= threshold], vectors[:, values > threshold]
        inverse = (span / values[values > threshold]) @ span.T
        step = np.zeros(n)
        for support in supports:
            block = rest[np.ix_(support, support)]
            if block.min() <= threshold or not span.size:
                continue
            directions = np.linalg.svd(np.vstack([kernel[support].T, 0 * block]))[2]
            x = np.abs(directions[-1])
            if np.linalg.norm(x @ kernel[support]) <= np.sqrt(threshold) / 10 and x.min() > 0:
                room = 1 / (x @ inverse[np.ix_(support, support)] @ x)
                weight = min(room, (block / np.outer(x, x)).min())
                if weight > step @ step:
                    step = np.zeros(n)
                    step[support] = np.sqrt(weight) * x
        if not step.any():
            break
        columns.append(step)
        rest -= np.outer(step, step)
    return np.reshape(columns, (-1, n)).T


def _polished(matrix: Floats, factor: Floats) -> Floats:
    from scipy.optimize import least_squares

    n = len(matrix)
    start = np.hstack([factor, 1e-3 * np.eye(n) + 1e-4])

    def residual(flat: Floats) -> Floats:
        return (flat.reshape(n, -1) @ flat.reshape(n, -1).T - matrix).ravel()

    def jacobian(flat: Floats) -> Floats:
        half = np.einsum("ik,jl->ijkl", np.eye(n), flat.reshape(n, -1))
        return (half + half.transpose(1, 0, 2, 3)).reshape(n * n, -1)

    limits = {"ftol": 1e-15, "xtol": 1e-15, "gtol": 1e-15, "max_nfev": 100}
    return least_squares(residual, start.ravel(), jacobian, (0, np.inf), **limits).x.reshape(n, -1)


def glue(factor: Floats, anchor: int, members: list[int], block: Floats) -> Floats:
    """Extend a factor to new rows, from a factor of the block (anchor, members).

    Both split the anchor's square among their columns. Matching the two splits piece by piece
    keeps both products, and adds no more columns than the block has.
    """
    old, new = factor[anchor] ** 2, block[0] ** 2
    shared_old, shared_new = np.flatnonzero(old), np.flatnonzero(new)
    if not len(shared_old) or not len(shared_new):
        shared_old, shared_new = shared_old[:0], shared_new[:0]
    apart = np.zeros((len(factor), len(new) - len(shared_new)))
    apart[members] = np.delete(block[1:], shared_new, axis=1)
    if not len(shared_old):
        return np.hstack([factor, apart])
    joined = []
    left, right = old[shared_old] / old.sum(), new[shared_new] / new.sum()
    left_total, right_total = left.copy(), right.copy()
    # The smallest pieces go first, so that rounding is left over from the largest.
    a_order, b_order = np.argsort(left)[::-1].tolist(), np.argsort(right)[::-1].tolist()
    while a_order and b_order:
        a, b = a_order[-1], b_order[-1]
        piece = min(left[a], right[b])
        column = factor[:, shared_old[a]] * np.sqrt(piece / left_total[a])
        column[members] = block[1:, shared_new[b]] * np.sqrt(piece / right_total[b])
        joined.append(column)
        left[a] -= piece
        right[b] -= piece
        (a_order if left[a] <= 0 else b_order).pop()
    return np.hstack([np.delete(factor, shared_old, axis=1), np.column_stack(joined), apart])
