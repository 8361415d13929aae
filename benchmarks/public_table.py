"""Solve the public instances and print the table of docs/public-instances.md.

    python benchmarks/public_table.py FOLDER [--exact-seconds S] [--dnn-seconds S] [--only TEXT]

FOLDER holds the files and an expected.csv with the columns file, format, published and
recomputed_dnn. The exit code is 1 if a result contradicts one of those values.
"""

import argparse
import csv
import math
import sys
from pathlib import Path

from blockclique import InputError, Problem, clique_tree, read
from blockclique.formats.choices import READ_FORMATS
from blockclique.solvers import Result, Status, solve

PUBLISHED_TOLERANCE = 1e-5
DNN_TOLERANCE = 1e-4
# Clarabel's work grows with the sixth power of the order, so larger cliques go to SCS.
LARGEST_FOR_CLARABEL = 65
HEADER = ("File", "Variables", "Order", "Published", "`exact`", "DNN", "Reference DNN")


def reference(row: dict[str, str], column: str) -> float | None:
    """A listed value in the problem's terms. For a graph, the list has its reciprocal."""
    if not row[column]:
        return None
    return 1 / float(row[column]) if row["format"] == "dimacs" else float(row[column])


def contradictions(row: dict[str, str], problem: Problem, exact: Result, dnn: Result) -> list[str]:
    published, known_dnn = reference(row, "published"), reference(row, "recomputed_dnn")
    assert published is not None
    sign = -1 if problem.maximize else 1
    # A graph's value is below 1, and is judged relative to itself.
    floor = 0 if row["format"] == "dimacs" else 1
    slack = PUBLISHED_TOLERANCE * max(floor, abs(published))
    found = []
    if exact.status.definite and not abs(exact.value - published) <= slack:
        found.append("exact misses the published value")
    if exact.x_value is not None and sign * (exact.x_value - published) < -slack:
        found.append("a point beats the published value")
    if dnn.status.definite and not sign * (dnn.value - published) <= slack:
        found.append("the DNN bound cuts off the published value")
    if (
        dnn.status.definite
        and known_dnn is not None
        and not math.isclose(dnn.value, known_dnn, rel_tol=DNN_TOLERANCE)
    ):
        found.append("the DNN value misses the reference")
    return found


def figure(value: float | None) -> str:
    return "" if value is None else f"{round(value, 8) + 0:.7g}"


def outcome(result: Result) -> str:
    if result.status is Status.OPTIMAL:
        return figure(result.value)
    word = result.status.value.replace("_", " ")
    if result.status is Status.INACCURATE and math.isfinite(result.value):
        return f"{word} ({figure(result.value)})"
    if result.method == "exact" and result.x_value is not None:
        return f"{word} ({figure(result.x_value)})"
    return word


def table_row(
    folder: Path, row: dict[str, str], exact_seconds: float, dnn_seconds: float
) -> tuple[list[str], list[str]]:
    """A file's cells, and what is wrong with them."""
    published, known_dnn = (figure(reference(row, key)) for key in ("published", "recomputed_dnn"))
    try:
        problem = read(folder / row["file"], row["format"])
    except InputError as error:
        cause = str(error).split(": ")[1].removesuffix(" are not supported")
        return [row["file"], "", "", published, f"refused: {cause}", "", known_dnn], []
    order = int(clique_tree(problem).orders.max())
    exact = solve(problem, "exact", time_limit=exact_seconds)
    solver = "clarabel" if order <= LARGEST_FOR_CLARABEL else "scs"
    dnn = solve(problem, solver=solver, tolerance=PUBLISHED_TOLERANCE, time_limit=dnn_seconds)
    sizes = [str(problem.variables), str(order)]
    cells = [row["file"], *sizes, published, outcome(exact), outcome(dnn), known_dnn]
    return cells, contradictions(row, problem, exact, dnn)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--exact-seconds", type=float, default=20, help="for each exact solve")
    parser.add_argument("--dnn-seconds", type=float, default=60, help="for each relaxation")
    parser.add_argument("--only", default="", help="only the files whose path holds this text")
    arguments = parser.parse_args()
    with open(arguments.folder / "expected.csv", newline="") as stream:
        rows = [row for row in csv.DictReader(stream) if row["format"] in READ_FORMATS]
    print(f"| {' | '.join(HEADER)} |\n|---|{'--:|' * (len(HEADER) - 1)}")
    exit_code = 0
    for row in rows:
        if arguments.only in row["file"]:
            cells, faults = table_row(
                arguments.folder, row, arguments.exact_seconds, arguments.dnn_seconds
            )
            print(f"| {' | '.join(cells)} |", flush=True)
            for fault in faults:
                print(f"{row['file']}: {fault}", file=sys.stderr)
                exit_code = 1
    return exit_code


if __name__ == "__main__":
    sys.exit(main())
