"""`prove`: a bracket on a problem's optimum, with a certificate that anyone can check."""

import numbers
import time
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from blockclique.arrays import Floats
from blockclique.errors import InputError
from blockclique.instance import Instance
from blockclique.problem import Problem
from blockclique.proof.checker import MOST_LEMMAS, VERSION, monomial_limit
from blockclique.proof.model import ExactModel
from blockclique.proof.point import Point
from blockclique.proof.tables import Refused, Tables
from blockclique.solvers.api import count_workers
from blockclique.solvers.backends import get_backend
from blockclique.solvers.proof.bound import Bound, lower_bound
from blockclique.solvers.proof.constraints import Constraints, choose_origin
from blockclique.solvers.proof.identity import Arrays
from blockclique.solvers.proof.layout import Layout
from blockclique.solvers.proof.lemmas import Lemma, linear_lemma, refutation, sign_lemma
from blockclique.solvers.proof.point import PointSweep, Upper
from blockclique.solvers.proof.sweep import Settings
from blockclique.solvers.result import Stop

# Half of the lemmas that a certificate may hold. The rest is kept for infeasible cliques.
MOST_SIGN_LEMMAS = MOST_LEMMAS // 2
# Up to this many vertices, a problem without a point or a half-line is worth another try.
SMALL_PROBLEM = 100
# The rounding of a point's coordinate, as a share of the bound that it is on.
ON_BOUND = 2.0**-48


def prove(
    problem: Problem,
    tolerance: float = 1e-6,
    *,
    solver: str | None = None,
    time_limit: float | None = None,
    search_time: float = 10.0,
    workers: int | None = None,
    x: Any = None,
) -> Instance:
    """Prove a bracket on the optimum of a problem, or that it is infeasible or unbounded.

    One side comes from the duals of each clique's DNN relaxation, and the other from an exactly
    feasible point. Both have passed the exact checker, and both hold for the DNN value too. So the
    bracket is no narrower than the relaxation's gap.

    Args:
        problem: The problem, whose doubles are taken as exact.
        tolerance: The relative width to aim for.
        solver: The conic back end. By default it is chosen by the order of each clique.
        time_limit: Seconds after which no solver is started. The exact check comes on top.
        search_time: Seconds that `exact` may spend on a clique for which the relaxation gives no
            good point. With 0 it is never run.
        workers: Threads for independent cliques; by default, one for each core, and at most 8.
        x: A nearly feasible point to make exact, such as the best that is known.

    Returns:
        An instance with `bracket = (low, high)` in the problem's own sense, and its certificate.
        A side that could not be proved is infinite, and `parameters["proof"]["notes"]` says why.
        Where the sides meet, as they do for an infeasible or unbounded problem, `optimum` is set.

    Raises:
        InputError: An argument is not valid, or the solver cannot run here.
    """
    _check(problem, tolerance, solver, time_limit, search_time)
    deadline = None if time_limit in (None, np.inf) else time.perf_counter() + time_limit
    settings = Settings(
        float(tolerance), solver, deadline, float(search_time), count_workers(workers)
    )
    start = None if x is None else _point(problem, x)
    with np.errstate(all="ignore"), threadpool_limits(1, user_api="blas"):
        proof = _attempt(ExactModel(problem, choose_origin(problem)), settings, start)
        if not settings.is_late() and (centred := _centred(proof, settings)):
            proof = min(proof, centred, key=_Proof.rank)
    return _as_instance(proof, settings)


class _Proof(NamedTuple):
    constraints: Constraints
    """What the lemmas leave of the problem."""
    lemmas: list[Arrays]
    bound: Bound
    upper: Upper

    def rank(self) -> tuple[float, float, float]:
        """The narrower bracket comes first, and of two open ones the one with the better side."""
        low, high = self.bound.value, self.upper.value
        return (high - low if low < high else 0.0), -low, high


def _attempt(model: ExactModel, settings: Settings, x: Floats | None) -> _Proof:
    constraints, lemmas, bound = _lower_side(model, settings)
    upper = Upper(np.inf, {})
    if bound.value < np.inf:
        y = None if x is None else model.direction * np.append(1.0, x - model.origin)
        upper = _upper_side(constraints, bound, settings, y)
    # A solver takes a problem that is only just infeasible for a feasible one.
    is_open = upper.value == np.inf > bound.value and len(lemmas) < MOST_LEMMAS
    with suppress(MemoryError, OverflowError):
        if (
            is_open
            and not settings.is_late()
            and (last := linear_lemma(constraints))
            and last[1][0]
        ):
            lemmas, bound = [*lemmas, last[0]], Bound(np.inf, {})
    return _Proof(constraints, lemmas, bound, upper)


def _centred(proof: _Proof, settings: Settings) -> _Proof | None:
    """Another attempt, with the origin at the point, where a bound has lost too many digits.

    Measured from a far bound, the objective's terms cancel, and the margin must follow their size.
    """
    model, low, high = proof.constraints.model, proof.bound.value, proof.upper.value
    hints = proof.bound.hints
    if np.isfinite(high):
        if proof.bound.is_sharp or high - low <= settings.tolerance * abs(high):
            return None
        limit = monomial_limit(model.problem, proof.upper.arrays)
        x = Point(model, Tables(proof.upper.arrays), limit).approximately()
    elif high > low > -np.inf and hints and len(hints.first_row) <= SMALL_PROBLEM:
        # The terms of the constraints cancel too, which may be why there is no point.
        y = np.zeros(len(model.signed) + len(proof.constraints.slacks))
        y[hints.layout.vertex] = hints.first_row
        x = model.origin + (model.direction * y[: len(model.signed)])[1:]
        # A coordinate can be a square root only if it is measured from its parabola's vertex.
        row, i, j, _ = model.problem.terms
        x[i[(i == j) & (model.problem.row_lower == model.problem.row_upper)[row]]] = 0.0
    else:
        return None
    # A variable that is on its bound but for rounding keeps its sign.
    for bound in (model.lower, model.upper):
        x = np.where(np.isclose(x, bound, rtol=ON_BOUND, atol=0.0), bound, x)
    origin = np.where(Layout(proof.constraints).may_move() & np.isfinite(x), x, model.origin)
    if (origin == model.origin).all():
        return None
    return _attempt(ExactModel(model.problem, origin), settings, x if np.isfinite(high) else None)


def _as_instance(proof: _Proof, settings: Settings) -> Instance:
    (_, lemmas, bound, upper), model = proof, proof.constraints.model
    problem = model.problem
    arrays = {"version": np.array([VERSION]), "origin": model.origin} | bound.arrays | upper.arrays
    if bound.value > -np.inf:
        arrays["lemmas"] = np.array([len(lemmas)])
        for number, lemma in enumerate(lemmas):
            arrays |= {f"lemma.{number}.{key}": array for key, array in lemma.items()}
    low, high, names = bound.value + 0.0, upper.value + 0.0, ("lower", "upper")
    if problem.maximize:
        low, high, names = 0.0 - high, 0.0 - low, ("upper", "lower")
    missing = zip(names, (bound.value, upper.value), (bound.note, upper.note), strict=True)
    notes = [
        f"no {name} bound: {why}" for name, value, why in missing if low < high and np.isinf(value)
    ]
    if (
        bound.note
        and np.isfinite(bound.value)
        and high - low > settings.tolerance * max(1, abs(bound.value))
    ):
        notes.append(
            f"the {names[0]} bound is only that of the linear rows and signs: {bound.note}"
        )
    record = {"tolerance": settings.tolerance, "solvers": sorted(settings.used), "notes": notes}
    optimum = low if low == high else None
    return Instance(problem, optimum, None, None, arrays, {"proof": record}, (low, high))


def _lower_side(model: ExactModel, settings: Settings) -> tuple[Constraints, list[Arrays], Bound]:
    """The bound, after the lemmas that it needs, and what those leave of the problem."""
    constraints = Constraints.of(model, model.fixed)
    lemmas: list[Arrays] = []
    while not constraints.zero[0]:
        lemma: Lemma | None = sign_lemma(constraints) if len(lemmas) < MOST_SIGN_LEMMAS else None
        if lemma is None:
            bound = Bound(-np.inf, {})
            try:
                bound = lower_bound(constraints, settings)
                if bound.note and len(lemmas) < MOST_LEMMAS and not settings.is_late():
                    lemma = refutation(constraints, settings)
            except (Stop, MemoryError, OverflowError) as fault:
                bound = bound._replace(note=bound.note or _in_words(fault))
            if lemma is None:
                return constraints, lemmas, bound
        lemmas.append(lemma[0])
        constraints = Constraints.of(model, lemma[1])
    return constraints, lemmas, Bound(np.inf, {})


def _upper_side(
    constraints: Constraints, bound: Bound, settings: Settings, y: Floats | None
) -> Upper:
    try:
        layout = bound.hints.layout if bound.hints else Layout(constraints)
        sweep = PointSweep(layout, settings, bound.hints, y)
        upper = _checked(constraints.model, sweep.climb())
        if bound.value == -np.inf < upper.value and (layout.tree.anchor > 0).any():
            other = _checked(constraints.model, sweep.climb(rays_at_zero=True))
            upper = other if other.value < upper.value else upper
            if upper.value > -np.inf and len(layout.tree.members) <= SMALL_PROBLEM:
                # A half-line with no curvature is lost when a child's value is rounded up.
                whole = PointSweep(Layout(constraints, as_one=True), settings, None, y)
                other = _checked(constraints.model, whole.climb())
                upper = other if other.value < upper.value else upper
    except (MemoryError, OverflowError) as fault:
        return Upper(np.inf, {}, _in_words(fault))
    return upper


def _checked(model: ExactModel, upper: Upper) -> Upper:
    if upper.value < np.inf:
        try:
            limit = monomial_limit(model.problem, upper.arrays)
            Point(model, Tables(upper.arrays), limit).prove_at_most(upper.value)
        except Refused as refusal:
            return Upper(np.inf, {}, f"the exact check refused the point: {refusal}")
    return upper


def _in_words(fault: BaseException) -> str:
    if isinstance(fault, OverflowError):
        return "a number is beyond the range of floating point"
    return "the machine ran out of memory" if isinstance(fault, MemoryError) else str(fault)


def _check(problem: Any, tolerance: Any, solver: Any, time_limit: Any, search_time: Any) -> None:
    if not isinstance(problem, Problem):
        hint = "; pass its .problem" if hasattr(problem, "problem") else ""
        raise InputError(f"expected a Problem, not {type(problem).__name__}{hint}")
    if not (isinstance(tolerance, numbers.Real) and 0 < float(tolerance) < 1):
        raise InputError(f"tolerance is {tolerance!r}; expected a number between 0 and 1")
    if time_limit is not None and not (
        isinstance(time_limit, numbers.Real) and float(time_limit) > 0
    ):
        raise InputError(f"time_limit is {time_limit!r}; expected a positive number")
    if not (isinstance(search_time, numbers.Real) and float(search_time) >= 0):
        raise InputError(f"search_time is {search_time!r}; expected a number that is at least 0")
    if solver is not None and (reason := get_backend(solver).unavailable()):
        raise InputError(reason)


def _point(problem: Problem, x: Any) -> Floats:
    try:
        point = np.asarray(x, dtype=np.float64)
    except (TypeError, ValueError):
        point = np.full(1, np.nan)
    if point.shape != (problem.variables,) or not np.isfinite(point).all():
        raise InputError(f"x must hold {problem.variables} finite numbers")
    return point
