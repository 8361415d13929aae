"""The script behind docs/public-instances.md, on a folder of two small files."""

import importlib.util
import json

import pytest

from support import ROOT

spec = importlib.util.spec_from_file_location("table", ROOT / "benchmarks" / "public_table.py")
table = importlib.util.module_from_spec(spec)
spec.loader.exec_module(table)


@pytest.fixture
def words(tmp_path):
    # The maximum of x^2 + x on the unit interval is 2, and that of 2 x^2 + x is 3.
    (tmp_path / "one.in").write_text("1\n1\n2\n")
    (tmp_path / "two.in").write_text("1\n1\n4\n")
    rows = "file,format,published,recomputed_dnn\none.in,boxqp,2,2\ntwo.in,boxqp,3.5,\n"
    (tmp_path / "expected.csv").write_text(rows)
    return [str(tmp_path), "--results", str(tmp_path / "stored.json")]


def test_a_run_is_taken_up_where_it_was(words, tmp_path, monkeypatch):
    assert table.main([*words, "--only", "one", "--columns", "exact"]) == 0
    asked, measure = [], table.measure
    monkeypatch.setattr(table, "measure", lambda *a: asked.append(a[1]) or measure(*a))
    assert table.main([*words, "--only", "one"]) == table.main([*words, "--only", "one"]) == 0
    assert asked == ["dnn", "proved"]
    table.main([*words, "--only", "one", "--columns", "dnn", "--again"])
    assert asked == ["dnn", "proved", "dnn"]
    stored = json.loads((tmp_path / "stored.json").read_text())
    assert list(stored) == ["one.in"] and 2 <= stored["one.in"]["proved"]["bound"] < 2.00001


def test_a_contradiction_fails_the_run(words, capsys):
    assert table.main([*words, "--only", "two"]) == 1
    assert "two.in: proved: the bound cuts off the published value" in capsys.readouterr().err


def test_a_page_keeps_what_was_not_measured(words, tmp_path):
    page, other = tmp_path / "page.md", "| two.in | 1 | 3 | 3.5 | a | b | c |\n"
    page.write_text(f"Text.\n| one.in | 9 | 9 | 9 | old | kept | too |\n{other}")
    table.main([*words, "--only", "one", "--columns", "exact", "--update", str(page)])
    assert page.read_text() == f"Text.\n| one.in | 1 | 3 | 2 | 2 | kept | too |\n{other}"


def test_a_printed_bound_is_a_bound():
    assert table.bound_figure(567.99089, 1) == "567.9908"
    assert table.bound_figure(567.99081, -1) == "567.9909"
    assert table.bound_figure(-1e-300, 1).startswith("-")
