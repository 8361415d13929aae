"""Branch and bound by SCIP, in rounds: each good point narrows the box, and so the next scaling."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from blockclique.arrays import Floats
from blockclique.solvers.backends.conic import Request
from blockclique.solvers.backends.scip import ScipAnswer, run_scip
from blockclique.solvers.qop.search.clock import Clock
from blockclique.solvers.qop.search.evidence import HORIZON, UNPROVED, Evidence, SearchResult
from blockclique.solvers.qop.search.incumbent import BOXED_WORK, OPEN_WORK
from blockclique.solvers.qop.search.infeasibility import split_cases
from blockclique.solvers.qop.search.model import selected
from blockclique.solvers.qop.search.scaling import (
    FAR,
    MAGNIFICATIONS,
    TOLERANCES,
    WIDE,
    ScaledModel,
    Tolerances,
    scale,
)
from blockclique.solvers.qop.search.tableau import Allowance
from blockclique.solvers.qop.search.tightening import tightened
from blockclique.solvers.result import Status
from blockclique.solvers.run import Run

# A trial run mainly looks for points. It gets this many nodes, and this share of the time.
TRIAL_NODES, TRIAL_SHARE = 50, 0.2
# On an unbounded set the search need not end, so without a time limit it gets this many nodes.
OPEN_NODES = 20_000
# A round that can only add digits gets this many nodes, or this many times those of the last.
REPEAT_NODES, REPEAT_FACTOR = 10_000, 10
# One for each scaling and magnification, and one for a box that a better point has narrowed.
ROUNDS = 5
# Of the allowed gap, SCIP's own gap may take this share, and so may the charge for its tolerances.
SHARE = 0.25
# Rays are sought in boxes of this many natural sizes.
FAR_BOXES = (WIDE, 4 * HORIZON)

TOLERANCE_NAMES = ("numerics/feastol", "numerics/dualfeastol", "numerics/epsilon")
NOT_RUN = ScipAnswer(Status.INACCURATE, "")
LIMITS = (Status.TIME_LIMIT, Status.MEMORY_LIMIT)


class BranchAndBound:
    """Adds SCIP's points and bounds to the evidence until they meet.

    Args:
        evidence: What is known so far. It holds the model, through its incumbent.
        run: The settings, and the record of SCIP's status.
        options: SCIP's own settings. They take precedence, and their tolerances are charged.
    """

    def __init__(self, evidence: Evidence, run: Run, options: Mapping[str, Any] | None) -> None:
        self.evidence, self.incumbent = evidence, evidence.incumbent
        self.run, self.options, self.answer = run, dict(options or {}), NOT_RUN
        given = zip(map(self.options.get, TOLERANCE_NAMES), TOLERANCES, strict=True)
        self.tolerances = Tolerances(
            *(own if isinstance(own, float) and own > 0 else usual for own, usual in given)
        )
        self._tried: set[tuple[bytes, float]] = set()
        self._looked_around: Floats | None = None
        self._has_split = False
        self._found_empty = 0

    def result(self, clock: Clock) -> SearchResult:
        """Search until the evidence is an answer, the rounds are used up, or time ends."""
        self._search(clock)
        answer, evidence = self.answer, self.evidence
        if answer is not NOT_RUN:
            self.run.record("scip", answer.word, answer.claim)
        if self._found_empty > 1 and self.incumbent.x is None and evidence.proved < np.inf:
            return SearchResult(Status.INFEASIBLE, np.inf, np.inf, None, UNPROVED)
        if answer.claim in LIMITS:
            return evidence.result(answer.claim, f"SCIP stopped with {answer.word!r}")
        if clock.expired():
            return evidence.result(Status.TIME_LIMIT, "the time limit was reached")
        status = Status.ERROR if answer.claim is Status.ERROR else Status.INACCURATE
        return evidence.result(status, f"SCIP said {answer.word!r}, {self._objection()}")

    def trial(self, clock: Clock, nodes: int = TRIAL_NODES) -> None:
        """A short run in the variables' natural sizes, which may settle an easy model."""
        incumbent = self.incumbent
        scaled = scale(incumbent.model, incumbent.sizes, 1.0, self.tolerances)
        self._round(scaled, clock.share(TRIAL_SHARE), nodes)
        if incumbent.x is None and not self.is_over():
            # In a very wide box SCIP may find nothing, and only a point can narrow the box.
            incumbent.offer(np.zeros(len(scaled.unit)), OPEN_WORK)

    def is_over(self, boxed_only: bool = True) -> bool:
        """Whether the evidence is an answer, with a margin."""
        if self.incumbent.x is None:
            return self.evidence.proved == np.inf or self._found_empty > 1
        margin = 2 * SHARE / self.run.sharpen
        return self.incumbent.is_unbounded or self.evidence.meets(margin, boxed_only)

    def _search(self, clock: Clock) -> None:
        incumbent, most_nodes = self.incumbent, 0
        if self.is_over() or clock.expired():
            return
        if self.answer is NOT_RUN and not scale(incumbent.model, incumbent.sizes).is_boxed:
            self.trial(clock)
        for _ in range(ROUNDS):
            if self.is_over() or clock.expired():
                return
            scaled = self._next_model(clock)
            if scaled is None or not scaled.is_boxed:
                before = incumbent.value
                self._look_far(clock)
                if self.is_over(boxed_only=False) or clock.expired():
                    return
                scaled = self._next_model(clock) if incumbent.value < before else scaled
            if scaled is None:
                return
            self._tried.add((scaled.unit.tobytes(), scaled.magnification))
            is_open = np.isinf(scaled.model.upper - scaled.model.lower).any()
            nodes = OPEN_NODES if is_open and self.run.deadline is None else -1
            self._round(scaled, clock, most_nodes or nodes)
            if not (scaled.is_boxed or clock.expired()):
                # The round may have found a point beyond where the last look went.
                self._look_far(clock)
            answer = self.answer
            if answer.claim in LIMITS or answer.word in ("nodelimit", "totalnodelimit"):
                return
            if answer.x is not None and self._leaves_room(scaled):
                most_nodes = max(REPEAT_NODES, REPEAT_FACTOR * answer.nodes)

    def _leaves_room(self, scaled: ScaledModel) -> bool:
        gap = self.evidence.accuracy.gap(self.incumbent)
        return scaled.charge <= SHARE * gap / self.run.sharpen

    def _sizes(self, around_point: bool) -> Floats:
        """The natural sizes, raised where a bound, or else the best point, lies far beyond them."""
        incumbent, model = self.incumbent, self.incumbent.model
        sizes = np.maximum(incumbent.sizes, np.abs(np.clip(0.0, model.lower, model.upper)))
        if incumbent.x is None or not around_point or (abs(incumbent.x) <= HORIZON * sizes).all():
            return sizes
        return np.maximum(sizes, np.abs(incumbent.x))

    def _next_model(self, clock: Clock) -> ScaledModel | None:
        """The first new scaling, in the order of trust, whose charge leaves room for an answer."""
        incumbent, accuracy = self.incumbent, self.evidence.accuracy
        box, is_checked = incumbent.model, incumbent.minimum is not None
        if incumbent.x is not None:
            # The box keeps worse points too, so that the objective varies in it by its own size.
            cutoff = incumbent.value + accuracy.gap(incumbent) / accuracy.tolerance
            box = tightened(box, clock, cutoff) or box
        is_finite = np.isfinite(box.upper - box.lower).all()
        choices = [None, self._sizes(True)] if is_finite else [self._sizes(True)]
        weak = []
        for sizes in choices[:: -1 if incumbent.x is None else 1]:
            for magnification in MAGNIFICATIONS:
                scaled = scale(box, sizes, magnification, self.tolerances)
                # A claim of infeasibility is repeated on the same model, without presolving.
                is_repeat = self._found_empty == 1 and incumbent.x is None
                if (scaled.unit.tobytes(), magnification) in self._tried and not is_repeat:
                    continue
                if incumbent.x is None:
                    return scaled
                if scaled.is_boxed or scaled.is_coarse or is_checked:
                    if self._leaves_room(scaled):
                        return scaled
                    weak.append(scaled)
        # No answer is in reach, but one round may still give a bound, or a better point.
        is_first = len(self._tried) < len(MAGNIFICATIONS)
        return min(weak, key=lambda scaled: scaled.charge, default=None) if is_first else None

    def _round(self, scaled: ScaledModel, clock: Clock, nodes: int) -> None:
        incumbent = self.incumbent
        answer = self.answer = self._ask(scaled, clock, nodes)
        if answer.word not in ("unbounded", "inforunbd"):
            self.evidence.add(scaled, answer.bound)
        elif answer.x is None and incumbent.x is None:
            # Without its objective the model is feasible or not. A ray is then ours to find.
            terms = selected(scaled.model.terms, scaled.model.terms.row < scaled.model.rows)
            scaled = scaled._replace(model=scaled.model._replace(terms=terms))
            answer = self._ask(scaled, clock, nodes)
        work = BOXED_WORK if scaled.is_boxed else OPEN_WORK
        if answer.x is not None:
            incumbent.offer(scaled.original(answer.x), work)
        if incumbent.x is not None or not answer.claim.definite:
            return
        if not self._has_split:
            self._has_split = True
            is_infeasible, x = split_cases(incumbent.model, Allowance(OPEN_WORK, incumbent.clock))
            if is_infeasible:
                self.evidence.proved = np.inf
            elif x is not None:
                incumbent.offer(x, work)
        # Linear rows alone have a short proof, so SCIP's word is not enough for them.
        model = incumbent.model
        is_hard = model.binary.any() or len(model.pairs) or len(model.constraint_products().row)
        if answer.claim is Status.INFEASIBLE and is_hard and (scaled.is_boxed or scaled.is_coarse):
            self._found_empty += 1

    def _look_far(self, clock: Clock) -> None:
        """SCIP can miss a ray or a far optimum, and gives no witness when it finds one."""
        incumbent = self.incumbent
        if incumbent.minimum is not None:
            return
        if self._looked_around is None:
            incumbent.descend_from_afar()
            self._look_around(self._sizes(False), clock)
        if not self._is_within_view():
            self._look_around(self._sizes(True), clock)
        self.evidence.has_looked_far = self._is_within_view() and not clock.expired()

    def _is_within_view(self) -> bool:
        x, seen = self.incumbent.x, self._looked_around
        return x is None or (seen is not None and bool((np.abs(x) <= HORIZON * seen).all()))

    def _look_around(self, sizes: Floats, clock: Clock) -> None:
        """Short runs in growing boxes, each of whose points is followed outward from the last."""
        incumbent, model = self.incumbent, self.incumbent.model
        self._looked_around, near = sizes, np.clip(0.0, model.lower, model.upper)
        for reach in FAR_BOXES if np.isinf(model.upper - model.lower).any() else ():
            if incumbent.is_unbounded or clock.expired():
                return
            lower = np.maximum(model.lower, -reach * sizes)
            upper = np.minimum(model.upper, reach * sizes)
            scaled = scale(model._replace(lower=lower, upper=upper), sizes)
            z = self._ask(scaled, clock.share(TRIAL_SHARE), TRIAL_NODES, is_warm=False).x
            far = None if z is None else incumbent.offer(scaled.original(z), OPEN_WORK)
            if far is not None:
                if (np.abs(far) > reach / 2 * sizes).any():
                    incumbent.follow(near, far)
                near = far

    def _ask(
        self, scaled: ScaledModel, clock: Clock, nodes: int, is_warm: bool = True
    ) -> ScipAnswer:
        """SCIP's answer on a scaled model. Its bound leaves out the offset."""
        run, accuracy, x = self.run, self.evidence.accuracy, self.incumbent.x
        share = SHARE / run.sharpen / np.sqrt(scaled.magnification)
        least_gap = share * min(accuracy.tolerance * accuracy.floor, accuracy.relative_tolerance)
        problem, unit = scaled.problem(), scaled.value_unit
        # SCIP's relative gap needs the offset, but a huge one would swallow its digits.
        problem.constant = float(np.clip(scaled.offset / unit, -FAR, FAR))
        tolerance = min(accuracy.tolerance, accuracy.relative_tolerance)
        options = {
            **dict(zip(TOLERANCE_NAMES, self.tolerances, strict=True)),
            "limits/gap": share * tolerance,
            "limits/absgap": min(max(least_gap, SHARE * scaled.charge) / unit, FAR),
            "limits/totalnodes": nodes,
        }
        if run.memory_limit is not None:
            options["limits/memory"] = run.memory_limit / 2**20
        if self._found_empty and x is None:
            options["presolving/maxrounds"] = 0
        if (problem.lower[problem.pairs] < 0).any():
            # On such pairs these cuts are not valid in SCIP 10: they can cut off the optimum.
            options["constraints/SOS1/sepafreq"] = -1
        if np.isfinite(proved := self.evidence.proved):
            enough = (proved + least_gap - scaled.offset) / unit + problem.constant
            options["limits/primal"] = float(np.clip(enough, -(FAR**2), FAR**2))
        request = Request(tolerance, clock.left(), options | self.options)
        start = scaled.scaled(x) if is_warm and x is not None else None
        # The charge is for values that SCIP takes for zero. Its cuts are coarser by this ratio.
        resolution = scaled.charge * self.tolerances.feasibility / self.tolerances.zero
        answer = run_scip(problem, request, start, min(resolution / unit, FAR))
        return answer._replace(bound=answer.bound - problem.constant)

    def _objection(self) -> str:
        incumbent, claim, bound = self.incumbent, self.answer.claim, self.evidence.bound()
        if claim is Status.UNBOUNDED or self.answer.word == "inforunbd":
            return "but no ray or curve confirms it"
        if not claim.definite:
            return "and no optimum"
        if claim is Status.INFEASIBLE:
            return "which is unproved" if incumbent.x is None else "but there is a feasible point"
        if incumbent.x is None:
            return "but no feasible point lies near its own"
        if bound == -np.inf:
            return "but the data is too fine for its tolerances, so its bound cannot be believed"
        return f"but its bound is {incumbent.value - bound:.1e} from the best point"
