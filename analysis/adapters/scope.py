"""What a solver is for, and whether a problem is of that kind."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from blockclique.analysis import values
from blockclique.errors import InputError
from blockclique.problem import Problem

KINDS = ("global", "local", "convex")
CONSTRAINTS = ("linear", "quadratic", "complementarity", "binary")
ONLY_IF_CONVEX = "convex-quadratic"
"""Declared in place of `quadratic` by a solver that takes such rows only in a convex problem."""
ROUNDING = 1e-12
"""An eigenvalue above minus this, on a unit diagonal, is taken for a rounded zero."""


@dataclass(frozen=True)
class Scope:
    """What a solver declares that it is for. Bounds on variables are always allowed."""

    kind: str = "global"
    """`global`, `local` (it seeks a stationary point) or `convex` (it takes only those)."""
    constraints: tuple[str, ...] = CONSTRAINTS
    max_variables: int | None = None

    def refusal(self, problem: Problem, relaxed: bool = False) -> str:
        """Why a problem is outside the scope.

        Args:
            problem: The QOP.
            relaxed: Whether the solver is given its relaxation, for which only the size counts.

        Returns:
            The reason, or "" if the problem is inside.
        """
        if self.max_variables is not None and problem.variables > self.max_variables:
            return f"it takes at most {self.max_variables:,} variables, not {problem.variables:,}"
        if relaxed:
            return ""
        quadratic = len(np.unique(problem.terms.row))
        counts = (problem.rows - quadratic, quadratic, len(problem.pairs), problem.binary.sum())
        for name, count in zip(CONSTRAINTS, counts, strict=True):
            if not count or name in self.constraints:
                continue
            if name != "quadratic" or ONLY_IF_CONVEX not in self.constraints:
                return f"it takes no {name} constraints"
            if not is_convex(problem):
                return "it takes quadratic constraints only in a convex problem"
        if self.kind == "convex" and not is_convex(problem):
            return "it takes only convex problems"
        return ""


def declared_scope(entry: Mapping[str, Any]) -> Scope:
    """A scope from a user's words, each of them checked.

    Args:
        entry: Any of the keys `scope`, `constraints` (names, or one text with commas; `none` for
            bounds alone) and `max_variables`. A missing key, or None, sets no limit.

    Returns:
        The scope.
    """
    kind, names, most = (entry.get(key) for key in ("scope", "constraints", "max_variables"))
    if isinstance(names, str):
        names = names.replace(",", " ").split()
    if names is None:
        names = CONSTRAINTS
    if not isinstance(names, list | tuple | set):
        raise InputError(f"constraints is {names!r}; expected some of {', '.join(CONSTRAINTS)}")
    known = (*CONSTRAINTS, ONLY_IF_CONVEX)
    chosen = {values.choice("constraints", name, (*known, "none")) for name in names}
    return Scope(
        values.choice("scope", "global" if kind is None else kind, KINDS),
        tuple(name for name in known if name in chosen),
        None if most is None else values.whole(1)("max_variables", most),
    )


def is_convex(problem: Problem) -> bool:
    """Whether the objective and each row are convex as written, binaries aside."""
    Q, (row, i, j, value) = problem.Q.tocoo(), problem.terms
    has_lower, has_upper = np.isfinite(problem.row_lower)[row], np.isfinite(problem.row_upper)[row]
    if len(problem.pairs) or (has_lower & has_upper).any():
        return False
    # One block-diagonal matrix, in which each row has its own copy of the variables.
    shift = (row.astype(np.int64) + 1) * problem.variables
    ends = np.array([np.append(Q.row, shift + i), np.append(Q.col, shift + j)])
    objective = -Q.data if problem.maximize else Q.data
    coefficients = np.append(objective, value * (has_upper.astype(float) - has_lower))
    used = coefficients != 0
    places = np.unique(ends[:, used], return_inverse=True)[1].reshape(2, -1)
    return not used.any() or _is_semidefinite(places, coefficients[used])


def _is_semidefinite(places: Any, coefficients: Any) -> bool:
    """By the pivots of a sparse symmetric elimination. Each index occurs in some term."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    order = int(places.max()) + 1
    half = sparse.csc_array((coefficients, tuple(places)), shape=(order, order))
    matrix = half + half.T
    if (matrix.diagonal() <= 0).any():
        return False
    scale = sparse.diags_array(matrix.diagonal() ** -0.5)
    shifted = sparse.csc_array(scale @ matrix @ scale + ROUNDING * sparse.eye_array(order))
    try:
        factor = splu(shifted, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:  # A pivot of zero.
        return False
    return bool((factor.perm_r == factor.perm_c).all() and (factor.U.diagonal() > 0).all())
