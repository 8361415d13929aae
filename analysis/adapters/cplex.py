"""CPLEX, on the QOP. It takes a nonconvex objective with linear rows, and no nonconvex row."""

import functools
from typing import Any

import cplex
from cplex.exceptions import CplexSolverError, error_codes

STATUSES = {
    **dict.fromkeys(["optimal", "MIP_optimal", "optimal_tolerance"], "optimal"),
    **dict.fromkeys(["infeasible", "MIP_infeasible"], "infeasible"),
    **dict.fromkeys(
        ["abort_time_limit", "MIP_time_limit_feasible", "MIP_time_limit_infeasible"], "time_limit"
    ),
    **dict.fromkeys(["mem_limit_feasible", "mem_limit_infeasible"], "memory_limit"),
}
REFUSALS = {
    error_codes.CPXERR_RESTRICTED_VERSION: "unsupported",
    error_codes.CPXERR_Q_NOT_POS_DEF: "unsupported",
    error_codes.CPXERR_QCP_SENSE_FILE: "unsupported",
    error_codes.CPXERR_NO_MEMORY: "memory_limit",
}
NO_OPTIMUM = (2, 4, 118, 119)
"""Unbounded, and infeasible or unbounded: of a continuous problem, and of a search."""
GLOBAL = 3
"""The `optimalitytarget` that asks for the global optimum of a nonconvex objective."""
INFINITY = 1e20


def solve(
    path: Any, *, time_limit: float, tolerance: float, threads: int, **options: Any
) -> dict[str, Any]:
    """Solve an LP file, and reply by the plug-in protocol. Options are as `mip.limits.nodes`."""
    settings = {
        "timelimit": time_limit,
        "threads": threads,
        "mip.tolerances.mipgap": tolerance / 10,
        "mip.tolerances.absmipgap": tolerance / 10,
        "barrier.qcpconvergetol": min(1e-7, max(1e-12, tolerance / 10)),
        "simplex.tolerances.feasibility": min(1e-6, max(1e-9, tolerance / 10)),
        **options,
    }
    with cplex.Cplex() as model:
        reply = {"version": model.get_version()}
        for name, value in settings.items():
            try:
                functools.reduce(getattr, name.split("."), model.parameters).set(value)
            except (cplex.exceptions.CplexError, AttributeError, TypeError) as error:
                raise ValueError(f"CPLEX refuses the option {name} = {value!r}: {error}") from None
        try:
            model.read(str(path))
            deadline = model.get_time() + model.parameters.timelimit.get()
            _optimize(model, may_retarget="optimalitytarget" not in options)
            reply |= _answer(model)
            if model.solution.get_status() in NO_OPTIMUM:
                # These do not say that there is a feasible point, so that is asked next.
                _drop_objective(model)
                model.parameters.timelimit.set(max(0.0, deadline - model.get_time()))
                model.solve()
                status = _answer(model)["status"]
                reply["status"] = "unbounded" if status == "optimal" else status
            return reply
        except CplexSolverError as error:
            status = REFUSALS.get(error.args[2], "error")
            return reply | {"status": status, "message": str(error).strip()}


def _optimize(model: Any, may_retarget: bool) -> None:
    try:
        model.solve()
    except CplexSolverError as error:
        is_nonconvex = error.args[2] == error_codes.CPXERR_Q_NOT_POS_DEF
        if not (is_nonconvex and may_retarget) or model.quadratic_constraints.get_num():
            raise
        model.parameters.optimalitytarget.set(GLOBAL)
        model.solve()


def _drop_objective(model: Any) -> None:
    columns = range(model.variables.get_num())
    model.objective.set_linear([(j, 0.0) for j in columns])
    if model.objective.get_num_quadratic_variables():
        model.objective.set_quadratic([0.0 for _ in columns])


def _answer(model: Any) -> dict[str, Any]:
    solution = model.solution
    reply = {
        "status": STATUSES.get(solution.status[solution.get_status()], "inaccurate"),
        "solver_status": solution.get_status_string(),
        "feasibility_tolerance": model.parameters.simplex.tolerances.feasibility.get(),
    }
    has_point = solution.get_solution_type() != solution.type.none
    if has_point and (reply["status"] == "optimal" or solution.is_primal_feasible()):
        reply["value"] = solution.get_objective_value()
        reply["x"] = dict(zip(model.variables.get_names(), solution.get_values(), strict=True))
    is_search = solution.get_method() == solution.method.MIP
    if is_search and abs(bound := solution.MIP.get_best_objective()) < INFINITY:
        reply["bound"] = bound
    return reply
