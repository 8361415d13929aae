"""The two sets between which the method alternates, in the variables `x / scale`."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from blockclique.arrays import Floats
from blockclique.form import Quadratics
from blockclique.solvers.backends.splitting.cut import Cut
from blockclique.solvers.backends.splitting.face import Face
from blockclique.solvers.backends.splitting.program import Layout, Program

# Lets quadratic equations of unit length be dependent. It is far below any accuracy that is asked.
RIDGE = 1e-13
# A slack's coefficient in a quadratic row of unit length. It only affects the speed.
SLACK = 0.5


class Sets:
    """The cones, where each block is on its face and the quadratic rows hold, and the box, where
    copies agree, entries have their signs, pairs are zero and `X[0, 0] = 1`.

    Args:
        program: The relaxation.
        scale: By vertex, a first guess at its size.
        cut: Whether the quadratic rows cut the cone of the one block. Otherwise they hold on a copy
            of their entries.
    """

    def __init__(self, program: Program, scale: Floats, cut: bool = False) -> None:
        self.program = program
        self.layout = Layout(program._replace(quadratics=Quadratics.none()) if cut else program)
        layout, objective = self.layout, program.objective
        self.faces = [Face(block, scale) for block in program.blocks]
        self.cut = Cut(program, layout, self.faces[0]) if cut else None
        entries = len(layout.copies)
        self.coefficients = np.bincount(
            layout.find(objective.i, objective.j), objective.value, entries
        ).astype(float)
        """The objective, by entry."""
        self._lower = np.zeros(entries)
        # The cones already keep the diagonal nonnegative.
        unsigned = program.free[layout.i] | program.free[layout.j] | (layout.i == layout.j)
        self._lower[np.flatnonzero(unsigned)] = -np.inf
        self._zeros = layout.find(*program.pairs.T)
        self.rescale(scale)

    def rescale(self, scale: Floats) -> None:
        """Change the variables, and with them the metric of both projections."""
        layout, self.scale = self.layout, scale
        for face in self.faces:
            face.rescale(scale)
        unit = scale[layout.i] * scale[layout.j] * np.where(layout.i == layout.j, 1, np.sqrt(0.5))
        if layout.terms.shape[0]:
            inequalities = np.flatnonzero(~self.program.quadratics.equality)
            terms = layout.terms @ sparse.diags_array(unit[layout.used])
            self._lengths = np.sqrt(terms.power(2).sum(axis=1))
            slacks = SLACK * sparse.eye_array(terms.shape[0], format="csc")[:, inequalities]
            self._rows = sparse.hstack([sparse.diags_array(1 / self._lengths) @ terms, slacks])
            self._rows, self._columns = self._rows.tocsr(), self._rows.T.tocsr()
            gram = self._rows @ self._columns + RIDGE * sparse.eye_array(terms.shape[0])
            self._solve = splu(gram.tocsc(), permc_spec="MMD_AT_PLUS_A").solve
            unit = np.append(unit, SLACK * self._lengths[inequalities])
        self.unit = layout.spread(unit)
        """By position, what its number must be multiplied by to be the entry of X."""
        if self.cut:
            self.cut.rescale(scale, self.unit)
        self._one = 1 / unit[0]
        cost = self.coefficients * unit / layout.copies
        cost[0] = 0.0
        self.cost = layout.spread(cost)
        """By position. The constant is left out."""

    def onto_cones(self, point: Floats, roughly: bool = False) -> Floats:
        """The nearest point of the cones, without a `cut`. `roughly` is in single precision."""
        layout = self.layout
        blocks = zip(self.faces, layout.spans, strict=True)
        parts = [face.pack(face.factor(point[span], roughly)) for face, span in blocks]
        if layout.terms.shape[0]:
            rest = point[layout.rest]
            parts.append(rest - self._columns @ self._solve(self._rows @ rest))
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def onto_box(self, point: Floats) -> Floats:
        """The nearest point of the box."""
        entries = np.maximum(self.layout.mean(point), self._lower)
        entries[self._zeros] = 0.0
        entries[0] = self._one
        return self.layout.spread(entries)

    def separate(self, dual: Floats, mu: Floats) -> tuple[list[Floats], Floats]:
        """Split a dual of the box among the blocks and the quadratic rows.

        Args:
            dual: By position, `C - N` for a multiplier N of the box.
            mu: The multipliers of the `cut`, if there is one.

        Returns:
            A scaled matrix for each block, and a multiplier `mu` for each quadratic row, of the
            right sign. The matrices sum to `C - N + sum mu_p Q_p`, without C and N at `[0, 0]`.
        """
        layout, dual = self.layout, dual.copy()
        rest = dual[layout.rest].copy()
        dual[layout.entry == 0] = 0.0
        if self.cut:
            dual += self.cut.rows.T @ mu
        if layout.terms.shape[0]:
            mu = -self._solve(self._rows @ rest)
            mu = np.where(self.program.quadratics.equality, mu, np.maximum(mu, 0.0))
            dual[layout.first[layout.used]] += (dual[layout.rest] + self._columns @ mu)[
                : len(layout.used)
            ]
            mu /= self._lengths
        return [f.unpack(dual[span]) for f, span in zip(self.faces, layout.spans, strict=True)], mu
