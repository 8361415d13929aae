"""The speed and scale comparisons of docs/performance.md, each a ratio within this one run.

    python benchmarks/targets.py [NAME ...]

Run it on a quiet machine. Every timed solve is checked against the planted optimum.
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from blockclique import Instance, Problem, read, write
from blockclique.generators import generate
from blockclique.solvers import Result, solve
from blockclique.solvers.backends import get_backend
from blockclique.solvers.backends.conic import Request
from blockclique.solvers.dnn.relaxation import relax
from blockclique.solvers.tree.decomposition import Decomposition

Line = tuple[str, str]


def timed(instance: Instance, method: str, repeats: int = 5, **options: object) -> Result:
    """The median of whole `solve` calls on freshly read problems, after a warm-up on another."""
    warm_up = generate(instance.parameters["family"], cliques=20, seed=99).problem
    solve(warm_up, method, **options)
    results = []
    with tempfile.TemporaryDirectory() as folder:
        write(instance, Path(folder, "instance.npz"))
        for _ in range(repeats):
            results.append(solve(read(Path(folder, "instance.npz")), method, **options))
    result = sorted(results, key=lambda result: result.seconds)[repeats // 2]
    error = instance.scaled_error(result.value)
    if result.status != "optimal" or not error <= options.get("tolerance", 1e-6):
        raise SystemExit(f"{method}: {result.status}, scaled error {error}: {result.message}")
    return result


def describe(result: Result) -> str:
    phases = ", ".join(f"{name} {1e3 * s:,.1f}" for name, s in result.timings.items() if s)
    return f"{1e3 * result.seconds:,.1f} ms ({phases})"


def peer_seconds(instance: Instance) -> float:
    """The reduced sparse relaxation in one Clarabel call at its default tolerance, timed inside."""
    relaxation = relax(instance.problem)
    solutions = [get_backend("clarabel").solve(relaxation.model, Request(1e-8)) for _ in range(3)]
    value = relaxation.factor * (relaxation.model.c @ solutions[0].x) + relaxation.offset
    if not instance.scaled_error(value) < 1e-5:
        raise SystemExit(f"the peer missed the optimum: {solutions[0].word}, {value}")
    return statistics.median(solution.seconds for solution in solutions)


def cvxpy_loop(problem: Problem) -> float:
    """Algorithm 4.3 as one would script it, with a cvxpy problem for each reduced clique."""
    import cvxpy as cp
    from scipy.linalg import null_space

    cliques = Decomposition(problem).cliques
    diagonal = np.append(cliques.diagonal, cliques.constant)
    for clique in range(len(cliques)):
        form = cliques.subproblem(clique, diagonal)
        Q, A = np.zeros((form.order, form.order)), np.zeros((1, form.order))
        Q[form.objective.i, form.objective.j] = form.objective.value
        A[0, form.rows.vertex] = form.rows.value
        V = null_space(A)
        X = V @ cp.Variable((V.shape[1],) * 2, PSD=True) @ V.T
        constraints = [X >= 0, X[0, 0] == 1, *(X[i, j] == 0 for i, j in form.pairs)]
        model = cp.Problem(cp.Minimize(cp.sum(cp.multiply(Q, X))), constraints)
        diagonal[cliques.parent_slot[clique]] += model.solve(solver="CLARABEL")
    return float(diagonal[-1])


def tree() -> Iterator[Line]:
    instance = generate("complementarity", cliques=10_000, seed=1)
    peer = peer_seconds(instance)
    yield "peer: sparse, inside Clarabel", f"{1e3 * peer:,.0f} ms"
    for method in ("exact", "decomposed"):
        for workers in (1, 2):
            result = timed(instance, method, 21 if method == "exact" else 3, workers=workers)
            ratio = f"{peer / result.seconds:.1f} x the peer"
            yield f"{method}, workers={workers}", f"{ratio}; {describe(result)}"
    cvxpy_loop(generate("complementarity", cliques=20).problem)
    started = time.perf_counter()
    error = instance.scaled_error(cvxpy_loop(instance.problem))
    loop = time.perf_counter() - started
    yield "cvxpy loop", f"{loop:.1f} s, error {error:.0e}; {loop / result.seconds:.1f} x decomposed"


def mixed() -> Iterator[Line]:
    for shape in ("random", "star", "binary", "caterpillar", "path"):
        instance = generate("mixed", cliques=2000, shape=shape, seed=1)
        exact, sparse = timed(instance, "exact", 9), timed(instance, "sparse", 3)
        # The certificate of `sparse` runs the exact sweep, which must not count against it.
        seconds = sparse.seconds - sparse.timings["certificate"]
        yield shape, f"{seconds / exact.seconds:.1f} x; sparse {seconds:.2f} s, {describe(exact)}"


def one_scale_run(shape: str, variables: int) -> None:
    import resource

    solve(generate("complementarity", cliques=5000, seed=99).problem, "exact")
    times = []
    for seed in range(5):
        started = time.perf_counter()
        instance = generate("complementarity", cliques=-(-variables // 3), shape=shape, seed=seed)
        result = solve(instance.problem, "exact")
        times.append((time.perf_counter() - started, instance.scaled_error(result.value)))
        if result.status != "optimal":
            raise SystemExit(result.message)
        del instance, result
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    seconds, errors = zip(*times, strict=True)
    print(json.dumps([statistics.median(seconds), max(errors), peak]))


def scale() -> Iterator[Line]:
    def run(shape: str, variables: int) -> list[float]:
        command = [sys.executable, __file__, "--one", shape, str(variables)]
        return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)

    for shape in ("path", "star", "random"):
        (small, _, _), (large, error, peak) = run(shape, 100_000), run(shape, 1_000_000)
        times = f"{large / small:.1f} x ({small:.3f} s, {large:.2f} s)"
        yield shape, f"{times}, {peak / 1e9:.2f} GB, error {error:.0e}"


def parallel() -> Iterator[Line]:
    for method, cliques, repeats in (("exact", 100_000, 21), ("decomposed", 3000, 7)):
        for shape, size in (
            ("star", cliques),
            ("random", cliques),
            ("path", cliques),
            ("random", 10),
        ):
            instance = generate("complementarity", cliques=size, shape=shape, seed=1)
            # The best of many turns: a shared machine's noise is as large as the effect.
            turns = [
                [timed(instance, method, 1, workers=k).seconds for k in (1, 2)]
                for _ in range(repeats if size > 10 else 101)
            ]
            one, two = np.min(turns, axis=0)
            yield f"{method}, {shape}, {size:,}", f"{one / two:.2f} x ({1e3 * one:,.1f} ms alone)"


def dense() -> Iterator[Line]:
    for cliques in (100, 150):
        instance = generate("complementarity", cliques=cliques, seed=1)
        result = solve(instance.problem, "dense", "scs", tolerance=1e-4, time_limit=400)
        error = instance.scaled_error(result.value)
        yield (
            f"order {3 * cliques + 1}",
            f"{result.status}, {result.seconds:.0f} s, error {error:.0e}",
        )


COMPARISONS: dict[str, Callable[[], Iterator[Line]]] = {
    comparison.__name__: comparison for comparison in (tree, mixed, scale, parallel, dense)
}

if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        one_scale_run(sys.argv[2], int(sys.argv[3]))
    elif unknown := set(sys.argv[1:]) - set(COMPARISONS):
        raise SystemExit(f"unknown: {', '.join(unknown)}; choose from {', '.join(COMPARISONS)}")
    else:
        for name in sys.argv[1:] or COMPARISONS:
            for label, figure in COMPARISONS[name]():
                print(f"{name:9}{label:32}{figure}", flush=True)
