"""`nox` runs every check. `nox --list` shows the sessions.

Installing the solvers takes longer than most checks, so the checks share one environment,
.nox/checks, which holds the wheel just built from this tree.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import nox

nox.options.sessions = ["lint", "types", "imports", "docs", "tests", "asv-check"]

CHECKS = Path(".nox/checks").resolve()
BIN = CHECKS / ("Scripts" if os.name == "nt" else "bin")
ASV = ["asv>=0.6.6", "virtualenv"]
# ruff's layout changes between minor versions, which would fail a tree that nobody touched.
TOOLS = ["build", "setuptools>=77", "ruff~=0.17.8", "mypy", "import-linter", *ASV]
# mkdocs 2 drops the plug-ins and hooks that the manual is made with.
MANUAL = ["mkdocs~=1.6", "mkdocs-material~=9.7", "mkdocstrings[python]~=1.0", "latex2mathml"]
MACHINE = Path.home() / ".asv-machine.json"
EXTRAS = "test,mosek,cluster"
OTHER_PROGRAMS = ["gurobipy", "cplex", "xpress", "coptpy", "pyqplib", "pulp"]
SDP_PROGRAMS = ["csdp", "dsdp5", "sdpa"]
INTEROP_TESTS = ["tests/interop", "tests/adapters", "tests/solvers/backends/test_cvxpy.py"]
# One of each kind. asv starts a process for every case, so tests/benchmarks calls the rest.
ASV_SUBSET = "|".join(
    [
        r"Families\.peakmem_generate\('mixed', 3\)",
        r"Methods\.time_solve\('mixed', 1, 'decomposed/(clarabel|mosek)'",
        r"\('odd-cycle', 6\)",
    ]
)
WARM_UP = """
from blockclique import generators, solvers
solvers.solve(generators.generate("mixed", cliques=8).problem)
"""
ENVIRONMENT = {
    "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}",
    "PYTHONPATH": "",
    # pip compiles nothing below, so the modules that are used must be cached on first import.
    "PYTHONDONTWRITEBYTECODE": "",
    # pytest already keeps every core busy.
    "OPENBLAS_NUM_THREADS": "1",
}

_installed: set[str] = set()


def run(session: nox.Session, program: str, *arguments: str, silent: bool = False) -> None:
    """Run a program of the shared environment."""
    session.run(str(BIN / program), *arguments, env=ENVIRONMENT, external=True, silent=silent)


def pip_install(session: nox.Session, *arguments: str) -> None:
    run(session, "python", "-m", "pip", "install", "--no-compile", *arguments, silent=True)


def install_tools(session: nox.Session) -> None:
    if "tools" not in _installed:
        if not shutil.which("pip", path=BIN):
            session.run(
                sys.executable, "-m", "virtualenv", "--quiet", "--clear", str(CHECKS), external=True
            )
        pip_install(session, *TOOLS)
        _installed.add("tools")


def install_wheel(session: nox.Session) -> None:
    install_tools(session)
    if "wheel" not in _installed:
        with tempfile.TemporaryDirectory() as folder:
            # By way of the sdist, so that nothing left in build/ can reach the wheel.
            run(session, "python", "-m", "build", "--no-isolation", "-o", folder, silent=True)
            (wheel,) = Path(folder).glob("*.whl")
            pip_install(session, "--force-reinstall", "--no-deps", str(wheel))
            pip_install(session, f"{wheel}[{EXTRAS}]")
        _installed.add("wheel")


@nox.session(python=False)
def lint(session: nox.Session) -> None:
    """ruff's checks and layout, on all code."""
    install_tools(session)
    run(session, "ruff", "check", ".")
    run(session, "ruff", "format", "--check", ".")


@nox.session(python=False)
def types(session: nox.Session) -> None:
    """mypy, on the package."""
    install_wheel(session)
    # mypy uses one core. The other compiles the kernels, which each test process would do again.
    with subprocess.Popen([BIN / "python", "-c", WARM_UP], env=os.environ | ENVIRONMENT):
        run(session, "mypy", "-p", "blockclique")


@nox.session(python=False)
def imports(session: nox.Session) -> None:
    """import-linter: imports run one way."""
    install_wheel(session)
    run(session, "lint-imports", "--no-cache", "--no-logo")


@nox.session(python=False)
def docs(session: nox.Session) -> None:
    """Build the manual into site/, with warnings as errors."""
    install_wheel(session)
    pip_install(session, *MANUAL)
    run(session, "mkdocs", "build", "--strict", *session.posargs)


@nox.session(python=False)
def tests(session: nox.Session) -> None:
    """pytest, against the built wheel. Arguments after -- go to pytest."""
    install_wheel(session)
    run(session, "pytest", "--numprocesses=auto", "--dist=worksteal", *session.posargs)


@nox.session(python=False)
def properties(session: nox.Session) -> None:
    """The methods against each other and SCIP, on 5,000 random problems. Not run by default."""
    install_wheel(session)
    session.env["BLOCKCLIQUE_ROUNDS"] = "10"
    run(session, "pytest", "--numprocesses=auto", "tests/solvers/test_properties.py")


@nox.session(python=False)
def long(session: nox.Session) -> None:
    """The tests marked long. Not run by default. Arguments after -- go to pytest."""
    install_wheel(session)
    run(session, "pytest", "--numprocesses=auto", "-m", "long", *session.posargs)


@nox.session(reuse_venv=True)
def interop(session: nox.Session) -> None:
    """The adapters and the written files, against the real programs. Not run by default.

    The commercial ones come from PyPI with size-limited licences, into an environment apart. CSDP,
    DSDP and SDPA come from `apt-get install coinor-csdp dsdp sdpa`.
    """
    if missing := [program for program in SDP_PROGRAMS if not shutil.which(program)]:
        session.warn(f"not tested: {', '.join(missing)} (apt-get install coinor-csdp dsdp sdpa)")
    session.install(".[test,mosek]", *OTHER_PROGRAMS)
    tests = session.posargs or INTEROP_TESTS
    session.run("pytest", "-m", "long or not long", *tests, env={"OPENBLAS_NUM_THREADS": "1"})


@nox.session(python=False, name="asv-check")
def asv_check(session: nox.Session) -> None:
    """Check the asv suite, and run a small benchmark of each kind through asv."""
    install_wheel(session)
    run(session, "asv", "check", "--python=same")
    if not MACHINE.exists():
        run(session, "asv", "machine", "--yes", silent=True)
    quick = ["--python=same", "--quick", "--dry-run", "--show-stderr", "--bench", ASV_SUBSET]
    # Shown only on failure: asv prints a line for each of the hundreds of cases left out.
    run(session, "asv", "run", *quick, silent=True)


def asv(session: nox.Session, *arguments: str) -> None:
    """asv builds and installs each commit itself, in .asv/env."""
    session.install(*ASV)
    if not MACHINE.exists():
        session.run("asv", "machine", "--yes", silent=True)
    session.run("asv", *arguments)


@nox.session(name="asv-run", reuse_venv=True)
def asv_run(session: nox.Session) -> None:
    """Benchmark the last commit. Arguments after -- go to `asv run`."""
    asv(session, "run", "--show-stderr", *session.posargs)


@nox.session(name="asv-continuous", reuse_venv=True)
def asv_continuous(session: nox.Session) -> None:
    """Compare two commits, by default the last two. Arguments after -- go to `asv continuous`."""
    asv(session, "continuous", "--show-stderr", *(session.posargs or ["HEAD~1", "HEAD"]))


@nox.session(name="asv-publish", reuse_venv=True)
def asv_publish(session: nox.Session) -> None:
    """Make the results so far into a web site, in .asv/html."""
    asv(session, "publish", *session.posargs)
