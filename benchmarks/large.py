"""The targets of the splitting method, for docs/performance.md.

    python benchmarks/large.py [SECTION ...] [--public FOLDER]

bounds     each file of FOLDER/bounds.csv to 1e-4, within two minutes
nug12      50 times as fast as SCS
trees      `dense` at order 301 to 1e-4, 5 times as fast as SCS
thousand   `dense` at order 1,000: the bracket within five minutes

Run it on a quiet machine. Everything runs on one core. The exit code is 1 if a target is missed.
"""

import argparse
import csv
import sys
from collections.abc import Iterator
from pathlib import Path

from blockclique import Problem, read
from blockclique.generators import generate
from blockclique.solvers import Result, solve

ACCURACY = 1e-4
FILE_SECONDS, SCS_SECONDS, THOUSAND_SECONDS = 120, 60, 300
NUG12_RATIO, TREE_RATIO = 50, 5
TREES = (("complementarity", "random"), ("linear", "path"), ("mixed", "random"))

Line = tuple[bool, str]
"""Whether a target is met, and what was measured."""


def run(problem: Problem, method: str, solver: str, seconds: float, tolerance: float) -> Result:
    """One whole call, at this scaled tolerance and the relative accuracy of the targets."""
    limits = {"tolerance": tolerance, "relative_tolerance": ACCURACY, "time_limit": seconds}
    return solve(problem, method, solver, workers=1, **limits)


def describe(result: Result) -> str:
    bound = "no bound" if result.bound is None else f"bound {result.bound:.9g}"
    return f"{result.status.value} in {result.seconds:.2f} s, {bound}"


def reaches(result: Result, wanted: float, optimum: float) -> bool:
    """Whether the bound is within the accuracy of `wanted`, and no false one."""
    low, high = wanted - ACCURACY * abs(wanted), optimum + 1e-9 * abs(optimum)
    return result.bound is not None and low <= result.bound <= high


def against_scs(problem: Problem, method: str, ours: Result, ratio: float) -> Line:
    """SCS gets a minute, or more if the ratio asks for it. A stopped run gives a lower bound."""
    seconds = max(SCS_SECONDS, 1.05 * ratio * ours.seconds)
    theirs = run(problem, method, "scs", seconds, ACCURACY)
    measured, finished = theirs.seconds / ours.seconds, theirs.status == "optimal"
    words = (
        f"{describe(ours)}; SCS {describe(theirs)}; {'' if finished else 'over '}{measured:.1f}x"
    )
    return ours.status == "optimal" and measured >= ratio, words


def bounds(public: Path) -> Iterator[Line]:
    with open(public / "bounds.csv", newline="") as stream:
        rows = list(csv.DictReader(stream))
    for row in rows:
        problem = read(public / row["file"], row["format"])
        listed = float(row["dnn_at_least"])
        # A graph's value is far below 1, where the tolerances of `solve` are absolute.
        result = run(problem, "decomposed", "native", FILE_SECONDS, ACCURACY * min(1, listed))
        met = reaches(result, listed, float(row["optimum"]))
        yield met, f"{row['file']}: {describe(result)}; listed {row['dnn_at_least']}"


def nug12(public: Path) -> Iterator[Line]:
    problem = read(public / "qaplib" / "nug12.dat", "qaplib")
    ours = run(problem, "decomposed", "native", FILE_SECONDS, ACCURACY)
    yield against_scs(problem, "decomposed", ours, NUG12_RATIO)


def trees(_: Path) -> Iterator[Line]:
    for family, shape in TREES:
        instance = generate(family, cliques=100, shape=shape, version=2)
        ours = run(instance.problem, "dense", "native", FILE_SECONDS, ACCURACY)
        met, words = against_scs(instance.problem, "dense", ours, TREE_RATIO)
        met &= reaches(ours, instance.optimum, instance.optimum)
        yield met, f"{family}, {shape}, optimum {instance.optimum}: {words}"


def thousand(_: Path) -> Iterator[Line]:
    instance = generate("complementarity", cliques=333, version=2)
    result = run(instance.problem, "dense", "native", THOUSAND_SECONDS, ACCURACY)
    bracket = f"bracket [{result.bound}, {result.x_value}] around {instance.optimum}"
    is_valid = result.bound is not None and result.bound <= instance.optimum
    yield is_valid, f"{result.status.value} in {result.seconds:.1f} s, {bracket}"


SECTIONS = {section.__name__: section for section in (bounds, nug12, trees, thousand)}


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sections", nargs="*", metavar="SECTION")
    parser.add_argument("--public", type=Path, default=Path("../shared/public"))
    arguments = parser.parse_args()
    names = arguments.sections or list(SECTIONS)
    for name in names:
        if name not in SECTIONS:
            parser.error(f"no section {name!r}; choose from {', '.join(SECTIONS)}")
        if name in ("bounds", "nug12") and not (arguments.public / "bounds.csv").is_file():
            parser.error(f"{name} needs the public files, and {arguments.public} has no bounds.csv")
    # Imports and compiled kernels are loaded before anything is timed.
    for solver in ("native", "scs"):
        solve(generate("mixed", cliques=14, version=2).problem, "dense", solver, tolerance=1e-3)
    missed = False
    for name in names:
        for met, words in SECTIONS[name](arguments.public):
            print(f"{name:9} {'met   ' if met else 'MISSED'} {words}", flush=True)
            missed |= not met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
