"""Other programs' own readers, with no code of ours between the file and the answer.

    python programs.py PROGRAM FILE ...

The last line of output is a JSON list: for each file its optimal value, or why there is none. The
commercial libraries clash within one process, so `optima` gives each program its own.
"""

import json
import subprocess
import sys
import warnings
from importlib.util import find_spec

MODULES = {
    "gurobi": "gurobipy",
    "cplex": "cplex",
    "xpress": "xpress",
    "copt": "coptpy",
    "mosek": "mosek",
    "highs": "highspy",
    "scip": "pyscipopt",
}


def is_installed(program):
    return find_spec(MODULES[program]) is not None


def optima(program, paths):
    command = [sys.executable, __file__, program, *map(str, paths)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    return json.loads(done.stdout.splitlines()[-1])


def gurobi(path):
    import gurobipy

    with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.read(path, env) as model:
        model.Params.Threads, model.Params.MIPGap = 1, 1e-7
        model.optimize()
        return model.ObjVal


def cplex(path):
    import cplex

    with cplex.Cplex() as model:
        for stream in ("log", "results", "warning", "error"):
            getattr(model, f"set_{stream}_stream")(None)
        model.read(path)
        model.parameters.threads.set(1)
        model.parameters.mip.tolerances.mipgap.set(1e-7)
        if model.objective.get_num_quadratic_variables():
            model.parameters.optimalitytarget.set(3 * (not model.quadratic_constraints.get_num()))
        model.solve()
        return model.solution.get_objective_value()


def xpress(path):
    import xpress

    model = xpress.problem()
    model.setControl({"outputlog": 0, "threads": 1, "miprelstop": 1e-7})
    model.readProb(path)
    model.optimize()
    assert model.attributes.solstatus == xpress.SolStatus.OPTIMAL
    return model.attributes.objval


def copt(path):
    import coptpy

    config = coptpy.EnvrConfig()
    config.set("nobanner", "1")
    model = coptpy.Envr(config).createModel()
    for name, value in {"Logging": 0, "Threads": 1, "RelGap": 1e-7, "NonConvex": 2}.items():
        model.setParam(name, value)
    model.read(path)
    model.solve()
    assert model.status == coptpy.COPT.OPTIMAL
    return model.objval


def mosek(path):
    """Reading needs no licence. SCIP solves the data that MOSEK then holds."""
    import mosek
    import pyscipopt

    with mosek.Task() as task:
        task.readdata(path)
        model, n, m = pyscipopt.Model(), task.getnumvar(), task.getnumcon()
        x = [
            model.addVar(lb=low, ub=top, vtype="CI"[kind == mosek.variabletype.type_int])
            for _, low, top, kind in zip(
                *task.getvarboundslice(0, n), task.getvartypelist(range(n)), strict=True
            )
        ]

        def quadratic(rows, columns, values):
            entries = zip(rows, columns, values, strict=True)
            return pyscipopt.quicksum(a / (1 + (i == j)) * x[i] * x[j] for i, j, a in entries)

        for k, (_, low, top) in enumerate(zip(*task.getconboundslice(0, m), strict=True)):
            linear = sum(a * x[j] for j, a in zip(*task.getarow(k)[-2:], strict=True))
            model.addCons(low <= (quadratic(*task.getqconk(k)[-3:]) + linear <= top))
        cost = quadratic(*task.getqobj()[-3:]) + task.getcfix()
        cost += sum(a * each for a, each in zip(task.getc(), x, strict=True))
        maximizes = task.getobjsense() == mosek.objsense.maximize
    level = model.addVar(lb=None)
    model.addCons(level <= cost if maximizes else level >= cost)
    model.setObjective(level, "maximize" if maximizes else "minimize")
    return _scip_optimum(model)


def highs(path):
    import highspy

    model = highspy.Highs()
    model.silent()
    assert model.readModel(path) != highspy.HighsStatus.kError
    model.run()
    assert model.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return model.getObjectiveValue()


def scip(path):
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(path)
    return _scip_optimum(model)


def _scip_optimum(model):
    model.hideOutput()
    model.setParam("limits/gap", 1e-6)
    model.optimize()
    assert model.getStatus() in ("optimal", "gaplimit")
    return model.getObjVal()


def _attempt(program, path):
    try:
        return globals()[program](path)
    except Exception as error:
        return f"{type(error).__name__}: {error}"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("\n" + json.dumps([_attempt(sys.argv[1], path) for path in sys.argv[2:]]))
