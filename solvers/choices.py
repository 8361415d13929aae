"""The names that `solve` accepts. Cheap to import."""

import difflib
from collections.abc import Sequence

from blockclique.errors import InputError

RELAXATION_METHODS = ("dense", "sparse", "decomposed")
METHODS = (*RELAXATION_METHODS, "exact", "branch-and-bound")
FORMULATIONS = ("reduced", "lifted")


def require(what: str, name: str, choices: Sequence[str]) -> None:
    if name not in choices:
        close = difflib.get_close_matches(str(name), choices, 1)
        hint = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(choices)}"
        raise InputError(f"unknown {what} {name!r}; {hint}")
