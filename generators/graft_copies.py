"""Where the copies of a block stand in a graft, and what its proof's numbers become there."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from blockclique.arrays import Floats, Ints, segment_ids
from blockclique.form import Form
from blockclique.instance import Instance
from blockclique.proof.model import ExactModel
from blockclique.standard import StandardForm


class Block(NamedTuple):
    """A problem in the paper's form, as a minimisation. The last name is the port's."""

    form: Form
    free: Ints
    optimum: float | None
    dnn: float | None
    point: Floats | None
    names: list[str]
    instance: Instance
    standard: StandardForm
    vertex: Ints
    """The form's vertex for the constant and for each of the user's variables, or -1."""


class Copies(NamedTuple):
    """The copies of one block. Each array has a row for each copy."""

    block: Block
    numbers: Ints
    vertex: Ints
    """The graft's vertex for each of the block's. The first is the anchor."""
    rows: Ints
    """The graft's row for each of the block's linear rows, and then for its quadratic ones."""
    pairs: Ints
    holder: tuple[int, float] | None
    """The block's row to which a multiple of the port's row was added, and that multiple."""


class Tree(NamedTuple):
    """By copy. A parent comes before its children."""

    parent: Ints
    """-1 at the top, and for a copy that was left out."""
    anchor: Ints
    port: Ints
    port_value: Floats
    ratio: Floats
    """The port over the anchor, or 0 for a copy with no port."""
    port_row: Ints
    """The row that fixes the port, or -1."""


class Sides(NamedTuple):
    """What has become of the sides of a user's problem in the form of its block."""

    row: Ints
    """By side, the row that states it, or -1."""
    slack: Ints
    """By side, that row's slack, or -1."""
    paired: tuple[Ints, Ints, Floats]
    """Side, vertices and value of each term that the form leaves out, as it has it for a pair."""


def match_sides(block: Block) -> Sides:
    """Recognise each row by its terms of the highest degree, which a shift leaves as they are."""
    form, T = block.form, block.standard.substitution
    problem, rows, quadratics = block.instance.problem, form.rows, form.quadratics
    origin = np.zeros(problem.variables) if T is None else T[1:, [0]].toarray().ravel()
    model = ExactModel(problem, origin)
    linear = len(rows.start) - 1
    first_slack = form.order - len(block.standard.slack_source)
    row_of, is_slack = segment_ids(rows.start), rows.vertex >= first_slack
    slack = np.full(linear + len(quadratics.equality) + 1, -1)
    slack[row_of[is_slack]] = rows.vertex[is_slack]
    stated = _by_owner(row_of[~is_slack], 0 * row_of[~is_slack], *(a[~is_slack] for a in rows[1:]))
    stated |= _by_owner(linear + segment_ids(quadratics.start), *quadratics[1:4])
    is_equality = np.append(slack[:linear] < 0, quadratics.equality)
    candidates = defaultdict(list)
    for row, terms in stated.items():
        candidates[bool(is_equality[row]), _leading(terms)].append(row)

    owner, i, j, value = model.inequalities
    i, j, row_by_side = block.vertex[i], block.vertex[j], np.full(len(model.sides), -1)
    ends, entry = np.column_stack([i, j]), -value.rounded()
    is_pair = np.isin(ends @ [form.order, 1], form.pairs @ [form.order, 1])
    for side, terms in _by_owner(*(part[~is_pair] for part in (owner, i, j, entry))).items():
        equal = side < 2 * problem.rows and model.sides[side] == model.sides[side ^ 1]
        if found := candidates.get((bool(equal), _leading(terms))):
            row_by_side[side] = min(found, key=lambda row: _distance(terms, stated[row]))
    return Sides(row_by_side, slack[row_by_side], (owner[is_pair], ends[is_pair], entry[is_pair]))


Terms = dict[tuple[int, int], float]


def _by_owner(*columns: Any) -> dict[int, Terms]:
    polynomials: dict[int, Terms] = defaultdict(dict)
    for owner, i, j, value in zip(*(column.tolist() for column in columns), strict=True):
        polynomials[owner][min(i, j), max(i, j)] = value
    return polynomials


def _leading(terms: Terms) -> frozenset[Any]:
    products = frozenset(item for item in terms.items() if item[0][0])
    return products or frozenset(item for item in terms.items() if item[0][1])


def _distance(first: Terms, second: Terms) -> float:
    return sum(abs(first.get(key, 0.0) - second.get(key, 0.0)) for key in first.keys() | second)
