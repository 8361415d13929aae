"""The solvers against a rational oracle that shares no code with them."""

import pytest

from blockclique.solvers import solve
from oracle import fault, model, optimum

# The least share of the models that a method must answer.
ANSWERED = {"exact": 0.98, "decomposed": 0.85, "sparse": 0.85}
QUICK, ALL = range(330), range(330, 3000)


def survey(seeds, method, solver="clarabel"):
    answered = 0
    for seed in seeds:
        problem = model(seed)
        result = solve(problem, method, solver, workers=1, time_limit=60)
        assert not fault(problem, optimum(problem), result, method), seed
        answered += result.status.definite
    assert answered >= ANSWERED[method] * len(seeds)


@pytest.mark.parametrize("part", range(3))
@pytest.mark.parametrize("method", ["exact", "decomposed"])
def test_a_few_hundred_models(method, part):
    survey(QUICK[part::3], method)


@pytest.mark.long
@pytest.mark.parametrize("part", range(5))
@pytest.mark.parametrize("method", ["exact", "decomposed"])
def test_the_rest_of_three_thousand(method, part):
    survey(ALL[part::5], method)


@pytest.mark.long
@pytest.mark.parametrize(("method", "solver"), [("sparse", "clarabel"), ("decomposed", "native")])
def test_other_routes_to_the_relaxation(method, solver):
    survey(QUICK, method, solver)
