"""`prove` against planted optima, published values and the rational oracle."""

from fractions import Fraction

import numpy as np
import pytest

import oracle
from blockclique import InputError, Problem, read
from blockclique.generators import FAMILIES, SHAPES, generate
from blockclique.proof import check_certificate, proved_point
from blockclique.solvers import prove, solve
from support import CASES, PUBLIC, expected_rows, needs_public

INF = np.inf
PLANTED = [f for f in FAMILIES if f != "graft" and generate(f, cliques=2).optimum is not None]
UNPLANTED = ["linear", "complementarity", "convex", "lp", "sign", "mixed", "binary", "paper-5.2"]


def bracket(problem, search_time=INF, **options):
    instance = prove(problem, search_time=search_time, **options)
    assert (check := check_certificate(instance)) and check.proves_dnn, check
    return instance.bracket


def assert_narrow(problem, value, **options):
    low, high = bracket(problem, **options)
    assert low <= value <= high and high - low <= 1e-6 * max(1, abs(value)), (low, high)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("family", UNPLANTED)
def test_unplanted_instances_get_a_narrow_bracket(family, shape):
    problem = generate(family, cliques=24, shape=shape, plant=False, seed=3).problem
    low, high = bracket(problem)
    assert 0 <= high - low <= 1e-6 * abs(low)


@pytest.mark.parametrize("family", PLANTED)
def test_a_planted_optimum_and_its_dnn_value_are_inside(family):
    instance = generate(family, cliques=4, version=2)
    low, high = bracket(instance.problem)
    assert low <= instance.dnn <= instance.optimum <= high
    assert (low, high) == pytest.approx((instance.dnn, instance.optimum), rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("row", expected_rows(CASES), ids=lambda row: row["file"])
def test_the_awkward_cases(row):
    low, high = bracket(read(CASES / row["file"]))
    qop = float(row["qop"])
    assert (low, high) == pytest.approx((float(row["dnn"] or qop), qop), rel=1e-6, abs=1e-8)


@pytest.mark.parametrize("sign", [1, -1])
def test_bounds_free_variables_binaries_and_the_sense(sign):
    problem = Problem(
        sign * np.diag([-1, 1, 0, 0]),
        sign * np.array([2, 2, 3, 1]),
        sign * 2,
        A=[[0, 1, 1, 0], [1, 0, 0, 1]],
        row_lower=[-INF, -1],
        row_upper=[5, INF],
        lower=[-INF, -INF, 0, 2],
        upper=[4, INF, 1, 2],
        binary=[2],
        maximize=sign < 0,
    )
    assert_narrow(problem, sign * -12)
    assert proved_point(prove(problem)) == pytest.approx([-3, -1, 0, 2], abs=1e-3)


def test_the_statement_is_about_the_doubles():
    problem = Problem(c=[1, 1], A=[[0.1, 0]], row_lower=0.7, lower=[0, 0.3], upper=[9, 9])
    assert_narrow(problem, Fraction(0.7) / Fraction(0.1) + Fraction(0.3))


@pytest.mark.parametrize("lower", [0, -INF])
def test_a_variable_that_stands_for_the_objective(lower):
    # t >= (x - 2)^2 + 1, for x in [0, 1].
    terms = ([0], [0], [0], [1])
    problem = Problem(
        c=[0, 1], A=[[-4, -1]], terms=terms, row_upper=-5, lower=[0, lower], upper=[1, INF]
    )
    assert_narrow(problem, 2)


def test_bounds_that_are_far_from_the_optimum():
    for reach in (1e4, 1e9):
        assert_narrow(Problem([[2, 1], [0, 3]], [-1, 2], lower=-reach, upper=reach), -13 / 23)


@pytest.mark.parametrize("family", ["lp", "sign"])
def test_a_deep_path_loses_no_more_than_a_short_one(family):
    low, high = bracket(generate(family, cliques=500, shape="path", plant=False).problem)
    assert high - low < 1e-8 * abs(low)


def test_a_large_clique_goes_to_the_splitting_method():
    instance = generate("convex", cliques=2, order=56, version=2)
    proved = prove(instance.problem, search_time=0)
    assert proved.parameters["proof"]["solvers"] == ["native"] and check_certificate(proved)
    assert proved.bracket[0] == pytest.approx(instance.optimum, rel=1e-6)


@needs_public
@pytest.mark.long
def test_nug12_passes_the_published_bound():
    assert 567.9 <= bracket(read(PUBLIC / "qaplib/nug12.dat"), search_time=0)[0] <= 578


def test_a_linear_program_on_an_unbounded_set():
    assert_narrow(Problem(c=[2, 3], A=[[1, 1], [1, 3]], row_lower=[3, 4]), 6.5)
    free = Problem(c=[0, 1], A=[[1, -3], [-2, -1]], row_upper=[1, -4], lower=-INF)
    assert_narrow(free, Fraction(2, 7))


def test_a_point_on_a_circle_with_no_rational_point():
    terms = ([0, 0], [0, 1], [0, 1], [1, 1])
    circle = Problem(c=[1, 2], A=[[0, 0]], terms=terms, row_lower=3, row_upper=3, lower=-2, upper=2)
    assert bracket(circle) == pytest.approx((-(15**0.5),) * 2, rel=1e-7)


@pytest.mark.parametrize(
    "problem",
    [
        Problem([[1e300, -1e305], [0, 1e290]], [1e308, -1e308], upper=1e10),
        Problem([[-1e300]], lower=1e200, upper=1e201),
        Problem(c=[1, 1], A=[[1e308, 1e-308]], row_lower=1e300, lower=[-1e4, 0], upper=5),
    ],
)
def test_numbers_at_the_end_of_the_range_get_a_note(problem):
    instance = prove(problem)
    assert check_certificate(instance) and "range" in instance.parameters["proof"]["notes"][0]


def test_the_proof_does_not_depend_on_the_workers():
    problem = generate("mixed", cliques=200, shape="star", plant=False).problem
    one, two = (prove(problem, workers=workers).certificate for workers in (1, 2))
    assert all(np.array_equal(one[key], two[key]) for key in one)


@pytest.mark.parametrize(
    "problem", [Problem(c=[0], constant=3), Problem([[1]], [1], 1, lower=1, upper=1)]
)
def test_a_problem_with_nothing_to_choose_has_its_optimum(problem):
    assert bracket(problem) == (3, 3) and prove(problem).optimum == 3


@pytest.mark.parametrize(
    "problem",
    [
        Problem(c=[1], lower=2, upper=1),
        Problem(c=[1], lower=0.25, upper=0.75, binary=[0]),
        Problem(c=[1], A=[[0]], row_lower=1),
        Problem(c=[1, 1], A=[[3, -7], [-0.1, 0.7 / 3]], row_lower=[1, 1], upper=100),
        Problem(c=[-1, 0], A=[[3, -1], [-6, 2]], row_lower=1, lower=-INF),
        Problem(c=[1], A=[[2]], row_lower=1, row_upper=1, binary=[0]),
        Problem(c=[1, 1], lower=1, upper=2, pairs=[(0, 1)]),
        Problem.from_matrices(
            c=[1, 1], A_ub=[[-1, -1]], b_ub=-2, quadratic_ub=[(np.eye(2), None, 1)]
        ),
        generate("mixed", cliques=6, dials={"infeasible": 2}).problem,
        generate("linear", cliques=3, dials={"weakly-infeasible": 3}).problem,
    ],
)
def test_infeasibility(problem):
    assert bracket(problem) == (INF, INF) and prove(problem).optimum == INF


@pytest.mark.parametrize(
    "problem",
    [
        Problem(c=[1], lower=-INF),
        Problem([[1, -2], [0, 1]], [-1, 0], A=[[3, 0]], row_lower=1),
        Problem([[0, -1], [0, 0]], A=[[3, -7]], row_lower=1, row_upper=1),
        generate("mixed", cliques=6, dials={"unbounded": 2}).problem,
        generate("linear", cliques=6, dials={"rayless": 2}).problem,
    ],
)
def test_unboundedness(problem):
    assert bracket(problem) == (-INF, -INF)


def test_a_maximisation_is_infeasible_at_minus_infinity():
    assert bracket(Problem(c=[1], lower=2, upper=1, maximize=True)) == (-INF, -INF)
    assert bracket(Problem(c=[1], maximize=True)) == (INF, INF)


def test_branches_that_are_feasible_only_at_zero():
    instance = generate("linear", cliques=16, shape="path", dials={"dead-branches": 3}, version=2)
    assert_narrow(instance.problem, instance.optimum)


def test_a_side_that_cannot_be_proved_is_named():
    # x^2 + x = 1 has no root of the form that a point may have.
    golden = Problem(c=[1], A=[[1]], terms=([0], [0], [0], [1]), row_lower=1, row_upper=1, upper=1)
    instance = prove(golden)
    assert check_certificate(instance) and 0 < instance.bracket[0] < 0.619
    assert instance.bracket[1] == INF
    assert instance.parameters["proof"]["notes"][0].startswith("no upper bound: no exactly")
    instance = prove(read(CASES / "relaxation_unbounded.lp"))
    assert instance.parameters["proof"]["notes"][0].startswith("no lower bound: the clique of x, y")


def test_a_given_point_is_made_exact():
    pentagon = read(CASES / "pentagon.lp")
    x = solve(pentagon, "exact").x + 1e-9
    assert bracket(pentagon, search_time=0)[1] > 0.55
    assert bracket(pentagon, search_time=0, x=x)[1] == pytest.approx(0.5)


@pytest.mark.parametrize("solver", ["clarabel", "scs", "native"])
def test_the_solver_that_is_asked_for_runs(solver):
    instance = generate("linear", cliques=3, order=5, version=2)
    proved = prove(instance.problem, solver=solver)
    assert solver in proved.parameters["proof"]["solvers"] and check_certificate(proved)
    assert proved.bracket == pytest.approx((instance.optimum,) * 2, rel=1e-5)


def test_a_time_limit_gives_a_true_statement():
    instance = prove(generate("linear", cliques=50, plant=False).problem, time_limit=1e-9)
    assert instance.bracket == (-INF, INF) and check_certificate(instance)
    assert all("time limit" in note for note in instance.parameters["proof"]["notes"])


def test_the_proof_grows_linearly_on_a_path():
    def size(cliques):
        problem = generate("mixed", cliques=cliques, shape="path", plant=False).problem
        return sum(array.nbytes for array in prove(problem).certificate.values())

    assert size(400) < 11 * size(40)


@pytest.mark.parametrize(
    "seed", [*range(22, 44), *(pytest.param(s, marks=pytest.mark.long) for s in range(440, 1100))]
)
def test_the_bracket_holds_the_rational_optimum(seed):
    problem = oracle.model(seed)
    truth, (low, high) = oracle.optimum(problem), bracket(problem, search_time=10)
    assert low <= truth.high and truth.low <= high


@needs_public
@pytest.mark.parametrize(
    ("name", "dnn", "optimum"),
    [
        ("boxqp/spar020-100-1.in", 706.5147, 706.5),
        ("qaplib/nug5.txt", 50, 50),
        ("dimacs/johnson8-2-4.clq", 0.25, 0.25),
        ("maros_meszaros/QAFIRO.QPS", -1.590782, -1.590782),
    ],
)
def test_published_values(name, dnn, optimum):
    problem = read(PUBLIC / name, "qaplib" if "qaplib" in name else None)
    expected = (optimum, dnn) if problem.maximize else (dnn, optimum)
    assert bracket(problem) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tolerance": 0}, "tolerance is 0"),
        ({"time_limit": -1}, "time_limit is -1"),
        ({"search_time": "long"}, "search_time is 'long'"),
        ({"x": [1, 2]}, "x must hold 1 finite"),
        ({"solver": "nonesuch"}, "nonesuch"),
        ({"problem": generate("linear", cliques=1)}, "pass its .problem"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(InputError, match=message):
        prove(**({"problem": Problem(c=[1])} | options))
