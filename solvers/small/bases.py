"""Inside the kernel, one clique's blocks as `X = V Y V'`, and an entry of X in terms of the Y."""

import math
from typing import NamedTuple

import numpy as np

from blockclique.arrays import Floats, Ints
from blockclique.form import Rows
from blockclique.solvers.backends.native.cones import ROOT_HALF
from blockclique.solvers.backends.native.pointers import Pointer, at, kernel
from blockclique.solvers.dnn.lifting import SHARED_PIVOT
from blockclique.solvers.tree.elimination import eliminate

# What a slot is. A free variable is in its positive part, and its negative part is zero.
SIGNED, FREE, ZERO = range(3)


class Bases(NamedTuple):
    """The first five are of all cliques. The rest is by this one's blocks and places."""

    start: Pointer
    """By block, its places, from this clique's first block on."""
    slot: Pointer
    owner: Pointer
    kind: Pointer
    sizes: Pointer
    first: int
    """The number of this clique's first block."""
    width: int
    V: Pointer
    """A row of `width` entries for each place."""
    bulk: Pointer
    """By place, the size of the terms that went into its row."""
    free: Pointer
    """For each column of a block's V, its slot. They stand at the block's first places."""
    rank: Pointer
    column: Pointer
    """By block, its first variable."""
    unused: Pointer
    """Takes the sizes of terms that are not wanted."""


class Tableau(NamedTuple):
    """Room for `eliminate`."""

    matrix: Floats
    history: Floats
    favour: Floats
    pivot_row: Ints


@kernel
def level(largest: float) -> float:
    """`power_of_two`, for one number."""
    mantissa, exponent = math.frexp(largest)
    return math.ldexp(1.0 if mantissa > ROOT_HALF else 0.5, exponent)


@kernel
def place_in(bases: Bases, block: int, slot: int) -> int:
    """The position of a slot in a block that holds it."""
    position, slots = 0, at(bases.slot, bases.start[block])
    while slots[position] != slot:
        position += 1
    return position


@kernel
def home_of(bases: Bases, i: int, j: int) -> int:
    """The block of the entry (i, j), or -1 if that is zero."""
    if bases.kind[i] == ZERO or bases.kind[j] == ZERO:
        return -1
    return min(bases.owner[i], bases.owner[j]) - bases.first


@kernel
def load_rows(bases: Bases, block: int, rows: Rows, first: int, last: int, work: Tableau) -> int:
    """Put those of these rows that are at home in the block into the tableau, scaled."""
    (start, vertex, value), matrix, count = rows, work.matrix, 0
    for r in range(first, last):
        home, largest = -1, 0.0
        for t in range(start[r], start[r + 1]):
            other = home_of(bases, vertex[t], vertex[t])
            if other >= 0:
                home = other if home < 0 else min(home, other)
                largest = max(largest, abs(value[t] * bases.sizes[vertex[t]]))
        if home != block:
            continue
        for a in range(bases.start[block + 1] - bases.start[block]):
            matrix[count, a] = 0.0
        unit = level(largest)
        for t in range(start[r], start[r + 1]):
            if bases.kind[vertex[t]] != ZERO:
                entry = value[t] * bases.sizes[vertex[t]] / unit
                matrix[count, place_in(bases, block, vertex[t])] = entry
        count += 1
    return count


@kernel
def find_basis(bases: Bases, block: int, rows: int, work: Tableau) -> None:
    """Set a block's V and its rank, from so many rows of the tableau."""
    matrix, history, favour, pivot_row = work
    base, order = bases.start[block], bases.start[block + 1] - bases.start[block]
    slots, place = at(bases.slot, base), base - bases.start[0]
    for a in range(order):
        uses = 0
        for r in range(rows):
            uses += matrix[r, a] != 0
        favour[a] = SHARED_PIVOT if uses > 1 else 1.0
    eliminate(matrix, history, rows, order, favour, pivot_row)
    rank = 0
    for a in range(order):
        bases.bulk[place + a] = 0.0
    for free in range(order):
        is_own = bases.owner[slots[free]] == bases.first + block
        if pivot_row[free] >= 0 or (is_own and bases.kind[slots[free]] == ZERO):
            continue
        for a in range(order):
            entry, r = 1.0 if a == free else 0.0, pivot_row[a]
            if a > 0 and r >= 0:
                entry = -matrix[r, free]
                bases.bulk[place + a] += history[r, free]
            bases.V[(place + a) * bases.width + rank] = entry
        bases.bulk[place + free], bases.free[place + rank] = 1.0, slots[free]
        rank += 1
    bases.rank[block] = rank
    bases.column[block + 1] = bases.column[block] + rank * (rank + 1) // 2


@kernel
def add_entry(
    bases: Bases, block: int, p: int, q: int, factor: float, out: Pointer, out_bulk: Pointer
) -> float:
    """Add a multiple of a block's entry (p, q) to a row over the variables.

    Returns the size of its terms, which also goes into `out_bulk` for each of them.
    """
    place, first = bases.start[block] - bases.start[0], bases.column[block]
    left, right = at(bases.V, (place + p) * bases.width), at(bases.V, (place + q) * bases.width)
    bulk = abs(factor) * bases.bulk[place + p] * bases.bulk[place + q]
    for a in range(bases.rank[block]):
        for b in range(bases.rank[block] if left[a] != 0 else 0):
            if right[b] != 0:
                high = max(a, b)
                k = first + high * (high + 1) // 2 + min(a, b)
                out[k] += factor * (left[a] * right[b] * (1.0 if a == b else ROOT_HALF))
                out_bulk[k] += bulk
    return bulk


@kernel
def add_term(bases: Bases, i: int, j: int, value: float, out: Pointer, out_bulk: Pointer) -> float:
    """`add_entry` for a term over slots, in the user's units."""
    block = home_of(bases, i, j)
    if block < 0:
        return 0.0
    p, q = place_in(bases, block, i), place_in(bases, block, j)
    return add_entry(bases, block, p, q, value * bases.sizes[i] * bases.sizes[j], out, out_bulk)


@kernel
def read_matrix(bases: Bases, blocks: int, x: Floats, i: Pointer, j: Pointer, X: Pointer) -> None:
    """Write each block's entries at the solution x. A copy of another block's gets i = -1."""
    entry = 0
    for block in range(blocks):
        place, slots = bases.start[block] - bases.start[0], at(bases.slot, bases.start[block])
        for q in range(bases.start[block + 1] - bases.start[block]):
            right = at(bases.V, (place + q) * bases.width)
            for p in range(q + 1):
                left, total, k = at(bases.V, (place + p) * bases.width), 0.0, bases.column[block]
                for a in range(bases.rank[block]):
                    for b in range(a):
                        total += (left[a] * right[b] + left[b] * right[a]) * ROOT_HALF * x[k + b]
                    total += left[a] * right[a] * x[k + a]
                    k += a + 1
                is_home = min(bases.owner[slots[p]], bases.owner[slots[q]]) == bases.first + block
                i[entry], j[entry] = slots[p] if is_home else np.int64(-1), slots[q]
                X[entry] = total * bases.sizes[slots[p]] * bases.sizes[slots[q]]
                entry += 1
