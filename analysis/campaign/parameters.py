"""The names under which a job's parameters can go on an axis, in a suite and in `plot` alike."""

import json
from collections.abc import Collection, Mapping
from typing import Any

from blockclique.analysis import values
from blockclique.errors import InputError

MIXED_CLASSES = ("linear", "complementarity", "convex", "lp")
"""The classes of which `mixed` takes equal parts, unless it is given proportions."""
SYNONYMS = {
    "time": "seconds",
    "size": "variables",
    "error": "relative_error",
    "speed-up": "speedup",
    "grid": "group",
    "families": "family",
    **{f"{name}s": name for name in ("order", "seed", "shape", "method", "solver", "tolerance")},
}


def instance_parameters(family: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """A generator's options as single values, such as `dials.steep` and `shares.convex`."""
    flat = {name: value for name, value in options.items() if name not in ("dials", "proportions")}
    flat |= {f"dials.{name}": level for name, level in options.get("dials", {}).items()}
    weights = options.get("proportions") or dict.fromkeys(MIXED_CLASSES * (family == "mixed"), 1)
    # Rounded, so that weights which differ by a factor give the same shares.
    total = sum(weights.values())
    flat |= {f"shares.{name}": round(weight / total, 9) for name, weight in weights.items()}
    return {name: _single(value) for name, value in flat.items()}


def solver_parameters(options: Mapping[str, Any]) -> dict[str, Any]:
    """A solver's options as single values, such as `solver_options.max_iters`."""
    return {f"solver_options.{name}": _single(value) for name, value in options.items()}


def _single(value: Any) -> Any:
    return json.dumps(value, sort_keys=True) if isinstance(value, list | dict) else value


def resolve(place: str, name: Any, known: Collection[str]) -> str:
    """The known name that the user means. A prefix such as `dials.` may be left out."""
    wanted = values.text(place, name)
    short = wanted.removeprefix("proportions.").removeprefix("share.").removesuffix("_share")
    longer = [other for other in known if other.partition(".")[2] == short]
    for candidate in (wanted, SYNONYMS.get(wanted), *longer[: len(longer) == 1]):
        if candidate is not None and candidate in known:
            return candidate
    raise InputError(
        f"{place}: unknown name {name!r}; {values.suggestion(wanted, longer or known)}"
    )
