"""Copies of a user's problems on a tree, each homogenised on its anchor.

A copy with children gets one more variable, its port, which a linear row fixes at a power of two
times its anchor. So each anchor has one positive value on the whole feasible set, and a copy with
anchor t is its block with all variables times t and the objective times t^2. That holds for the
relaxation too. Anchoring on a block's own variable would prove nothing: at anchor 0 a block can
be unbounded, and a last-digit error in a given optimum would grow with each level.
"""

import math
import os
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from blockclique.arrays import Floats, Ints, offsets, segment_ids
from blockclique.errors import InputError
from blockclique.form import Form
from blockclique.formats import read_instance
from blockclique.generators.assemble import homogeneous_problem
from blockclique.generators.draft import Draft
from blockclique.generators.draws import Draws
from blockclique.generators.graft_bound import graft_bound
from blockclique.generators.graft_copies import Block, Copies, Tree
from blockclique.generators.graft_point import graft_point
from blockclique.generators.shapes import shape_parents
from blockclique.instance import Instance
from blockclique.problem import Problem
from blockclique.proof import check_certificate
from blockclique.standard import StandardForm, standardise

TOLERANCE = 1e-6
CURVATURE_ORDER = 1000


def graft(
    parameters: dict[str, Any], max_entries: int, blocks: Any = None, optima: Any = None
) -> Instance:
    """Copy c is of block `c % len(blocks)`. The result maximises only if every block does.

    Args:
        parameters: Those of `generate`, checked.
        max_entries: The most nonzeros that the result may have.
        blocks: Instances, Problems or file names.
        optima: Their optimal values, where they do not come with the blocks.

    Returns:
        The graft, with a certificate for as much as the blocks' own carry over.
    """
    instances = _instances(blocks, optima)
    prepared = [_prepare(instance) for instance in instances]
    count, seed = parameters["cliques"], parameters["seed"]
    if count * max(map(_entries, prepared)) > max_entries:
        raise InputError(f"{count:,} copies are past the limit of {max_entries:,} entries")
    parent = shape_parents(parameters["shape"], count, seed)
    port_value = np.ldexp(1.0, Draws(seed, np.arange(count)).below("port", 3) - 1)
    kept = np.zeros(count, dtype=bool)
    kept[parameters.get("keep", slice(None))] = True
    hangs = kept & kept[parent] & (parent >= 0)
    has_port = np.bincount(parent[hangs], minlength=count) > 0
    which = np.arange(count) % len(prepared)
    sizes = np.array([block.form.order - 1 for block in prepared])[which] * kept
    start = offsets(sizes + has_port) + 1
    port = start[1:] - 1
    anchor, scale = np.where(hangs, port[parent], 0), np.where(hangs, port_value[parent], 1.0)

    draft = Draft(int(start[-1]))
    x, lower = np.zeros(start[-1]), np.zeros(start[-1])
    x[port[has_port]] = port_value[has_port]
    totals: dict[str, list[float | None]] = defaultdict(list)
    ratio, port_row = port_value / scale * has_port, np.full(count, -1)
    tree = Tree(np.where(hangs, parent, -1), anchor, port, port_value, ratio, port_row)
    placed = []
    for index, block in enumerate(prepared):
        copies = np.flatnonzero(kept & (which == index))
        if not len(copies):
            continue
        vertex = start[copies, None] + np.arange(-1, block.form.order - 1)
        vertex[:, 0] = anchor[copies]
        port_row[copies], *where = _add_copies(
            draft, block.form, vertex, port[copies], ratio[copies]
        )
        placed.append(Copies(block, copies, vertex, *where))
        lower[vertex[:, block.free]] = -np.inf
        weight = float(np.sum(scale[copies] ** 2))
        for key, value in (("optimum", block.optimum), ("dnn", block.dnn)):
            totals[key].append(None if value is None else weight * value)
        x[vertex[:, 1:]] = np.nan if block.point is None else scale[copies, None] * block.point[1:]

    names = [
        f"b{copy}_{name}"
        for copy in np.flatnonzero(kept).tolist()
        for name in prepared[which[copy]].names[: sizes[copy] + has_port[copy]]
    ]
    sign = -1.0 if all(instance.problem.maximize for instance in instances) else 1.0
    optimum, dnn = (_total(totals[key], sign) for key in ("optimum", "dnn"))
    recorded = {
        "blocks": [
            _record(item, instance)
            for item, instance in zip(_listed(blocks), instances, strict=True)
        ],
        "optima": [_json_value(instance.optimum) for instance in instances],
    }
    has_point = optimum is not None and math.isfinite(optimum) and not np.isnan(x).any()
    problem = _problem(draft, lower[1:], names, sign)
    point = x[1:] if has_point else None
    return _proved(
        Instance(problem, optimum, point, dnn, None, parameters | recorded), tree, placed
    )


def _proved(plain: Instance, tree: Tree, placed: list[Copies]) -> Instance:
    """The graft with as much of its blocks' proofs as the exact checker accepts.

    The graft holds the blocks in the paper's form. Where a shift of the variables rounds a row,
    a block's exact point need not be feasible in it.
    """
    problem, sides = plain.problem, [_proved_sides(each.block.instance) for each in placed]
    lows, highs = [side[0] for side in sides], [side[1] for side in sides]
    sign = -1.0 if problem.maximize else 1.0
    squares = sign * np.append(problem.constant, problem.Q.diagonal())
    arrays = {"version": np.array([2]), "origin": np.zeros(problem.variables)}
    if plain.dnn is not None:
        arrays["dnn"] = np.array([plain.dnn])

    def stating(low: float, high: float, tables: dict[str, Any]) -> Instance:
        bracket = (0.0 - high, 0.0 - low) if problem.maximize else (low, high)
        return replace(plain, certificate=arrays | tables, bracket=bracket)

    low, high = -np.inf, np.inf
    below: dict[str, Any] = {}
    above: dict[str, Any] = {}
    if np.inf in lows or min(lows, default=-np.inf) > -np.inf:
        low, below = graft_bound(problem, tree, placed, lows, squares)
    if max(highs, default=np.inf) < np.inf and plain.x is None:
        high, above = graft_point(tree, placed, squares)
    if not (below or above):
        return plain
    claims = [replace(plain, certificate=arrays | below | above)]
    if plain.optimum is None:
        claims = [stating(low, high, below | above)]
        claims += [stating(low, np.inf, below), stating(-np.inf, high, above)] * bool(
            below and above
        )
    return next((claim for claim in claims if check_certificate(claim)), plain)


def _proved_sides(block: Instance) -> tuple[float, float]:
    """What a block's certificate proves of its optimum, as a minimisation."""
    if not check_certificate(block):
        return -np.inf, np.inf
    low, high = block.bracket or (-np.inf, np.inf)
    if block.optimum is not None:
        low = high = block.optimum
    return (-high, -low) if block.problem.maximize else (low, high)


def _listed(items: Any) -> list[Any]:
    return (
        list(items)
        if isinstance(items, Sequence | np.ndarray) and not isinstance(items, str)
        else [items]
    )


def _record(item: Any, instance: Instance) -> Any:
    """What `generate` needs to make the block again, or failing that its fingerprint."""
    if isinstance(item, str | os.PathLike):
        return os.fspath(item)
    return {"fingerprint": instance.problem.fingerprint(), "parameters": instance.parameters}


def _json_value(value: float | None) -> float | str | None:
    return value if value is None or math.isfinite(value) else str(value)


def _instances(blocks: Any, optima: Any) -> list[Instance]:
    items = [] if blocks is None else _listed(blocks)
    if not items:
        raise InputError("graft needs blocks: one or more Instances, Problems or file names")
    values = [None] * len(items) if optima is None else _listed(optima)
    if len(values) != len(items):
        raise InputError(
            f"optima has {len(values)} entries; expected one for each of {len(items)} blocks"
        )
    return [
        _instance(f"blocks[{k}]", *pair) for k, pair in enumerate(zip(items, values, strict=True))
    ]


def _instance(label: str, item: Any, optimum: Any) -> Instance:
    if isinstance(item, str | os.PathLike):
        label, item = os.fspath(item), read_instance(item)
    elif isinstance(item, Problem):
        item = Instance(item)
    if not isinstance(item, Instance):
        raise InputError(
            f"{label} is a {type(item).__name__}, not an Instance, Problem or file name"
        )
    if optimum is not None:
        if not (optimum in ("inf", "-inf") or (isinstance(optimum, Real) and optimum == optimum)):
            raise InputError(f"the optimum of {label} is {optimum!r}; expected a number")
        if (item.scaled_error(float(optimum)) or 0.0) > TOLERANCE:
            raise InputError(f"{label} has the optimum {item.optimum}, but optima says {optimum}")
        low, high = item.bracket or (-np.inf, np.inf)
        nearest = min(max(float(optimum), low), high)
        if (item.scaled_error(float(optimum), nearest) or 0.0) > TOLERANCE:
            raise InputError(
                f"{label} has its optimum in {item.bracket}, but optima says {optimum}"
            )
        if float(optimum) != item.optimum:
            item = Instance(item.problem, float(optimum), item.x, item.dnn, None, item.parameters)
    if item.x is not None and item.optimum is not None:
        error = item.scaled_error(item.problem.objective(item.x)) or 0.0
        if max(error, item.problem.violation(item.x)) > TOLERANCE:
            raise InputError(f"the point of {label} is infeasible or does not attain its optimum")
    return item


def _prepare(instance: Instance) -> Block:
    """Free variables are put together again: they are homogeneous as they are."""
    standard = standardise(instance.problem)
    positive, negative = standard.form.twins.T
    stays = np.ones(standard.form.order, dtype=bool)
    stays[negative] = False
    number = np.cumsum(stays) - 1
    form = standard.form.without(negative)
    objective, rows, quadratics = form.objective, form.rows, form.quadratics
    form = form._replace(
        order=int(stays.sum()),
        objective=objective._replace(i=number[objective.i], j=number[objective.j]),
        rows=rows._replace(vertex=number[rows.vertex]),
        pairs=number[form.pairs],
        quadratics=quadratics._replace(i=number[quadratics.i], j=number[quadratics.j]),
    )
    optimum, dnn = (
        None if v is None else standard.sign * v for v in (instance.optimum, instance.dnn)
    )
    point = None
    if instance.x is not None:
        point = _standard_point(standard, instance.x)
        point[positive] -= point[negative]
        point = point[stays]
    names = [
        re.sub(r"^slack\((.*)\)$", r"slack_\1", standard.vertex_name(v))
        for v in np.flatnonzero(stays)[1:].tolist()
    ]
    names.append("port")
    if len(set(names)) < len(names):
        names = [f"{position}_{name}" for position, name in enumerate(names, 1)]
    vertex = np.append(0, np.full(instance.problem.variables, -1))
    kept = len(standard.variable) - standard.split_variables
    vertex[standard.variable[:kept] + 1] = np.arange(1, kept + 1)
    return Block(form, number[positive], optimum, dnn, point, names, instance, standard, vertex)


def _standard_point(standard: StandardForm, x: Floats) -> Floats:
    """The inverse of `user_point`, with each slack taken from its row."""
    form, T = standard.form, standard.substitution
    known = len(standard.variable) + 1
    y = np.zeros(form.order)
    y[:known] = np.append(1.0, x[standard.variable])
    if T is not None:
        # Each vertex is +-(x - origin), or one part of a split variable.
        origin = T[:, [0]].toarray()[standard.variable + 1, 0]
        direction = T[:, 1:].sum(axis=0)
        y[1:known] = direction * (y[1:known] - origin)
    y = np.maximum(y, 0.0)
    rows = form.rows
    row = segment_ids(rows.start)
    activity = np.bincount(row, rows.value * y[rows.vertex], len(rows.start) - 1)
    is_slack = rows.vertex >= known
    y[rows.vertex[is_slack]] = -activity[row[is_slack]] / rows.value[is_slack]
    return np.maximum(y, 0.0)


def _entries(block: Block) -> int:
    form = block.form
    return form.order + len(form.objective.i) + len(form.rows.vertex) + len(form.quadratics.i)


def _add_copies(
    draft: Draft, form: Form, vertex: Ints, port: Ints, ratio: Floats
) -> tuple[Any, ...]:
    """`vertex` has a row for each copy. A ratio of 0 means that the copy has no port.

    Returns the ports' rows, and the last three fields of `Copies`.
    """
    objective, rows, quadratics = form.objective, form.rows, form.quadratics
    each = np.zeros((len(vertex), 1))
    draft.add("objective", vertex[:, objective.i], vertex[:, objective.j], objective.value)
    pairs = draft.add("pair", vertex[:, form.pairs[:, 0]], vertex[:, form.pairs[:, 1]], 0.0)
    linear = draft.add("row", each, np.ones(len(rows.start) - 1), 0.0)
    draft.add("linear", linear[:, segment_ids(rows.start)], vertex[:, rows.vertex], rows.value)
    quadratic = draft.add("row", each, quadratics.equality, 0.0)
    ends = vertex[:, quadratics.i], vertex[:, quadratics.j]
    draft.add("quadratic", quadratic[:, segment_ids(quadratics.start)], *ends, quadratics.value)

    has_port = ratio > 0
    holders = [(draft.add("row", 0, True, 0.0, where=has_port), 1.0)]
    # Adding the port's row to one of the block's changes no point, but draws the port into the
    # block's clique. That would take a small or a convex block out of its class.
    through_anchor, holder = np.flatnonzero(rows.vertex == 0), None
    if form.order > 4 and len(through_anchor) and _is_plainly_nonconvex(form):
        at = through_anchor[0]
        # With this sign the anchor's coefficient cannot cancel.
        size = -np.sign(rows.value[at]) * 2.0 ** np.frexp(rows.value[at])[1]
        holder = int(segment_ids(rows.start)[at]), size
        holders.append((linear[:, holder[0]], size))
    for row, size in holders:
        draft.add("linear", row, port, size, where=has_port)
        draft.add("linear", row, vertex[:, 0], -size * ratio, where=has_port)
    return holders[0][0], np.hstack([linear, quadratic]), pairs, holder


def _is_plainly_nonconvex(form: Form) -> bool:
    """Whether it has a pair, or its objective curves down on its first variables."""
    size = min(form.order, CURVATURE_ORDER)
    i, j, value = form.objective.where((form.objective.i > 0) & (form.objective.j < size))
    matrix = np.zeros((size, size))
    matrix[i, j] = value
    curvatures = np.linalg.eigvalsh(matrix + matrix.T)
    return bool(len(form.pairs) or curvatures[0] < -TOLERANCE * curvatures[-1])


def _total(values: list[float | None], sign: float) -> float | None:
    """One infeasible block decides the matter; an unbounded one only if the rest are feasible."""
    if math.inf in values:
        return sign * math.inf
    known = [value for value in values if value is not None]
    return sign * math.fsum(known) if len(known) == len(values) else None


def _problem(draft: Draft, lower: Floats, names: list[str], sign: float) -> Problem:
    tables, order = draft.take_tables(), draft.vertices
    i, j, value = tables["objective"].values()
    place = np.minimum(i, j), np.maximum(i, j)
    objective = sparse.csr_array((sign * value, place), shape=(order, order))
    row, i, value = tables["linear"].values()
    equality = tables["row"]["equality"]
    return homogeneous_problem(
        objective,
        sparse.csr_array((value, (row, i)), shape=(len(equality), order)),
        tuple(tables["quadratic"].values()),
        equality,
        constant=objective[0, 0],
        pairs=np.column_stack([tables["pair"]["i"], tables["pair"]["j"]]) - 1,
        lower=lower,
        maximize=sign < 0,
        names=names,
        name="graft",
    )
