"""The problems in tests/cases, whose values were computed independently."""

import copy

import pytest

from blockclique import read
from blockclique.generators import generate
from blockclique.solvers import solve
from support import CASES, expected_rows

ROWS = {row["file"]: row for row in expected_rows(CASES)}
STATUSES = {"inf": "infeasible", "-inf": "unbounded"}


def scaled(name, factor):
    problem = copy.copy(read(CASES / name))
    problem.Q, problem.c = factor * problem.Q, factor * problem.c
    return problem


@pytest.mark.parametrize("factor", [1e-4, 0.037, 1, 1e3, 1e6])
@pytest.mark.parametrize(("method", "column"), [("exact", "qop"), ("decomposed", "dnn")])
@pytest.mark.parametrize("name", ROWS)
def test_expected_values_at_every_scale(name, method, column, factor):
    problem, expected = scaled(name, factor), ROWS[name][column]
    result = solve(problem, method)
    assert result.status == STATUSES.get(expected, "optimal")
    if expected:
        assert result.value == pytest.approx(factor * float(expected), rel=1e-6, abs=1e-9 * factor)
    if ROWS[name]["certified"] != "any":
        assert result.certified == (ROWS[name]["certified"] == "yes")
    if result.status == "optimal" and (result.certified or method == "exact"):
        assert result.attained
        assert problem.violation(result.x) < 1e-7
        assert problem.objective(result.x) == pytest.approx(result.value, rel=1e-6)


@pytest.mark.parametrize("method", ["sparse", "dense"])
@pytest.mark.parametrize("name", [name for name in ROWS if read(CASES / name).variables < 40])
def test_monolithic_methods(name, method):
    result, expected = solve(read(CASES / name), method), ROWS[name]["dnn"]
    assert result.status == STATUSES.get(expected, "optimal")
    assert result.value == pytest.approx(float(expected), rel=1e-5, abs=1e-8)
    assert ROWS[name]["certified"] in ("any", "yes" if result.certified else "no")


@pytest.mark.parametrize("method", ["sparse", "decomposed"])
@pytest.mark.parametrize("name", ["small_8.lp", "mixed_6.lp", "pentagon.lp"])
def test_scs(name, method):
    result = solve(read(CASES / name), method, "scs")
    assert (result.status, result.solver) == ("optimal", "scs")
    assert result.value == pytest.approx(float(ROWS[name]["dnn"]), rel=1e-5)


@pytest.mark.parametrize("method", ["dense", "sparse", "decomposed"])
@pytest.mark.parametrize("name", ["small_8.lp", "pentagon.lp", "ties.lp"])
def test_lifted_is_near_and_only_optimal_when_right(name, method):
    result = solve(read(CASES / name), method, formulation="lifted")
    assert result.status in ("optimal", "inaccurate")
    tolerance = 1e-5 if result.status == "optimal" else 2e-2
    assert result.value == pytest.approx(float(ROWS[name]["dnn"]), rel=tolerance)


def test_sparse_never_calls_a_steep_path_wrongly():
    result = solve(read(CASES / "steep_path_150.lp"), "sparse")
    expected = pytest.approx(float(ROWS["steep_path_150.lp"]["dnn"]), rel=1e-5)
    assert not result.status.definite or result.value == expected


@pytest.mark.parametrize(
    "name", [name for name in ROWS if read(CASES / name).variables < 30 and "penta" not in name]
)
def test_branch_and_bound(name):
    result, expected = solve(read(CASES / name), "branch-and-bound"), ROWS[name]["qop"]
    assert (result.status, result.solver) == (STATUSES.get(expected, "optimal"), "scip")
    assert result.value == pytest.approx(float(expected), rel=1e-6)


@pytest.mark.parametrize("shape", ["path", "star", "random"])
@pytest.mark.parametrize("family", ["linear", "complementarity"])
def test_the_papers_order_1000(family, shape):
    instance = generate(family, cliques=333, shape=shape, seed=1)
    result = solve(instance.problem)
    assert (instance.problem.variables, result.status, result.certified) == (999, "optimal", True)
    assert instance.scaled_error(result.value) < 1e-7
    assert result.x == pytest.approx(instance.x, abs=1e-6)
