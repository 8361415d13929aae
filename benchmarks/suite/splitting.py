"""The splitting method of `native` on large blocks: time, memory and iterations."""

import numpy as np

from blockclique import Problem
from blockclique.solvers import solve

from .instances import generate

TOLERANCE = 1e-4


def assignment(order):
    """A random quadratic assignment problem whose relaxation has about this order."""
    n = round((order - 1) ** 0.5)
    flow, distance = np.triu(np.random.default_rng(0).integers(0, 10, (2, n, n)), 1)
    grid = np.arange(n * n).reshape(n, n)
    groups = np.vstack([grid, grid.T])
    return Problem(
        np.kron(flow + flow.T, distance + distance.T),
        A=np.eye(n * n)[groups].sum(axis=1),
        row_lower=1.0,
        row_upper=1.0,
        pairs=groups[:, np.column_stack(np.triu_indices(n, 1))].reshape(-1, 2),
    )


def box(order):
    """A random problem on the unit box, whose slacks are half of the order."""
    n, rng = order // 2, np.random.default_rng(0)
    return Problem(np.triu(rng.integers(-50, 51, (n, n))), rng.integers(-50, 51, n), upper=1.0)


def tree(order):
    return generate("mixed", cliques=order // 3).problem


class LargeBlock:
    params = (["assignment", "box", "tree"], [65, 145, 301])
    param_names = ("kind", "order")
    timeout = 300
    repeat = (2, 10, 5.0)

    def setup(self, kind, order):
        try:
            from blockclique.solvers.dnn.large import relaxation
        except ImportError as error:
            raise NotImplementedError("this commit has no splitting method") from error
        self.relaxation = relaxation
        build = {"assignment": assignment, "box": box, "tree": tree}[kind]
        self.problem = build(50)
        self.solved()  # Loads the compiled kernels.
        self.problem = build(order)

    def solved(self):
        result = solve(self.problem, "dense", "native", tolerance=TOLERANCE, workers=1)
        if (result.status, result.solver) != ("optimal", "native"):
            raise RuntimeError(f"{result.status}, by {result.solver}: {result.message}")

    def time_solve(self, *_):
        self.solved()

    def peakmem_solve(self, *_):
        self.solved()

    def track_iterations(self, *_):
        from blockclique.standard import standardise

        form = standardise(self.problem).form
        return self.relaxation.relax(form, self.relaxation.relative(TOLERANCE)).iterations

    track_iterations.unit = "iterations"
