"""A model's sparsity pattern, graph and clique tree, coloured by class."""

import math
from pathlib import Path
from typing import Any

import networkx
import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgb
from scipy import sparse
from scipy.sparse import csgraph

from blockclique.analysis.report import style
from blockclique.arrays import Floats, Ints, segment_ids
from blockclique.form import Form
from blockclique.formats.atomic import atomic_write
from blockclique.solvers.exactness.report import KINDS, Certificate, of_kind
from blockclique.structure import CliqueTree, constraint_supports, plain_edges

# Paul Tol's bright scheme, with a marker each for greyscale.
CLASS_STYLES = {
    "linear": ("#4477AA", "o"),
    "complementarity": ("#66CCEE", "s"),
    "lp": ("#228833", "^"),
    "convex": ("#CCBB44", "D"),
    "sign": ("#AA3377", "v"),
    "general": ("#EE6677", "X"),
}
COLOURS = np.array([to_rgb(CLASS_STYLES[kind][0]) for kind in KINDS])
PIXELS = 300
GRAPH_VERTICES, GRAPH_EDGES, NAMED_VERTICES = 150, 6000, 30
TREE_CLIQUES = 2000


def plot_structure(form: Form, certificate: Certificate, path: Path) -> None:
    """Of a large model, the pattern is binned, and the graph and the tree show the top."""
    tree = certificate.tree
    kinds = np.zeros(len(tree), dtype=int)
    for code, kind in enumerate(KINDS):
        kinds[of_kind(certificate, kind)] = code
    keys = [
        style.key(f"{kind} ({count:,})", color=colour, marker=marker, linestyle="", markersize=5)
        for kind, count in certificate.classes.items()
        for colour, marker in [CLASS_STYLES[kind]]
    ]
    with style.house_style():
        figure, axes = style.panels(
            3, keys, width=10.5, height=3.0, across=3, left=0.45, right=0.05, above=0.25, below=0.3
        )
        figure.set_dpi(200)
        _pattern(axes[0], form, tree, kinds)
        _graph(axes[1], form, tree, kinds)
        _tree(axes[2], tree, kinds)
        for ax in axes:
            ax.grid(False)
        data = style.rendered(figure, path.suffix.lower()[1:])
    with atomic_write(path) as stream:
        stream.write(data)


def _spans(parent: list[int], weight: list[float]) -> tuple[list[float], list[float]]:
    """Depth-first intervals: each clique's own weight, then its children's. Parents come later.

    Returns where each starts, and the weight of its whole subtree.
    """
    total, start = [*weight, 0.0], [0.0] * len(parent)
    for clique, above in enumerate(parent):
        total[above] += total[clique]
    cursor = [0.0] * len(total)
    for clique in reversed(range(len(parent))):
        start[clique] = cursor[parent[clique]]
        cursor[parent[clique]] += total[clique]
        cursor[clique] = start[clique] + weight[clique]
    return start, total[:-1]


def _adjacency(form: Form, place: Ints, size: int) -> Any:
    """The correlative graph on vertices merged by `place`, without those placed at -1."""
    start, support = constraint_supports(form, correlative=True)
    row, column = segment_ids(start), place[support]
    kept = column >= 0
    rows = sparse.csr_array(
        (np.ones(kept.sum()), (row[kept], column[kept])), shape=(len(start) - 1, size)
    )
    i, j = (place[ends] for ends in plain_edges(form))
    joined = (rows.T @ rows).toarray() > 0
    kept = (i >= 0) & (j >= 0)
    joined[i[kept], j[kept]] = joined[j[kept], i[kept]] = True
    return joined


def _pattern(ax: Any, form: Form, tree: CliqueTree, kinds: Ints) -> None:
    first = np.array(_spans(tree.parent.tolist(), np.diff(tree.start).tolist())[0], dtype=int)
    clique = segment_ids(tree.start)
    position = np.zeros(form.order, dtype=np.int64)
    position[tree.members] = 1 + first[clique] + np.arange(len(clique)) - tree.start[clique]
    size = min(form.order, PIXELS)
    pixel = position * size // form.order
    # An entry belongs to the later of its two vertices; a pixel takes its commonest class.
    votes = np.bincount(
        pixel[tree.members] * len(KINDS) + kinds[clique], minlength=size * len(KINDS)
    ).reshape(size, -1)
    colour = np.where(votes.any(axis=1, keepdims=True), COLOURS[votes.argmax(axis=1)], 0.0)
    later = np.maximum.outer(np.arange(size), np.arange(size))
    image = np.where(_adjacency(form, pixel, size)[..., None], colour[later], 1.0)
    end = form.order - 0.5
    ax.imshow(image, extent=(-0.5, end, end, -0.5), interpolation="nearest")
    for axis in (ax.xaxis, ax.yaxis):
        axis.get_major_locator().set_params(integer=True, nbins=5, min_n_ticks=1)
        axis.set_major_formatter(lambda tick, _: _short(tick))
    ax.spines[:].set_visible(True)
    binned = f", up to {-(-form.order // size):,} to a pixel"
    ax.set_title("Sparsity pattern in tree order" + binned * (size < form.order))


def _short(tick: float) -> str:
    return f"{tick / 1000:,g}k" if abs(tick) >= 10_000 else f"{tick:.0f}"


def _top(tree: CliqueTree, costs: Ints, budget: int) -> tuple[Ints, list[int]]:
    """The shallowest cliques within the budget, children first, and their parents among them."""
    by_depth = np.lexsort((-tree.orders, tree.depths))
    count = max(1, int(np.searchsorted(np.cumsum(costs[by_depth]), budget, side="right")))
    chosen = np.sort(by_depth[:count])
    parent = tree.parent[chosen]
    return chosen, np.where(parent < 0, -1, np.searchsorted(chosen, parent)).tolist()


def _sectors(parent: list[int], leaf_weight: Ints) -> tuple[Floats, Floats]:
    """Each subtree's share of the width, by its leaves: where it starts and how wide it is."""
    weight = np.array(leaf_weight, dtype=float)
    weight[[above for above in parent if above >= 0]] = 0.0
    start, width = _spans(parent, weight.tolist())
    whole = max(weight.sum(), 1.0)
    return np.array(start) / whole, np.array(width) / whole


def _layout(cliques: list[Ints], depths: Ints, turns: Floats, count: int) -> Floats:
    """Kamada and Kawai's springs, with each clique a regular polygon, from a radial start."""
    lengths, start = np.zeros((count, count)), np.zeros(count, dtype=complex)
    for vertices, depth, turn in zip(cliques, depths, turns, strict=True):
        corners = np.exp(2j * np.pi * np.arange(len(vertices)) / len(vertices))
        corners *= 0.25 * math.sqrt(len(vertices))
        lengths[np.ix_(vertices, vertices)] = np.abs(corners[:, None] - corners)
        # Parents come later, and so have the last word on an anchor.
        start[vertices] = (depth - 0.5 - corners) * np.exp(2j * np.pi * turn)
        if depth == 1 and vertices[0] != 0:
            lengths[0, vertices[0]] = 1.0
    if count < 3:
        return np.column_stack([np.arange(count), np.zeros(count)])
    distances = csgraph.shortest_path(lengths, directed=False)
    # Far vertices are drawn nearer than they are, so that a long path curls up.
    distances = np.minimum(distances, 4 * (distances / 4) ** 0.6)
    placed = networkx.kamada_kawai_layout(
        networkx.empty_graph(count),
        dist={vertex: dict(enumerate(row)) for vertex, row in enumerate(distances)},
        pos={vertex: (point.real, point.imag) for vertex, point in enumerate(start)},
    )
    return np.array([placed[vertex] for vertex in range(count)])


def _outline(points: Floats) -> Floats:
    x, y = (points - points.mean(axis=0)).T
    return points[np.argsort(np.arctan2(y, x))]


def _graph(ax: Any, form: Form, tree: CliqueTree, kinds: Ints) -> None:
    chosen, parent = _top(tree, np.diff(tree.start), GRAPH_VERTICES)
    cliques = [tree.clique(clique)[: GRAPH_VERTICES + 1] for clique in chosen]
    vertices = np.unique(np.concatenate([[0], *cliques]))
    place = np.full(form.order, -1)
    place[vertices] = np.arange(len(vertices))
    start, width = _sectors(parent, np.ones(len(chosen), dtype=int))
    local = [place[clique] for clique in cliques]
    points = _layout(local, tree.depths[chosen], start + width / 2, len(vertices))
    edges = np.argwhere(np.triu(_adjacency(form, place, len(vertices)), 1))
    shown = edges[:: 1 + len(edges) // GRAPH_EDGES]
    outlines = [_outline(points[clique]) for clique in local]
    colours = COLOURS[kinds[chosen]]
    ax.add_collection(
        PolyCollection(outlines, facecolors=colours, edgecolors=colours, linewidths=2, alpha=0.6)
    )
    thickness = float(np.clip(8 / math.sqrt(len(shown) + 1), 0.08, 0.7))
    ax.add_collection(LineCollection(list(points[shown]), colors="#333333", linewidths=thickness))
    is_named = len(vertices) <= NAMED_VERTICES
    ax.plot(*points.T, "o", color="black", markersize=2.5 if is_named else 1, markeredgewidth=0)
    ax.plot(*points[0], "*", color="black", markersize=8, markerfacecolor="white")
    for vertex, point in zip(vertices[1:], points[1:], strict=True) if is_named else ():
        name = style.plain(tree.namer(int(vertex)), 14)
        ax.annotate(name, point, (2, 2), textcoords="offset points", fontsize=5.5)
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.08)
    ax.set_axis_off()
    part = f": {len(vertices):,} of {form.order:,} vertices" * (len(vertices) < form.order)
    ax.set_title("Graph" + part + ", some edges" * (len(shown) < len(edges)) + " (☆ the constant)")


def _tree(ax: Any, tree: CliqueTree, kinds: Ints) -> None:
    ones = np.ones(len(tree), dtype=int)
    chosen, parent = _top(tree, ones, TREE_CLIQUES)
    start, width = _sectors(parent, ones[chosen])
    points = np.vstack([np.column_stack([start + width / 2, tree.depths[chosen]]), [0.5, 0]])
    hangs = tree.anchor[chosen] >= 0
    lines = np.stack([points[:-1], points[parent]], axis=1)[hangs]
    crowd = max(1 / width.min(initial=1.0), tree.depths[chosen].max(initial=1))
    size = float(np.clip(190 / crowd, 1.8, 9))
    ax.add_collection(LineCollection(list(lines), colors="#999999", linewidths=size / 9, zorder=1))
    for code, kind in enumerate(KINDS):
        colour, marker = CLASS_STYLES[kind]
        own = points[:-1][kinds[chosen] == code]
        ax.plot(*own.T, marker, color=colour, markersize=size, markeredgewidth=0)
    ax.plot(0.5, 0, "*", color="black", markersize=8, markerfacecolor="white")
    deepest = max(points[:, 1].max(), 1)
    ax.set(xlim=(-0.04, 1.04), ylim=(1.05 * deepest, -0.05 * deepest), xticks=[], ylabel="depth")
    ax.yaxis.get_major_locator().set_params(integer=True)
    ax.spines["bottom"].set_visible(False)
    part = f": the top {len(chosen):,} of {len(tree):,}" * (len(chosen) < len(tree))
    ax.set_title("Clique tree" + part)
