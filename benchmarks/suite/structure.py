"""Finding the clique tree, and certifying it."""

from blockclique import clique_tree
from blockclique.solvers import certify

from .generation import SHAPES
from .instances import generate


class Detection:
    params = (SHAPES, [3, 1_000, 100_000])
    param_names = ("shape", "cliques")
    timeout = 300

    def setup(self, shape, cliques):
        self.problem = generate("complementarity", cliques=cliques, shape=shape).problem
        certify(generate("complementarity", cliques=3).problem)  # Compiles the kernels.

    def time_clique_tree(self, shape, cliques):
        clique_tree(self.problem)

    def peakmem_clique_tree(self, shape, cliques):
        clique_tree(self.problem)

    def time_certify(self, shape, cliques):
        certify(self.problem)
