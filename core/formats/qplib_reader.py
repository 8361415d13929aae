"""Read QPLIB. No field says how an off-diagonal entry is scaled, so the caller does."""

import math
import re
from array import array

import numpy as np
from scipy import sparse

from blockclique.arrays import Floats, Ints
from blockclique.formats import limits
from blockclique.formats.builder import binaries_among, checked_problem
from blockclique.formats.names import distinct
from blockclique.formats.text import Source, quoted
from blockclique.problem import Problem

_TYPE = re.compile(r"[LDCQ][CBMIG][NBLDCQ]")
_NUMERIC = re.compile(r"[-+]?\.?[0-9][-+.0-9eEdD]*")
_SENSES = {"minimize": False, "minimise": False, "maximize": True, "maximise": True}


def read_qplib(source: Source, *, symmetric: bool = False) -> Problem:
    """An entry `i j v` with i != j is `v x_i x_j` if symmetric, and half of that if not."""
    fields = _Fields(source)
    name = fields.line("the name", 1, strict=False)[0]
    code = fields.word("the type code").upper()
    if not _TYPE.fullmatch(code):
        raise source.error(f"expected a QPLIB type code such as QCL, found {quoted(code)}")
    sense = fields.word("minimize or maximize")
    if sense.lower() not in _SENSES:
        raise source.error(f"expected minimize or maximize, found {quoted(sense)}")
    has_rows = code[2] not in "NB"
    n = fields.count("variables", limits.VARIABLES)
    m = fields.count("constraints", limits.ROWS) if has_rows else 0

    def halved(i: Ints, j: Ints, value: Floats) -> Floats:
        return np.where(symmetric & (i != j), value, value / 2)

    (i, j), value = fields.entries("quadratic objective terms", (n, n), code[0] != "L")
    Q = sparse.coo_array((halved(i, j, value), (i, j)), shape=(n, n))
    c = fields.vector("objective coefficients", n)
    constant = fields.number("the objective constant")
    (row, i, j), value = fields.entries("quadratic constraint terms", (m, n, n), code[2] in "DCQ")
    terms = (row, i, j, halved(i, j, value))
    (row, j), value = fields.entries("linear constraint terms", (m, n), has_rows)
    A = sparse.coo_array((value, (row, j)), shape=(m, n))
    infinity = fields.number("the value of infinity", infinite=True)
    if infinity <= 0:
        raise source.error(f"the value of infinity must be positive, not {infinity:g}")
    row_lower, row_upper = fields.sides("sides", m, infinity) if has_rows else (0.0, 0.0)
    lower, upper = (
        (np.zeros(n), np.ones(n)) if code[1] == "B" else fields.sides("bounds", n, infinity)
    )
    types_line = source.line
    types = np.full(n, {"C": 0.0, "B": 2.0}.get(code[1], 1.0))
    if code[1] in "MG":
        types = fields.vector("variable types", n)
        types_line = source.line
        if not np.isin(types, (0, 1, 2)).all():
            raise source.error("in the list that ends here, a variable type is not 0, 1 or 2")
    lower[types == 2], upper[types == 2] = 0.0, 1.0

    fields.vector("starting values", n, infinite=True)
    if has_rows:
        fields.vector("starting constraint duals", m, infinite=True)
    fields.vector("starting bound duals", n, infinite=True)
    names = fields.names("variable", n, "x")
    row_names = fields.names("constraint", m, "c") if m or not fields.at_end() else None
    if not fields.at_end():
        raise source.error("more lines follow the constraint names, which end the format")
    return checked_problem(
        source,
        Q,
        c,
        constant,
        A=A,
        row_lower=row_lower,
        row_upper=row_upper,
        terms=terms,
        lower=lower,
        upper=upper,
        binary=binaries_among(source, types > 0, lower, upper, names, lambda _: types_line),
        maximize=_SENSES[sense.lower()],
        names=names,
        row_names=row_names,
        name=name,
    )


def is_from_cutest(source: Source) -> bool:
    """CUTEst's converter, which uses the symmetric scaling, signs a file's first line."""
    return bool(re.match(r"\s*+\S++[ \t]++CUTEst\s", source.text, re.IGNORECASE))


class _Fields:
    """The file's lines. What follows the words that a line needs is a comment."""

    def __init__(self, source: Source) -> None:
        self.source = source
        lines = map(str.split, source.lines())
        self._lines = (words for words in lines if words[0][0] not in "!%#")
        self._ahead: list[str] | None = None

    def at_end(self) -> bool:
        self._ahead = self._ahead or next(self._lines, None)
        return self._ahead is None

    def line(self, what: str, length: int, *, strict: bool = True) -> list[str]:
        words, self._ahead = self._ahead or next(self._lines, None), None
        if words is None:
            raise self.source.error(f"the file stops before {what}; is it cut off?")
        if len(words) != length:
            found = words
            words = " ".join(words).partition("#")[0].split() if strict else words
            # Numbers alone are no comment: they show that a list is longer than its count.
            if len(words) < length or (
                strict and len(words) > length and all(map(_NUMERIC.fullmatch, words[length:]))
            ):
                raise self.source.error(
                    f"expected {what}, found {quoted(' '.join(found))}; is a count above wrong?"
                )
        return words

    def word(self, what: str) -> str:
        return self.line(what, 1)[0].partition("#")[0]

    def number(self, what: str, *, infinite: bool = False) -> float:
        return self.source.number(self.word(what), what, infinite=infinite)

    def count(self, what: str, limit: int) -> int:
        return self.source.count(self.word(f"the number of {what}"), what, limit)

    def entries(
        self, what: str, shape: tuple[int, ...], present: bool = True, *, infinite: bool = False
    ) -> tuple[Ints, Floats]:
        """A count and that many lines of indices and a value. Memory grows as lines are read."""
        indices, values, source = array("i"), array("d"), self.source
        count = self.count(what, limits.ENTRIES) if present else 0
        wanted = f"one of the {count} {what} counted on line {source.line}"
        for _ in range(count):
            words = self.line(wanted, len(shape) + 1)
            for word, size in zip(words, shape, strict=False):
                indices.append(source.index(word, "an index", size))
            word = words[len(shape)].partition("#")[0]
            values.append(source.number(word, "a value", infinite=infinite))
        return np.array(indices, dtype=np.int32).reshape(-1, len(shape)).T, np.array(values)

    def vector(self, what: str, length: int, *, infinite: bool = False) -> Floats:
        default = self.number(f"the default of the {what}", infinite=infinite)
        (index,), values = self.entries(f"non-default {what}", (length,), infinite=infinite)
        vector = np.full(length, default)
        vector[index] = values
        for k in index[vector[index] != values][:1]:
            raise self.source.error(f"the {what} that end here give index {k + 1} two values")
        return vector

    def sides(self, what: str, length: int, infinity: float) -> tuple[Floats, Floats]:
        both = []
        for side, sign in (("lower", -1), ("upper", 1)):
            vector = self.vector(f"{side} {what}", length, infinite=True)
            if (sign * vector <= -infinity).any():
                cause = f"one of the {side} {what} that end here is {-sign * math.inf}"
                raise self.source.error(cause)
            both.append(np.where(sign * vector >= infinity, sign * math.inf, vector))
        return both[0], both[1]

    def names(self, what: str, length: int, prefix: str) -> list[str] | None:
        count = self.count(f"{what} names", limits.ENTRIES)
        wanted = f"one of the {count} {what} names counted on line {self.source.line}"
        names = [""] * length if count else []
        for _ in range(count):
            index, name = self.line(wanted, 2, strict=False)[:2]
            names[self.source.index(index, "an index", length)] = name
        return distinct(names, prefix) if count else None
