"""The proof of an upper bound: from the leaves up, an exact point of each clique at anchor 1."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from blockclique.arrays import Floats, offsets
from blockclique.proof.tables import integer_arrays
from blockclique.solvers.proof.bound import Hints, rounded_sum
from blockclique.solvers.proof.identity import Arrays
from blockclique.solvers.proof.layout import Layout, Placed
from blockclique.solvers.proof.rounding import Constraint, ExactPoint, System, exact_points
from blockclique.solvers.proof.search import HalfLine, Objective, Search
from blockclique.solvers.proof.sweep import Settings
from blockclique.solvers.result import Status

# A term is a product of three rounded numbers, of which two may be roots of rounded quotients.
TERM_ROUNDING = 2.0**-50
# The share of the tolerance within which a clique's point is taken without a search.
POINT_SHARE = 0.25
# A clique is also searched if its gap is over this part of what the whole problem may have.
NOTICEABLE = 1 / 16


class Upper(NamedTuple):
    """An upper bound with its point: -inf for a half-line, and inf with the reason for none."""

    value: float
    arrays: Arrays
    note: str = ""


class _Found(NamedTuple):
    value: float
    """At least the subtree's objective at anchor 1."""
    point: ExactPoint
    ray: list[int] | None = None


class PointSweep:
    """Finds the cliques' points, and puts them together.

    Args:
        layout: The cliques.
        settings: The tolerance and the time limits.
        hints: What the relaxation of this layout says.
        y: A nearly feasible point to start from, by vertex of the model.
    """

    def __init__(
        self, layout: Layout, settings: Settings, hints: Hints | None, y: Floats | None
    ) -> None:
        self.layout, self.settings, self.hints = layout, settings, hints
        self.search = Search(settings)
        constraints, start = layout.constraints, layout.start
        self._start, self._parent = start.tolist(), layout.parent_slot.tolist()
        self._signed = layout.signed.tolist()
        self._size = (hints.size if hints else layout.natural_size).tolist()
        self._is_slack = is_slack = layout.vertex > constraints.model.problem.variables
        guesses = [] if hints is None else [hints.first_row, hints.roots]
        if y is not None:
            by_slot = np.append(y, np.zeros(len(constraints.slacks)))[layout.vertex]
            guesses.insert(0, by_slot / by_slot[layout.anchors[layout.clique_of]])
        self._guesses = [np.where(is_slack, 0.0, guess).tolist() for guess in guesses]

        sides, pairs = layout.place(constraints.sides), layout.place_pairs()
        self._rows = self._local(sides, sides.terms.value.whole.tolist())
        self._row_start = layout.starts(sides.clique).tolist()
        self._term_start = offsets(np.bincount(sides.terms.owner)).tolist()
        self._is_equality = constraints.is_equality[sides.source].tolist()
        self._pairs = self._local(pairs, (constraints.pairs[1][pairs.source] < 0).tolist())
        self._pair_start = layout.starts(pairs.clique).tolist()
        self._terms = self._local(layout.objective, layout.objective.terms.value.rounded().tolist())
        self._objective_start = layout.starts(layout.objective.clique).tolist()

    def climb(self, rays_at_zero: bool = False) -> Upper:
        """The best point that can be found, or a half-line.

        Args:
            rays_at_zero: Look for a clique that is unbounded when its anchor is 0.
        """
        layout = self.layout
        self._found: dict[int, _Found] = {}
        self._children: dict[int, list[float]] = {}
        self._dead: set[int] = set()
        self._wanted: set[int] = set()
        loose = None
        for clique in range(layout.count):
            system, objective = self._system(clique), self._objective(clique)
            above = self._parent[clique]
            if rays_at_zero and loose is None and above < self._start[-1]:
                loose = self._at_zero(clique, system, objective)
            found = None if loose == clique else self._solve(clique, system, objective)
            if found is None and self.settings.is_late():
                return Upper(np.inf, {}, "no feasible point was found within the time limit")
            if found is None and above == self._start[-1]:
                return Upper(
                    np.inf, {}, f"no exactly feasible point of {layout.label(clique)} was found"
                )
            if found is None:
                self._dead.add(above)
                continue
            self._found[clique] = found
            self._children.setdefault(above, []).append(found.value)
            if found.ray or (self._wanted and self._reaches_ray(clique, found.point)):
                self._wanted.add(above)
        return self._assembled(loose)

    def _local(self, placed: Placed, values: list) -> list:
        first = self.layout.start[placed.clique[placed.terms.owner]]
        i, j = (placed.terms.i - first).tolist(), (placed.terms.j - first).tolist()
        return list(zip(i, j, values, strict=True))

    def _system(self, clique: int) -> System:
        first, last = self._start[clique : clique + 2]
        constraints = [
            Constraint(
                self._rows[self._term_start[k] : self._term_start[k + 1]], self._is_equality[k]
            )
            for k in range(*self._row_start[clique : clique + 2])
        ]
        products = self._pairs[slice(*self._pair_start[clique : clique + 2])]
        pairs = [(i, j) for i, j, is_binary in products if not is_binary]
        pairs += [(s - first, s - first) for s in range(first, last) if s in self._dead]
        binaries = [i for i, _, is_binary in products if is_binary]
        return System(
            self._signed[first:last], self._size[first:last], constraints, pairs, binaries
        )

    def _objective(self, clique: int) -> Objective:
        """With each child's value on its anchor's square."""
        first, last = self._start[clique : clique + 2]
        terms = self._terms[slice(*self._objective_start[clique : clique + 2])]
        for slot in range(first + 1, last):
            if values := self._children.get(slot):
                terms.append((slot - first, slot - first, math.fsum(values)))
        return terms

    def _solve(self, clique: int, system: System, objective: Objective) -> _Found | None:
        first, last = self._start[clique : clique + 2]
        if self._wanted and (
            wanted := [s - first for s in range(first, last) if s in self._wanted]
        ):
            # Below these slots the objective is unbounded, if only one of them can be positive.
            for i in wanted:
                towards = [(i, i, 1.0), (0, i, -2 * system.size[i])]
                for point in self.search.points(system, towards):
                    if point.numerators[i] > 0:
                        return _Found(_value_at(point, objective), point)
        guessed = (exact_points(system, guess[first:last]) for guess in self._guesses)
        best, is_good = self._best(clique, objective, (p for points in guessed for p in points))
        if is_good or (best and self.search.has_timed_out):
            return best
        status, guess = self.search.minimise(system, objective)
        has_bound = self.hints is not None and np.isfinite(self.hints.eta[clique])
        if status in (Status.UNBOUNDED, Status.INACCURATE) and not has_bound:
            if line := self.search.half_line(system, objective):
                return _Found(_value_at(line.point, objective), *line)
            guess = guess or self.search.minimise(system, [])[1]
        searched = exact_points(system, guess) if guess else iter(())
        return self._best(clique, objective, searched, best)[0]

    def _best(
        self,
        clique: int,
        objective: Objective,
        points: Iterable[ExactPoint],
        best: _Found | None = None,
    ) -> tuple[_Found | None, bool]:
        """The best of the points, and whether it is near the clique's bound."""
        for point in points:
            found = _Found(_value_at(point, objective), point)
            if math.isfinite(found.value) and (best is None or found.value < best.value):
                best = found
                if self._is_near_bound(clique, found):
                    return best, True
        return best, False

    def _is_near_bound(self, clique: int, found: _Found) -> bool:
        """The clique's own share of the gap must be small beside its objective, and the whole gap
        beside its value. The second fails when a descendant's relaxation is not exact."""
        if self.hints is None:
            return False
        first, last = self._start[clique : clique + 2]
        eta, scale = float(self.hints.eta[clique]), float(self.hints.scale[clique])
        gap = own = found.value - eta
        for slot, y in zip(range(first, last), found.point.floats(), strict=True):
            if values := self._children.get(slot):
                own -= (math.fsum(values) - self.hints.diagonal[slot]) * y * y
        tolerance = self.settings.tolerance
        allowed = min(POINT_SHARE * tolerance * scale, NOTICEABLE * self.hints.allowance[clique])
        return bool(own <= allowed and gap <= tolerance * max(abs(eta), scale))

    def _reaches_ray(self, clique: int, point: ExactPoint) -> bool:
        first = self._start[clique]
        return any(u > 0 and first + i in self._wanted for i, u in enumerate(point.numerators))

    def _at_zero(self, clique: int, system: System, objective: Objective) -> int | None:
        """Record a half-line on which the anchor is 0, as a group on the constant."""
        if self.hints and np.isfinite(self.hints.eta[clique]):
            return None
        rows = [row._replace(terms=[t for t in row.terms if t[0]]) for row in system.constraints]
        for row, old in zip(rows, system.constraints, strict=True):
            if not row.terms:
                # A linear row keeps its other terms.
                row.terms.extend(term for term in old.terms if term[1])
        system = system._replace(
            constraints=[row for row in rows if row.terms],
            pairs=[pair for pair in system.pairs if pair[0]],
        )
        objective = [term for term in objective if term[0]]
        line: HalfLine | None = self.search.half_line(system, objective)
        if line is None:
            return None
        self._found[clique] = _Found(_value_at(line.point, objective), *line)
        return clique

    def _live_cliques(self, loose: int | None) -> Iterator[int]:
        """From the top down, the cliques whose anchor is positive."""
        positive = {self._start[-1]}
        for clique in reversed(range(self.layout.count)):
            if clique == loose or (self._parent[clique] in positive and clique in self._found):
                first, numerators = self._start[clique], self._found[clique].point.numerators
                positive.update(first + i for i, u in enumerate(numerators) if u > 0)
                yield clique

    def _assembled(self, loose: int | None) -> Upper:
        layout, cliques = self.layout, list(self._live_cliques(loose))
        found = [self._found[clique] for clique in cliques]
        moving = next((group for group, each in enumerate(found) if each.ray), None)
        entries = [
            (self._start[clique] + i, group, i in each.point.roots, u, ray)
            for group, (clique, each) in enumerate(zip(cliques, found, strict=True))
            for i, u in enumerate(each.point.numerators)
            for ray in [each.ray[i] if each.ray and group == moving else 0]
            if i and (u or ray) and not self._is_slack[self._start[clique] + i]
        ]
        slot, group, root, numerator, ray = zip(*entries, strict=True) if entries else [()] * 5
        anchor = layout.vertex[layout.anchors[cliques]] * (np.array(cliques) != loose)
        value = np.array([each.value for each in found])
        arrays = {
            "group.anchor": anchor.astype(np.int32),
            "group.value": value,
            **integer_arrays("group.denominator", (each.point.numerators[0] for each in found)),
            "point.i": layout.vertex[list(slot)].astype(np.int32),
            "point.group": np.array(group, dtype=np.int32),
            "point.root": np.array(root, dtype=bool),
            **integer_arrays("point.numerator", numerator),
        }
        if moving is not None:
            return Upper(-np.inf, arrays | integer_arrays("point.ray", ray))
        return Upper(rounded_sum(layout.constraints.objective, value[anchor == 0], np.inf), arrays)


def _value_at(point: ExactPoint, objective: Objective) -> float:
    """At least the objective at the point."""
    try:
        y = point.floats()
        terms = [c * y[i] * y[j] for i, j, c in objective]
        return math.fsum([*terms, TERM_ROUNDING * sum(map(abs, terms))])
    except (OverflowError, ValueError):
        return math.inf
