"""One clique's relaxation in rational numbers, with every equality eliminated."""

from typing import NamedTuple

import numpy as np

from blockclique.arrays import Bools, Floats, Ints
from blockclique.form import Form
from blockclique.solvers.checks.rationals import (
    ONE,
    Rationals,
    congruence,
    hull,
    product,
    rationals,
    row_matrix,
    symmetric,
    zeros,
)
from blockclique.solvers.tree.elimination import independent_rows


class Program(NamedTuple):
    """Minimise `objective` with `linear` nonnegative and `matrix` semidefinite.

    Each entry is an affine function of the variables: its last axis multiplies (1, u).
    """

    objective: Rationals
    linear: Rationals
    matrix: Rationals

    @property
    def rows(self) -> Rationals:
        """The linear rows, and then the matrix by rows."""
        return np.vstack([self.linear, self.matrix.reshape(-1, len(self.objective))])

    def on_columns(self, columns: Ints) -> "Program":
        return Program(*(part[..., columns] for part in self))


class Relaxation(NamedTuple):
    """X = V Y V', where Y is the program's matrix."""

    program: Program
    V: Rationals
    signed: Bools
    """By vertex: it is neither the anchor nor a part of a free variable."""
    Q: Rationals
    """The objective on Y."""


def relaxation(form: Form, sizes: Floats) -> Relaxation | None:
    """The reduced relaxation as one block, scaled by `sizes`. None if its equalities conflict."""
    signed = np.arange(form.order) > 0
    signed[form.twins] = False
    taking_part = np.setdiff1d(np.arange(1, form.order), form.twins[:, 1])[::-1]
    found = hull(row_matrix(form.rows, form.order)[independent_rows(form)], taking_part)
    if found is None:
        return None
    V = found[0] * rationals(np.append(1.0, sizes[found[1]]))
    order = V.shape[1]
    a, b = np.tril_indices(order)

    def packed(matrix: Rationals) -> Rationals:
        return np.where(a == b, matrix[a, b], matrix[a, b] + matrix[b, a])

    def entries(pairs: Ints) -> list[Rationals]:
        return [packed(np.outer(V[i], V[j])) for i, j in pairs.tolist()]

    start, i, j, value, is_equality = form.quadratics
    sides: tuple[list[Rationals], list[Rationals]] = ([], entries(form.pairs))
    for p, span in enumerate(map(slice, start[:-1], start[1:])):
        matrix = congruence(symmetric(form.order, i[span], j[span], value[span]), V)
        sides[int(is_equality[p])].append(-packed(matrix))
    has_sign = np.flatnonzero((signed | (np.arange(form.order) == 0)) & (V != 0).any(axis=1))
    sides[0].extend(entries(has_sign[np.column_stack(np.tril_indices(len(has_sign), -1))]))
    linear, equalities = (np.vstack([zeros(0, len(a)), *side]) for side in sides)
    # The first packed entry is the anchor's square, and so the constant.
    found = hull(equalities, np.arange(1, len(a)))
    if found is None:
        return None
    T, Q = found[0], congruence(symmetric(form.order, *form.objective), V)
    matrix = zeros(order, order, T.shape[1])
    matrix[a, b] = matrix[b, a] = T
    program = Program(product(packed(Q)[None], T)[0], levelled(product(linear, T)), matrix)
    return Relaxation(program, V, signed, Q)


def levelled(linear: Rationals) -> Rationals:
    """Inequalities with the largest coefficient 1, without those that repeat or always hold."""
    rows = {}
    for row in linear:
        if (row[1:] != 0).any() or row[0] < 0:
            scaled = row * (ONE / np.abs(row).max())
            rows[str(scaled.tolist())] = scaled
    return np.vstack([linear[:0], *rows.values()])
