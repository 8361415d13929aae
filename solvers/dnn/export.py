"""Write a DNN relaxation as SDPA sparse or CBF, for other SDP solvers."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from blockclique.arrays import Bools, Floats, Ints, offsets, segment_ids
from blockclique.errors import InputError
from blockclique.formats.choices import RELAXATION_FORMATS, FilePath, format_of
from blockclique.formats.files import as_instance
from blockclique.formats.notes import known_values
from blockclique.formats.text import entries, spell, write_lines
from blockclique.instance import Instance
from blockclique.problem import Problem
from blockclique.solvers.dnn.relaxation import Relaxation, relax


class _Entries(NamedTuple):
    """Entries of symmetric matrices, one matrix for each row and block. From 0, with i <= j."""

    row: Ints
    block: Ints
    i: Ints
    j: Ints
    value: Floats


class _Program(NamedTuple):
    """Minimise `<objective, X> + constant`, with `<rows, X> = sides` and then `<= sides`."""

    orders: Ints
    objective: _Entries
    constant: float
    rows: _Entries
    sides: Floats
    equalities: int


def write_relaxation(
    model: Problem | Instance,
    path: FilePath,
    format: str | None = None,
    *,
    method: str = "sparse",
    formulation: str = "reduced",
) -> None:
    """Write the `dense` or `sparse` DNN relaxation, `reduced` or `lifted`, as `sdpa` or `cbf`.

    The file's optimal value is the DNN value, constant included. SDPA can only maximise, so for
    a minimisation an SDPA file's value is minus the DNN value.

    Args:
        model: A problem, or an instance, whose known values then stand in a comment.
        path: The file, which is gzipped if its name ends in `.gz`.
        format: `sdpa` or `cbf`. By default the extension decides.
        method: `dense` for one matrix, or `sparse` for one block for each clique.
        formulation: `reduced` or `lifted`.

    Raises:
        InputError: If an argument is unknown, the data overflows, or the file cannot be written.
    """
    instance, chosen = as_instance(model), format_of(path, format)
    if chosen not in RELAXATION_FORMATS:
        raise InputError(f"{path}: a relaxation is written as sdpa or cbf, not as {chosen}")
    relaxation = relax(instance.problem, method, formulation)
    program, maximize = _program(relaxation), relaxation.factor < 0
    numbers = (program.objective.value, program.constant, program.rows.value, program.sides)
    if not all(np.isfinite(part).all() for part in numbers):
        raise InputError(f"{path}: cannot write: the relaxation's data overflows; rescale it")
    negated = chosen == "sdpa" and not maximize
    notes = [
        f"Written by blockclique: the {method} DNN relaxation, {formulation}",
        *known_values(instance),
        f"This file's optimal value is {'minus ' if negated else ''}the DNN value",
    ]
    if chosen == "sdpa":
        write_lines(path, _sdpa_lines(program, notes))
    else:
        write_lines(path, _cbf_lines(program, notes, maximize))


def _program(relaxation: Relaxation) -> _Program:
    model = relaxation.model
    orders = np.array(model.psd, dtype=np.int64)
    count = model.zero + model.nonnegative
    rows = sparse.csr_array(model.A.to_scipy())[:count]
    rows.sum_duplicates()
    rows.eliminate_zeros()
    sides = model.b[:count]
    # SDP solvers need independent rows, so those that say nothing are left out.
    is_equality = np.arange(count) < model.zero
    stays = (np.diff(rows.indptr) > 0) | np.where(is_equality, sides != 0, sides < 0)
    return _Program(
        orders,
        _unpacked(sparse.csr_array(model.c[None]), orders),
        relaxation.offset / relaxation.factor,
        _unpacked(rows[stays], orders),
        sides[stays],
        int(np.sum(stays & is_equality)),
    )


def _unpacked(matrix: Any, orders: Ints) -> _Entries:
    """Rows on packed triangles, as the entries of symmetric matrices."""
    start = offsets(orders * (orders + 1) // 2)
    block = np.searchsorted(start, matrix.indices, side="right") - 1
    place = matrix.indices - start[block]
    column_start = offsets(np.arange(1, orders.max(initial=0) + 1))
    j = np.searchsorted(column_start, place, side="right") - 1
    i = place - column_start[j]
    value = np.where(i == j, matrix.data, _without_root_two(matrix.data))
    return _Entries(segment_ids(matrix.indptr), block, i, j, value)


def _without_root_two(packed: Floats) -> Floats:
    """Divide by sqrt(2), and take out the rounding that would spoil whole numbers and halves."""
    mantissa, exponent = np.frexp(packed / np.sqrt(2))
    short = np.round(mantissa * 2.0**36) / 2.0**36
    return np.ldexp(np.where(np.abs(short - mantissa) <= 2.0**-51, short, mantissa), exponent)


def _sdpa_lines(program: _Program, notes: list[str]) -> Iterator[str]:
    """SDPA's dual form: maximise `<F_0, Y>` subject to `<F_k, Y> = c_k`.

    A last, diagonal block holds the slacks, and a variable fixed at 1 that carries the constant.
    """
    sides = program.sides.copy()
    is_empty = np.bincount(program.rows.row, minlength=len(sides)) == 0
    # An empty row that remains is a contradiction, which `slack = -|side|` keeps.
    sides[is_empty] = -np.abs(sides[is_empty])
    slack_rows = np.flatnonzero(is_empty | (np.arange(len(sides)) >= program.equalities))
    if program.constant or not len(sides):
        slack_rows, sides = np.append(slack_rows, len(sides)), np.append(sides, 1.0)
    sizes = program.orders.tolist() + ([-len(slack_rows)] if len(slack_rows) else [])

    yield from (f"* {note}" for note in notes)
    yield from (str(len(sides)), str(len(sizes)), " ".join(map(str, sizes)))
    yield " ".join(map(spell, sides.tolist()))
    for _, block, i, j, value in entries(*program.objective):
        yield f"0 {block + 1} {i + 1} {j + 1} {spell(-value)}"
    if program.constant:
        yield f"0 {len(sizes)} {len(slack_rows)} {len(slack_rows)} {spell(-program.constant)}"
    place = np.arange(len(slack_rows))
    slacks = (slack_rows, np.full_like(place, len(sizes) - 1), place, place, np.ones(len(place)))
    parts = [np.concatenate(both) for both in zip(program.rows, slacks, strict=True)]
    by_row = np.argsort(parts[0], kind="stable")
    for row, block, i, j, value in entries(*(part[by_row] for part in parts)):
        yield f"{row + 1} {block + 1} {i + 1} {j + 1} {spell(value)}"


def _cbf_lines(program: _Program, notes: list[str], maximize: bool) -> Iterator[str]:
    sign = -1.0 if maximize else 1.0
    yield from (f"# {note}" for note in notes)
    yield from ("VER", "1", "", "OBJSENSE", "MAX" if maximize else "MIN")
    # COPT refuses a PSDVAR of order 1, so such a block becomes a nonnegative scalar.
    is_scalar = program.orders == 1
    number = np.where(is_scalar, np.cumsum(is_scalar), np.cumsum(~is_scalar)) - 1
    yield from _cbf_list("PSDVAR", program.orders[~is_scalar])
    if scalars := int(is_scalar.sum()):
        yield from ("", "VAR", f"{scalars} 1", f"L+ {scalars}")
    if count := len(program.sides):
        sizes = {"L=": program.equalities, "L-": count - program.equalities}
        cones = [f"{cone} {size}" for cone, size in sizes.items() if size]
        yield from ("", "CON", f"{count} {len(cones)}", *cones)
    (_, block, i, j, value), (_, scalar, _, _, cost) = _split(program.objective, is_scalar)
    yield from _cbf_list("OBJFCOORD", number[block], j, i, sign * value)
    yield from _cbf_list("OBJACOORD", number[scalar], sign * cost)
    if program.constant:
        yield from ("", "OBJBCOORD", spell(sign * program.constant))
    (row, block, i, j, value), linear = _split(program.rows, is_scalar)
    yield from _cbf_list("FCOORD", row, number[block], j, i, value)
    yield from _cbf_list("ACOORD", linear.row, number[linear.block], linear.value)
    row = np.flatnonzero(program.sides)
    yield from _cbf_list("BCOORD", row, -program.sides[row])


def _split(both: _Entries, is_scalar: Bools) -> tuple[_Entries, _Entries]:
    """The entries of matrices, and those of scalars."""
    chosen = is_scalar[both.block]
    return _Entries(*(part[~chosen] for part in both)), _Entries(*(part[chosen] for part in both))


def _cbf_list(keyword: str, *columns: Any) -> Iterator[str]:
    if len(columns[0]):
        yield from ("", keyword, str(len(columns[0])))
        pattern = "%d " * (len(columns) - 1)
        for entry in entries(*columns):
            yield pattern % entry[:-1] + spell(entry[-1])
