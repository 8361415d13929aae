"""Solve the public instances and print the table of docs/public-instances.md.

    python benchmarks/public_table.py FOLDER [--only TEXT ...] [--columns NAME ...] [--again]
                                             [--results FILE] [--update docs/public-instances.md]

FOLDER holds the files and an expected.csv with the columns file, format, published and
recomputed_dnn. Each solve is stored in the results file as soon as it ends, and is not repeated,
so a run can be stopped and taken up again. The exit code is 1 if a result contradicts one of
those values.
"""

import argparse
import csv
import json
import math
import sys
import time
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from pathlib import Path
from typing import Any

from blockclique import InputError, Problem, clique_tree, read
from blockclique.formats.choices import READ_FORMATS
from blockclique.proof import check_certificate
from blockclique.solvers import Status, prove, solve

PUBLISHED_TOLERANCE = 1e-5
DNN_TOLERANCE = 1e-4
# Clarabel's work grows with the sixth power of the order, so larger cliques go to `native`.
LARGEST_FOR_CLARABEL = 25
DIGITS = 7
COLUMNS = ("exact", "dnn", "proved")
HEADER = ("File", "Variables", "Order", "Published", "`exact`", "DNN", "Proved", "Reference DNN")

Row = dict[str, str]
Record = dict[str, Any]


def measure(problem: Problem, column: str, order: int, seconds: float) -> Record:
    """One solve, as far as the table needs it."""
    if column == "proved":
        instance = prove(problem, search_time=0, time_limit=seconds)
        holds = bool(check_certificate(instance))
        return {"bound": float(instance.bracket[problem.maximize]), "holds": holds}
    if column == "exact":
        result = solve(problem, "exact", time_limit=seconds)
    else:
        solver = "clarabel" if order <= LARGEST_FOR_CLARABEL else "native"
        result = solve(problem, solver=solver, time_limit=seconds)
    fields = ("status", "value", "bound", "x_value", "solver")
    return {field: getattr(result, field) for field in fields}


def complete(record: Record, row: Row, arguments: argparse.Namespace) -> bool:
    """Add one solve that the record lacks. Returns whether there was one."""
    missing = [column for column in arguments.columns if column not in record]
    if "refused" in record or not missing:
        return False
    try:
        problem = read(arguments.folder / row["file"], row["format"])
    except InputError as error:
        record["refused"] = str(error).split(": ")[1].removesuffix(" are not supported")
        return True
    order, column = int(clique_tree(problem).orders.max()), missing[0]
    record.update(variables=problem.variables, order=order, sign=-1 if problem.maximize else 1)
    limit = arguments.exact_seconds if column == "exact" else arguments.dnn_seconds
    started = time.perf_counter()
    record[column] = measure(problem, column, order, limit)
    record[column].update(limit=limit, seconds=round(time.perf_counter() - started, 2))
    return True


def reference(row: Row, column: str) -> float | None:
    """A listed value in the problem's terms. For a graph, the list has its reciprocal."""
    if not row[column]:
        return None
    return 1 / float(row[column]) if row["format"] == "dimacs" else float(row[column])


def contradictions(row: Row, record: Record) -> list[str]:
    """What is wrong with a file's results."""
    published, known_dnn = reference(row, "published"), reference(row, "recomputed_dnn")
    assert published is not None
    # A graph's value is below 1, and is judged relative to itself.
    slack = PUBLISHED_TOLERANCE * max(0 if row["format"] == "dimacs" else 1, abs(published))
    found = []
    for column in filter(record.__contains__, COLUMNS):
        result, sign = record[column], record["sign"]
        if result["bound"] is not None and not sign * (result["bound"] - published) <= slack:
            found.append(f"{column}: the bound cuts off the published value")
        if result.get("x_value") is not None and sign * (result["x_value"] - published) < -slack:
            found.append(f"{column}: a point beats the published value")
        if not result.get("holds", True):
            found.append("the proof fails its check")
        if column == "proved" or not Status(result["status"]).definite:
            continue
        value = result["value"]
        if column == "exact" and not abs(value - published) <= slack:
            found.append("exact misses the published value")
        if column == "dnn" and not sign * (value - published) <= slack:
            found.append("the DNN value cuts off the published value")
        if column == "dnn" and known_dnn and abs(value / known_dnn - 1) > DNN_TOLERANCE:
            found.append("the DNN value misses the reference")
    return found


def figure(value: float | None) -> str:
    return "" if value is None else f"{round(value, 8) + 0:.{DIGITS}g}"


def bound_figure(bound: float | None, sign: int) -> str:
    """Rounded away from the optimum, so that what is printed is a bound too."""
    if bound is None or not math.isfinite(bound):
        return "none"
    context = Context(DIGITS, ROUND_FLOOR if sign > 0 else ROUND_CEILING)
    return f"{float(context.plus(Decimal(bound))) + 0:.{DIGITS}g}"


def cell(record: Record, column: str) -> str:
    """A solve's cell in the table."""
    if column not in record:
        return f"refused: {record['refused']}" if "refused" in record and column == "exact" else ""
    result = record[column]
    if column == "proved":
        return bound_figure(result["bound"], record["sign"])
    if result["status"] == "optimal":
        return figure(result["value"])
    if column == "exact":
        best = figure(result["x_value"])
    else:
        best = "" if result["bound"] is None else bound_figure(result["bound"], record["sign"])
    return result["status"].replace("_", " ") + (f" ({best})" if best else "")


def cells(row: Row, record: Record) -> list[str]:
    """A file's row of the table."""
    published, known_dnn = (figure(reference(row, key)) for key in ("published", "recomputed_dnn"))
    sizes = [str(record.get(key, "")) for key in ("variables", "order")]
    solves = [cell(record, column) for column in COLUMNS]
    return [Path(row["file"]).name, *sizes, published, *solves, known_dnn]


def line(texts: list[str] | tuple[str, ...]) -> str:
    return f"| {' | '.join(texts)} |"


def updated(page: str, table: list[list[str]]) -> str:
    """The page with these files' rows replaced. A cell that was not measured keeps its text."""
    by_name, lines = {texts[0]: texts for texts in table}, []
    for text in page.splitlines():
        old = [part.strip() for part in text.split("|")[1:-1]]
        if old and old[0] in by_name:
            text = line([new or kept for kept, new in zip(old, by_name[old[0]], strict=False)])
        lines.append(text)
    return "\n".join(lines) + "\n"


def save(path: Path, text: str) -> None:
    """Whole or not at all, since a run may be stopped at any time."""
    partial = path.with_name(f"{path.name}.partial")
    partial.write_text(text, encoding="utf-8")
    partial.replace(path)


def main(words: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("folder", type=Path)
    add("--exact-seconds", type=float, default=20, help="for each exact solve")
    add("--dnn-seconds", type=float, default=60, help="for each relaxation and each proof")
    add("--only", nargs="+", default=[""], help="only the files whose path holds such a text")
    add("--columns", nargs="*", choices=COLUMNS, default=COLUMNS, help="only solve for these")
    add("--again", action="store_true", help="repeat the chosen solves though they are stored")
    add("--results", type=Path, default=Path("public-table.json"), help="where solves are stored")
    add("--update", type=Path, metavar="PAGE", help="replace the files' rows in this page")
    arguments = parser.parse_args(words)
    if not (arguments.folder / "expected.csv").is_file():
        parser.error(f"{arguments.folder} has no expected.csv")
    with open(arguments.folder / "expected.csv", newline="") as stream:
        rows = [row for row in csv.DictReader(stream) if row["format"] in READ_FORMATS]
    rows = [row for row in rows if any(text in row["file"] for text in arguments.only)]
    if not rows:
        parser.error(f"no file's path holds {' or '.join(arguments.only)}")
    stored = json.loads(arguments.results.read_text()) if arguments.results.exists() else {}

    print(f"{line(HEADER)}\n|---|{'--:|' * (len(HEADER) - 1)}")
    table, exit_code = [], 0
    for row in rows:
        record = stored.setdefault(row["file"], {})
        for key in [*arguments.columns, "refused"] if arguments.again else ():
            record.pop(key, None)
        while complete(record, row, arguments):
            save(arguments.results, json.dumps(stored, indent=1))
        table.append(cells(row, record))
        print(line(table[-1]), flush=True)
        for fault in contradictions(row, record):
            print(f"{row['file']}: {fault}", file=sys.stderr)
            exit_code = 1
    if arguments.update:
        save(arguments.update, updated(arguments.update.read_text(encoding="utf-8"), table))
    return exit_code


if __name__ == "__main__":
    sys.exit(main())
