"""The checker accepts proofs, and nothing else."""

from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from blockclique import Instance, Problem, read_instance
from blockclique.generators import FAMILIES, check_certificate, generate
from blockclique.proof.dyadic import Dyadic

PLANTED = [name for name, family in FAMILIES.items() if family.planted and not family.needs_input]
FIELDS = ("Q", "c", "constant", "A", "row_lower", "row_upper", "terms", "pairs", "lower", "upper")


def with_data(instance, **changes):
    problem = instance.problem
    data = {key: getattr(problem, key) for key in (*FIELDS, "binary", "maximize")}
    return replace(instance, problem=Problem(**(data | changes)))


def nudged(array):
    """Copies with one entry moved by one unit in the last place, or by 1 if it is whole."""
    for position in range(len(array)):
        copy = array.copy()
        if array.dtype.kind == "f":
            copy[position] = np.nextafter(copy[position], np.inf)
        else:
            copy[position] = not copy[position] if array.dtype == bool else copy[position] + 1
        yield copy


@pytest.mark.parametrize("family", PLANTED)
def test_the_last_bit_of_the_answer_and_the_objective_counts(family):
    instance = generate(family, cliques=2, seed=1)
    assert check_certificate(instance)
    forgeries = [replace(instance, x=x) for x in nudged(instance.x)]
    for key in ("optimum", "dnn"):
        for end in (-np.inf, np.inf):
            forgeries.append(replace(instance, **{key: np.nextafter(getattr(instance, key), end)}))
    forgeries += [with_data(instance, c=c) for c in nudged(instance.problem.c)]
    for data in nudged(instance.problem.Q.data):
        Q = instance.problem.Q.copy()
        Q.data = data
        forgeries.append(with_data(instance, Q=Q))
    forgeries += [with_data(instance, constant=1e-300), with_data(instance, maximize=True)]
    assert not any(map(check_certificate, forgeries))


@pytest.mark.parametrize("family", ["complementarity", "convex", "lp", "sign", "binary"])
def test_the_last_bit_of_each_constraint_counts(family):
    instance = generate(family, cliques=2, seed=1)
    problem = instance.problem
    forgeries = [
        with_data(instance, terms=problem.terms._replace(value=value))
        for value in nudged(problem.terms.value)
    ]
    for data in nudged(problem.A.data):
        A = problem.A.copy()
        A.data = data
        forgeries.append(with_data(instance, A=A))
    forgeries += [with_data(instance, row_upper=side) for side in nudged(problem.row_upper)]
    assert not any(map(check_certificate, forgeries))


@pytest.mark.parametrize("family", ["mixed", "binary", "odd-cycle", "horn", "convexity-lost"])
def test_each_entry_of_the_certificate_counts(family):
    instance = generate(family, cliques=4 if family == "mixed" else 2)
    for key, array in instance.certificate.items():
        for forged in (*nudged(array), array[1:], array[None], np.full(len(array), np.nan)):
            if forged.shape != array.shape or len(array):
                forgery = replace(instance, certificate=instance.certificate | {key: forged})
                assert not check_certificate(forgery), key


def test_bounds_pairs_and_binaries_count():
    instance = generate("binary", cliques=3)
    for changes in (
        {"lower": -1.0},
        {"lower": 0.25},
        {"upper": 0.25},
        {"pairs": None},
        {"binary": None},
        {"binary": np.arange(instance.problem.variables)},
    ):
        assert not check_certificate(with_data(instance, **changes)), changes


def test_a_missing_or_foreign_proof_is_false():
    instance = generate("mixed", cliques=4)
    other = generate("mixed", cliques=4, seed=1).certificate
    for changes in (
        *({"certificate": certificate} for certificate in (None, {}, other)),
        *({"optimum": value, "dnn": value, "x": None} for value in (None, np.nan, np.inf, -np.inf)),
        {"x": None},
    ):
        result = check_certificate(replace(instance, **changes))
        assert not result and result.reason


def claim(problem, optimum, x=None, **arrays):
    proof = {"version": [1], "row.weight": [0] * problem.rows}
    proof |= {key.replace("_", "."): value for key, value in arrays.items()}
    return check_certificate(Instance(problem, optimum, x, None, proof))


def test_a_proof_written_by_hand():
    # 1 - (x - 1)^2 is at most 1, for a free x.
    problem = Problem([[-1]], [2], lower=-np.inf, maximize=True)
    square = {"square_weight": [1], "root_square": [0, 0], "root_i": [0, 1], "root_value": [-1, 1]}
    assert claim(problem, 1.0, [1.0], **square).proves_dnn


ONE = {"A": [[1]], "row_upper": 1}
CYCLE = {"cycle_weight": [1], "cycle_horn": [1]}
SPLIT = {"split_row": [0], "split_weight": [1], "product_left": [0], "product_right": [-1]}
SPLIT |= {"product_weight": [1], "factor_form": [0, 0, 1, 1], "factor_i": [0, 1, 0, 1]}


@pytest.mark.parametrize(
    ("problem", "optimum", "x", "arrays", "reason"),
    [
        (
            Problem([[-1]], upper=1),
            *(0.0, [0]),
            {"square_weight": [-1], "root_square": [0], "root_i": [1], "root_value": [1]},
            "not positive",
        ),
        (
            Problem(c=[1], lower=-1),
            *(0.0, [0]),
            {"monomial_i": [0], "monomial_j": [1], "monomial_value": [1]},
            "can be negative",
        ),
        (Problem(c=[1], **ONE), 1.0, [1], {"row_weight": [1]}, "wrong sign"),
        (
            Problem(c=[1], **ONE),
            *(1.0, [1]),
            {"multiplier_row": [0], "multiplier_i": [0], "multiplier_value": [1]},
            "no linear equality",
        ),
        (Problem([[1]], [-1]), 0.0, [0], {"binary_i": [1], "binary_weight": [1]}, "is not"),
        (
            Problem(np.ones((3, 3)) - 2 * (1 - np.eye(3))),
            *(0.0, [0, 0, 0]),
            CYCLE | {"node_cycle": [0] * 3, "node_i": [1, 2, 3], "node_value": [1] * 3},
            "too short",
        ),
        (
            # (x - 2)(x - 1) >= 0 holds at x = 0 too.
            Problem(c=[1], A=[[3]], terms=([0], [0], [0], [-1]), row_upper=2),
            *(2.0, [2]),
            SPLIT | {"factor_value": [-2, 1, -1, 1]},
            "factors can be negative",
        ),
        (
            Problem(c=[1], A=[[0]], terms=([0], [0], [0], [-1]), row_upper=-1),
            *(2.0, [2]),
            SPLIT | {"factor_value": [-2, 1, 2, 1]},
            "not the product",
        ),
        (
            Problem(c=[-1], A=[[0]], terms=([0], [0], [0], [1]), row_upper=1),
            *(0.0, [0]),
            {"vanishing_row": [0], "vanishing_i": [1]}
            | {"monomial_i": [0], "monomial_j": [1], "monomial_value": [-1]},
            "does not force",
        ),
        (Problem(c=[-1], **ONE), -np.inf, None, {"point": [0], "ray": [1]}, "leaves row"),
        (Problem(c=[-1], upper=5), -np.inf, None, {"point": [0], "ray": [1]}, "upper bound"),
        (Problem(c=[1]), -np.inf, None, {"point": [0], "ray": [-1]}, "lower bound"),
        (Problem([[1]], [-1]), -np.inf, None, {"point": [0], "ray": [1]}, "does not fall"),
        (
            Problem(c=[-1], A=[[0]], terms=([0], [0], [0], [1]), row_upper=1),
            *(-np.inf, None),
            {"point": [0], "ray": [1]},
            "leaves row",
        ),
        (
            Problem([[0, -1], [0, 0]], pairs=[(0, 1)]),
            *(-np.inf, None),
            {"point": [1, 0], "ray": [0, 1]},
            "violates a pair",
        ),
    ],
)
def test_a_true_identity_with_an_invalid_term_proves_nothing(problem, optimum, x, arrays, reason):
    result = claim(problem, optimum, x, **arrays)
    assert not result and reason in result.reason


FLOATS = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-(2**32), 2**32).map(float)


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(FLOATS, FLOATS, FLOATS), min_size=1, max_size=6))
def test_dyadic_arithmetic_equals_fractions(triples):
    a, b, c = (Dyadic.of(column) for column in zip(*triples, strict=True))
    total = Dyadic.joined([a * b, -c]).sums(np.zeros(2 * len(a), dtype=int), 1)
    expected = sum(Fraction(p) * Fraction(q) - Fraction(r) for p, q, r in triples)
    assert int(total.whole[0]) * Fraction(2) ** total.exponent == expected


@pytest.mark.parametrize(
    "name", ["mixed", "convexity-lost", "horn", "weakly-infeasible", "rayless"]
)
def test_stored_certificates_of_version_1_still_check(name):
    stored = read_instance(Path(__file__).parent / "samples" / f"{name}.npz")
    assert check_certificate(stored)
    assert generate(**stored.parameters).problem.fingerprint() == stored.problem.fingerprint()
