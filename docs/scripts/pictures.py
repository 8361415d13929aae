"""Draw the tutorial's problem, for the tutorial and the README: `python docs/scripts/pictures.py`.

The cliques, the subproblems' values and the optimal point all come from blockclique.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Polygon, Rectangle

from blockclique import Problem, clique_tree, sparsity_graph
from blockclique.solvers import solve

NAMES = "abcdef"
Q = np.zeros((6, 6))
Q[0, 0], Q[0, 1], Q[1, 1], Q[2, 2], Q[3, 3], Q[4, 4], Q[4, 5] = -2, -2, 7, 1, 3, -1, 2
ROWS = [[1, 1, 0, 0, 0, 0], [-2, 0, 1, 1, 0, 0], [0, -2, 0, 0, 1, 1]]
PROBLEM = Problem.from_matrices(Q=Q, A_eq=ROWS, b_eq=[3, 0, 0], names=list(NAMES))

VERTICES = "1" + NAMES
PLACES = dict(
    zip(
        VERTICES,
        np.array(
            [(0, 2), (-0.9, 1), (0.9, 1), (-1.5, -0.1), (-0.4, -0.1), (0.4, -0.1), (1.5, -0.1)]
        ),
        strict=True,
    )
)
COLOURS = {"1": "#0072B2", "a": "#D55E00", "b": "#009E73"}
"""By anchor."""
PALE = 0.22


def cliques() -> dict[str, list[str]]:
    """Each clique's vertices, by its anchor."""
    tree = clique_tree(PROBLEM)
    found = ([VERTICES[vertex] for vertex in tree.clique(index)] for index in range(len(tree)))
    return {vertices[0]: vertices for vertices in sorted(found)}


def eta(anchor: str) -> float:
    """The value of a leaf's subproblem, with its anchor at 1."""
    own = [NAMES.index(name) for name in cliques()[anchor][1:]]
    leaf = Problem.from_matrices(Q=Q[np.ix_(own, own)], A_eq=[[1, 1]], b_eq=[2])
    return solve(leaf, "exact").value


def draw_graph(ax) -> None:
    for anchor, vertices in cliques().items():
        corners = [PLACES[vertex] for vertex in vertices]
        ax.add_patch(Polygon(corners, color=COLOURS[anchor], alpha=PALE, linewidth=0))
    graph = sparsity_graph(PROBLEM)
    names = dict(zip(graph.nodes, VERTICES, strict=True))
    for edge in graph.edges:
        ax.plot(*np.transpose([PLACES[names[end]] for end in edge]), color="#444444", linewidth=1)
    for name, place in PLACES.items():
        ax.plot(*place, "o", markersize=19, markerfacecolor="white", markeredgecolor="#222222")
        ax.text(*place, f"${name}$", ha="center", va="center")
    ax.set(xlim=(-1.9, 1.9), ylim=(-0.5, 2.4), title="Cliques meet in one variable")


def draw_matrix(ax) -> None:
    count = len(VERTICES)
    for anchor, vertices in cliques().items():
        for row, column in ((i, j) for i in vertices for j in vertices):
            corner = (VERTICES.index(column) - 0.5, VERTICES.index(row) - 0.5)
            ax.add_patch(Rectangle(corner, 1, 1, color=COLOURS[anchor], alpha=0.45, linewidth=0))
    for line in np.arange(count + 1) - 0.5:
        ax.plot([line, line], [-0.5, count - 0.5], color="#BBBBBB", linewidth=0.5)
        ax.plot([-0.5, count - 0.5], [line, line], color="#BBBBBB", linewidth=0.5)
    for place, name in enumerate(VERTICES):
        ax.text(place, -0.75, f"${name}$", ha="center", va="baseline")
        ax.text(-1, place, f"${name}$", ha="center", va="center")
    ax.set(xlim=(-1.5, count), ylim=(count, -1.6), aspect="equal")
    ax.set_title("The relaxation needs only their blocks")


def draw_sweep(ax) -> None:
    x = dict(zip(NAMES, solve(PROBLEM, "exact").x, strict=True))
    boxes = {"1": (0, 1.85), "a": (-1.15, 0.1), "b": (1.15, 0.1)}
    for anchor, vertices in cliques().items():
        box = {"boxstyle": "round,pad=0.55", "facecolor": COLOURS[anchor], "alpha": PALE, "lw": 0}
        label = r"$\{" + ", ".join(vertices) + r"\}$"
        ax.text(*boxes[anchor], label, ha="center", va="center", bbox=box)
    for anchor, side, outer, inner in (("a", -1, "right", "left"), ("b", 1, "left", "right")):
        up = {"arrowstyle": "-|>", "color": COLOURS[anchor]}
        ax.annotate("", (0.5 * side, 1.55), (1.4 * side, 0.42), arrowprops=up)
        ax.text(1.08 * side, 1.08, f"${eta(anchor):+.0f}{anchor}^2$", color=up["color"], ha=outer)
        down = {"arrowstyle": "-|>", "color": COLOURS["1"], "linestyle": (0, (3, 2))}
        ax.annotate("", (1.1 * side, 0.42), (0.2 * side, 1.55), arrowprops=down)
        ax.text(0.78 * side, 0.58, f"${anchor}={x[anchor]:.0f}$", color=down["color"], ha=inner)
    ax.set(xlim=(-1.9, 1.9), ylim=(-0.5, 2.4), title="Values go up, the solution comes down")


def picture() -> Figure:
    figure = Figure(figsize=(10.5, 3.1), layout="constrained")
    for ax, draw in zip(figure.subplots(1, 3), (draw_graph, draw_matrix, draw_sweep), strict=True):
        draw(ax)
        ax.set_axis_off()
        ax.title.set_fontsize(11.5)
        for text in ax.texts:
            text.set_fontsize(12)
    return figure


if __name__ == "__main__":
    picture().savefig(Path(__file__).parents[1] / "pictures" / "idea.png", dpi=150)
