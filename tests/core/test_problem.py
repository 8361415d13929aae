import numpy as np
import pytest
from scipy import sparse

from blockclique import InputError, Instance, Problem


def test_objective_is_the_quadratic_form_of_any_square_matrix():
    rng = np.random.default_rng(0)
    Q, c, x = rng.normal(size=(5, 5)), rng.normal(size=5), rng.random(5)
    for matrix in (Q, sparse.coo_matrix(Q), Q.tolist()):
        assert Problem(matrix, c, 3).objective(x) == pytest.approx(x @ Q @ x + c @ x + 3)


def test_paper_form_keeps_its_objective_and_constraints():
    rng = np.random.default_rng(1)
    Q0, equality, inequality = rng.normal(size=(3, 4, 4))
    y = np.array([1.0, 0.5, 2.0, 0.25])
    equality[0, 0] -= y @ equality @ y
    inequality[0, 0] -= y @ inequality @ y + 1
    problem = Problem.from_paper(sparse.csr_array(Q0), [equality], [inequality])
    assert problem.objective(y[1:]) == pytest.approx(y @ Q0 @ y)
    assert problem.violation(y[1:]) < 1e-15
    assert problem.violation(2 * y[1:]) > 1e-3
    assert Problem.from_paper(Q0, [], [-inequality]).violation(y[1:]) > 1e-3


@pytest.mark.parametrize(
    ("options", "x", "violation"),
    [
        ({"lower": 1}, [0.5, 1], 0.5),
        ({"upper": 1}, [4, 1], 0.75),
        ({"binary": [1]}, [7, 0.25], 0.25),
        ({"pairs": [(1, 0)]}, [7, 0.25], 0.25),
        ({"A": [[1, 1]], "row_lower": 1}, [0.25, 0.25], 0.5),
        ({}, [np.nan, 0], np.inf),
    ],
)
def test_violation(options, x, violation):
    assert Problem(c=[1, 1], **options).violation(x) == violation


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "number of variables"),
        ({"Q": [[1, np.nan], [0, 1]]}, r"Q\[0, 1\] is nan"),
        ({"Q": np.ones((2, 3))}, "shape"),
        ({"Q": 1j * np.eye(2)}, "complex"),
        ({"Q": np.eye(2), "c": [1, 2, 3]}, "c has shape"),
        ({"c": [1, 2], "lower": [0, np.inf]}, r"lower\[1\] is inf"),
        ({"c": [1, 2], "pairs": [(0, 2)]}, "index 2"),
        ({"c": [1, 2], "pairs": [(0.5, 1)]}, "whole numbers"),
        ({"c": [1, 2], "names": ["a", "a"]}, "'a' more than once"),
        ({"c": ["one"]}, "real numbers"),
    ],
)
def test_bad_data_is_refused_by_name(options, message):
    with pytest.raises(InputError, match=message):
        Problem(**options)


def test_fingerprint_follows_the_mathematics_and_not_its_spelling():
    first = Problem([[1, 2], [0, 3]], [0.0, 1], names=["a", "b"])
    assert first.fingerprint() == Problem([[1, 1], [1, 3]], [-0.0, 1]).fingerprint()
    for change in ({"maximize": True}, {"upper": 5}, {"pairs": [(0, 1)]}, {"constant": 1}):
        assert first.fingerprint() != Problem(first.Q, first.c, **change).fingerprint()


def test_scaled_error_divides_by_the_terms_at_the_optimum():
    instance = Instance(Problem(c=[100, -100]), optimum=0.0, x=np.ones(2))
    assert instance.scaled_error(2.0) == 0.01
    assert instance.scaled_error(np.inf) == np.inf
    assert Instance(instance.problem).scaled_error(2.0) is None
