"""Facial reduction of the dual, in rational arithmetic.

If X can grow at no cost, all valid multipliers vanish on each constraint that grows with it, and
no approximate ones do. Without those constraints the dual has the same solutions, and an interior.
Whatever is left out, the result is a relaxation, so a wrong guess here can only weaken the bound.
"""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from blockclique.arrays import Bools
from blockclique.solvers.checks.rationals import (
    ONE,
    Rationals,
    congruence,
    independent_columns,
    null_space,
    product,
    zeros,
)
from blockclique.solvers.dnn.multiprecision.iteration import central_path
from blockclique.solvers.dnn.multiprecision.program import Program, Relaxation

# A cone can have very many rays and faces. So many take about a second.
MOST_RAYS, MOST_FACES = 64, 1000
# At this gap, a row or its multiplier has vanished even beside a product of three coefficients that
# are each 1e-9 of their row's largest.
PARTING_GAP = 1e-60


def without_flats(relaxation: Relaxation, tick: Callable[[], Any]) -> Program | None:
    """The program without what grows at no cost. None if no multipliers can give a bound."""
    program, directions = relaxation.program, _directions(relaxation)
    while directions.shape[1] or program is not relaxation.program:
        is_growing = _growing(program, directions, tick)
        if is_growing[0]:
            return None
        if not is_growing.any():
            break
        is_dropped, is_flat = np.split(is_growing[1:], [len(program.linear)])
        W = null_space(directions[:, is_flat].T)
        directions = product(W.T, directions)
        directions = directions[:, (directions != 0).any(axis=0)]
        layers = [congruence(layer, W) for layer in np.moveaxis(program.matrix, 2, 0)]
        program = Program(program.objective, program.linear[~is_dropped], np.stack(layers, axis=2))
        G = program.rows[:, 1:]
        columns = independent_columns(G)
        if len(independent_columns(np.vstack([G, program.objective[1:]]))) > len(columns):
            return None
        program = program.on_columns(np.append(0, columns + 1))
    return program


def _growing(program: Program, directions: Rationals, tick: Callable[[], Any]) -> Bools:
    """Over the moves that keep the constraints, raise no cost, and add a sum of the directions'
    squares to the matrix: whether the objective can fall, each row grow, and each square occur."""
    a, b = np.tril_indices(len(program.matrix))
    count, rows = directions.shape[1], np.vstack([-program.objective, program.linear])[:, 1:]
    moves = null_space(np.hstack([program.matrix[a, b, 1:], -directions[a] * directions[b]]))
    u, weights = np.split(moves, [len(moves) - count])
    G = np.vstack([product(rows, u), weights])
    G = G[:, independent_columns(G)]
    is_growing = (G != 0).any(axis=1)
    if not is_growing.any():
        return is_growing
    G = G[is_growing]
    G = G * (ONE / np.abs(G).max(axis=1))[:, None]
    cone = Program(zeros(G.shape[1] + 1), np.hstack([zeros(len(G), 1), G]), zeros(0, 0, 1))
    # The path of an LP ends where just one of each row and its multiplier is zero.
    for iterate in central_path(cone, 1.0, tick):
        if iterate.gap < PARTING_GAP:
            break
    is_growing[is_growing] = iterate.s > iterate.z
    return is_growing


def _directions(relaxation: Relaxation) -> Rationals:
    """As columns over Y: the rays of the linear rows, and the objective's zeros between them."""
    _, V, signed, Q = relaxation
    S, H = V[signed, 1:], Q[1:, 1:]
    rays, found = _rays(null_space(S.T).T), []

    def span(support: int) -> Rationals:
        return null_space(S[[not support >> k & 1 for k in range(len(S))]])

    def zeros_on(support: int) -> Rationals:
        basis = span(support)
        return product(basis, null_space(congruence(H, basis)))

    everywhere, faces = zeros_on(0), list(rays)
    seen = set(faces)
    # Every zero is a sum of those on the least faces that have one.
    for face in islice(faces, MOST_FACES):
        if (kernel := zeros_on(face)).shape[1] > everywhere.shape[1]:
            found += [d for d in kernel.T if _has_one_sign(product(S, d[:, None]))]
        else:
            larger = sorted({face | ray for ray in rays} - seen)
            faces += larger
            seen.update(larger)
    found += [d for basis in (everywhere, *map(span, [0, *rays])) for d in basis.T]
    distinct = {}
    for d in found:
        scaled = d * (ONE / max(d, key=abs))
        distinct[str(scaled.tolist())] = np.append(zeros(1), scaled)
    return np.vstack([zeros(0, V.shape[1]), *distinct.values()]).T


def _has_one_sign(values: Rationals) -> bool:
    return bool((values >= 0).all() or (values <= 0).all())


def _rays(equations: Rationals) -> list[int]:
    """The supports, as bits, of the extreme rays of `equations @ s = 0, s >= 0`.

    This is the double description method. Each ray carries its values in the equations.
    """
    rays = {1 << k: column for k, column in enumerate(equations.T)}
    for row in range(len(equations)):
        candidates, rays = dict(_on_plane(rays, row)), {}
        for support in sorted(candidates, key=int.bit_count):
            if len(rays) < MOST_RAYS and not any(other & support == other for other in rays):
                rays[support] = candidates[support]
    return list(rays)


def _on_plane(rays: dict[int, Rationals], row: int) -> Iterator[tuple[int, Rationals]]:
    for support, ray in rays.items():
        if ray[row] == 0:
            yield support, ray
        for other, opposite in rays.items() if ray[row] > 0 else ():
            if opposite[row] < 0:
                yield support | other, opposite * ray[row] - ray * opposite[row]
