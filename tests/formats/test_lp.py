import numpy as np
import pytest

from blockclique import InputError, read
from blockclique.formats import limits

inf = np.inf


def test_sample(samples, sample_model):
    problem, expected = read(samples / "model.lp"), sample_model()
    assert problem.fingerprint() == expected.fingerprint()
    assert (problem.names, problem.row_names) == (expected.names, expected.row_names)


@pytest.mark.parametrize(
    ("objective", "value"),
    [
        ("2 x + 3 y", 19),
        ("obj : 2x+3y", 19),
        ("2 * x - - y", 9),
        ("x + x + 1 - y + 2.5", 2.5),
        ("1e1x + .5E+1 y", 45),
        ("+ [ 2 x^2 + 4 x * y ] / 2", 24),
        ("[2x ^2+4 x*y]/2 - 420", -396),
        ("x - [ 2 x * x - y ^ 2 ] / 2", 10.5),
        ("[ 2 x y ] / 2", 10),
        ("[ x * y + y * x ] / 2 + [ 2 x^2 ] / 2.0", 14),
        ("x\n +\n 2\n y \\ a comment + 9 x\n + [\n 2 x\n * y ]\n / 2", 22),
    ],
)
def test_objective_at_x_2_and_y_5(parse, objective, value):
    problem = parse(f"min\n {objective}\nst\n x + y >= 0\nend", "lp")
    assert problem.names == ["x", "y"]
    assert problem.objective([2, 5]) == value


@pytest.mark.parametrize(
    ("row", "lower", "upper"),
    [
        *((f"x {relation} 3", -inf, 3) for relation in ("<", "<=", "=<")),
        *((f"x {relation} + 3", 3, inf) for relation in (">", ">=", "=>")),
        ("x + 1 = 3", 2, 2),
        ("-2 <= x - 1 <= 3", -1, 4),
        ("3 >= x >= -2", -2, 3),
        ("0 <= 5 x <= 9", 0, 9),
        ("x >= -1e30", -inf, inf),
        ("x <= +Infinity", -inf, inf),
        ("x = 1e25", 1e25, 1e25),
        ("r: 0 <= 5", -inf, 5),
        ("r: >= -1", -1, inf),
    ],
)
def test_rows(parse, row, lower, upper):
    problem = parse(f"min\n x\nst\n {row}\n x >= 7\nend", "lp")
    assert problem.row_lower.tolist() == [lower, 7]
    assert problem.row_upper.tolist() == [upper, inf]


@pytest.mark.parametrize(
    ("bounds", "lower", "upper"),
    [
        ("", 0, inf),
        ("x FREE", -inf, inf),
        ("x <= -1", 0, -1),
        ("x = 2", 2, 2),
        ("-inf <= x <= 4", -inf, 4),
        ("-3 <= x", -3, inf),
        ("4 >= x\n x >= 1", 1, 4),
        ("-1e+20 <= x <= 1e+20", -inf, inf),
    ],
)
def test_bounds(parse, bounds, lower, upper):
    problem = parse(f"min\n x\nst\nbounds\n {bounds}\nend", "lp")
    assert (problem.lower[0], problem.upper[0]) == (lower, upper)


def test_names_of_other_writers(parse):
    names = ["x[1,2]", "y(a_b)", "e1", "inflow", "t#3", "größe", "bin", "end"]
    text = f"max\n {' + '.join(names)}\nst\n max: bin <= 1\nbounds\n end free\nbin\n bin\nend"
    problem = parse(text, "lp")
    assert problem.names == names
    assert problem.row_names == ["max"]
    assert problem.binary.tolist() == [name == "bin" for name in names]
    assert problem.lower[-1] == -inf


def test_unnamed_and_repeated_rows_get_distinct_names(parse):
    problem = parse("min\n x\nst\n x >= 1\n c1: x >= 2\n c1: x >= 3\nend", "lp")
    assert problem.row_names == ["c1_2", "c1", "c1_3"]


def test_integers_within_0_and_1_are_binary_and_sos1_is_pairs(parse):
    text = "min\n x+y+z\nst\nbounds\n x <= 1\ngeneral\n x\nsemis\nsos\n S1:: x:1 y:2 z:3\nend"
    problem = parse(text, "lp")
    assert problem.binary.tolist() == [True, False, False]
    assert problem.pairs.tolist() == [[0, 1], [0, 2], [1, 2]]


@pytest.mark.parametrize(
    ("body", "line", "cause"),
    [
        ("x + y >= 1\nGenerals\n y", 6, "general integer variables .* 'y'"),
        ("x >= 1\nSemi-Continuous\n x", 6, "semi-continuous .* 'x'"),
        ("x >= 1\nSOS\n set: S2:: x:1 y:2", 6, "SOS2 .* 'set'"),
        ("r: b = 1 -> x <= 3", 4, "indicator .*'r'"),
        ("x >= 1\nGeneral Constraints\n r: x = MAX ( y , z )", 5, "General Constraints"),
        ("x >= 1\nMaximize\n x", 5, "second objective"),
        ("nan x >= 1", 4, "NaN"),
        ("x + NaN >= 1", 4, "NaN"),
        ("x + [ nan x^2 ] >= 1", 4, "NaN"),
        ("x + [ nan x * y ] >= 1", 4, "NaN"),
        ("x + [ nan x ] >= 1", 4, "NaN"),
        ("x >= nan", 4, "NaN"),
        ("x >= 1\nBounds\n x <= nan", 6, "NaN"),
        ("x >= 1\nBounds\n nan <= x", 6, "NaN"),
        ("inf x >= 1", 4, "not finite"),
        ("1e999 x >= 1", 4, "not finite"),
        ("1e308 x + 1e308 x >= 1", 5, "finite"),
        ("x >= inf", 4, "lower limit cannot be inf"),
        ("1 <= x >= 0", 4, "do not make a range"),
        ("x <= 3 y\n + z <= 4", 4, "end of the line"),
        ("x <= 1,5\n + z <= 4", 4, "end of the line"),
        ("1,5 x <= 1", 4, "found ',5'"),
        ("x y <= 1", 4, "a sign or a relation"),
        ("C------1 <= 1", 4, "a term after the sign"),
        ("x + <= 1", 4, "a term after the sign"),
        ("x + y\n next: x >= 1", 5, "a sign or a relation"),
        ("x^2 <= 1", 4, "square brackets"),
        ("[ x^3 ] <= 1", 4, "power"),
        ("[ x * y * z ] <= 1", 4, "quadratic term"),
        ("[ x^2 + y ] <= 1", 4, "is linear"),
        ("2 [ x^2 ] <= 1", 4, "cannot multiply"),
        ("[ x^2 <= 1", 4, "or ]"),
        ("x >= 1\nEnd\nMinimize\n y", 6, "nothing after End"),
    ],
)
def test_faults_are_named_with_their_line(parse, body, line, cause):
    with pytest.raises(InputError, match=rf"input\.lp, line {line}: .*{cause}"):
        parse(f"Minimize\n x\nSubject To\n {body}\nEnd\n", "lp")


def test_an_objective_bracket_must_say_that_it_is_halved(parse):
    with pytest.raises(InputError, match=r"line 2: .*\] / 2"):
        parse("min\n [ x^2 ]\nst\n x >= 1\nend", "lp")


def test_a_large_sos1_set_is_refused_before_its_pairs_are_made(parse):
    size = int((2 * limits.DERIVED_ENTRIES) ** 0.5) + 2
    members = " ".join(f"x{k}:{k}" for k in range(size))
    with pytest.raises(InputError, match=r"line 4: .*limit"):
        parse(f"min\n x0\nsos\n s: S1:: {members}\nend", "lp")
