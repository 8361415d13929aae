"""The program DSDP, on the DNN relaxation."""

import re
import subprocess
import tempfile
from pathlib import Path
from typing import Any

# The first of these that the log holds decides. DSDP's primal is the file's problem in Y. It says
# "Converged" of a penalised problem, and adds a line if that has not solved the true one.
STATUSES = {
    "DSDP Dual Unbounded, Primal Infeasible": "infeasible",
    "DSDP Primal Unbounded, Dual Infeasible": "unbounded",
    "DSDP Converged": "optimal",
    "DSDP Terminated": "inaccurate",
}
OPTIONS = ["gaptol", "r0", "penalty", "boundy", "maxit", "zbar", "mu0", "rho", "drho"]
OPTIONS += ["pnormtol", "reuse", "dobjmin", "bigM", "print", "dloginfo"]
OWN_TOLERANCES = {"P": 1e-4, "D": 1e-6}
"""With more infeasibility than this, DSDP's library calls the result unknown. The program still
prints "Converged", and has no option for these."""


def solve(
    path: Any, *, time_limit: float, tolerance: float, threads: int, **options: Any
) -> dict[str, Any]:
    """Solve an SDPA file, and reply by the plug-in protocol.

    DSDP has no time limit, so it is stopped from outside. Its BLAS takes its threads from the
    environment.
    """
    if unknown := options.keys() - OPTIONS:
        raise ValueError(f"DSDP has no option {unknown.pop()}; it has {', '.join(OPTIONS)}")
    # Its default stands unless that is too loose.
    settings = {"gaptol": min(1e-6, tolerance / 100), **options}
    with tempfile.TemporaryDirectory() as folder:
        # A short name, since it copies the path into a buffer of fixed size.
        Path(folder, "problem.dat-s").symlink_to(Path(path).absolute())
        command = ["dsdp5", "problem.dat-s", "-save", "solution"]
        command += [word for name, value in settings.items() for word in (f"-{name}", str(value))]
        try:
            run = subprocess.run(command, cwd=folder, timeout=time_limit, capture_output=True)
        except subprocess.TimeoutExpired:
            return {"status": "time_limit"}
        solution = Path(folder, "solution")
        lines = solution.read_text().split("\n") if solution.exists() else [""]
    log = (run.stdout + run.stderr).decode(errors="replace")
    print(log)
    if run.returncode < 0:
        raise RuntimeError(f"dsdp5 was ended by signal {-run.returncode}")
    word = next((word for word in STATUSES if word in log), "")
    line = re.search(f"{word}.*", log)
    value = re.search(r"DSDP Solution: *(\S+)", log)
    entries = [line.split()[1:] for line in lines[1:] if line.startswith("2 ")]
    sides = re.findall(r"^([PD]) Infeasible: *(\S+)", log, re.MULTILINE)
    is_feasible = all(float(size) <= OWN_TOLERANCES[side] for side, size in sides)
    status = STATUSES.get(word, "error")
    return {
        "status": "inaccurate" if status == "optimal" and not is_feasible else status,
        "solver_status": line[0].strip() if word and line else f"exit code {run.returncode}",
        "value": -float(value[1]) if value else None,  # It prints minus the file's value.
        "matrix": [list(map(float, entry)) for entry in entries],
        "dual": list(map(float, lines[0].split())),
        "version": "5",  # The program does not tell its minor version.
        "feasibility_tolerance": OWN_TOLERANCES["P"],
    }


if __name__ == "__main__":
    reply = solve('problem.dat-s', **{'time_limit': 3.0, 'tolerance': 0.0001, 'threads': 1})
    print({key: reply[key] for key in reply if key not in ("matrix", "packed", "dual")})
