import psutil
import pytest

from blockclique import Instance, Problem
from blockclique.analysis.adapters import plugins
from blockclique.analysis.adapters.setting import Setting
from blockclique.analysis.workers import attempt as attempting
from blockclique.analysis.workers.attempt import attempt
from blockclique.analysis.workers.worker import Worker

INSTANCE = Instance(Problem(c=[1.0]), optimum=0.0)
FUNCTIONS = """
import os, time

def slow(problem, time_limit, **_):
    time.sleep(2 + time_limit)
    return {"status": "time_limit"}

def first(problem, **_):
    print("my log")
    return {"status": "error", "message": str(os.getpid())}

second = first
"""


@pytest.fixture
def function(tmp_path):
    (tmp_path / "mine.py").write_text(FUNCTIONS)
    return lambda name: plugins.function_plugin(f"mine.py:{name}", None, tmp_path)


@pytest.mark.parametrize("kind", ["program", "function"])
def test_a_slow_start_is_no_hang(kind, function, tmp_path, monkeypatch):
    monkeypatch.setattr(attempting, "STARTUP_PATIENCE", (120, 120))
    script = """sleep 2; sleep {time_limit}; echo '{"status": "time_limit"}'"""
    program = plugins.command_plugin(["sh", "-c", script, "{input}"], "lp", tmp_path)
    plugin = program if kind == "program" else function("slow")
    with Worker() as worker:
        setting = Setting("plugin", "p", time_limit=0.2, plugin=plugin)
        reply, judgement = attempt(worker, INSTANCE, setting)
    assert (judgement.outcome, reply.killed) == ("honest failure", False)
    assert reply.startup_seconds >= 2


def test_each_vendor_has_a_process_of_its_own_that_stays_warm_and_ends(function):
    settings = [Setting("plugin", "p", plugin=function(name)) for name in ("first", "second") * 2]
    with Worker() as worker:
        replies = [attempt(worker, INSTANCE, setting)[0] for setting in settings]
    pids = [int(reply.message) for reply in replies]
    assert pids[:2] == pids[2:] and pids[0] != pids[1]
    assert not any(map(psutil.pid_exists, pids))
    assert {reply.log for reply in replies} == {"my log\n"}
