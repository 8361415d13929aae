"""The qp family is convex as it is stated, has linear rows only, and HiGHS solves it."""

import highspy
import numpy as np
import pytest

from blockclique import write
from blockclique.generators import DIALS, FAMILIES, SHAPES, check_certificate, generate


def assert_convex_with_linear_rows(problem, strictly=True):
    assert not len(problem.terms.row) and not len(problem.pairs) and not problem.binary.any()
    hessian = (problem.Q + problem.Q.T).toarray()
    scale = np.sqrt(np.where(hessian.diagonal() > 0, hessian.diagonal(), 1.0))
    assert np.linalg.eigvalsh(hessian / np.outer(scale, scale))[0] > (1e-6 if strictly else -1e-12)


def highs(problem, path):
    write(problem, path)
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    assert solver.readModel(str(path)) == highspy.HighsStatus.kOk
    solver.run()
    assert solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return solver.getObjectiveValue()


@pytest.mark.parametrize("plant", [True, False])
@pytest.mark.parametrize("shape", SHAPES)
def test_it_is_strictly_convex(shape, plant):
    for order in (3, 4, 5, 12):
        instance = generate("qp", cliques=20, order=order, shape=shape, plant=plant, seed=order)
        assert_convex_with_linear_rows(instance.problem)


@pytest.mark.parametrize("dial", FAMILIES["qp"].dials)
def test_every_dial_keeps_it_convex(dial):
    for level in DIALS[dial].levels:
        instance = generate("qp", cliques=20, seed=level, dials={dial: level}, version=2)
        assert check_certificate(instance)
        assert_convex_with_linear_rows(instance.problem, strictly=False)


@pytest.mark.parametrize("extension", ["mps", "lp"])
@pytest.mark.parametrize("shape", SHAPES)
def test_highs_finds_the_planted_optimum(shape, extension, tmp_path):
    instance = generate("qp", cliques=100, shape=shape, version=2)
    value = highs(instance.problem, tmp_path / f"qp.{extension}")
    assert value == pytest.approx(instance.optimum, rel=1e-9)


def test_it_is_the_same_in_both_versions():
    first, second = (generate("qp", cliques=9, version=version).problem for version in (1, 2))
    assert first.fingerprint() == second.fingerprint()
