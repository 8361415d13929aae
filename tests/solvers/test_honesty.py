"""Whatever goes wrong, a wrong number is not called optimal."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse

from blockclique import InputError, Problem, read
from blockclique.generators import generate
from blockclique.solvers import Status, solve
from blockclique.solvers.backends import get_backend
from support import CASES

LIES = {
    "point off by 1%": lambda s: s._replace(x=1.01 * s.x),
    "zero multipliers": lambda s: s._replace(z=0 * s.z),
    "infeasible": lambda s: s._replace(claim=Status.INFEASIBLE),
    "unbounded": lambda s: s._replace(claim=Status.UNBOUNDED),
    "not a number": lambda s: s._replace(x=np.nan * s.x),
}


@pytest.mark.parametrize("method", ["dense", "sparse", "decomposed"])
@pytest.mark.parametrize("lie", LIES)
def test_a_lying_solver_is_caught_by_the_residuals_alone(lie, method, monkeypatch):
    backend = get_backend("scs")
    honest = backend.solve
    monkeypatch.setattr(backend, "solve", lambda *task: LIES[lie](honest(*task)))
    # With its gap, no other method can vouch for this value.
    result = solve(read(CASES / "pentagon.lp"), method, "scs")
    assert result.status == "inaccurate"
    assert "scs said" in result.message


def test_one_bad_clique_spoils_the_whole_and_is_named():
    result = solve(read(CASES / "small_8.lp"), solver_options={"max_iter": 3})
    assert (result.status, result.bound, result.attained) == ("inaccurate", None, False)
    assert result.message.startswith("clique 0 {v")


def test_a_rust_panic_is_an_error(monkeypatch):
    class PanicException(BaseException):
        pass

    def panic(*arguments):
        raise PanicException("index out of bounds")

    monkeypatch.setattr("clarabel.DefaultSolver", panic)
    result = solve(read(CASES / "ties.lp"))
    assert result.status == "error"
    assert "index out of bounds" in result.message


def chain(length, ratio, cost):
    """x1 = ratio, each next variable is ratio times the last, and only the last one costs."""
    A = sparse.eye_array(length) - ratio * sparse.eye_array(length, k=-1)
    Q = sparse.diags_array(cost * (np.arange(length) == length - 1))
    return Problem.from_matrices(Q, A_eq=A, b_eq=ratio * (np.arange(length) == 0))


@pytest.mark.parametrize("method", ["exact", "decomposed"])
def test_overflow_is_reported_as_such(method):
    assert solve(chain(140, 10.0, -1.0), method).value == pytest.approx(-1e280, rel=1e-6)
    result = solve(chain(200, 10.0, -1.0), method)
    assert result.status == "error"
    assert "clique" in result.message
    assert "overflow" in result.message


def test_a_minimiser_that_overflows_is_not_returned():
    result = solve(chain(400, 10.0, 0.0), "exact")
    assert (result.status, result.x) == ("error", None)
    assert "overflow" in result.message


@pytest.mark.parametrize("method", ["exact", "decomposed", "sparse"])
@pytest.mark.parametrize("level", [1, 4])
def test_weak_infeasibility(level, method):
    instance = generate("complementarity", cliques=2, dials={"weakly-infeasible": level})
    assert solve(instance.problem, method).status == "infeasible"


def test_rescaling_does_not_hide_a_solution_that_runs_away():
    # ab <= 0 <= ab is no pair to the presolve, as a third variable that is zero takes part.
    a_b, c_c, a_c, d = np.zeros((4, 4, 4))
    a_b[0, 1] = c_c[2, 2] = a_c[0, 2] = d[3, 3] = 1
    inequalities = [
        (a_b - d, None, 0),
        (d - a_b / 2, None, 0),
        (c_c - a_b, None, 0),
        (-a_c, None, -1),
    ]
    problem = Problem.from_matrices(c=np.zeros(4), quadratic_ub=inequalities)
    for method in ("decomposed", "dense", "exact"):
        assert solve(problem, method, time_limit=20).status != "optimal"


@pytest.mark.parametrize(("third", "status"), [(0.3333333333, "optimal"), (0.3333, "infeasible")])
def test_dependent_rows_need_agree_only_to_ten_digits(third, status):
    product = [[0, 1], [0, 0]]
    rows = [(product, None, 3), (third * np.array(product), None, 1)]
    result = solve(Problem.from_matrices(c=[1, 3], quadratic_eq=rows, upper=10), "branch-and-bound")
    assert result.status == status
    assert result.value == pytest.approx(6 if status == "optimal" else np.inf)


def test_a_far_optimum_is_not_a_ray():
    for method in ("exact", "decomposed", "sparse"):
        result = solve(Problem(np.diag([1e-6, 1.0]), [-2, -2]), method)
        assert (result.status, result.value) == ("optimal", pytest.approx(-1e6 - 1))


def test_a_flat_floating_component_is_not_unbounded():
    Q = np.zeros((4, 4))
    Q[:2, :2] = Q[2:, 2:] = [[0.1, -0.3], [-0.3, 0.9]]
    Q[1, 2] = 0.7
    for method in ("exact", "decomposed"):
        result = solve(Problem(Q, constant=5), method)
        assert (result.status, result.value) == ("optimal", pytest.approx(5))


def test_dense_refuses_what_will_not_fit():
    result = solve(generate("linear", cliques=3000).problem, "dense")
    assert result.status == "memory_limit"
    assert "GB" in result.message
    assert solve(read(CASES / "small_8.lp"), "dense", memory_limit=1e5).status == "memory_limit"


@pytest.mark.parametrize("method", ["dense", "sparse", "decomposed", "exact", "branch-and-bound"])
def test_time_limit(method):
    result = solve(read(CASES / "mixed_6.lp"), method, time_limit=1e-6)
    assert result.status == "time_limit"


def test_branch_and_bound_reports_both_sides_at_a_limit():
    instance = generate("complementarity", cliques=12, seed=1)
    result = solve(instance.problem, "branch-and-bound", time_limit=1.5, tolerance=1e-9)
    assert result.status in ("time_limit", "optimal")
    assert result.bound <= instance.optimum + 1e-4
    assert result.x is None or instance.problem.objective(result.x) >= instance.optimum - 1e-6


@pytest.mark.parametrize(
    ("family", "method", "cliques"),
    [("complementarity", "exact", 6000), ("mixed", "exact", 600), ("mixed", "decomposed", 200)],
)
def test_the_answer_does_not_depend_on_the_workers(family, method, cliques):
    problem = generate(family, cliques=cliques, seed=4).problem
    first, *others = (solve(problem, method, workers=workers) for workers in (1, 2, 5))
    assert first.status == "optimal"
    for other in others:
        assert other.value == first.value
        assert np.array_equal(other.x, first.x)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "exakt"}, "did you mean 'exact'"),
        ({"formulation": "x"}, "reduced, lifted"),
        ({"workers": 0}, "workers"),
        ({"tolerance": np.nan}, "tolerance"),
        ({"time_limit": -1}, "time_limit"),
        ({"chordal": True}, "option of the method sparse"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(InputError, match=message):
        solve(Problem(c=[1]), **options)


def test_compiled_code_runs_with_nowhere_to_cache():
    # Without a locator, numba is where a read-only install and a read-only home leave it.
    program = (
        "from numba.core import caching; caching.CacheImpl._locator_classes = []\n"
        "import blockclique\n"
        "print(len(blockclique.clique_tree(blockclique.Problem(c=[1, 1]))))"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.strip() == "2", done.stderr
