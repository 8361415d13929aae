"""A graft's optimum follows from its blocks' own."""

import json
from dataclasses import replace

import numpy as np
import pytest

from blockclique import InputError, Instance, Problem, clique_tree, read, write
from blockclique.generators import FAMILIES, SHAPES, check_certificate, generate, prune
from blockclique.solvers import prove, solve
from support import CASES, PUBLIC, expected_rows, needs_public


def untidy_block(sign=1):
    """A flipped, a free, a binary and a fixed variable, with inequalities and a constant."""
    problem = Problem(
        sign * np.diag([-1, 1, 0, 0]),
        sign * np.array([2, 2, 3, 1]),
        sign * 2,
        A=[[0, 1, 1, 0], [1, 0, 0, 1]],
        row_lower=[-np.inf, -1],
        row_upper=[5, np.inf],
        lower=[-np.inf, -np.inf, 0, 2],
        upper=[4, np.inf, 1, 2],
        binary=[2],
        maximize=sign < 0,
    )
    return Instance(problem, sign * -12.0, np.array([-3.0, -1.0, 0.0, 2.0]))


@pytest.mark.parametrize("signs", [(1,), (-1,), (1, -1)])
def test_an_untidy_block_in_either_sense(signs, scip):
    blocks = [untidy_block(sign) for sign in signs]
    assert scip(blocks[0].problem) == pytest.approx(blocks[0].optimum, abs=1e-3)
    instance = generate("graft", cliques=5, shape="path", blocks=blocks)
    problem = instance.problem
    assert problem.maximize == (signs == (-1,))
    assert problem.violation(instance.x) == 0 and problem.objective(instance.x) == instance.optimum
    assert instance.scaled_error(solve(problem, method="exact").value) < 1e-6
    assert not check_certificate(instance)


@pytest.mark.parametrize("shape", SHAPES)
def test_each_copy_of_a_large_block_is_one_clique_with_its_gap(shape):
    block = generate("odd-cycle", cliques=1)
    instance = generate("graft", cliques=7, shape=shape, blocks=block)
    tree, like = clique_tree(instance.problem), generate("lp", cliques=7, shape=shape)
    assert sorted(tree.depths) == sorted(clique_tree(like.problem).depths)
    assert instance.scaled_error(solve(instance.problem).value, instance.dnn) < 1e-6
    assert instance.scaled_error(solve(instance.problem, method="exact").value) < 1e-9


def test_blocks_keep_their_class(scip):
    blocks = [generate("complementarity", cliques=1), generate("convex", cliques=1, order=6)]
    blocks.append(generate("lp", cliques=1, order=6))
    instance = generate("graft", cliques=4, shape="path", blocks=blocks)
    assert (result := solve(instance.problem)).certified, result
    assert scip(instance.problem) == pytest.approx(instance.optimum, rel=1e-5)


@pytest.mark.parametrize(
    "name", ["relaxation_unbounded", "dead_branch", "dead_root", "hidden_ray", "floating_bounded"]
)
def test_awkward_blocks(name):
    (row,) = (row for row in expected_rows(CASES) if row["file"] == f"{name}.lp")
    path, optimum = CASES / row["file"], float(row["qop"])
    instance = generate("graft", cliques=4, shape="path", blocks=path, optima=optimum)
    assert instance.scaled_error(solve(instance.problem, method="exact").value) < 1e-6
    again = generate(**json.loads(json.dumps(instance.parameters, allow_nan=False)))
    assert (again.problem.fingerprint(), again.optimum) == (
        instance.problem.fingerprint(),
        instance.optimum,
    )


def test_an_unknown_optimum_stays_unknown():
    blocks = [read(CASES / "hidden_ray.lp"), untidy_block().problem]
    assert generate("graft", cliques=2, blocks=blocks, optima=[-np.inf, None]).optimum is None


def test_pruning_and_writing(tmp_path):
    instance = generate("graft", cliques=30, blocks=generate("linear", cliques=2))
    pruned = prune(instance, [4, 17])
    assert {name.split("_")[0] for name in pruned.problem.names} == {"b4", "b17"}
    assert pruned.scaled_error(solve(pruned.problem, method="exact").value) < 1e-9
    write(instance, tmp_path / "graft.npz")
    assert read(tmp_path / "graft.npz").fingerprint() == instance.problem.fingerprint()


@needs_public
@pytest.mark.parametrize("name", ["HS21.QPS", "HS51.QPS", "ex2_1_1.lp", "st_e08.lp"])
def test_published_optima_carry_over(name):
    (row,) = (row for row in expected_rows(PUBLIC) if row["file"].endswith(f"/{name}"))
    instance = generate(
        "graft", cliques=6, blocks=PUBLIC / row["file"], optima=float(row["published"])
    )
    assert instance.scaled_error(solve(instance.problem, method="exact").value) < 1e-5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "needs blocks"),
        ({"blocks": [3]}, "not an Instance"),
        ({"blocks": "absent.lp"}, "absent.lp"),
        ({"blocks": untidy_block(), "order": 4}, "leave order out"),
        ({"blocks": untidy_block(), "optima": [1, 2]}, "one for each"),
        ({"blocks": untidy_block(), "optima": -11}, "but optima says"),
        ({"blocks": untidy_block(), "optima": np.nan}, "expected a number"),
        ({"blocks": Instance(untidy_block().problem, -12.0, np.zeros(4))}, "is infeasible or"),
        ({"blocks": untidy_block(), "cliques": 10**8}, "past the limit"),
    ],
)
def test_bad_blocks_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        generate("graft", **({"cliques": 2} | arguments))


@pytest.mark.parametrize("family", [name for name in FAMILIES if name != "graft"])
def test_a_graft_of_planted_blocks_is_proved(family):
    block = generate(family, cliques=2)
    instance = generate("graft", cliques=5, shape="binary", blocks=block)
    check = check_certificate(instance)
    assert bool(check) == (block.optimum is not None)
    assert check.proves_dnn == check_certificate(block).proves_dnn


@pytest.mark.parametrize("dial", ["infeasible", "weakly-infeasible", "unbounded", "rayless"])
def test_one_block_without_an_optimum_decides(dial):
    blocks = [generate("linear", cliques=2), generate("mixed", cliques=4, dials={dial: 2})]
    instance = generate("graft", cliques=5, shape="path", blocks=blocks)
    assert check_certificate(instance) and instance.optimum == blocks[1].optimum


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("sign", [1, -1])
def test_brackets_carry_over(shape, sign):
    known = [
        untidy_block(sign),
        generate("sign", cliques=2),
        generate("binary", cliques=2, order=5),
    ]
    known = known[: 1 if sign < 0 else 3]
    plain = generate("graft", cliques=7, shape=shape, blocks=known)
    instance = generate("graft", cliques=7, shape=shape, blocks=[prove(b.problem) for b in known])
    assert instance.problem.fingerprint() == plain.problem.fingerprint()
    low, high = instance.bracket
    assert check_certificate(instance) and low <= plain.optimum <= high < low + 1e-6 * abs(low)


@pytest.mark.parametrize("name", ["small_8", "dead_branch", "pentagon", "dead_root", "hidden_ray"])
def test_proof_files_are_blocks(name, tmp_path):
    (row,) = (row for row in expected_rows(CASES) if row["file"] == f"{name}.lp")
    write(prove(read(CASES / row["file"])), tmp_path / "proof.npz")
    instance = generate("graft", cliques=4, shape="path", blocks=tmp_path / "proof.npz")
    assert check_certificate(instance) and check_certificate(generate(**instance.parameters))
    expected = [
        generate(
            "graft", cliques=4, shape="path", blocks=CASES / row["file"], optima=float(row[key])
        ).optimum
        for key in ("dnn", "qop")
    ]
    assert (instance.bracket or (instance.optimum,) * 2) == pytest.approx(expected)


def test_a_false_block_proves_nothing():
    block = prove(untidy_block().problem)
    instance = generate("graft", cliques=3, blocks=replace(block, bracket=(-11.0, -10.0)))
    assert instance.bracket is None and instance.certificate is None
    with pytest.raises(InputError, match="has its optimum in"):
        generate("graft", cliques=3, blocks=block, optima=-11)
