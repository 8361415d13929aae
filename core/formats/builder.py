"""Collects a model, entry by entry, for the readers of formats that name their variables."""

import math
from array import array
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from blockclique.arrays import Bools, Floats
from blockclique.errors import InputError
from blockclique.formats import limits
from blockclique.formats.names import distinct
from blockclique.formats.text import Source, quoted
from blockclique.problem import Problem

OBJECTIVE = -1
"""The objective's row number."""
INFINITY = 1e20
"""In LP and MPS files an upper limit from here on is none, as in CPLEX, HiGHS and SCIP."""


class Columns(dict[str, int]):
    """Variables' positions, in the order of their first use."""

    def __missing__(self, name: str) -> int:
        position = self[name] = len(self)
        return position


class Builder:
    """`line_of` turns a reader's own record of a place into a line number, for messages."""

    def __init__(self, source: Source, line_of: Callable[[int], int] = int) -> None:
        self.source = source
        self.line_of = line_of
        self.name = ""
        self.maximize = False
        self.constant = 0.0
        self.columns = Columns()
        self.row_names: list[str] = []
        self.row_lower, self.row_upper = array("d"), array("d")
        # Flat runs of (row, j, value) and (row, i, j, value): one call adds an entry.
        self.linear, self.quadratic = array("d"), array("d")
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.binary: set[int] = set()
        self.integer: dict[int, int] = {}
        """The place where each integer variable is declared."""
        self._pairs = [np.empty((0, 2), dtype=np.int32)]
        self._pair_count = 0

    def add_row(self, name: str, lower: float, upper: float) -> None:
        self.row_names.append(name)
        self.row_lower.append(lower)
        self.row_upper.append(upper)

    def add_sos1(self, members: Sequence[int], place: int) -> None:
        """At most one member is nonzero, so every two of them are a pair."""
        unique = np.array(list(dict.fromkeys(members)), dtype=np.int32)
        self._pair_count += len(unique) * (len(unique) - 1) // 2
        if self._pair_count > limits.DERIVED_ENTRIES:
            cause = f"the SOS1 sets make more pairs than the limit of {limits.DERIVED_ENTRIES:,}"
            raise self.source.error(cause, self.line_of(place))
        if len(unique) == 2:
            self._pairs.append(unique[None])
        else:
            self._pairs.append(unique[np.column_stack(np.triu_indices(len(unique), 1))])

    def finish(self) -> Problem:
        n = self.source.within(len(self.columns), "variables", limits.VARIABLES)
        m = self.source.within(len(self.row_names), "rows", limits.ROWS)
        names = list(self.columns)
        lower, upper = _opened(_dense(self.lower, n, 0.0), _dense(self.upper, n, math.inf))
        row_lower, row_upper = _opened(np.array(self.row_lower), np.array(self.row_upper))
        binary, integer = np.zeros(n, dtype=bool), np.zeros(n, dtype=bool)
        binary[list(self.binary)] = True
        integer[list(self.integer)] = True
        binary |= binaries_among(
            self.source,
            integer & ~binary,
            lower,
            upper,
            names,
            lambda j: self.line_of(self.integer[j]),
        )
        linear = np.frombuffer(self.linear).reshape(-1, 3)
        row, column = linear[:, :2].T.astype(np.int32)
        both = sparse.csr_array((linear[:, 2], (row + 1, column)), shape=(m + 1, n))
        quadratic = np.frombuffer(self.quadratic).reshape(-1, 4)
        row, i, j = quadratic[:, :3].T.astype(np.int32)
        value, top = quadratic[:, 3], row == OBJECTIVE
        return checked_problem(
            self.source,
            sparse.coo_array((value[top], (i[top], j[top])), shape=(n, n)),
            both[[0]].toarray()[0],
            self.constant,
            A=both[1:],
            row_lower=row_lower,
            row_upper=row_upper,
            terms=(row[~top], i[~top], j[~top], value[~top]),
            pairs=np.concatenate(self._pairs),
            lower=lower,
            upper=upper,
            binary=binary,
            maximize=self.maximize,
            names=names,
            row_names=distinct(self.row_names, "c"),
            name=self.name,
        )


def checked_problem(source: Source, Q: Any, c: Floats, *arguments: Any, **options: Any) -> Problem:
    """A Problem, with the file's name on whatever is wrong with it as a whole."""
    if not len(c):
        raise source.error("the model has no variables")
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            problem = Problem(Q, c, *arguments, **options)
        if not np.isfinite(problem.terms.value).all():
            raise InputError("the coefficients of a quadratic term add up to infinity")
    except InputError as error:
        raise source.error(f"in the model that ends here, {error}") from None
    return problem


def binaries_among(
    source: Source,
    integer: Bools,
    lower: Floats,
    upper: Floats,
    names: Sequence[str] | None,
    line_of: Callable[[int], int],
) -> Bools:
    """The integer variables, all of which must have bounds that leave only 0 and 1."""
    general = np.flatnonzero(integer & ((lower <= -1) | (upper >= 2)))
    if len(general):
        first = int(general[0])
        listed = ", ".join(quoted(names[j] if names else f"x{j + 1}") for j in general[:5])
        more = f" and {len(general) - 5} more" if len(general) > 5 else ""
        raise source.error(
            f"general integer variables are not supported: {listed}{more} (the first has bounds "
            f"{lower[first]:g} and {upper[first]:g}); an integer variable must be binary",
            line_of(first),
        )
    return integer


def _dense(values: dict[int, float], length: int, default: float) -> Floats:
    dense = np.full(length, default)
    dense[list(values)] = list(values.values())
    return dense


def _opened(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Huge limits become infinite, unless they fix a value."""
    differ = lower != upper
    lower[differ & (lower <= -INFINITY)] = -math.inf
    upper[differ & (upper >= INFINITY)] = math.inf
    return lower, upper
