"""A whole relaxation as one conic model, unscaled, for exporting or for handing to a solver."""

from typing import Any, NamedTuple

import numpy as np

from blockclique.arrays import Ints
from blockclique.errors import InputError
from blockclique.problem import Problem
from blockclique.solvers.backends.conic import ConicModel
from blockclique.solvers.backends.memory import room_for
from blockclique.solvers.choices import FORMULATIONS, require
from blockclique.solvers.dnn.blocks import Cover, aggregated_blocks, chordal_blocks, whole_blocks
from blockclique.solvers.dnn.lifting import BUILDING_BYTES, lift
from blockclique.solvers.result import Stop
from blockclique.solvers.tree.cliques import as_one_clique
from blockclique.solvers.tree.presolve import Presolve
from blockclique.standard import standardise


class Relaxation(NamedTuple):
    """The user's value is `factor * (c'x) + offset`. The variables are the packed PSD blocks."""

    model: ConicModel
    factor: float
    offset: float


def monolithic_cover(method: str, chordal: bool) -> Cover:
    if chordal and method != "sparse":
        raise InputError(f"chordal is an option of the method sparse, not of {method}")
    if method == "dense":
        return whole_blocks
    return chordal_blocks if chordal else aggregated_blocks


def relax(
    problem: Problem, method: str = "sparse", formulation: str = "reduced", chordal: bool = False
) -> Relaxation:
    require("method", method, ("dense", "sparse"))
    require("formulation", formulation, FORMULATIONS)
    standard = standardise(problem)
    whole, reduced = as_one_clique(standard.form), formulation == "reduced"
    blocks, ones = monolithic_cover(method, chordal)(whole), np.ones(standard.form.order)

    def budget(clique: Ints, ranks: Ints, nonzeros: Any) -> None:
        room_for(2 * BUILDING_BYTES * nonzeros.sum(), None, f"the {method} relaxation")

    try:
        stack = lift(Presolve(whole, ones), blocks, reduced, budget).stack
    except Stop as refusal:
        raise InputError(str(refusal)) from None
    zero, nonnegative = np.diff(stack.row_start)[:2].tolist()
    c = stack.c + stack.reading.to_scipy() @ whole.diagonal
    model = ConicModel(c, stack.A, stack.b, zero, nonnegative, psd=stack.cone_size.tolist())
    return Relaxation(model, standard.sign, standard.sign * whole.constant)
