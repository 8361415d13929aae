"""Numbers and users' names as text for people. Cheap to import."""

import decimal
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.table import Table

MISSING = "-"


def printable(text: object) -> str:
    """The text with its control characters spelt out, so that a name cannot steer a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def number(value: float | None, digits: int = 10) -> str:
    """To so many significant digits; a dash if it is missing."""
    # Adding zero turns -0.0 into 0.0.
    return MISSING if value is None or math.isnan(value) else f"{value + 0.0:.{digits}g}"


def supported(value: float, residuals: Mapping[str, float], least_digits: int = 1) -> str:
    """A result's value, down to the last decimal place that is no finer than its checked error."""
    error = residuals.get("relative_error", 0.0) * max(1.0, abs(value))
    if not 0 < error < math.inf or value == 0:
        return number(value, least_digits) if error == math.inf else number(value)
    place = math.ceil(math.log10(error))
    digits = math.floor(math.log10(abs(value))) + 1 - place
    if digits < least_digits == 1:
        return number(round(value, -place))
    # Written out again, so that 1234.4 to three digits is 1230, not 1.23e+03.
    return number(float(number(value, min(max(digits, least_digits), 17))))


def outward(bound: float, is_upper: bool, digits: int = 10) -> str:
    """A bound, rounded so that it stays one."""
    rounding = decimal.ROUND_CEILING if is_upper else decimal.ROUND_FLOOR
    return number(float(decimal.Context(digits, rounding).create_decimal(bound)), digits)


def error(value: float | None) -> str:
    """To two significant digits, with an exponent."""
    if value is None or not math.isfinite(value) or value == 0:
        return number(value)
    return f"{value:.1e}"


def figures(value: float | None) -> str:
    """Three significant figures, with no exponent at the sizes that times and ratios have."""
    if value is None or not math.isfinite(value) or not 1e-5 <= abs(value) < 1e9:
        return number(value, 3)
    decimals = 2 - math.floor(math.log10(abs(float(f"{value:.3g}"))))
    return f"{value:,.{max(decimals, 0)}f}"


def counted(count: int, noun: str, plural: str = "") -> str:
    """The count with its noun, such as `1 clique` or `2,000 cliques`."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(names: Sequence[str], total: int | None = None, most: int = 3) -> str:
    """The first few names, and an ellipsis if there are more."""
    total = len(names) if total is None else total
    return ", ".join([*names[:most], *["..."] * (total > most)])


def terminal_table(
    header: Sequence[str], rows: Iterable[Sequence[object]], numeric: Iterable[str] = ()
) -> "Table":
    """A rich table of plain text. The columns named in `numeric` are set to the right."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    right = set(numeric)
    for name in header:
        # Folding, since an ellipsis would cut a number short.
        table.add_column(
            Text(printable(name)), justify="right" if name in right else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*(cell if isinstance(cell, Text) else Text(printable(cell)) for cell in row))
    return table


def terminal_fields(fields: Iterable[tuple[str, str]]) -> "Table":
    """Labels on the left, and text that wraps on the right."""
    from rich.table import Table
    from rich.text import Text

    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True)
    table.add_column(overflow="fold")
    for label, text in fields:
        table.add_row(Text(label), Text(printable(text)))
    return table
