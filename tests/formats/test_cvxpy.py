import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

from blockclique import InputError
from blockclique.formats import from_cvxpy

rng = np.random.default_rng(0)
M, v = rng.normal(size=(3, 3)), rng.normal(size=3)
P = M @ M.T

EXPRESSIONS = {
    "linear": lambda x, X, t: v @ x - 2 * t + cp.trace(M[:2] @ X) + 5,
    "quad_form": lambda x, X, t: cp.quad_form(x - v, P) / 2 + t,
    "sparse quad_form": lambda x, X, t: cp.quad_form(x, sparse.csc_array(P), assume_PSD=True),
    "matrix product": lambda x, X, t: x.T @ P @ x,
    "sum_squares": lambda x, X, t: 3 * cp.sum_squares(M @ X - 1) + cp.sum_squares(x[1:] + t),
    "sum_squares by axis": lambda x, X, t: cp.sum_squares(X - 1, axis=0),
    "square": lambda x, X, t: M @ cp.square(x + v) + t**2,
    "matrix square": lambda x, X, t: cp.square(X.T - 2)[:, 1:],
    "quad_over_lin": lambda x, X, t: cp.quad_over_lin(x - 1, 4),
    "squared norm": lambda x, X, t: cp.norm(M @ x - v) ** 2,
    "products": lambda x, X, t: cp.multiply(x + 1, X[:, 0] - v) + x @ X[:, 1] + t * x,
    "stacked": lambda x, X, t: cp.hstack([cp.square(x), cp.cumsum(x), X.flatten("C")]),
    "broadcast": lambda x, X, t: cp.multiply(X, v[:, None]) + cp.reshape(x, (3, 1), "F"),
    "parameter": lambda x, X, t: (
        cp.Parameter(value=-2.0) * cp.sum_squares(x) + cp.exp(cp.Constant(1))
    ),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", EXPRESSIONS)
def test_expressions_agree_with_cvxpy_at_a_point(name):
    variables = cp.Variable(3, "x"), cp.Variable((3, 2), "X"), cp.Variable(name="t")
    expression = EXPRESSIONS[name](*variables)
    model = cp.Problem(cp.Maximize(cp.sum(expression)), [expression <= 1, expression == 2])
    problem = from_cvxpy(model)
    assert all(variable.value is None for variable in variables)
    for variable in variables:
        variable.value = np.random.default_rng(variable.size).normal(size=variable.shape)
    values = {variable.name(): variable.value for variable in variables}
    x = np.array([eval(entry, values) for entry in problem.names])

    assert problem.maximize
    assert problem.objective(x) == pytest.approx(model.objective.value)
    row, i, j, value = problem.terms
    excess = problem.A @ x + np.bincount(row, value * x[i] * x[j], problem.rows) - problem.row_upper
    expected = np.ravel(expression.value, order="F")
    assert excess == pytest.approx(np.concatenate([expected - 1, expected - 2]))
    assert np.isinf(problem.row_lower).sum() == expression.size


def test_attributes_become_bounds():
    variables = [
        cp.Variable(nonneg=True),
        cp.Variable(nonpos=True),
        cp.Variable(2, bounds=[np.array([-1, -2]), 3]),
        cp.Variable(boolean=True),
        cp.Variable(),
    ]
    problem = from_cvxpy(cp.Problem(cp.Minimize(sum(cp.sum(part) for part in variables))))
    assert problem.lower.tolist() == [0, -np.inf, -1, -2, 0, -np.inf]
    assert problem.upper.tolist() == [np.inf, 0, 3, 3, 1, np.inf]
    assert np.flatnonzero(problem.binary).tolist() == [4]


def test_what_is_not_a_qcqp_is_refused_by_name():
    x = cp.Variable(2, "x")
    for objective, constraints, cause in [
        (cp.norm1(x), [], r"the objective: norm1\(x\)"),
        (cp.sum(x**4), [], "not linear or quadratic"),
        (cp.sum(cp.square(cp.square(x))), [], "not linear or quadratic"),
        (cp.quad_over_lin(x, x[0]), [], "not linear or quadratic"),
        (x[0] / x[1], [], "not linear or quadratic"),
        (0, [x >= 0, cp.exp(x) <= 1], r"constraint 1: exp\(x\)"),
        (0, [cp.SOC(x[0], x)], "constraint 0: SOC"),
        (cp.Variable(name="k", integer=True), [], "k is a general integer"),
        (cp.trace(cp.Variable((2, 2), "S", PSD=True)), [], "S is declared PSD"),
        (cp.Parameter(2, "p") @ x, [], "parameter p has no value"),
    ]:
        with pytest.raises(InputError, match=cause):
            from_cvxpy(cp.Problem(cp.Minimize(objective), constraints))
