"""Checks of a suite's values. Each takes the place, for its message, and the value."""

import difflib
import json
import math
import re
from collections.abc import Callable, Collection
from typing import Any

from blockclique.errors import InputError

Check = Callable[[str, Any], Any]


def suggestion(word: str, known: Collection[str]) -> str:
    close = difflib.get_close_matches(word.lower(), known, 1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(known)}"


def choice(place: str, value: Any, known: Collection[str]) -> str:
    if text(place, value).lower() not in known:
        raise InputError(f"{place}: unknown name {value!r}; {suggestion(value, known)}")
    return value.lower()


def _typed(kind: type, wanted: str) -> Check:
    def check(place: str, value: Any) -> Any:
        if not isinstance(value, kind):
            raise InputError(f"{place} is {value!r}; expected {wanted}")
        return value

    return check


text = _typed(str, "text in quotes")
flag = _typed(bool, "true or false")


def table(place: str, value: Any) -> dict[str, Any]:
    try:
        json.dumps(_typed(dict, "a table")(place, value))
    except TypeError:
        raise InputError(f"{place} holds a date or a time; put it in quotes") from None
    return value


def whole(least: int) -> Check:
    def check(place: str, value: Any) -> int:
        number = int(value) if isinstance(value, float) and value.is_integer() else value
        if type(number) is not int or not least <= number < 2**63:
            raise InputError(f"{place} is {value!r}; expected a whole number, {least} or more")
        return number

    return check


def positive(place: str, value: Any) -> float:
    if type(value) not in (int, float) or not 0 < value <= 1e9:
        raise InputError(f"{place} is {value!r}; expected a positive number, at most 1e9")
    return float(value)


def fraction(place: str, value: Any) -> float:
    if type(value) is not float or not 0 < value < 1:
        raise InputError(f"{place} is {value!r}; expected a number between 0 and 1")
    return value


def size(place: str, value: Any) -> int:
    """Bytes, from text such as 500MB or 4GiB."""
    found = re.fullmatch(r"\s*(\d+\.?\d*)\s*([kmgt])(i?)b?\s*", str(value).lower())
    if found:
        amount = float(found[1]) * (1024 if found[3] else 1000) ** " kmgt".index(found[2])
        if 1 <= amount < math.inf:
            return int(amount)
    raise InputError(f'{place} is {value!r}; expected a size with its unit, such as "4GB"')


def several(check: Check) -> Check:
    """One value or a list of them, as a list."""

    def check_each(place: str, value: Any) -> list[Any]:
        if value == []:
            raise InputError(f"{place} is empty")
        return [check(place, item) for item in (value if isinstance(value, list) else [value])]

    return check_each
