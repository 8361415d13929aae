"""One look for every figure: journal widths, and a colour and a marker for each method."""

import functools
import io
import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

import matplotlib
import matplotlib.style
import numpy as np
from matplotlib import font_manager, ticker
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import TextPath
from matplotlib.transforms import Affine2D
from PIL import Image

from blockclique.analysis.display import printable

COLUMN, PAGE = 3.4, 7.0
"""Inches: one column, and the full width, of a two-column journal."""
DPI = 300
FONT = "DejaVu Sans"
LETTER = 0.058
"""Inches: about the width of a letter in a legend."""
GREY = "#595959"
# Okabe and Ito's colours. Markers and dashes repeat the distinction for greyscale.
METHOD_STYLES = {
    "dense": ("#D55E00", "s"),
    "sparse": ("#E69F00", "^"),
    "decomposed": ("#0072B2", "o"),
    "exact": ("#009E73", "D"),
    "branch-and-bound": ("#CC79A7", "v"),
}
OTHER_METHOD = ("#000000", "p")
FILLS = ("full", "none", "left", "bottom", "right", "top")
DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)), (0, (8, 2)), (0, (2, 2.5)))
SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
SETTINGS: dict[Any, Any] = {
    "font.family": FONT,
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titlepad": 3,
    "axes.titley": 1.0,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.grid": True,
    "grid.color": "#E4E4E4",
    "grid.linewidth": 0.5,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "lines.linewidth": 1.0,
    "lines.markersize": 4,
    "lines.markeredgewidth": 0.7,
    "hatch.linewidth": 0.5,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.handlelength": 2.6,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.2,
    "legend.labelspacing": 0.35,
    "pdf.fonttype": 42,
    # A dollar sign in a user's name is not mathematics.
    "text.parse_math": False,
}


def house_style() -> AbstractContextManager[None]:
    """Figures are drawn and saved inside this, whatever the user's matplotlibrc says."""
    return matplotlib.style.context(["default", SETTINGS])


def plain(text: object, longest: int = 60) -> str:
    """A user's text as the font can show it, shortened in the middle if it is long."""
    shown = "".join(c if ord(c) in _glyphs() else ascii(c)[1:-1] for c in printable(text))
    half = (longest - 1) // 2
    return shown if len(shown) <= longest else f"{shown[:half]}…{shown[-half:]}"


@functools.cache
def _glyphs() -> set[int]:
    return set(font_manager.get_font(font_manager.findfont(FONT)).get_charmap())


def look(method: str, variant: int = 0) -> dict[str, Any]:
    """The keywords of `plot` for a method. Its variants differ in fill and dashes."""
    colour, marker = METHOD_STYLES.get(method, OTHER_METHOD)
    cycle, place = divmod(variant, len(FILLS))
    return {
        "color": colour,
        "marker": marker,
        "markersize": (3.4 if marker in "sD" else 4.2) + 1.5 * cycle,
        "fillstyle": FILLS[place],
        "markerfacecoloralt": "white",
        "linestyle": DASHES[(place + cycle) % len(DASHES)],
    }


def look_of(jobs: Any) -> dict[str, Any]:
    """The look of jobs that share a setting."""
    return look(jobs["method"].iloc[0], int(jobs["variant"].iloc[0]))


def key(label: str, **keywords: Any) -> Line2D:
    """An entry of a legend."""
    return Line2D([], [], label=plain(label, 80), **keywords)


def letter_key(label: str, letter: str) -> Line2D:
    """An entry of a legend whose symbol is a letter."""
    path = TextPath((0, 0), letter, prop=FontProperties(family=[FONT]))
    middle = path.get_extents().get_points().mean(axis=0)
    marker = path.transformed(Affine2D().translate(*-middle))
    ink = matplotlib.rcParams["text.color"]
    return key(label, marker=marker, color=ink, linestyle="", markersize=4.5, markeredgewidth=0)


def width_for(keys: Sequence[Any]) -> float:
    """One column, unless the legend would then dwarf the plot."""
    columns = _legend_columns([len(entry.get_label()) for entry in keys], COLUMN)
    return COLUMN if len(keys) <= 5 * columns else PAGE


def setting_keys(jobs: Any, **changes: Any) -> list[Line2D]:
    return [
        key(job.label, **look(job.method, job.variant) | changes)
        for job in jobs.drop_duplicates("label").itertuples()
    ]


def panels(
    count: int,
    keys: Sequence[Any],
    *,
    width: float = COLUMN,
    height: float = 2.1,
    across: int = 1,
    left: float = 0.55,
    between: float | None = None,
    right: float = 0.1,
    above: float = 0.08,
    below: float = 0.4,
) -> tuple[Figure, list[Any]]:
    """A grid of axes under a legend, with margins round each, in inches.

    `between` replaces `left` after the first column, for panels that share their y axis.
    The layout is worked out here because matplotlib's engines take seconds on a large grid.
    """
    columns = _legend_columns([len(entry.get_label()) for entry in keys], width)
    legend = 0.135 * math.ceil(len(keys) / columns) + 0.12 * bool(keys)
    down, cell = math.ceil(count / across), above + height + below
    total = legend + down * cell
    figure = Figure(figsize=(width, total), dpi=DPI)
    gap = right + (left if between is None else between)
    pitch = (width - left - right + gap) / across
    axes = []
    for index in range(count):
        row, column = divmod(index, across)
        x, y = (left + column * pitch) / width, ((down - 1 - row) * cell + below) / total
        axes.append(figure.add_axes((x, y, (pitch - gap) / width, height / total)))
    if keys:
        figure.legend(handles=keys, loc="upper center", ncols=columns, borderaxespad=0.3)
    return figure, axes


def _legend_columns(lengths: list[int], width: float) -> int:
    for count in range(len(lengths), 1, -1):
        widths = [0.42 + LETTER * part.max() for part in np.array_split(lengths, count)]
        if sum(widths) <= width:
            return math.ceil(len(lengths) / math.ceil(len(lengths) / count))
    return 1


def log_axis(
    axes: Any, which: str, low: float, high: float, most_ticks: int = 7, floor: float = 0.0
) -> None:
    """A log scale over the range, with a few plain ticks. Mathtext would be far slower.

    A tick at `floor`, where all smaller values are drawn, says so.
    """
    if not (0 < low <= high < math.inf):
        low, high = 1.0, 10.0
    margin = max((high / low) ** 0.05, 1.15)
    low, high = low / margin, high * margin
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for leads in ((1,), (1, 3), (1, 2, 5), (1, 1.5, 2, 3, 5, 7), np.arange(1, 10, 0.5)):
        ticks = [lead * 10.0**p for p in powers for lead in leads if low <= lead * 10.0**p <= high]
        if len(ticks) >= (2 if len(leads) > 3 or high > 50 * low else 3):
            break
    if (step := math.ceil(len(ticks) / most_ticks)) > 1:
        ticks = ticks[-round(math.log10(ticks[0])) % step :: step]
    is_wide = len(leads) == 1 and not 1e-3 <= ticks[0] <= ticks[-1] <= 1e3
    labels = [_power(tick) if is_wide else f"{tick:,.7g}" for tick in ticks]
    if math.isclose(ticks[0], floor):
        labels[0] = f"≤{labels[0]}"
    axes.set(**{f"{which}scale": "log", f"{which}lim": (low, high)})
    fix_ticks(getattr(axes, f"{which}axis"), ticks, labels)


def fix_ticks(axis: Any, ticks: Sequence[float], labels: Sequence[str]) -> None:
    axis.set_major_locator(ticker.FixedLocator(ticks))
    axis.set_major_formatter(ticker.FixedFormatter(labels))
    axis.set_minor_locator(ticker.NullLocator())


def _power(value: float) -> str:
    exponent = round(math.log10(value))
    return "1" if exponent == 0 else "10" + str(exponent).translate(SUPERSCRIPTS)


def rendered(figure: Figure, format: str) -> bytes:
    """The same bytes each time. A PNG gets a palette, which makes it a third of the size."""
    stream = io.BytesIO()
    if format == "png":
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        palette = image.quantize(256, Image.Quantize.FASTOCTREE)
        # Averaging leaves the paper a shade off white.
        colours = np.array(palette.getpalette()).reshape(-1, 3)
        colours[colours.min(axis=1) >= 252] = 255
        palette.putpalette(colours.ravel().tolist())
        palette.save(stream, "png", dpi=(figure.dpi, figure.dpi))
    else:
        figure.savefig(
            stream, format=format, metadata={"CreationDate" if format == "pdf" else "Date": None}
        )
    return stream.getvalue()
