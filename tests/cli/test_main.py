import os
import subprocess
import sys
import warnings

import pytest

import blockclique
from blockclique.cli.options import assignments, byte_count
from support import CASES

COMMAND = [sys.executable, "-m", "blockclique.cli"]
HEAVY = {
    *("clarabel", "scs", "cvxpy", "mosek", "highspy", "pyscipopt"),
    *("numba", "pandas", "matplotlib", "scipy", "networkx"),
}
HELP_OF_ALL = """
import sys
from blockclique.cli import _application, main
assert main(["--help"]) == 0
for command in _application().registered_commands:
    assert main([command.name or command.callback.__name__, "--help"]) == 0
print(*{name.partition(".")[0] for name in sys.modules})
"""


def test_help_loads_nothing_heavy(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", HELP_OF_ALL], capture_output=True, text=True, cwd=tmp_path
    )
    assert done.returncode == 0, done.stderr
    loaded = set(done.stdout.splitlines()[-1].split())
    assert "typer" in loaded
    assert not loaded & HEAVY


def test_version_as_a_module(tmp_path):
    done = subprocess.run([*COMMAND, "--version"], capture_output=True, text=True, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (0, f"blockclique {blockclique.__version__}\n")


@pytest.mark.parametrize("arguments", [["slove"], ["solve"], ["solve", "a.lp", "--workers", "x"]])
def test_misuse_is_exit_2(run, arguments):
    code, out, err = run(*arguments)
    assert (code, out) == (2, "")
    assert "Usage" in err


def test_bad_input_is_one_plain_line(run):
    code, out, err = run("convert", "[red]no\x1b[2J.lp", "out.npz")
    assert (code, out) == (2, "")
    assert err.startswith("error: [red]no\\x1b[2J.lp: ")
    assert err.count("\n") == 1


@pytest.mark.parametrize(
    ("raised", "code"), [(KeyboardInterrupt, 130), (MemoryError, 1), (OSError(28, "No space"), 1)]
)
def test_endings_without_a_traceback(run, monkeypatch, raised, code):
    def fail(*arguments):
        raise raised

    monkeypatch.setattr(blockclique, "read_instance", fail, raising=False)
    outcome = run("convert", CASES / "ties.lp", "out.npz")
    assert outcome.code == code
    assert "Traceback" not in outcome.err


def test_a_warning_is_one_line(run, monkeypatch):
    read = blockclique.read_instance

    def doubtful(*arguments):
        warnings.warn("a doubtful bound", stacklevel=1)
        return read(*arguments)

    monkeypatch.setattr(blockclique, "read_instance", doubtful, raising=False)
    assert run("convert", CASES / "ties.lp", "out.npz").err.startswith(
        "warning: a doubtful bound\n"
    )


@pytest.mark.parametrize("flag", ["--version", "--help"])
def test_a_closed_pipe_is_silent(tmp_path, flag):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*COMMAND, flag], stdout=writer, stderr=subprocess.PIPE, cwd=tmp_path)
    os.close(writer)
    assert (done.returncode, done.stderr) == (1, b"")


def test_assignments():
    texts = ["a=1", "b = 1e-3", "c=true", "d=False", "e=qdldl", "f=[1,2]", "g=.5", "h=x=y"]
    values = assignments("--option", texts)
    assert list(values.values()) == [1, 1e-3, True, False, "qdldl", [1, 2], 0.5, "x=y"]
    for bad in (["a"], ["=1"], ["a="], ["a=1", "a=2"]):
        with pytest.raises(blockclique.InputError, match="--option"):
            assignments("--option", bad)


def test_byte_count():
    sizes = [byte_count("--limit", text) for text in ("4GB", "1.5 GiB", "500m")]
    assert sizes == [4 * 10**9, 3 * 2**29, 5 * 10**8]
    for bad in ("", "-1GB", "0", "lots", "4 parsecs"):
        with pytest.raises(blockclique.InputError, match="--limit"):
            byte_count("--limit", bad)
