"""Tree shapes, as arrays of parents. A parent precedes its children, and the top has -1."""

from collections import deque
from typing import Any

import numpy as np

from blockclique.arrays import Ints
from blockclique.errors import InputError
from blockclique.generators.draws import Draws

SHAPES = {
    "path": "each clique hangs on the one before it",
    "star": "all other cliques hang on the first",
    "binary": "a complete binary tree",
    "caterpillar": "a path with a leaf on each of its cliques",
    "random": "each clique hangs on an earlier one, chosen uniformly",
}
"""The named shapes of a tree, each with its description."""


def shape_parents(shape: str, count: int, seed: int) -> Ints:
    """The parent of each of `count` cliques in one of `SHAPES`. Only `random` uses the seed."""
    number = np.arange(count)
    if shape == "path":
        parent = number - 1
    elif shape == "star":
        parent = np.zeros_like(number)
    elif shape == "binary":
        parent = (number - 1) // 2
    elif shape == "caterpillar":
        parent = number - 2 + number % 2
    else:
        parent = Draws(seed, number).below("parent", number)
    parent[0] = -1
    return parent


def depths(parent: Ints) -> Ints:
    """1 at the top. Pointer doubling takes log(depth) passes."""
    above = np.append(parent, -1)
    depth = np.append(np.ones_like(parent), 0)
    while (above >= 0).any():
        depth += depth[above]
        above = above[above]
    return depth[:-1]


def rooted_blocks(graph: Any, root: Any = None) -> list[list[str]]:
    """A block graph's cliques by node name, each with its anchor first, parents before children.

    The result does not depend on the order in which nodes and edges were added.
    """
    import networkx

    if not isinstance(graph, networkx.Graph) or graph.is_directed() or graph.is_multigraph():
        raise InputError(f"shape must be one of {', '.join(SHAPES)}, or a networkx.Graph")
    if len(graph) < 2 or not networkx.is_connected(graph):
        raise InputError("shape: the graph must be connected and have at least two nodes")
    if len({str(node) for node in graph}) < len(graph):
        raise InputError("shape: two nodes of the graph print alike, so they cannot name variables")
    try:
        nodes = sorted(graph)
    except TypeError:
        nodes = sorted(graph, key=str)
    rank = {node: position for position, node in enumerate(nodes)}
    root = nodes[0] if root is None else root
    if root not in graph:
        raise InputError(f"root: {root!r} is not a node of the graph")

    blocks_at: list[list[list[int]]] = [[] for _ in nodes]
    for component in networkx.biconnected_components(graph):
        block = sorted(rank[node] for node in component)
        for position, first in enumerate(block):
            blocks_at[first].append(block)
            for second in block[:position]:
                if not graph.has_edge(nodes[first], nodes[second]):
                    raise InputError(
                        f"shape: not a block graph: nodes {nodes[second]!r} and {nodes[first]!r} "
                        "lie on a cycle but share no edge"
                    )
    rooted = []
    waiting: deque[tuple[int, list[int]]] = deque([(rank[root], [])])
    while waiting:
        anchor, above = waiting.popleft()
        for block in sorted(blocks_at[anchor]):
            if block is not above:
                members = [vertex for vertex in block if vertex != anchor]
                rooted.append([str(nodes[vertex]) for vertex in (anchor, *members)])
                waiting.extend((vertex, block) for vertex in members)
    return rooted


def number_blocks(blocks: Any) -> tuple[Ints, Ints, Ints, list[str]]:
    """For `rooted_blocks`: parents, numbers of members, anchor vertices, and variable names."""
    try:
        vertex_of = {str(blocks[0][0]): 0}
        owner, anchors = [-1], []
        for number, (anchor, first, *others) in enumerate(blocks):
            anchors.append(vertex_of[str(anchor)])
            for member in (first, *others):
                vertex_of[str(member)] = len(owner)
                owner.append(number)
        if len(vertex_of) < len(owner):
            raise ValueError
    except (IndexError, KeyError, TypeError, ValueError):
        raise InputError(
            "shape: a list must hold cliques of two or more names, each beginning with the one "
            "name that it shares with those before it"
        ) from None
    owners = np.array(owner)
    return owners[anchors], np.bincount(owners[1:]), np.array(anchors), list(vertex_of)[1:]
