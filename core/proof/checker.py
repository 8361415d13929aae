"""Check what an instance states against its problem, in exact arithmetic.

A lower bound is proved by an identity: `objective - low` is a sum of terms that are nonnegative on
the feasible set. Infeasibility is the same with -1 on the left. An upper bound is proved by a
feasible point, and unboundedness by a feasible half-line. docs/proofs.md specifies the arrays.
Nothing here knows how a certificate was made.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from blockclique.arrays import Bools, Floats
from blockclique.errors import InputError
from blockclique.instance import Instance
from blockclique.problem import Problem
from blockclique.proof.doubles import prove_attains, prove_half_line
from blockclique.proof.identity import Identity
from blockclique.proof.model import ExactModel
from blockclique.proof.point import Point
from blockclique.proof.polynomials import Polynomials
from blockclique.proof.tables import Refused, Tables, finite_vector, require

VERSION = 2
MOST_LEMMAS = 16
# A product may expand to this many monomials, and so many more for each number that is stored.
MONOMIALS, MONOMIALS_PER_NUMBER = 2**23, 8


@dataclass(frozen=True)
class CertificateCheck:
    """True if the instance's `optimum` and `bracket`, as far as it has them, are proved."""

    valid: bool
    reason: str
    """What was proved, or the first step that failed."""
    proves_dnn: bool = False
    """Whether the same holds for the DNN value. On a gap family `dnn` comes from a formula."""

    def __bool__(self) -> bool:
        return self.valid


def check_certificate(instance: Instance) -> CertificateCheck:
    """Check an instance's certificate, with no solver and no tolerance.

    Args:
        instance: A problem, what is stated about it, and the certificate.

    Returns:
        Whether the certificate proves `instance.optimum` and `instance.bracket` for
        `instance.problem`. A missing or malformed certificate gives a false result, not an error.
    """
    try:
        return _check(instance)
    except Refused as refusal:
        return CertificateCheck(False, str(refusal))
    except MemoryError:
        return CertificateCheck(False, "the proof is oversized: the machine ran out of memory")


def proved_point(instance: Instance) -> Floats | None:
    """The feasible point of a certificate, rounded to doubles. This does not check the proof.

    Args:
        instance: What `prove` returned, or any other instance.

    Returns:
        The point, in the order of `problem.names`, or None if the instance has none.
    """
    if instance.x is not None or "point.i" not in (instance.certificate or ()):
        return instance.x
    tables = Tables(instance.certificate or {})
    try:
        return Point(_model(instance.problem, tables), tables, MONOMIALS).approximately()
    except (Refused, OverflowError) as fault:
        raise InputError(f"the certificate's point cannot be read: {fault}") from None


def monomial_limit(problem: Problem, arrays: Mapping[str, Any]) -> int:
    """The most monomials to which a product in these arrays may expand."""
    stored = problem.Q.nnz + problem.A.nnz + len(problem.terms.row) + problem.variables
    stored += sum(getattr(array, "size", 0) for array in arrays.values())
    return MONOMIALS + MONOMIALS_PER_NUMBER * stored


def _check(instance: Instance) -> CertificateCheck:
    problem, optimum = instance.problem, instance.optimum
    if instance.certificate is None or (optimum is None and instance.bracket is None):
        raise Refused("the instance has no optimum or bracket with a certificate")
    tables = Tables(instance.certificate)
    model, limit = _model(problem, tables), monomial_limit(problem, instance.certificate)
    stated = _stated(instance)
    low, high = (-stated[1], -stated[0]) if problem.maximize else stated

    if instance.x is not None:
        require(low == high and np.isfinite(low), "x is given, though there is no optimum")
        prove_attains(problem, finite_vector("x", instance.x, problem.variables), high)
    elif high < np.inf and not model.is_version_1:
        Point(model, tables, limit).prove_at_most(high)
    elif high < np.inf:
        require(high == -np.inf, "the instance has no x that attains the optimum")
        prove_half_line(problem, *(tables.numbers(k, problem.variables) for k in ("point", "ray")))
    holds_for_dnn = low == -np.inf or _prove_at_least(model, tables, low, limit)

    if instance.dnn is not None and holds_for_dnn:
        require(instance.dnn == optimum, "dnn differs from the optimum, which it equals")
    elif instance.dnn is not None:
        require(tables.numbers("dnn", 1) == instance.dnn, "dnn is not the recorded value")
        is_bound = optimum is not None and (instance.dnn >= optimum) == problem.maximize
        require(is_bound, "dnn is no bound on the optimum")
    return CertificateCheck(True, _in_words(*stated, problem.maximize), holds_for_dnn)


def _model(problem: Problem, tables: Tables) -> ExactModel:
    version = tables.numbers("version", 1)[0]
    require(version in (1, VERSION), "the certificate is of an unknown version")
    origin = None if version == 1 else tables.numbers("origin", problem.variables)
    return ExactModel(problem, origin)


def _stated(instance: Instance) -> tuple[float, float]:
    """The narrowest interval that the instance states for its optimum, in the user's sense."""
    optimum, bracket = instance.optimum, instance.bracket
    try:
        low, high = (-np.inf, np.inf) if bracket is None else bracket
        ends = [low, high] if optimum is None else [low, optimum, high]
        require([float(end) == end for end in ends], "the optimum or the bracket is not a double")
    except (TypeError, ValueError, OverflowError):
        raise Refused("the optimum is not a number, or the bracket is not two numbers") from None
    require(ends == sorted(ends), "the bracket is empty, or leaves out the optimum")
    return (float(low), float(high)) if optimum is None else (float(optimum), float(optimum))


def _prove_at_least(model: ExactModel, tables: Tables, low: float, limit: int) -> bool:
    """Returns whether the proof holds for the relaxation too."""
    lemmas = 0
    if not model.is_version_1 and len(tables.numbers("lemmas")):
        lemmas = int(tables.indices("lemmas", MOST_LEMMAS + 1, 1)[0])
    zero: Bools = model.fixed
    holds_for_dnn = True
    for number in range(lemmas):
        # An identity for the polynomial 0 shows that some variables are 0.
        lemma = Identity(model, Tables(tables.arrays, f"lemma.{number}."), zero, limit)
        zero = lemma.prove(Polynomials.of(0, 0, 0, 0.0))
        holds_for_dnn &= lemma.holds_for_dnn
    if zero[0]:
        # The constant 1 is 0: no point is feasible, and every bound holds.
        return holds_for_dnn
    excess = Polynomials.of(0, 0, 0, -1.0 if low == np.inf else -low)
    identity = Identity(model, tables, zero, limit)
    identity.prove(excess if low == np.inf else Polynomials.joined(model.objective, excess))
    return holds_for_dnn and identity.holds_for_dnn


def _in_words(low: float, high: float, maximize: bool) -> str:
    if low == high and np.isinf(low):
        return f"the problem is {'unbounded' if (low > 0) == maximize else 'infeasible'}"
    if low == high:
        return f"the optimum is {low!r}"
    if np.isfinite(low) and np.isfinite(high):
        return f"the optimum is between {low!r} and {high!r}"
    if np.isinf(low) and np.isinf(high):
        return "nothing: the bracket has no finite side"
    return (
        f"the optimum is at least {low!r}"
        if np.isfinite(low)
        else f"the optimum is at most {high!r}"
    )
