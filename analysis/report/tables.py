"""The answer to a question as a table, and as sentences."""

import math
from typing import Any

import pandas as pd

from blockclique.analysis.display import MISSING, counted, error, figures
from blockclique.analysis.report import charts, drawing, measures, varied
from blockclique.analysis.report.exhibits import Column, Table
from blockclique.analysis.report.points import Points

MOST_COLUMNS = 9
COLUMNS_WITH_RANGES = 3
PANELS_TOLD = 3
COUNTED = ("variables", "cliques", "threads")
SIGNS = {
    "(": "In brackets is the range, or for a share its 95% Wilson interval.",
    ">": "A speed-up with > is a lower bound, since the baseline timed out.",
    "/": "A count such as 2/3 says how many instances gave a value, if not all did.",
}
"""What a caption says if a cell has the sign."""


def table(points: Points) -> Table:
    """A row for each line and a column for each x, or the other way round if x has many values.

    With a single x, each measure gets a column.
    """
    data, x = points.data, points.x
    if x == "variables" and not points.is_scattered:
        # The number of variables differs from family to family, and would scatter the columns.
        x, data = varied.growing_size(points.jobs), data.assign(x=data["size"])
    is_number = varied.is_number(data["x"])
    places = sorted(data["x"].unique()) if is_number else list(data["x"].unique())
    cells = data.assign(
        measure=[drawing.axis_label(points, name) for name in data["measure"]],
        at=data["x"].map(varied.value_text),
        twin=data.groupby(["measure", "panel", "line", "x"]).cumcount(),
    )
    if len(places) > MOST_COLUMNS or cells["twin"].any():
        across, heads = "label", list(cells["label"].unique())
    elif len(places) == 1 and points.question.y[1:]:
        across, heads = "measure", list(cells["measure"].unique())
    else:
        across, heads = "at", [varied.value_text(place) for place in places]
    stubs = {
        "measure": "measure",
        "panel": ", ".join(map(varied.axis_name, points.question.panels or [])),
        "label": ", ".join(map(varied.axis_name, points.question.by or [])) or "setting",
        "at": varied.axis_name(x),
    }
    del stubs[across]
    has_ranges = len(heads) <= COLUMNS_WITH_RANGES
    texts = [_cell(point, has_ranges) for point in data.itertuples()]
    rows: dict[Any, dict[str, str]] = {}
    for cell, text in zip(cells.to_dict("records"), texts, strict=True):
        stub = {key: cell[key] for key in stubs}
        rows.setdefault((*stub.values(), cell["twin"]), stub)[str(heads.index(cell[across]))] = text
    # What is the same in every row is not worth a column, but a row needs a name.
    shown = [key for key in stubs if cells[key].nunique() > 1]
    shown = shown or ["at" if across == "label" else "label"]
    if across == "at" and is_number:
        heads[0] = f"{heads[0]} {x}" if x in COUNTED else f"{varied.axis_name(x)} {heads[0]}"
    columns = [Column(key, stubs[key]) for key in shown]
    columns += [Column(str(place), head, str) for place, head in enumerate(heads)]
    notes = [note for sign, note in SIGNS.items() if any(sign in text for text in texts)]
    return Table(
        points.question.name,
        charts.title(points),
        charts.caption(points, *notes),
        pd.DataFrame(rows.values()),
        columns,
        csv=charts.numbers(points, points.data),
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
        at = f"{x} {points.x}" if points.x in COUNTED else f"{varied.axis_name(points.x)} {x}"
        own = own.sort_values("value", ascending=False)
        ratios = ", ".join(f"{figures(row.value)} for {row.label}" for row in own.itertuples())
        place = f"On {panel} at {at}" if panel else f"At {at}"
        count = counted(own["jobs"].max(), "instance")
        found.append(f"{place} ({count}), the speed-up over {points.baseline} is {ratios}.")
    return found
