"""A problem's two sparsity graphs, and their clique trees."""

from itertools import combinations, pairwise
from typing import Any

from blockclique.errors import InputError
from blockclique.problem import Problem
from blockclique.standard import standardise
from blockclique.structure import CliqueTree, constraint_supports, find_tree, plain_edges


def clique_tree(problem: Problem, graph: str = "correlative") -> CliqueTree:
    """The rooted cliques of the smallest block-clique extension, found in linear time.

    Vertex 0 is the constant. The variables that are not fixed follow in order, then the negative
    parts of free variables, then slacks.

    Args:
        problem: The problem.
        graph: `correlative` joins the variables of each objective term, and all variables that
            share a constraint. `aggregated` joins i and j where some matrix of the paper's form,
            the objective's included, has a nonzero at (i, j).

    Returns:
        The tree. Each clique meets those before it in one vertex, its anchor.
    """
    standard = standardise(problem)
    return find_tree(standard.form, _is_correlative(graph), namer=standard.vertex_name)


def sparsity_graph(problem: Problem, graph: str = "correlative") -> Any:
    """The sparsity graph itself, in which a row of k variables makes k(k - 1)/2 edges.

    Args:
        problem: The problem.
        graph: `correlative` joins the variables of each objective term, and all variables that
            share a constraint. `aggregated` joins i and j where some matrix of the paper's form,
            the objective's included, has a nonzero at (i, j).

    Returns:
        A `networkx.Graph`. Its nodes are `clique_tree`'s vertices, and carry a `name`.
    """
    standard = standardise(problem)
    form = standard.form
    result = _nodes([standard.vertex_name(vertex) for vertex in range(form.order)])
    tails, heads = plain_edges(form)
    proper = tails != heads
    result.add_edges_from(zip(tails[proper].tolist(), heads[proper].tolist(), strict=True))
    start, support = constraint_supports(form, _is_correlative(graph))
    for first, last in pairwise(start):
        result.add_edges_from(combinations(support[first:last].tolist(), 2))
    return result


def block_clique_extension(problem: Problem, graph: str = "correlative") -> Any:
    """`sparsity_graph` with each biconnected component filled in.

    Args:
        problem: The problem.
        graph: `correlative` or `aggregated`, as for `sparsity_graph`.

    Returns:
        The smallest block-clique graph that contains that graph, as a `networkx.Graph`.
    """
    tree = clique_tree(problem, graph)
    result = _nodes(tree.names)
    for index in range(len(tree)):
        result.add_edges_from(combinations(tree.clique(index), 2))
    return result


def _nodes(names: list[str]) -> Any:
    import networkx

    result = networkx.Graph()
    result.add_nodes_from((vertex, {"name": name}) for vertex, name in enumerate(names))
    return result


def _is_correlative(graph: str) -> bool:
    if graph not in ("correlative", "aggregated"):
        raise InputError(f"graph is {graph!r}; expected 'correlative' or 'aggregated'")
    return graph == "correlative"
