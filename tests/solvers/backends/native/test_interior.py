"""The interior-point method on conic programs whose optimum is planted."""

import numpy as np
import pytest
from scipy import sparse

from blockclique import InputError
from blockclique.solvers import Status, solver_availability
from blockclique.solvers.backends import get_backend
from blockclique.solvers.backends.conic import ConicModel, Csc, Request
from blockclique.solvers.backends.native import backend

SHAPES = {
    "lp": {"nonnegative": 9},
    "qp": {"nonnegative": 5, "quadratic": True},
    "socp": {"nonnegative": 2, "soc": [3, 1, 5, 2]},
    "quadratic socp": {"soc": [6], "quadratic": True},
    "order 3": {"nonnegative": 5, "psd": [3]},
    "blocks": {"nonnegative": 3, "psd": [2, 1, 3, 5, 1]},
    "order 9": {"nonnegative": 20, "psd": [9]},
}


def packed(matrix):
    j, i = np.tril_indices(len(matrix))
    return matrix[i, j] * np.where(i == j, 1, np.sqrt(2))


def smallest_eigenvalue(vector, order):
    matrix, (j, i) = np.zeros((order, order)), np.tril_indices(order)
    matrix[j, i] = vector / np.where(i == j, 1, np.sqrt(2))
    return np.linalg.eigvalsh(matrix)[0]


def compressed(dense):
    matrix = sparse.csc_array(dense)
    return Csc(matrix.data, matrix.indices, matrix.indptr, matrix.shape)


def planted(seed, nonnegative=0, soc=(), psd=(), quadratic=False):
    """A model and its optimum, from a complementary s and z. Its third equality is dependent."""
    rng = np.random.default_rng(seed)
    active = rng.random(nonnegative) < 0.5
    s, z = [np.zeros(3), rng.random(nonnegative) * ~active], [rng.normal(size=3)]
    z.append(rng.random(nonnegative) * active)
    for length in soc:
        unit = rng.normal(size=length - 1)
        unit /= np.linalg.norm(unit) or 1
        s.append(np.append(1, unit))
        z.append(np.append(1, -unit) * (length > 1))
    for order in psd:
        basis, rank = np.linalg.qr(rng.normal(size=(order, order)))[0], rng.integers(order + 1)
        s.append(packed(basis[:, :rank] @ basis[:, :rank].T))
        z.append(packed(basis[:, rank:] @ basis[:, rank:].T))
    s, z = np.concatenate(s), np.concatenate(z)
    columns = 2 + len(s) // 2
    A = rng.normal(size=(len(s), columns)) / np.sqrt(columns)
    A[2] = A[0] / 3 - A[1]
    x, factor = rng.normal(size=columns), rng.normal(size=(2, columns))
    P = factor.T @ factor * quadratic
    c = -P @ x - A.T @ z
    hessian = compressed(np.triu(P)) if quadratic else None
    model = ConicModel(c, compressed(A), A @ x + s, 3, nonnegative, soc, psd, hessian)
    return model, P, x @ P @ x / 2 + c @ x


def violation(model, vector):
    """How far the rows after the equalities lie outside their cones."""
    at = model.zero + model.nonnegative
    worst = -vector[model.zero : at].min(initial=0)
    for length in model.soc:
        worst = max(worst, np.linalg.norm(vector[at + 1 : at + length]) - vector[at])
        at += length
    for order in model.psd:
        length = order * (order + 1) // 2
        worst = max(worst, -smallest_eigenvalue(vector[at : at + length], order))
        at += length
    return worst


@pytest.mark.parametrize("shape", SHAPES)
def test_planted_optima_are_reached_with_their_multipliers(shape):
    solved = 0
    for seed in range(40):
        model, P, optimum = planted(seed, **SHAPES[shape])
        solution = get_backend("native").solve(model, Request(1e-8))
        if solution.claim is not Status.OPTIMAL:
            continue
        solved += 1
        x, z, A = solution.x, solution.z, model.A.to_scipy()
        slack = model.b - A @ x
        assert x @ P @ x / 2 + model.c @ x == pytest.approx(optimum, abs=1e-6)
        assert max(np.abs(slack[:3]).max(), violation(model, slack), violation(model, z)) < 1e-7
        assert np.abs(P @ x + model.c + A.T @ z).max() < 1e-6
    # A few of these have no interior point, by chance.
    assert solved >= 38


@pytest.mark.parametrize("shape", SHAPES)
def test_it_stays_within_the_room_that_it_asks_for(shape, monkeypatch):
    solve, overruns = backend.call_from_python, []

    def fenced(*arguments):
        *rest, x, z, reals, integers = arguments
        inner = (x, z, reals, integers)
        outer = [np.full(len(array) + 200, -7, array.dtype) for array in inner]
        answer = solve(*rest, *(array[100:-100] for array in outer))
        overruns.append(sum(np.sum(a[:100] != -7) + np.sum(a[-100:] != -7) for a in outer))
        x[:], z[:] = outer[0][100:-100], outer[1][100:-100]
        return answer

    model = planted(1, **SHAPES[shape])[0]
    plain = get_backend("native").solve(model, Request())
    monkeypatch.setattr(backend, "call_from_python", fenced)
    again = get_backend("native").solve(model, Request())
    assert overruns and not any(overruns)
    # What the room held before has no effect.
    assert (plain.x == again.x).all() and (plain.z == again.z).all()


@pytest.mark.parametrize(
    ("c", "A", "b", "zero"),
    [
        ([1.0], [[1.0], [1.0], [-1.0]], [1.0, 2.0, 0.0], 2),  # x = 1 and x = 2
        ([1.0], [[1.0], [-1.0]], [-1.0, 0.0], 0),  # 0 <= x <= -1
        ([-1.0], [[-1.0]], [0.0], 0),  # min -x over x >= 0
        ([1.0, 1.0], [[-1.0, 0.0]], [0.0], 0),  # a free variable in no row
        ([np.nan], [[-1.0]], [0.0], 0),
    ],
)
def test_a_model_without_an_optimum_is_not_claimed(c, A, b, zero):
    model = ConicModel(np.array(c), compressed(np.array(A)), np.array(b), zero, len(b) - zero)
    assert get_backend("native").solve(model, Request()).claim is Status.INACCURATE


def test_equalities_alone_need_no_cone():
    A, P = compressed(np.ones((1, 2))), compressed(np.diag([2.0, 6.0]))
    model = ConicModel(np.zeros(2), A, np.array([4.0]), 1, 0, P=P)
    solution = get_backend("native").solve(model, Request())
    assert solution.claim is Status.OPTIMAL
    assert solution.x == pytest.approx([3, 1]) and solution.z == pytest.approx([-6])


def test_a_large_model_is_refused():
    n = backend.MOST_COLUMNS + 1
    model = ConicModel(np.ones(n), compressed(-np.eye(n)), np.zeros(n), 0, n)
    solution = get_backend("native").solve(model, Request())
    assert solution.claim is Status.ERROR and solution.word.startswith("TooLarge")


def test_options():
    model, native = planted(0, nonnegative=9)[0], get_backend("native")
    assert native.solve(model, Request(options={"max_iter": 2})).word == "MaxIterations"
    for options in ({"max_iters": 2}, {"max_iter": -1}, {"max_iter": "many"}):
        with pytest.raises(InputError, match="max_iter"):
            native.solve(model, Request(options=options))


def test_it_is_listed():
    assert solver_availability()["native"] is None
