"""The guide's three studies, each from one suite file and one command."""

import runpy

import pandas as pd
import pytest

from blockclique.analysis.campaign.suite import load_suite
from blockclique.cli import main
from support import ROOT

BLOCKS = runpy.run_path(str(ROOT / "tests/docs/examples.py"))["blocks"]
SUITES = {
    block.notes["file"].removesuffix(".toml"): block.code
    for block in BLOCKS((ROOT / "docs/guides/studies.md").read_text(encoding="utf-8"))
    if "file" in block.notes
}


@pytest.mark.parametrize(("name", "jobs"), [("gap", 160), ("order", 45), ("share", 30)])
def test_each_study_loads(tmp_path, name, jobs):
    (tmp_path / "study.toml").write_text(SUITES[name])
    assert len(load_suite(tmp_path / "study.toml").jobs) == jobs


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "figure", "x", "places", "seeds"),
    [
        ("gap", "gap", "order", [8, 12, 16, 20], 10),
        ("order", "time", "order", [4, 6, 8, 12, 16], 3),
        ("share", "time", "shares.convex", [0, 0.25, 0.5, 0.75, 1], 3),
    ],
)
def test_each_study_answers_its_question(tmp_path, name, figure, x, places, seeds):
    (tmp_path / "study.toml").write_text(SUITES[name])
    assert main(["run", str(tmp_path / "study.toml"), "-o", str(tmp_path)]) == 0
    points = pd.read_csv(tmp_path / "report" / f"{figure}.csv")
    assert sorted(set(points[x])) == places
    assert set(points["jobs"]) == set(points["answered"]) == {seeds}
    if name == "gap":
        exact = points[points["measure"] == "exact"].groupby(x)["value"].mean()
        assert exact[8] > exact[20]
