"""A graft's upper bound: each block's exact point on each of its copies, with the slacks added."""

import math
from collections import defaultdict
from fractions import Fraction
from typing import Any

import numpy as np

from blockclique.arrays import Floats
from blockclique.generators.graft_copies import Block, Copies, Tree
from blockclique.proof.checker import MONOMIALS
from blockclique.proof.dyadic import rounded_towards
from blockclique.proof.model import ExactModel
from blockclique.proof.point import Point
from blockclique.proof.tables import Tables, integer_arrays

# A square root is enclosed to this share of itself, which is wider than the checker's enclosure.
ROOT_ROUNDING = Fraction(1, 2**48)


def graft_point(tree: Tree, copies: list[Copies], squares: Floats) -> tuple[float, dict[str, Any]]:
    """The value of a point, or -inf for a half-line, and its tables.

    Args:
        tree: The graft's copies.
        copies: Those of each block. Every block has a proved point.
        squares: By vertex, the coefficient of its square in the objective to be minimised.
    """
    placed: dict[int, tuple[_BlockPoint, list[int]]] = {}
    for each in copies:
        point = _BlockPoint(each.block, each.holder[0] if each.holder else None)
        vertices = zip(each.numbers.tolist(), each.vertex.tolist(), strict=True)
        placed |= {copy: (point, vertex) for copy, vertex in vertices}
    weight = {k: Fraction(squares[k]) for k in {0, *tree.anchor.tolist()}}
    values = {}
    for copy in sorted(placed, reverse=True):
        point = placed[copy][0]
        own = values[copy] = list(point.values)
        if tree.ratio[copy]:
            below = weight[tree.port[copy]] * Fraction(tree.ratio[copy] ** 2)
            own[point.port_group] = rounded_towards(Fraction(own[point.port_group]) + below, np.inf)
        weight[tree.anchor[copy]] += sum(Fraction(own[group]) for group in point.tops)

    groups: list[tuple[int, int, float]] = []
    members: list[tuple[int, int, bool, int, int]] = []
    moving = next((copy for copy in sorted(placed) if placed[copy][0].has_ray), None)
    for copy in sorted(placed):
        (point, vertex), first = placed[copy], len(groups)
        anchors = (vertex[k] for k in point.anchors)
        groups += zip(anchors, point.denominators, values[copy], strict=True)
        members += [
            (vertex[i], first + group, i in point.roots, int(u), int(ray) * (copy == moving))
            for i, (group, u, ray) in point.members.items()
        ]
        if tree.ratio[copy]:
            u = point.denominators[point.port_group] * Fraction(tree.ratio[copy])
            members.append((tree.port[copy], first + point.port_group, False, int(u), 0))
    anchor, denominator, value = zip(*groups, strict=True)
    i, group, root, numerator, ray = zip(*members, strict=True) if members else [()] * 5
    columns = {"group.anchor": anchor, "group.value": value}
    columns |= {"point.i": i, "point.group": group, "point.root": root}
    arrays = {key: np.array(column) for key, column in columns.items()}
    arrays |= integer_arrays("group.denominator", denominator)
    arrays |= integer_arrays("point.numerator", numerator)
    if moving is None:
        return rounded_towards(weight[0], np.inf), arrays
    return -np.inf, arrays | integer_arrays("point.ray", ray)


class _BlockPoint:
    """A block's point over the vertices of its form. The last group is for what fits no other."""

    def __init__(self, block: Block, holder: int | None) -> None:
        self.anchors, self.denominators = [0], [1]
        self.members: dict[int, tuple[int, Fraction, Fraction]] = {}
        """By vertex: its group, its numerator and its ray's."""
        self.roots: set[int] = set()
        self._read(block)
        self.anchors.append(0)
        self.denominators.append(1)
        self.port_group = len(self.anchors) - 1
        self._add_slacks(block, holder)
        self._clear_fractions()
        self.has_ray = any(ray for _, _, ray in self.members.values())
        self.tops = [group for group, anchor in enumerate(self.anchors) if anchor == 0]
        self.values = self._values(block)

    def _read(self, block: Block) -> None:
        instance, vertex = block.instance, block.vertex.tolist()
        tables, order = Tables(instance.certificate or {}), len(vertex)
        group, ray = np.zeros(order, dtype=int), np.zeros(order)
        if block.point is not None:
            u = block.point[vertex]
        elif "origin" not in tables.arrays:
            u, ray = (np.append(0.0, tables.numbers(key)) for key in ("point", "ray"))
        else:
            point = Point(ExactModel(instance.problem, tables.numbers("origin")), tables, MONOMIALS)
            group, u, ray = point.group - 1, point.numerator, point.ray
            self.anchors = [vertex[k] for k in point.anchor[1:]]
            self.denominators = point.denominator[1:].tolist()
            self.roots = {vertex[i] for i in np.flatnonzero(point.is_root)}
        for i, g, value, step in zip(vertex, group.tolist(), u.tolist(), ray.tolist(), strict=True):
            if i > 0 and (value or step):
                self.members[i] = (g, Fraction(value), Fraction(step))

    def _seen_from(self, group: int, i: int) -> tuple[Fraction, Fraction]:
        if i == self.anchors[group]:
            return Fraction(self.denominators[group]), Fraction(0)
        return self.members.get(i, (0, Fraction(0), Fraction(0)))[1:]

    def _home(self, vertices: list[int]) -> int:
        groups = (self.members[i][0] for i in vertices if i in self.members)
        return max(groups, default=len(self.anchors) - 1)

    def _add_slacks(self, block: Block, holder: int | None) -> None:
        start, vertex, value = (part.tolist() for part in block.form.rows)
        first_slack = block.form.order - len(block.standard.slack_source)
        for row in range(len(start) - 1):
            span = slice(start[row], start[row + 1])
            group = self._home(vertex[span])
            self.port_group = group if row == holder else self.port_group
            if (slack := vertex[span][-1]) >= first_slack:
                seen = [self._seen_from(group, i) for i in vertex[span]]
                u, ray = (
                    -sum(
                        (Fraction(a) * y for a, y in zip(value[span], ys, strict=True)), Fraction(0)
                    )
                    for ys in zip(*seen, strict=True)
                )
                self.members[slack] = (group, u, ray)

    def _clear_fractions(self) -> None:
        # A port is at least a quarter of its anchor.
        factors = [4] * len(self.anchors)
        for group, u, ray in self.members.values():
            factors[group] = math.lcm(factors[group], u.denominator, ray.denominator)
        self.denominators = [d * f for d, f in zip(self.denominators, factors, strict=True)]
        for i, (group, u, ray) in self.members.items():
            factor = factors[group]
            self.members[i] = (group, u * factor ** (1 + (i in self.roots)), ray * factor)

    def _values(self, block: Block) -> list[float]:
        """By group, at least its subtree's objective at anchor 1, without the block's constant."""
        terms = defaultdict(list)
        for i, j, c in zip(*(part.tolist() for part in block.form.objective), strict=True):
            if j and all(k == 0 or k in self.members for k in (i, j)):
                terms[self._home([i, j])].append((i, j, c))
        values = [0.0] * len(self.anchors)
        for group in reversed(range(len(values))):
            total = sum((self._term(group, *term) for term in terms[group]), Fraction(0))
            values[group] = rounded_towards(total / self.denominators[group] ** 2, np.inf)
            if anchor := self.anchors[group]:
                terms[self._home([anchor])].append((anchor, anchor, values[group]))
        return values

    def _term(self, group: int, i: int, j: int, c: float) -> Fraction:
        (a, _), (b, _) = self._seen_from(group, i), self._seen_from(group, j)
        a_is_root, b_is_root = (k in self.roots and k != self.anchors[group] for k in (i, j))
        if not (a_is_root or b_is_root):
            return Fraction(c) * a * b
        root = math.isqrt(int(abs(a * b * (1 if a_is_root else a) * (1 if b_is_root else b))))
        term = Fraction(c) * root * (1 if a * b > 0 else -1)
        return term + abs(term) * ROOT_ROUNDING
