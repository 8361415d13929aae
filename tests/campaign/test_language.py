"""Ranges, shares, versions, and the figures and tables that a suite declares."""

import json
from pathlib import Path

import pytest

from blockclique import InputError
from blockclique.analysis.campaign.outline import read_outline, write_outline
from blockclique.analysis.campaign.parameters import MIXED_CLASSES, instance_parameters
from blockclique.analysis.campaign.suite import load_suite
from blockclique.generators import generate

SMALL = 'families = "linear"\ncliques = 2\n'
MIXED = 'families = "mixed"\ncliques = 12\n'


@pytest.fixture
def load(tmp_path):
    def loaded(text):
        (tmp_path / "suite.toml").write_text(text)
        return load_suite(tmp_path / "suite.toml")

    return loaded


@pytest.mark.parametrize(
    ("short", "long"),
    [
        ('seeds = "0..3"', "seeds = [0, 1, 2, 3]"),
        ('seeds = [7, "1 .. 2", {from = 2, to = 3}]', "seeds = [7, 1, 2, 3]"),
        ("orders = {from = 4, to = 9, step = 2}", "orders = [4, 6, 8]"),
        ("seeds = {from = 10, to = 1e3, times = 10}", "seeds = [10, 100, 1000]"),
        ("seeds = {from = 1, to = 6, times = 1.5}", "seeds = [1, 2, 3, 5]"),
        ("tolerances = {from = 1e-7, to = 1e-3, times = 100}", "tolerances = [1e-7, 1e-5, 1e-3]"),
        ('dials.steep = "0..2"', "dials.steep = [0, 1, 2]"),
        ("version = 1", ""),
    ],
)
def test_a_range_is_the_same_jobs_as_its_list(load, short, long):
    assert load(SMALL + short).jobs == load(SMALL + long).jobs


def test_shares_leave_the_rest_to_the_other_classes(load):
    jobs = load(MIXED + "shares.convex = {from = 0, to = 0.3, step = 0.1}").jobs
    shares = [instance_parameters("mixed", job.source.options) for job in jobs]
    assert [entry["shares.convex"] for entry in shares] == [0, 0.1, 0.2, 0.3]
    assert shares[1]["shares.lp"] == 0.3
    quarter = load(MIXED + "shares.convex = 0.25").jobs[0].source.build()
    assert quarter.problem.fingerprint() == generate("mixed", cliques=12).problem.fingerprint()
    assert instance_parameters("mixed", {}) == {f"shares.{name}": 0.25 for name in MIXED_CLASSES}


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (SMALL + 'seeds = "0-9"', 'such as "1..10"'),
        (SMALL + 'seeds = "9..0"', "empty"),
        (SMALL + 'seeds = "0..999999999999"', "over 100,000 values"),
        (SMALL + "seeds = {from = 0, to = 9, times = 2}", "from above 0"),
        (SMALL + "seeds = {from = 0, to = 9, step = 0}", "positive"),
        (SMALL + "seeds = {from = 0, to = 9, step = 0.5}", "whole number"),
        (SMALL + "seeds = {from = 0, to = inf}", "expected a number"),
        (SMALL + "seeds = {from = 0}", "from and to"),
        (SMALL + "seeds = {from = 0, too = 3}", "did you mean 'to'"),
        (SMALL + "version = 99", "version"),
        (SMALL + "shares.convex = 0.5", "proportions"),
        (MIXED + "shares.convex = 2", "from 0 to 1"),
        (MIXED + "shares = {convex = 0.7, lp = 0.7}", "add up to 1.4"),
        (MIXED + "shares.convx = 0.5", "did you mean 'convex'"),
        (
            SMALL + '[[figure]]\nx = "ordr"',
            "figure 1: x: unknown name 'ordr'; did you mean 'order'",
        ),
        (SMALL + '[[figure]]\ny = "family"', "y: unknown name"),
        (SMALL + '[[table]]\nname = "t"\nx = "steep"', "table t: x: unknown name"),
        (SMALL + '[[figure]]\nwhere.methd = "exact"', "did you mean 'method'"),
        (SMALL + '[[figure]]\ngrid = "other"', "no grid is named"),
        (SMALL + '[[figure]]\nname = "../a"', "names files"),
        (SMALL + '[[figure]]\nname = "a"\n[[table]]\nname = "a"', "another figure"),
        (SMALL + '[[figures]]\nx = "order"', "did you mean 'figure'"),
    ],
)
def test_a_mistake_is_found_before_any_job_runs(load, text, complaint):
    with pytest.raises(InputError, match=r"suite\.toml") as error:
        load(text)
    assert complaint in str(error.value)


def test_an_outline_comes_back_whole(load, tmp_path):
    outline = load(
        MIXED
        + """
        dials.steep = [0, 1]
        [[grid]]
        name = "a"
        [[grid]]
        name = "b"
        seeds = [0, 1]
        [[figure]]
        x = "steep"
        y = ["time", "error"]
        panels = []
        where = {dials.steep = 1, convex = 0.25}
        [[table]]
        grid = "b"
        y = "means"
        """
    ).outline
    figure, table = outline.questions
    assert (figure.x, figure.y) == ("dials.steep", ["seconds", "relative_error"])
    assert figure.where == {"dials.steep": [1], "shares.convex": [0.25]}
    assert table.name == "means-b-table"
    assert set(outline.grids["a"]) < set(outline.grids["b"]) == outline.jobs
    write_outline(outline, tmp_path)
    assert read_outline(tmp_path) == outline
    assert read_outline(Path(__file__).with_name("samples") / "outline1") == outline


@pytest.mark.parametrize("text", ["", "[]", '{"version": 1}', json.dumps({"version": 99})])
def test_a_damaged_outline_is_named(tmp_path, text):
    (tmp_path / "suite.json").write_text(text)
    with pytest.raises(InputError, match=r"suite\.json"):
        read_outline(tmp_path)
