"""A stress run: the level of each dial at which each solver first fails."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.patches import Patch, Rectangle

from blockclique.analysis.display import error, number
from blockclique.analysis.judging import EXCUSED, OUTCOMES, WRONG
from blockclique.analysis.report import style
from blockclique.analysis.report.exhibits import Chart, Column, Exhibit, Table, sentences, whole
from blockclique.analysis.stress.rows import by_relative_error, first_failures

# Darker is worse, so the order survives in greyscale.
SHADES = {
    "wrong answer": ("#A63603", "white"),
    "crash or hang": ("#F0A030", "black"),
    "excused claim": ("#C9BCE0", "black"),
    "honest failure": ("#DCEEFA", "black"),
    "no failure": ("#FFFFFF", "black"),
}
SOLVERS_A_FIGURE = 6


class Cell(NamedTuple):
    """One solver on one dial."""

    lines: list[str]
    shade: str


def cells(trials: Any) -> dict[tuple[str, str], Cell]:
    """By solver and dial: the first failure, and the first of the worst kind if that came later."""
    kinds = {"wrong": "wrong answer", "fault": "crash or hang", "excused": "excused claim"}
    result = {}
    for cell in first_failures(trials).to_dict("records"):
        if pd.isna(cell["level"]):
            partly = f" to {cell['reached']} of {cell['top_level']}"
            word = "ok" + partly * int(cell["reached"] < cell["top_level"])
            lines, shade = [word if cell["outcome"] == "correct" else cell["outcome"]], "no failure"
        else:
            lines, shade = [_line(cell, "")], "honest failure"
        if worst := next((kind for kind in kinds if cell[f"{kind}_outcome"]), None):
            lines, shade = list(dict.fromkeys([*lines, _line(cell, f"{worst}_")])), kinds[worst]
        result[cell["solver"], cell["dial"]] = Cell(lines, shade)
    return result


def _line(cell: dict[str, Any], kind: str) -> str:
    level = f"{cell[f'{kind}level']}: " if cell["top_level"] else ""
    return level + cell[f"{kind}outcome"]


def dial_labels(trials: Any) -> dict[str, str]:
    """Each dial with its range of levels."""
    tops = trials.groupby("dial", sort=False)["top_level"].max()
    return {dial: f"{dial} (1-{top})" if top > 1 else dial for dial, top in tops.items()}


def exhibits(trials: Any) -> Iterator[Exhibit]:
    """The heat map, the outcomes by solver, and the first wrong answers."""
    if trials.empty:
        return
    trials = by_relative_error(trials)
    solvers, data = list(trials["solver"].unique()), first_failures(trials)
    tolerances = ", ".join(f"{value:g}" for value in trials["tolerance"].dropna().unique())
    tolerance = f"The relative error allowed is {tolerances}." if tolerances else ""
    caption = (
        "The lowest level of each dial at which a solver fails, and how; levels are in brackets. A "
        "second line gives the first failure of the worst kind, where that came later, and the "
        "shade is that kind's. An excused claim is false, but holds within the solver's own "
        "tolerance or is about an instance that is ill-posed by design. A dash is outside the "
        "solver's scope, or was not tried within the budget."
    )
    for first in range(0, len(solvers), SOLVERS_A_FIGURE):
        chosen = solvers[first : first + SOLVERS_A_FIGURE]
        yield Chart(
            "stress" + (f".{first // SOLVERS_A_FIGURE + 1}" if first else ""),
            "Where each solver first fails",
            sentences(caption, tolerance),
            data[data["solver"].isin(chosen)],
            _draw(cells(trials), chosen, dial_labels(trials)),
        )
    counts = pd.crosstab(trials["solver"], trials["outcome"])
    counts = counts.reindex(index=solvers, columns=[o for o in OUTCOMES[::-1] if o in counts])
    yield Table(
        "stress-outcomes",
        "Outcomes of the stress test",
        sentences(
            "Trials by outcome. An honest failure is never a wrong answer, and "
            f"{' and '.join(map(repr, EXCUSED))} are not counted as errors.",
            tolerance,
        ),
        counts.rename_axis(index="solver", columns=None).reset_index(),
        [Column("solver", "solver"), *(Column(name, name, whole) for name in counts.columns)],
    )
    wrong = trials[trials["outcome"].isin(WRONG)].sort_values("level", kind="stable")
    wrong = wrong.drop_duplicates(["solver", "dial"]).sort_values(["solver", "dial"])
    if len(wrong):
        columns = [
            *(Column(name, name) for name in ("solver", "dial")),
            Column("level", "level", whole),
            Column("outcome", "outcome"),
            Column("claim", "said"),
            *(Column(name, name, lambda value: number(value, 7)) for name in ("value", "expected")),
            Column("relative_error", "relative error", error),
            Column("confirmed", "proved", lambda confirmed: "yes" if confirmed else "no"),
        ]
        yield Table(
            "stress-wrong",
            "Wrong answers",
            "Each solver's first wrong answer on each dial. Proved: the instance's certificate was "
            "checked in exact arithmetic. The CSV adds the bound, the violation and the case.",
            wrong[[*(column.name for column in columns), "bound", "violation", "case"]],
            columns,
        )


def _draw(grid: dict[tuple[str, str], Cell], solvers: list[str], dials: dict[str, str]) -> Any:
    labels = [style.plain(label, 34) for label in dials.values()]
    edge: dict[str, Any] = {"edgecolor": "#B0B0B0", "linewidth": 0.4}
    figure, (ax,) = style.panels(
        1,
        [Patch(label=name, facecolor=fill, **edge) for name, (fill, _) in SHADES.items()],
        width=style.COLUMN if len(solvers) == 1 else style.PAGE,
        height=0.27 * len(dials),
        left=0.15 + style.LETTER * max(map(len, labels)),
        right=0.05,
        above=0.3,
        below=0.05,
    )
    for x, solver in enumerate(solvers):
        for y, dial in enumerate(dials):
            lines, shade = grid.get((solver, dial), Cell(["-"], "no failure"))
            fill, ink = SHADES[shade]
            ax.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, facecolor=fill, clip_on=False, **edge))
            ax.text(x, y, "\n".join(lines), color=ink, ha="center", va="center", fontsize=6.5)
    names = [style.plain(solver, 88 // max(len(solvers), 3)) for solver in solvers]
    if len(solvers) > 4:
        names = [name.replace(" (", "\n(", 1) for name in map(style.plain, solvers)]
        names = ["\n".join(style.plain(line, 15) for line in name.split("\n")) for name in names]
    style.fix_ticks(ax.xaxis, range(len(solvers)), names)
    style.fix_ticks(ax.yaxis, range(len(dials)), labels)
    ax.set(xlim=(-0.5, len(solvers) - 0.5), ylim=(len(dials) - 0.5, -0.5), frame_on=False)
    ax.tick_params(length=0, labeltop=True, labelbottom=False)
    ax.grid(False)
    return figure
