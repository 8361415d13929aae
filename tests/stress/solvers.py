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
