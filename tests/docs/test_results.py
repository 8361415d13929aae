"""What the README says of the published rows, worked out again from the rows alone."""

import json
import re
import statistics

import pytest

from support import ROOT

PAPER = ROOT / "results/paper"


def test_the_readmes_ratios_come_from_the_rows_behind_its_figure():
    rows = [json.loads(line) for line in (PAPER / "results.jsonl").read_text().splitlines()]
    if rows[0]["version"] == 1:
        pytest.skip("the published rows are of version 1; `make paper` remakes them")
    asked = set(json.loads((PAPER / "suite.json").read_text())["grids"]["scaling"])
    times = {}
    for row in rows:
        is_stated = row["instance"].startswith("complementarity random cliques=10000 ")
        if row["job"] in asked and is_stated and row["verdict"] == "correct":
            times.setdefault((row["method"], row["solver"]), []).append(row["seconds"])
    means = {name: statistics.geometric_mean(own) for name, own in times.items() if len(own) >= 3}
    ratios = [means["sparse", "clarabel"] / mean for mean in means.values()]
    stated = re.findall(r"\*\*([\d.,]+)\stimes\*\*", (ROOT / "README.md").read_text("utf-8"))
    findings = (PAPER / "report/findings.md").read_text("utf-8")
    assert stated
    for text in stated:
        assert any(float(text.replace(",", "")) == pytest.approx(r, rel=0.006) for r in ratios)
        assert f" {text} for " in findings
