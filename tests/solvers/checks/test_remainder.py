"""The checked bound and the limits on the trace, against rational arithmetic and known points."""

from fractions import Fraction

import numpy as np
import pytest

from blockclique import Problem
from blockclique.generators import generate
from blockclique.solvers.checks.remainder import BlockMultipliers, Multipliers, lower_bound
from blockclique.solvers.checks.trace import trace_limits
from blockclique.standard import standardise


def prepared(problem):
    """The form with one unsigned vertex for each free variable."""
    form = standardise(problem).form
    free = np.isin(np.arange(form.order), form.twins[:, 0])
    form = form.with_zeros(form.twins[:, 1])
    return form, free, trace_limits(form, free)


def one_block(form, L, F, mu=()):
    block = BlockMultipliers(np.arange(form.order), np.arange(len(L)), L, F)
    return Multipliers([block], np.array(mu), np.ones(form.order))


@pytest.mark.parametrize("family", ["linear", "mixed", "convex", "sign"])
@pytest.mark.parametrize("shape", ["random", "path"])
def test_limits_hold_at_a_planted_point(family, shape):
    instance = generate(family, cliques=30, shape=shape, seed=1, version=2)
    _, _, limits = prepared(instance.problem)
    shares = (np.append(1, instance.x) / limits.length[: len(instance.x) + 1]) ** 2
    assert np.bincount(limits.group[: len(shares)], shares).max() <= 1
    assert np.isfinite(limits.length).all()


def test_an_assignment_has_its_true_trace():
    A = np.vstack([np.kron(np.eye(5), np.ones(5)), np.kron(np.ones(5), np.eye(5))])
    _, _, limits = prepared(Problem(None, np.zeros(25), A=A, row_lower=1, row_upper=1))
    assert 6 <= limits.largest(np.ones(26)) <= 6 + 1e-12


def test_a_polytope_is_bounded_though_no_row_shows_it():
    # 2x - y <= 1 and 2y - x <= 1 meet at (1, 1).
    _, _, limits = prepared(Problem(None, np.zeros(2), A=[[2, -1], [-1, 2]], row_upper=1))
    assert (limits.length[1:3] >= 1).all() and limits.length.max() < 10


def test_a_ball_off_the_origin_bounds_free_variables():
    ball = (np.eye(2), np.array([-6.0, 8.0]), -24.0)
    problem = Problem.from_matrices(None, np.ones(2), quadratic_ub=[ball], lower=-np.inf)
    length = prepared(problem)[2].length
    assert 4 <= length[1] < 20 and 5 <= length[2] < 20


def test_an_open_direction_has_no_limit():
    _, _, limits = prepared(
        Problem(None, np.zeros(3), A=[[1, -1, 0]], row_upper=1, upper=[9e9, np.inf, 2])
    )
    assert limits.largest(np.eye(len(limits.length))[2]) == np.inf
    assert 4 <= limits.largest(np.eye(len(limits.length))[3]) < 4.001


@pytest.mark.parametrize("seed", range(40))
def test_no_multipliers_cut_off_a_feasible_point(seed):
    rng = np.random.default_rng(seed)
    instance = generate("mixed", cliques=3, seed=seed, version=2)
    form, free, limits = prepared(instance.problem)
    size = 10.0 ** rng.integers(-3, 4)
    L = size * rng.normal(size=(len(form.rows.start) - 1, form.order))
    F, mu = (
        size * rng.normal(size=(form.order, 2)),
        size * rng.normal(size=len(form.quadratics.equality)),
    )
    assert -np.inf < lower_bound(form, free, limits, one_block(form, L, F, mu)) <= instance.optimum


@pytest.mark.parametrize("seed", range(60))
def test_rounding_never_lifts_the_bound_past_a_rational_optimum(seed):
    # On x + y = 1, a (x - y)^2 + b has the optimum b. Huge multipliers of the row cancel exactly
    # in theory, and leave noise of either sign in floating point.
    rng = np.random.default_rng(seed)
    a, b, big = rng.uniform(1, 2), rng.uniform(1, 2), 10.0 ** rng.integers(0, 9) * rng.uniform(1, 2)
    problem = Problem([[a, -2 * a], [0, a]], np.zeros(2), b, A=[[1, 1]], row_lower=1, row_upper=1)
    form, free, limits = prepared(problem)
    row = np.array([-1.0, 1.0, 1.0])
    F = np.column_stack([np.sqrt(a) * np.array([0, 1, -1]), np.sqrt(2 * big) * row])
    bound = lower_bound(form, free, limits, one_block(form, big * row[None], F))
    assert b - 1e-13 * big <= bound and Fraction(bound) <= Fraction(b)


def test_a_deficit_where_nothing_limits_the_trace_gives_no_bound():
    form, free, limits = prepared(Problem([[1.0]], [-2.0]))
    exact, safe = np.array([[-1.0], [1.0]]), np.array([[-1 / 0.999], [0.999]])
    no_rows = np.zeros((0, 2))
    assert lower_bound(form, free, limits, one_block(form, no_rows, exact * 1.001)) == -np.inf
    assert -1.003 < lower_bound(form, free, limits, one_block(form, no_rows, safe)) <= -1


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e200])
def test_multipliers_that_are_not_numbers_give_no_bound(bad):
    form, free, limits = prepared(Problem([[1.0]], [-2.0], upper=3.0))
    multipliers = one_block(form, np.zeros((1, 3)), np.full((3, 1), bad))
    assert lower_bound(form, free, limits, multipliers) == -np.inf
