"""Each dial does what it says and keeps the answer known, also under pruning."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from blockclique import InputError, clique_tree
from blockclique.generators import (
    DIALS,
    FAMILIES,
    SHAPES,
    check_certificate,
    clique_parents,
    generate,
    prune,
)
from blockclique.solvers import solve

ALL_CLASSES = dict.fromkeys(["linear", "complementarity", "convex", "lp", "sign"], 1)


@pytest.fixture
def dialled(version):
    def make(dial=None, level=None, family="linear", **arguments):
        dials = {dial: level or DIALS[dial].levels[-1]} if dial else None
        return generate(family, **({"cliques": 20} | arguments), dials=dials, version=version)

    return make


@pytest.mark.parametrize("dial", DIALS)
def test_every_level_is_new_and_proved(dial, version):
    instances = [
        generate("mixed", cliques=40, proportions=ALL_CLASSES, dials={dial: level}, version=version)
        for level in (0, *DIALS[dial].levels)
    ]
    assert len({instance.problem.fingerprint() for instance in instances}) == len(instances)
    assert all(check_certificate(instance).proves_dnn for instance in instances)
    assert np.isinf(instances[1].optimum) == DIALS[dial].changes_answer


@pytest.mark.parametrize("dial", DIALS)
def test_a_solver_agrees_at_level_one(dial, dialled):
    instance = dialled(dial, 1, "mixed", proportions=ALL_CLASSES)
    assert instance.scaled_error(solve(instance.problem, method="exact").value) < 1e-6


@st.composite
def arguments(draw):
    planted = [name for name, known in FAMILIES.items() if known.planted and not known.needs_input]
    family = draw(st.sampled_from(planted + ["mixed"] * 5))
    names = draw(st.lists(st.sampled_from(FAMILIES[family].dials), max_size=4, unique=True))
    endings = [name for name in names if DIALS[name].changes_answer]
    cliques = draw(st.integers(2, 25))
    return {
        "family": family,
        "version": draw(st.sampled_from([1, 2])),
        "cliques": cliques,
        "order": max(3, FAMILIES[family].min_order) + draw(st.integers(0, 3)),
        "shape": draw(st.sampled_from(list(SHAPES))),
        "seed": draw(st.integers(0, 2**64 - 1)),
        "dials": {n: draw(st.sampled_from(DIALS[n].levels)) for n in names if n not in endings[1:]},
        "keep": draw(st.none() | st.sets(st.integers(0, cliques - 1), min_size=1)),
    }


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(arguments())
def test_dials_and_pruning_combine(arguments):
    try:
        instance = generate(**arguments)
    except InputError as error:
        assert "53 bits" in str(error) and len(arguments["dials"]) > 1
    else:
        assert check_certificate(instance)


def test_a_combination_that_would_round_is_refused():
    dials = {"near-ties": 5, "weak-complementarity": 3, "steep": 5}
    with pytest.raises(InputError, match="53 bits"):
        generate("convex", cliques=20, shape="star", dials=dials)


def span(values):
    return np.ptp(np.log2(np.abs(values[values != 0])))


def test_scaling(dialled):
    plain = dialled()
    assert span(dialled("variable-scale").x) > 30 > span(plain.x)
    assert span(dialled("row-scale").problem.A.data) > 40
    assert dialled("large-objective").optimum == plain.optimum * 2.0**36
    assert dialled("small-objective").optimum == plain.optimum * 2.0**-24


def test_names_follow_a_permutation(dialled):
    plain, shuffled = dialled(), dialled("permutation")
    assert shuffled.problem.names != plain.problem.names
    source = [plain.problem.names.index(name) for name in shuffled.problem.names]
    assert np.array_equal(shuffled.x, plain.x[source])


def test_redundant_and_nearly_dependent_rows(dialled):
    A = dialled("redundant-rows").problem.A.toarray()
    plain = dialled().problem.rows
    assert (len(A), np.linalg.matrix_rank(A)) == (plain + 4 * 20, plain)
    singular = np.linalg.svd(dialled("dependent-rows", cliques=1).problem.A.toarray())[1]
    assert 1e-13 < singular[1] / singular[0] < 1e-8


def test_no_interior(dialled):
    def room(instance):
        problem = instance.problem
        return -linprog(-1.0 * (instance.x == 0), A_eq=problem.A, b_eq=problem.row_upper).fun

    assert room(dialled()) > 1 and room(dialled("no-interior")) < 1e-9


def test_strict_complementarity_is_lost(dialled):
    def reduced_costs(instance):
        problem, live = instance.problem, instance.x > 0
        gradient, A = (problem.Q + problem.Q.T) @ instance.x + problem.c, problem.A.toarray()
        return (gradient - np.linalg.lstsq(A.T[live], gradient[live])[0] @ A)[~live]

    assert reduced_costs(dialled()).min() > 1
    assert np.abs(reduced_costs(dialled("weak-complementarity"))).max() < 1e-9


@pytest.mark.parametrize(
    ("dial", "low", "high"), [(None, 1, np.inf), ("near-ties", 1e-9, 1e-4), ("many-optima", 0, 0)]
)
def test_ties(dial, low, high, dialled):
    instance = dialled(dial, cliques=1)
    problem = instance.problem
    vertices = np.diag(problem.row_upper / problem.A.toarray()[0])
    far = [x for x in vertices if np.abs(x - instance.x).max() > 0.1]
    assert low <= round(min(map(problem.objective, far)) - instance.optimum, 11) <= high


@pytest.mark.parametrize("family", [*ALL_CLASSES, "qp"])
def test_cancellation_raises_the_terms_and_nothing_else(family, dialled):
    plain = dialled(family=family)
    for level in DIALS["cancellation"].levels:
        instance = dialled("cancellation", level, family)
        assert instance.optimum == plain.optimum and np.array_equal(instance.x, plain.x)
        assert instance.problem.magnitude(instance.x) > 20 * 16**level


def test_steep_and_deep(dialled):
    assert dialled("steep", shape="path").x.max() >= 2**14
    assert clique_tree(dialled("deep", shape="star").problem).depths.max() == 20


@pytest.mark.parametrize("family", ALL_CLASSES)
def test_dead_branches_are_dead(family, dialled):
    instance = dialled("dead-branches", family=family)
    result = solve(instance.problem, method="exact")
    assert np.abs(result.x[30:]).max() < 1e-6 and instance.scaled_error(result.value) < 1e-7


@pytest.mark.parametrize("level", DIALS["weakly-infeasible"].levels)
def test_the_weakly_infeasible_is_almost_feasible(level, dialled):
    problem = dialled("weakly-infeasible", level).problem
    # x[0] = 0 and x[1] = 1e-7 violate one row by 1e-14. From there x climbs to 1 / w.
    w, x = 1e7, [0.0] + [1e-7] * level
    assert 0 < problem.violation([*dialled().x, w, *x]) < 1e-13


@pytest.mark.parametrize(("dial", "curved"), [("unbounded", True), ("rayless", False)])
def test_only_the_unbounded_dial_has_negative_curvature(dial, curved, dialled):
    instance = dialled(dial)
    ray = instance.certificate["ray"]
    assert (ray @ instance.problem.Q @ ray < 0) == curved
    far = instance.certificate["point"] + 2.0**30 * ray
    assert instance.problem.violation(far) == 0
    assert instance.optimum == instance.dnn == -np.inf and instance.x is None


def rows_by_name(problem):
    return {
        frozenset((problem.names[k], row[k]) for k in np.flatnonzero(row))
        for row in problem.A.toarray()
    }


def test_pruning_keeps_names_and_data():
    dials = {"variable-scale": 2, "row-scale": 2, "permutation": 2}
    instance = generate("complementarity", cliques=200, shape="path", dials=dials)
    pruned = prune(instance, [151, 150, 152])
    assert clique_parents(pruned) == {150: -1, 151: 150, 152: 151}
    assert sorted(pruned.problem.names) == [f"x{k}" for k in range(451, 460)]
    source = [instance.problem.names.index(name) for name in pruned.problem.names]
    assert np.array_equal(pruned.x, instance.x[source])
    # Only the top row changes: its anchor has become the right-hand side.
    assert len(rows_by_name(pruned.problem) & rows_by_name(instance.problem)) == 2
    before, after = instance.problem.Q[source][:, source].toarray(), pruned.problem.Q.toarray()
    assert np.count_nonzero(before != after) <= 1
    with pytest.raises(InputError, match="already been pruned"):
        prune(pruned, [0])


@pytest.mark.parametrize("family", ["mixed", "binary", "convexity-lost"])
def test_scip_confirms_a_pruned_optimum(family, scip):
    pruned = prune(generate(family, cliques=200, shape="path"), [0, 120, 121])
    assert len(clique_tree(pruned.problem)) == 3
    assert scip(pruned.problem) == pytest.approx(pruned.optimum, abs=1e-3)
    assert pruned.scaled_error(solve(pruned.problem).value, pruned.dnn) < 1e-6
