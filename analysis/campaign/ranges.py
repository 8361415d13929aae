"""Ranges in a suite, such as `"0..9"` or `{from = 10, to = 10000, times = 10}`."""

import re
from fractions import Fraction
from typing import Any

from blockclique.analysis import values
from blockclique.errors import InputError

MOST_STEPS, MOST_FACTORS = 100_000, 1_000
KEYS = ("from", "to", "step", "times")


def ranged(check: values.Check, *, is_whole: bool = True) -> values.Check:
    """A check of one number, made into one of a number, a range, or a list of both.

    A range includes both ends. One of whole numbers that grows by a factor is rounded.
    """

    def check_each(place: str, value: Any) -> list[Any]:
        parts = values.several(lambda _, item: _expanded(place, item, is_whole))(place, value)
        return list(dict.fromkeys(check(place, number) for part in parts for number in part))

    return check_each


def _expanded(place: str, item: Any, is_whole: bool) -> list[Any]:
    if isinstance(item, str):
        ends = re.fullmatch(r"\s*(\d{1,18})\s*\.\.\s*(\d{1,18})\s*", item)
        if not ends:
            raise InputError(f'{place} is {item!r}; expected a number, or a range such as "1..10"')
        item = {"from": int(ends[1]), "to": int(ends[2])}
    if not isinstance(item, dict):
        return [item]
    given = _exact_numbers(place, item)
    number, last = given["from"], given["to"]
    factor, step = (given["times"], 0) if "times" in given else (1, given.get("step", 1))
    if number > last:
        raise InputError(f"{place}: the range is empty, since it ends before it starts")
    if "times" in given and not (factor > 1 and number > 0):
        raise InputError(f"{place}: times must be above 1, and from above 0")
    if "step" in given and step <= 0:
        raise InputError(f"{place}: step must be positive")
    numbers: list[Any] = []
    while number <= last:
        if len(numbers) == (MOST_STEPS if step else MOST_FACTORS):
            raise InputError(f"{place}: the range has over {len(numbers):,} values")
        numbers.append(round(number) if is_whole and not step else number)
        number = number * factor + step
    return [int(n) if is_whole and n.denominator == 1 else float(n) for n in numbers]


def _exact_numbers(place: str, item: dict[str, Any]) -> dict[str, Fraction]:
    """As the decimals that were typed, so that steps of 0.1 reach 0.3."""
    for key, value in item.items():
        if key not in KEYS:
            raise InputError(f"{place}: unknown key {key!r}; {values.suggestion(key, KEYS)}")
        if type(value) not in (int, float) or not abs(value) < 2**63:
            raise InputError(f"{place}: {key} is {value!r}; expected a number")
    if not {"from", "to"} <= item.keys() or {"step", "times"} <= item.keys():
        raise InputError(f"{place}: a range has from and to, and may have either step or times")
    return {key: Fraction(str(value)) for key, value in item.items()}
