"""Cliques of one kind and order, built together. Arrays have a row for each clique."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from blockclique.arrays import Floats, Ints
from blockclique.generators.draft import Draft
from blockclique.generators.draws import Draws
from blockclique.generators.layout import Layout
from blockclique.generators.plan import Kind


def beside(anchor: Any, members: Any) -> Any:
    """A column for the anchor, followed by the members' columns."""
    return np.hstack([np.broadcast_to(anchor, (len(members), 1)), members])


def total(array: Any) -> Any:
    """The sum for each clique, as a column."""
    return array.sum(axis=1, keepdims=True)


class Batch:
    """Column 0 of `vertex` and `y` is the anchor. Masks such as `live` cover the members only.

    `y` is the planted point, up to a factor for each clique: in version 2 its anchor is 1. `owned`
    leaves out a member that belongs to another clique. `held` marks the carriers of a heavy clique.
    """

    def __init__(
        self, draft: Draft, layout: Layout, numbers: Ints, seed: int, dials: Mapping[str, int]
    ) -> None:
        self.draft, self.layout, self.numbers, self.dials = draft, layout, numbers, dials
        self.draws = Draws(seed, numbers)
        self.kind = Kind(layout.kind[numbers[0]])
        first, anchor, parent = (
            layout.start[numbers],
            layout.anchor[numbers],
            layout.parent[numbers],
        )
        position = np.arange(layout.start[numbers[0] + 1] - first[0])
        members = first[:, None] + position
        if self.kind == Kind.OVERLAP:
            members = np.column_stack([members, layout.anchor[parent]])
            position = np.arange(len(position) + 1)
        self.m = len(position)
        self.vertex = beside(anchor[:, None], members).astype(np.int32)
        self.anchor, self.members = self.vertex[:, :1], self.vertex[:, 1:]
        self.top = (parent < 0)[:, None]
        self.lead = position == layout.lead[numbers, None]
        self.spare = position == layout.spare[numbers, None]
        self.carrier = layout.carrier[members]
        self.owned = members >= first[:, None]
        self.adds_up = layout.shares is not None
        self.heavy, self.cramped = layout.heavy[numbers, None], layout.cramped[numbers, None]
        self.held = self.heavy & self.carrier & self.owned

        self.y = layout.shape[self.vertex]
        self.y_anchor, self.y_members = self.y[:, :1], self.y[:, 1:]
        # A dead branch is built as if its anchor were 1: its data is homogeneous.
        self.gate = self.y_anchor == 0
        self.y_anchor += self.gate
        if self.adds_up:
            self.y /= self.y_anchor.copy()
        if "steep" in dials:
            rise = layout.growth[numbers] - np.where(parent < 0, 0, layout.growth[parent])
            self.y_members[:] = np.ldexp(self.y_members, rise[:, None])
        self.live = self.y_members > 0

    @cached_property
    def _block(self) -> Floats:
        """The squares and the rows' products, summed here while they are in the cache."""
        return np.zeros((self.m + 1, self.m + 1, len(self.numbers)))

    def _add_product(self, left: Floats, right: Floats) -> None:
        self._block[:] += np.ascontiguousarray(left.T)[:, None] * np.ascontiguousarray(right.T)

    def close(self) -> None:
        """Add the summed squares and products to the objective. Call it once, last."""
        if "_block" in vars(self):
            i, j = np.triu_indices(self.m + 1)
            value = self._block[i, j].T + self._block[j, i].T * (i != j)
            self.draft.add("objective", self.vertex[:, i], self.vertex[:, j], value)

    def between(self, label: str, low: int, high: int, width: int | None = None) -> Floats:
        """Whole numbers, by default one for each member."""
        return self.draws.between(label, low, high, self.m if width is None else width)

    def plant(self, y: Any) -> None:
        """Replace the members' values. The port's must stay 1."""
        self.y_members[:] = y
        self.layout.shape[self.members] = self.y_members
        self.live = self.y_members > 0

    def chosen(self, dial: str) -> Any:
        """The cliques on which a dial acts: all at level 4, half as many at each level below."""
        level = self.dials.get(dial, 0)
        if not level:
            return np.zeros_like(self.top)
        return self.draws.chance(dial, 2.0 ** (level - 4), 1) | self.top

    def through_point(self, coefficients: Floats, power: int = 1) -> Floats:
        """Extend the members' coefficients of `x**power` to a form that vanishes at y."""
        y_anchor, y = self.y_anchor, self.y_members
        if power == 2:
            y_anchor, y = y_anchor * y_anchor, y * y
        return beside(-total(coefficients * y), coefficients * y_anchor)

    def rows(self, equality: bool, weight: Any = 0.0, where: Any = True) -> Ints:
        """Open rows `= 0` or `<= 0`, of which the objective gets `weight` times each."""
        return self.draft.add("row", self.numbers[:, None], equality, weight, where=where)

    def linear_row(self, row: Floats, multiplier: Any = None, where: Any = True) -> Ints:
        """`row'x = 0`. The objective gets its product with the form `multiplier`."""
        number = self.rows(True, where=where)
        self.draft.add("linear", number, self.vertex, row, where=where)
        if multiplier is not None:
            self.draft.add("multiplier", number, self.vertex, multiplier, where=where)
            self._add_product(multiplier * where, row)
        return number

    def diagonal_row(
        self, row: Floats, equality: bool, weight: Any = 0.0, where: Any = True
    ) -> Ints:
        """`row'x^2 = 0` or `<= 0`, of which the objective gets `weight` times."""
        number = self.rows(equality, weight, where)
        self.draft.add("quadratic", number, self.vertex, self.vertex, row, where=where)
        return number

    def square(self, root: Floats) -> None:
        """Add `(root'x)^2` to the objective and to the certificate."""
        number = self.draft.add("square", 1.0, where=root.any(axis=1, keepdims=True))
        self.draft.add("root", number, self.vertex, root)
        self._add_product(root, root)

    def ratio_squares(self, first: Any, second: Any, weight: Floats) -> None:
        """`weight * (y[q] x[p] - y[p] x[q])**2` for the columns p and q of two index arrays."""
        used = weight > 0
        number = self.draft.add("square", weight, where=used)
        first, second = np.broadcast_arrays(first, second)
        self.draft.add("root", number, self.vertex[:, first], self.y[:, second], where=used)
        self.draft.add("root", number, self.vertex[:, second], -self.y[:, first], where=used)
        y_first, y_second = self.y[:, first], self.y[:, second]
        for p, q, value in zip(first, second, (-2 * weight * y_first * y_second).T, strict=True):
            self._block[p, q] += value
        for columns, other in ((first, y_second), (second, y_first)):
            for p, value in zip(columns, (weight * other * other).T, strict=True):
                self._block[p, p] += value

    def anchor_squares(self, weight: Floats) -> None:
        """The `ratio_squares` of the anchor with each member."""
        self.ratio_squares(0, np.arange(1, self.m + 1), weight)

    def pick(self, mask: Any, values: Any) -> Any:
        """The value at the one member that the mask marks."""
        return np.take_along_axis(values, mask.argmax(axis=1)[:, None], axis=1)
