"""The difficulty dials, and the small cliques that three of them add."""

from collections.abc import Mapping
from dataclasses import dataclass

from blockclique.generators.draft import Draft


@dataclass(frozen=True)
class Dial:
    """A way to make an instance harder. Level 0 is off, and a higher level is harder."""

    description: str
    levels: range
    changes_answer: bool = False
    """Whether it makes the instance infeasible or unbounded."""


def _dial(top: int, description: str, changes_answer: bool = False) -> Dial:
    return Dial(description, range(1, top + 1), changes_answer)


UNPLANTED_DIALS = {
    "variable-scale": _dial(6, "each variable is scaled by up to 8^level either way"),
    "row-scale": _dial(6, "each row is scaled by up to 16^level either way"),
    "large-objective": _dial(6, "the objective is multiplied by 64^level"),
    "small-objective": _dial(6, "the objective is divided by 16^level"),
    "permutation": _dial(2, "the variables are shuffled, and at level 2 the rows too"),
}
DIALS = UNPLANTED_DIALS | {
    "redundant-rows": _dial(4, "each clique gets `level` multiples of its equality"),
    "dependent-rows": _dial(5, "each clique gets an equality within 64^-level of its own"),
    "no-interior": _dial(4, "a share 2^level / 16 of the cliques has no strictly feasible point"),
    "weak-complementarity": _dial(4, "multipliers shrink by 64^level, and vanish at level 4"),
    "many-optima": _dial(4, "a share 2^level / 16 of the cliques has a face of optima"),
    "near-ties": _dial(5, "distant points come within about 32^-level of the optimum"),
    "steep": _dial(5, "the optimal point grows with depth, by up to 8^level in all"),
    "deep": _dial(4, "the first level / 4 of the cliques form a path"),
    "dead-branches": _dial(4, "the last level / 8 of the cliques are feasible only at anchor 0"),
    "cancellation": _dial(5, "each clique gets terms of about 16^level that cancel at the optimum"),
    "infeasible": _dial(5, "the top clique misses feasibility by 8^(1 - level)", True),
    "weakly-infeasible": _dial(4, "infeasible at distance 0, with a proof of `level` steps", True),
    "unbounded": _dial(5, "a ray has the negative curvature 8^(1 - level)", True),
    "rayless": _dial(5, "unbounded at slope 8^(1 - level), with no ray in the relaxation", True),
}
"""The difficulty dials by name, each with a `description` and its `levels`."""
NONCONVEX_DIALS = ("dead-branches", "weakly-infeasible", "unbounded", "rayless")
"""These add a quadratic row or a term that curves down."""


def add_ending(draft: Draft, dials: Mapping[str, int], anchor: int, value: float) -> None:
    """Add the clique that a dial asks for. `anchor` is a vertex with this positive value."""
    if level := dials.get("weakly-infeasible", 0):
        _weakly_infeasible(draft, level)
    elif level := dials.get("unbounded", 0) or dials.get("rayless", 0):
        # u - v = anchor, at the cost (u - v)^2 minus a small product.
        u, v = draft.ray = draft.add_vertices([value, 0.0])
        draft.add("linear", draft.add("row", -1, True, 0.0), [anchor, u, v], [-1.0, 1.0, -1.0])
        draft.add("objective", [u, u, v], [u, v, v], [1.0, -2.0, 1.0])
        draft.add("objective", u, v if "unbounded" in dials else anchor, -(2.0 ** (3 - 3 * level)))


def _weakly_infeasible(draft: Draft, steps: int) -> None:
    """`w x[0] = 0`, `x[k]^2 <= w x[k - 1]` and `w x[steps] >= 1`.

    Each x[k] must be 0 in turn, yet a large w brings the violation as near to 0 as one likes.
    """
    w, *x = draft.add_vertices([0.0] * (steps + 2))
    draft.add("pair", w, x[0], 0.0)
    rows = draft.add("row", [-1] * (steps + 1), False, 0.0)
    squared = [*x[1:], 0]
    draft.add("quadratic", rows, squared, squared, 1.0)
    draft.add("quadratic", rows, w, x, -1.0)
    draft.add("vanishing", rows[:-1], x[1:])
    draft.add("refuting_row", rows[-1], -1.0)
    draft.add("refuting_monomial", w, x[-1], -1.0)
