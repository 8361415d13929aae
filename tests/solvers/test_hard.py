"""Small models of the kinds that people write, whose values were computed independently."""

import math
import warnings

import pytest

from blockclique import read
from blockclique.solvers import solve
from blockclique.solvers.choices import METHODS
from support import ROOT, expected_rows

HARD = ROOT / "tests" / "hard"
ROWS = {row["file"]: row for row in expected_rows(HARD)}
# A method that need not answer a file gets little time, and no large file at all.
LARGE = "convex_chain.lp.gz"
CASES = [(n, m) for n in ROWS for m in METHODS if n != LARGE or m in ROWS[n]["must"].split()]


@pytest.mark.parametrize(("name", "method"), CASES)
def test_no_answer_is_wrong_and_no_bound_is_false(name, method):
    row = ROWS[name]
    must_answer, optimum = method in row["must"].split(), float(row["qop"])
    with warnings.catch_warnings(action="ignore"):
        problem = read(HARD / name)
    result = solve(problem, method, time_limit=None if must_answer else 2)
    sign, size = (
        -1 if problem.maximize else 1,
        max(1, abs(optimum)) if math.isfinite(optimum) else 1,
    )
    slack = float(row["precision"]) * size
    if result.bound is not None:
        assert sign * (result.bound - optimum) <= slack
        assert result.x is None or sign * result.bound <= sign * result.x_value
    assert result.status.definite or not must_answer
    known = row["qop" if method in ("exact", "branch-and-bound") else "dnn"]
    if result.status.definite and known:
        assert result.value == pytest.approx(float(known), abs=max(slack, 1e-4 * size))
    elif result.status.definite:
        assert sign * (result.value - optimum) <= max(slack, 1e-4 * size)
