"""Making instances."""

from .instances import generate

CLASSES = ["linear", "complementarity", "convex", "lp", "sign", "mixed"]
SHAPES = ["path", "star", "binary", "caterpillar", "random"]


class Families:
    params = ([*CLASSES, "qp", "binary", "odd-cycle", "max-cut"], [3, 1_000, 30_000])
    param_names = ("family", "cliques")

    def setup(self, family, _):
        generate(family, cliques=3)

    def time_generate(self, family, cliques):
        generate(family, cliques=cliques)

    def peakmem_generate(self, family, cliques):
        generate(family, cliques=cliques)


class Shapes:
    params = (SHAPES, [3, 100_000])
    param_names = ("shape", "cliques")

    def setup(self, shape, _):
        generate("complementarity", cliques=3, shape=shape)

    def time_generate(self, shape, cliques):
        generate("complementarity", cliques=cliques, shape=shape)
