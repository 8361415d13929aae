import json
import os
import shlex
import shutil
from dataclasses import replace
from pathlib import Path

import psutil
import pytest

from blockclique import read, read_instance, write
from blockclique.analysis import load_trials
from blockclique.analysis.adapters.setting import Setting
from blockclique.analysis.judging import FAULTS
from blockclique.analysis.stress import sweep
from blockclique.analysis.stress.plan import plan
from blockclique.analysis.stress.rows import first_failures
from blockclique.analysis.stress.shrink import kept, shrink
from blockclique.analysis.stress.subjects import subjects
from blockclique.analysis.workers import attempt
from blockclique.analysis.workers.sources import Generated
from blockclique.cli import main
from blockclique.generators import DIALS, check_certificate, generate

AMPLE = 600
ONE = {"dials": ["baseline"], "families": ["linear"], "cliques": 4, "seed": 0}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copy(Path(__file__).with_name("solvers.py"), tmp_path)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def impatient(monkeypatch):
    """For a solver that never starts."""
    monkeypatch.setattr(attempt, "STARTUP_PATIENCE", (0.5, 0.5))


def stress(solver=None, script=None, budget=AMPLE, limit=120, options=None, **changes):
    command = script and shlex.join(["sh", "-c", script, "{input}"])
    common = Setting("", "", tolerance=1e-4, time_limit=limit, solver_options=options or {})
    tested = subjects([solver] if solver else [], command, script and "lp", None, None, common)
    return sweep.stress(tested, plan(**ONE | changes), Path("out"), budget)


def assert_is_a_sound_case(folder):
    instance = read_instance(folder / "instance.npz")
    expected = json.loads((folder / "expected.json").read_text())
    assert check_certificate(instance)
    assert float(expected["value"]) == instance.optimum
    given = read_instance(folder / expected["file"])
    assert given.problem.fingerprint() == instance.problem.fingerprint()
    assert given.optimum is None, "the solver's file must not give the answer away"


@pytest.mark.parametrize(
    ("solver", "script", "outcome"),
    [
        ("solvers.py:one_percent_off", None, "wrong value"),
        ("solvers.py:bad_point", None, "infeasible point"),
        (None, """echo '{"status": "infeasible", "value": null}'""", "wrong status"),
        (None, "kill -SEGV $$", "crash"),
        (None, "echo licence expired >&2; exit 3", "crash"),
        (None, r"printf 'rubbish \377\376'", "crash"),
        (None, "true", "crash"),
    ],
)
def test_a_faulty_solver_is_convicted_with_a_small_proved_case(solver, script, outcome):
    (failure,) = stress(solver, script).failures
    assert failure.original.outcome == failure.shrunk.outcome == outcome
    assert failure.original.confirmed and failure.shrunk.confirmed
    assert failure.shrunk.cliques == 1
    for version in ("original", "shrunk"):
        assert_is_a_sound_case(failure.folder / version)


@pytest.mark.parametrize("ending", ["sleep 600", "yes"])
def test_a_hang_is_convicted_and_its_children_end(ending, impatient):
    found = stress(script=f"(sleep 600 & echo $! >> pids); echo $$ >> pids; {ending}", limit=0.1)
    assert [failure.original.outcome for failure in found.failures] == ["hang"]
    pids = list(map(int, Path("pids").read_text().split()))
    assert len(pids) == 6 and not any(map(psutil.pid_exists, pids))


def test_a_solver_that_is_too_slow_for_a_large_instance_is_not_convicted(impatient):
    steps = [step for step in plan(**ONE | {"dials": ["size"]}) if step.dial == "size"]
    common = Setting("", "", time_limit=0.1)
    tested = subjects([], "sh -c 'sleep 600' {input}", "lp", None, None, common)
    found = sweep.stress(tested, steps, Path("out"), AMPLE)
    assert [(trial.level, trial.outcome) for trial in found.trials] == [(1, "honest failure")]


def test_a_program_that_cannot_start_is_no_honest_failure():
    Path("broken").write_bytes(b"\0\0")
    Path("broken").chmod(0o755)
    tested = subjects([], "./broken {input}", "lp", None, None, Setting("", ""))
    (trial,) = sweep.stress(tested, plan(**ONE), Path("out"), AMPLE).trials
    assert trial.outcome == "crash"


def test_the_budget_ends_a_solve_without_blaming_the_solver():
    found = stress(script="sleep 600", budget=1.5, limit=AMPLE)
    assert (found.trials, found.failures, found.untried) == ([], [], 1)


def test_the_unshrunk_case_is_there_when_shrinking_is_cut_short(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(sweep, "shrink", interrupt)
    with pytest.raises(KeyboardInterrupt):
        stress(script="exit 1")
    assert_is_a_sound_case(Path("out", load_trials("out")["case"][0], "original"))


def test_an_honest_failure_is_no_conviction(capfd):
    words = ["--solver", "solvers.py:gives_up_on_large_rows", "--family", "linear"]
    assert main(["stress", *words, "--dial", "row-scale", "--time-limit", "120", "-o", "out"]) == 0
    assert set(load_trials("out")["outcome"]) == {"correct", "honest failure"}
    assert not Path("out/cases").exists()
    assert "row-scale" in capfd.readouterr().out
    assert "honest failure" in Path("out/report/index.html").read_text()


@pytest.mark.parametrize(
    ("status", "words"), [("error", "error"), ("optimum", "did you mean 'optimal'?")]
)
def test_a_run_with_no_correct_answer_fails_and_shows_the_last_words(capfd, status, words):
    script = f"""sleep 600 & echo no licence; echo '{{"status": "{status}", "value": 9}}'; exit 1"""
    command = ["--command", shlex.join(["sh", "-c", script, "{input}"]), "--format", "lp"]
    assert main(["stress", *command, "--dial", "baseline", "-o", "out"]) == 1
    assert set(load_trials("out")["outcome"]) == {"honest failure"}
    said = capfd.readouterr().out
    assert "No answer was correct" in said and "| no licence" in said and words in said


def test_a_fault_in_one_clique_of_200_shrinks_to_it_and_replays(capfd):
    name = generate("mixed", cliques=200, keep=[137], version=2).problem.names[0]
    words = ["--solver", "solvers.py:trips_on_one_variable", "--solver-option", f"variable={name}"]
    words += ["--cliques", "200", "--family", "mixed", "--dial", "baseline", "--time-limit", "120"]
    assert main(["stress", *words, "--budget", str(AMPLE), "-o", "my out"]) == 1
    (case,) = Path("my out/cases").glob("*/shrunk")
    assert read_instance(case / "instance.npz").parameters["keep"] == [137]
    assert name in read(case / "problem.lp").names
    assert_is_a_sound_case(case)

    capfd.readouterr()
    replay = shlex.split((case / "replay.sh").read_text().splitlines()[-1])[1:]
    assert main(replay) == 1
    assert "wrong status: called unbounded" in capfd.readouterr().out
    assert main(["stress", "--replay", str(case.parent), "--solver", "exact"]) == 0


def test_shrinking_finds_any_few_cliques_and_the_lowest_level():
    for culprits in ({0}, {199}, {3, 150}, {17, 101, 102}):
        best = []

        def fails(source, culprits=culprits, best=best):
            dials = source.options["dials"]
            if failed := culprits <= set(kept(source)) and dials.get("steep", 0) >= 2:
                best.append(source)
            return failed

        shrink(Generated("lp", 200, options={"dials": {"steep": 5, "deep": 3}}), fails)
        assert best[-1].options == {"dials": {"steep": 2}, "keep": sorted(culprits)}


def test_the_heat_map_gives_the_first_failing_level_and_a_rerun_replaces_it():
    levels = DIALS["row-scale"].levels
    made = [generate("linear", cliques=4, dials={"row-scale": k}, version=2) for k in levels]
    rows = [instance.problem.A for instance in made]
    first = next(k for k, A in zip(levels, rows, strict=True) if abs(A).max() > 2000)
    for _ in range(2):
        stress("solvers.py:trips_on_large_rows", dials=["row-scale"])
    cell = first_failures(load_trials("out")).set_index("dial").loc["row-scale"]
    assert first > 1
    assert (cell["wrong_level"], cell["wrong_outcome"]) == (first, "wrong status")
    assert (cell["level"], cell["trials"]) == (1, len(levels))


def test_an_entry_point_plugs_in_by_its_name(monkeypatch):
    from blockclique.analysis.adapters import plugins

    info = Path("site/acme-1.0.dist-info").absolute()
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: acme\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[blockclique.solvers]\nacme = acme:solve\n")
    info.with_name("acme.py").write_text("def solve(p, **_):\n    return {'status': 'unbounded'}\n")
    monkeypatch.syspath_prepend(info.parent)
    monkeypatch.setenv("PYTHONPATH", str(info.parent), prepend=os.pathsep)
    monkeypatch.setattr(plugins, "registered", plugins.registered.__wrapped__)
    (trial,) = stress("acme").trials
    assert (trial.outcome, trial.versions["acme"]) == ("wrong status", "1.0")


def test_exact_passes_the_whole_default_sweep():
    found = stress("exact", dials=(), families=())
    assert not found.untried
    assert {trial.dial for trial in found.trials} == {*DIALS, "size", "baseline"}
    assert [trial for trial in found.trials if trial.outcome in FAULTS] == []
    assert sum(trial.outcome == "correct" for trial in found.trials) > 0.95 * len(found.trials)


def test_built_in_solvers_are_right_on_an_easy_instance():
    tested = subjects(["clarabel", "scs", "scip"], None, None, None, None, Setting("", ""))
    tested = [replace(one, setting=replace(one.setting, tolerance=1e-4)) for one in tested]
    found = sweep.stress(tested, plan(["baseline"], ["lp"], 2, 0), Path("out"), AMPLE)
    assert [trial.outcome for trial in found.trials] == ["correct"] * 5


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("", "give a solver"),
        ("--solver exct", "did you mean 'exact'"),
        ("--solver exact --dial stepp", "did you mean 'steep'"),
        ("--solver exact --budget 0", "--budget"),
        ("--solver exact --format lp", "there is none"),
        ("--solver highs --scope local", "there is none"),
        ("--solver solvers.py:right --scope lokal", "did you mean 'local'"),
        ("--solver solvers.py:right --constraints linear,cubic", "'cubic'"),
        ("--solver highs --solver-option thread=2", "HiGHS refuses the option thread"),
        ("--solver exact --unplanted --dial steep", "needs planted"),
        ("--solver exact --file absent.lp", "absent.lp: cannot read"),
        ("--command 'true {input}'", "needs a format"),
        ("--command true --format lp", "needs {input}"),
        ("--command 'absent {input}' --format lp", "cannot run 'absent'"),
        ("--command 'true {input}' --format boxqp", "unknown format"),
        ("--command 'true {input}' --format lp --solver-option eps=1", "has no {eps}"),
        ("--solver solvers.py:absent", "cannot load"),
        ("--solver exact --replay .", "no case here"),
        ("--solver exact --replay forged.npz", "not proved"),
    ],
)
def test_bad_input_is_refused(words, complaint, capfd):
    instance = generate("linear", cliques=1)
    write(replace(instance, optimum=instance.optimum - 1), "forged.npz")
    assert main(["stress", *shlex.split(words), "-o", "out"]) == 2
    assert complaint in capfd.readouterr().err


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_case_replays(version):
    case = Path(__file__).with_name("samples") / f"version{version}"
    assert json.loads((case / "expected.json").read_text())["version"] == version
    assert main(["stress", "--replay", str(case), "--solver", "solvers.py:zero"]) == 1
