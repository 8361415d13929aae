"""Several folders in one report, a suite's own figures, and `diff`."""

import json
from dataclasses import replace

import pandas as pd
import pytest
from report.made_up import TIME_OUT, UNKNOWN, job, store, trial

from blockclique.analysis.campaign.outline import write_outline
from blockclique.analysis.campaign.suite import load_suite
from blockclique.analysis.report import comparison
from blockclique.analysis.report.folders import read_folders
from blockclique.analysis.report.jobs import prepare
from blockclique.analysis.report.settings import labelled, with_speedups
from blockclique.cli import main


@pytest.fixture
def two(tmp_path):
    return lambda old, new: [str(store(tmp_path / "a", old)), str(store(tmp_path / "b", new))]


@pytest.mark.parametrize(
    ("changes", "labels"),
    [
        ({"cpu": "Slow"}, ["sparse (Fast)", "sparse (Slow)"]),
        ({"versions": {"scs": "4", "numpy": "2"}}, ["sparse (scs 3)", "sparse (scs 4)"]),
        ({}, ["sparse (a)", "sparse (b)"]),
    ],
)
def test_the_same_job_in_two_folders_is_kept_twice(two, changes, labels):
    old = job("sparse", 1, 1.0, versions={"scs": "3", "numpy": "2"})
    jobs = labelled(prepare(read_folders(two([old], [replace(old, **changes)])).results))
    assert jobs["label"].tolist() == labels


def test_no_ratio_spans_two_machines(two, tmp_path):
    fast = [job(method, n, t) for method, t in (("sparse", 8.0), ("exact", 2.0)) for n in (1, 2)]
    folders = two(fast, [job("exact", n, 1.0, cpu="Slow") for n in (1, 2)])
    jobs = prepare(read_folders(folders).results)
    assert with_speedups(jobs)[0].groupby("cpu")["speedup"].count().to_dict() == {
        "Fast": 2,
        "Slow": 0,
    }
    assert [len(table.data) for table in comparison.means(jobs, 0.0)] == [2, 1]
    assert main(["report", *folders, "-o", str(tmp_path / "out")]) == 0
    assert "2 machines" in (tmp_path / "out/index.html").read_text()
    assert not (tmp_path / "a/report").exists()


def test_a_suite_chooses_the_rows_and_declares_the_exhibits(tmp_path):
    file = tmp_path / "study.toml"
    file.write_text(
        """
        families = "linear"
        cliques = [1, 2]
        [[table]]
        name = "mine"
        x = "cliques"
        [[figure]]
        name = "none"
        y = "speedup"
        """
    )
    suite = load_suite(file)
    rows = [job("decomposed", n, float(n)) for n in (1, 2, 3)]
    for row, asked in zip(rows, suite.jobs, strict=False):
        row.job = asked.key
    write_outline(suite.outline, store(tmp_path, rows))
    for flags, sizes, note in (
        ([], [1, 2, 3], "Included"),
        (["--suite", file], [1, 2], "Left out"),
    ):
        assert main(["report", str(tmp_path), *map(str, flags)]) == 0
        assert pd.read_csv(tmp_path / "report/mine.csv")["cliques"].tolist() == sizes
        page = (tmp_path / "report/index.html").read_text()
        assert f"{note}: 1 row" in page and "The figure none is missing" in page
        assert not (tmp_path / "report/claims.png").exists()


GOOD = job("sparse", 1, 1.0)
LATE = job("sparse", 1, 100.0, **TIME_OUT)
WRONG = job("sparse", 1, 1.0, verdict="wrong", value=3.0)


@pytest.mark.parametrize(
    ("old", "new", "worse", "better"),
    [
        (GOOD, replace(GOOD, seconds=50.0), 0, 0),
        (GOOD, LATE, 1, 0),
        (LATE, replace(GOOD, time_limit=500.0), 0, 1),
        (LATE, WRONG, 1, 0),
        (WRONG, LATE, 0, 1),
        (GOOD, replace(LATE, status="unavailable"), 1, 0),
        (replace(GOOD, certified=True), GOOD, 1, 0),
        (replace(GOOD, version=1, relative_error=0.04), GOOD, 0, 1),
        (replace(GOOD, **UNKNOWN), replace(GOOD, **UNKNOWN, value=2 + 1e-7), 0, 0),
        (replace(GOOD, **UNKNOWN), replace(GOOD, **UNKNOWN, value=1.5), 1, 0),
    ],
)
def test_diff_exits_with_1_if_an_answer_got_worse(two, capsys, old, new, worse, better):
    folders = two([old, job("exact", 9, 1.0)], [new])
    assert main(["diff", *folders]) == worse
    assert f"{worse} worse, {better} better. Only in the old folder: 1." in capsys.readouterr().out


@pytest.mark.parametrize(("cpu", "means"), [("Fast", [3.0]), ("Slow", [])])
def test_diff_compares_times_only_on_one_machine(two, capsys, cpu, means):
    old = [job("sparse", n, 1.0, versions={"scs": "3"}) for n in (1, 2)]
    new = [job("sparse", n, t, versions={"scs": "4"}, cpu=cpu) for n, t in ((1, 1.0), (2, 9.0))]
    assert main(["diff", *two(old, new), "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert [entry["mean"] for entry in record["times"]] == pytest.approx(means)
    assert "Versions: scs 3 -> 4." in record["notes"]
    assert any("Fast -> Slow" in note for note in record["notes"]) == (cpu == "Slow")


def test_diff_takes_stress_runs_and_refuses_strangers(two, tmp_path, capsys):
    for name, outcome in (("c", "honest failure"), ("d", "wrong value")):
        store(tmp_path / name, [trial("scs", "steep", 1, outcome)], "stress.jsonl")
    assert main(["diff", str(tmp_path / "c"), str(tmp_path / "d")]) == 1
    assert main(["diff", str(tmp_path / "d"), str(tmp_path / "c")]) == 0
    assert main(["diff", *two([GOOD], [job("exact", 1, 1.0)])]) == 2
    assert "no job in common" in capsys.readouterr().err
