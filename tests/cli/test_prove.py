from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from blockclique import Problem, read, read_instance, write
from blockclique.generators import generate
from support import CASES

MODEL = {
    "Q": [[-1, 2], [0, 0]],
    "c": [1, -3],
    "A": [[1, 2], [0, 1]],
    "row_upper": [3, 1],
    "terms": ([1], [0], [0], [0.125]),
    "upper": [2, 2],
    "names": ["a", "b"],
    "row_names": ["r", "s"],
}


@pytest.fixture
def proof(run):
    write(Problem(**MODEL), "model.lp")
    assert run("prove", "model.lp", "-o", "proof.npz").code == 0


def test_prove_and_verify_state_the_same(run):
    made = run("prove", CASES / "pentagon.lp", "-o", "proof.npz", "--json")
    checked = run("verify", "proof.npz", "--model", CASES / "pentagon.lp", "--json")
    assert made.code == checked.code == 0
    assert (made.json["low"], made.json["high"]) == pytest.approx((5**-0.5, 0.5))
    assert (checked.json["low"], checked.json["high"]) == read_instance("proof.npz").bracket
    assert (
        f"between {made.json['low']!r} and {made.json['high']!r}" in run("verify", "proof.npz").text
    )


@pytest.mark.parametrize(
    ("name", "status"), [("dead_root", "infeasible"), ("rayless", "unbounded")]
)
def test_no_optimum(run, name, status):
    assert run("prove", CASES / f"{name}.lp", "-o", "proof.npz").code == 0
    assert run("verify", "proof.npz", "--json").json["status"] == status


def test_one_side_is_a_proof_and_none_is_not(run):
    outcome = run("prove", CASES / "relaxation_unbounded.lp")
    assert outcome.code == 0 and "at most 1.0" in outcome.text and "no lower bound" in outcome.text
    outcome = run("prove", CASES / "small_8.lp", "-o", "proof.npz", "--time-limit", "1e-9")
    assert outcome.code == 1 and "time limit" in outcome.text and not Path("proof.npz").exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"maximize": True}, "the sense"),
        ({"constant": 1e-300}, "constant"),
        ({"c": [np.nextafter(1, 2), -3]}, "objective's linear"),
        ({"Q": [[0, 2], [0, -1]]}, "objective's quadratic"),
        ({"A": [[1, 2], [1, 0]]}, "rows' linear"),
        ({"terms": ([0], [0], [0], [0.125])}, "rows' quadratic"),
        ({"row_upper": [3, 2]}, "sides"),
        ({"lower": [0, -1]}, "bounds"),
        ({"pairs": [(0, 1)]}, "pairs"),
        ({"A": [[1, 2]] * 3, "row_upper": 3, "row_names": None}, "2 rows, and the model has 3"),
    ],
)
def test_another_model_is_refused(run, proof, change, message):
    write(Problem(**(MODEL | change)), "other.npz")
    outcome = run("verify", "proof.npz", "--model", "other.npz")
    assert outcome.code == 1 and message in outcome.text and "between" not in outcome.text


def test_the_same_model_in_another_order_or_format(run, proof):
    turned = {key: np.flip(MODEL[key]) for key in MODEL if key != "terms"}
    write(Problem(**turned, terms=([0], [1], [1], [0.125])), "turned.npz")
    write(read("model.lp"), "model.mps")
    assert [
        run("verify", "proof.npz", "--model", name).code for name in ("turned.npz", "model.mps")
    ] == [0, 0]


def test_a_narrowed_bracket_is_refused(run, proof):
    instance = read_instance("proof.npz")
    write(replace(instance, bracket=(instance.bracket[1],) * 2), "forged.npz")
    outcome = run("verify", "forged.npz", "--json")
    assert outcome.code == 1 and outcome.json["status"] == "refused" and outcome.json["low"] is None


def test_planted_instances_verify(run):
    write(generate("horn", cliques=2), "planted.npz")
    outcome = run("verify", "planted.npz")
    assert outcome.code == 0 and "not proved the DNN value" in outcome.text
    write(generate("linear", cliques=2, plant=False), "unplanted.npz")
    assert run("verify", "unplanted.npz").code == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("prove model.lp -o proof.lp", "only an .npz"),
        ("prove model.lp -o absent/proof.npz", "no folder"),
        ("prove proof.npz -o proof.npz", "the input too"),
        ("verify model.lp", "not an .npz"),
        ("verify proof.npz --model absent.lp", "absent.lp"),
        ("verify proof.npz --format lp", "--model"),
    ],
)
def test_bad_input(run, proof, arguments, message):
    outcome = run(*arguments.split())
    assert outcome.code == 2 and message in outcome.err
