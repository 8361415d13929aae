"""Solve the oracle's seeded models, and count by kind the wrong, unanswered and answered ones.

    python tests/oracle/survey.py --seeds 0:3000 --methods exact decomposed

The exit status is 1 if any result is wrong.
"""

import argparse
import hashlib
import json
import os
import sys
import tempfile
import time
from collections import defaultdict
from fractions import Fraction
from pathlib import Path

HERE = Path(__file__).resolve().parent
if __name__ == "__main__":
    sys.path[0] = str(HERE.parent)

from blockclique.solvers import solve  # noqa: E402
from oracle import KINDS, Truth, fault, kind, model, optimum  # noqa: E402

OUTCOMES = ("wrong", "unanswered", "answered")


def cache_folder():
    """A temporary folder that is named after the oracle's source, so that it is never stale."""
    names = ("rational", "convex", "faces", "brackets", "truth")
    digest = hashlib.sha256(b"".join((HERE / f"{name}.py").read_bytes() for name in names))
    return Path(tempfile.gettempdir()) / f"blockclique-oracle-{digest.hexdigest()[:12]}"


def cached_optimum(problem, folder):
    path = folder / f"{problem.fingerprint()}.json"
    if path.exists():
        status, *ends, convex = json.loads(path.read_text())
        if status == "optimal":
            ends = [Fraction(*(int(part, 16) for part in end)) for end in ends]
        return Truth(status, *ends, convex)
    truth = optimum(problem)
    ends = [truth.low, truth.high]
    if truth.status == "optimal":
        ends = [[hex(part) for part in end.as_integer_ratio()] for end in ends]
    folder.mkdir(exist_ok=True)
    draft = path.with_suffix(f".{os.getpid()}")
    draft.write_text(json.dumps([truth.status, *ends, truth.convex]))
    draft.replace(path)
    return truth


def outcome(problem, truth, method, **options):
    """One of OUTCOMES, and the reason."""
    try:
        result = solve(problem, method, **options)
    except Exception as error:
        return "wrong", f"raised {error!r}"
    if found := fault(problem, truth, result, method):
        return "wrong", found
    if result.status.definite:
        return "answered", ""
    return "unanswered", f"{result.status}: {result.message}"


def print_table(method, seeds, seconds):
    print(f"\n{method:18}{'wrong':>6}{'unanswered':>12}{'answered':>10}{'CPU s':>8}  seeds")
    for name in [*(name for name in KINDS if name in seconds), "all"]:
        wrong, unanswered, answered = (len(seeds[name, each]) for each in OUTCOMES)
        listed = [f"{each} {seeds[name, each]}" for each in OUTCOMES[:2] if seeds[name, each]]
        share = f"{answered / (wrong + unanswered + answered):.1%} answered"
        counts = f"{name:18}{wrong:6}{unanswered:12}{answered:10}{seconds[name]:8.1f}"
        print(f"{counts}  {share if name == 'all' else '; '.join(listed)}".rstrip())


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", nargs="+", default=["0:220"], help="seeds, or A:B without B")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS, metavar="KIND")
    parser.add_argument("--methods", nargs="+", default=["exact", "decomposed"])
    parser.add_argument("--solver")
    parser.add_argument("--time-limit", type=float, default=20.0)
    parser.add_argument("-v", "--verbose", action="store_true", help="say why there is no answer")
    given = parser.parse_args(arguments)
    spans = [[int(end) for end in span.split(":")] for span in given.seeds]
    chosen = [seed for span in spans for seed in (range(*span) if span[1:] else span)]
    chosen = [seed for seed in chosen if kind(seed) in given.kinds]
    if not chosen:
        parser.error("none of these seeds is of these kinds")
    options = {"time_limit": given.time_limit} | ({"solver": given.solver} if given.solver else {})
    folder, any_wrong = cache_folder(), False
    for method in given.methods:
        seeds, seconds = defaultdict(list), defaultdict(float)
        for seed in chosen:
            problem = model(seed)
            truth, started = cached_optimum(problem, folder), time.process_time()
            found, reason = outcome(problem, truth, method, **options)
            for name in (kind(seed), "all"):
                seeds[name, found].append(seed)
                seconds[name] += time.process_time() - started
            if found == "wrong" or (given.verbose and reason):
                print(f"{method} {problem.name} {found}: {reason}", flush=True)
        print_table(method, seeds, seconds)
        any_wrong = any_wrong or bool(seeds["all", "wrong"])
    return int(any_wrong)


if __name__ == "__main__":
    sys.exit(main())
