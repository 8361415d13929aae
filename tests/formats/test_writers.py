"""Round trips, and what SCIP and HiGHS make of the files."""

import re

import highspy
import numpy as np
import pyscipopt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from blockclique import InputError, Instance, Problem, read, read_instance, write

TEXT_FORMATS = ["lp", "mps", "qplib", "qplib-symmetric"]
each_format = pytest.mark.parametrize("format", TEXT_FORMATS)
AWKWARD = [
    *(
        "a b",
        "a_b",
        "x[1]",
        "1st",
        ".5",
        "",
        "é",
        "e1",
        "end",
        "ST",
        "free",
        "inf",
        "inflow",
        "nano",
    ),
    *(
        "a:b",
        "a+b",
        "a\nb",
        "*x",
        "$x",
        "#x",
        "\\x",
        "RHS",
        "BOUND",
        "obj",
        "S1",
        "MARKER",
        "x" * 2000,
    ),
    *("'MARKER'", "x1_a_b", "name", "pair1", "int", "nine_char", "a_name_of_18_chars", "x'", "max"),
]


def random_problem(seed, *, quadratic_rows=True, names=None):
    """Feasible and bounded, with every kind of row and bound and numbers that need 17 digits."""
    rng = np.random.default_rng(seed)
    n = m = len(names) if names else 6
    x = rng.normal(size=n)
    binary = (np.arange(n) == 2) & quadratic_rows
    x[1:3] = 0
    lower, upper = x - rng.random(n), x + rng.random(n)
    lower[1], lower[3], upper[3] = 0, x[3], x[3]
    upper[binary] = 1
    A = rng.normal(size=(m, n)) * (rng.random((m, n)) < 0.5)
    terms = ([0, 0, 1], [0, 0, 4], [0, 4, 5], rng.normal(size=3) * quadratic_rows)
    activity = A @ x + np.bincount(terms[0], terms[3] * x[terms[1]] * x[terms[2]], m)
    below, above = np.resize([[1, np.inf, 0, 1, np.inf, 1], [1, 1, 0, np.inf, np.inf, 1]], (2, 6))
    root = rng.normal(size=(n, n)) * (rng.random((n, n)) < 3 / n)
    maximize = quadratic_rows and seed % 2
    return Problem(
        root if quadratic_rows else root @ root.T + np.eye(n),
        rng.normal(size=n),
        rng.normal(),
        A=A,
        row_lower=activity - np.resize(below, m) * rng.uniform(0.1, 1, m),
        row_upper=activity + np.resize(above, m) * rng.uniform(0.1, 1, m),
        terms=terms,
        pairs=[(1, 2)] if quadratic_rows else None,
        lower=lower,
        upper=upper,
        binary=binary,
        maximize=maximize,
        names=names,
        row_names=names,
    )


def scip_model(problem):
    """The same problem through SCIP's API, with no file between."""
    model = pyscipopt.Model()
    x = [
        model.addVar(lb=lower, ub=upper, vtype="B" if binary else "C")
        for lower, upper, binary in zip(problem.lower, problem.upper, problem.binary, strict=True)
    ]
    rows = [sum(a * v for a, v in zip(row, x, strict=True)) for row in problem.A.toarray()]
    for row, i, j, value in zip(*problem.terms, strict=True):
        rows[row] += value * x[i] * x[j]
    for row, lower, upper in zip(rows, problem.row_lower, problem.row_upper, strict=True):
        model.addCons(max(lower, -1e20) <= (row <= min(upper, 1e20)))
    for i, j in problem.pairs:
        model.addConsSOS1([x[i], x[j]])
    value = model.addVar(lb=None)
    objective = np.array(x) @ (problem.Q.toarray() @ np.array(x) + problem.c) + problem.constant
    model.addCons(value <= objective if problem.maximize else value >= objective)
    model.setObjective(value, "maximize" if problem.maximize else "minimize")
    return model


def optimum(model):
    model.hideOutput()
    model.setParam("limits/gap", 1e-6)
    model.optimize()
    assert model.getStatus() in ("optimal", "gaplimit")
    return model.getObjVal()


@pytest.mark.parametrize("seed", range(4))
def test_scip_finds_the_same_optimum_in_our_files(tmp_path, seed):
    problem = random_problem(seed)
    expected = optimum(scip_model(problem))
    for format in ("lp", "mps"):
        write(Instance(problem, expected), tmp_path / f"a.{format}")
        model = pyscipopt.Model()
        model.hideOutput()
        model.readProblem(str(tmp_path / f"a.{format}"))
        assert optimum(model) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("format", ["lp", "mps"])
@pytest.mark.parametrize("lengths", [False, True])
def test_highs_and_scip_read_awkward_names(tmp_path, format, lengths):
    names = ["v" * k for k in range(1, 40)] if lengths else AWKWARD
    problem, path = random_problem(0, quadratic_rows=False, names=names), tmp_path / f"a.{format}"
    write(problem, path)
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    x = np.array(highs.getSolution().col_value)[: problem.variables]
    assert problem.violation(x) < 1e-6
    assert problem.objective(x) == pytest.approx(highs.getObjectiveValue(), abs=1e-9)

    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(path))
    assert optimum(model) == pytest.approx(highs.getObjectiveValue(), abs=1e-3)


@pytest.mark.parametrize("format", ["lp", "mps"])
def test_we_read_what_scip_and_highs_write(tmp_path, format):
    path = tmp_path / f"theirs.{format}"
    problem = random_problem(1)
    scip_model(problem).writeProblem(str(path), verbose=False)
    assert optimum(scip_model(read(path))) == pytest.approx(optimum(scip_model(problem)), abs=1e-4)

    problem = random_problem(1, quadratic_rows=False)
    write(problem, tmp_path / "ours.mps")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "ours.mps"))
    highs.writeModel(str(path))
    highs.run()
    assert optimum(scip_model(read(path))) == pytest.approx(highs.getObjectiveValue(), abs=1e-4)


@st.composite
def problems(draw):
    def listed(elements, count):
        return draw(st.lists(elements, min_size=count, max_size=count))

    real = st.floats(-1e19, 1e19).filter(lambda value: value == 0 or abs(value) > 1e-300)
    entry = st.just(0.0) | real
    name = st.sampled_from(AWKWARD).filter(lambda name: len(name) < 99) | st.text(max_size=4)
    n, m = draw(st.integers(1, 4)), draw(st.integers(0, 3))
    index = st.integers(0, n - 1)
    count = draw(st.integers(0, m))
    return Problem(
        np.triu(np.reshape(listed(entry, n * n), (n, n))),
        listed(entry, n),
        draw(entry),
        A=sparse.csr_array(np.reshape(listed(entry, m * n), (m, n))),
        row_lower=listed(entry | st.just(-np.inf), m),
        row_upper=listed(entry | st.just(np.inf), m),
        terms=(range(count), listed(index, count), listed(index, count), listed(entry, count)),
        pairs=draw(st.lists(st.tuples(index, index), max_size=2)),
        lower=listed(entry | st.just(-np.inf), n),
        upper=listed(entry | st.just(np.inf), n),
        binary=np.array(listed(st.booleans(), n)),
        maximize=draw(st.booleans()),
        names=draw(st.none() | st.lists(name, min_size=n, max_size=n, unique=True)),
        row_names=draw(st.none() | st.lists(name, min_size=m, max_size=m, unique=True)),
        name=draw(name),
    )


def inequalities(problem):
    """Each finite side and each pair, exactly, however the rows are split."""
    found = []
    for k, linear in enumerate(problem.A.toarray().tolist()):
        terms = [term[1:] for term in zip(*problem.terms, strict=True) if term[0] == k]
        sides = (">", problem.row_lower[k]), ("<", problem.row_upper[k])
        found += [(linear, terms, *side) for side in sides if np.isfinite(side[1])]
    for i, j in problem.pairs:
        found += [([0] * problem.variables, [(i, j, 1)], side, 0) for side in "<>"]
    return sorted(found)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(problem=problems())
def test_round_trips_are_exact(tmp_path_factory, problem):
    path = tmp_path_factory.getbasetemp() / "round trip"
    for format in TEXT_FORMATS:
        write(Instance(problem, 0.1 + 0.2, dnn=-np.inf), path, format)
        instance = read_instance(path, format)
        found = instance.problem
        assert (instance.optimum, instance.dnn) == (0.1 + 0.2, -np.inf)
        for field in ("c", "constant", "lower", "upper", "binary", "maximize", "names", "name"):
            assert np.array_equal(getattr(found, field), getattr(problem, field))
        assert (found.Q != problem.Q).nnz == 0
        assert found.row_names[: problem.rows] == problem.row_names
        assert inequalities(found) == inequalities(problem)


@each_format
def test_the_known_optimum_is_a_comment_that_an_edit_voids(tmp_path, format):
    path = tmp_path / f"a.{format.partition('-')[0]}"
    write(Instance(Problem([[1, 3], [0, 0]], [-12, 0]), optimum=-36.0), path, format)
    text = path.read_text()
    assert re.search(r"^([\\*]|2 # .* \|) Known optimum: -36( \||$)", text, re.MULTILINE)
    assert read_instance(path).optimum == -36
    path.write_text(
        text.replace("- 12 x", "- 14 x").replace(" -12\n", " -14\n").replace("\n-12 ", "\n-14 ")
    )
    edited = read_instance(path)
    assert (edited.problem.c[0], edited.optimum) == (-14, None)


@each_format
def test_gzip_output_is_reproducible(tmp_path, sample_model, format):
    for name in ("a.gz", "b.gz", "plain"):
        write(sample_model(), tmp_path / name, format)
    assert (tmp_path / "a.gz").read_bytes().startswith(b"\x1f\x8b")
    assert (tmp_path / "a.gz").read_bytes() == (tmp_path / "b.gz").read_bytes()
    assert (
        read(tmp_path / "a.gz", format).fingerprint()
        == read(tmp_path / "plain", format).fingerprint()
    )


@each_format
@pytest.mark.parametrize("problem", [Problem(c=[1], upper=1e30), Problem([[1.5e308]])])
def test_numbers_that_a_format_would_change_are_refused(tmp_path, format, problem):
    with pytest.raises(InputError, match=r"cannot write: .*write \.npz"):
        write(problem, tmp_path / "a", format)
    assert not list(tmp_path.iterdir())
