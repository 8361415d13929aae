"""Campaigns, stress tests and their reports."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from blockclique.analysis.campaign.rows import export_results, load_results
    from blockclique.analysis.campaign.runner import run_suite
    from blockclique.analysis.report import write_report
    from blockclique.analysis.stress.rows import load_trials

__all__ = ["export_results", "load_results", "load_trials", "run_suite", "write_report"]

# Imported on first use, so that `blockclique --help` and the workers start at once.
_MODULES = {
    "export_results": "campaign.rows",
    "load_results": "campaign.rows",
    "load_trials": "stress.rows",
    "run_suite": "campaign.runner",
    "write_report": "report",
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
