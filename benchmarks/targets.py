"""The speed and scale comparisons of docs/performance.md, each a ratio within this one run.

    python benchmarks/targets.py [NAME ...]

Each section runs alone. Together they take about six minutes. Use a quiet machine. Every timed
solve is checked against the planted optimum.

The instances are of generator version 2. Clarabel needs several times the iterations on version 1,
so the ratios against it are given for both.
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from blockclique import Instance, Problem, read, write
from blockclique.arrays import segment_ids
from blockclique.generators import generate
from blockclique.solvers import Result, solve
from blockclique.solvers.backends import get_backend
from blockclique.solvers.backends.conic import Request
from blockclique.solvers.dnn.relaxation import relax
from blockclique.solvers.tree.decomposition import Decomposition

Line = tuple[str, str]
PEER_CLIQUES, VERSIONS = 10_000, (2, 1)


def planted(
    family: str, cliques: int, shape: str = "random", seed: int = 1, version: int = 2
) -> Instance:
    return generate(family, cliques=cliques, shape=shape, seed=seed, version=version)


def checked(instance: Instance, result: Result) -> Result:
    error = instance.scaled_error(result.value)
    if result.status != "optimal" or not error <= 1e-6:
        raise SystemExit(f"{result.method}: {result.status}, error {error}: {result.message}")
    return result


@contextmanager
def solving(instance: Instance, setting: str) -> Iterator[Callable[..., Result]]:
    """A checked `solve` of a freshly read problem, after a warm-up on another.

    The setting is a method, or `method/solver`.
    """
    arguments = setting.split("/")
    solve(planted(instance.parameters["family"], 20, seed=99).problem, *arguments)
    with tempfile.TemporaryDirectory() as folder:
        write(instance, path := Path(folder, "instance.npz"))
        yield lambda workers: checked(instance, solve(read(path), *arguments, workers=workers))


def timed(instance: Instance, setting: str, repeats: int, workers: int = 1) -> Result:
    """The call of median length."""
    with solving(instance, setting) as call:
        results = [call(workers) for _ in range(repeats)]
    return sorted(results, key=lambda result: result.seconds)[repeats // 2]


def describe(result: Result) -> str:
    phases = ", ".join(f"{name} {1e3 * s:,.1f}" for name, s in result.timings.items() if s)
    return f"{1e3 * result.seconds:,.1f} ms ({phases}) by {result.solver}"


@cache
def peer(family: str, shape: str, version: int) -> tuple[float, str]:
    """The reduced sparse relaxation in one Clarabel call at its default tolerance.

    Only the time inside Clarabel counts, and the shorter of two.
    """
    instance = planted(family, PEER_CLIQUES, shape, version=version)
    relaxation = relax(instance.problem)
    solutions = [get_backend("clarabel").solve(relaxation.model, Request(1e-8)) for _ in range(2)]
    value = relaxation.factor * (relaxation.model.c @ solutions[0].x) + relaxation.offset
    seconds, error = min(solution.seconds for solution in solutions), instance.scaled_error(value)
    return seconds, f"{1e3 * seconds:,.0f} ms, {solutions[0].word}, error {error:.0e}"


def against_peer(tree: tuple[str, str, int], setting: str, repeats: int, workers: int = 1) -> str:
    family, shape, version = tree
    result = timed(planted(family, PEER_CLIQUES, shape, version=version), setting, repeats, workers)
    return f"{peer(*tree)[0] / result.seconds:.1f} x the peer; {describe(result)}"


def cvxpy_loop(problem: Problem) -> float:
    """Algorithm 4.3 as one would script it, with a cvxpy problem for each reduced clique."""
    import cvxpy as cp
    from scipy.linalg import null_space

    cliques = Decomposition(problem).cliques
    diagonal = np.append(cliques.diagonal, cliques.constant)
    for clique in range(len(cliques)):
        form = cliques.subproblem(clique, diagonal)
        Q, A = np.zeros((form.order, form.order)), np.zeros((len(form.rows.start) - 1, form.order))
        Q[form.objective.i, form.objective.j] = form.objective.value
        A[segment_ids(form.rows.start), form.rows.vertex] = form.rows.value
        V = null_space(A)
        X = V @ cp.Variable((V.shape[1],) * 2, PSD=True) @ V.T
        constraints = [X >= 0, X[0, 0] == 1, *(X[i, j] == 0 for i, j in form.pairs)]
        model = cp.Problem(cp.Minimize(cp.sum(cp.multiply(Q, X))), constraints)
        diagonal[cliques.parent_slot[clique]] += model.solve(solver="CLARABEL")
    return float(diagonal[-1])


def tree() -> Iterator[Line]:
    """The default solver against the peer, and against a script."""
    for version in VERSIONS:
        case = ("complementarity", "random", version)
        yield f"v{version} peer: sparse, inside Clarabel", peer(*case)[1]
        for (method, repeats), workers in product((("exact", 21), ("decomposed", 3)), (1, 2)):
            figure = against_peer(case, method, repeats, workers)
            yield f"v{version} {method}, workers={workers}", figure
    cvxpy_loop(planted("complementarity", 20).problem)
    instance, started = planted("complementarity", 1000), time.perf_counter()
    error = instance.scaled_error(cvxpy_loop(instance.problem))
    loop = time.perf_counter() - started
    ratios = ", ".join(
        f"{loop / timed(instance, setting, 3).seconds:.0f} x {setting}"
        for setting in ("decomposed", "decomposed/native")
    )
    yield "cvxpy loop, 1,000 cliques", f"{loop:.1f} s, error {error:.0e}; {ratios}"


def native() -> Iterator[Line]:
    """`decomposed` by the native solver on one worker. The target is 20 times the peer."""
    for version, family, shape in product(
        VERSIONS, ("complementarity", "mixed"), ("random", "path")
    ):
        case, label = (family, shape, version), f"v{version} {family}, {shape}"
        yield f"{label}: peer", peer(*case)[1]
        yield label, against_peer(case, "decomposed/native", 9)


def mixed() -> Iterator[Line]:
    """`exact` against `sparse`. With the native solver, the target on chains is 20 times."""
    chains = ("caterpillar", "path")
    for version, shape in [*product([2], ("random", "star", "binary")), *product(VERSIONS, chains)]:
        instance, label = planted("mixed", 2000, shape, version=version), f"v{version} {shape}"
        sparse = timed(instance, "sparse", 3)
        # The certificate of `sparse` runs the exact sweep, which must not count against it.
        seconds = sparse.seconds - sparse.timings["certificate"]
        yield f"{label}: sparse", f"{1e3 * seconds:,.0f} ms"
        for setting, repeats in (("exact", 3), ("exact/native", 9)):
            result = timed(instance, setting, repeats)
            yield f"{label}: {setting}", f"{seconds / result.seconds:.1f} x; {describe(result)}"


def one_scale_run(setting: str, shape: str, variables: int) -> None:
    """Print the median seconds to generate and to solve, the worst error and the peak memory."""
    import resource

    solve(planted("complementarity", 5000, seed=99).problem, *setting.split("/"))
    runs = []
    for seed in range(3 if variables < 1_000_000 or setting == "exact" else 1):
        started = time.perf_counter()
        instance = planted("complementarity", -(-variables // 3), shape, seed)
        generating = time.perf_counter() - started
        result = checked(instance, solve(instance.problem, *setting.split("/")))
        runs.append((generating, result.seconds, instance.scaled_error(result.value)))
        del instance, result
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak *= 1 if sys.platform == "darwin" else 1024
    *seconds, errors = zip(*runs, strict=True)
    print(json.dumps([*map(statistics.median, seconds), max(errors), peak]))


def scale() -> Iterator[Line]:
    """100,000 and a million variables. The target is a ratio near 10, in under 1.5 GB."""

    def run(*arguments: Any) -> list[float]:
        command = [sys.executable, __file__, "--one", *map(str, arguments)]
        return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)

    for setting in ("exact", "decomposed/native"):
        for shape in ("path", "star", "random"):
            small = run(setting, shape, 100_000)[1]
            generating, large, error, peak = run(setting, shape, 1_000_000)
            times = f"{large / small:.1f} x ({small:.3f} s, {large:.2f} s)"
            rest = f"{peak / 1e9:.2f} GB, error {error:.0e}, generated in {generating:.2f} s"
            yield f"{setting}, {shape}", f"{times}, {rest}"


def parallel() -> Iterator[Line]:
    """Two workers against one. For `decomposed` by the native solver, the target is 1.6."""
    for setting, cliques, repeats in (
        ("exact", 100_000, 5),
        ("decomposed", 3000, 3),
        ("decomposed/native", PEER_CLIQUES, 41),
    ):
        trees = [("complementarity", shape, cliques) for shape in ("star", "random", "path")]
        trees += [("complementarity", "random", 10)]
        trees += [("mixed", "random", cliques)] * setting.endswith("native")
        for family, shape, size in trees:
            with solving(planted(family, size, shape), setting) as call:
                # A shared machine's speed drifts by more than the effect, so calls are paired.
                count = repeats if size > 10 else 51
                turns = [[call(workers).seconds for workers in (1, 2)] for _ in range(count)]
            one, two = np.transpose(turns)
            figure = f"{np.median(one / two):.2f} x ({1e3 * np.median(one):,.1f} ms alone)"
            yield f"{setting}, {family}, {shape}, {size:,}", figure


COMPARISONS: dict[str, Callable[[], Iterator[Line]]] = {
    comparison.__name__: comparison for comparison in (tree, native, mixed, scale, parallel)
}

if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        one_scale_run(sys.argv[2], sys.argv[3], int(sys.argv[4]))
    elif unknown := set(sys.argv[1:]) - set(COMPARISONS):
        raise SystemExit(f"unknown: {', '.join(unknown)}; choose from {', '.join(COMPARISONS)}")
    else:
        for name in sys.argv[1:] or COMPARISONS:
            for label, figure in COMPARISONS[name]():
                print(f"{name:9}{label:52}{figure}", flush=True)
