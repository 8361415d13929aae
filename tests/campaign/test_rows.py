import json
import shutil
import socket
import statistics
import sys

import pytest

from blockclique import InputError, write
from blockclique.analysis import run_suite
from blockclique.analysis.adapters.reply import Reply
from blockclique.analysis.adapters.setting import Setting
from blockclique.analysis.campaign import execute
from blockclique.analysis.campaign.jobs import Job
from blockclique.analysis.judging import Judgement
from blockclique.analysis.workers.sources import Generated
from blockclique.analysis.workers.worker import Worker
from blockclique.cli import main
from blockclique.generators import generate
from support import CASES

SDPA = """
import json, sys, sdpap
info = sdpap.solve(*sdpap.importsdpa(sys.argv[1]), {"print": "no", "numThreads": 1})[-1]
print(json.dumps({"status": "optimal", "value": -info["primalObj"]}))
"""
SCIP = """
import json, sys, pyscipopt
model = pyscipopt.Model()
model.readProblem(sys.argv[1])
model.optimize()
x = {variable.name: model.getVal(variable) for variable in model.getVars()}
print(json.dumps({"status": model.getStatus(), "value": model.getObjVal(), "x": x}))
"""


def test_a_run_of_our_methods_on_families_and_files(bench, capfd):
    write(generate("convex", cliques=2), bench.folder / "good one.npz")
    shutil.copy(CASES / "pentagon.lp", bench.folder / "unknown.lp")
    (bench.folder / "bad.lp").write_text("min x +")
    text = """
        [[grid]]
        families = "horn"
        cliques = 1
        methods = ["decomposed", "exact"]
        repeats = 3
        [[grid]]
        files = ["*.npz", "*.lp"]
    """
    assert main(["run", str(bench.suite(text, header="")), "-o", str(bench.out)]) == 0
    relaxed, exact, good, bad, unknown = bench.rows()
    horn = generate("horn", cliques=1)
    assert relaxed["fingerprint"] == horn.problem.fingerprint()
    assert (relaxed["reference"], exact["reference"]) == (horn.dnn, horn.optimum)
    assert relaxed["gap"] > 0.01
    assert [row["verdict"] for row in (relaxed, exact, good)] == ["correct"] * 3
    assert len(relaxed["times"]) == 3
    assert relaxed["seconds"] == statistics.median(relaxed["times"])
    assert relaxed["solver_status"] and relaxed["residuals"] and relaxed["versions"]["clarabel"]
    assert (good["instance"], good["family"]) == ("good one.npz", "convex")
    assert (bad["status"], unknown["verdict"]) == ("error", "unverified")
    assert bad["message"].startswith("bad.lp")
    text = json.dumps(bench.rows())
    assert str(bench.folder) not in text and f'"{socket.gethostname()}"' not in text
    assert "3 correct" in capfd.readouterr().out
    made = {path.name for path in bench.out.rglob("*")}
    assert {"results.csv", "results.parquet", "time.png", "error.pdf"} <= made


def test_other_solvers_read_our_files_as_commands(bench):
    (bench.folder / "by scip.py").write_text(SCIP)
    (bench.folder / "by_sdpa.py").write_text(SDPA)
    text = f"""
        families = "linear"
        cliques = 1
        tolerances = 1e-4
        solvers = ["global", "conic"]
        plugins.global.command = ["{sys.executable}", "by scip.py", "{{input}}"]
        plugins.global.format = "mps"
        plugins.conic = {{command = "'{sys.executable}' by_sdpa.py {{input}}", format = "sdpa"}}
    """
    pytest.importorskip("sdpap")
    rows = run_suite(bench.suite(text, header=""), bench.out)
    assert list(rows["method"]) == ["plugin", "sparse"]
    assert list(rows["verdict"]) == ["correct", "correct"], list(rows["message"])
    assert abs(rows["value"][1]) > 1
    assert rows["residuals.point"][0] < 1e-6


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("solver_options.clarabel.max_itr = 3", "max_itr"),
        ('solvers = "p"\nplugins.p.function = "plugins.py:absent"', "cannot load"),
        ('solvers = "p"\nplugins.p = {command = "./absent {input}", format = "lp"}', "cannot run"),
    ],
)
def test_a_bad_setting_stops_the_run_and_is_not_recorded(bench, text, complaint):
    suite = bench.suite(text, header='families = "linear"\ncliques = 1\n')
    with pytest.raises(InputError, match=complaint):
        run_suite(suite, bench.out)
    assert bench.rows() == []


def test_a_row_times_the_methods_own_work(monkeypatch):
    timings = {"solver": 1.0, "certificate": 3.0}
    reply = Reply(status="optimal", value=0.0, seconds=5.0, timings=timings)
    monkeypatch.setattr(execute, "attempt", lambda *_: (reply, Judgement("correct")))
    job = Job(Generated("linear", 1), Setting("sparse", "clarabel"))
    with Worker() as worker:
        row = execute.run_job(worker, 10**10, job)
        skipped = execute.run_job(worker, 10**10, job, skip="too large")
    assert (row.seconds, row.times, row.timings) == (2.0, [2.0], timings)
    assert (skipped.status, skipped.seconds, skipped.variables) == ("skipped", None, 3)
    assert row.machine_memory and row.system and row.version == 2
