"""An instance under construction: tables of entries over vertices, where vertex 0 is the constant.

Most tables are terms of the certificate (see `blockclique.proof`). The objective is the sum of the
tables `objective`, `monomial`, `pair` and `binary`, and of the quadratic rows times their weights.
Whoever adds any other term also adds its expansion to `objective`. The exception is what stands for
a subtree's value in version 2 (see `pulls.py`); `holding_row` has such weights of quadratic rows.
"""

from collections import defaultdict
from typing import Any

import numpy as np

from blockclique.arrays import Ints

COLUMNS = {
    "objective": ("i", "j", "value"),
    "row": ("clique", "equality", "weight"),
    "linear": ("row", "i", "value"),
    "quadratic": ("row", "i", "j", "value"),
    "pair": ("i", "j", "weight"),
    "binary": ("i", "weight"),
    "multiplier": ("row", "i", "value"),
    "square": ("weight",),
    "root": ("square", "i", "value"),
    "monomial": ("i", "j", "value"),
    "cycle": ("horn", "weight"),
    "node": ("cycle", "i", "value"),
    "split": ("row", "weight"),
    "factor": ("form", "i", "value"),
    "product": ("left", "right", "weight"),
    "vanishing": ("row", "i"),
    "holding_row": ("row", "weight"),
    "refuting_row": ("row", "weight"),
    "refuting_monomial": ("i", "j", "value"),
}
_TYPES = {"value": np.float64, "weight": np.float64, "equality": bool, "horn": bool}

Table = dict[str, Any]


class Draft:
    """The tables of `COLUMNS`, in parts, over a number of vertices that may still grow."""

    def __init__(self, vertices: int) -> None:
        self.vertices = vertices
        self.gap = 0.0
        """The optimum minus the value of the relaxation."""
        self.optimum: float | None = None
        """With None, the objective's constant is left out, and the optimum is minus that."""
        self.ray: list[int] = []
        """Vertices that can rise together without end, while the objective falls."""
        self.extra_point: list[float] = []
        """The point on the vertices that were added."""
        self._parts: dict[str, list[Table]] = defaultdict(list)
        self._lengths: dict[str, int] = defaultdict(int)

    def add(self, table: str, *columns: Any, where: Any = True) -> Ints:
        """Append entries, broadcast against each other, and return their numbers.

        Entries whose `value` is zero, or that `where` leaves out, are skipped and numbered -1.
        """
        *arrays, kept = np.broadcast_arrays(*map(np.atleast_1d, (*columns, where)))
        named = dict(zip(COLUMNS[table], arrays, strict=True))
        if "value" in named:
            kept = kept & (named["value"] != 0)
        at = np.flatnonzero(kept)
        self._parts[table].append(
            {
                name: array.astype(_TYPES.get(name, np.int32), order="C").ravel().take(at)
                for name, array in named.items()
            }
        )
        numbers = np.full(kept.shape, -1, dtype=np.int32)
        numbers.ravel()[at] = np.arange(self._lengths[table], self._lengths[table] + len(at))
        self._lengths[table] += len(at)
        return numbers

    def add_vertices(self, point: list[float]) -> list[int]:
        """Append vertices with these values at the point, and return their numbers."""
        self.extra_point += point
        self.vertices += len(point)
        return list(range(self.vertices - len(point), self.vertices))

    def take_tables(self) -> dict[str, Table]:
        """Every table, joined. The parts are released one by one, to keep the peak low."""
        tables = {}
        for table, names in COLUMNS.items():
            parts = self._parts.pop(table, [])
            tables[table] = {
                name: np.concatenate(
                    [np.zeros(0, _TYPES.get(name, np.int32))] + [part.pop(name) for part in parts]
                )
                for name in names
            }
        return tables
