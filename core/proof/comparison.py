"""Whether a proof's problem is the one in a user's file."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from blockclique.arrays import Ints, segment_ids
from blockclique.problem import Problem


def difference(proved: Problem, model: Problem) -> str | None:
    """The first difference between two problems, number for number.

    They may list their variables, and their rows, in different orders if the names are the same.

    Args:
        proved: The problem that a proof holds.
        model: The problem that it should be about.

    Returns:
        What differs, in words, or None if nothing does.
    """
    for what, ours, theirs in (
        ("variables", proved.variables, model.variables),
        ("rows", proved.rows, model.rows),
    ):
        if ours != theirs:
            return f"the proof has {ours:,} {what}, and the model has {theirs:,}"
    variables, rows = np.arange(model.variables), np.arange(model.rows)
    data = _data(proved, variables, rows)
    in_order = _first_difference(data, _data(model, variables, rows))
    if in_order is None:
        return None
    variables, rows = _places(model.names, proved.names), _places(model.row_names, proved.row_names)
    return _first_difference(data, _data(model, variables, rows))


def _first_difference(ours: dict[str, Any], theirs: dict[str, Any]) -> str | None:
    differing = (what for what in ours if not np.array_equal(ours[what], theirs[what]))
    return next((f"they differ in {what}" for what in differing), None)


def _places(names: Sequence[str], among: Sequence[str]) -> Ints:
    """Where each name stands among the others, or in its own place if the names are not theirs."""
    place = {name: k for k, name in enumerate(among)}
    if place.keys() != set(names):
        return np.arange(len(names))
    return np.array([place[name] for name in names], dtype=int)


def _data(problem: Problem, variable: Ints, row: Ints) -> dict[str, Any]:
    """Everything that the problem says, renumbered, as sorted tables."""

    def table(*columns: Any) -> Any:
        return np.column_stack(columns)[np.lexsort(columns[::-1])]

    def ends(i: Ints, j: Ints) -> tuple[Ints, Ints]:
        return np.minimum(variable[i], variable[j]), np.maximum(variable[i], variable[j])

    Q, A, terms = problem.Q, problem.A, problem.terms
    return {
        "the sense": problem.maximize,
        "the objective's constant": problem.constant,
        "the objective's linear terms": table(variable, problem.c),
        "the objective's quadratic terms": table(*ends(segment_ids(Q.indptr), Q.indices), Q.data),
        "the rows' linear terms": table(row[segment_ids(A.indptr)], variable[A.indices], A.data),
        "the rows' quadratic terms": table(row[terms.row], *ends(terms.i, terms.j), terms.value),
        "the rows' sides": table(row, problem.row_lower, problem.row_upper),
        "the bounds": table(variable, problem.lower, problem.upper),
        "the binary variables": table(variable, problem.binary),
        "the complementary pairs": table(*ends(*problem.pairs.T)),
    }
