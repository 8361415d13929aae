"""Which triangles of a matrix each quadratic section of an MPS file lists."""

from collections.abc import Sequence

import numpy as np

from blockclique.formats.builder import Builder
from blockclique.formats.text import quoted

# For each section: what x_i^2 and x_i x_j get of an entry, and whether it lists one triangle.
QUADRATIC = {
    "QUADOBJ": (0.5, 1.0, True),
    "QSECTION": (0.5, 1.0, True),
    "QMATRIX": (0.5, 0.5, False),
    "QCMATRIX": (1.0, 1.0, False),
}


def check_triangles(model: Builder, sections: dict[int, str], lines: Sequence[int]) -> None:
    """Readers disagree by a factor of two on a section that lists the wrong triangles.

    Args:
        model: The entries that were read.
        sections: The section that gave each row's quadratic entries.
        lines: The line of each quadratic entry.
    """
    entries = np.frombuffer(model.quadratic).reshape(-1, 4)
    places = np.flatnonzero((entries[:, 1] != entries[:, 2]) & (entries[:, 3] != 0))
    row, i, j = entries[places, :3].T.astype(np.int64)
    monomial = np.minimum(i, j) * len(model.columns) + np.maximum(i, j)
    order = np.lexsort((monomial, row))
    first = np.flatnonzero(np.diff(row[order], prepend=-2) | np.diff(monomial[order], prepend=-1))
    above = (i < j)[order]
    is_mirrored = np.logical_or.reduceat(above, first) & np.logical_or.reduceat(~above, first)
    halves = [r for r, section in sections.items() if QUADRATIC[section][2]]
    wrong = order[first[is_mirrored == np.isin(row[order[first]], halves)]]
    if len(wrong):
        k, names = wrong.min(), list(model.columns)
        section = sections[row[k]]
        rule = "one triangle, but also has" if row[k] in halves else "both triangles, but lacks"
        raise model.source.error(
            f"{section} must list {rule} the mirror image of the entry for "
            f"{quoted(names[i[k]])} and {quoted(names[j[k]])}",
            lines[places[k]],
        )
