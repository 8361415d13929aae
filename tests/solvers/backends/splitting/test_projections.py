"""The splitting method's projections, against LAPACK's full decomposition and cvxpy."""

import numpy as np
import pytest
from scipy import linalg

from blockclique.arrays import segment_ids
from blockclique.form import Quadratics
from blockclique.generators import generate
from blockclique.solvers.backends.splitting import spectrum
from blockclique.solvers.backends.splitting.face import Face
from blockclique.solvers.backends.splitting.program import Block
from blockclique.solvers.backends.splitting.sets import Sets
from blockclique.solvers.dnn.blocks import whole_blocks
from blockclique.solvers.dnn.large.model import Model
from blockclique.solvers.tree.cliques import as_one_clique
from blockclique.standard import standardise

ORDER = 70
SPECTRA = {
    "spread": np.linspace(-3, 1, ORDER),
    "repeated": np.repeat([-1.0, 0.5, 2.0], [50, 12, 8]),
    "clustered": np.r_[-np.ones(50), 1 + 1e-9 * np.arange(20)],
    "graded": np.logspace(0, -14, ORDER) * (-1) ** np.arange(ORDER),
    "singular": np.r_[np.zeros(ORDER - 3), 1, 2, -1],
    "negative": -np.arange(1.0, ORDER + 1),
    "huge": 1e15 * np.linspace(-3, 1, ORDER),
}
ERROR = {"f": 2e-5, "d": 2e-11}


def nearest_semidefinite(matrix):
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 0)) @ vectors.T


def rotated(values, seed):
    Q = np.linalg.qr(np.random.default_rng(seed).normal(size=(ORDER, ORDER)))[0]
    return (Q * values) @ Q.T


def assert_positive_part(found, matrix, kind):
    (values, vectors), size = found, np.abs(matrix).max()
    difference = (vectors * values) @ vectors.T - nearest_semidefinite(matrix)
    assert np.abs(difference).max() <= ERROR[kind] * size
    assert np.allclose(vectors.T @ vectors, np.eye(len(values)), atol=ERROR[kind])


@pytest.mark.parametrize("kind", "fd")
@pytest.mark.parametrize("name", SPECTRA)
def test_the_positive_part_is_that_of_a_full_decomposition(name, kind):
    for matrix in (np.diag(SPECTRA[name]), *(rotated(SPECTRA[name], seed) for seed in range(5))):
        lower = np.asfortranarray(np.tril(matrix), kind)
        assert_positive_part(spectrum.positive_part(lower, 0), matrix, kind)


@pytest.mark.parametrize("kind", "fd")
def test_bisection_answers_by_itself(kind):
    matrices = [rotated(SPECTRA[name], seed) for name in ("spread", "huge") for seed in range(5)]
    assert all(spectrum.by_bisection(matrix.astype(kind)) for matrix in matrices)


def test_a_wrong_answer_of_bisection_is_not_used(monkeypatch):
    monkeypatch.setattr(spectrum, "SPARE_BITS", -36)
    matrix = rotated(SPECTRA["spread"], 0)
    assert spectrum.by_bisection(matrix) is None
    assert_positive_part(spectrum.positive_part(matrix, 0), matrix, "d")


@pytest.mark.parametrize("roughly", [False, True])
@pytest.mark.parametrize("rows", [0, 1, 20, 45, ORDER - 1, ORDER])
def test_a_face_projects_within_the_null_space_of_its_rows(rows, roughly):
    rng = np.random.default_rng(rows)
    A, scale = rng.normal(size=(rows, ORDER)), rng.uniform(0.5, 2, ORDER)
    face = Face(Block(np.arange(ORDER), A), scale)
    face.rescale(scale)
    V = linalg.null_space(A * scale) if rows else np.eye(ORDER)
    for packed in rng.normal(size=(2, ORDER * (ORDER + 1) // 2)):
        packed -= face.pack(np.eye(ORDER) * 2)
        expected = V @ nearest_semidefinite(V.T @ face.unpack(packed) @ V) @ V.T
        found = face.unpack(face.pack(face.factor(packed, roughly)))
        assert np.abs(found - expected).max() < 10 * ERROR["f" if roughly else "d"]
        assert np.abs(A * scale @ found).max(initial=0.0) < 1e-11


@pytest.mark.parametrize("family", ["convex", "sign", "mixed"])
def test_a_cut_cone_has_the_projection_that_cvxpy_finds(family):
    cp = pytest.importorskip("cvxpy")
    form = standardise(generate(family, cliques=4, seed=1, version=2).problem).form
    program, rng = Model(form, whole_blocks(as_one_clique(form))).program, np.random.default_rng(0)
    # The terms of a row may come in any order.
    start, *terms, equality = program.quadratics
    order = np.lexsort((rng.random(start[-1]), segment_ids(start)))
    program = program._replace(quadratics=Quadratics(start, *(t[order] for t in terms), equality))
    sets, scale = Sets(program, np.ones(form.order), cut=True), rng.uniform(0.5, 2, form.order)
    sets.rescale(scale)
    (face,), (start, i, j, value, equality) = sets.faces, program.quadratics
    point, mu = rng.normal(size=len(sets.cost)), np.zeros(len(equality))
    for _ in range(200):
        found, mu = sets.cut.project(point, False, mu, 1e-9)

    V = linalg.null_space(program.blocks[0].rows * scale)
    X = V @ cp.Variable((V.shape[1],) * 2, PSD=True) @ V.T
    terms = cp.multiply(value * scale[i] * scale[j], X[i, j])
    sums = [cp.sum(terms[start[p] : start[p + 1]]) for p in range(len(mu))]
    rows = [
        total == 0 if equal else total <= 0 for total, equal in zip(sums, equality, strict=True)
    ]
    cp.Problem(cp.Minimize(cp.sum_squares(X - face.unpack(point))), rows).solve("CLARABEL")
    assert mu.any() and (mu[~equality] >= 0).all()
    assert face.unpack(found) == pytest.approx(X.value, abs=2e-4)
