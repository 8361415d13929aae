"""dense = sparse = decomposed <= exact = SCIP on random problems, and all equal when certified."""

import os
from collections import Counter

import numpy as np
import pytest

from blockclique.solvers import solve
from random_problems import random_problem, scip_minimum

# A round is 500 problems. `nox -s properties` runs ten.
ROUNDS = int(os.environ.get("BLOCKCLIQUE_ROUNDS", "1"))
BATCHES = {"bounded": 1, "wild": 2, "user": 1, "quadratic": 1}
SIZE = 100
RELAXATIONS = ("decomposed", "sparse", "dense")


def close(a, b, tolerance=3e-5):
    return a == b or abs(a - b) <= tolerance * max(1, abs(a), abs(b)) < np.inf


def check_against_scip(problem, result, value, tolerance):
    if value == -np.inf:
        boxes = [scip_minimum(problem, box)[1] for box in (30, 300, 3000)]
        assert min(boxes[1:]) < boxes[0] - 1
        return
    box = 300 if result.x is None else max(300, 10 * np.abs(result.x).max())
    lower, upper = scip_minimum(problem, box)
    assert lower <= value or close(lower, value, tolerance)
    assert upper >= value or close(upper, value, tolerance)


@pytest.mark.parametrize(
    ("style", "batch"), [(style, k) for style in BATCHES for k in range(ROUNDS * BATCHES[style])]
)
def test_methods_agree(style, batch):
    statuses = Counter()
    for seed in range(batch * SIZE, (batch + 1) * SIZE):
        problem = random_problem(seed, style)
        results = {method: solve(problem, method, workers=1) for method in ("exact", *RELAXATIONS)}
        statuses.update(result.status for result in results.values())
        sign = -1 if problem.maximize else 1
        values = {name: sign * r.value for name, r in results.items() if r.status.definite}
        relaxed = [values[method] for method in RELAXATIONS if method in values]
        assert all(close(value, relaxed[0]) for value in relaxed), (seed, values)
        if "exact" not in values:
            continue
        for method, value in values.items():
            result = results[method]
            assert value <= values["exact"] or close(value, values["exact"]), (seed, values)
            if result.certified:
                assert close(value, values["exact"]), (seed, values)
                assert result.attained or result.status != "optimal", (seed, method)
            if result.x is not None:
                assert problem.violation(result.x) <= 1e-6
        # Where quadratic constraints touch, SCIP's own tolerance moves its value by 1e-3.
        tolerance = 2e-3 if style == "quadratic" else 3e-5
        check_against_scip(problem, results["exact"], values["exact"], tolerance)
    assert sum(count for status, count in statuses.items() if status.definite) >= 0.97 * 4 * SIZE
    assert min(statuses["optimal"], statuses["infeasible"]) > SIZE / 5
    assert statuses["unbounded"] > SIZE / 20 or style in ("bounded", "quadratic")
