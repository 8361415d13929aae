"""Write CPLEX LP, in the part of the format on which its readers agree."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import numpy as np

from blockclique.arrays import Floats, Ints, segment_ids
from blockclique.formats.builder import INFINITY
from blockclique.formats.lp_reader import KEYWORDS
from blockclique.formats.names import legal_names, unused
from blockclique.formats.notes import CARRIER, write_notes
from blockclique.formats.restate import check_range, is_ranged, pairs_as_rows, split_rows
from blockclique.formats.text import entries, spell
from blockclique.instance import Instance
from blockclique.problem import Problem

# Headings, and their first words, in the dialects of CPLEX, Gurobi and Xpress. Gurobi takes a
# variable named Constant for the objective's constant.
_RESERVED = (
    rf"(?:{KEYWORDS}|free|subject|such|lazy|user|int|range|cone|partial|delayed|model)s?|"
    r"subjectto|suchthat|s\.[ci]\.|p\.i\.|s[12]|(?-i:Constant)"
)
# HiGHS takes the start of `inflow` or `nano` for a number, and CPLEX that of `e1` or `eels`.
_LEGAL = re.compile(
    rf"(?!inf|nan|e(?:[0-9.e]|\Z)|(?:{_RESERVED})\Z)[a-z_][a-z0-9_.,(){{}}#@$%&!?~']{{0,249}}",
    re.IGNORECASE | re.ASCII,
)
_WIDTH = 100


def lp_lines(instance: Instance) -> Iterator[str]:
    """The lines of an instance's LP file."""
    problem = instance.problem
    check_range(problem, INFINITY)
    problem = split_rows(problem, is_ranged(problem))
    problem = pairs_as_rows(problem, problem.pairs[:, 0] == problem.pairs[:, 1])
    names = legal_names(problem.names, _LEGAL, "x")
    row_names = legal_names(problem.row_names, _LEGAL, "c")
    taken = set(row_names)
    yield from (f"\\ {note}" for note in write_notes(instance, problem, names, row_names))
    objective, bounds = _objective(problem, names), list(_bounds(problem, names))
    if problem.constant:
        # Gurobi takes a bare constant for a variable's name, and MOSEK drops its sign.
        yield f"\\ {CARRIER}: Constant"
        objective = chain(objective, [f"{_signed(problem.constant)} Constant"])
        bounds.append(" Constant = 1")
    yield "Maximize" if problem.maximize else "Minimize"
    yield from _wrapped(f" {unused('obj', taken)}:", objective)
    yield "Subject To"
    yield from _rows(problem, names, row_names)
    if bounds:
        yield "Bounds"
        yield from bounds
    if problem.binary.any():
        yield "Binaries"
        yield from _wrapped("", (names[j] for j in np.flatnonzero(problem.binary)))
    if len(problem.pairs):
        yield "SOS"
        for k, (i, j) in enumerate(problem.pairs.tolist(), 1):
            yield f" {unused(f'pair{k}', taken)}: S1:: {names[i]}:1 {names[j]}:2"
    yield "End"


def _objective(problem: Problem, names: Sequence[str]) -> Iterator[str]:
    # Every variable is listed, since readers number them by first use.
    yield from _linear(names, np.arange(problem.variables), problem.c)
    Q = problem.Q
    if Q.nnz:
        yield "+ ["
        yield from _quadratic(names, segment_ids(Q.indptr), Q.indices, 2 * Q.data)
        yield "] / 2"


def _rows(problem: Problem, names: Sequence[str], row_names: Sequence[str]) -> Iterator[str]:
    linear = _linear(names, problem.A.indices, problem.A.data)
    quadratic = _quadratic(names, *problem.terms[1:])
    for name, lower, upper, linear_count, quadratic_count in zip(
        row_names,
        problem.row_lower.tolist(),
        problem.row_upper.tolist(),
        np.diff(problem.A.indptr).tolist(),
        np.bincount(problem.terms.row, minlength=problem.rows).tolist(),
        strict=True,
    ):
        pieces = [next(linear) for _ in range(linear_count)]
        if quadratic_count:
            pieces += ["+ [", *(next(quadratic) for _ in range(quadratic_count)), "]"]
        if upper == math.inf:
            side = f">= {spell(max(lower, -1e30))}"
        else:
            side = f"{'=' if lower == upper else '<='} {spell(upper)}"
        yield from _wrapped(f" {name}:", [*(pieces or [f"0 {names[0]}"]), side])


def _bounds(problem: Problem, names: Sequence[str]) -> Iterator[str]:
    default_upper = np.where(problem.binary, 1.0, np.inf)
    for j in np.flatnonzero((problem.lower != 0) | (problem.upper != default_upper)).tolist():
        lower, upper = problem.lower[j], problem.upper[j]
        if lower == upper:
            yield f" {names[j]} = {spell(lower)}"
        elif upper < math.inf:
            yield f" {spell(lower)} <= {names[j]} <= {spell(upper)}"
        else:
            yield f" {names[j]} " + ("free" if lower == -math.inf else f">= {spell(lower)}")


def _signed(value: float) -> str:
    return f"- {spell(-value)}" if value < 0 else f"+ {spell(value)}"


def _linear(names: Sequence[str], columns: Ints, values: Floats) -> Iterator[str]:
    for j, value in entries(columns, values):
        yield f"{_signed(value)} {names[j]}"


def _quadratic(names: Sequence[str], left: Ints, right: Ints, values: Floats) -> Iterator[str]:
    for i, j, value in entries(left, right, values):
        yield f"{_signed(value)} {names[i]}" + ("^2" if i == j else f" * {names[j]}")


def _wrapped(line: str, pieces: Iterable[str]) -> Iterator[str]:
    for piece in pieces:
        if len(line) + len(piece) >= _WIDTH and line.strip():
            yield line
            line = "  "
        line += " " + piece
    yield line
