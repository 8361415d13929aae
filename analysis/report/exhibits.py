"""What a report is made of."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from blockclique.analysis.display import MISSING, printable


@dataclass
class Chart:
    """A figure, with the numbers that it shows."""

    name: str
    title: str
    caption: str
    data: Any
    figure: Any


class Column(NamedTuple):
    name: str
    header: str
    format: Callable[[Any], str] | None = None
    """None for text, which is set to the left."""


@dataclass
class Table:
    name: str
    title: str
    caption: str
    data: Any
    columns: list[Column]
    csv: Any = None
    """The numbers behind the cells, if `data` holds only text."""

    def cells(self) -> list[list[str]]:
        return [
            [
                MISSING if pd.isna(value) else (column.format or printable)(value)
                for column, value in zip(self.columns, row, strict=True)
            ]
            for row in self.data[[column.name for column in self.columns]].itertuples(index=False)
        ]


Exhibit = Chart | Table


def whole(value: float) -> str:
    return f"{value:,.0f}"


def sentences(*parts: str) -> str:
    return " ".join(filter(None, parts))


def suffixes(groups: Iterable[str]) -> dict[str, str]:
    """For each group, what its files' names end in: safe, distinct, and empty for a lone group."""
    names = list(groups)
    taken: dict[str, str] = {}
    for name in names:
        slug = "-" + (re.sub(r"[^a-z0-9]+", "-", name.lower())[:40].strip("-") or "grid")
        while slug in taken.values():
            slug += f"-{len(taken) + 1}"
        taken[name] = slug if len(names) > 1 else ""
    return taken
