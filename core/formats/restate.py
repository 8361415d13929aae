"""Equivalent problems, for writers whose format lacks a kind of constraint or number."""

from typing import Any

import numpy as np
from scipy import sparse

from blockclique.arrays import Bools, Floats
from blockclique.errors import InputError
from blockclique.formats.names import unused
from blockclique.problem import Problem

_FIELDS = (
    *("Q", "c", "constant", "A", "row_lower", "row_upper", "terms", "pairs"),
    *("lower", "upper", "binary", "maximize", "name"),
)


def is_ranged(problem: Problem) -> Bools:
    """Which rows have two finite sides that differ."""
    lower, upper = problem.row_lower, problem.row_upper
    return np.isfinite(lower) & np.isfinite(upper) & (lower != upper)


def split_rows(problem: Problem, chosen: Bools) -> Problem:
    """The chosen rows keep their lower sides. Copies at the end take the upper sides."""
    rows = np.flatnonzero(chosen)
    if not len(rows):
        return problem
    copied = chosen[problem.terms.row]
    row, i, j, value = (part[copied] for part in problem.terms)
    return _with_rows(
        problem,
        problem.A[rows],
        (np.searchsorted(rows, row), i, j, value),
        np.full(len(rows), -np.inf),
        np.concatenate([np.where(chosen, np.inf, problem.row_upper), problem.row_upper[rows]]),
        [f"{problem.row_names[k]}_upper" for k in rows],
    )


def pairs_as_rows(problem: Problem, chosen: Bools) -> Problem:
    """The chosen pairs become rows `x * y = 0` at the end."""
    i, j = problem.pairs[chosen].T
    count = len(i)
    if not count:
        return problem
    return _with_rows(
        problem,
        sparse.csr_array((count, problem.variables)),
        (np.arange(count), i, j, np.ones(count)),
        np.zeros(count),
        np.concatenate([problem.row_upper, np.zeros(count)]),
        [f"pair{k}" for k in range(1, count + 1)],
        pairs=problem.pairs[~chosen],
    )


def renamed(problem: Problem, names: list[str], row_names: list[str]) -> Problem:
    """The same problem under these names."""
    return _changed(problem, {"names": names, "row_names": row_names})


def with_constant_from(problem: Problem, name: str) -> Problem:
    """Undo the LP writer's way of stating a constant, unless an edit gave its variable a use.

    Args:
        problem: The problem as read.
        name: The variable that was written fixed at 1, with the constant as its cost.

    Returns:
        An equivalent problem, without that variable if it is still fixed and only has a cost.
    """
    if name not in problem.names or problem.variables == 1:
        return problem
    k, (row, i, j, value) = problem.names.index(name), problem.terms
    is_used = problem.binary[k] or problem.Q[[k]].nnz
    is_used = is_used or any(k in each for each in (problem.Q.indices, problem.A.indices, i, j))
    if is_used or k in problem.pairs or not problem.lower[k] == problem.upper[k] == 1:
        return problem
    kept = np.delete(np.arange(problem.variables), k)
    changes = {field: getattr(problem, field)[kept] for field in ("c", "lower", "upper", "binary")}
    changes |= {
        "Q": problem.Q[kept][:, kept],
        "constant": problem.constant + problem.c[k],
        "A": problem.A[:, kept],
        "terms": (row, i - (i > k), j - (j > k), value),
        "pairs": problem.pairs - (problem.pairs > k),
        "names": problem.names[:k] + problem.names[k + 1 :],
        "row_names": problem.given_row_names,
    }
    return _changed(problem, changes)


def check_range(problem: Problem, infinity: float) -> None:
    """Refuse numbers that a reader would take for infinite, or that cannot be doubled."""
    if not problem.variables:
        raise InputError("the problem has no variables")
    for kind, sides in (
        ("variable", (problem.lower, problem.upper)),
        ("row", (problem.row_lower, problem.row_upper)),
    ):
        for side in sides:
            for k in np.flatnonzero(np.isfinite(side) & (np.abs(side) >= infinity))[:1]:
                name = (problem.names if kind == "variable" else problem.row_names)[k]
                raise InputError(
                    f"{kind} {name!r} has the limit {side[k]:g}, which this format takes for "
                    "infinite; rescale it or write .npz"
                )
    sizes = np.abs(np.concatenate([problem.Q.data, problem.terms.value]))
    for size in sizes[(sizes > 2.0**1022) | (sizes < 2.0**-1021)][:1]:
        raise InputError(
            f"a quadratic coefficient of size {size:g} cannot be doubled or halved exactly, as "
            "this format needs; rescale it or write .npz"
        )


def _with_rows(
    problem: Problem,
    A: Any,
    terms: tuple[Any, ...],
    new_lower: Floats,
    all_upper: Floats,
    new_names: list[str],
    **changes: Any,
) -> Problem:
    terms = (terms[0] + problem.rows, *terms[1:])
    taken = set(problem.row_names)
    changes |= {
        "A": sparse.vstack([problem.A, A]),
        "terms": [np.concatenate(parts) for parts in zip(problem.terms, terms, strict=True)],
        "row_lower": np.concatenate([problem.row_lower, new_lower]),
        "row_upper": all_upper,
        "names": problem.given_names,
        "row_names": problem.row_names + [unused(name, taken) for name in new_names],
    }
    return _changed(problem, changes)


def _changed(problem: Problem, changes: dict[str, Any]) -> Problem:
    return Problem(**{field: getattr(problem, field) for field in _FIELDS} | changes)
