"""What the adapters of commercial solvers make of limits. tests/adapters has the rest."""

import numpy as np
import pytest

from blockclique import Instance, Problem
from blockclique.analysis.adapters.registry import ADAPTERS
from blockclique.analysis.adapters.setting import Setting
from blockclique.analysis.stress.plan import plan
from blockclique.analysis.stress.subjects import subjects
from blockclique.analysis.stress.trial import try_instance
from blockclique.analysis.workers.worker import Worker
from blockclique.generators import generate

pytestmark = pytest.mark.long


@pytest.fixture(scope="module", params=["gurobi", "cplex", "xpress", "copt-qop"])
def ask(request):
    if reason := ADAPTERS[request.param].unavailable():
        pytest.skip(reason)
    with Worker() as worker:

        def ask(instance, time_limit=60):
            setting = Setting("", "", tolerance=1e-4, time_limit=time_limit)
            (subject,) = subjects([request.param], None, None, None, "reduced", setting)
            return try_instance(worker, subject, instance, plan(["baseline"], [], 1, 0)[0]).reply

        yield ask


def test_a_size_past_the_licence_is_unsupported(ask):
    reply = ask(generate("qp", cliques=4000))
    if reply.status == "optimal":
        pytest.skip("it has a full licence here")
    assert reply.status == "unsupported"


def test_a_time_out_keeps_the_bound_and_the_point(ask):
    rng = np.random.default_rng(0)
    problem = Problem(rng.normal(size=(90, 90)), rng.normal(size=90), 50, upper=1, maximize=True)
    reply = ask(Instance(problem), time_limit=2)
    assert reply.status == "time_limit"
    assert reply.bound is None or reply.bound > problem.objective(np.zeros(90))
    assert reply.x is None or problem.objective(reply.x) == pytest.approx(reply.value)


def test_infeasible_is_told_from_unbounded(ask):
    rows = {"A": [[1, 1, 0], [1, 1, 0]], "row_lower": [3, -np.inf]}
    crossed, open_ended = (Problem(c=[0, 0, -1], row_upper=[9, top], **rows) for top in (1, 4))
    assert ask(Instance(crossed)).status == "infeasible"
    assert ask(Instance(open_ended)).status == "unbounded"
    curved = Problem(np.diag([1, 1, 0]), [0, 0, -1], row_upper=[9, 1], **rows)
    assert ask(Instance(curved)).status == "infeasible"
