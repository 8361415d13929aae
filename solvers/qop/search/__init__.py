"""The global search for QOPs that no enumeration or convex program settles."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from blockclique.arrays import Floats
from blockclique.form import Form
from blockclique.problem import Problem
from blockclique.solvers.qop.branching import Search, Searched
from blockclique.solvers.qop.restating import as_problem
from blockclique.solvers.result import Status
from blockclique.solvers.run import Run
from blockclique.solvers.tree.cliques import as_one_clique
from blockclique.solvers.tree.presolve import forced_zero, natural_sizes, rescale

Relaxation = Callable[[Form, float | None, float], tuple[float, Floats | None]]


class SearchResult(NamedTuple):
    """What a search found, in the sense of a minimisation."""

    status: Status
    value: float
    bound: float
    x: Floats | None = None
    message: str = ""


def search_problem(problem: Problem, form: Form, run: Run) -> SearchResult:
    """SCIP on a whole problem."""
    return _result(Search(problem, run, _is_open(form), run.options).result(), 0.0)


def search_clique(
    form: Form, origin: Floats, run: Run, relaxation: Relaxation | None = None
) -> SearchResult:
    """One clique at anchor 1."""
    size = natural_sizes(as_one_clique(form))
    size[(size > 2.0**-7) & (size < 2.0**14)] = 1.0
    size[form.twins] = size[form.twins].max(axis=1, keepdims=True)
    scaled = rescale(form, size)
    problem, constant, restore = as_problem(scaled, origin / size)
    bound = (lambda: relaxation(scaled, run.deadline, np.inf)[0] - constant) if relaxation else None
    found = _result(Search(problem, run, _is_open(form), None, bound).result(), constant)
    return found._replace(x=None if found.x is None else restore(found.x) * size)


def _is_open(form: Form) -> bool:
    return not forced_zero(as_one_clique(form), anchors_vanish=True).all()


def _result(found: Searched, constant: float) -> SearchResult:
    value, bound = found.value + constant, -np.inf if found.bound is None else found.bound
    if found.trouble:
        return SearchResult(found.trouble[0], value, bound + constant, found.x, found.trouble[1])
    if np.isinf(value):
        return SearchResult(Status.INFEASIBLE if value > 0 else Status.UNBOUNDED, value, value)
    return SearchResult(Status.OPTIMAL, value, bound + constant, found.x)
