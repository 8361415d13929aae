"""Names that are distinct, and names that a format can hold."""

import re
from collections.abc import Sequence


def distinct(names: Sequence[str], prefix: str) -> list[str]:
    """Keep each name's first use. A repeat gets a suffix, and a blank is named by its position."""
    taken = set(names)
    if len(taken) == len(names) and "" not in taken:
        return list(names)
    seen = {""}
    result = []
    for position, name in enumerate(names, 1):
        if name in seen:
            name = unused(f"{name}_{position}" if name else f"{prefix}{position}", taken)
        seen.add(name)
        result.append(name)
    return result


def unused(name: str, taken: set[str]) -> str:
    """This name or one like it that is not taken. It is taken afterwards."""
    candidate, attempt = name, 1
    while candidate in taken:
        attempt += 1
        candidate = f"{name}_{attempt}"
    taken.add(candidate)
    return candidate


def legal_names(names: Sequence[str], legal: re.Pattern[str], prefix: str) -> list[str]:
    """Legal names stay. The others become `<prefix><position>_<their letters and digits>`."""
    taken = set(names)
    return [
        name
        if legal.fullmatch(name)
        else unused(f"{prefix}{position}_{re.sub('[^A-Za-z0-9]+', '_', name)[:40]}", taken)
        for position, name in enumerate(names, 1)
    ]
