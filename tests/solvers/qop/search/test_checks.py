"""The parts by which the search checks SCIP."""

import time
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import linprog

from blockclique import Problem
from blockclique.solvers.qop.search.clock import Clock
from blockclique.solvers.qop.search.functions import T
from blockclique.solvers.qop.search.model import Model
from blockclique.solvers.qop.search.polish import polished
from blockclique.solvers.qop.search.scaling import MAGNIFICATIONS, natural_sizes, scale
from blockclique.solvers.qop.search.tableau import Allowance, Tableau, rationals, zeros
from blockclique.solvers.qop.search.tightening import interval_bound, tightened
from blockclique.solvers.qop.search.unboundedness import is_witness

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def unlimited():
    return Allowance(np.inf, Clock())


def around_a_point(seed):
    """Quadratic rows of mixed sizes that are tight, or nearly so, at a known point."""
    rng, n, m = np.random.default_rng(seed), 4, 3
    unit = 10.0 ** rng.integers(-6, 7, n) if seed % 2 else np.ones(n)
    x = rng.integers(-3, 4, n) * unit

    def quadratic():
        B = rng.integers(-2, 3, (n, n)) * (rng.random((n, n)) < 0.5)
        return (B @ B.T + np.eye(n) if rng.random() < 0.4 else B) / unit / unit[:, None]

    rows = [(quadratic(), rng.integers(-3, 4, n) / unit) for _ in range(m)]
    rows = [(P, a, x @ P @ x + a @ x + rng.choice([0, 0, 1]) * k) for k, (P, a) in enumerate(rows)]
    lower, upper = x + unit * rng.choice([0, 1, 1e9, np.inf], (2, n)) * [[-1], [1]]
    problem = Problem.from_matrices(
        quadratic(),
        1 / unit,
        quadratic_eq=rows[:1],
        quadratic_ub=rows[1:],
        lower=lower,
        upper=upper,
    )
    return Model.of(problem), x, unit


def test_tightening_keeps_a_feasible_point():
    narrowed = 0
    for seed in range(150):
        model, x, _ = around_a_point(seed)
        box = tightened(model, Clock(), model.objective(x))
        assert (box.lower <= x).all() and (x <= box.upper).all(), seed
        assert interval_bound(box) <= model.objective(x), seed
        narrowed += (box.upper - box.lower < (model.upper - model.lower) / 1e3).any()
    assert narrowed > 75


@pytest.mark.parametrize("magnification", MAGNIFICATIONS)
def test_the_scaled_model_is_a_relaxation(magnification):
    for seed in range(40):
        model, x, _ = around_a_point(seed)
        box = tightened(model, Clock())
        scaled = scale(box, natural_sizes(box), magnification)
        problem, z = scaled.problem(), scaled.scaled(x)
        assert problem.violation(z) < 1e-7, seed
        assert scaled.bound(problem.objective(z)) <= model.objective(x), seed
        assert scaled.bound(problem.objective(z)) == pytest.approx(model.objective(x), abs=1e-2)


def test_polishing_meets_each_row_at_its_own_scale():
    model = Model.of(Problem.from_matrices(A_eq=[[1e-12, 2e-12, 0], [0, 1, -1e9]], b_eq=[3e-12, 0]))
    x = polished(model, np.array([1.001, 1.0, 0.0]), natural_sizes(model), Clock())
    assert x[0] + 2 * x[1] == pytest.approx(3, rel=1e-14)
    assert x[1] == pytest.approx(1e9 * x[2], rel=1e-14, abs=0)


@pytest.mark.parametrize(("side", "is_feasible"), [(2e12, True), (2e12 + 1, False)])
def test_whole_numbers_are_not_taken_for_rounded_ones(side, is_feasible):
    A = [[1, 0], [0, 1], [1, 1]]
    model = Model.of(Problem.from_matrices(A_eq=A, b_eq=[1e12, 1e12, side]))
    x = polished(model, np.array([1e12, 1e12 + 5]), natural_sizes(model), Clock())
    assert (x is not None) == is_feasible


def test_the_rational_simplex_method_against_highs():
    outcomes = set()
    for seed in range(150):
        rng = np.random.default_rng(seed)
        A, b, c = (rng.integers(-3, 4, shape).astype(float) for shape in ((5, 4), 5, 4))
        H = zeros(5, 5)
        H[0, 1:] = H[1:, 0] = rationals(c / 2)
        limits = [0] * 4 + [None] * 5, [None] * 4 + [*rationals(b)]
        tableau = Tableau(rationals(A.ravel()).reshape(5, 4), *limits, zeros(4), unlimited(), H)
        status = 2 if not tableau.make_feasible() else 0 if tableau.descend() is None else 3
        expected = linprog(c, A, b, options={"presolve": False})
        assert status == expected.status, seed
        if status == 0:
            assert float(Fraction(str(tableau.H[0, 0]))) == pytest.approx(expected.fun), seed
        outcomes.add(status)
    assert outcomes == {0, 2, 3}


def test_rational_functions_are_ordered_by_their_growth():
    assert -T < -(10**30) < -1 / T < 0 < 1 / (T * T) < 1 / T < 1 < (T + 1) / T < 10**30 < T / 7
    assert (T * T - 1) / (2 * T - 2) == (T + 1) / 2


@pytest.mark.parametrize(
    ("curve", "holds"),
    [
        ((T, 1 / T), True),
        ((T, 1 / (T + 1)), False),  # Off the row, though ever closer.
        ((1 / T, T), False),  # The objective rises.
        ((-T, -1 / T), False),
    ],
)
def test_a_curve_is_checked_exactly(curve, holds):
    row = ([[0, 1], [0, 0]], None, 1)
    model = Model.of(Problem.from_matrices(c=[-1, 1], quadratic_eq=[row]))
    assert is_witness(model, np.array(curve), rationals(np.ones(2)), unlimited()) == holds


def test_a_curvature_that_is_only_rounding_is_no_witness():
    for cross, holds in ((np.nextafter(-2, -3), False), (-2 - 1e-12, True)):
        model = Model.of(Problem([[1, cross], [0, 1]]))
        assert is_witness(model, np.array([T, T]), zeros(2), unlimited()) == holds


def test_no_polishing_lp_starts_that_would_outlast_the_clock(monkeypatch):
    n, clock = 50, Clock(time.perf_counter() + 1000)
    model = Model.of(Problem(c=np.ones(n), A=np.ones((1, n)), row_lower=n))
    near = np.full(n, 1 - 1e-7)
    assert polished(model, near, np.ones(n), clock).sum() == pytest.approx(n, rel=1e-14)
    monkeypatch.setattr("blockclique.solvers.qop.search.polish.LP_SECONDS", 1000 / n)
    assert polished(model, near, np.ones(n), clock) is None
