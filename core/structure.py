"""The rooted tree of a graph's biconnected components: its smallest block-clique extension."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from blockclique.arrays import Ints, as_indices, offsets, segment_ids
from blockclique.form import Form
from blockclique.jit import compiled_in_place

CONSTANT = np.zeros(1, dtype=np.int32)


@dataclass(frozen=True, eq=False, repr=False)
class CliqueTree:
    """Cliques numbered by height, so that children come before their parents.

    Each vertex but 0 is a member of one clique, its `owner`. A clique is its members and its
    `anchor`, the one vertex that it shares with its parent. The anchor is -1 at the top of a
    component that never meets vertex 0.
    """

    anchor: Ints
    start: Ints
    members: Ints
    owner: Ints
    """By vertex; `len(tree)` for vertex 0."""
    heights: Ints
    """0 for a leaf. Cliques of one height are independent of each other."""
    depths: Ints
    """1 at the top."""
    namer: Callable[[int], str] = field(default=str)

    def __len__(self) -> int:
        return len(self.anchor)

    def __repr__(self) -> str:
        return f"<CliqueTree: {len(self)} cliques, largest {self.orders.max(initial=0)}>"

    @cached_property
    def parent(self) -> Ints:
        """-1 at the top."""
        parent = self.owner[self.anchor]
        return np.where((self.anchor < 0) | (parent == len(self)), -1, parent)

    @cached_property
    def orders(self) -> Ints:
        return np.diff(self.start) + (self.anchor >= 0)

    @cached_property
    def names(self) -> list[str]:
        return [self.namer(vertex) for vertex in range(len(self.owner))]

    def clique(self, index: int) -> list[int]:
        """The clique's vertices, anchor first."""
        members = self.members[self.start[:-1][index] : self.start[1:][index]].tolist()
        return [int(self.anchor[index]), *members] if self.anchor[index] >= 0 else members

    def label(self, index: int) -> str:
        """The clique as messages name it."""
        vertices = self.clique(index)
        more = f", and {len(vertices) - 5} more" if len(vertices) > 6 else ""
        shown = ", ".join(map(self.namer, vertices[:5] if more else vertices))
        return f"clique {index} {{{shown}{more}}}"


def constraint_supports(form: Form, correlative: bool) -> tuple[Ints, Ints]:
    """The vertex sets that the graph joins completely, as offsets and vertices.

    A linear row is one in both graphs, since it stands for the matrix aa'.
    """
    rows, quadratics = form.rows, form.quadratics
    if not correlative or not len(quadratics.i):
        return rows.start, rows.vertex
    base = segment_ids(quadratics.start).astype(np.int64) * form.order
    keys = np.concatenate([base + quadratics.i, base + quadratics.j])
    keys.sort(kind="stable")
    constraint, vertex = np.divmod(keys[np.append(True, keys[1:] != keys[:-1])], form.order)
    counts = np.concatenate([np.diff(rows.start), np.bincount(constraint)])
    return offsets(counts), np.concatenate([rows.vertex, as_indices(vertex)])


def plain_edges(form: Form) -> tuple[Ints, Ints]:
    """The monomials of a form as edges. Loops are left in."""
    parts = (form.objective[:2], form.pairs.T, form.quadratics[1:3])
    return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])


def find_tree(
    form: Form,
    correlative: bool = True,
    roots: Ints = CONSTANT,
    namer: Callable[[int], str] = str,
) -> CliqueTree:
    """The clique tree of a form. The roots, which no clique owns, must be in distinct parts."""
    supports = constraint_supports(form, correlative)
    return tree_of_graph(form.order, *plain_edges(form), *supports, roots, namer)


def tree_of_graph(
    order: int,
    tails: Ints,
    heads: Ints,
    support_start: Ints,
    support: Ints,
    roots: Ints,
    namer: Callable[[int], str] = str,
) -> CliqueTree:
    # A cycle through a support has the same biconnected components as all of its pairs.
    following = np.empty_like(support)
    following[:-1] = support[1:]
    following[support_start[1:] - 1] = support[support_start[:-1]]
    start, neighbours = _adjacency(
        order, np.concatenate([tails, support]), np.concatenate([heads, following])
    )
    found_owner, anchor, heights, depths = _biconnected(start, neighbours, as_indices(roots))
    count = len(anchor)
    by_height = group_by(heights, count)[1]
    number = np.full(count + 1, count, dtype=np.int32)
    number[by_height] = np.arange(count, dtype=np.int32)
    owner = number[found_owner]
    start, members = group_by(owner, count + 1)
    return CliqueTree(
        anchor[by_height],
        start[:-1],
        members[: start[count]],
        owner,
        heights[by_height],
        depths[by_height],
        namer,
    )


def group_by(keys: Ints, count: int) -> tuple[Ints, Ints]:
    """A stable counting sort: where each key's run starts, and the positions in that order."""
    start, order = np.zeros(count + 2, np.int64), np.empty(len(keys), np.int32)
    _count_out(keys, start, order)
    return start[: count + 1], order


@compiled_in_place
def _count_out(keys: Ints, start: Ints, order: Ints) -> None:
    for k in range(len(keys)):
        start[keys[k] + 2] += 1
    for key in range(2, len(start)):
        start[key] += start[key - 1]
    for k in range(len(keys)):
        order[start[keys[k] + 1]] = k
        start[keys[k] + 1] += 1


def _adjacency(order: int, tails: Ints, heads: Ints) -> tuple[Ints, Ints]:
    start, neighbours = np.zeros(order + 2, np.int64), np.empty(2 * len(tails), np.int32)
    _list_neighbours(tails, heads, start, neighbours)
    return start[: order + 1], neighbours


@compiled_in_place
def _list_neighbours(tails: Ints, heads: Ints, start: Ints, neighbours: Ints) -> None:
    for k in range(len(tails)):
        if tails[k] != heads[k]:
            start[tails[k] + 2] += 1
            start[heads[k] + 2] += 1
    for vertex in range(2, len(start)):
        start[vertex] += start[vertex - 1]
    for k in range(len(tails)):
        tail, head = tails[k], heads[k]
        if tail != head:
            neighbours[start[tail + 1]] = head
            neighbours[start[head + 1]] = tail
            start[tail + 1] += 1
            start[head + 1] += 1


def _biconnected(start: Ints, neighbours: Ints, roots: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    """Each vertex's component, and their anchors, heights and depths. Children come first."""
    owner, anchor, heights, depths, *work = np.zeros((8, len(start) - 1), np.int32)
    cursor = np.zeros(len(start) - 1, np.int64)
    count = _search(start, neighbours, roots, owner, anchor, heights, depths, tuple(work), cursor)
    return owner, anchor[:count], heights[:count], depths[:count]


@compiled_in_place
def _search(
    start: Ints,
    neighbours: Ints,
    roots: Ints,
    owner: Ints,
    anchor: Ints,
    heights: Ints,
    depths: Ints,
    work: tuple[Ints, ...],
    cursor: Ints,
) -> int:
    """Hopcroft and Tarjan's search, without recursion. Returns the number of components."""
    order = len(start) - 1
    # `path`, `cursor` and `low` are by level: the vertex, its next edge, and the lowest number
    # that it reaches.
    number, unplaced, path, low = work
    visited = count = waiting = 0
    for k in range(len(roots) + order):
        is_root = k < len(roots)
        top = roots[k] if is_root else k - len(roots)
        if number[top]:
            continue
        visited += 1
        number[top] = low[0] = visited
        path[0], cursor[0] = top, start[top]
        level, count_before = 0, count
        while level >= 0:
            vertex, edge, child = path[level], cursor[level], -1
            while child < 0 and edge < start[vertex + 1]:
                seen = number[neighbours[edge]]
                if seen == 0:
                    child = neighbours[edge]
                elif seen < low[level]:
                    low[level] = seen
                edge += 1
            cursor[level] = edge
            if child >= 0:
                level += 1
                visited += 1
                number[child] = low[level] = visited
                path[level], cursor[level] = child, start[child]
                unplaced[waiting] = child
                waiting += 1
                continue
            level -= 1
            if level < 0:
                break
            if low[level + 1] < low[level]:
                low[level] = low[level + 1]
            if low[level + 1] >= number[path[level]]:
                while unplaced[waiting - 1] != vertex:
                    waiting -= 1
                    owner[unplaced[waiting]] = count
                waiting -= 1
                owner[vertex] = count
                anchor[count] = path[level]
                count += 1
        if is_root:
            owner[top] = -1
        else:
            # The top of a floating component joins the last clique found at it, or stands alone.
            count += count == count_before
            owner[top] = count - 1
            anchor[count - 1] = -1

    parents = low
    for c in range(count):
        parents[c] = owner[anchor[c]] if anchor[c] >= 0 else -1
        if parents[c] >= 0 and heights[parents[c]] <= heights[c]:
            heights[parents[c]] = heights[c] + 1
    for c in range(count - 1, -1, -1):
        depths[c] = depths[parents[c]] + 1 if parents[c] >= 0 else 1
    return count
