"""From a draft to an Instance: renumber and scale, add up the objective, keep the proof."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from blockclique.arrays import Bools, Floats, Ints
from blockclique.generators.draft import Draft, Table
from blockclique.generators.draws import Draws
from blockclique.instance import Instance
from blockclique.problem import Problem

Tables = dict[str, Table]

_PROOF = (
    *("multiplier", "square", "root", "monomial", "binary"),
    *("cycle", "node", "split", "factor", "product"),
)
# The columns that grow with the objective, and with (+1) or against (-1) their row.
_WITH_OBJECTIVE = {
    "value": ("objective", "multiplier", "monomial"),
    "weight": ("row", "pair", "binary", "square", "cycle", "product", "holding_row"),
}
_WITH_ROW = (
    *(("linear", "value", 1), ("quadratic", "value", 1), ("multiplier", "value", -1)),
    *(("split", "weight", -1), ("refuting_row", "weight", -1), ("holding_row", "weight", -1)),
)


def assemble(
    draft: Draft, x: Floats, kept: Bools, names: list[str] | None, parameters: dict[str, Any]
) -> Instance:
    """Vertices that are not kept are replaced by their values in x."""
    seed, dials = parameters["seed"], parameters["dials"]
    tables = draft.take_tables()
    x = np.append(x, draft.extra_point)
    ray = np.zeros(len(x))
    ray[draft.ray] = 1.0
    kept = np.append(kept, np.ones(len(draft.extra_point), dtype=bool))
    if not kept.all() or "permutation" in dials or "variable-scale" in dials:
        source, scale = _substitute(tables, x, kept, seed, dials)
        x, ray = x[source] / scale, ray[source] / scale
        if names or not np.array_equal(source, np.arange(len(kept))):
            names = [names[v - 1] if names else f"x{v}" for v in source[1:].tolist()]
    _arrange_rows(tables, seed, dials)
    factor = 2.0 ** (6 * dials.get("large-objective", 0) - 4 * dials.get("small-objective", 0))
    if factor != 1:
        for column, scaled in _WITH_OBJECTIVE.items():
            for table in scaled:
                tables[table][column] *= factor
    pair = tables["pair"]
    order = np.argsort(np.minimum(pair["i"], pair["j"]), kind="stable")
    tables["pair"] = {column: array[order] for column, array in pair.items()}

    problem, constant = _problem(tables, len(x), names, parameters["family"], draft.optimum)
    optimum = 0.0 - constant if draft.optimum is None else factor * draft.optimum
    if not parameters["plant"]:
        return Instance(problem, parameters=parameters)
    certificate: dict[str, Any] = {"version": np.array([1])}
    if len(tables["refuting_row"]["row"]):
        certificate |= _refutation(tables)
        return Instance(problem, np.inf, None, np.inf, certificate, parameters)
    if draft.ray:
        certificate |= {"point": x[1:], "ray": ray[1:]}
        return Instance(problem, -np.inf, None, -np.inf, certificate, parameters)
    tables["row"]["weight"][tables["holding_row"]["row"]] += tables["holding_row"]["weight"]
    certificate |= _flatten(tables, _PROOF)
    certificate |= {f"{table}.weight": tables[table]["weight"] for table in ("row", "pair")}
    dnn = optimum - factor * draft.gap
    if draft.gap:
        certificate["dnn"] = np.array([dnn])
    return Instance(problem, optimum, x[1:], dnn, certificate, parameters)


def _flatten(tables: Tables, chosen: tuple[str, ...]) -> dict[str, Any]:
    return {
        f"{table}.{column}": array
        for table in chosen
        for column, array in tables[table].items()
        if len(array)
    }


def _refutation(tables: Tables) -> dict[str, Any]:
    weight = np.zeros(len(tables["row"]["weight"]))
    weight[tables["refuting_row"]["row"]] = tables["refuting_row"]["weight"]
    proof = {"monomial": tables["refuting_monomial"], "vanishing": tables["vanishing"]}
    pair_weight = np.zeros(len(tables["pair"]["weight"]))
    return _flatten(proof, tuple(proof)) | {"row.weight": weight, "pair.weight": pair_weight}


def _substitute(
    tables: Tables, x: Floats, kept: Bools, seed: int, dials: Mapping[str, int]
) -> tuple[Ints, Floats]:
    """Write each vertex as a multiple of a new one. Returns the old vertex and factor of each."""
    draws = Draws(seed, np.arange(len(x)))
    reach = 3 * dials.get("variable-scale", 0)
    scale = np.ldexp(1.0, draws.below("variable scale", 2 * reach + 1) - reach)
    scale[0] = scale[tables["binary"]["i"]] = 1.0
    scale[~kept] = x[~kept]
    source = np.flatnonzero(kept)
    if "permutation" in dials:
        source[1:] = source[1:][np.argsort(draws.bits("place")[source[1:]], kind="stable")]
    target = np.zeros(len(x), dtype=np.int32)
    target[source] = np.arange(len(source))
    for name, table in tables.items():
        for column in table.keys() & {"i", "j"}:
            if "value" in table or name == "pair":
                table["weight" if name == "pair" else "value"] *= scale[table[column]]
            table[column] = target[table[column]]
    return source, scale[source]


def _arrange_rows(tables: Tables, seed: int, dials: Mapping[str, int]) -> None:
    """Put rows in the order of their cliques, whatever the batches were. Then apply the dials."""
    rows = tables["row"]
    clique = rows["clique"].astype(np.uint32)
    order = np.argsort(clique, kind="stable")
    if "row-scale" in dials or dials.get("permutation") == 2:
        ordered = clique[order].astype(np.int64)
        rank = np.arange(len(order)) - np.searchsorted(ordered, ordered)
        draws = Draws(seed, ordered + (rank << 32))
        reach = 4 * dials.get("row-scale", 0)
        exponent = np.empty_like(order)
        exponent[order] = draws.below("row scale", 2 * reach + 1) - reach
        rows["weight"] = np.ldexp(rows["weight"], -exponent)
        for name, column, direction in _WITH_ROW:
            table = tables[name]
            table[column] = np.ldexp(table[column], direction * exponent[table["row"]])
        if dials.get("permutation") == 2:
            order = order[np.argsort(draws.bits("row place"), kind="stable")]
    if (np.diff(order) == 1).all():
        return
    number = np.empty(len(order), dtype=np.int32)
    number[order] = np.arange(len(order))
    tables["row"] = {column: array[order] for column, array in rows.items()}
    for table in tables.values():
        if "row" in table:
            table["row"] = number[table["row"]]


def _objective(tables: Tables, order: int) -> Any:
    """The sum of all terms, as an upper triangular matrix over the vertices."""
    quadratic, pair, binary = tables["quadratic"], tables["pair"], tables["binary"]
    weighted = quadratic["value"] * tables["row"]["weight"][quadratic["row"]]
    parts = [
        tuple(tables.pop("objective").values()),
        tuple(tables["monomial"].values()),
        tuple(pair.values()),
        (quadratic["i"], quadratic["j"], weighted),
        (binary["i"], binary["i"], binary["weight"]),
        (0 * binary["i"], binary["i"], -binary["weight"]),
    ]
    i, j, value = (np.concatenate(column) for column in zip(*parts, strict=True))
    del parts
    low = np.minimum(i, j)
    return sparse.csr_array((value, (low, np.maximum(i, j, out=j))), shape=(order, order))


def _problem(
    tables: Tables, order: int, names: list[str] | None, family: str, optimum: float | None
) -> tuple[Problem, float]:
    """The problem and its objective's constant, which it keeps only if an optimum was planned."""
    equality = tables["row"]["equality"]
    row, i, value = tables.pop("linear").values()
    linear = sparse.csr_array((value, (row, i)), shape=(len(equality), order))
    objective = _objective(tables, order)
    problem = homogeneous_problem(
        objective,
        linear,
        tuple(tables.pop("quadratic").values()),
        equality,
        pairs=np.column_stack([tables["pair"]["i"], tables["pair"]["j"]]) - 1,
        binary=tables["binary"]["i"] - 1,
        names=names,
        name=family,
        constant=0.0 if optimum is None else objective[0, 0],
    )
    return problem, float(objective[0, 0])


def homogeneous_problem(
    objective: Any, linear: Any, quadratic: tuple[Any, ...], equality: Bools, **options: Any
) -> Problem:
    """A Problem from data over vertices, with rows `= 0` or `<= 0`. Entry (0, 0) is left out."""
    row, i, j, value = quadratic
    i, j = np.minimum(i, j), np.maximum(i, j)
    affine = i == 0
    if affine.any():
        linear = linear + sparse.csr_array((value[affine], (row[affine], j[affine])), linear.shape)
    side = 0.0 - linear[:, [0]].toarray()[:, 0]
    start, size = objective.indptr[1], objective.shape[0] - 1
    rest = objective.data[start:], objective.indices[start:] - 1, objective.indptr[1:] - start
    return Problem(
        sparse.csr_array(rest, shape=(size, size)),
        objective[[0]].toarray()[0, 1:],
        A=linear[:, 1:],
        row_lower=np.where(equality, side, -np.inf),
        row_upper=side,
        terms=(row[~affine], i[~affine] - 1, j[~affine] - 1, value[~affine]),
        **options,
    )
