"""The answer to a question as a table, and as sentences."""

import math
from typing import Any

import pandas as pd

from blockclique.analysis.display import MISSING, counted, error, figures
from blockclique.analysis.report import charts, measures, varied
from blockclique.analysis.report.exhibits import Column, Table
from blockclique.analysis.report.points import Points

MOST_COLUMNS = 9
COLUMNS_WITH_RANGES = 3
PANELS_TOLD = 3


def table(points: Points) -> Table:
    """A row for each line and a column for each x, or the other way round if x has many values."""
    data, name = points.data, varied.axis_name(points.x)
    if points.x == "variables" and not points.is_scattered:
        # The number of variables differs from family to family, and would scatter the columns.
        name = varied.growing_size(points.jobs)
        jobs = points.jobs.assign(
            x=points.jobs.groupby(["panel", "place"])["x"].transform("median")
        )
        sizes = jobs.groupby(["panel", "x"])[name].first()
        data = data.assign(
            x=sizes.reindex(pd.MultiIndex.from_frame(data[["panel", "x"]])).to_numpy()
        )
    is_number = varied.is_number(data["x"])
    order = sorted(data["x"].unique()) if is_number else list(data["x"].unique())
    is_tall = len(order) > MOST_COLUMNS or data.duplicated(["measure", "panel", "line", "x"]).any()
    has_ranges = (data["line"].nunique() if is_tall else len(order)) <= COLUMNS_WITH_RANGES
    cells = data.assign(
        measure=[
            measures.measure(m).axis.replace("{baseline}", points.baseline) for m in data["measure"]
        ],
        cell=[_cell(point, has_ranges) for point in data.itertuples()],
        at=[varied.value_text(x) for x in data["x"]],
        twin=data.groupby(["measure", "panel", "line", "x"]).cumcount(),
    )
    down, across = ("at", "label") if is_tall else ("label", "at")
    heads = list(cells["label"].unique() if is_tall else map(varied.value_text, order))
    rows: dict[Any, dict[str, str]] = {}
    for cell in cells.to_dict("records"):
        stub = {key: cell[key] for key in ("measure", "panel", down)}
        row = rows.setdefault((*stub.values(), cell["twin"]), stub)
        row[str(heads.index(cell[across]))] = cell["cell"]
    stubs = {
        "measure": "measure",
        "panel": ", ".join(map(varied.axis_name, points.question.panels or [])),
        down: name if is_tall else "",
    }
    columns = [Column(key, header) for key, header in stubs.items() if cells[key].nunique() > 1]
    columns = columns or [Column(down, stubs[down])]
    for place, head in enumerate(heads):
        header = f"{name} {head}" if place == 0 and is_number and not is_tall else head
        columns.append(Column(str(place), header, str))
    notes = "A count such as 2/3 says how many instances gave a value, if not all did."
    text = charts.caption(points, notes * bool(cells["cell"].str.contains("/").any()))
    return Table(
        points.question.name,
        charts.title(points),
        _for_a_table(text),
        pd.DataFrame(rows.values()),
        columns,
        csv=charts.numbers(points, points.data),
    )


def _for_a_table(caption: str) -> str:
    """Without what only a figure has."""
    parts = [part.partition("; bars")[0].removesuffix(".") for part in caption.split(". ")]
    return (
        ". ".join(p for p in parts if not p.startswith(("Bars", "Dotted", "An error below"))) + "."
    )


def _number(value: float, name: str) -> str:
    if measures.measure(name).statistic == "share":
        # Only all is 100%, and only none is 0%.
        return f"{min(max(round(100 * value), value > 0), 100 - (value < 1)):d}%"
    return error(value) if name.endswith("error") or name == "gap" else figures(value)


def _cell(point: Any, has_range: bool) -> str:
    count = f" {point.answered}/{point.jobs}" if 0 < point.answered < point.jobs else ""
    if math.isnan(point.value):
        return (point.failure or MISSING) + count
    text = ">" * point.at_least + _number(point.value, point.measure) + "?" * point.unverified
    if has_range and point.high > point.low:
        text += f" ({_number(point.low, point.measure)} to {_number(point.high, point.measure)})"
    return text + count


def speedup_findings(points: Points) -> list[str]:
    """For each panel, the speed-ups at the last x where the baseline solved every instance."""
    data = points.data[(points.data["measure"] == "speedup") & points.data["value"].notna()]
    data = data[~data["at_least"] & (data["answered"] == data["jobs"])]
    if not varied.is_number(data["x"]) or points.is_scattered:
        return []
    lasts = data[data["x"] == data.groupby("panel")["x"].transform("max")]
    if points.x == "variables":
        # Panels that stop at far smaller sizes show little but overhead.
        lasts = lasts[10 * lasts["x"] > lasts["x"].max()]
    found = []
    for panel, own in list(lasts.groupby("panel", sort=False))[:PANELS_TOLD]:
        x = varied.value_text(float(own["x"].iloc[0]))
        at = (
            f"{x} {points.x}"
            if points.x in ("variables", "cliques")
            else f"{varied.axis_name(points.x)} {x}"
        )
        own = own.sort_values("value", ascending=False)
        ratios = ", ".join(f"{figures(row.value)} for {row.label}" for row in own.itertuples())
        place = f"On {panel} at {at}" if panel else f"At {at}"
        count = counted(own["jobs"].max(), "instance")
        found.append(f"{place} ({count}), the speed-up over {points.baseline} is {ratios}.")
    return found
