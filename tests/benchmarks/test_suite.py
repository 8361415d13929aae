"""Every asv benchmark runs on its smallest case, and on that case under every method."""

import importlib
import inspect
import math
import sys

import pytest

from support import ROOT


def cases():
    sys.path.insert(0, str(ROOT / "benchmarks"))
    try:
        files = sorted((ROOT / "benchmarks" / "suite").glob("[!_]*.py"))
        modules = [importlib.import_module(f"suite.{file.stem}") for file in files]
    finally:
        sys.path.pop(0)
    for module in modules:
        for name, kind in inspect.getmembers(module, inspect.isclass):
            if kind.__module__ == module.__name__ and hasattr(kind, "params"):
                choices = dict(zip(kind.param_names, kind.params, strict=True))
                first = {key: values[0] for key, values in choices.items()}
                for method in choices.get("method", [None]):
                    case = first | {"method": method} if method else first
                    yield pytest.param(kind, [*case.values()], id=f"{name}-{method}")


@pytest.mark.parametrize(("kind", "case"), list(cases()))
def test_a_benchmark_runs(kind, case):
    benchmark = kind()
    names = [name for name in dir(kind) if name.startswith(("time_", "peakmem_", "track_"))]
    assert names
    try:
        getattr(benchmark, "setup", lambda *_: None)(*case)
    except NotImplementedError as reason:
        assert "MOSEK" in str(reason) or "mosek" in str(reason)
        pytest.skip("MOSEK cannot run here")
    for name in names:
        tracked = getattr(benchmark, name)(*case)
        assert not name.startswith("track_") or 0 <= tracked < math.inf
    getattr(benchmark, "teardown", lambda *_: None)(*case)
