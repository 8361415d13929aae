"""Write free MPS with QUADOBJ, QCMATRIX and SOS sections."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from blockclique.arrays import Bools, segment_ids
from blockclique.formats.builder import INFINITY
from blockclique.formats.names import legal_names, unused
from blockclique.formats.notes import write_notes
from blockclique.formats.restate import check_range, is_ranged, pairs_as_rows, split_rows
from blockclique.formats.text import entries, spell
from blockclique.instance import Instance
from blockclique.problem import Problem

# HiGHS takes a section's name for a heading wherever it stands.
_RESERVED = (
    "name|objsense?|objname|rows|columns|rhs|ranges|bounds|sos|sets|endata|quadobj|qsection|"
    "qmatrix|qcmatrix|csection|indicators|gencons|pwlobj|pwlnam|pwlcon|lazycons|usercuts|"
    "delayedrows|modelcuts|max|min|marker|s[12]|bound|range"
)
_LEGAL = re.compile(rf"(?![*$'\"]|(?:{_RESERVED})\Z)[!-~]{{1,255}}", re.IGNORECASE | re.ASCII)


def mps_lines(instance: Instance) -> Iterator[str]:
    """The lines of an instance's MPS file."""
    problem = instance.problem
    check_range(problem, INFINITY)
    from_lower, from_upper = _exact_ranges(problem)
    # CPLEX and Xpress misread RANGES on a quadratic row.
    is_linear = np.bincount(problem.terms.row, minlength=problem.rows) == 0
    problem = split_rows(problem, is_ranged(problem) & ~(is_linear & (from_lower | from_upper)))
    problem = pairs_as_rows(problem, problem.pairs[:, 0] == problem.pairs[:, 1])
    names = legal_names(problem.names, _LEGAL, "x")
    row_names = legal_names(problem.row_names, _LEGAL, "c")
    taken = set(row_names)
    objective = unused("obj", taken)
    kinds = _row_kinds(problem)

    yield from (f"* {note}" for note in write_notes(instance, problem, names, row_names))
    yield f"NAME          {problem.name if _LEGAL.fullmatch(problem.name) else 'model'}"
    if problem.maximize:
        yield from ("OBJSENSE", "    MAX")
    yield from ("ROWS", f" N  {objective}")
    yield from (f" {kind}  {name}" for kind, name in zip(kinds, row_names, strict=True))
    yield "COLUMNS"
    yield from _columns(problem, names, row_names, objective)
    yield "RHS"
    if problem.constant:
        yield _entry("RHS", objective, -problem.constant)
    sides = np.where(kinds == "L", problem.row_upper, problem.row_lower)
    for k in np.flatnonzero((sides != 0) & (kinds != "N")).tolist():
        yield _entry("RHS", row_names[k], sides[k])
    if ranged := np.flatnonzero(is_ranged(problem)).tolist():
        yield "RANGES"
        for k in ranged:
            yield _entry("RANGE", row_names[k], problem.row_upper[k] - problem.row_lower[k])
    if bounds := list(_bounds(problem, names)):
        yield "BOUNDS"
        yield from bounds
    if len(problem.pairs):
        yield "SOS"
        for k, (i, j) in enumerate(problem.pairs.tolist(), 1):
            yield f" S1 {unused(f'pair{k}', taken)}"
            yield from (f"    {names[i]:<8}  1", f"    {names[j]:<8}  2")
    yield from _quadratics(problem, names, row_names)
    yield "ENDATA"


def _entry(first: str, second: str, value: float, kind: str = "") -> str:
    """Short names land in the fixed columns, for the readers that look there."""
    return f" {kind:<2} {first:<8}  {second:<8}  {spell(value)}"


def _exact_ranges(problem: Problem) -> tuple[Bools, Bools]:
    """Where a reader gets the other side exactly, from the lower or the upper side and a width."""
    lower, upper = problem.row_lower, problem.row_upper
    with np.errstate(invalid="ignore"):
        width = upper - lower
        fits = (width > 0) & (width < INFINITY)
        return fits & (lower + width == upper), fits & (upper - width == lower)


def _row_kinds(problem: Problem) -> np.ndarray:
    lower, upper = problem.row_lower, problem.row_upper
    only_lower = np.isfinite(lower) & np.isinf(upper)
    cases = [lower == upper, only_lower | _exact_ranges(problem)[0], np.isfinite(upper)]
    return np.select(cases, ["E", "G", "L"], "N")


def _columns(
    problem: Problem, names: Sequence[str], row_names: Sequence[str], objective: str
) -> Iterator[str]:
    matrix = problem.A.tocsc()
    coefficients = entries(matrix.indices, matrix.data)
    columns = entries(problem.c, np.diff(matrix.indptr), problem.binary)
    for name, (cost, count, binary) in zip(names, columns, strict=True):
        if binary:
            yield "    MARKER    'MARKER'                 'INTORG'"
        if cost or not count:
            yield _entry(name, objective, cost)
        for row, value in islice(coefficients, count):
            yield _entry(name, row_names[row], value)
        if binary:
            yield "    MARKER    'MARKER'                 'INTEND'"


def _bounds(problem: Problem, names: Sequence[str]) -> Iterator[str]:
    for j in np.flatnonzero((problem.lower != 0) | (problem.upper != np.inf)).tolist():
        name, lower, upper = names[j], problem.lower[j], problem.upper[j]
        if problem.binary[j] and (lower, upper) == (0, 1):
            yield f" BV BOUND     {name}"
        elif lower == upper:
            yield _entry("BOUND", name, lower, "FX")
        elif (lower, upper) == (-math.inf, math.inf):
            yield f" FR BOUND     {name}"
        else:
            if lower == -math.inf:
                yield f" MI BOUND     {name}"
            elif lower != 0 or upper < 0:
                yield _entry("BOUND", name, lower, "LO")
            if upper < math.inf:
                yield _entry("BOUND", name, upper, "UP")


def _quadratics(problem: Problem, names: Sequence[str], row_names: Sequence[str]) -> Iterator[str]:
    Q = problem.Q
    if Q.nnz:
        yield "QUADOBJ"
        for i, j, value in entries(segment_ids(Q.indptr), Q.indices, Q.data):
            yield _entry(names[i], names[j], 2 * value if i == j else value)
    current = None
    for row, i, j, value in entries(*problem.terms):
        if row != current:
            current = row
            yield f"QCMATRIX   {row_names[row]}"
        yield _entry(names[i], names[j], value if i == j else value / 2)
        if i != j:
            yield _entry(names[j], names[i], value / 2)
