import numpy as np
import pytest

from blockclique import Problem, read
from blockclique.generators import generate
from blockclique.solvers import certify, solve
from blockclique.solvers.choices import METHODS
from support import CASES

# Copositive, but not a sum of a PSD and a nonnegative matrix.
HORN = np.array([np.roll([1.0, -1, 1, 1, -1], k) for k in range(5)])


@pytest.mark.parametrize(
    ("family", "order", "kinds"),
    [
        ("linear", 4, {"linear"}),
        ("complementarity", 4, {"linear", "complementarity"}),
        ("convex", 9, {"convex"}),
        ("lp", 9, {"lp"}),
        ("sign", 6, {"sign"}),
    ],
)
def test_families_fall_in_their_classes(family, order, kinds):
    certificate = certify(generate(family, cliques=20, order=order, seed=3).problem)
    assert certificate.certified
    assert set(certificate.classes) == set(certificate.kinds) == kinds
    assert all(report.dnn_is_cpp and report.cpp_is_qop for report in certificate)


@pytest.mark.parametrize(
    ("name", "dnn_is_cpp", "cpp_is_qop", "why"),
    [
        ("pentagon.lp", False, True, "order 5 or more"),
        ("reverse_convex.lp", True, False, "no quadratic inequality"),
        ("convexity_lost.lp", True, False, "destroy the objective's convexity"),
        ("relaxation_unbounded.lp", True, False, "negative on a feasible direction"),
    ],
)
def test_the_failing_hypothesis_is_named(name, dnn_is_cpp, cpp_is_qop, why):
    certificate = certify(read(CASES / name))
    report = next(report for report in certificate if report.kind == "general")
    assert (bool(report.dnn_is_cpp), bool(report.cpp_is_qop)) == (dnn_is_cpp, cpp_is_qop)
    assert why in report.reason
    assert report.name in certificate.summary()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["reverse_convex.lp", "convexity_lost.lp"])
def test_no_method_certifies_a_gap(name, method):
    assert not solve(read(CASES / name), method).certified


def test_small_blocks_inside_a_large_clique():
    path = np.diag(np.ones(7), 1)
    problem = Problem.from_matrices(path - np.eye(8), quadratic_ub=[(np.eye(8), None, 1)])
    report = certify(problem)[0]
    assert (report.order, report.cpp_is_qop) == (9, None)
    assert "4.6 (i)" in report.dnn_is_cpp


@pytest.mark.parametrize("dip", [1e-3, 1e-9, 1e-12])
@pytest.mark.parametrize("unit", [1, 1e8])
def test_nearly_convex_is_not_convex(dip, unit):
    def with_coupling(coupling):
        Q = np.eye(6)
        Q[0, 1] = 2 * coupling
        scale = np.array([unit, 1, 1, 1, 1, 1])
        return Problem.from_matrices(Q * np.outer(scale, scale), A_eq=[scale], b_eq=1)

    assert certify(with_coupling(1)).certified
    assert not certify(with_coupling(1 + dip)).certified


def test_a_point_can_meet_the_bound_without_a_theorem():
    problem = Problem.from_matrices(-np.diag([1, 2, 3, 4, 5, 6]), A_eq=np.ones((1, 6)), b_eq=1)
    result = solve(problem)
    assert (result.certified, result.attained, result.x_value) == (False, True, -6)
    gap = solve(read(CASES / "pentagon.lp"))
    assert (gap.certified, gap.attained, gap.x_value) == (False, False, pytest.approx(0.5))


def test_lemma_2_3_needs_only_copositive_equalities():
    def on_the_simplex(matrix):
        return Problem.from_matrices(
            -np.eye(5), A_eq=np.ones((1, 5)), b_eq=1, quadratic_eq=[(matrix, None, 0)]
        )

    assert certify(on_the_simplex(HORN))[0].cpp_is_qop
    assert not certify(on_the_simplex(HORN - 0.5 * (HORN > 0) + 0.5 * np.eye(5)))[0].cpp_is_qop
