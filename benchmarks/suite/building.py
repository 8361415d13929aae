"""Building a relaxation's conic model, without solving it."""

from blockclique.solvers.dnn.relaxation import relax

from .instances import generate

LARGEST_DENSE = 50


class Relaxation:
    params = (
        ["complementarity", "mixed"],
        [3, 50, 10_000],
        ["sparse/reduced", "sparse/lifted", "dense/reduced", "dense/lifted"],
    )
    param_names = ("family", "cliques", "form")
    timeout = 300

    def setup(self, family, cliques, form):
        self.form = form.split("/")
        if self.form[0] == "dense" and cliques > LARGEST_DENSE:
            raise NotImplementedError("too large")  # asv's way to skip.
        self.problem = generate(family, cliques=cliques).problem
        relax(generate(family, cliques=3).problem, *self.form)

    def time_build(self, *_):
        relax(self.problem, *self.form)

    def peakmem_build(self, *_):
        relax(self.problem, *self.form)
