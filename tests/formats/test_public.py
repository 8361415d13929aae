"""Other people's files against their published values. benchmarks/public_table.py has the rest."""

from pathlib import PurePath

import numpy as np
import pytest

from blockclique import InputError, read
from blockclique.formats.choices import READ_FORMATS
from blockclique.solvers import solve
from support import PUBLIC, expected_rows, needs_public

pytestmark = needs_public

ROWS = {row["file"]: row for row in expected_rows(PUBLIC) if row["format"] in READ_FORMATS}
REFUSED = {
    "qplib/QPLIB_3496.qplib": "general integer variables .* 'x33'",
    "qplib/QPLIB_3562.qplib": "general integer variables .* 'x8'",
    "lp_mps/tltr.mps": "general integer variables .* 'x30'",
    "lp_mps/meanvarxsc.lp": "semi-continuous variables .* 'sc9'",
}
SOLVED = [name for name in ROWS if name.startswith(("maros", "qplib_symmetric", "minlplib"))]
WITH_POINT = [name for name in ROWS if (PUBLIC / name).with_suffix(".sol").exists()]
LARGE = ("DUAL1", "CVXQP1_S", "GOULDQP1", "QAFIRO", "ex2_1_8")


def load(name):
    return read(PUBLIC / name, ROWS[name]["format"]), float(ROWS[name]["published"])


@pytest.mark.parametrize("name", ROWS)
def test_every_file_is_read_or_refused_by_name(name):
    if name in REFUSED:
        with pytest.raises(InputError, match=REFUSED[name]):
            load(name)
    else:
        row = ROWS[name]
        # A graph's listed sense is that of its clique number.
        assert load(name)[0].maximize == (row["sense"] == "max" and row["format"] != "dimacs")


@pytest.mark.parametrize("name", WITH_POINT)
def test_published_points_have_their_published_values(name, monkeypatch):
    if name in REFUSED:
        # The point can still be checked, on the continuous relaxation.
        monkeypatch.setattr("blockclique.formats.qplib_reader.binaries_among", lambda *_: None)
    problem, published = load(name)
    x = np.zeros(problem.variables)
    for line in (PUBLIC / name).with_suffix(".sol").read_text().splitlines():
        variable, value = line.split()
        if variable != "objvar":
            x[int(variable[1:]) - 2] = float(value)
    assert problem.objective(x) == pytest.approx(published, rel=1e-9)
    assert problem.violation(x) < 1e-7


def test_either_triangle_gives_the_same_problem():
    lower, upper = (load(f"qplib/QPLIB_0018{end}.qplib")[0] for end in ("", "_upper"))
    assert lower.Q.toarray() == pytest.approx(upper.Q.toarray(), rel=1e-12)


@pytest.mark.parametrize("name", SOLVED)
def test_exact_reaches_the_published_optimum(name):
    problem, published = load(name)
    result = solve(problem, "exact", time_limit=60)
    assert result.status == "optimal"
    assert result.value == pytest.approx(published, rel=1e-5, abs=1e-5)
    assert problem.objective(result.x) == pytest.approx(published, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("name", [name for name in SOLVED if PurePath(name).stem not in LARGE])
def test_no_dnn_bound_cuts_off_the_published_optimum(name):
    problem, published = load(name)
    result = solve(problem, tolerance=1e-5)
    assert result.status in ("optimal", "inaccurate")
    assert result.value <= published + 1e-5 * max(1, abs(published))


@pytest.mark.parametrize("name", ["boxqp/spar020-100-1.in", "dimacs/johnson8-2-4.clq"])
def test_recomputed_dnn_values(name):
    result = solve(load(name)[0], tolerance=1e-5)
    value = 1 / result.value if name.startswith("dimacs") else result.value
    assert result.status == "optimal"
    assert value == pytest.approx(float(ROWS[name]["recomputed_dnn"]), rel=1e-4)


def test_a_qap_has_its_published_optimum_and_a_tight_bound():
    problem, published = load("qaplib/nug5.txt")
    assert solve(problem, "exact").value == pytest.approx(published, rel=1e-6)
    assert solve(problem, tolerance=1e-5).value == pytest.approx(published, rel=1e-4)
