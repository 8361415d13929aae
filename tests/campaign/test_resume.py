import errno
import os
import shutil
import signal
from pathlib import Path

import pandas as pd
import psutil
import pytest

from blockclique import InputError
from blockclique.analysis import export_results, load_results, load_trials, run_suite, write_report
from blockclique.analysis.campaign.rows import Row
from blockclique.analysis.campaign.suite import load_suite
from blockclique.analysis.journal import Journal
from blockclique.analysis.jsonl import encode
from blockclique.analysis.stress.rows import Trial, first_failures

SAMPLES = Path(__file__).parent / "samples"
GATED = """
cliques = [1, 2, 3, 4]
solver_options.mine = {log = "HERE/log", gate = "HERE/gate", above = 6}
"""


def row(job, **fields):
    return Row(job=job, status="optimal", verdict="correct", **fields)


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_leaves_no_worker_and_resumes(bench, how):
    bench.suite(GATED)
    run = bench.start_run(preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    bench.wait_for(lambda: len(bench.calls()) == 3)
    workers = psutil.Process(run.pid).children(recursive=True)
    with pytest.raises(InputError, match="another run"):
        run_suite(bench.file, bench.out)
    run.send_signal(how)
    said = run.communicate()[1]
    assert run.returncode == (130 if how == signal.SIGINT else -how)
    assert "Traceback" not in said
    assert len(workers) == 2
    bench.wait_for(lambda: all(map(bench.is_gone, workers)))

    finished = bench.rows()
    assert len(finished) == 2
    with open(bench.out / "results.jsonl", "a") as stream:
        stream.write('{"version":1,"job":"to')
    (bench.folder / "gate").touch()
    run_suite(bench.file, bench.out)
    run_suite(bench.file, bench.out)
    assert bench.rows()[:2] == finished
    assert len({line["job"] for line in bench.rows()}) == len(bench.rows()) == 4
    assert [call[1] for call in bench.calls()] == [3, 6, 9, 9, 12]


def test_retry_runs_only_the_jobs_with_that_status(bench):
    suite = bench.suite("""
        cliques = 1
        solver_options.mine = [{status = "unavailable", log = "HERE/log"}, {log = "HERE/log"}]
    """)
    run_suite(suite, bench.out)
    run_suite(suite, bench.out, retry=["unavailable"])
    assert [line["status"] for line in bench.rows()] == ["error", "unavailable"]
    assert len(bench.calls()) == 3


def test_a_full_disk_leaves_whole_rows_only(tmp_path, monkeypatch):
    path, write = tmp_path / "results.jsonl", os.write

    def fill_up(descriptor, data):
        write(descriptor, data[:10])
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with Journal(path, Row) as journal:
        journal.append(row("a"))
        with monkeypatch.context() as patch, pytest.raises(InputError, match="No space left"):
            patch.setattr(os, "write", fill_up)
            journal.append(row("b"))
    assert path.read_bytes() == encode(row("a"))


def test_a_file_cut_at_any_byte_keeps_exactly_its_whole_rows(tmp_path):
    path = tmp_path / "results.jsonl"
    first, second = encode(row("a")), encode(row("b", message="é"))
    for cut in [*range(0, len(second), 37), len(second) - 2, len(second) - 1]:
        path.write_bytes(first + second[:cut])
        with Journal(path, Row) as journal:
            journal.append(row("c"))
        kept = second if cut == len(second) - 1 else b""
        assert path.read_bytes() == first + kept + encode(row("c"))


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (b"my notes", "not a file of rows"),
        (b"{torn\n" + encode(row("a")), "line 1: not JSON"),
        (b'{"job": "a"}\n', "no version"),
        (b'{"version": 1}\n', "line 1"),
        (encode(row("a", version=3)), "upgrade"),
        (encode(row("a", seconds="fast")), "seconds is 'fast'"),
    ],
)
def test_a_foreign_file_is_refused_and_left_alone(tmp_path, content, complaint):
    path = tmp_path / "results.jsonl"
    path.write_bytes(content)
    with pytest.raises(InputError, match=complaint), Journal(path, Row):
        pass
    assert path.read_bytes() == content


def test_exports_hold_the_rows(tmp_path):
    rows = [row("a", value=-float("inf"), instance="=cmd()"), row("b", value=0.1 + 0.2, seed=3)]
    (tmp_path / "results.jsonl").write_bytes(b"".join(map(encode, rows)))
    frame = load_results(tmp_path)
    export_results(frame, tmp_path / "r.parquet")
    export_results(frame, tmp_path / "r.csv")
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "r.parquet"), frame)
    text = pd.read_csv(tmp_path / "r.csv")
    assert list(text["value"]) == [-float("inf"), pytest.approx(0.3, rel=1e-15)]
    assert text["instance"][0] == "'=cmd()"


def test_files_of_version_1_open_and_their_jobs_keep_their_keys():
    rows = load_results(SAMPLES)
    assert list(rows["job"]) == [job.key for job in load_suite(SAMPLES / "suite.toml").jobs]
    assert list(rows["status"]) == ["optimal", "infeasible"]
    assert rows["value"][1] == float("inf")
    assert rows["timings.solver"][0] > 0
    assert list(load_trials(SAMPLES)["outcome"]) == ["wrong status"]


@pytest.mark.parametrize(("folder", "version"), [(SAMPLES, 1), (SAMPLES / "version2", 2)])
def test_a_stored_folder_resumes_without_a_job_and_reports(tmp_path, folder, version):
    for name in ("results.jsonl", "stress.jsonl"):
        shutil.copy(folder / name, tmp_path)
    ran = []
    rows = run_suite(folder / "suite.toml", tmp_path, progress=lambda *step: ran.append(step))
    assert ran == [(len(rows), len(rows), None)]
    assert (tmp_path / "results.jsonl").read_bytes() == (folder / "results.jsonl").read_bytes()
    assert set(rows["version"]) == set(load_trials(tmp_path)["version"]) == {version}
    assert "wrong status" in write_report(tmp_path).read_text()


def test_files_of_version_2_open_whole():
    rows = load_results(SAMPLES / "version2")
    assert list(rows["verdict"]) == ["correct", "unsupported", "local", "correct"]
    assert list(rows["cliques_right"][:1]) == [2] and rows["scope"][2] == "local"
    assert rows["bracket_low"][3] <= rows["bracket_high"][3]


def test_a_trial_of_version_1_is_mapped_by_its_relative_error(tmp_path):
    place = {"solver": "s", "dial": "size", "level": 1, "top_level": 5, "outcome": "correct"}
    old = Trial(version=1, value=-56.81, expected=-59.0, tolerance=1e-5, **place)
    (tmp_path / "stress.jsonl").write_bytes(encode(old))
    trials = load_trials(tmp_path)
    assert (trials["outcome"][0], trials["relative_error"][0]) == (
        "correct",
        pytest.approx(2.19 / 59),
    )
    assert list(first_failures(trials)["outcome"]) == ["wrong value"]
