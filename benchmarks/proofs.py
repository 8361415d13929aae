"""Measure how narrow and how quick proofs are.

    python benchmarks/proofs.py [widths] [scale] [public] [--seeds N] [--cliques N] [--folder DIR]

widths  The share of the unplanted instances that the theorems certify whose bracket is within 1e-6
        of max(1, |value|), on every shape. The target is 99%.
scale   `prove` and `check_certificate` together against `solve`, at a tenth of --cliques and at
        all of them. The target is 5 times, at --cliques 100000.
public  Each file of --folder's expected.csv: the proved bound against the DNN value. The target is
        1e-5 wherever the variables are bounded and the DNN solve finishes. Not run by default.

The exit code is 1 if a target is missed.
"""

import argparse
import csv
import itertools
import math
import sys
import time
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from blockclique import InputError, Problem, read
from blockclique.formats.choices import READ_FORMATS
from blockclique.generators import FAMILIES, SHAPES, generate
from blockclique.proof import check_certificate
from blockclique.solvers import Status, certify, prove, solve

WIDTH, SHARE, SLOWDOWN, FROM_DNN = 1e-6, 0.99, 5.0, 1e-5
PARTS = ("widths", "scale", "public")
CLIQUES_AND_ORDERS = ((3, 4), (30, 4), (10, 7), (200, 4))


def width(bracket: tuple[float, float]) -> float:
    low, high = bracket
    return (high - low) / max(1.0, abs(low)) if math.isfinite(low) else math.inf


def widths(options: argparse.Namespace) -> bool:
    families = [name for name, family in FAMILIES.items() if family.unplanted]
    print("| Shape | Certified | Within 1e-6 | Median width | Widest |\n|---|--:|--:|--:|--:|")
    met = True
    for number, shape in enumerate(SHAPES):
        found = []
        for family, (cliques, order), seed in itertools.product(
            families, CLIQUES_AND_ORDERS, range(options.seeds)
        ):
            arguments = {"cliques": cliques, "order": order, "seed": len(SHAPES) * seed + number}
            problem = generate(family, shape=shape, plant=False, version=2, **arguments).problem
            if certify(problem).certified:
                instance = prove(problem)
                found.append(width(instance.bracket) if check_certificate(instance) else math.inf)
                if found[-1] > WIDTH:
                    print(f"{family} {shape} {arguments}: {instance.bracket}", file=sys.stderr)
        share = np.mean(np.array(found) <= WIDTH)
        print(
            f"| {shape} | {len(found)} | {share:.1%} | {np.median(found):.0e} | {max(found):.0e} |"
        )
        met &= bool(share >= SHARE)
    return met


def scale(options: argparse.Namespace) -> bool:
    clock = time.process_time if options.cpu else time.perf_counter
    warm = generate("complementarity", cliques=50, plant=False, version=2).problem
    solve(warm), prove(warm)
    print(
        "| Shape | Cliques | Solve | Prove | Check | Ratio | Width |\n|---|--:|--:|--:|--:|--:|--:|"
    )
    met = True
    for shape, cliques in itertools.product(
        options.shapes, (options.cliques // 10, options.cliques)
    ):
        problem = generate(
            "complementarity", cliques=cliques, shape=shape, plant=False, version=2
        ).problem
        marks = [clock()]
        solve(problem)
        marks.append(clock())
        instance = prove(problem)
        marks.append(clock())
        check = check_certificate(instance)
        solving, proving, checking = np.diff([*marks, clock()])
        ratio, wide = (proving + checking) / solving, width(instance.bracket)
        times = f"{solving:.1f} s | {proving:.1f} s | {checking:.1f} s"
        print(f"| {shape} | {cliques:,} | {times} | {ratio:.1f} | {wide:.0e} |", flush=True)
        met &= check.valid and ratio <= SLOWDOWN and wide <= WIDTH
    return met


def is_bounded(problem: Problem) -> bool:
    """Whether the bounds and the linear rows bound every variable."""
    linear = np.setdiff1d(np.arange(problem.rows), problem.terms.row)
    A, low, high = problem.A[linear], problem.row_lower[linear], problem.row_upper[linear]
    rows = sparse.vstack([A[np.isfinite(high)], -A[np.isfinite(low)]])
    box = np.column_stack([-1.0 * np.isinf(problem.lower), np.isinf(problem.upper)])
    for k, sign in itertools.product(np.flatnonzero(box.any(axis=1)), (1, -1)):
        cost = sign * np.eye(1, problem.variables, k)[0]
        if linprog(cost, rows, np.zeros(rows.shape[0]), bounds=box).fun < -1e-9:
            return False
    return True


def public(options: argparse.Namespace) -> bool:
    print("| File | Bounded | DNN | Proved bound | Distance | Seconds |\n|---|---|--:|--:|--:|--:|")
    with (options.folder / "expected.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if options.only in row["file"]]
    met = True
    for row in rows:
        try:
            kind = row["format"] if row["format"] in READ_FORMATS else None
            problem = read(options.folder / row["file"], kind)
        except InputError:
            continue
        dnn = solve(problem, solver="native", time_limit=options.seconds)
        started = time.perf_counter()
        instance = prove(problem, time_limit=2 * options.seconds, search_time=0)
        seconds = time.perf_counter() - started
        bound = instance.bracket[problem.maximize] if check_certificate(instance) else math.nan
        bounded, finished = is_bounded(problem), dnn.status is Status.OPTIMAL
        distance = abs(bound - dnn.value) / max(1.0, abs(dnn.value)) if finished else math.nan
        value = f"{dnn.value:.9g}" if finished else dnn.status.value
        cells = row["file"], "yes" if bounded else "no", value, f"{bound:.9g}", f"{distance:.0e}"
        print(f"| {' | '.join(cells)} | {seconds:.1f} |", flush=True)
        met &= not (bounded and finished) or distance <= FROM_DNN
    return met


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", default=PARTS[:2])
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--cliques", type=int, default=10_000)
    parser.add_argument("--shapes", nargs="+", default=["random", "star", "path"], choices=SHAPES)
    parser.add_argument("--cpu", action="store_true", help="use processor time, on a busy machine")
    parser.add_argument("--folder", type=Path, default=Path("../shared/public"))
    parser.add_argument("--only", default="", help="only the files whose name holds this text")
    parser.add_argument("--seconds", type=float, default=60.0, help="for each DNN solve")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
    missed = [part for part in options.parts if not globals()[part](options)]
    print(f"missed: {', '.join(missed)}" if missed else "every target is met")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
