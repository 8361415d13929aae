"""Points and rays of one clique that the relaxation does not give, from the method `exact`."""

from collections.abc import Iterator
from fractions import Fraction
from math import lcm
from typing import NamedTuple

import numpy as np
from scipy import sparse

from blockclique.problem import Problem
from blockclique.solvers.api import solve
from blockclique.solvers.proof.rounding import Constraint, ExactPoint, System, Term, exact_points
from blockclique.solvers.proof.sweep import Settings
from blockclique.solvers.result import Status

Objective = list[tuple[int, int, float]]
# The start of a half-line is sought within this multiple of the variables' sizes.
FARTHEST_START = 1e4
# The first solves after an install spend their time compiling, and so are given it again.
SECOND_CHANCES = 2


class HalfLine(NamedTuple):
    """A point, and numerators over the same denominator for the ray."""

    point: ExactPoint
    ray: list[int]


class Search:
    """Runs `exact` on cliques, until one of them takes all of its time.

    Args:
        settings: The time limit, and the time for each search.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings, self.has_timed_out, self._chances = settings, False, SECOND_CHANCES

    def minimise(self, system: System, objective: Objective) -> tuple[Status, list[float] | None]:
        """What `exact` says of a clique at anchor 1, and its point by slot."""
        settings = self.settings
        seconds = min(settings.search_time, settings.seconds_left() or np.inf)
        if seconds <= 0:
            return Status.TIME_LIMIT, None
        if not np.isfinite([c for _, _, c in objective]).all():
            return Status.ERROR, None
        problem, slots = _as_problem(system, objective)
        y = np.zeros(len(system.signed))
        y[0] = 1.0
        if not len(slots):
            return Status.OPTIMAL, y.tolist()
        tolerance = min(settings.tolerance, 1e-6)
        result = solve(problem, "exact", tolerance=tolerance, time_limit=seconds, workers=1)
        if result.status is Status.TIME_LIMIT and result.x is None and self._chances:
            self._chances -= 1
            return self.minimise(system, objective)
        self.has_timed_out |= result.status is Status.TIME_LIMIT
        if result.x is None:
            return result.status, None
        y[slots] = result.x
        return result.status, y.tolist()

    def points(self, system: System, objective: Objective) -> Iterator[ExactPoint]:
        """Exactly feasible points near the minimiser."""
        if (guess := self.minimise(system, objective)[1]) is not None:
            yield from exact_points(system, guess)

    def half_line(self, system: System, objective: Objective) -> HalfLine | None:
        """A feasible half-line on which the objective falls without end.

        The start p and the ray d are one point of a larger system, which asks for the right signs
        of the coefficients of 1, t and t^2 in each constraint. First the curvature d'Qd is
        minimised. Then the slope p'Qd is, where Qd = 0, and at last where d'Qd <= 0.
        """
        order, exact = len(system.signed), _whole(objective)
        slope, curvature = _along(exact, order)
        columns: dict[int, list[Term]] = {}
        for i, j, c in curvature:
            columns.setdefault(i, []).append((0, j, c))
            columns.setdefault(j, []).append((0, i, c))
        flat = [Constraint(_merged(terms), True) for terms in columns.values()]
        near = [
            _limit(i, s, FARTHEST_START * system.size[i]) for i in range(1, order) for s in (1, -1)
        ]
        for goal, more in (
            (curvature, []),
            ([term for term in slope if term[0] == 0], flat),
            (slope, [*near, Constraint(_negated(curvature), False)]),
        ):
            if not goal:
                continue
            doubled, largest = _doubled(system, more), max(abs(c) for _, _, c in goal)
            for point in self.points(doubled, [(i, j, c / largest) for i, j, c in goal]):
                falls = point.least(_negated(curvature)) or point.least(_negated(slope))
                if falls > 0 and max(point.roots, default=0) < order:
                    start, ray = point.numerators[:order], [0, *point.numerators[order:]]
                    # One step along, whatever rises is positive, and so can be an anchor.
                    step = [a + b for a, b in zip(start, ray, strict=True)]
                    return HalfLine(ExactPoint(start if point.roots else step, point.roots), ray)
        return None


def _as_problem(system: System, objective: Objective) -> tuple[Problem, list[int]]:
    """The clique in floating point, over the slots that occur in it."""
    rows = [
        [(i, j, c / largest) for i, j, c in terms]
        for terms, _ in system.constraints
        for largest in [max((abs(c) for _, _, c in terms), default=1)]
    ]
    listed = [(k, *term) for k, terms in enumerate([objective, *rows]) for term in terms]
    table = np.array(listed, dtype=float).reshape(-1, 4)
    (owner, i, j), value = table[:, :3].T.astype(int), table[:, 3]
    pairs = np.array(system.pairs, dtype=int).reshape(-1, 2)
    slots = np.unique(np.concatenate([[0], i, j, pairs.ravel(), system.binaries])).astype(int)
    (i, j), n = np.searchsorted(slots, np.array([i, j])), len(slots)
    is_linear, in_objective = i == 0, (i > 0) & (owner == 0)
    in_row = (i > 0) & (owner > 0)
    linear = sparse.csr_array(
        (value[is_linear], (owner[is_linear], j[is_linear])), (len(rows) + 1, n)
    )
    Q = sparse.csr_array((value[in_objective], (i[in_objective], j[in_objective])), (n, n))
    side = -linear[1:, [0]].toarray().ravel()
    problem = Problem(
        Q[1:, 1:],
        linear[[0], 1:].toarray().ravel(),
        A=linear[1:, 1:],
        row_lower=side,
        row_upper=np.where([row.is_equality for row in system.constraints], side, np.inf),
        terms=(owner[in_row] - 1, i[in_row] - 1, j[in_row] - 1, value[in_row]),
        pairs=np.searchsorted(slots, pairs) - 1,
        lower=np.where(np.array(system.signed)[slots[1:]], 0.0, -np.inf),
        binary=np.searchsorted(slots, np.array(system.binaries, dtype=int)) - 1,
    )
    return problem, slots[1:].tolist()


def _whole(objective: Objective) -> list[Term]:
    unit = lcm(*(Fraction(c).denominator for _, _, c in objective))
    return _merged([(i, j, int(Fraction(c) * unit)) for i, j, c in objective])


def _merged(terms: list[Term]) -> list[Term]:
    total: dict[tuple[int, int], int] = {}
    for i, j, c in terms:
        total[i, j] = total.get((i, j), 0) + c
    return [(i, j, c) for (i, j), c in total.items() if c]


def _negated(terms: list[Term]) -> list[Term]:
    return [(i, j, -c) for i, j, c in terms]


def _along(terms: list[Term], order: int) -> tuple[list[Term], list[Term]]:
    """The coefficients of t and t^2 at `p + t d`. The ray's slot i is `order - 1 + i`."""
    slope = [(a, order - 1 + b, c) for i, j, c in terms for a, b in ((i, j), (j, i)) if b]
    return _merged(slope), [(order - 1 + i, order - 1 + j, c) for i, j, c in terms if i]


def _limit(slot: int, sign: int, size: float) -> Constraint:
    top, bottom = size.as_integer_ratio()
    return Constraint([(0, 0, top), (0, slot, -sign * bottom)], False)


def _doubled(system: System, more: list[Constraint]) -> System:
    order = len(system.signed)
    constraints, pairs = [*system.constraints, *more], list(system.pairs)
    for terms, is_equality in system.constraints:
        constraints += [Constraint(part, is_equality) for part in _along(terms, order)]
    for i, j in system.pairs:
        pairs += [(i, order - 1 + j), (j, order - 1 + i), (order - 1 + i, order - 1 + j)]
    for i in range(1, order):
        signs = (1,) if system.signed[i] else (1, -1)
        constraints += [_limit(order - 1 + i, sign, system.size[i]) for sign in signs]
    return System(
        [*system.signed, *system.signed[1:]],
        [*system.size, *system.size[1:]],
        [row for row in constraints if row.terms],
        pairs,
        system.binaries,
    )
