"""The program SDPA, on the DNN relaxation."""

import re
import subprocess
import tempfile
from pathlib import Path
from typing import Any

# SDPA's dual is the file's problem in Y. pdINF says only that no optimum lies in the region that
# lambdaStar and omegaStar set, and pUNBD and dUNBD that a value has passed a bound.
STATUSES = {"pdOPT": "optimal", "pFEAS_dINF": "infeasible", "pINF_dFEAS": "unbounded"}
# In the order in which its parameter file lists them. Its own bounds on the value, of 1e5, and its
# own start, of size 100, are too small for ordinary data; 1e4 is that of its stable setting.
DEFAULTS: dict[str, Any] = {"maxIteration": 100, "epsilonStar": 1e-7, "lambdaStar": 1e4}
DEFAULTS |= {"omegaStar": 2.0, "lowerBound": -1e30, "upperBound": 1e30, "betaStar": 0.1}
DEFAULTS |= {"betaBar": 0.2, "gammaStar": 0.9, "epsilonDash": 1e-7, "xPrint": "%+.16e"}
DEFAULTS |= {"XPrint": "NOPRINT", "YPrint": "%+.16e", "infPrint": "%+.16e"}


def solve(
    path: Any, *, time_limit: float, tolerance: float, threads: int, **options: Any
) -> dict[str, Any]:
    """Solve an SDPA file, and reply by the plug-in protocol.

    SDPA has no time limit, so it is stopped from outside.
    """
    if unknown := options.keys() - DEFAULTS.keys():
        raise ValueError(f"SDPA has no option {unknown.pop()}; it has {', '.join(DEFAULTS)}")
    # It bounds residuals, not the value's error. Its default stands unless that is too loose.
    residual = min(1e-7, tolerance / 100)
    settings = DEFAULTS | dict.fromkeys(["epsilonStar", "epsilonDash"], residual) | options
    with tempfile.TemporaryDirectory() as folder:
        parameters = "".join(f"{value} {name}\n" for name, value in settings.items())
        Path(folder, "parameters").write_text(parameters)
        command = ["sdpa", "-ds", str(Path(path).absolute()), "-o", "solution", "-p", "parameters"]
        command += ["-numThreads", str(threads)]
        try:
            run = subprocess.run(command, cwd=folder, timeout=time_limit, capture_output=True)
        except subprocess.TimeoutExpired:
            return {"status": "time_limit"}
        solution = Path(folder, "solution")
        text = solution.read_text(errors="replace") if solution.exists() else ""
    log = (run.stdout + run.stderr).decode(errors="replace")
    print(log)
    if run.returncode < 0:
        raise RuntimeError(f"sdpa was ended by signal {-run.returncode}")
    word = re.search(r"phase\.value *= *(\S+)", log)
    value = re.search(r"objValDual *= *(\S+)", log)
    version = re.search(r"Version (\d[\d.]*)", log)
    dual = re.search(r"xVec =\s*\{(.+?)\}", text, re.DOTALL)
    return {
        "status": STATUSES.get(word[1], "inaccurate") if word else "error",
        "solver_status": word[1] if word else f"exit code {run.returncode}",
        "value": float(value[1]) if value else None,
        "matrix": _entries(text.partition("yMat =")[2]),
        "dual": dual and list(map(float, dual[1].split(","))),
        "version": version and version[1],
        "feasibility_tolerance": settings["epsilonDash"],
    }


def _entries(text: str) -> list[list[float]]:
    """Y is printed block by block, as `{ {row}, {row} }` or as `{diagonal}`."""
    entries = []
    blocks = re.findall(r"\{ \{.*?\} +\}|\{[^{}]*\}", text.partition("{")[2], re.DOTALL)
    for block, printed in enumerate(blocks, 1):
        rows = [row.split(",") for row in re.findall(r"\{([^{}]*)\}", printed)]
        for i, row in enumerate(rows, 1):
            for j, entry in enumerate(row, 1):
                if j >= i:
                    entries.append([block, i if len(rows) > 1 else j, j, float(entry)])
    return entries


if __name__ == "__main__":
    reply = solve('problem.dat-s', **{'time_limit': 3.0, 'tolerance': 0.0001, 'threads': 1})
    print({key: reply[key] for key in reply if key not in ("matrix", "packed", "dual")})
