"""The paper's homogeneous form: nonnegative variables, of which the first is the constant 1."""

from typing import NamedTuple

import numpy as np

from blockclique.arrays import Bools, Floats, Ints, as_indices, offsets, segment_ids


class Monomials(NamedTuple):
    """The sum of `value * x[i] * x[j]`, with i <= j and each monomial at most once."""

    i: Ints
    j: Ints
    value: Floats

    def where(self, keep: Bools | Ints | slice) -> "Monomials":
        if isinstance(keep, np.ndarray) and keep.dtype == bool:
            keep = np.flatnonzero(keep)  # Each use of a mask would search it again.
        return Monomials(self.i[keep], self.j[keep], self.value[keep])


class Rows(NamedTuple):
    """Equations `a'x = 0`, as compressed sparse rows. None is empty."""

    start: Ints
    vertex: Ints
    value: Floats

    @classmethod
    def of(cls, row: Ints, vertex: Ints, value: Floats) -> "Rows":
        """From entries sorted by row. Row numbers that do not occur are skipped."""
        return cls(_run_starts(row), as_indices(vertex), np.ascontiguousarray(value, dtype=float))

    @classmethod
    def fixing(cls, vertices: Ints) -> "Rows":
        """The rows `x[v] = 0`."""
        return cls.of(np.arange(len(vertices)), vertices, np.ones(len(vertices)))

    def where(self, keep: Bools) -> "Rows":
        return Rows.of(segment_ids(self.start)[keep], self.vertex[keep], self.value[keep])

    def followed_by(self, *others: "Rows") -> "Rows":
        parts = (self, *others)
        return Rows(
            offsets(np.concatenate([np.diff(part.start) for part in parts])),
            np.concatenate([part.vertex for part in parts]),
            np.concatenate([part.value for part in parts]),
        )


class Quadratics(NamedTuple):
    """Quadratic constraints, each a run of monomials that is `= 0` or `<= 0`. None is empty."""

    start: Ints
    i: Ints
    j: Ints
    value: Floats
    equality: Bools

    @classmethod
    def of(cls, row: Ints, i: Ints, j: Ints, value: Floats, equality: Bools) -> "Quadratics":
        """From terms sorted by row, and `equality` indexed by row."""
        start = _run_starts(row)
        return cls(start, as_indices(i), as_indices(j), value, equality[row[start[:-1]]])

    @classmethod
    def none(cls) -> "Quadratics":
        nothing = as_indices([])
        return cls.of(nothing, nothing, nothing, np.zeros(0), np.zeros(0, dtype=bool))

    def where(self, keep: Bools) -> "Quadratics":
        row = segment_ids(self.start)[keep]
        return Quadratics.of(row, self.i[keep], self.j[keep], self.value[keep], self.equality)

    def with_equality(self, terms: Monomials) -> "Quadratics":
        return Quadratics(
            np.append(self.start, self.start[-1] + len(terms.i)),
            np.concatenate([self.i, terms.i]),
            np.concatenate([self.j, terms.j]),
            np.concatenate([self.value, terms.value]),
            np.append(self.equality, True),
        )


class Form(NamedTuple):
    """Minimise `objective` over `x >= 0` with `x[0] = 1`, subject to homogeneous constraints."""

    order: int
    objective: Monomials
    rows: Rows
    pairs: Ints
    """Complementary pairs `(i, j)`, with i < j."""
    quadratics: Quadratics
    twins: Ints
    """Pairs `(p, n)` that occur only as `x[p] - x[n]`. A hint: the form is whole without it."""
    binaries: Ints
    """Vertices that the constraints hold at 0 or at `x[0]`. A hint too."""

    def without(self, vertices: Ints) -> "Form":
        """The form at zero on these vertices: they stay, but occur nowhere."""
        live = np.ones(self.order, dtype=bool)
        live[vertices] = False
        objective, quadratics = self.objective, self.quadratics
        return self._replace(
            objective=objective.where(live[objective.i] & live[objective.j]),
            rows=self.rows.where(live[self.rows.vertex]),
            pairs=self.pairs[live[self.pairs].all(axis=1)],
            quadratics=quadratics.where(live[quadratics.i] & live[quadratics.j]),
            twins=self.twins[live[self.twins].all(axis=1)],
        )

    def with_zeros(self, vertices: Ints) -> "Form":
        """The same form with these vertices fixed at zero."""
        if not len(vertices):
            return self
        rest = self.without(vertices)
        return rest._replace(rows=rest.rows.followed_by(Rows.fixing(vertices)))


def _run_starts(row: Ints) -> Ints:
    if not len(row):
        return np.zeros(1, dtype=np.int64)
    return np.concatenate([[0], np.flatnonzero(row[1:] != row[:-1]) + 1, [len(row)]])
