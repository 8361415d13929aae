"""Whether a small quadratic form is nonnegative on the nonnegative orthant."""

import numpy as np

from blockclique.arrays import as_indices
from blockclique.form import Form, Monomials, Quadratics, Rows
from blockclique.solvers.qop.enumeration import Enumeration, enumerate_clique
from blockclique.solvers.tree.cliques import as_one_clique
from blockclique.solvers.tree.presolve import Presolve
from blockclique.solvers.tree.side_problems import recession_form
from blockclique.solvers.tree.solver import Diagonal

# The test enumerates the faces of a simplex, which takes milliseconds at this many variables.
LARGEST_TESTED = 14


def is_copositive(terms: Monomials) -> bool:
    """Whether the terms are shown to be so, to within their rounding."""
    vertices, inverse = np.unique(np.concatenate([terms.i, terms.j]), return_inverse=True)
    if len(vertices) > LARGEST_TESTED:
        return False
    i, j = as_indices(inverse + 1).reshape(2, -1)
    nothing = as_indices(np.zeros((0, 2)))
    form = Form(
        *(len(vertices) + 1, Monomials(i, j, terms.value), Rows.fixing(i[:0]), nothing),
        *(Quadratics.none(), nothing, i[:0]),
    )
    simplex = as_one_clique(recession_form(form))
    kernel = Enumeration.of(Presolve(simplex), np.ones(1, dtype=bool), np.full(1, np.inf))
    _, value, error, _ = enumerate_clique(kernel, 0, Diagonal.of(simplex))
    return bool(value >= -error)
