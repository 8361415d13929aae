"""Files as PuLP and Xpress write them, files of earlier releases, and our ways round readers."""

import warnings

import numpy as np
import pytest

from blockclique import InputError, Instance, Problem, read, read_instance, write
from support import ROOT

HARD = ROOT / "tests" / "hard"
INF = np.inf
SETS = "NAME\nROWS\n N obj\nCOLUMNS\n a obj 1\n b obj 1\n c obj 1\nSETS\n{}\nENDATA\n"


def test_pulps_sense_comment_is_followed_with_a_warning():
    with pytest.warns(UserWarning, match="SENSE comment"):
        assert read(HARD / "profit.mps").maximize


@pytest.mark.parametrize(
    ("opening", "maximize"),
    [
        ("*SENSE:Minimize\n", False),
        ("*SENSE:Maximize\nOBJSENSE\n MIN\n", False),
        ("*SENSE:Minimize\nOBJSENSE\n MAX\n", True),
        ("* no SENSE:Maximize here\n", False),
    ],
)
def test_other_senses_need_no_warning(parse, opening, maximize):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert parse(opening + SETS.format("").removeprefix("NAME\n"), "mps").maximize == maximize


def test_xpress_writes_one_model_in_both_formats():
    expected = Problem(
        np.diag([-1, -1, 0]),
        [4, 6, 1],
        A=[[1, 1, 1]],
        row_upper=5,
        upper=4,
        pairs=[(0, 1)],
        maximize=True,
    )
    for name in ("sets.lp", "sets.mps"):
        assert read(HARD / name).fingerprint() == expected.fingerprint()


def test_xpress_sets_with_any_weights_and_names(parse):
    rows = "one: - 2.5 b + 0 a\n + c = S1\nr: a + b >= 1\nS1: c + 2 a = s1"
    problem = parse(f"Minimize\n a + b + c\nSubject To\n{rows}\nEnd", "lp")
    assert problem.pairs.tolist() == [[0, 1], [1, 2], [0, 2], [0, 2]]
    assert problem.A.toarray().tolist() == [[1, 1, 0]]
    problem = parse(SETS.format(" S1 S1\n S1 two\n two a 0 b -1\n S1 c 1\n S1 b 2"), "mps")
    assert problem.pairs.tolist() == [[1, 2], [0, 1]]


@pytest.mark.parametrize(
    ("text", "extension", "cause"),
    [
        ("Min\n a\nst\n s: a + 2 b = S2\nEnd", "lp", "line 4: SOS2 sets are not supported: 's'"),
        ("Min\n a\nst\n a + [ b^2 ] = S1\nEnd", "lp", "line 4: a set can hold only"),
        ("Min\n a\nst\n a + b = S10\nEnd", "lp", "line 4: expected a term, or a relation"),
        (SETS.format(" S2 s"), "mps", "line 9: SOS2 sets are not supported: 's'"),
        (SETS.format(" S1 s\n S1 s"), "mps", "line 10: the set 's' is declared twice"),
        (SETS.format(" S1 s\n t a 1"), "mps", "line 10: expected S1 and a name"),
        (SETS.format(" S1 s\n s z 1"), "mps", "line 10: the variable 'z' is not declared"),
    ],
)
def test_sets_that_cannot_be_read(parse, text, extension, cause):
    with pytest.raises(InputError, match=cause):
        parse(text, extension)


@pytest.mark.parametrize("name", ["model.lp", "model.mps", "model.qplib", "symmetric.qplib"])
def test_files_of_release_0_1_0_open_whole(samples, name):
    instance = read_instance(samples / "0.1.0" / name)
    problem = instance.problem
    assert (instance.optimum, instance.dnn, problem.name) == (-8.25, -8.5, "old model")
    assert (problem.names, problem.row_names[:2]) == (["e1", "x[2]", "a|b"], ["ring 1", "ints"])
    assert problem.objective([1, 2, 3]) == 4.5


def test_a_variable_carries_the_constant_of_an_lp_file(tmp_path):
    problem = Problem(c=[1, 2], constant=-7.5, names=["x", "Constant"], lower=1, upper=1)
    write(Instance(problem, -4.5), path := tmp_path / "a.lp")
    text = path.read_text()
    assert " obj: + 1 x + 2 x2_Constant - 7.5 Constant\n" in text
    found = read_instance(path)
    assert (found.problem.fingerprint(), found.optimum) == (problem.fingerprint(), -4.5)
    assert found.problem.names == ["x", "Constant"]

    path.write_text(text.replace("Subject To", "Subject To\n [ z^2 ] >= 1\nSOS\n S1:: x:1 z:2"))
    edited = read(path)
    assert (edited.constant, edited.pairs.tolist(), edited.terms.i) == (-7.5, [[0, 2]], [2])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (" Constant = 1", " Constant <= 1"),
        ("Subject To", "Subject To\n x1 + Constant >= 3"),
        ("Subject To", "Subject To\n [ x1 * Constant ] >= 3"),
        ("Subject To", "+ [ 2 x1 * Constant ] / 2\nSubject To"),
        ("End", "SOS\n S1:: x1:1 Constant:2\nEnd"),
    ],
)
def test_the_carrier_stays_a_variable_once_an_edit_uses_it(tmp_path, old, new):
    write(Problem(c=[1], constant=2), path := tmp_path / "a.lp")
    path.write_text(path.read_text().replace(old, new))
    problem = read(path)
    assert (problem.names, problem.c.tolist(), problem.constant) == (["x1", "Constant"], [1, 2], 0)


def test_a_qplib_file_has_data_on_every_line_and_no_list_of_names(tmp_path, sample_model):
    write(Instance(sample_model(), 1.5), path := tmp_path / "a.qplib", "qplib-symmetric")
    data = [line.partition("#")[0].strip() for line in path.read_text().splitlines()]
    assert all(data)
    assert data[:4] + data[-2:] == ["model", "QMQ", "maximize", "4", "0", "0"]
    found = read_instance(path)
    assert (found.optimum, found.problem.names) == (1.5, ["x", "y", "z", "b"])
    assert (found.problem.Q != sample_model().Q).nnz == 0


@pytest.mark.parametrize("name", ["a.lp", "a.qplib"])
def test_notes_survive_no_break_spaces(tmp_path, name):
    write(Instance(Problem(c=[1], constant=2, names=["e1"]), 2.0), path := tmp_path / name)
    path.write_text(path.read_text().replace(" ", "\N{NO-BREAK SPACE}"), encoding="utf-8")
    found = read_instance(path)
    assert (found.optimum, found.problem.names) == (2, ["e1"])


def test_mps_ranges_stand_on_linear_rows_only(tmp_path):
    problem = Problem(A=[[1], [1]], row_lower=1, row_upper=3, terms=([0], [0], [0], [1]))
    write(problem, path := tmp_path / "a.mps")
    assert path.read_text().partition("RANGES\n")[2].split()[:4] == ["RANGE", "c2", "2", "QCMATRIX"]
    assert read(path).row_upper.tolist() == [INF, 3, 3]
