"""Making instances."""

from blockclique.generators import generate

CLASSES = ["linear", "complementarity", "convex", "lp", "sign", "mixed"]
SHAPES = ["path", "star", "binary", "caterpillar", "random"]


class Families:
    params = ([*CLASSES, "binary", "odd-cycle"], [3, 1_000, 30_000])
    param_names = ("family", "cliques")

    def time_generate(self, family, cliques):
        generate(family, cliques=cliques)

    def peakmem_generate(self, family, cliques):
        generate(family, cliques=cliques)


class Shapes:
    params = (SHAPES, [3, 100_000])
    param_names = ("shape", "cliques")

    def time_generate(self, shape, cliques):
        generate("complementarity", cliques=cliques, shape=shape)
