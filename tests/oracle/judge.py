"""What is wrong with a result, given the truth."""

import math
from fractions import Fraction

ACCURACY = 1e-4
"""What `optimal` promises by default, relative to max(1, |value|)."""
FEASIBILITY = 1e-6
"""What a returned point may violate by default, relative to max(1, the size of the terms)."""
EVALUATION = 1e-12
"""How far `x_value` may be from the objective at x: a few roundings, and no cancellation."""
QOP_METHODS = ("exact", "branch-and-bound")


def fault(problem, truth, result, method):
    """A sentence on what is wrong with a result at the default tolerances, or "" if nothing is.

    Giving no answer is no fault. A relaxation may fall short of the optimum, unless the model is
    convex or the result itself says that it does not.
    """
    tight = method in QOP_METHODS or truth.convex or result.certified or result.attained
    sign = -1 if problem.maximize else 1
    return (
        _false_bound(truth, result, sign)
        or _false_answer(truth, result, sign, tight)
        or _false_point(problem, truth, result, sign)
    )


def _false_bound(truth, result, sign):
    if result.bound is None:
        return ""
    if math.isnan(result.bound):
        return "the bound is NaN"
    most = max(sign * truth.low, sign * truth.high)
    rounded = float(most) if float(most) >= most else math.nextafter(float(most), math.inf)
    if sign * result.bound > rounded:
        return f"the bound {result.bound!r} cuts off {float(truth.value)!r}"
    if result.x_value is not None and sign * result.bound > sign * result.x_value:
        return f"the bound {result.bound!r} is past x_value {result.x_value!r}"
    return ""


def _false_answer(truth, result, sign, tight):
    status, true = str(result.status), float(truth.value)
    wrong = f"{status} {result.value!r}, but the model is {truth.status} {true!r}"
    if status == "infeasible":
        return "" if truth.status == status else wrong
    if status == "unbounded":
        return "" if truth.status == status or not tight else wrong
    if status != "optimal":
        return ""
    if not math.isfinite(result.value):
        return wrong
    allowed = ACCURACY * max(1.0, abs(result.value))
    least, most = sorted((sign * truth.low, sign * truth.high))
    if sign * result.value - allowed > most or (tight and sign * result.value + allowed < least):
        return wrong
    if result.bound is None or abs(result.value - result.bound) > allowed:
        return f"optimal {result.value!r} with the bound {result.bound!r}"
    return ""


def _false_point(problem, truth, result, sign):
    if result.x is None:
        return ""
    if not all(map(math.isfinite, result.x)):
        return "x is not finite"
    x = [Fraction(entry) for entry in result.x]
    Q = problem.Q.tocoo()
    value = Fraction(problem.constant) + sum(_products(x, Q.data, Q.row, Q.col))
    value += sum(_products(x, problem.c, range(len(x))))
    if result.x_value is None or not abs(result.x_value - value) <= EVALUATION * max(1, abs(value)):
        return f"x_value is {result.x_value!r}, but the objective at x is {float(value)!r}"
    if (violation := max(_violations(problem, x), default=0)) > FEASIBILITY:
        return f"x violates a constraint by {float(violation):.3g}"
    least = min(sign * truth.low, sign * truth.high)
    if result.status == "optimal" and sign * value + ACCURACY * max(1, abs(value)) < least:
        return f"x_value {result.x_value!r} beats the optimum {float(truth.value)!r}"
    return ""


def _products(x, coefficients, *indices):
    terms = zip(coefficients, *indices, strict=True)
    return [math.prod((x[i] for i in factors), start=Fraction(a)) for a, *factors in terms]


def _violations(problem, x):
    A, terms = problem.A.toarray(), problem.terms
    ranges = [([entry], problem.lower[i], problem.upper[i]) for i, entry in enumerate(x)]
    for row in range(problem.rows):
        own = terms.row == row
        parts = _products(x, A[row], range(len(x)))
        parts += _products(x, terms.value[own], terms.i[own], terms.j[own])
        ranges.append((parts, problem.row_lower[row], problem.row_upper[row]))
    for parts, low, top in ranges:
        for side, end in ((1, low), (-1, top)):
            if math.isfinite(end):
                yield side * (Fraction(end) - sum(parts)) / max(1, sum(map(abs, parts)))
    yield from (min(abs(x[i]), abs(x[j])) for i, j in problem.pairs)
    yield from (abs(x[i] - round(x[i])) for i in range(len(x)) if problem.binary[i])
