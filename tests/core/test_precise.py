from fractions import Fraction

import numpy as np
import pytest

from blockclique import Problem
from blockclique.precise import precise_sums
from blockclique.standard import standardise


@pytest.mark.parametrize("seed", range(20))
def test_sums_are_right_to_the_last_place_and_know_when_they_are_exact(seed):
    rng = np.random.default_rng(seed)
    a, b, c = rng.normal(size=(3, 40)) * 10.0 ** rng.integers(-3, 4, (3, 40))
    if seed % 2:
        a, b, c = np.round([a, b, c])
    # The second half all but cancels the first.
    a, b, c = np.r_[a, -a], np.r_[b, np.nextafter(b, 0) if seed % 4 < 2 else b], np.r_[c, c]
    group = np.tile(rng.integers(0, 3, 40), 2)
    for k, (total, is_exact) in enumerate(zip(*precise_sums(group, 3, a, b, c), strict=True)):
        terms = zip(a[group == k], b[group == k], c[group == k], strict=True)
        true = sum(Fraction(p) * Fraction(q) * Fraction(r) for p, q, r in terms)
        assert total == pytest.approx(float(true), rel=3e-16, abs=1e-30)
        assert not is_exact or Fraction(total) == true


def test_the_objective_loses_nothing_to_cancellation():
    problem = Problem([[1]], [-2e9], 1e18)
    assert problem.objective([1e9 + 0.5]) == 0.25


@pytest.mark.parametrize(("lower", "is_exact"), [(0.0, True), (-3.0, True), (-0.1, False)])
def test_a_standard_form_knows_whether_it_was_rounded(lower, is_exact):
    problem = Problem([[3]], [1], lower=lower, upper=7)
    assert standardise(problem).is_exact == is_exact
    assert standardise(problem, plain=True).is_plain
