"""Turn constraints that are PSD plus nonnegative into linear rows and pairs (Remark 3.2 (a)).

If M is a sum of squares aa' and a nonnegative matrix N, then `<M, X> <= 0` holds for a doubly
nonnegative X exactly when each Xa is zero and X is zero wherever N is not. So the QOP and its
relaxations stay the same, but a constraint that spanned cliques falls apart into local ones,
and the reduced formulation can take out the rows.
"""

from typing import NamedTuple

import numpy as np

from blockclique.arrays import Bools, Floats, Ints, as_indices, offsets, segment_ids
from blockclique.form import Form, Monomials, Quadratics, Rows
from blockclique.precise import precise_sums
from blockclique.structure import group_by, tree_of_graph

EPSILON = float(np.finfo(float).eps)
# What is left of a product A'A that was formed, and is now taken apart, in floating point.
ROUNDING = 64 * EPSILON
# Limits on the work. A constraint that is beyond them is only left whole.
PIVOTS_TRIED, ROUNDS, LARGEST_BLOCK, LARGEST_VERIFIED = 8, 10, 3000, 100


class Looseness(NamedTuple):
    """Blocks of constraints that are a sum of squares only to within rounding, vertex by vertex.

    A block may leave a remainder of `(share * sum(size * x))^2`. All variables of its constraint
    can then stray from the rows, by a step whose length in units of `1 / size` is the root of that.
    """

    constraint: Ints
    block: Ints
    vertex: Ints
    size: Floats
    share: Floats

    def worth(self, x: Floats, gradient: Floats) -> float:
        """To first order, what such a step from x can gain."""
        remainder = np.bincount(self.block, self.share * self.size * x[self.vertex]) ** 2
        owner = np.zeros(len(remainder), dtype=np.int64)
        owner[self.block] = self.constraint
        slope = np.where(self.vertex > 0, gradient[self.vertex], 0.0) / np.where(
            self.size > 0, self.size, np.inf
        )
        return float(
            np.sqrt(np.bincount(owner, remainder) * np.bincount(self.constraint, slope**2)).sum()
        )


Block = tuple[Ints, Floats, float]
"""Its vertices, their sizes, and its share."""
Loose = list[list[Block]]
Split = tuple[list[Rows], list[Ints], list[Block]]


def split_definite(form: Form, forgives: bool = True) -> tuple[Form, int, Looseness]:
    """The form with such constraints replaced, how many of several terms there were, and where
    rounding was forgiven. Without `forgives`, only exact steps are taken."""
    total, loose = 0, Loose()
    for _ in range(ROUNDS):
        pairs = len(form.pairs)
        form, count = _split_all(_without_paired_terms(form), forgives, loose)
        total += count
        if len(form.pairs) == pairs:
            break
    blocks = [(as_indices([]), np.zeros(0), 0.0), *(block for part in loose for block in part)]
    vertices, sizes, shares = zip(*blocks, strict=True)
    block = segment_ids(offsets([len(part) for part in vertices[1:]]))
    constraint = segment_ids(offsets([len(part) for part in loose]))[block]
    flat = (np.concatenate(vertices), np.concatenate(sizes), np.array(shares[1:])[block])
    return form, total, Looseness(constraint, block, *flat)


def _without_paired_terms(form: Form) -> Form:
    """A product that is zero anyway can hide that the rest of a constraint is definite."""
    quadratics = form.quadratics
    if not len(form.pairs) or not len(quadratics.i):
        return form
    is_first = np.bincount(form.pairs[:, 0], minlength=form.order) > 0
    paired = is_first[quadratics.i] & (quadratics.i != quadratics.j)
    keys = quadratics.i[paired].astype(np.int64) * form.order + quadratics.j[paired]
    paired[paired] = np.isin(
        keys, form.pairs[:, 0].astype(np.int64) * form.order + form.pairs[:, 1]
    )
    if not paired.any():
        return form
    rest = quadratics.where(~paired)
    # What is left may be only a negative constant, which always holds and belongs to no clique.
    is_idle = (np.diff(rest.start) == 1) & ~rest.equality
    is_idle &= (rest.j[rest.start[:-1]] == 0) & (rest.value[rest.start[:-1]] < 0)
    return form._replace(quadratics=rest.where(~is_idle[segment_ids(rest.start)]))


def _split_all(form: Form, forgives: bool, loose: Loose) -> tuple[Form, int]:
    quadratics = form.quadratics
    count = len(quadratics.equality)
    if not count:
        return form, 0
    constraint = segment_ids(quadratics.start)
    has_negative = np.bincount(constraint[quadratics.value < 0], minlength=count) > 0
    has_positive = np.bincount(constraint[quadratics.value > 0], minlength=count) > 0
    replaced = ~has_negative | (quadratics.equality & ~has_positive)
    rows: list[Rows] = []
    products = [np.column_stack([quadratics.i, quadratics.j])[replaced[constraint]]]
    for sign, allowed in ((1.0, True), (-1.0, quadratics.equality)):
        tried = may_be_copositive(quadratics, form.order, sign, ~replaced & allowed)
        for p in np.flatnonzero(tried):
            span = slice(quadratics.start[p], quadratics.start[p + 1])
            terms = Monomials(quadratics.i[span], quadratics.j[span], sign * quadratics.value[span])
            if split := _split(terms, bool(quadratics.equality[p])):
                is_loose = any(share for _, _, share in split[2])
                if is_loose and not forgives:
                    continue
                loose += [split[2]] * is_loose
                replaced[p] = True
                rows += split[0]
                products += split[1]
    if not replaced.any():
        return form, 0
    zero = as_indices(np.concatenate(products))
    # A square, or a product with the constant, vanishes only with its variable.
    is_pair = (zero[:, 0] != zero[:, 1]) & (zero[:, 0] != 0)
    changed = form._replace(
        rows=form.rows.followed_by(*rows, Rows.fixing(zero[~is_pair, 1])),
        pairs=np.concatenate([form.pairs, zero[is_pair]]),
        quadratics=quadratics.where(~replaced[constraint]),
    )
    return changed, int(np.count_nonzero(replaced & (np.diff(quadratics.start) > 1)))


def may_be_copositive(quadratics: Quadratics, order: int, sign: float, among: Bools) -> Bools:
    """Of the constraints `among`, those that are negative at no point that is cheap to try."""
    constraint = segment_ids(quadratics.start)
    value = sign * quadratics.value
    on_diagonal = quadratics.i == quadratics.j
    plausible = among.copy()
    plausible[constraint[np.flatnonzero(on_diagonal & (value < 0))]] = False
    if not plausible.any():
        return plausible
    base = constraint.astype(np.int64) * order
    squares = np.flatnonzero(on_diagonal & plausible[constraint])
    squares = squares[np.argsort((base + quadratics.i)[squares])]
    keys = np.append((base + quadratics.i)[squares], np.iinfo(np.int64).max)
    roots = np.append(np.sqrt(value[squares]), 0.0)
    negative = np.flatnonzero((value < 0) & plausible[constraint])
    limit = np.full(len(negative), 2 * (1 + ROUNDING))
    for vertex in (quadratics.i, quadratics.j):
        wanted = base[negative] + vertex[negative]
        at = np.searchsorted(keys, wanted)
        limit *= np.where(keys[at] == wanted, roots[at], 0.0)
    plausible[constraint[negative[-value[negative] > limit]]] = False
    on = plausible[constraint]
    if (value[on] < 0).any():
        terms = Monomials(quadratics.i[on], quadratics.j[on], value[on])
        plausible[_negative_near_hub(constraint[on], terms, order)] = False
    return plausible


def _negative_near_hub(constraint: Ints, terms: Monomials, order: int) -> Ints:
    """Try each vertex with the most to gain at 1, and its neighbours at their best replies.

    That finds the centre of a ball. Each negative product must have both of its squares.
    """
    keys, inverse = np.unique(
        constraint.astype(np.int64) * order + np.array(terms[:2]), return_inverse=True
    )
    (i, j), value, home = inverse.reshape(2, -1), terms.value, keys // order
    square = np.bincount(i[i == j], value[i == j], len(keys))
    negative = value < 0
    tail, head = np.append(i[negative], j[negative]), np.append(j[negative], i[negative])
    pull = np.tile(-value[negative] / 2, 2)
    reply = pull / square[head]
    ranked = np.lexsort((np.bincount(tail, reply * (pull / square[tail]), len(keys)), home))
    x = np.zeros(len(keys))
    x[ranked[np.append(np.diff(home) > 0, True)]] = 1.0
    from_hub = x[tail] == 1
    x[head[from_hub]] = reply[from_hub]
    at_x = value * x[i] * x[j]
    margin = np.sqrt(ROUNDING) * np.bincount(constraint, np.abs(at_x))
    return np.flatnonzero(np.bincount(constraint, at_x) < -margin)


def _split(terms: Monomials, is_equality: bool) -> Split | None:
    """Eliminate block by block from the leaves, so that no row reaches across blocks."""
    vertices, inverse = np.unique(np.concatenate([terms.i, terms.j]), return_inverse=True)
    i, j = as_indices(inverse).reshape(2, -1)
    nothing = as_indices([])
    tree = tree_of_graph(len(vertices), i, j, np.zeros(1, np.int64), nothing, nothing)
    if tree.orders.max() > LARGEST_BLOCK:
        return None
    diagonal = np.bincount(i[i == j], terms.value[i == j], len(vertices)).astype(float)
    size = np.sqrt(diagonal)
    i, j, value = i[i != j], j[i != j], terms.value[i != j]
    start, by_block = group_by(np.minimum(tree.owner[i], tree.owner[j]), len(tree))
    rows, products, blocks, has_room, is_noisy = [], [], [], False, False
    for block in range(len(tree)):
        local = np.sort(tree.clique(block))
        inside = by_block[start[block] : start[block + 1]]
        matrix = np.zeros((len(local), len(local)))
        matrix[np.searchsorted(local, i[inside]), np.searchsorted(local, j[inside])] = value[inside]
        matrix = (matrix + matrix.T) / 2 + np.diag(diagonal[local])
        is_anchor = local == tree.anchor[block]
        forgiven = 0.0
        while (matrix < 0).any():
            step = _take_square(matrix, size[local], is_anchor)
            if step is None:
                return None
            row, matrix, dropped, share = step
            on_constant = np.outer(*[vertices[local] == 0] * 2)
            has_room |= bool(dropped[on_constant].sum() < 0)
            is_noisy, forgiven = is_noisy or dropped[~on_constant].any(), max(forgiven, share)
            support = np.flatnonzero(row)
            rows.append(Rows.of(0 * support, vertices[local[support]], row[support]))
        blocks.append((vertices[local], size[local], np.sqrt(forgiven)))
        diagonal[local[is_anchor]] = matrix[is_anchor, is_anchor]
        matrix[is_anchor, is_anchor] = 0.0
        products.append(vertices[local[np.argwhere(np.triu(matrix))]])
    # With nothing left over but a negative constant, it is an ellipsoid, however far out it lies.
    return None if has_room and not is_noisy and not is_equality else (rows, products, blocks)


def _take_square(
    matrix: Floats, size: Floats, is_anchor: Bools
) -> tuple[Floats, Floats, Floats, float] | None:
    """A row of the matrix; what is left without its square, if that may be copositive; what was
    dropped as rounding; and the share of the terms that is in doubt."""
    diagonal = np.diag(matrix)
    candidates = np.flatnonzero((diagonal > 0) & ~is_anchor)
    shares = diagonal[candidates] / size[candidates] ** 2
    for pivot in candidates[np.argsort(-shares, kind="stable")][:PIVOTS_TRIED]:
        row = matrix[pivot]
        rest = matrix - np.outer(row, row) / row[pivot]
        noise = ROUNDING * np.outer(size, size)
        is_noise = (np.abs(rest) <= noise) & (rest != 0)
        forgiven = ROUNDING * np.max(np.abs(rest[is_noise]) / noise[is_noise], initial=0.0)
        dropped, rest[is_noise] = rest * is_noise, 0.0
        dropped[pivot, :] = dropped[:, pivot] = 0.0
        rest[pivot, :] = rest[:, pivot] = 0.0
        if (np.diag(rest) >= 0).all():
            roots = np.sqrt(np.diag(rest))
            if (rest + np.outer(roots, roots) >= -noise).all():
                is_exact = len(row) <= LARGEST_VERIFIED and _is_exact(matrix, pivot, rest)
                return row, rest, dropped, 0.0 if is_exact else max(forgiven, EPSILON)
    return None


def _is_exact(matrix: Floats, pivot: int, rest: Floats) -> bool:
    """Whether `(matrix - rest) * matrix[pivot, pivot]` is the square of the pivot's row."""
    row, count = matrix[pivot], matrix.size
    a = np.concatenate([matrix.ravel(), -rest.ravel(), -np.repeat(row, len(row))])
    b = np.concatenate([np.full(2 * count, row[pivot]), np.tile(row, len(row))])
    return not precise_sums(np.tile(np.arange(count), 3), count, a, b)[0].any()
