"""Proofs written by hand: each rule of version 2 accepts what it should, and no more."""

import subprocess
import sys
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from blockclique import Instance, Problem, read_instance
from blockclique.proof import check_certificate, proved_point
from blockclique.proof.polynomials import Polynomials, multiply, sum_of_products
from blockclique.proof.tables import Tables, integer_arrays

INF = np.inf
SAMPLES = Path(__file__).parent / "samples"


def claim(problem, bracket, **tables):
    arrays = {key.replace("_", "."): np.array(value) for key, value in tables.items()}
    order = problem.variables + 1 + len(arrays.get("slack.side", ()))
    blank = {"version": [2], "origin": [0] * problem.variables, "size": [0] * order}
    blank |= {"row.weight": [0] * problem.rows, "pair.weight": [0] * len(problem.pairs)}
    return Instance(problem, certificate=blank | arrays, bracket=bracket)


def point(groups, members, ray=None):
    """Groups (anchor, denominator, value), and members (vertex, group, numerator, root)."""
    anchor, denominator, value = zip(*groups, strict=True)
    i, group, numerator, root = zip(*members, strict=True)
    tables = {"group.anchor": anchor, "group.value": value}
    tables |= {"point.i": i, "point.group": group, "point.root": root}
    tables |= integer_arrays("group.denominator", denominator)
    tables |= integer_arrays("point.numerator", numerator)
    return tables | (integer_arrays("point.ray", ray) if ray else {})


def multiplier(row, i, value):
    return {"multiplier_row": [row], "multiplier_i": [i], "multiplier_value": [value]}


THIRD = Problem(c=[1], A=[[3]], row_lower=1, row_upper=1)
ROOT_TWO = Problem(c=[1], A=[[0]], terms=([0], [0], [0], [1]), row_lower=2, row_upper=2)
CHAIN = Problem([[0, 0], [0, 9]], A=[[3, 0], [2, -1]], row_lower=[1, 0], row_upper=[1, 0])
CHAIN_POINT = [(1, 0, 1, 0), (2, 1, 2, 0)]
FREE = Problem([[1]], [2], lower=-INF)
CAPPED = Problem(c=[-1], upper=2)


@pytest.mark.parametrize(
    "instance",
    [
        claim(THIRD, (-INF, 0.3334), **point([(0, 3, 0.3334)], [(1, 0, 1, 0)])),
        claim(ROOT_TWO, (-INF, 1.415), **point([(0, 10**4, 1.415)], [(1, 0, 2 * 10**8, 1)])),
        claim(CHAIN, (-INF, 4.0), **point([(0, 3, 4), (1, 1, 36)], CHAIN_POINT)),
        claim(Problem(c=[-1]), (-INF, -INF), **point([(0, 1, 0)], [(1, 0, 0, 0)], [1])),
        claim(FREE, (-1.0, INF)),
        claim(FREE, (-1.0, INF), origin=[-1]),
        claim(THIRD, (1 / 3, INF), scale_weight=[1, 2], **multiplier(0, 0, 1)),
        claim(Problem([[16]], [8], lower=-INF), (-1.0, INF), size=[0, -2]),
        claim(Problem(c=[-1], lower=-INF, upper=2), (-2.0, INF), origin=[2]),
        claim(CAPPED, (-2.0, INF), slack_side=[1], **multiplier(0, 0, 1)),
    ],
)
def test_true_statements(instance):
    assert (check := check_certificate(instance)) and check.proves_dnn, check


@pytest.mark.parametrize(
    ("instance", "reason"),
    [
        (claim(THIRD, (-INF, 1 / 3), **point([(0, 3, 1 / 3)], [(1, 0, 1, 0)])), "not within"),
        (claim(THIRD, (-INF, 0.3), **point([(0, 3, 0.4)], [(1, 0, 1, 0)])), "not within"),
        (claim(THIRD, (-INF, 0.0), **point([(0, 3, 0)], [(1, 0, 0, 0)])), "violates row c1"),
        (claim(THIRD, (-INF, 0.0), **point([(0, 0, 0)], [(1, 0, 0, 0)])), "not positive"),
        (claim(THIRD, (-INF, 1.0), **point([(0, 3, 1)], [(1, 0, 1, 0)] * 2)), "twice"),
        (claim(THIRD, (-INF, 1.0), **point([(1, 3, 1)], [(1, 0, 1, 0)])), "earlier group"),
        (claim(ROOT_TWO, (-INF, 1.0), **point([(0, 1, 1)], [(1, 0, 2, 1)])), "not within"),
        (claim(ROOT_TWO, (-INF, -1.0), **point([(0, 1, -1)], [(1, 0, -2, 1)])), "lower bound"),
        (claim(CHAIN, (-INF, 3.9), **point([(0, 3, 3.9), (1, 1, 35)], CHAIN_POINT)), "not within"),
        (
            # x2 = 1 is not homogeneous, so the ratio 1 does not satisfy it.
            claim(
                Problem(c=[0, 0], A=[[0, 1]], row_lower=1, row_upper=1),
                (-INF, 0.0),
                **point([(0, 3, 0), (1, 1, 0)], [(1, 0, 1, 0), (2, 1, 1, 0)]),
            ),
            "row c1 spans",
        ),
        (
            claim(
                Problem(c=[0, -1], upper=[1, INF], A=[[1, -1]], row_lower=0),
                (-INF, -4.0),
                **point([(0, 1, -4), (1, 1, -4)], [(1, 0, 1, 0), (2, 1, 1, 0)]),
            ),
            "objective spans",
        ),
        (
            claim(
                Problem(
                    [[0, 0], [0, -1]], lower=[-1, 0], upper=[0.5, INF], A=[[1, -1]], row_lower=0
                ),
                (-INF, -1.0),
                **point([(0, 1, -1), (1, 1, -1)], [(1, 0, -1, 0), (2, 1, 1, 0)]),
            ),
            "anchor of the point is not positive",
        ),
        (
            claim(Problem(c=[-1], upper=0), (-INF, 0.0), **point([(0, 1, 0)], [(1, 0, 1, 0)])),
            "fixed variable",
        ),
        (
            claim(Problem(c=[0], binary=[0]), (-INF, 0.0), **point([(0, 2, 0)], [(1, 0, 1, 0)])),
            "values 0 and 1",
        ),
        (
            claim(
                Problem(c=[0], pairs=[(0, 0)]), (-INF, 0.0), **point([(0, 2, 0)], [(1, 0, 1, 0)])
            ),
            "complementary",
        ),
        (claim(CAPPED, (-INF, -INF), **point([(0, 1, 0)], [(1, 0, 0, 0)], [1])), "ray leaves"),
        (claim(CAPPED, (-INF, -INF), **point([(0, 1, 0)], [(1, 0, 0, 0)])), "move one group"),
        (claim(FREE, (-INF, -INF), **point([(0, 1, 0)], [(1, 0, 0, 0)], [-1])), "does not fall"),
        (claim(CAPPED, (0.0, INF), scale_weight=[-1]), "not positive"),
        (claim(FREE, (-0.99, INF)), "not dominant at 1"),
        (claim(FREE, (-0.5, INF), size=[0, -1]), "not dominant at x1"),
        (claim(FREE, (-1.0, INF), size=[0, 2000]), "too far apart"),
        (claim(Problem(c=[1]), (1.0, INF), origin=[1]), "not dominant"),
        (
            claim(Problem(c=[-1]), (0.0, INF), slack_side=[1], **multiplier(0, 0, 1)),
            "infinite side",
        ),
        (claim(ROOT_TWO, (0.0, INF), slack_side=[0]), "quadratic row"),
        (claim(CAPPED, (-2.0, INF), slack_side=[1, 1]), "not in order"),
        (claim(CAPPED, (1.0, -2.0)), "is empty"),
        (claim(CAPPED, (np.nan, INF)), "not a double"),
        (claim(CAPPED, (Fraction(1, 3), INF)), "not a double"),
        (claim(CAPPED, (1.0, 2.0, 3.0)), "not two numbers"),
        (replace(claim(FREE, (-1.0, INF)), optimum=-2.0), "leaves out"),
        (replace(claim(FREE, (-1.0, INF)), x=np.zeros(1)), "x is given"),
        (replace(claim(FREE, (-1.0, INF)), dnn=-1.0), "dnn differs"),
        (claim(FREE, (-1.0, INF), version=[3]), "unknown version"),
    ],
)
def test_each_rule_refuses(instance, reason):
    check = check_certificate(instance)
    assert not check and reason in check.reason, check


def test_a_lemma_frees_only_the_variables_that_it_forces_to_zero():
    def proves(c):
        problem = Problem(c=c, A=[[1, 0]], row_lower=0, row_upper=0)
        lemma = {f"lemma_0_{key}": value for key, value in multiplier(0, 1, -1).items()}
        lemma |= {"lemma_0_size": [0, 0, 0], "lemma_0_row_weight": [0]}
        return check_certificate(claim(problem, (0.0, INF), lemmas=[1], **lemma))

    assert proves([-1, 0]) and not proves([0, -1])


@pytest.mark.parametrize("order", [4_000, 200_000])
def test_one_long_square_is_refused_before_it_is_expanded(order):
    root = {"root_square": [0] * order, "root_i": range(order), "root_value": [1] * order}
    check = check_certificate(
        claim(Problem(c=np.ones(order)), (0.0, INF), square_weight=[1], **root)
    )
    assert not check and "oversized" in check.reason


def test_a_huge_integer_is_refused():
    check = check_certificate(
        claim(THIRD, (-INF, 1.0), **point([(0, 3 << 40_000, 1)], [(1, 0, 1, 0)]))
    )
    assert not check and "group.denominator.length is out of range" in check.reason


def test_integers_survive_their_digits():
    values = [0, 1, -1, 2**32, 1 - 2**32, -(3**500), 2**64 - 1]
    assert Tables(integer_arrays("a", values)).integers("a", len(values)).tolist() == values


@pytest.mark.parametrize("spread", [0, 30, 400])
def test_products_by_limbs_equal_products_by_terms(spread):
    random = np.random.default_rng(spread)

    def forms():
        value = np.ldexp(
            random.integers(-(2**12), 2**12, 60), random.integers(-spread, spread + 1, 60)
        )
        return Polynomials.of(random.integers(5, size=60), random.integers(7, size=60), 0, value)

    left, right, each = forms(), forms(), np.arange(5)
    by_limbs, by_terms = (
        sum_of_products(left, right, 10**6),
        multiply(left, right, each, each, 10**6),
    )
    assert len(by_limbs.collected().i) == 28
    assert not len(Polynomials.joined(by_limbs, by_terms.pooled().negated()).collected().i)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("untidy", "the optimum is between"),
        ("roots", "the optimum is between"),
        ("dead-branch", "the optimum is between"),
        ("infeasible", "the problem is infeasible"),
        ("unbounded", "the problem is unbounded"),
        ("graft", "the optimum is between"),
    ],
)
def test_stored_certificates_of_version_2_still_check(name, reason):
    stored = read_instance(SAMPLES / f"version2-{name}.npz")
    assert (check := check_certificate(stored)) and check.reason.startswith(reason)
    x = proved_point(stored)
    assert x is None if name == "infeasible" else stored.problem.violation(x) < 1e-14


def test_verifying_loads_no_solver_and_no_generator():
    script = (
        "import sys; from blockclique import read_instance; import blockclique.proof as proof;"
        f"assert proof.check_certificate(read_instance({str(SAMPLES / 'version2-roots.npz')!r}));"
        "parts = ('blockclique.solvers', 'blockclique.generators', 'clarabel', 'scs', 'numba');"
        "assert not [name for name in sys.modules if name.startswith(parts)]"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
