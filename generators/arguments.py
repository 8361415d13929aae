"""Checks of single arguments."""

from collections.abc import Collection
from difflib import get_close_matches
from numbers import Integral
from typing import Any

from blockclique.errors import InputError


def whole_number(label: str, value: Any, low: int, high: int | None = None) -> int:
    """`value` as an int from `low` to `high`, or else an InputError that names `label`."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= low and (high is None or number <= high):
            return number
    span = f"of at least {low}" if high is None else f"from {low} to {high}"
    raise InputError(f"{label} is {value!r}; expected a whole number {span}")


def one_of(label: str, value: Any, choices: Collection[str]) -> str:
    """`value` if it is among `choices`, or else an InputError that suggests the closest."""
    if isinstance(value, str) and value in choices:
        return value
    close = get_close_matches(str(value), choices, 1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    expected = f"expected one of {', '.join(choices)}" if choices else "there are none"
    raise InputError(f"{label} is {value!r}{hint}; {expected}")
