"""The ways to cover a form's entries with matrix blocks."""

import heapq
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from blockclique.arrays import Ints, as_indices, offsets, ranges
from blockclique.form import Form
from blockclique.solvers.tree.cliques import Cliques
from blockclique.structure import constraint_supports, plain_edges


class Blocks(NamedTuple):
    """Sets of slots, sorted by clique and then children first. A block that holds its clique's
    anchor lists it first. The home of an entry (i, j) is the block `min(owner[i], owner[j])`.
    """

    start: Ints
    slot: Ints
    owner: Ints
    """By slot. For an anchor, the last block of its clique that holds it."""


Cover = Callable[[Cliques], Blocks]


def whole_blocks(cliques: Cliques) -> Blocks:
    """One block for each clique."""
    return Blocks(cliques.start, np.arange(cliques.form.order), cliques.clique_of)


def aggregated_blocks(cliques: Cliques) -> Blocks:
    """The blocks of Theorem 3.1, inside each clique."""
    tree = cliques.aggregated_tree
    anchored = np.flatnonzero(tree.anchor >= 0)
    children = np.bincount(tree.anchor[anchored], minlength=cliques.form.order)
    alone = cliques.anchors[children[cliques.anchors] == 0]
    slot = np.concatenate(
        [np.insert(tree.members, tree.start[anchored], tree.anchor[anchored]), alone]
    )
    orders = np.concatenate([tree.orders, np.ones(len(alone), dtype=int)])
    first = offsets(orders)[:-1]
    by_clique = np.argsort(cliques.clique_of[slot[first]], kind="stable")
    return _owned(orders[by_clique], slot[ranges(first[by_clique], orders[by_clique])], cliques)


def _owned(orders: Ints, slot: Ints, cliques: Cliques) -> Blocks:
    """Each slot belongs to the last block that holds it, which is the one nearest the root."""
    owner = np.zeros(cliques.form.order, dtype=np.int32)
    np.maximum.at(owner, slot, np.repeat(as_indices(np.arange(len(orders))), orders))
    return Blocks(offsets(orders), slot, owner)


def chordal_blocks(cliques: Cliques) -> Blocks:
    """The maximal cliques of a chordal extension of the aggregated graph of a single clique."""
    neighbours = _neighbours(cliques.form)
    order = _by_cardinality(neighbours)
    if not _is_perfect(order, neighbours):
        order = _by_degree([set(adjacent) for adjacent in neighbours])
    position = {vertex: place for place, vertex in enumerate(order)}
    # Symbolic elimination. A vertex whose clique lies within a child's takes over that block.
    later = {v: {u for u in neighbours[v] if position[u] > position[v]} for v in order}
    children: dict[int, list[int]] = {vertex: [] for vertex in order}
    blocks: dict[int, set[int]] = {}
    for vertex in order:
        covering = [c for c in children[vertex] if len(later[c]) == len(later[vertex]) + 1]
        blocks[vertex] = blocks.pop(covering[0]) if covering else later[vertex] | {vertex}
        if later[vertex]:
            parent = min(later[vertex], key=position.__getitem__)
            later[parent] |= later[vertex] - {parent}
            children[parent].append(vertex)
    members = [sorted(block) for block in blocks.values()]
    return _owned(np.array([len(block) for block in members]), np.concatenate(members), cliques)


def _neighbours(form: Form) -> list[set[int]]:
    neighbours: list[set[int]] = [set() for _ in range(form.order)]
    for tail, head in zip(*(part.tolist() for part in plain_edges(form)), strict=True):
        neighbours[tail].add(head)
        neighbours[head].add(tail)
    start, support = constraint_supports(form, correlative=False)
    for row in np.split(support, start[1:-1]):
        for vertex in row.tolist():
            neighbours[vertex].update(row.tolist())
    return [adjacent - {vertex} for vertex, adjacent in enumerate(neighbours)]


def _least_first(keys: list[int], heap: list[tuple[int, int]]) -> Iterator[int]:
    """Each vertex once, by its current key. The caller pushes a vertex whose key it changes."""
    done = set()
    heapq.heapify(heap)
    while heap:
        key, vertex = heapq.heappop(heap)
        if key == keys[vertex] and vertex not in done:
            done.add(vertex)
            yield vertex


def _by_cardinality(neighbours: list[set[int]]) -> list[int]:
    """Maximum cardinality search from vertex 0, reversed: without fill if the graph is chordal."""
    keys = [0] * len(neighbours)
    heap, order = [(0, vertex) for vertex in range(len(keys))], []
    for vertex in _least_first(keys, heap):
        order.append(vertex)
        for other in neighbours[vertex]:
            keys[other] -= 1
            heapq.heappush(heap, (keys[other], other))
    return order[::-1]


def _is_perfect(order: list[int], neighbours: list[set[int]]) -> bool:
    position = {vertex: place for place, vertex in enumerate(order)}
    for vertex in order:
        later = {other for other in neighbours[vertex] if position[other] > position[vertex]}
        parent = min(later, key=position.__getitem__, default=vertex)
        if not later - {parent} <= neighbours[parent]:
            return False
    return True


def _by_degree(neighbours: list[set[int]]) -> list[int]:
    """The minimum degree order, with vertex 0 last. It uses up its argument."""
    keys = [len(adjacent) for adjacent in neighbours]
    heap, order = [(keys[vertex], vertex) for vertex in range(1, len(keys))], []
    for vertex in _least_first(keys, heap):
        order.append(vertex)
        for other in neighbours[vertex] - {0}:
            neighbours[other] = (neighbours[other] | neighbours[vertex]) - {other, vertex}
            keys[other] = len(neighbours[other])
            heapq.heappush(heap, (keys[other], other))
    return [*order, 0]
