"""The two searches: SCIP alone on a whole problem, and bound, round and branch on a hard clique."""

from collections.abc import Callable, Iterator

import numpy as np

from blockclique.arrays import Floats
from blockclique.form import Form
from blockclique.problem import Problem
from blockclique.solvers.backends.conic import Request
from blockclique.solvers.backends.scip import run_scip
from blockclique.solvers.checks.tolerances import EPSILON, objective_floor
from blockclique.solvers.qop.search.branching import SHARE, TRIAL_SHARE, BranchAndBound
from blockclique.solvers.qop.search.clock import Clock
from blockclique.solvers.qop.search.evidence import Accuracy, Evidence, SearchResult
from blockclique.solvers.qop.search.incumbent import Incumbent
from blockclique.solvers.qop.search.local import LocalSearch
from blockclique.solvers.qop.search.model import ROUNDING, Model
from blockclique.solvers.qop.search.natural import NaturalForm, natural_form
from blockclique.solvers.qop.search.tightening import interval_bound, tightened
from blockclique.solvers.result import Status
from blockclique.solvers.run import Run

Relaxation = Callable[[Form, float | None, float], tuple[float, Floats | None]]
"""From a form, a deadline and a bound that would be enough, to a lower bound and its matrix."""

# Seconds past the time limit in which SCIP's last point may still be made feasible.
GRACE = 0.4
# Of the time that is left, the shares of the relaxation and of each local search.
RELAXATION_SHARE, LOCAL_SHARE = 0.6, 0.25
# Above this order a relaxation costs more than this many nodes of SCIP, which then go first.
DEAR_ORDER, DEAR_NODES = 200, 1_000
# Above this one it takes hours.
LARGEST_RELAXED = 1_500
# Starts for the local search: before the relaxation, from its matrix, and if a gap is left.
FIRST_STARTS, ROUNDED_STARTS = 2, 8
# The last local search takes this many steps for each square of a variable count, up to a limit.
# That is a small part of what SCIP will take after it.
STEPS_PER_SQUARE, MOST_STEPS = 0.5, 20_000
# Where values are whole multiples of a step, a bound is rounded up to the next. It is enough if it
# passes the multiple below the incumbent by this share of a step.
STEP_MARGIN = 0.01

INFEASIBLE = SearchResult(Status.INFEASIBLE, np.inf, np.inf)


def search_problem(problem: Problem, run: Run) -> SearchResult:
    """Branch and bound by SCIP. No other method gives a bound.

    Args:
        problem: Any problem. A maximisation is negated.
        run: The tolerances and limits. Its options are SCIP's.

    Returns:
        The status, the best point, and a bound that holds, as for a minimisation.
    """
    clock, evidence = _begin(problem, run)
    if evidence is not None:
        return BranchAndBound(evidence, run, run.options).result(clock)
    # The bounds alone prove it, but the record is to hold SCIP's own opinion too.
    options = {"limits/totalnodes": 1, **(run.options or {})}
    answer = run_scip(problem, Request(time_limit=clock.share(TRIAL_SHARE).left(), options=options))
    run.record("scip", answer.word, answer.claim)
    return INFEASIBLE


def search_clique(
    form: Form, origin: Floats, run: Run, relaxation: Relaxation | None = None, reserve: float = 0.0
) -> SearchResult:
    """Minimise one clique: by its DNN bound and a local search, and by SCIP if they do not meet.

    Args:
        form: The clique, whose anchor is held at 1.
        origin: By vertex, the shift that the standard form took out.
        run: The tolerances and limits, and the record of what ran.
        relaxation: What gives the DNN bound.
        reserve: Seconds before the run's deadline that are to be left for other cliques.

    Returns:
        The status, the best point by vertex, and the better of the two bounds.
    """
    natural = natural_form(form, origin)
    clock, evidence = _begin(natural.problem, run, reserve)
    if evidence is None:
        run.record("propagation", "infeasible", Status.INFEASIBLE)
        return INFEASIBLE
    found = _HardClique(natural, evidence, run, clock).search(form, relaxation)
    value, bound = found.value + natural.constant, found.bound + natural.constant
    if found.x is None:
        return found._replace(value=value, bound=bound)
    y = natural.form_point(found.x)
    # Undoing a shift rounds the objective's coefficients, and adding its constant rounds the sum.
    (i, j, cost), size = form.objective, y + np.abs(origin)
    bound -= 4 * EPSILON * float(np.abs(cost) @ (size[i] * size[j])) * bool(origin.any())
    return found._replace(value=value, bound=bound, x=y)


class _HardClique:
    """The steps of `search_clique`. Each is skipped once the bound and the point have met."""

    def __init__(self, natural: NaturalForm, evidence: Evidence, run: Run, clock: Clock) -> None:
        self.natural, self.evidence, self.run, self.clock = natural, evidence, run, clock
        self.incumbent, self.scip = evidence.incumbent, BranchAndBound(evidence, run, None)
        self.local = LocalSearch(self.incumbent) if LocalSearch.fits(self.incumbent) else None

    def search(self, form: Form, relaxation: Relaxation | None) -> SearchResult:
        n, samples = self.natural.problem.variables, None
        self.evidence.proved = interval_bound(self.incumbent.model)
        self._search_locally(None, FIRST_STARTS, n)
        if form.order > DEAR_ORDER and self._is_open():
            self.scip.trial(self.clock, DEAR_NODES)
        if relaxation and form.order <= LARGEST_RELAXED and self._is_open():
            X = self._relax(form, relaxation)
            if X is not None and np.isfinite(X).all():
                samples = _samples(self.natural, X)
                self._search_locally(samples, ROUNDED_STARTS, 0)
        self._search_locally(samples, n, min(int(STEPS_PER_SQUARE * n * n), MOST_STEPS))
        return self.scip.result(self.clock)

    def _is_open(self) -> bool:
        return not (self.scip.is_over() or self.clock.expired())

    def _search_locally(self, starts: Iterator[Floats] | None, count: int, steps: int) -> None:
        incumbent, before = self.incumbent, self.incumbent.value
        if self.local and self._is_open():
            self.local.run(starts, count, steps, self.scip.is_over, self.clock.share(LOCAL_SHARE))
        if incumbent.value < before or incumbent.is_unbounded:
            self.run.record("local search", "feasible", Status.OPTIMAL)
        if incumbent.minimum is not None:
            self.evidence.proved = incumbent.minimum

    def _relax(self, form: Form, relaxation: Relaxation) -> Floats | None:
        run, incumbent, constant = self.run, self.incumbent, self.natural.constant
        deadline = None if run.deadline is None else self.clock.share(RELAXATION_SHARE).deadline
        step, gap = _objective_step(incumbent.model), self.evidence.accuracy.gap(incumbent)
        enough = incumbent.value - max(SHARE * gap / run.sharpen, (1 - STEP_MARGIN) * step)
        bound, X = relaxation(form, deadline, enough + constant)
        bound -= constant + 4 * EPSILON * abs(constant)
        if step and np.isfinite(bound):
            bound = step * float(np.ceil(bound / step - ROUNDING * abs(bound / step)))
        self.evidence.proved = max(self.evidence.proved, bound)
        return X


def _begin(problem: Problem, run: Run, reserve: float = 0.0) -> tuple[Clock, Evidence | None]:
    """The clock, and evidence that is still empty. None if the bounds contradict each other."""
    clock = Clock(np.inf if run.deadline is None else run.deadline)
    if reserve:
        # The search before this one may have run over, and so may this one.
        clock = max(Clock(clock.deadline - reserve - GRACE), clock.share(LOCAL_SHARE))
    model = tightened(Model.of(problem), clock.share(TRIAL_SHARE))
    if model is None:
        return clock, None
    accuracy = Accuracy(run.tolerance, objective_floor(problem), run.relative_tolerance)
    return clock, Evidence(Incumbent(model, Clock(clock.deadline + GRACE)), accuracy)


def _objective_step(model: Model) -> float:
    """A number of which every feasible value is a whole multiple, or 0."""
    row, i, j, value = model.terms
    is_whole, on = np.append(model.binary, True), row == model.rows
    if not on.any() or not (is_whole[i[on]] & is_whole[j[on]]).all():
        return 0.0
    unit = np.exp2(np.ceil(np.log2(EPSILON * np.abs(value[on]).sum())))
    multiples = value[on] / unit
    return 0.0 if (multiples % 1).any() else float(unit * np.gcd.reduce(multiples.astype(np.int64)))


def _samples(natural: NaturalForm, X: Floats) -> Iterator[Floats]:
    """Points to round, from X taken as the moments of a distribution of optimal points.

    First its mean. Then, in turn, a normal sample, which meets the linear equations, and the mean
    weighted by one variable, which picks among the optima that X mixes.
    """
    rng, mean = np.random.default_rng(0), X[0]
    yield natural.to_problem @ mean
    variances, axes = np.linalg.eigh(X - np.outer(mean, mean))
    root = axes * np.sqrt(np.maximum(variances, 0.0))
    weights = np.divide(mean**2, X.diagonal(), out=0 * mean, where=X.diagonal() > 0) * (mean > 0)
    while True:
        yield natural.to_problem @ (mean + root @ rng.standard_normal(len(mean)))
        if weights.any():
            k = rng.choice(len(mean), p=weights / weights.sum())
            yield natural.to_problem @ (X[k] / mean[k])
