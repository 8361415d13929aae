"""Write QPLIB in either scaling."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from blockclique.arrays import Floats, Ints, segment_ids
from blockclique.formats.notes import on_one_line, write_notes
from blockclique.formats.restate import check_range, pairs_as_rows
from blockclique.formats.text import entries, spell
from blockclique.instance import Instance
from blockclique.problem import Problem

_INFINITY = 1e30
_LEGAL = re.compile(r"(?![!%#])[!-~]{1,255}")


def qplib_lines(instance: Instance, *, symmetric: bool = False) -> Iterator[str]:
    """The lines of an instance's QPLIB file, in the library's scaling or the symmetric one."""
    problem = instance.problem
    check_range(problem, _INFINITY)
    problem = pairs_as_rows(problem, np.ones(len(problem.pairs), dtype=bool))
    code, n, m = _type_code(problem), problem.variables, problem.rows

    def doubled(i: Ints, j: Ints, value: Floats) -> Floats:
        return np.where(symmetric & (i != j), value, 2 * value)

    # pyqplib refuses a file whose lists of names are not empty, so the names go into the notes.
    names, row_names = ([f"{x}{k + 1}" for k in range(count)] for x, count in (("x", n), ("c", m)))
    signature, *notes = write_notes(instance, problem, names, row_names)
    notes = [signature, f"Scaling: {'symmetric' if symmetric else 'library'}", *notes]
    yield problem.name if _LEGAL.fullmatch(problem.name) else "model"
    yield code
    yield "maximize" if problem.maximize else "minimize"
    yield f"{n} # variables{on_one_line(notes)}"
    if m:
        yield f"{m} # constraints"
    if code[0] == "Q":
        i, j = segment_ids(problem.Q.indptr), problem.Q.indices
        yield from _list("quadratic objective terms", (j, i), doubled(i, j, problem.Q.data))
    yield from _vector("objective coefficients", problem.c)
    yield f"{spell(problem.constant)} # objective constant"
    if code[2] == "Q":
        row, i, j, value = problem.terms
        yield from _list("quadratic constraint terms", (row, j, i), doubled(i, j, value))
    if m:
        A = problem.A
        yield from _list("linear constraint terms", (segment_ids(A.indptr), A.indices), A.data)
    yield f"{spell(_INFINITY)} # infinity"
    if m:
        yield from _vector("lower sides", problem.row_lower.clip(-_INFINITY))
        yield from _vector("upper sides", problem.row_upper.clip(None, _INFINITY))
    if code[1] != "B":
        yield from _vector("lower bounds", problem.lower.clip(-_INFINITY))
        yield from _vector("upper bounds", problem.upper.clip(None, _INFINITY))
    if code[1] == "M":
        yield from _vector("variable types", problem.binary.astype(float))
    yield from _vector("starting values", np.zeros(n))
    if m:
        yield from _vector("starting constraint duals", np.zeros(m))
    yield from _vector("starting bound duals", np.zeros(n))
    yield from ("0 # non-default variable names", "0 # non-default constraint names")


def _type_code(problem: Problem) -> str:
    plain_binary = problem.binary & (problem.lower == 0) & (problem.upper == 1)
    variables = "B" if plain_binary.all() else "M" if problem.binary.any() else "C"
    if problem.rows:
        constraints = "Q" if len(problem.terms.row) else "L"
    else:
        is_bounded = np.isfinite(problem.lower).any() or np.isfinite(problem.upper).any()
        constraints = "B" if is_bounded and variables != "B" else "N"
    return ("Q" if problem.Q.nnz else "L") + variables + constraints


def _list(what: str, indices: Sequence[Ints], values: Floats) -> Iterator[str]:
    yield f"{len(values)} # {what}"
    pattern = "%d " * len(indices)
    for entry in entries(*(index + 1 for index in indices), values):
        yield pattern % entry[:-1] + spell(entry[-1])


def _vector(what: str, values: Floats) -> Iterator[str]:
    candidates, counts = np.unique(values, return_counts=True)
    default = candidates[counts.argmax()]
    others = np.flatnonzero(values != default)
    yield f"{spell(default)} # default of the {what}"
    yield from _list(f"non-default {what}", (others,), values[others])
