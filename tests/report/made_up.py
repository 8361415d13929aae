"""Rows with chosen numbers, so that a report's own can be worked out by hand."""

import io

from rich.console import Console

from blockclique.analysis.campaign.rows import Row
from blockclique.analysis.jsonl import encode
from blockclique.analysis.stress.rows import Trial
from blockclique.solvers.choices import RELAXATION_METHODS

NAME = '=<b>$\\x_{1}^ & 50% #~|[red]"é中'
TIME_OUT = {"status": "time_limit", "verdict": "failed", "relative_error": None, "value": None}
UNKNOWN = dict.fromkeys(["optimum", "dnn", "reference", "relative_error"]) | {
    "verdict": "unverified"
}


def job(method, cliques, seconds, **changes):
    fields = {
        "family": "linear",
        "shape": "path",
        "group": "grid",
        "solver": "clarabel",
        "formulation": "reduced" if method in RELAXATION_METHODS else "",
        "status": "optimal",
        "verdict": "correct",
        "solver_claim": "optimal",
        "variables": 3 * cliques,
        "largest_clique": 4,
        "workers": 1,
        "seed": 0,
        "cpu": "Fast",
        **dict.fromkeys(["value", "optimum", "dnn", "reference"], 2.0),
        "tolerance": 1e-6,
        "relative_error": 1e-9,
        "time_limit": 100.0,
        "base_memory": 10**8,
        "peak_memory": 10**8 + 10**6 * cliques,
    } | changes
    key = " ".join(str(fields[name]) for name in ("family", "shape", "seed")) + f" {cliques}"
    key += f" {fields['parameters']}" if "parameters" in fields else ""
    fields = {"instance": key, "fingerprint": key, "seconds": seconds} | fields
    return Row(job=f"{method} {sorted(fields.items())}", method=method, cliques=cliques, **fields)


def trial(solver, dial, level, outcome):
    return Trial(solver=solver, dial=dial, level=level, top_level=3, outcome=outcome, value=1e-9)


def store(folder, rows, name="results.jsonl"):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / name).write_bytes(b"".join(map(encode, rows)))
    return folder


def printed(renderable):
    console = Console(file=io.StringIO(), width=200)
    console.print(renderable)
    return " ".join(console.file.getvalue().split())
