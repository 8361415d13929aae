"""What a family decides: the tree, and each clique's kind and size."""

from dataclasses import dataclass
from enum import IntEnum

from blockclique.arrays import Ints


class Kind(IntEnum):
    """The constructions of a clique. The numbers enter the order of an instance's data."""

    LINEAR = 0
    COMPLEMENTARITY = 1
    CONVEX = 2
    LP = 3
    SIGN = 4
    BINARY = 5
    DECLARED_BINARY = 6
    OVERLAP = 7
    ODD_CYCLE = 8
    HORN = 9
    NONCONVEX_INEQUALITY = 10
    CONVEXITY_LOST = 11
    QP = 12
    BOX_QP = 13
    MAX_CUT = 14
    STANDARD_QP = 15


@dataclass
class Plan:
    """What a family decides, by clique."""

    parent: Ints
    kind: Ints
    size: Ints
    """The number of members: the variables that the clique owns."""
    port: Ints | None = None
    """Where not -1, the one member that may carry children. Its planted value is 1."""
    anchor: Ints | None = None
    """Given only with a user's graph."""
