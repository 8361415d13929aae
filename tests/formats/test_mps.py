import numpy as np
import pytest

from blockclique import InputError, read

inf = np.inf


def mps(tail="", kind="L", columns=" x obj 1 r 1\n y r 1"):
    """The tail starts on line 8."""
    return f"NAME t\nROWS\n N obj\n {kind} r\nCOLUMNS\n{columns}\n{tail}\nENDATA\n"


def test_sample(samples, sample_model):
    problem, expected = read(samples / "model.mps"), sample_model()
    assert problem.fingerprint() == expected.fingerprint()
    assert (problem.names, problem.row_names) == (expected.names, expected.row_names)


@pytest.mark.parametrize(
    ("kind", "width", "sides"),
    [
        ("L", 2, (3, 5)),
        ("L", -2, (3, 5)),
        ("G", -2, (5, 7)),
        ("G", 0, (5, 5)),
        ("E", 2, (5, 7)),
        ("E", -2, (3, 5)),
        ("G", 1e30, (5, inf)),
        ("N", 2, (-inf, inf)),
    ],
)
def test_ranges(parse, kind, width, sides):
    problem = parse(mps(f"RHS\n r 5\nRANGES\n r {width}", kind), "mps")
    assert (problem.row_lower[0], problem.row_upper[0]) == sides


@pytest.mark.parametrize("set_name", ["BND", ""])
@pytest.mark.parametrize(
    ("bounds", "expected"),
    [
        ("UP @ x 4", (0, 4, False)),
        ("LO @ x -.1e+01", (-1, inf, False)),
        ("FX @ x 1.5D1", (15, 15, False)),
        ("FR @ x", (-inf, inf, False)),
        ("FR @ x 0", (-inf, inf, False)),
        ("MI @ x", (-inf, inf, False)),
        ("MI @ x\n UP @ x 0", (-inf, 0, False)),
        ("UP @ x 3\n PL @ x", (0, inf, False)),
        ("UP @ x -2\n LO @ x 0", (0, -2, False)),
        ("UP @ x 1e30", (0, inf, False)),
        ("BV @ x", (0, 1, True)),
        ("BV @ x 1", (0, 1, True)),
        ("UI @ x 1", (0, 1, True)),
        ("LI @ x 1\n UP @ x 1", (1, 1, True)),
    ],
)
def test_bounds(parse, set_name, bounds, expected):
    problem = parse(mps("BOUNDS\n " + bounds.replace("@", set_name)), "mps")
    assert (problem.lower[0], problem.upper[0], problem.binary[0]) == expected


def test_a_negative_upper_bound_alone_frees_the_lower_one(parse):
    with pytest.warns(UserWarning, match="negative upper bound .*'x'"):
        problem = parse(mps("BOUNDS\n UP B x -2"), "mps")
    assert (problem.lower[0], problem.upper[0]) == (-inf, -2)


@pytest.mark.parametrize(
    "section",
    [
        "QUADOBJ\n x x 2\n x y 3",
        "QUADOBJ\n x x 2 y 3",
        "QSECTION obj\n x x 2\n y x 3",
        "QMATRIX\n x x 2\n x y 3\n y x 3",
        "QCMATRIX obj\n x x 1\n x y 1.5\n y x 1.5",
    ],
)
def test_quadratic_objective(parse, section):
    assert parse(mps(section), "qps").Q.toarray().tolist() == [[1, 3], [0, 0]]


@pytest.mark.parametrize(
    "section", ["QSECTION r\n x x 2\n y x 3", "QCMATRIX r\n x x 1\n x y 1\n y x 2"]
)
def test_quadratic_row(parse, section):
    terms = parse(mps(section), "mps").terms
    assert [part.tolist() for part in terms] == [[0, 0], [0, 0], [0, 1], [1, 3]]


@pytest.mark.parametrize("sense", ["OBJSENSE MAX", "OBJSENSE\nMAXIMIZE", "objsense\n    max"])
def test_sense_and_objective_name(parse, sense):
    text = mps(kind="N").replace("ROWS", f"{sense}\nOBJNAME\n r\nROWS")
    problem = parse(text, "mps")
    assert problem.maximize
    assert problem.c.tolist() == [1, 1]


@pytest.mark.parametrize(
    "section", [" S1 SOS s 1\n x:1\n y:2", " S1 s\n s x 1\n s y 2", " S1\n x\n y"]
)
def test_sos1_dialects(parse, section):
    assert parse(mps(f"SOS\n{section}"), "mps").pairs.tolist() == [[0, 1]]


def test_a_variable_without_linear_terms_may_be_left_out_of_columns(parse):
    problem = parse(mps("BOUNDS\n UP B z 4\nQUADOBJ\n x z 3\n w w 2"), "mps")
    assert problem.names == ["x", "y", "z", "w"]
    assert (problem.upper[2], problem.objective([1, 0, 2, 5])) == (4, 32)


def test_fixed_columns_allow_spaces_in_names(parse):
    text = """\
NAME          TWO WORDS
ROWS
 L  ROW  1
 N  THE COST
COLUMNS
    A   2 1   THE COST           -1.   ROW  1             2.5
    A   2 2   ROW  1              1.   $ a comment
RHS
              ROW  1              4.
BOUNDS
 UP BND 1     A   2 2             3.
QUADOBJ
    A   2 1   A   2 2             7.
ENDATA
"""
    problem = parse(text, "QPS")
    assert (problem.names, problem.row_names) == (["A   2 1", "A   2 2"], ["ROW  1"])
    assert problem.objective([1, 2]) == 13
    assert problem.A.toarray().tolist() == [[2.5, 1]]
    assert (problem.row_upper[0], problem.upper[1]) == (4, 3)
    with pytest.raises(InputError, match=r"line 13: .*NaN"):
        parse(text.replace(" 7.", "nan"), "QPS")


@pytest.mark.parametrize(
    ("tail", "line", "cause"),
    [
        (" z r nan", 8, "NaN"),
        (" z r 1e999", 8, "not finite"),
        (" z r 1_0", 8, "found '1_0'"),
        (" z r 1,5", 8, "found '1,5'"),
        (" z r", 8, "one or two rows"),
        (" z q 1", 8, "row 'q' is not declared"),
        (" M 'MARKER' 'INTORG'\n z r 1\nBOUNDS\n UP B z 9", 9, "general integer .* 'z'"),
        (" M 'MARKER' 'INTORG'\n z r 1\nBOUNDS\n PL B z", 9, "general integer .* 'z'"),
        (" S2 M 'MARKER' 'SOSORG'", 8, "'SOSORG' is not supported"),
        ("RHS\n A r 1\n B obj 2", 10, "second set"),
        ("RHS\n A r 1\n A r 2", 10, "two values"),
        ("BOUNDS\n UP B z 1", 9, "variable 'z' is not declared"),
        ("BOUNDS\n UP B x", 9, "has no value"),
        ("BOUNDS\n XX B x 1", 9, "bound type"),
        ("BOUNDS\n LO B x inf", 9, "cannot be inf"),
        ("BOUNDS\n UI B x 7", 9, "general integer .* 'x'"),
        ("BOUNDS\n SC B y 7", 9, "semi-continuous .* 'y'"),
        ("SOS\n S2 set\n x 1", 9, "SOS2 .*set"),
        ("INDICATORS\n IF r x 1", 8, "indicator"),
        ("CSECTION k 0 QUAD\n x", 8, "cones"),
        ("BOUNDZ\n UP B x 1", 8, "'BOUNDZ' is no section"),
        ("QUADOBJ\n x z 1\n x x 1", 9, "variable 'z' is not declared"),
        ("QUADOBJ\n x y 1\n y x 1", 9, "one triangle"),
        ("QMATRIX\n x x 1\n x y 1", 10, "both triangles"),
        ("QCMATRIX r\n x y 1", 9, "both triangles"),
        ("QUADOBJ\n x x 1\nQMATRIX\n x x 1", 10, "second quadratic section"),
        ("ENDATA\nQUADOBJ\n x x 1", 9, "nothing after ENDATA"),
    ],
)
def test_faults_are_named_with_their_line(parse, tail, line, cause):
    with pytest.raises(InputError, match=rf"input\.mps, line {line}: .*{cause}"):
        parse(mps(tail), "mps")
