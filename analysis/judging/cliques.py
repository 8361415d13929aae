"""How many cliques a point has right. One wrong clique in 100,000 hides in any value."""

import numpy as np

from blockclique.arrays import Floats
from blockclique.instance import Instance


def count_cliques(instance: Instance, x: Floats, tolerance: float) -> tuple[int, int] | None:
    """Compare a point with the only optimal one, clique by clique.

    A clique is right if each of its own variables is within `sqrt(tolerance) * max(1, the largest
    of them at the optimum)` of its optimal value. The root is what a quadratic objective allows.

    Args:
        instance: The instance.
        x: The point.
        tolerance: The relative error that is allowed in the value.

    Returns:
        The numbers of right and of wrong cliques, or None unless the optimal point is unique.
    """
    from blockclique.generators import has_unique_point
    from blockclique.standard import standardise
    from blockclique.structure import find_tree

    if instance.x is None or not has_unique_point(instance):
        return None
    standard = standardise(instance.problem)
    tree, variable = find_tree(standard.form, True), standard.variable
    clique = tree.owner[1 : len(variable) + 1]
    size = np.ones(len(tree))
    np.maximum.at(size, clique, np.abs(instance.x[variable]))
    is_near = np.abs(x - instance.x)[variable] <= np.sqrt(tolerance) * size[clique]
    wrong = len(np.unique(clique[~is_near]))
    return len(tree) - wrong, wrong
