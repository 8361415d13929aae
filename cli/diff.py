"""`blockclique diff`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from blockclique.analysis.display import counted, figures, printable, terminal_table
from blockclique.cli.options import AsJson
from blockclique.cli.output import print_json, show

if TYPE_CHECKING:
    from blockclique.analysis.report.changes import Changes

CHANGES_SHOWN = 15


def diff(
    old: Annotated[Path, typer.Argument(metavar="OLD", help="The earlier run's folder.")],
    new: Annotated[Path, typer.Argument(metavar="NEW", help="The later run's folder.")],
    as_json: AsJson = False,
) -> None:
    """Show what changed between two campaigns or stress runs, such as after a solver's upgrade.

    Exits with 1 if an answer got worse. A slower time alone does not.
    """
    from blockclique.analysis.report.changes import changes

    found = changes(old, new)
    if as_json:
        lists = ("worse", "better", "times")
        print_json(vars(found) | {k: [own._asdict() for own in getattr(found, k)] for k in lists})
    else:
        _show(found)
    raise typer.Exit(1 if found.worse else 0)


def _show(found: "Changes") -> None:
    for word, own in (("worse", found.worse), ("better", found.better)):
        if own:
            show(terminal_table([f"got {word}", "setting", "old", "new"], own[:CHANGES_SHOWN]))
            more = len(own) - CHANGES_SHOWN
            print(f"and {more:,} more; --json lists all\n" if more > 0 else "")
    if found.times:
        numeric = ["solved in both", "geometric mean", "least", "most"]
        rows = [[own.setting, f"{own.instances:,}", *map(figures, own[2:])] for own in found.times]
        show(terminal_table(["new time over old", *numeric], rows, numeric))
        print()
    for note in found.notes:
        print(printable(note))
    sides = ((found.only_old, "old"), (found.only_new, "new"))
    alone = "".join(f" Only in the {side} folder: {count:,}." for count, side in sides if count)
    tally = f"{len(found.worse):,} worse, {len(found.better):,} better"
    print(f"{counted(found.compared, 'answer')} compared: {tally}.{alone}")
