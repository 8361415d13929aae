import pytest

from support import CASES


def test_the_gap_of_a_case(run):
    outcome = run("compare", CASES / "convexity_lost.lp", "--json")
    found = outcome.json
    assert outcome.code == 0
    assert [entry["status"] for entry in found["methods"]] == ["optimal"] * 5
    assert [found[key] for key in ("dnn", "qop", "gap")] == pytest.approx([-5.4, -4, 1.4], abs=1e-4)


def test_a_method_that_does_not_fit_is_one_row(run):
    flags = ["--method", "exact", "--method", "dense", "--memory-limit", "2GB"]
    outcome = run("compare", CASES / "small_300.lp", *flags)
    assert outcome.code == 0
    assert "dense DNN memory_limit" in outcome.text
    assert (
        "DNN value no verified value QOP value -3566498.176 (exact) gap not known" in outcome.text
    )
