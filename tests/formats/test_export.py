"""SDPA and CBF files, read by sdpa-python and MOSEK and solved without our solvers."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

from blockclique import InputError, Instance, Problem, read
from blockclique.solvers import write_relaxation
from support import CASES, expected_rows

DNN = {row["file"]: row["dnn"] for row in expected_rows(CASES)}
SMALL = {
    # On 1 <= x <= 4, 5 + 6x - x^2 peaks at x = 3.
    "maximum with a constant": (Problem([[-1]], [6], 5, lower=1, upper=4, maximize=True), 14),
    # The point of the unit disc nearest to (3, 4) is at the distance 4.
    "disc": (
        Problem.from_matrices(np.eye(2), [-6, -8], 25, quadratic_ub=[(np.eye(2), None, 1)]),
        16,
    ),
    "all fixed": (Problem([[2]], [1], lower=3, upper=3), 21),
}
each_form = pytest.mark.parametrize(
    ("method", "formulation"),
    [(method, form) for method in ("dense", "sparse") for form in ("reduced", "lifted")],
)
each_case = pytest.mark.parametrize("name", ["pentagon.lp", "small_8.lp", *SMALL])


def case(name):
    return SMALL[name] if name in SMALL else (read(CASES / name), float(DNN[name]))


def tolerance(formulation):
    """The lifted form has no interior point, so solvers reach only a few digits on it."""
    return {"rel": 1e-5 if formulation == "reduced" else 5e-3}


def sdpa_optimum(path):
    """The maximum of the file's dual form, and SDPA's word for how it ended."""
    sdpap = pytest.importorskip("sdpap")
    options = {"print": "no", "numThreads": 1}
    *_, info = sdpap.solve(*sdpap.importsdpa(str(path)), options)
    return -info["primalObj"], info["phasevalue"]


def cbf_optimum(path):
    """MOSEK reads the file, which needs no licence, and cvxpy solves what it read."""
    mosek = pytest.importorskip("mosek")
    with mosek.Task() as task:
        task.readdata(str(path))
        orders = [task.getdimbarvarj(k) for k in range(task.getnumbarvar())]
        start = np.cumsum([0] + [order**2 for order in orders])
        X = cp.hstack([cp.Variable((n, n), PSD=True).flatten("F") for n in orders] + [0])

        def inner(count, row, block, i, j, value):
            row, block, i, j = (np.array(part, dtype=int) for part in (row, block, i, j))
            place = start[block] + i + j * np.array(orders, dtype=int)[block]
            data = np.where(i == j, 1, 2) * np.array(value)
            return sparse.csr_array((data, (row, place)), shape=(count, start[-1] + 1)) @ X

        size, *triplets = task.getbarcblocktriplet()
        scalars = cp.Variable(task.getnumvar() + 1, nonneg=True)
        value = inner(1, [0] * size, *triplets)[0] + task.getcfix()
        value += np.append(task.getc(), 0) @ scalars
        constraints = []
        if count := task.getnumafe():
            rows = inner(count, *task.getafebarfblocktriplet()[1:])
            rows += np.array(task.getafegslice(0, count))
            row, column, entry = task.getafeftrip()
            rows += sparse.csr_array((entry, (row, column)), (count, scalars.size)) @ scalars
            for k in range(task.getnumacc()):
                part = rows[np.array(task.getaccafeidxlist(k))]
                cones = {mosek.domaintype.rzero: part == 0, mosek.domaintype.rminus: part <= 0}
                constraints.append(cones[task.getdomaintype(task.getaccdomain(k))])
        assert task.getnumcon() == 0
        assert 1 not in orders
        kinds, lower, _ = task.getvarboundslice(0, task.getnumvar())
        assert set(zip(kinds, lower, strict=True)) <= {(mosek.boundkey.lo, 0)}
        goal = cp.Maximize if task.getobjsense() == mosek.objsense.maximize else cp.Minimize
    return cp.Problem(goal(value), constraints).solve(solver="CLARABEL")


@pytest.mark.filterwarnings("ignore")
@each_form
@each_case
def test_sdpa_solves_our_file_to_the_dnn_value(tmp_path, name, method, formulation):
    problem, dnn = case(name)
    write_relaxation(problem, tmp_path / "a.dat-s", method=method, formulation=formulation)
    expected = dnn if problem.maximize else -dnn
    assert sdpa_optimum(tmp_path / "a.dat-s")[0] == pytest.approx(
        expected, **tolerance(formulation)
    )


@pytest.mark.filterwarnings("ignore")
@each_form
@each_case
def test_mosek_reads_a_program_with_the_dnn_value(tmp_path, name, method, formulation):
    problem, dnn = case(name)
    write_relaxation(problem, tmp_path / "a.cbf", method=method, formulation=formulation)
    assert cbf_optimum(tmp_path / "a.cbf") == pytest.approx(dnn, **tolerance(formulation))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("side", [-1, 1])
def test_an_infeasible_problem_stays_infeasible(tmp_path, side):
    problem = Problem.from_matrices(np.eye(2), A_eq=[[1, 1], [1, 1]], b_eq=[2, 2 + side])
    write_relaxation(problem, tmp_path / "a.dat-s")
    write_relaxation(problem, tmp_path / "a.cbf")
    assert sdpa_optimum(tmp_path / "a.dat-s")[1] in (
        "pINF_dFEAS",
        "pFEAS_dINF",
        "pUNBD",
        "dUNBD",
        "pdINF",
    )
    assert cbf_optimum(tmp_path / "a.cbf") == np.inf


def test_comments_give_the_known_values_and_the_sign(tmp_path):
    instance = Instance(SMALL["disc"][0], optimum=16.5, dnn=16.0)
    for name, mark, sign in (("a.dat-s", "*", "minus "), ("a.cbf", "#", "")):
        write_relaxation(instance, tmp_path / name)
        assert (tmp_path / name).read_text().splitlines()[1:4] == [
            f"{mark} Known optimum: 16.5",
            f"{mark} Known DNN value: 16",
            f"{mark} This file's optimal value is {sign}the DNN value",
        ]


def test_whole_numbers_are_not_spoilt_by_packing(tmp_path):
    write_relaxation(read(CASES / "small_8.lp"), tmp_path / "a.dat-s", formulation="lifted")
    values = np.loadtxt(tmp_path / "a.dat-s", skiprows=6, usecols=4)
    assert (values * 2**20 % 1 == 0).all()


def test_bad_arguments(tmp_path):
    problem = SMALL["disc"][0]
    with pytest.raises(InputError, match="sdpa or cbf"):
        write_relaxation(problem, tmp_path / "a.lp")
    with pytest.raises(InputError, match="decomposed"):
        write_relaxation(problem, tmp_path / "a.cbf", method="decomposed")
    assert not list(tmp_path.iterdir())
