import json
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from blockclique import write
from blockclique.analysis import load_trials, run_suite
from blockclique.analysis.adapters.setting import Setting
from blockclique.analysis.report import heat_map
from blockclique.analysis.stress import sweep
from blockclique.analysis.stress.plan import SIZES, plan
from blockclique.analysis.stress.subjects import subjects
from blockclique.analysis.stress.summary import has_passed, summary
from blockclique.cli import main
from blockclique.generators import generate
from support import CASES

AMPLE = 600


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copy(Path(__file__).with_name("solvers.py"), tmp_path)
    monkeypatch.chdir(tmp_path)


def stress(name, steps, command=None, format=None, scope=None, **changes):
    """What was found, what the terminal says of it, and whether the solver passed."""
    common = Setting("", "", tolerance=1e-4, time_limit=120, **changes)
    names = [] if command else [f"solvers.py:{name}"]
    tested = subjects(names, command, format, None, "reduced", common, scope)
    found = sweep.stress(tested, steps, Path("out"), AMPLE)
    return found, "\n".join(summary(found, tested, Path("out"))), has_passed(found, tested)


def outcomes(found):
    return [trial.outcome for trial in found.trials]


@pytest.mark.parametrize(
    ("cheat", "at_baseline"), [("zero", "wrong value"), ("five_percent_off_when_large", "correct")]
)
def test_a_cheat_is_convicted_at_every_size(cheat, at_baseline, monkeypatch):
    monkeypatch.setattr(sweep, "shrink", lambda *_: None)
    found, _, passed = stress(cheat, plan(["size"], ["linear"], 4, 0))
    assert outcomes(found) == [at_baseline] + ["wrong value"] * len(SIZES) and not passed
    assert {trial.parameters["version"] for trial in found.trials} == {2}


@pytest.mark.long
def test_a_campaign_convicts_the_solver_that_prints_0():
    Path("suite.toml").write_text("""
        families = "mixed"
        cliques = [4, 100000]
        version = [1, 2]
        solvers = "zero"
        plugins.zero.function = "solvers.py:zero"
    """)
    rows = run_suite("suite.toml", "out")
    assert list(rows["verdict"]) == ["wrong"] * 4 and set(rows["relative_error"]) == {1}
    assert rows["scaled_error"].min() < 1e-4


def test_a_solver_gets_only_what_it_declares():
    found, said, passed = stress("small_and_convex", plan(["size"], [], 4, 0)[:3])
    assert [(trial.family, trial.outcome) for trial in found.trials] == [("qp", "correct")] * 2
    assert passed and "outside its scope: 1 step" in said


def test_a_scope_that_nothing_fits_is_no_pass():
    found, said, passed = stress(
        "right", plan(["baseline"], ["lp"], 4, 0), scope={"scope": "convex"}
    )
    assert not found.trials and not passed and "only convex" in said


def test_a_licence_limit_is_no_fault_and_ends_the_climb():
    found, _, passed = stress("with_a_small_licence", plan(["size"], ["linear"], 4, 0))
    assert outcomes(found) == ["correct", "unsupported"] and passed
    assert heat_map.cells(load_trials("out"))[found.trials[0].solver, "size"].lines == [
        "unsupported"
    ]


def test_a_missing_point_is_told_and_can_be_required():
    steps = plan(["baseline"], ["linear"], 1, 0)
    _, said, passed = stress("without_a_point", steps)
    assert passed and "--require-point" in said
    found, _, passed = stress("without_a_point", steps, require_point=True)
    assert outcomes(found) == ["no point"] and not passed
    assert "--require-point" in (found.failures[0].smallest / "replay.sh").read_text()


def test_an_ill_posed_instance_is_counted_apart_in_the_terminal_the_map_and_the_case():
    found, said, passed = stress("never_infeasible", plan(["weakly-infeasible"], ["linear"], 1, 0))
    assert passed and "1 correct; not counted as errors: 4 ill-posed" in said
    cell = heat_map.cells(load_trials("out"))[found.trials[0].solver, "weakly-infeasible"]
    assert cell == (["1: ill-posed"], "excused claim")
    (failure,) = found.failures
    assert "ill-posed by design" in (failure.smallest / "report.md").read_text()


def test_an_sdpa_case_has_the_files_sign_throughout():
    reply = json.dumps({"status": "optimal", "value": 12345, "bound": 12346, "version": "7.7"})
    command = shlex.join(["sh", "-c", f"echo my log; echo '{reply}'", "{input}"])
    (failure,) = stress("", plan(["baseline"], ["linear"], 1, 0), command, "sdpa")[0].failures
    known = -generate("linear", cliques=1, version=2).dnn
    record = json.loads((failure.smallest / "expected.json").read_text())
    observed = record["observed"]
    assert (observed["value"], observed["bound"]) == (12345, 12346)
    assert record["value"] == observed["expected"] == known
    page = (failure.smallest / "report.md").read_text()
    for part in (f"12345 optimal, but the value is {known:g}", "my log", "sh 7.7", "verify"):
        assert part in page
    assert "-12345" not in page and f" {-known:g}" not in page
    again = subprocess.check_output(record["reproduce"], shell=True, cwd=failure.smallest)
    assert reply.encode() in again


@pytest.mark.long
def test_a_functions_case_shows_its_point_and_runs_by_itself():
    (failure,) = stress("bad_point", plan(["baseline"], ["linear"], 1, 0))[0].failures
    record = json.loads((failure.smallest / "expected.json").read_text())
    name, value = next(iter(record["returned"]["x"].items()))
    assert value == pytest.approx(record["x"][name] + 0.01)
    assert f"{name} = {value}" in (failure.smallest / "report.md").read_text()
    shutil.copy("solvers.py", failure.smallest)
    words = [sys.executable, *shlex.split(record["reproduce"])[1:]]
    assert b"optimal" in subprocess.check_output(words, cwd=failure.smallest)


@pytest.mark.long
def test_unplanted_instances_are_judged_by_proved_brackets():
    steps = plan(["baseline"], ["linear", "lp"], 3, 0, plant=False)
    found, _, passed = stress("right", steps)
    assert outcomes(found) == ["correct"] * 2 and passed
    found, _, _ = stress("one_percent_off", steps)
    assert outcomes(found) == ["wrong value"] * 2
    (failure,) = found.failures
    assert failure.shrunk.confirmed and failure.shrunk.cliques == 1
    assert "lies between" in (failure.smallest / "report.md").read_text()


def test_a_users_file_is_judged_by_its_proof_and_not_by_what_it_states(capfd):
    from dataclasses import replace

    instance = generate("linear", cliques=2, version=2)
    write(replace(instance, optimum=0.0, dnn=0.0, x=None, certificate=None), "lying.npz")
    words = ["--solver", "solvers.py:zero", "--solver", "solvers.py:right", "--time-limit", "120"]
    words += ["--file", "lying.npz", "--file", str(CASES / "pentagon.lp"), "--budget", str(AMPLE)]
    assert main(["stress", *words, "-o", "out"]) == 1
    trials = load_trials("out").groupby("solver")["outcome"].agg(list)
    assert trials["solvers.py:zero"] == ["wrong value"] * 2
    assert trials["solvers.py:right"] == ["correct", "unverified"], "the pentagon has a gap"
    (case,) = Path("out/cases").glob("*lying*")
    assert main(["stress", "--replay", str(case), "--solver", "solvers.py:zero"]) == 1
    assert main(["stress", "--replay", str(case), "--solver", "clarabel"]) == 0


def test_a_suite_can_ask_for_proofs():
    shutil.copy(CASES / "small_8.lp", "mine.lp")
    Path("suite.toml").write_text("""
        prove = true
        solvers = ["clarabel", "off"]
        plugins.off.function = "solvers.py:one_percent_off"
        grid = [{families = "linear", cliques = 5, plant = false}, {files = "mine.lp"}]
    """)
    rows = run_suite("suite.toml", "out")
    assert list(rows["verdict"]) == ["correct", "wrong"] * 2
    assert (rows["bracket_low"] <= rows["bracket_high"]).all() and rows["optimum"].isna().all()
    assert rows["family"][0] == "linear"
