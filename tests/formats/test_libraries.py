"""QPLIB, BoxQP, DIMACS and QAPLIB."""

import itertools
import tracemalloc

import networkx as nx
import numpy as np
import pytest

from blockclique import InputError, read


def test_qplib_sample(samples, sample_model):
    problem, expected = read(samples / "model.qplib"), sample_model(pairs=None)
    assert problem.fingerprint() == expected.fingerprint()
    assert (problem.names, problem.row_names) == (expected.names, expected.row_names)


def test_the_symmetric_scaling_doubles_products_but_not_squares(samples):
    problem = read(samples / "model.qplib", "qplib-symmetric")
    assert problem.Q.toarray()[0, :2].tolist() == [-2, 6]
    assert problem.terms.value.tolist() == [1, 6]


def test_a_cutest_file_warns_unless_its_scaling_is_chosen(parse, samples, recwarn):
    text = (samples / "model.qplib").read_text().partition("\nmodel")[2]
    text = "HS0   CUTEst HS0.SIF with n = 4, m = 5" + text
    chosen = parse(text, "qplib", "qplib")
    assert not recwarn
    with pytest.warns(UserWarning, match="qplib-symmetric"):
        assert parse(text, "qplib").fingerprint() == chosen.fingerprint()


def test_qplib_with_bare_comments_type_2_and_no_rows(parse):
    lines = ["B  a name", "QGB", "Minimize", "2", "1 entry", "1 2 4.0  1 line of H", "0", "0", "0"]
    lines += ["1.0E19", "-1.0E20", "0", "1.0D1", "0", "0", "1", "2 2  binary", *"00000"]
    problem = parse("\n".join(lines), "qplib")
    assert problem.objective([3, 1]) == 6
    assert (problem.lower.tolist(), problem.upper.tolist()) == ([-np.inf, 0], [10, 1])
    assert problem.binary.tolist() == [False, True]


def test_boxqp(samples):
    problem = read(samples / "box.in")
    Q, c, x = np.array([[-4, 3, 0], [3, 2, -1], [0, -1, 6]]), [1, -2, 0.5], np.array([1, 0.5, 0.25])
    assert problem.maximize
    assert problem.objective(x) == x @ Q @ x / 2 + c @ x
    assert (problem.lower.tolist(), problem.upper.tolist()) == ([0] * 3, [1] * 3)


@pytest.mark.parametrize("listing", ["once", "twice, counted twice", "twice, counted once"])
def test_dimacs_is_the_motzkin_straus_problem(parse, listing):
    graph = nx.gnp_random_graph(9, 0.6, seed=1)
    edges = list(graph.edges if listing == "once" else graph.to_directed().edges)
    count = graph.size() if listing.endswith("once") else len(edges)
    text = f"c\np col 9 {count}\n" + "".join(f"e {i + 1} {j + 1}\n" for i, j in edges)
    problem = parse(text, "clq.txt")
    x = np.random.default_rng(0).dirichlet(np.ones(9))
    assert problem.objective(x) == pytest.approx(x @ (1 - nx.to_numpy_array(graph)) @ x)
    assert problem.violation(x) < 1e-15 < problem.violation(2 * x)


def test_only_dsjc_graphs_may_count_each_edge_twice(parse, samples):
    text = (samples / "house.clq").read_text().replace("5 6", "5 12")
    graph = parse("c FILE: DSJC5.6\n" + text, "clq")
    assert graph.fingerprint() == read(samples / "house.clq").fingerprint()
    with pytest.raises(InputError, match="cut off"):
        parse(text, "clq")


@pytest.mark.parametrize("header", ["3", "3 61", "3 61 61"])
def test_qaplib_values_and_feasible_points(parse, samples, header):
    text = (samples / "assignment.dat").read_text()
    A, B = np.array(text.split()[1:], dtype=float).reshape(2, 3, 3)
    problem = parse(header + text[1:], "dat")
    for p in map(list, itertools.permutations(range(3))):
        x = np.eye(3)[p].ravel()
        assert problem.objective(x) == np.sum(A * B[np.ix_(p, p)])
        assert problem.violation(x) == 0
    assert problem.names[5] == "x_2_3"
    assert not problem.binary.any()
    assert len(np.unique(problem.pairs, axis=0)) == 18
    assert problem.violation(np.full(9, 1 / 3)) == pytest.approx(1 / 3)


@pytest.mark.parametrize(
    ("name", "old", "new", "line", "cause"),
    [
        ("model.qplib", "QMQ", "QP", 3, "type code"),
        ("model.qplib", "2 1 6", "2 5 6", 9, "5, out of the range 1 to 4"),
        ("model.qplib", "2 1 6", "0 1 6", 9, "0, out of the range"),
        ("model.qplib", "2 1 6", "2 1 NaN", 9, "NaN"),
        ("model.qplib", "3 # quadratic obj", "2 #", 10, "count above"),
        ("model.qplib", "3 # quadratic obj", "4 #", 11, "counted on line 7"),
        ("model.qplib", "3 # quadratic obj", "-3 #", 7, "whole number"),
        ("model.qplib", "2 -2\n", "1 -2\n", 15, "two values"),
        ("model.qplib", "1\n4 1\n0 # start", "1\n1 1\n0 #", 55, "general integer .* 'x'"),
        ("model.qplib", "1\n4 1\n0 # start", "1\n4 3\n0 #", 55, "variable type"),
        ("model.qplib", "5 # constraint names", "4", 72, "more lines"),
        ("box.in", "-1 6", "-1 6 7", 5, "has more"),
        ("box.in", "-1 6", "-1", 5, "stops after 11"),
        ("box.in", "0.5", "nan", 2, "NaN"),
        ("house.clq", "e 4 5", "e 4 6", 6, "out of the range 1 to 5"),
        ("house.clq", "5 6", "5 7", 8, "announces 7 edges.* lists 6"),
        ("house.clq", "5 6", "5 3", 8, "announces 3 edges.* lists 6"),
        ("house.clq", "edge", "cnf", 2, "expected a graph"),
        ("house.clq", "e 1 2", "n 1 2", 3, "weights"),
        ("assignment.dat", "3\n\n1 5", "3 61\n5", 8, "stops after 17"),
        ("assignment.dat", "9 4", "9 4 4", 9, "has more"),
        ("assignment.dat", "9 4", "9 1e308", 9, "finite"),
    ],
)
def test_faults_are_named_with_their_line(parse, samples, name, old, new, line, cause):
    text = (samples / name).read_text()
    with pytest.raises(InputError, match=rf"input\.\w+, line {line}: .*{cause}"):
        parse(text.replace(old, new, 1), name.partition(".")[2])


@pytest.mark.parametrize(
    ("text", "extension", "cause"),
    [
        ("big\nQCL\nminimize\n2000000000\n1\n", "qplib", "limit"),
        ("big\nQCL\nminimize\n1\n2000000000\n", "qplib", "limit"),
        ("big\nQCL\nminimize\n1\n1\n2000000000\n", "qplib", "limit"),
        ("big\nQCL\nminimize\n1\n1\n90000000\n1 1 1\n", "qplib", "cut off"),
        ("2000000000\n1 2 3", "in", "limit"),
        ("9000\n1 2 3", "in", "stops after 3"),
        ("p edge 2000000000 0", "clq", "limit"),
        ("p edge 10000 90000000\ne 1 2", "clq", "cut off"),
        ("2000000000\n1 2 3", "dat", "limit"),
        pytest.param("120\n" + "1 " * 28800, "dat", "limit", id="dense QAP"),
    ],
)
def test_a_header_that_claims_much_takes_no_memory(parse, text, extension, cause):
    parse("1 1 1", "in")
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=cause):
            parse(text, extension)
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()
