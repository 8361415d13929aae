"""SCIP in a process of its own."""

import numpy as np
import pytest

from blockclique import InputError, Problem
from blockclique.solvers.backends import scip, scip_process
from blockclique.solvers.backends.conic import Request

PROBLEM = Problem.from_matrices(np.eye(3), A_ub=[[1, 2, 3]], b_ub=4, upper=2, maximize=True)
# Runs the real program, but never says that it has finished, as in one long step of SCIP's.
STUCK = """
import os, runpy, sys, time
program = runpy.run_path({path!r})
channel = os.fdopen(1, "wb")
def report(fields):
    if "word" in fields:
        {ending}
    program["pickle"].dump(fields, channel)
    channel.flush()
program["run"](program["Job"](*program["pickle"].load(sys.stdin.buffer)), report, True)
"""


@pytest.fixture(autouse=True)
def always_apart(monkeypatch):
    monkeypatch.setattr(scip, "OVERRUN_PER_ENTRY", 1e9)


def stand_in(ending, tmp_path, monkeypatch):
    path = tmp_path / "stuck.py"
    path.write_text(STUCK.format(path=scip_process.__file__, ending=ending))
    monkeypatch.setattr(scip_process, "__file__", str(path))


def test_the_answer_is_the_same_from_a_process():
    here, apart = (scip.run_scip(PROBLEM, Request(time_limit=limit)) for limit in (None, 600))
    assert (apart.claim, apart.value) == ("optimal", pytest.approx(5))
    assert (apart.word, apart.bound, apart.x.tolist()) == (here.word, here.bound, here.x.tolist())


def test_a_bad_option_comes_back_from_the_process():
    with pytest.raises(InputError, match="no/such"):
        scip.run_scip(PROBLEM, Request(time_limit=600, options={"no/such": 1}))


def test_a_process_that_dies_leaves_its_point_and_bound(tmp_path, monkeypatch):
    stand_in("os._exit(3)", tmp_path, monkeypatch)
    answer = scip.run_scip(PROBLEM, Request(time_limit=600))
    assert (answer.claim, answer.word) == ("error", "its process ended with status 3")
    assert PROBLEM.objective(answer.x) == pytest.approx(5)
    assert 5 - 1e-6 <= answer.bound < np.inf


def test_a_process_that_ignores_the_limit_is_ended(tmp_path, monkeypatch):
    stand_in("time.sleep(10**6)", tmp_path, monkeypatch)
    assert scip.run_scip(PROBLEM, Request(time_limit=0.5)).claim == "time_limit"
