import math
import re
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from report.made_up import NAME, TIME_OUT, UNKNOWN, job, printed, store, trial
from scipy.stats import binomtest, gmean

from blockclique import InputError
from blockclique.analysis import load_results, load_trials
from blockclique.analysis.campaign.questions import Question
from blockclique.analysis.campaign.rows import Row
from blockclique.analysis.report import (
    accuracy,
    comparison,
    markup,
    measures,
    results_table,
    statistics,
    stress_table,
    style,
    write_overview,
    write_report,
)
from blockclique.analysis.report.jobs import groups
from blockclique.analysis.report.points import answer
from blockclique.analysis.report.settings import with_speedups


def test_the_shifted_mean_agrees_with_scipy():
    times = np.random.default_rng(0).lognormal(size=50)
    assert statistics.geometric_mean(times, 10) == pytest.approx(gmean(times + 10) - 10)


@pytest.mark.parametrize("successes", [0, 3, 10])
def test_the_interval_of_a_share_agrees_with_scipy(successes):
    expected = binomtest(successes, 10).proportion_ci(method="wilson")
    assert statistics.wilson_interval(successes, 10) == pytest.approx(tuple(expected), abs=1e-6)


def test_profiles_agree_with_their_definition():
    rng = np.random.default_rng(1)
    for _ in range(50):
        seconds = rng.choice([1.0, 2.0, 3.0, np.inf], size=(6, 3))
        for place, ratios in enumerate(statistics.performance_ratios(seconds).T):
            for tau, share in zip(*statistics.profile(ratios), strict=True):
                within = [r[place] < np.inf and r[place] / min(r) <= tau for r in seconds]
                assert share == pytest.approx(np.mean(within))


def test_a_slope_ignores_start_up_and_needs_a_range():
    sizes = np.array([1, 10, 100, 1000, 10000])
    assert statistics.slope(sizes, np.maximum(sizes, 100) ** 2.0) == pytest.approx(2)
    assert math.isnan(statistics.slope(sizes, 1 + sizes / 1000, overhead=1))
    assert math.isnan(statistics.slope([10, 11, 12], [1, 2, 3]))
    assert math.isnan(statistics.slope([10, 1000], [1, 2]))


@pytest.mark.parametrize("verdict", ["wrong", "inaccurate", "failed", "local"])
def test_a_quick_answer_that_does_not_solve_is_charged_the_limit(jobs, verdict):
    rows = jobs(
        *(job("sparse", 1, 4.0), job("sparse", 2, 9.0), job("sparse", 3, 7.0, **TIME_OUT)),
        *(job("exact", 1, 1.0), job("exact", 2, 0.1, verdict=verdict)),
        job("exact", 3, 101.0, **TIME_OUT),
    )
    means = next(comparison.means(rows, 1.0))
    assert means.data["mean_seconds"].tolist() == pytest.approx(
        [gmean([5, 10, 101]) - 1, gmean([2, 101, 101]) - 1]
    )
    assert "1 s" in means.caption
    profile = next(comparison.profiles(rows)).data
    assert profile.groupby("label")["share"].max().to_dict() == {"sparse": 2 / 3, "exact": 1 / 3}
    assert with_speedups(rows)[0].query("method == 'exact'")["speedup"].dropna().tolist() == [4]


def test_counts_and_means_cover_the_same_instances_and_every_job_is_in_a_table(jobs):
    rows = jobs(
        *(job(method, n, 2.0) for method in ("sparse", "exact") for n in (1, 2)),
        job("exact", 3, 50.0, verdict="wrong"),
        job("sparse", 1, 0.0, solver="mosek", status="unavailable", verdict="failed"),
    )
    common, rest = comparison.means(rows, 0.0)
    assert common.cells() == [[m, "2", "1.0e-09", "2.00", "1.00"] for m in ("sparse", "exact")]
    assert "the same 2 instances, of 3 to 6 variables; 1 job ran with other" in common.caption
    assert rest.data[["label", "jobs", "wrong"]].to_numpy().tolist() == [["exact", 1, 1]]


def test_a_charge_is_never_shown_as_a_time(jobs):
    refused = {"status": "memory_limit", "verdict": "failed", "relative_error": None}
    rows = jobs(
        *(job("dense", n, 0.008, **refused) for n in (1, 2)),
        *(job("sparse", 1, 1.0), job("sparse", 2, 4.0, status="inaccurate", verdict="inaccurate")),
        *(job("decomposed", n, 3.0) for n in (1, 2)),
        *(job("exact", n, 1.0) for n in (1, 2)),
        *(job("branch-and-bound", n, None, **TIME_OUT | {"status": "skipped"}) for n in (1, 2)),
    )
    (table,) = comparison.means(rows, 0.0)
    assert [cells[-3:] for cells in table.cells()] == [
        ["none solved", "-", "0.00800"],
        ["10.0 (1 charged)", "-", "4.00"],
        ["3.00", "3.00", "-"],
        ["1.00", "1.00", "-"],
        ["skipped", "-", "-"],
    ]
    assert table.csv["skipped"].tolist() == [0, 0, 0, 0, 2]
    assert table.csv["failed"].tolist() == [2, 0, 0, 0, 0]


def test_rows_of_version_1_go_by_their_relative_error_and_their_own_work(jobs):
    old = {"version": 1, "scaled_error": 1e-9, "timings": {"certificate": 3.0}}
    rows = jobs(job("sparse", 1, 5.0, **old), job("sparse", 2, 5.0, relative_error=0.04, **old))
    assert rows["verdict"].tolist() == ["correct", "wrong"]
    assert rows[["seconds", "total_seconds"]].to_numpy().tolist() == [[2, 5]] * 2


def test_a_rerun_replaces_its_row(jobs):
    rows = jobs(job("sparse", 1, 100.0, **TIME_OUT), job("sparse", 1, 150.0, time_limit=900.0))
    assert rows["charged"].tolist() == [150]


def test_a_speedup_pairs_like_with_like(jobs):
    rows = jobs(
        *(job("sparse", 1, 8.0), job("decomposed", 1, 2.0), job("exact", 1, 1.0)),
        job("sparse", 1, 103.0, solver="scs", **TIME_OUT),
        job("decomposed", 1, 4.0, solver="scs"),
        job("sparse", 1, 1.0, formulation="lifted", verdict="wrong"),
        job("decomposed", 1, 4.0, formulation="lifted"),
    )
    found = with_speedups(rows)[0].query("method != 'sparse'").dropna(subset="speedup")
    assert found[["label", "speedup", "at_least"]].to_numpy().tolist() == [
        ["decomposed (clarabel, reduced)", 4, False],
        ["decomposed (scs, reduced)", 25, True],
        ["exact", 8, False],
    ]


def test_failures_move_the_median_and_stay_out_of_the_slope(jobs):
    rows = [job("sparse", n, 1e-4 * n**2) for n in (2, 10, 30, 100)]
    rows += [job("sparse", 2, 1.0, seed=1), job("sparse", 2, 0.0, seed=2, verdict="wrong")]
    data = answer(jobs(*rows, job("sparse", 900, 101.0, **TIME_OUT)), Question()).data
    assert data["value"].tolist() == pytest.approx([1, 0.01, 0.09, 1, math.nan], nan_ok=True)
    assert data["failure"].tolist() == ["wrong", "", "", "", "time limit"]
    assert data["slope"].iloc[0] == pytest.approx(2)


def test_claims_are_judged_by_the_error_not_by_our_status(jobs):
    rows = jobs(
        job("sparse", 1, 1.0),
        job("sparse", 2, 1.0, status="inaccurate", verdict="inaccurate"),
        job("sparse", 3, 1.0, status="inaccurate", verdict="inaccurate", relative_error=0.1),
        job("sparse", 4, 1.0, verdict="wrong", relative_error=math.inf, reference=-math.inf),
        job("sparse", 5, 1.0, verdict="unverified", relative_error=None, reference=None),
        job("sparse", 6, 1.0, solver_claim="inaccurate", relative_error=0.1),
    )
    data = next(accuracy.claims(rows)).data
    assert data[["claims", "true", "false", "caught"]].to_numpy().tolist() == [[4, 2, 2, 1]]


def test_a_gap_needs_two_verified_values(jobs):
    rows = jobs(
        job("sparse", 1, 1.0, value=1.0, dnn=1.0),
        job("sparse", 2, 1.0, value=1.0, status="inaccurate", verdict="inaccurate"),
        job("sparse", 3, 1.0, value=1.999),
        job("sparse", 4, 1.0, value=5.0, maximize=True, **UNKNOWN),
        job("exact", 4, 1.0, value=4.0, maximize=True, **UNKNOWN),
        job("sparse", 5, 1.0, value=1.0, **UNKNOWN),
        job("exact", 5, 1.0, value=4.0, status="time_limit", **UNKNOWN),
        job("sparse", 6, 1.0, value=1.0, chordal=True),
    )
    gaps = measures.with_gaps(rows).set_index("instance")["gap"].dropna().to_dict()
    assert gaps == {"linear path 0 1": 0.5, "linear path 0 3": 0, "linear path 0 4": 0.25}


def test_no_two_settings_look_alike():
    looks = [style.look(method, k) for method in style.METHOD_STYLES for k in range(12)]
    without_colour = {(look["marker"], look["fillstyle"], look["markersize"]) for look in looks}
    assert len(without_colour) == len(looks)


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_a_whole_report(tmp_path):
    rows = [
        job(method, n, speed * n, family=NAME, suite=NAME, solver=NAME, group=f"../{NAME}")
        for method, speed in (("sparse", 0.1), ("decomposed", 0.01))
        for n in (2, 10, 50)
    ]
    rows += [
        job("sparse", 2, 1.0, formulation="lifted", relative_error=1e-3, verdict="wrong"),
        job("sparse", 2, 1.0),
        *(
            job("sparse", k, 1.0, value=1.0, dnn=1.0, largest_clique=k, family="horn")
            for k in (6, 8)
        ),
        *(job("exact", 2, 6.0 / cores, workers=cores) for cores in (1, 2)),
    ]
    trials = [trial(NAME, "steep", 1, "honest failure"), trial(NAME, "steep", 2, "wrong value")]
    page = write_report(store(store(tmp_path, rows), trials, "stress.jsonl"))
    folder = page.parent

    figures = {path.stem.partition("-")[0] for path in folder.glob("*.pdf")}
    assert figures == {
        *("time", "memory", "error", "speedup", "profile", "accuracy", "claims"),
        *("formulation", "gap", "parallel", "stress"),
    }
    for pdf in folder.glob("*.pdf"):
        data = pdf.read_bytes()
        assert b"/FontFile2" in data and b"/Type3" not in data and b"/Subtype /Image" not in data
        assert Image.open(pdf.with_suffix(".png")).width in (1020, 2100)
        assert len(pd.read_csv(pdf.with_suffix(".csv")))
    assert pd.read_csv(folder / "parallel.csv")["speedup"].tolist() == [2]
    labels = pd.read_csv(folder / "time-b-x-1-50-red.csv")["label"]
    assert set(labels) == {"sparse", "decomposed"}

    parsed = Page(page.read_text(encoding="utf-8"))
    assert NAME in parsed.text and "b" not in parsed.tags
    written = {path.name for path in folder.iterdir()} - {"index.html", "findings.md", ".contents"}
    assert set(parsed.links) == written
    unfolded = page.read_text(encoding="utf-8").partition("<details>")[0]
    assert unfolded.index("Wrong answers") < unfolded.index("<img") and unfolded.count("<img") <= 4
    for table in set(folder.glob("*.md")) - {folder / "findings.md"}:
        lines = table.read_text(encoding="utf-8").split("\n\n")[0].splitlines()
        assert len({len(re.findall(r"(?<!\\)\|", line)) for line in lines}) == 1


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_tables_compile_whatever_the_names(tmp_path, jobs):
    every = "".join(map(chr, range(1, 0x180)))
    names = [NAME, "[a]", "*b", *(every[k : k + 32] for k in range(0, len(every), 32))]
    rows = jobs(*(job("plugin", 1, 1e-6, solver=name, relative_error=math.inf) for name in names))
    table = next(comparison.means(rows, 1.0))
    table.data["label"] = names
    (tmp_path / "table.tex").write_text(markup.latex(table), encoding="utf-8")
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{table}\end{document}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout.decode(errors="replace")[-1500:]


@pytest.mark.parametrize(
    "rows",
    [
        [Row(job="a", status="crashed", verdict="failed")],
        [Row(job="a", status="unavailable", verdict="failed", solver="mosek")],
        [job("dense", n, None, **TIME_OUT | {"status": "skipped"}) for n in (1, 2)],
        [job("dense", n, 3.0, time_limit=None, **TIME_OUT) for n in (1, 2)],
        [job("exact", 1, 0.0, family="", relative_error=0.0, value=math.inf, optimum=math.inf)],
    ],
    ids=["bare", "unavailable", "skipped", "all failed", "one infeasible file"],
)
def test_thin_campaigns_are_reported_too(tmp_path, rows):
    assert " job" in write_report(store(tmp_path, rows)).read_text(encoding="utf-8")
    assert printed(results_table(load_results(tmp_path)))


def test_redrawing_is_repeatable_and_removes_only_its_own_files(tmp_path):
    drawn = write_overview(store(tmp_path, [job("sparse", n, 1.0) for n in (1, 2)]))
    assert {path.name for path in drawn} == {
        f"{name}.{kind}" for name in ("time", "error") for kind in ("png", "pdf", "csv")
    }
    first = [path.read_bytes() for path in drawn]
    assert [path.read_bytes() for path in write_overview(tmp_path)] == first
    (tmp_path / "report" / "notes.md").write_text("mine")
    (tmp_path / "results.jsonl").unlink()
    write_report(store(tmp_path, [trial("a", "steep", 1, "correct")], "stress.jsonl"))
    assert not any(path.exists() for path in drawn)
    assert (tmp_path / "report" / "notes.md").read_text() == "mine"


@pytest.mark.parametrize("shift", [-1, math.nan, math.inf])
def test_a_bad_shift_is_refused(tmp_path, shift):
    with pytest.raises(InputError, match="shift"):
        write_report(store(tmp_path, [job("sparse", 1, 1.0)]), shift)


def test_a_long_table_never_hides_a_wrong_answer(tmp_path):
    rows = [
        job(m, n, s, family=NAME) for n in range(2, 40) for m, s in (("sparse", 8), ("exact", 2))
    ]
    rows.append(job("exact", 1, 1.0, value=7.25, verdict="wrong", family=NAME))
    text = printed(results_table(load_results(store(tmp_path, rows))))
    assert f"{NAME}, n=117" in text and "n=60" not in text
    assert "exact 2.000000 1.0e-09 2.00 4.00 correct" in text
    assert "exact 7.250000 1.0e-09 1.00 - wrong" in text


def test_the_heat_map_tells_untried_from_passed(tmp_path):
    trials = [
        *(trial("a", "steep", level, "correct") for level in (1, 2, 3)),
        *(trial("a", "deep", 1, "correct"), trial(NAME, "deep", 2, "hang")),
        trial(NAME, "deep", 3, "wrong status"),
    ]
    text = printed(stress_table(load_trials(store(tmp_path, trials, "stress.jsonl"))))
    assert NAME in text
    assert text.endswith("steep (1-3) ok - deep (1-3) ok to 1 of 3 2: hang 3: wrong status")


def test_an_incumbent_at_a_time_out_is_no_error_value(jobs):
    rows = jobs(job("exact", 1, 1.0), job("exact", 2, 100.0, **TIME_OUT | {"relative_error": 0.0}))
    assert next(accuracy.accuracy(rows)).data["variables"].tolist() == [3]


def test_grids_share_a_job_but_keep_their_own_limits(jobs):
    rows = jobs(
        *(job("sparse", n, 50.0, group="long") for n in (1, 2)),
        job("sparse", 1, 3.0, group="short", time_limit=3.0, **TIME_OUT),
        job("exact", 2, 1.0, group="short"),
    )
    charged = {name: own["charged"].tolist() for name, own in groups(rows)}
    assert charged == {"long": [50, 50], "short": [50, 3, 1]}


def test_a_caption_says_when_another_solver_did_the_work(jobs):
    used = ("native", "clarabel+native", "clarabel")
    rows = jobs(*(job("sparse", n, 1.0, solver="native", solver_used=used[n]) for n in range(3)))
    assert "in 2 of 3 jobs of sparse (native)" in next(comparison.means(rows, 0.0)).caption
