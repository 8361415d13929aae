"""The sweep's kernels for the native solver: solve one clique's model, and check the answer."""

from typing import NamedTuple

import numpy as np

from blockclique.arrays import Bools, Floats, Ints
from blockclique.form import Monomials
from blockclique.solvers.backends.native.linking import linked_solve_model
from blockclique.solvers.backends.native.pointers import at, kernel
from blockclique.solvers.backends.native.reduction import room_needed
from blockclique.solvers.backends.stack import ModelStack, read_point, scaled_objective
from blockclique.solvers.checks.attempts import passes, weighted_violation
from blockclique.solvers.checks.conic import check_clique, dense_curvature
from blockclique.solvers.checks.definiteness import last_pivot
from blockclique.solvers.checks.tolerances import FORGIVEN_CURVATURE
from blockclique.solvers.qop.enumeration import Enumeration, enumerate_clique
from blockclique.solvers.small.bases import read_matrix
from blockclique.solvers.small.lifting import Source, Workshop, bases_of, lift_clique
from blockclique.solvers.small.unlifted import Bench, Data, convex_model, product_model
from blockclique.solvers.tree.solver import DECLINED, Diagonal, kernel_of

# A tally says whether a clique was finished and whether one was not. The largest residuals follow.
FINISHED, UNFINISHED, PRIMAL, DUAL, GAP = range(5)
# The method's goal is a share of the largest cost, and the check's of the terms at the solution.
# If the goal was met and the check was not, this much more is asked: two more iterations.
SHARPER = 1e-4
# An iteration's work follows the model's columns times its entries. So many take as long as a face.
PRODUCTS_PER_FACE = 40
NOT_CONVEX = -1.0


class Goal(NamedTuple):
    """What the method aims at, and the arguments of `passes`, whose arrays are by clique."""

    error: float
    iterations: int
    tolerance: float
    floor: Floats
    allowance: Floats


class Room(NamedTuple):
    """One thread's space to work in, large enough for any of the models."""

    c: Floats
    c_size: Floats
    P: Floats
    x: Floats
    z: Floats
    reals: Floats
    integers: Ints
    tally: Floats


class Programs(NamedTuple):
    """A clique is enumerated, or else solved by the first of its models that is convex."""

    enumerated: Bools
    enumeration: Enumeration
    has_model: Bools
    """By clique, whether it has a convex model, and whether it has one in its products."""
    source: Data
    bench: Bench
    goal: Goal
    room: Room
    minimiser: Floats


class Relaxations(NamedTuple):
    """A clique's relaxation is built and solved, and its matrix is written into `matrix`."""

    source: Source
    shop: Workshop
    entry_start: Ints
    matrix: Monomials
    goal: Goal
    room: Room
    minimiser: Floats


@kernel_of(Programs)
@kernel
def _solve_program(
    data: Programs, clique: int, diagonal: Diagonal
) -> tuple[float, float, float, int]:
    enumeration, room = data.enumeration, data.room
    base, end = enumeration.start[clique], enumeration.start[clique + 1]
    if data.enumerated[clique]:
        answer = enumerate_clique(enumeration, clique, diagonal)
        for s in range(end - base):
            data.minimiser[s] = enumeration.minimiser[s]
        return answer
    bench, own, only = data.bench, diagonal.value[base:], np.int64(0)
    for kind in range(0 if _has_dead(diagonal.dead, base, end) else 2):
        if not data.has_model[clique, kind]:
            continue
        stack = bench.products if kind else bench.convex
        if kind:
            is_built = product_model(data.source, clique, bench)
        else:
            is_built = convex_model(data.source, clique, bench)
        if not (is_built and _fits(stack, room)):
            continue
        scale = scaled_objective(stack, only, bench.slot_start, own, room.c, room.c_size, room.P)
        curvature = _curvature(stack, room.P, room.reals)
        if curvature != NOT_CONVEX:
            answer = _solve_model(stack, scale, curvature, data.goal, clique, room)
            read_point(stack, only, bench.slot_start, room.x, data.minimiser)
            return answer
    return 0.0, 0.0, 0.0, DECLINED


_room_needed = kernel(room_needed)


@kernel
def _fits(stack: ModelStack, room: Room) -> bool:
    reals, integers = _room_needed(stack.column_start[1], stack.row_start[1], stack.row_start[3])
    return reals <= len(room.reals) and integers <= len(room.integers)


@kernel_of(Relaxations)
@kernel
def _solve_relaxation(
    data: Relaxations, clique: int, diagonal: Diagonal
) -> tuple[float, float, float, int]:
    source, shop, entry_start, (i, j, X), goal, room, minimiser = data
    base, stack, only = source.start[clique], shop.stack, np.int64(0)
    bases = bases_of(source, clique, shop)
    if _has_dead(diagonal.dead, base, source.start[clique + 1]):
        return 0.0, 0.0, 0.0, DECLINED
    if not (lift_clique(source, clique, bases, shop) and _fits(stack, room)):
        return 0.0, 0.0, 0.0, DECLINED
    own = diagonal.value[base:]
    scale = scaled_objective(stack, only, shop.slot_start, own, room.c, room.c_size, room.P)
    answer = _solve_model(stack, scale, 0.0, goal, clique, room)
    if answer[3] > DECLINED:
        read_point(stack, only, shop.slot_start, room.x, minimiser)
        first, blocks = entry_start[bases.first], source.block_start[clique + 1] - bases.first
        read_matrix(bases, blocks, room.x, at(i, first), at(j, first), at(X, first))
    return answer


@kernel
def _has_dead(dead: Bools, first: int, last: int) -> bool:
    found = False
    for s in range(first, last):
        found |= dead[s]
    return found


@kernel
def _solve_model(
    stack: ModelStack, scale: float, curvature: float, goal: Goal, clique: int, room: Room
) -> tuple[float, float, float, int]:
    """Solve the model, whose objective is in `room`, into `room.x`. The result is a kernel's."""
    A, P, n, k, x = stack.A, stack.P, stack.column_start[1], np.int64(0), room.x
    work, work_of_iteration = 0, 1 + n * (A.indptr[n] + P.indptr[n]) // PRODUCTS_PER_FACE
    for error in (goal.error, goal.error * SHARPER):
        reached = linked_solve_model(
            k, at(stack.column_start, 0), at(stack.row_start, 0), at(stack.cone_start, 0),
            at(stack.cone_size, 0), stack.semidefinite, at(A.data, 0), at(A.indices, 0),
            at(A.indptr, 0), at(stack.b, 0), at(P.indices, 0), at(P.indptr, 0), at(room.c, 0),
            at(room.P, 0), error, goal.iterations, at(x, 0), at(room.z, 0), at(room.reals, 0),
            at(room.integers, 0),
        )  # fmt: skip
        work += room.integers[0] * work_of_iteration
        found = check_clique(
            stack, k, room.c, room.c_size, room.P, x, room.z, room.reals, curvature, np.False_
        )
        if passes(found, scale, goal.floor[clique], goal.tolerance, goal.allowance[clique]):
            tally = room.tally
            tally[FINISHED], tally[PRIMAL] = 1.0, max(tally[PRIMAL], weighted_violation(found))
            if scale == 0:
                return 0.0, 0.0, 0.0, work
            tally[DUAL] = max(tally[DUAL], found.dual)
            tally[GAP] = max(tally[GAP], abs(found.value - found.bound))
            return scale * found.bound, scale * found.value, scale * found.error, work
        if not reached <= error:
            break
    room.tally[UNFINISHED] = 1.0
    return 0.0, 0.0, 0.0, DECLINED - work


@kernel
def _curvature(stack: ModelStack, P: Floats, scratch: Floats) -> float:
    """The `definite_share` of a model's P, or `NOT_CONVEX` if that is beyond rounding."""
    n, indptr, k = stack.column_start[1], stack.P.indptr, np.int64(0)
    if indptr[n] == 0:
        return 0.0
    square, packed = scratch[:n], scratch[n:]
    for j in range(n):
        square[j] = P[indptr[j + 1] - 1]
    share, factor = dense_curvature(stack, k, P, square, packed), packed[n * (n + 1) // 2 :]
    if share > 0 or last_pivot(packed, n, square, FORGIVEN_CURVATURE * n, factor) > 0:
        return share
    return NOT_CONVEX
