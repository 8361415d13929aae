"""Everything that can be asked for by name."""

from dataclasses import asdict
from importlib import import_module
from typing import Any

from rich.console import Group, RenderableType

from blockclique.analysis.adapters.plugins import registered
from blockclique.analysis.adapters.registry import ADAPTERS
from blockclique.analysis.campaign.suite import builtin_suites
from blockclique.analysis.display import terminal_table
from blockclique.formats.choices import EXTENSIONS, READ_FORMATS, RELAXATION_FORMATS, WRITE_FORMATS
from blockclique.generators import DIALS, FAMILIES, SHAPES
from blockclique.solvers import solver_availability

METHODS = {
    "dense": "the DNN relaxation as one matrix",
    "sparse": "the same value from one conic program with a block for each clique",
    "decomposed": "the same value, clique by clique from the leaves",
    "exact": "the QOP itself, clique by clique",
    "branch-and-bound": "the QOP itself, by SCIP on the whole",
}


def catalogue() -> dict[str, Any]:
    """Each kind of name, as JSON values. This tries the back ends, but loads no adapter."""
    reasons = solver_availability() | {"scip": _import_failure("pyscipopt")}
    return {
        "families": {
            name: {"description": family.description, "options": dict(family.options)}
            for name, family in FAMILIES.items()
        },
        "shapes": dict(SHAPES),
        "dials": {
            name: {"description": dial.description, "levels": list(dial.levels)}
            for name, dial in DIALS.items()
        },
        "methods": METHODS,
        "solvers": {name: {"available": not why, "reason": why} for name, why in reasons.items()},
        "adapters": {
            name: {
                "available": not adapter.unavailable(),
                "install": adapter.install,
                "format": adapter.format,
                **asdict(adapter.scope),
            }
            for name, adapter in ADAPTERS.items()
        },
        "plugins": registered(),
        "suites": builtin_suites(),
        "formats": {
            name: {
                "extensions": extensions,
                "read": name in READ_FORMATS,
                "write": name in (*WRITE_FORMATS, *RELAXATION_FORMATS),
            }
            for name, extensions in EXTENSIONS.items()
        },
    }


def _import_failure(module: str) -> str | None:
    try:
        import_module(module)
    except (ImportError, OSError) as error:
        return f"{module} does not load: {error}"
    return None


def as_renderable(names: dict[str, Any]) -> RenderableType:
    """The catalogue as tables for the terminal."""

    def family(name: str, entry: dict[str, Any]) -> tuple[str, str]:
        options = ", ".join(option for option in entry["options"] if option != "root")
        return name, entry["description"] + (f" (options: {options})" if options else "")

    def state(name: str, entry: dict[str, Any]) -> tuple[str, str]:
        use = ", for branch-and-bound and exact" if name == "scip" else ""
        return name, f"available{use}" if entry["available"] else f"unavailable: {entry['reason']}"

    def adapter(name: str, entry: dict[str, Any]) -> tuple[str, ...]:
        purpose = "DNN" if entry["format"] in RELAXATION_FORMATS else f"QOP, {entry['kind']}"
        return name, purpose, "yes" if entry["available"] else "no", entry["install"]

    def format(name: str, entry: dict[str, Any]) -> tuple[str, ...]:
        uses = " and ".join(use for use in ("read", "write") if entry[use])
        relaxation = " (the relaxation)" if name in RELAXATION_FORMATS else ""
        return name, " ".join(entry["extensions"]), uses + relaxation

    dials = [(name, f"1-{d['levels'][-1]}", d["description"]) for name, d in names["dials"].items()]
    tables = {
        ("family", ""): [family(*item) for item in names["families"].items()],
        ("shape", ""): list(names["shapes"].items()),
        ("dial", "levels", ""): dials,
        ("format", "extensions", ""): [format(*item) for item in names["formats"].items()],
        ("method", ""): list(names["methods"].items()),
        ("suite", ""): list(names["suites"].items()),
        ("solver", ""): [state(*item) for item in names["solvers"].items()],
        ("for stress and suites", "solves", "installed", "to get it"): [
            adapter(*item) for item in names["adapters"].items()
        ],
        ("plug-in", ""): list(names["plugins"].items()),
    }
    parts = [("", terminal_table(header, rows)) for header, rows in tables.items() if rows]
    return Group(*[part for pair in parts for part in pair][1:])
