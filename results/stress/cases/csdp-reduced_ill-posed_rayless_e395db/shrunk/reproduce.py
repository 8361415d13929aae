"""The program CSDP, on the DNN relaxation."""

import re
import subprocess
import tempfile
from pathlib import Path
from typing import Any

# By exit code. CSDP's primal is the file's problem in Y.
STATUSES = {0: "optimal", 1: "infeasible", 2: "unbounded"} | dict.fromkeys(
    range(3, 8), "inaccurate"
)
# In the order in which its parameter file lists them.
DEFAULTS = {"axtol": 1e-8, "atytol": 1e-8, "objtol": 1e-8, "pinftol": 1e8, "dinftol": 1e8}
DEFAULTS |= {"maxiter": 100, "minstepfrac": 0.9, "maxstepfrac": 0.97, "minstepp": 1e-8}
DEFAULTS |= {"minstepd": 1e-8, "usexzgap": 1, "tweakgap": 0, "affine": 0, "printlevel": 1}
DEFAULTS |= {"perturbobj": 1, "fastmode": 0}


def solve(
    path: Any, *, time_limit: float, tolerance: float, threads: int, **options: Any
) -> dict[str, Any]:
    """Solve an SDPA file, and reply by the plug-in protocol.

    CSDP has no time limit, so it is stopped from outside. Its BLAS takes its threads from the
    environment.
    """
    if unknown := options.keys() - DEFAULTS.keys():
        raise ValueError(f"CSDP has no option {unknown.pop()}; it has {', '.join(DEFAULTS)}")
    # It bounds residuals, not the value's error. Its default stands unless that is too loose.
    residual = min(1e-8, tolerance / 100)
    settings = DEFAULTS | dict.fromkeys(["axtol", "atytol", "objtol"], residual) | options
    with tempfile.TemporaryDirectory() as folder:
        parameters = "".join(f"{name}={value}\n" for name, value in settings.items())
        Path(folder, "param.csdp").write_text(parameters)
        command = ["csdp", str(Path(path).absolute()), "solution"]
        try:
            run = subprocess.run(command, cwd=folder, timeout=time_limit, capture_output=True)
        except subprocess.TimeoutExpired:
            return {"status": "time_limit"}
        solution = Path(folder, "solution")
        lines = solution.read_text().split("\n") if solution.exists() else [""]
    log = (run.stdout + run.stderr).decode(errors="replace")
    print(log)
    if run.returncode < 0:
        raise RuntimeError(f"csdp was ended by signal {-run.returncode}")
    word = re.search(r"^(Success|Partial Success|Failure).*", log, re.MULTILINE)
    version = re.search(r"CSDP (\d\S*)", log)
    entries = [line.split()[1:] for line in lines[1:] if line.startswith("2 ")]
    value = re.search(r"Primal objective value: *(\S+)", log)
    return {
        "status": STATUSES.get(run.returncode, "error"),
        "solver_status": word[0] if word else f"exit code {run.returncode}",
        "value": float(value[1]) if value else None,
        "matrix": [list(map(float, entry)) for entry in entries],
        "dual": list(map(float, lines[0].split())),
        "version": version and version[1],
        "feasibility_tolerance": settings["axtol"],
    }


if __name__ == "__main__":
    reply = solve('problem.dat-s', **{'time_limit': 3.0, 'tolerance': 0.0001, 'threads': 1})
    print({key: reply[key] for key in reply if key not in ("matrix", "packed", "dual")})
