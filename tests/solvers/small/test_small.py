"""The native solver on small cliques, against planted optima, Clarabel and the rational oracle."""

import os
import subprocess
import sys

import numpy as np
import pytest

from blockclique import InputError, Problem
from blockclique.generators import generate
from blockclique.solvers import solve
from blockclique.solvers.backends.notice import NOTICE
from blockclique.solvers.tree import bundles, waves
from oracle import KINDS, fault, model, optimum

CLASSES = ["linear", "complementarity", "lp", "convex", "sign", "qp", "mixed"]


def planted(family, cliques=40, **options):
    return generate(family, cliques=cliques, seed=3, version=2, **options)


def assert_right(instance, result):
    assert result.status == "optimal", result.message
    assert instance.scaled_error(result.value) < 1e-6
    assert result.bound <= instance.optimum


@pytest.mark.parametrize("order", [3, 4, 7])
@pytest.mark.parametrize("family", CLASSES)
def test_every_class_is_relaxed_without_clarabel(family, order):
    instance = planted(family, order=order)
    result = solve(instance.problem, "decomposed", "native")
    assert_right(instance, result)
    assert (result.solver, result.solver_status, result.message) == ("native", "Solved", "")
    assert result.attained and max(result.residuals.values()) < 1e-6


@pytest.mark.parametrize("family", ["lp", "convex", "sign", "qp"])
def test_exact_uses_it_for_convex_programs(family):
    instance = planted(family, order=10, shape="path")
    result = solve(instance.problem, "exact", "native")
    assert_right(instance, result)
    assert result.solver == "native" and instance.problem.violation(result.x) < 1e-9


def test_a_clique_that_loses_its_centre_is_still_finished():
    """In one of these, the predictor's steps fall to a fortieth."""
    instance = generate("convex", cliques=3000, shape="path", seed=1, version=2)
    assert solve(instance.problem, "exact", "native").solver == "native"


@pytest.mark.parametrize("method", ["dense", "sparse"])
def test_a_small_tree_is_one_model(method):
    instance = planted("mixed", 5)
    result = solve(instance.problem, method, "native")
    assert_right(instance, result)
    assert result.solver == "native"


@pytest.mark.parametrize("family", ["odd-cycle", "nonconvex-inequality", "convexity-lost"])
def test_a_gap_is_that_of_clarabel(family):
    problem = generate(family, cliques=4, order=6, seed=3, version=2).problem
    ours, theirs = solve(problem, solver="native"), solve(problem)
    assert ours.status == theirs.status == "optimal" and ours.certified == theirs.certified
    assert ours.value == pytest.approx(theirs.value, rel=1e-6)


@pytest.mark.parametrize("method", ["decomposed", "exact"])
def test_a_path_never_leaves_the_compiled_walk(method, monkeypatch):
    advance, calls = waves._advance, []
    monkeypatch.setattr(waves, "_advance", lambda *given: calls.append(1) or advance(*given))
    instance = planted("mixed", 1000, shape="path")
    assert_right(instance, solve(instance.problem, method, "native"))
    assert 1 <= len(calls) <= 3


@pytest.mark.parametrize(("method", "family"), [("decomposed", "mixed"), ("exact", "convex")])
def test_what_it_cannot_finish_goes_to_clarabel(method, family):
    instance = planted(family)
    result = solve(instance.problem, method, "native", solver_options={"max_iter": 1})
    assert_right(instance, result)
    assert result.solver == "clarabel+native"
    assert "Unfinished" in result.solver_status and "Clarabel solved" in result.message


@pytest.mark.parametrize(("cliques", "limit"), [(40, 7), (1500, 9)])
def test_one_matrix_holds_the_cliques_of_both_solvers(cliques, limit):
    instance = planted("complementarity", cliques)
    both = solve(instance.problem, solver="native", solver_options={"max_iter": limit})
    assert_right(instance, both)
    assert both.solver == "clarabel+native"
    every = np.arange(both.matrix.order)
    alone = solve(instance.problem, solver="native").matrix.at(every, every)
    assert both.matrix.at(every, every) == pytest.approx(alone, abs=1e-2)


def test_a_model_that_it_does_not_take_is_said_to_be_clarabels():
    instance = planted("linear", 100)
    result = solve(instance.problem, "sparse", "native")
    assert result.status == "optimal" and result.solver == "clarabel"
    assert "Clarabel solved" in result.message


@pytest.mark.parametrize(("curvature", "value"), [(1.0, 0.0), (-1e-3, -1e-3)])
def test_a_stationary_point_of_a_nonconvex_objective_is_no_answer(curvature, value):
    """In the unit ball, the origin is stationary for every diagonal objective."""
    ball = {"A": np.zeros((1, 3)), "row_upper": 1, "terms": ([0] * 3, *[range(3)] * 2, [1] * 3)}
    Q = np.array([[1.0, 0.5, 0], [0.5, 1, 0], [0, 0, curvature]])
    result = solve(Problem(Q, lower=-np.inf, **ball), "exact", "native")
    assert result.status == "optimal" and result.value == pytest.approx(value, abs=1e-7)


@pytest.mark.parametrize("method", ["decomposed", "exact"])
def test_workers_change_no_digit(method, monkeypatch):
    problem = planted("mixed", 600).problem
    whole = solve(problem, method, "native", workers=1)
    monkeypatch.setattr(bundles, "LEAST_WORK", 64)
    cut = solve(problem, method, "native", workers=3)
    assert (cut.value, cut.bound, cut.residuals) == (whole.value, whole.bound, whole.residuals)
    assert (cut.x == whole.x).all()


@pytest.mark.parametrize("method", ["decomposed", "exact"])
def test_the_oracle_finds_no_fault(method):
    for seed in range(len(KINDS)):
        problem = model(seed)
        assert not fault(problem, optimum(problem), solve(problem, method, "native"), method), seed


def test_the_memory_limit_holds():
    result = solve(planted("linear", 2000).problem, solver="native", memory_limit=1e6)
    assert result.status == "memory_limit" and result.message.startswith("native, on")


def test_the_clock_is_read_between_cliques_that_it_cannot_finish(monkeypatch):
    advance, spans = waves._advance, []

    def watched(first, *given):
        last = advance(first, *given)
        spans.append(last - first)
        return last

    monkeypatch.setattr(waves, "_advance", watched)
    problem = planted("linear", 50, order=20, shape="star").problem
    monkeypatch.setattr(
        "blockclique.solvers.small.solver.SmallRelaxations.solve", lambda *_: iter(())
    )
    solve(problem, solver="native", solver_options={"max_iter": 4}, workers=1)
    assert spans[0] < 45


def test_an_unknown_option_is_refused():
    with pytest.raises(InputError, match="max_iter"):
        solve(planted("linear", 2).problem, solver="native", solver_options={"tol": 1})


@pytest.mark.parametrize("limit", [{"memory_limit": 1e6}, {"time_limit": 1e-9}])
def test_clarabel_at_a_limit_names_it(limit):
    problem = planted("linear", 10).problem
    result = solve(problem, "dense", **limit)
    assert result.status in limit and "native" in result.message
    assert "native" not in solve(problem, "dense", "scs", time_limit=1e-9).message


def test_the_default_solve_compiles_none_of_it(monkeypatch):
    monkeypatch.setattr("blockclique.solvers.small.solver.link", None)
    for method in ("decomposed", "exact"):
        assert solve(planted("mixed", 8).problem, method).status == "optimal"
    with pytest.raises(TypeError):
        solve(planted("mixed", 8).problem, solver="native")


def run_python(code, **environment):
    start = "import sys; from blockclique.generators import generate as g\n"
    start += "from blockclique.solvers import solve; p = g('mixed', cliques=8).problem\n"
    command, environment = [sys.executable, "-c", start + code], os.environ | environment
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=True)


@pytest.mark.long
def test_it_says_once_that_it_compiles(tmp_path):
    code = "for m in 'decomposed', 'exact': assert solve(p, m, 'native').status == 'optimal'"
    assert run_python(code, NUMBA_CACHE_DIR=str(tmp_path)).stderr == NOTICE + "\n"
    assert run_python(code, NUMBA_CACHE_DIR=str(tmp_path)).stderr == ""


@pytest.mark.long
def test_numbas_own_compiler_gives_the_same_answers(tmp_path):
    code = (
        "import blockclique.jit; blockclique.jit.TESTED.clear()\n"
        "from blockclique.generators import generate\n"
        "from blockclique.solvers import solve\n"
        "problem = generate('mixed', cliques=40, seed=3, version=2).problem\n"
        "print(*(solve(problem, solver=solver).bound for solver in ('clarabel', 'native')))\n"
        "import sys; assert 'blockclique.compiler' not in sys.modules"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    output = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    plain, native = map(float, output.split())
    assert plain == solve(planted("mixed").problem).bound
    # The native kernels may fuse a product and a sum, wherever the optimiser sees one.
    assert native == pytest.approx(solve(planted("mixed").problem, solver="native").bound, rel=1e-8)
