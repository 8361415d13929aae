"""Our files in other programs' readers, and theirs in ours. The oracle supplies the optima."""

import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest
from interop.programs import MODULES, is_installed, optima

from blockclique import Instance, Problem, read, write
from blockclique.generators import generate
from blockclique.solvers import write_relaxation
from oracle import optimum
from support import CASES

INF = np.inf
NAMES = [
    *("e", "E", "e1", "E8cats", "e.1", "eels", "energy", "a|b", "x(1,2)", "x[1]", "a b", "a#b'"),
    *("ints", "bins", "gens", "s.c.", "s.i.", "p.i.", "subjectto", "suchthat", "range", "ranges"),
    *("cones", "Constant", "constant", "inflow", "nano", "st", "free", "RHS", "SETS", "obj"),
    *("partial", "integers", "delayed", "rows", "model", "cuts", "v" * 250, "w" * 255),
]
CONVEX = np.array([[2, 1, 0], [0, 3, -1], [0, 0, 1]])
ROWS = {"A": [[1, 1, 1], [1, -1, 0]], "row_lower": [1, -0.5], "row_upper": [2, 0.25]}
BOUNDS = {"lower": [-INF, -INF, -3], "upper": [INF, 0.75, 3]}


def named(quadratic):
    n = len(NAMES)
    return Problem(
        np.eye(n) * quadratic,
        -1 - np.arange(n) / 4,
        3,
        A=np.eye(n),
        row_upper=np.arange(n) % 3 + 0.5,
        lower=np.where(np.arange(n) % 2, -INF, -1),
        binary=np.full(n, not quadratic),
        names=NAMES,
        row_names=NAMES,
    )


def with_truth(problem):
    return Instance(problem, float(optimum(problem).value))


MODELS = {
    "constant": with_truth(Problem(CONVEX, [-3, 1, -2], 7.5, **ROWS, **BOUNDS)),
    "negative constant": with_truth(Problem(CONVEX, [-3, 1, -2], -7.5, **ROWS, **BOUNDS)),
    "maximum": with_truth(Problem(-CONVEX, [3, -1, 2], -7.5, **ROWS, **BOUNDS, maximize=True)),
    "no rows": with_truth(Problem(c=[1, -1], constant=-2, lower=[-4, -INF], upper=[INF, -1])),
    "names": with_truth(named(quadratic=True)),
    "binary names": with_truth(named(quadratic=False)),
    "pairs": with_truth(Problem(c=[-1, -2, -3], **ROWS, upper=3, pairs=[(0, 2), (1, 2)])),
    # On 1 <= x^2 + y^2 <= 4 with x, y >= 0, the least x + 2y is 1 and the most is 2 sqrt(5).
    **{
        name: Instance(
            Problem(
                c=[1, 2],
                A=[[0, 0]],
                row_lower=1,
                row_upper=4,
                terms=([0, 0], [0, 1], [0, 1], [1, 1]),
                upper=5,
                maximize=name == "outer ring",
            ),
            value,
        )
        for name, value in (("inner ring", 1.0), ("outer ring", 2 * 5**0.5))
    },
}
# What a program cannot solve or hold. It must then say so, and not return some other value.
REFUSED = {
    "highs": ("pairs", "inner ring", "outer ring"),
    "mosek": ("pairs",),
    "cplex": ("inner ring", "outer ring"),
}


def needs(program):
    if not is_installed(program):
        pytest.skip(f"{MODULES[program]} is not installed; `nox -s interop` installs it")


@pytest.mark.parametrize("program", MODULES)
def test_a_program_finds_the_optimum_in_our_files(tmp_path, program):
    needs(program)
    paths = {
        (name, extension): tmp_path / f"{k}.{extension}"
        for k, name in enumerate(MODELS)
        for extension in ("lp", "mps")
    }
    for (name, _), path in paths.items():
        write(MODELS[name], path)
    found = dict(zip(paths, optima(program, paths.values()), strict=True))
    assert {
        (name, extension): value
        for (name, extension), value in found.items()
        if value != pytest.approx(MODELS[name].optimum, rel=1e-5, abs=1e-5)
        and not (isinstance(value, str) and name in REFUSED.get(program, ()))
    } == {}


def test_copt_solves_our_cbf_files(tmp_path):
    needs("copt")
    instances = [
        generate("mixed", cliques=5),
        Instance(read(CASES / "pentagon.lp"), dnn=5**-0.5),
        Instance(read(CASES / "floating_bounded.lp"), dnn=2.0),
        Instance(Problem([[2]], [1], lower=3, upper=3, maximize=True), dnn=21.0),
    ]
    paths = [tmp_path / f"{k}.cbf" for k in range(len(instances))]
    for instance, path in zip(instances, paths, strict=True):
        write_relaxation(instance, path)
    assert sum("\nVAR\n" in path.read_text() for path in paths) >= 2
    assert optima("copt", paths) == pytest.approx([each.dnn for each in instances], rel=1e-5)


@pytest.mark.parametrize("name", MODELS)
def test_pyqplib_reads_our_files(tmp_path, name):
    pyqplib = pytest.importorskip("pyqplib")
    problem, path = MODELS[name].problem, tmp_path / "a.qplib"
    write(MODELS[name], path)
    found = pyqplib.read_problem(str(path))
    x = np.random.default_rng(0).normal(size=problem.variables)
    assert found.obj_val(x) == pytest.approx(problem.objective(x))
    assert (found.var_lb.tolist(), found.var_ub.tolist()) == (
        problem.lower.tolist(),
        problem.upper.tolist(),
    )
    if problem.rows:
        assert found.cons_val(x)[: problem.rows] == pytest.approx(problem.activity(x)[0])


WRITERS = {
    "pulp": """
import pulp
model = pulp.LpProblem("t", pulp.LpMaximize)
a, b = pulp.LpVariable("a", -1, 3), pulp.LpVariable("b", cat="Binary")
model += 2 * a + 3 * b
model += a + b <= 3.25
model.writeLP("a.lp"), model.writeMPS("a.mps")
""",
    "xpress": """
import xpress
model = xpress.problem()
a, b, c = (model.addVariable(name=name, lb=-1, ub=4) for name in "abc")
model.addConstraint(xpress.constraint(body=a + b, lb=-1, ub=2))
model.addSOS([a, b, c], [0, -2.5, 1], type=1)
model.setObjective(4 * a - a * a + b + c / 2 + 3.5, sense=xpress.maximize)
model.writeProb("a.lp", "l"), model.writeProb("a.mps")
""",
}


@pytest.mark.filterwarnings("ignore:.*SENSE")
@pytest.mark.parametrize("module", WRITERS)
def test_we_read_what_a_program_writes(tmp_path, module):
    if find_spec(module) is None:
        pytest.skip(f"{module} is not installed; `nox -s interop` installs it")
    subprocess.run([sys.executable, "-c", WRITERS[module]], cwd=tmp_path, check=True)
    assert [optimum(read(tmp_path / name)).value for name in ("a.lp", "a.mps")] == [7.5, 7.5]
