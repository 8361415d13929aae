"""Every method and back end: time, memory, error and gap."""

from blockclique.solvers import solve

from .generation import CLASSES, SHAPES
from .instances import generate

RELAXATIONS = [
    f"{method}/{solver}"
    for method in ("dense", "sparse", "decomposed")
    for solver in ("clarabel", "scs", "mosek")
]
# Past these, a case takes minutes.
MOST_CLIQUES = {"dense": 6, "sparse/scs": 6, "branch-and-bound": 1}


def answered(problem, *setting):
    """A solve that gives up is fast, and must not pass for an improvement."""
    result = solve(problem, *setting, workers=1, time_limit=120)
    if result.status == "unavailable":
        raise NotImplementedError(result.message)  # asv's way to skip, in `setup`.
    if result.status not in ("optimal", "inaccurate"):
        raise RuntimeError(f"{result.status}: {result.message}")
    return result


class _Solve:
    timeout = 300
    # A case that takes seconds is not worth ten samples.
    repeat = (2, 10, 5.0)

    def prepare(self, setting, family, cliques, **options):
        self.setting = setting.split("/")
        if any(setting.startswith(slow) and cliques > most for slow, most in MOST_CLIQUES.items()):
            raise NotImplementedError("too large")
        # Imports and compiles, and skips a solver that has no licence.
        answered(generate(family, cliques=min(cliques, 2)).problem, *self.setting)
        self.instance = generate(family, cliques=cliques, **options)

    def time_solve(self, *_):
        answered(self.instance.problem, *self.setting)

    def peakmem_solve(self, *_):
        answered(self.instance.problem, *self.setting)

    def track_error(self, *_):
        value, optimum = answered(self.instance.problem, *self.setting).value, self.instance.optimum
        return abs(value - optimum) / max(1.0, abs(optimum))

    track_error.unit = "relative error"


class Methods(_Solve):
    params = (CLASSES, [1, 6, 1_000], [*RELAXATIONS, "exact", "branch-and-bound"])
    param_names = ("family", "cliques", "method")

    def setup(self, family, cliques, method):
        self.prepare(method, family, cliques)


class Lifted(_Solve):
    params = (["mixed"], [3, 100], ["sparse/clarabel", "decomposed/clarabel"])
    param_names = ("family", "cliques", "method")

    def setup(self, family, cliques, method):
        self.prepare(f"{method}/lifted", family, cliques)


class Exact(_Solve):
    """Up to a million variables."""

    params = (SHAPES, [3, 33_333, 333_333])
    param_names = ("shape", "cliques")

    def setup(self, shape, cliques):
        self.prepare("exact", "complementarity", cliques, shape=shape)


class NativeTrees(_Solve):
    """The interior-point method inside the sweep, up to a million variables."""

    params = (
        ["complementarity", "mixed"],
        ["random", "path"],
        [4, 10_000, 333_333],
        ["decomposed/native", "exact/native"],
    )
    param_names = ("family", "shape", "cliques", "method")

    def setup(self, family, shape, cliques, method):
        # The usual warm-up may have only cliques that `exact` enumerates.
        answered(generate("convex", cliques=2).problem, *method.split("/"))
        self.prepare(method, family, cliques, shape=shape)


class NativeOrders(_Solve):
    """The same method on one clique after another, up to its largest block."""

    params = (["linear", "convex", "sign"], [4, 8, 16, 25])
    param_names = ("family", "order")

    def setup(self, family, order):
        self.prepare("decomposed/native", family, 20, order=order, shape="path")


class Gap:
    params = (["odd-cycle", "horn", "nonconvex-inequality", "convexity-lost"], [6, 8, 12])
    param_names = ("family", "order")
    timeout = 300

    def setup(self, family, order):
        self.instance = generate(family, cliques=5, order=order)

    def track_gap(self, *_):
        result, optimum = solve(self.instance.problem), self.instance.optimum
        if result.status != "optimal":
            raise RuntimeError(f"no verified DNN value: {result.status}")
        return (optimum - result.value) / max(1.0, abs(optimum))

    track_gap.unit = "relative gap"
