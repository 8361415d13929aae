"""Solvers with one deliberate fault each."""

from blockclique.solvers import solve


def right(problem, **_):
    result = solve(problem, method="exact")
    return {"status": result.status, "value": result.value, "x": result.x}


def one_percent_off(problem, **_):
    answer = right(problem)
    return {"status": answer["status"], "value": answer["value"] * 1.01}


def bad_point(problem, **_):
    answer = right(problem)
    return answer | {"x": answer["x"] + 0.01}


def trips_on_one_variable(problem, variable, **_):
    return {"status": "unbounded"} if variable in problem.names else right(problem)


def trips_on_large_rows(problem, **_):
    return {"status": "infeasible" if abs(problem.A).max() > 2000 else "gave up"}


def gives_up_on_large_rows(problem, **_):
    return {"status": "error"} if abs(problem.A).max() > 2000 else right(problem)


def zero(problem, **_):
    return {"status": "optimal", "value": 0}


def five_percent_off_when_large(problem, **_):
    return {"status": "optimal", "value": right(problem)["value"] * (1 + 0.05 * is_large(problem))}


def is_large(problem):
    return problem.variables > 20


def without_a_point(problem, **_):
    return right(problem) | {"x": None}


def small_and_convex(problem, **_):
    assert not len(problem.pairs) and not len(problem.terms.row) and problem.variables <= 50
    return right(problem)


small_and_convex.scope = "convex"
small_and_convex.constraints = ["linear"]
small_and_convex.max_variables = 50


def with_a_small_licence(problem, **_):
    return {"status": "unsupported"} if is_large(problem) else right(problem)


def never_infeasible(problem, **_):
    answer = right(problem)
    return answer if answer["status"] == "optimal" else zero(problem)
