"""A clique's form, solved exactly, with the rounding of its data forgiven only where it must be."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from blockclique.form import Form
from blockclique.solvers.checks.rationals import ONE, rational, row_matrix, symmetric, zeros
from blockclique.solvers.checks.tolerances import TYPED_ROUNDING
from blockclique.solvers.qop.rational.faces import Minimum, Polyhedral, minimise
from blockclique.solvers.qop.rational.lemke import Spend
from blockclique.solvers.run import Run
from blockclique.solvers.tree.elimination import independent_rows


class TooMuchWork(Exception):
    """The search has used up what it was allowed."""


def exact_minimum(
    form: Form, entries: Mapping[tuple[int, int], Any], run: Run, work: float
) -> Minimum:
    """The minimum of a form with rows and pairs only, in at most about `work` operations.

    `entries` replaces some entries of its objective's matrix by rational numbers. Decimals such as
    0.1 + 0.2 = 0.3 do not add up in binary, so a row that repeats others to within rounding is left
    out, and sides that conflict by no more than their rounding are moved. Neither can raise the
    minimum.
    """

    def spend(operations: int) -> None:
        nonlocal work
        run.seconds_left()
        if (work := work - operations) < 0:
            raise TooMuchWork

    positive, negative = form.twins.T
    signed, free = np.arange(form.order) > 0, np.zeros(form.order, dtype=bool)
    signed[form.twins], free[positive] = False, True
    Q, A = symmetric(form.order, *form.objective), row_matrix(form.rows, form.order)
    for (i, j), entry in entries.items():
        Q[i, j] = Q[j, i] = entry
    whole, kept = Polyhedral(Q, A, form.pairs, signed, free), independent_rows(form)
    found = minimise(whole._replace(A=A[kept]), spend)
    if found.value == -math.inf and not kept.all():
        # A ray has to hold on every row.
        found = minimise(whole, spend)
    if found.value == math.inf and (moved := _with_sides_moved(whole, spend)):
        found = minimise(moved, spend)
    if found.x is not None:
        below = found.x[positive] < 0
        found.x[negative[below]] = -found.x[positive[below]]
        found.x[positive[below]] *= 0
    return found


def _with_sides_moved(problem: Polyhedral, spend: Spend) -> Polyhedral | None:
    """The problem with sides within their rounding that make it feasible, if there are such."""
    A, order = problem.A, len(problem.signed)
    (rows,) = np.nonzero(A[:, 0] != 0)
    count, each = len(rows), np.arange(len(rows))
    # Side k moves by t[k] - play[k], with t[k] between 0 and twice the play.
    play, t = np.abs(A[rows, 0]) * rational(TYPED_ROUNDING), order + each
    wider = zeros(len(A) + count, order + 2 * count)
    wider[: len(A), :order] = A
    wider[rows, 0] -= play
    wider[len(A) + each, 0] = -2 * play
    wider[rows, t] = wider[len(A) + each, t] = wider[len(A) + each, t + count] = ONE
    signed, free = (
        np.append(mask, [on] * 2 * count).astype(bool)
        for mask, on in ((problem.signed, True), (problem.free, False))
    )
    x = minimise(Polyhedral(zeros(*[len(free)] * 2), wider, problem.pairs, signed, free), spend).x
    if x is None:
        return None
    moved = A.copy()
    moved[rows, 0] += x[t] - play
    return problem._replace(A=moved)
