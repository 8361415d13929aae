"""Relaxations of a relaxation, without the directions in which X can grow at no cost.

Along such a direction the dual slack must be zero exactly, which no floating-point multipliers
achieve. Without it the model has a dual interior, and nearly always the same value. Only its bound
is used.
"""

import numpy as np
from scipy import sparse

from blockclique.arrays import as_indices, offsets
from blockclique.form import Form, Monomials
from blockclique.solvers.backends.stack import (
    CONE,
    NONNEGATIVE,
    ZERO,
    Batch,
    ModelStack,
    Part,
    assemble,
)


def with_parts_joined(form: Form) -> Form:
    """Join the two parts of each signed variable in a pair, whose sum can grow freely.

    They are the vertices with opposite coefficients everywhere and the same partners. The four
    pairs between two such variables leave one equality, on their product.
    """
    parts: dict[tuple[object, ...], int] = {}
    twins = []
    (start, vertex, value), quadratics = form.rows, form.quadratics
    A = sparse.csr_array((value, vertex, start), (len(start) - 1, form.order)).toarray()
    stacked = np.zeros((len(quadratics.equality) + 1, form.order, form.order))
    owner = np.repeat(np.arange(len(stacked)), [*np.diff(quadratics.start), len(form.objective.i)])
    i, j, value = (
        np.concatenate(both) for both in zip(quadratics[1:4], form.objective, strict=True)
    )
    stacked[owner, i, j] = value
    data = np.vstack([A, *(stacked + stacked.transpose(0, 2, 1))]).T + 0.0
    for v in np.unique(form.pairs).tolist():
        partners = frozenset(form.pairs[:, ::-1][form.pairs == v].tolist())
        if (other := parts.pop((partners, (0.0 - data[v]).tobytes()), None)) is not None:
            twins.append((other, v))
        elif v > 0:
            parts[partners, data[v].tobytes()] = v
    if not twins:
        return form
    joined = as_indices(twins)
    is_joined = np.isin(form.pairs, joined).any(axis=1)
    for i, j in form.pairs[is_joined & ~np.isin(form.pairs, joined[:, 1]).any(axis=1)]:
        product = Monomials(as_indices([i]), as_indices([j]), np.ones(1))
        quadratics = quadratics.with_equality(product)
    every = np.concatenate([form.twins, joined])
    return form._replace(
        pairs=form.pairs[~is_joined], quadratics=quadratics, twins=every[np.argsort(every[:, 0])]
    )


def without_flat_coordinates(batch: Batch) -> ModelStack | None:
    """One clique's model, if it has coordinates whose squares can grow at no cost.

    Their rows of Y leave the semidefinite cone, and become linear variables. A constraint that a
    growing variable would meet by itself is dropped.
    """
    model, stack = batch.model, batch.stack
    linear, orders = model.zero + model.nonnegative, np.array(model.psd, dtype=np.int64)
    A, is_zero = sparse.csr_array(model.A.to_scipy())[:linear], np.arange(linear) < model.zero
    first = offsets(orders * (orders + 1) // 2)
    cone = np.repeat(np.arange(len(orders)), np.diff(first))
    a, b = np.hstack([np.tril_indices(order) for order in orders])
    square_a, square_b = (first[cone] + k * (k + 3) // 2 for k in (a, b))

    is_own = (np.diff(A.indptr) == 1) & (model.b[:linear] == 0)
    is_own &= is_zero | (A.sum(axis=1) < 0)
    is_signed = abs(A).T @ is_own > 0
    is_free = (model.c == 0) & (batch.c_size == 0) & (stack.extent[batch.column] == np.inf)
    live, flat = np.ones(linear, dtype=bool), np.zeros(len(a), dtype=bool)
    while True:
        is_linear = flat[square_a] | flat[square_b]
        can_grow = is_free & ((A > 0).T @ live + (A < 0).T @ (live & is_zero) == 0)
        idle = can_grow & ((a == b) | is_linear) | (is_free & is_linear & ~is_signed)
        dropped = live & (abs(A) @ idle > 0)
        if not dropped.any() and not (idle & (a == b) & ~flat).any():
            break
        live, flat = live & ~dropped, flat | (idle & (a == b))
    scalars = np.flatnonzero(is_linear & ~idle)
    if not flat.any() or not is_signed[scalars].all():
        return None

    columns = np.concatenate([np.flatnonzero(~is_linear), scalars])
    sizes = np.bincount(cone[(a == b) & ~flat], minlength=len(orders))
    cones = stack.cone_start[batch.cliques[0]] + np.flatnonzero(sizes)
    row_size = stack.row_size[stack.row_start[3 * batch.cliques[0]] :][:linear]
    A, none = sparse.diags_array(1.0 * live) @ A[:, columns], np.zeros(linear + len(columns), int)
    parts = [
        Part(
            kind,
            none[:linear][rows],
            A[rows],
            (model.b[:linear] * live)[rows],
            None,
            row_size[rows],
        )
        for kind, rows in ((ZERO, is_zero), (NONNEGATIVE, ~is_zero))
    ]
    every = np.arange(len(columns))
    parts.append(Part(CONE, none[every], -sparse.eye_array(len(columns)), own=every))
    return assemble(
        *(1, none[every], parts, np.zeros(len(cones) + len(scalars), int)),
        np.concatenate([sizes[sizes > 0], np.ones(len(scalars), int)]),
        c=model.c[columns],
        reading=sparse.csr_array((1, len(columns))),
        extent=stack.extent[batch.column][columns],
        matrices=(
            batch.c_size[columns],
            np.zeros(1),
            np.concatenate([stack.cone_link[cones], np.full(len(scalars), -1)]),
            np.concatenate([stack.cone_relative[cones], np.zeros(len(scalars), dtype=bool)]),
        ),
    )
