"""A built-in solver's own claim, with none of the checks and rescaling of `solve`."""

import time

from blockclique.analysis.adapters.reply import Reply
from blockclique.analysis.adapters.setting import Setting
from blockclique.problem import Problem
from blockclique.solvers.backends import get_backend
from blockclique.solvers.backends.conic import Request

# Solvers bound residuals, not the error in the value, so they are asked for a share of the
# tolerance. At 1e-4, none of these shares asks for less than the solver's own default accuracy,
# but for SCIP's gap, which does bound the error.
MARGINS = {"scs": 0.1, "scip": 0.1}
INTERIOR_POINT_MARGIN = 1e-4


def raw_reply(problem: Problem, setting: Setting) -> Reply:
    margin = MARGINS.get(setting.solver.removeprefix("cvxpy:"), INTERIOR_POINT_MARGIN)
    tolerance, options = setting.tolerance * margin, setting.solver_options or None
    request = Request(tolerance, setting.time_limit, options, setting.threads)
    began = time.perf_counter()
    if setting.is_relaxation:
        from blockclique.solvers.dnn.relaxation import relax

        relaxation = relax(problem, setting.method, setting.formulation)
        left = max(setting.time_limit - (time.perf_counter() - began), 1e-3)
        request = request._replace(time_limit=left)
        conic = get_backend(setting.solver).solve(relaxation.model, request)
        reply = Reply(status=str(conic.claim), solver_status=conic.word)
        if conic.x is not None:
            value = float(relaxation.model.c @ conic.x)
            reply.value = relaxation.factor * value + relaxation.offset
    else:
        from blockclique.solvers.backends.scip import run_scip

        scip = run_scip(problem, request)
        reply = Reply(status=str(scip.claim), solver_status=scip.word, value=scip.value)
        if reply.status == "optimal" and scip.x is not None:
            reply.x, reply.attained = scip.x, True
    reply.seconds = time.perf_counter() - began
    reply.solver_claim, reply.solver_used = reply.status, setting.solver
    return reply
