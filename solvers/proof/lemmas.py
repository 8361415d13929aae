"""Identities which show that some variables are 0. If the constant is one, nothing is feasible."""

from collections.abc import Iterator

import numpy as np

from blockclique.arrays import Bools, Floats
from blockclique.proof.polynomials import Polynomials
from blockclique.solvers.proof.bound import accepted
from blockclique.solvers.proof.constraints import Constraints
from blockclique.solvers.proof.identity import Arrays, blank_identity, identity_arrays, table
from blockclique.solvers.proof.layout import Layout
from blockclique.solvers.proof.linear import farkas_identities
from blockclique.solvers.proof.relaxation import Relaxation
from blockclique.solvers.proof.sweep import DualSweep, Settings

Lemma = tuple[Arrays, Bools]
"""An identity, and the vertices that are known to be 0 with it."""


def sign_lemma(constraints: Constraints) -> Lemma | None:
    """Where all the terms of a constraint push one way, its squares are 0.

    Such variables leave the relaxation no interior, and a chain of them can make a problem
    infeasible at distance 0. No margin can be had there, and none is needed.
    """
    model, arrays = constraints.model, blank_identity(constraints)
    problem, (pairs, number) = model.problem, constraints.pairs
    signed = np.append(model.signed, np.ones(len(constraints.slacks), dtype=bool))
    forms = constraints.equations
    way = _one_way(forms, signed[forms.j], problem.rows + len(constraints.slacks))
    # The row's product with its own variables holds each of their squares.
    has_constant = np.bincount(forms.owner[forms.j == 0], minlength=len(way)) > 0
    value = -way[forms.owner] * ((forms.j == 0) | ~has_constant[forms.owner])
    arrays |= table("multiplier", "row", forms.owner, forms.j, value)

    terms, order = constraints.quadratics, len(signed)
    keys, paired = terms.i.astype(np.int64) * order + terms.j, pairs[number >= 0] @ [order, 1]
    is_pair = np.isin(keys, paired)
    rest = terms.where(~is_pair)
    can_sign = (rest.i == rest.j) | (signed[rest.i] & signed[rest.j])
    way = _one_way(rest, can_sign, len(model.sides))
    way *= (constraints.is_equality | (way < 0)) & (
        np.bincount(rest.owner, rest.i == rest.j, len(way)) > 0
    )
    arrays["row.weight"] = (way[1::2] - way[::2])[: problem.rows]
    cancelled = terms.where(is_pair)
    at = np.searchsorted(paired, keys[is_pair])
    amount = way[cancelled.owner] * cancelled.value.rounded()
    np.add.at(arrays["pair.weight"], number[at], amount * model.direction[pairs[at]].prod(axis=1))
    arrays["pair.weight"][number[pairs[:, 0] == pairs[:, 1]]] -= 1.0
    is_idle = not (value.any() or way.any() or arrays["pair.weight"].any())
    return None if is_idle else _lemma(constraints, arrays)


def refutation(whole: Constraints, settings: Settings) -> Lemma | None:
    """A proof that the problem is infeasible, or that some cliques are unless their anchor is 0.

    Args:
        whole: The problem.
        settings: The solver and the time limit.
    """
    constraints = whole.without_objective()
    swept = (_lemma(constraints, arrays) for arrays in _swept_identities(constraints, settings))
    return linear_lemma(constraints) or next(filter(None, swept), None)


def linear_lemma(constraints: Constraints) -> Lemma | None:
    """What the linear rows alone force to 0: if possible the constant, as in Farkas's lemma."""
    found = (_lemma(constraints, arrays) for arrays in farkas_identities(constraints))
    return next(filter(None, found), None)


def _lemma(constraints: Constraints, arrays: Arrays) -> Lemma | None:
    zero = accepted(constraints, arrays, Polynomials.of(0, 0, 0, 0.0))
    return (arrays, zero) if zero is not None and (zero & ~constraints.zero).any() else None


def _one_way(terms: Polynomials, has_sign: Bools, count: int) -> Floats:
    """By polynomial, 1 if all its terms are nonnegative, -1 if all are nonpositive, or else 0."""
    total = np.bincount(terms.owner, terms.value.signs() * has_sign, count)
    return np.sign(total) * (np.abs(total) == np.bincount(terms.owner, minlength=count))


def _swept_identities(constraints: Constraints, settings: Settings) -> Iterator[Arrays]:
    """With the objective 0, a clique with a positive bound is infeasible. Its subtree is 0 too."""
    for weakened in constraints.weakenings():
        layout = Layout(weakened)
        if not layout.count:
            return
        sweep = DualSweep(Relaxation(layout, layout.natural_size), settings, refuting=True)
        sweep.climb()
        eta, parent = sweep.duals.eta, layout.tree.parent
        included = eta > 0
        if included.any():
            for clique in reversed(np.flatnonzero(np.isfinite(eta) & (parent >= 0)).tolist()):
                included[clique] |= included[parent[clique]]
            yield identity_arrays(sweep.relaxation, sweep.duals, included)
