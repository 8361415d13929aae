"""Mehrotra's predictor and corrector in long floating point, from an infeasible start.

    minimise c'u   subject to   s = h + Gu in the cones;      G'z = c, with z in the cones

Without an interior point, an error of e in the constraints is worth a root of e in the value.
Doubles then run out of digits, and these numbers do not. Nothing here is believed unchecked.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from flint import arb, arb_mat, ctx
from numpy.typing import NDArray

from blockclique.solvers.dnn.multiprecision.program import Program

Numbers = NDArray[Any]
# The Newton matrix loses twice the digits that the gap has gained.
BITS = 512
# A step gains about half a digit, and a run from the furthest start needs some ninety.
MOST_ITERATIONS = 150
# A step goes this share of the way to the boundary, and up to the second where it is a long one.
SHORT_SHARE, LONG_SHARE = 0.9, 0.99
# The corrector assumes a whole step. Below this square of the predictor's, it is cut in proportion.
TRUSTED = 0.1
# A run has stalled once this many steps have not halved the gap.
PATIENCE = 6

_LOCK = threading.Lock()


class Iterate(NamedTuple):
    u: Numbers
    s: Numbers
    z: Numbers
    value: float
    gap: float
    primal: float
    """The primal residuals, each times one more than the size of its multiplier."""
    dual: float
    """The dual residuals, each times one more than the size of its variable."""


@contextmanager
def long_numbers() -> Iterator[None]:
    """FLINT has one precision for the whole process."""
    with _LOCK:
        before, ctx.prec = ctx.prec, BITS
        try:
            yield
        finally:
            ctx.prec = before


def central_path(program: Program, start: float, tick: Callable[[], Any]) -> Iterator[Iterate]:
    """The iterates, from `start` times the identity. G must have independent columns.

    It is to be run inside `long_numbers`. `tick` is called at each step, to look at the clock.
    """
    rows = np.vstack([program.linear, *program.matrix])
    rows, objective = _long(rows), _long(program.objective)
    h, G, c, m, order = (
        rows[:, 0],
        rows[:, 1:],
        objective[1:],
        len(program.linear),
        len(program.matrix),
    )
    forward = _matrix(G)
    backward, cones = forward.transpose(), _Cones(m, order)
    u, s = _long(np.zeros(len(c))), _long(start * np.append(np.ones(m), np.eye(order)))
    z, gaps = s.copy(), []
    for _ in range(MOST_ITERATIONS):
        tick()
        primal, dual, gap = h + _times(forward, u) - s, c - _times(backward, z), s @ z
        errors = (_weighted(primal, z), _weighted(dual, u))
        yield Iterate(u, s, z, float(objective[0] + c @ u), float(gap), *errors)
        gaps.append(float(gap))
        if len(gaps) > PATIENCE and not gaps[-1] < gaps[-1 - PATIENCE] / 2:
            return
        try:
            of_s, of_z = cones.inverse_factor(s), cones.inverse_factor(z)
            inverse = np.append(1 / s[:m], _array(of_s.transpose() * of_s))
            newton = backward * cones.triples(z, G, inverse)
            target, share, cut = -z, 1.0, 1.0
            for is_corrector in (False, True):
                side = _times(backward, target - cut * cones.triple(z, primal, inverse))
                side = _matrix((side - cut * dual)[:, None])
                du = _array(newton.solve(side, algorithm="approx"))
                ds = cut * primal + _times(forward, du)
                dz = target - cones.triple(z, ds, inverse)
                step = min(cones.step(s, ds, of_s, share), cones.step(z, dz, of_z, share))
                if not is_corrector:
                    # The residuals fall no faster than the gap, which keeps the iterates bounded.
                    sigma = arb((1 - step) ** 2)
                    target = sigma * gap / (m + order) * inverse - z
                    target -= min(1.0, step * step / TRUSTED) * cones.triple(dz, ds, inverse)
                    cut, share = 1 - sigma, SHORT_SHARE + (LONG_SHARE - SHORT_SHARE) * step
        except (ZeroDivisionError, np.linalg.LinAlgError):
            return
        u, s, z = _middle(u + step * du), _middle(s + step * ds), _middle(z + step * dz)


class _Cones(NamedTuple):
    """Nonnegative rows, and then one whole matrix by rows."""

    linear: int
    order: int

    def square(self, vector: Numbers) -> Any:
        return arb_mat(self.order, self.order, vector[self.linear :].tolist())

    def triple(self, a: Numbers, b: Numbers, c: Numbers) -> Numbers:
        """abc on the rows, and the symmetric part of ABC on the matrix."""
        m, whole = self.linear, self.square(a) * self.square(b) * self.square(c)
        return np.append(a[:m] * b[:m] * c[:m], _array((whole + whole.transpose()) / 2))

    def triples(self, a: Numbers, G: Numbers, c: Numbers) -> Any:
        """`triple` for each column of G, up to a skew part, which G' does not see."""
        m, left, right = self.linear, self.square(a), self.square(c)
        images = [(left * self.square(column) * right).entries() for column in G.T]
        curved = np.array(images, dtype=object).reshape(G[m:].T.shape).T
        return _matrix(np.vstack([(a[:m] * c[:m])[:, None] * G[:m], curved]))

    def inverse_factor(self, vector: Numbers) -> Any:
        """F with F'F the inverse of the matrix, by elimination."""
        n = self.order
        work = np.hstack([vector[self.linear :].reshape(n, n), _long(np.eye(n))])
        for k in range(n):
            work[k] = _middle(work[k])
            if not work[k, k] > 0:
                raise ZeroDivisionError
            work[k] = work[k] * work[k, k].rsqrt()
            work[k + 1 :] -= np.outer(work[k, k + 1 : n], work[k])
        return _matrix(work[:, n:]).mid()

    def step(self, point: Numbers, direction: Numbers, factor: Any, share: float) -> float:
        """This share of the way to the boundary, and at most 1."""
        scaled = _array(factor * self.square(direction) * factor.transpose()).astype(float)
        rates = np.append(
            (direction[: self.linear] / point[: self.linear]).astype(float),
            np.linalg.eigvalsh(scaled.reshape(self.order, self.order)),
        )
        return float(share / max(-rates.min(), share))


_long = np.frompyfunc(lambda number: arb(number).mid(), 1, 1)
_middle = np.frompyfunc(arb.mid, 1, 1)


def _matrix(array: Numbers) -> Any:
    return arb_mat(*array.shape, array.ravel().tolist())


def _array(matrix: Any) -> Numbers:
    return np.array(matrix.mid().entries(), dtype=object)


def _times(matrix: Any, vector: Numbers) -> Numbers:
    return _array(matrix * _matrix(vector[:, None]))


def _weighted(residuals: Numbers, sizes: Numbers) -> float:
    return float(np.abs(residuals.astype(float)) @ (1 + np.abs(sizes.astype(float))))
