"""The figures and tables that a suite declares: a measure against a parameter."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from blockclique.analysis import values
from blockclique.analysis.campaign.jobs import Job
from blockclique.analysis.campaign.parameters import instance_parameters, resolve, solver_parameters
from blockclique.analysis.campaign.rows import PHASES, RESIDUALS, Row
from blockclique.analysis.jsonl import base_types
from blockclique.analysis.workers.sources import Generated
from blockclique.errors import InputError

DERIVED_MEASURES = ("memory", "exact", "certified", "solved", "speedup", "total_seconds")
"""What the report works out from the rows. Any column of numbers is a measure too."""
SUMMARIES = {"figure": "profile", "table": "means"}
"""For each kind, the value of `y` that compares the settings over all instances, with no `x`."""
RESERVED_NAMES = ("index", "findings")


@dataclass(frozen=True, kw_only=True)
class Question:
    """None stands for whatever the rows vary."""

    kind: str = "figure"
    name: str = ""
    title: str = ""
    grid: list[str] = field(default_factory=list)
    """Empty for all grids."""
    x: str | None = None
    y: list[str] = field(default_factory=lambda: ["seconds"])
    by: list[str] | None = None
    panels: list[str] | None = None
    where: dict[str, list[Any]] = field(default_factory=dict)
    baseline: dict[str, list[Any]] = field(default_factory=dict)
    """The setting that `speedup` is over."""
    logx: bool | None = None
    logy: bool | None = None

    def resolved(self, parameters: Collection[str], measures: Collection[str]) -> "Question":
        """With each name spelt as the rows spell it. Raises InputError for an unknown one."""

        def each(place: str, names: list[str] | None) -> Any:
            return names and [resolve(place, name, parameters) for name in names]

        def keys(place: str, table: Mapping[str, Any]) -> dict[str, Any]:
            return {resolve(place, name, parameters): kept for name, kept in table.items()}

        is_summary = self.y == [SUMMARIES[self.kind]]
        return replace(
            self,
            x=self.x and resolve("x", self.x, parameters),
            y=self.y if is_summary else [resolve("y", name, measures) for name in self.y],
            by=each("by", self.by),
            panels=each("panels", self.panels),
            where=keys("where", self.where),
            baseline=keys("baseline", self.baseline),
        )


def _file_name(place: str, value: Any) -> str:
    if not re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,59}", values.text(place, value)):
        raise InputError(f"{place} is {value!r}; it names files, so use a-z, 0-9, - and _")
    if value in RESERVED_NAMES:
        raise InputError(f"{place}: the report has a file named {value} of its own")
    return value


def _names(place: str, value: Any) -> list[str]:
    return [] if value == [] else values.several(values.text)(place, value)


def _selection(place: str, value: Any) -> dict[str, list[Any]]:
    """A table from parameter to the values to keep. TOML reads `dials.steep = 1` as nested."""
    kept: dict[str, list[Any]] = {}
    for name, entry in values.table(place, value).items():
        if isinstance(entry, dict):
            kept |= {f"{name}.{key}": own for key, own in _selection(place, entry).items()}
        else:
            kept[name] = values.several(lambda _, item: item)(f"{place}.{name}", entry)
    return kept


QUESTION_KEYS = {
    "name": _file_name,
    "title": values.text,
    "grid": values.several(values.text),
    "x": values.text,
    "y": values.several(values.text),
    "by": _names,
    "panels": _names,
    "where": _selection,
    "baseline": _selection,
    "logx": values.flag,
    "logy": values.flag,
}


def declared(
    entries: Iterable[tuple[str, str, dict[str, Any]]],
    jobs: Collection[Job],
    grids: Collection[str],
) -> list[Question]:
    """A suite's questions, each from its place, kind and keys. Names are checked before any run."""
    types = base_types(Row)
    measures = [*DERIVED_MEASURES, *(name for name, kind in types.items() if kind in (int, float))]
    measures += [f"timings.{phase}" for phase in PHASES]
    measures += [f"residuals.{name}" for name in RESIDUALS]
    parameters = dict.fromkeys([*types, "order", "plant", "machine", *measures])
    for job in jobs:
        parameters |= solver_parameters(job.setting.solver_options)
        if isinstance(job.source, Generated):
            parameters |= instance_parameters(job.source.family, job.source.options)
    questions: dict[str, Question] = {}
    for place, kind, keys in entries:
        try:
            question = Question(kind=kind, **keys).resolved(parameters, measures)
            for grid in question.grid:
                if grid not in grids:
                    raise InputError(f"no grid is named {grid!r}; {values.suggestion(grid, grids)}")
            name = question.name or _default_name(question)
            if name in questions:
                raise InputError(f"another figure or table is named {name!r}; give each a name")
        except InputError as error:
            raise InputError(f"{place}{error}") from None
        questions[name] = replace(question, name=name)
    return list(questions.values())


def _default_name(question: Question) -> str:
    words = [*question.y, *(["by", question.x] if question.x else []), *question.grid]
    words += ["table"] * (question.kind == "table")
    return re.sub(r"[^a-z0-9]+", "-", " ".join(words).lower())[:60].strip("-")
