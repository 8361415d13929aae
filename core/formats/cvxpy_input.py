"""Turn a cvxpy QP or QCQP into a Problem, through cvxpy's public expression trees.

cvxpy's own canonical form would add variables and turn quadratic rows into cones. So each
quadratic atom is replaced by a stand-in variable, which leaves an affine expression whose
gradient is its coefficients, and the atom is then multiplied out.
"""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from blockclique.arrays import Floats
from blockclique.errors import InputError
from blockclique.formats.names import distinct
from blockclique.problem import Problem

_ATTRIBUTES = ("nonneg", "nonpos", "pos", "neg", "boolean", "integer", "bounds")


class _Atom(NamedTuple):
    """The entries `sums @ ((left @ z) * (right @ z))`, where z is x with a 1 appended."""

    sums: Any
    left: Any
    right: Any


class _Rows(NamedTuple):
    """The entries `linear @ z`, plus `z' quadratic[k] z` in entry k."""

    linear: Any
    quadratic: dict[int, Any]


def from_cvxpy(model: Any) -> Problem:
    """The Problem of a cvxpy QP or QCQP, which is left as it was.

    Parameters take their current values. An array variable gives the names `x[0]` or `X[0,1]`,
    column by column.

    Args:
        model: A `cvxpy.Problem` whose objective and constraints are at most quadratic. They need
            not be convex.

    Returns:
        The same problem, with no added variable.

    Raises:
        InputError: If the model has another atom, a cone or a general integer, which it names.
    """
    if not isinstance(model, cp.Problem):
        raise InputError(f"expected a cvxpy Problem, not a {type(model).__name__}")
    for parameter in model.parameters():
        if parameter.value is None:
            raise InputError(f"cvxpy model: the parameter {parameter.name()} has no value")
    variables = model.variables()
    if not variables:
        raise InputError("cvxpy model: it has no variables")
    lower, upper, binary = (
        np.concatenate(part) for part in zip(*map(_domain, variables), strict=True)
    )
    expander = _Expander(variables)
    n = expander.size

    objective = expander.rows(model.objective.expr, "the objective")
    c = objective.linear.toarray()[0]
    blocks = [sparse.csr_array((0, n + 1))]
    row_lower: list[float] = []
    row_upper: list[float] = []
    terms = []
    for position, constraint in enumerate(model.constraints):
        below, above = _sides(constraint, f"constraint {position}")
        linear, quadratic = expander.rows(constraint.expr, f"constraint {position}")
        for k, matrix in quadratic.items():
            rows = np.full(matrix.nnz, len(row_lower) + k)
            terms.append((rows, matrix.row, matrix.col, matrix.data))
        blocks.append(linear)
        row_lower += [below] * linear.shape[0]
        row_upper += [above] * linear.shape[0]
    A = sparse.vstack(blocks, format="csr")
    constants = A[:, [n]].toarray()[:, 0]
    return Problem(
        objective.quadratic.get(0),
        c[:n],
        c[n],
        A=A[:, :n],
        row_lower=_shifted(row_lower, constants),
        row_upper=_shifted(row_upper, constants),
        terms=[np.concatenate(part) for part in zip(*terms, strict=True)] or None,
        lower=lower,
        upper=upper,
        binary=binary,
        maximize=isinstance(model.objective, cp.Maximize),
        names=distinct([name for variable in variables for name in _names(variable)], "x"),
    )


class _Expander:
    def __init__(self, variables: list[Any]) -> None:
        # Copies take the values that gradients need, so the user's variables keep theirs.
        self.copies = {variable.id: _zero_variable(variable.shape) for variable in variables}
        starts = np.cumsum([0] + [variable.size for variable in variables]).tolist()
        self.start = {copy.id: k for copy, k in zip(self.copies.values(), starts, strict=False)}
        self.size = starts[-1]

    def rows(self, expression: Any, place: str) -> _Rows:
        atoms: dict[int, _Atom] = {}
        try:
            linear, weights = self.coefficients(self.affine_copy(expression, atoms))
        except InputError as error:
            raise InputError(f"cvxpy model, {place}: {error}") from None
        n, quadratic = self.size, dict[int, Any]()
        one = sparse.csr_array(([1.0], ([0], [n])), shape=(1, n + 1))
        for key, (sums, left, right) in atoms.items():
            if key not in weights:
                continue
            mix = sparse.csr_array(weights[key] @ sums)
            left_constant, right_constant = (side[:, [n]].toarray() for side in (left, right))
            linear = linear + mix @ (
                left.multiply(right_constant)
                + right.multiply(left_constant)
                - sparse.csr_array(left_constant * right_constant) @ one
            )
            left, right = left[:, :n], right[:, :n]
            for k in np.flatnonzero(np.diff(mix.indptr)).tolist():
                span = slice(mix.indptr[k], mix.indptr[k + 1])
                used = mix.indices[span]
                product = left[used].T @ right[used].multiply(mix.data[span, None])
                quadratic[k] = sparse.coo_array(
                    product + quadratic[k] if k in quadratic else product
                )
        return _Rows(sparse.csr_array(linear), quadratic)

    def affine_copy(self, node: Any, atoms: dict[int, _Atom] | None) -> Any:
        """The expression on our own variables. `atoms` is None where it has to be affine."""
        if node.is_complex():
            raise InputError(f"complex values are not supported: {_brief(node)}")
        if isinstance(node, cp.Variable):
            return self.copies[node.id]
        if not node.variables():
            return cp.Constant(node.value)
        varying = sum(bool(argument.variables()) for argument in node.args)
        is_product = isinstance(node, cp.MulExpression | cp.kron) and varying > 1
        if node.is_affine() or (node.is_atom_affine() and not is_product):
            copy = node.copy([self.affine_copy(argument, atoms) for argument in node.args])
            if copy.is_affine():
                return copy
        elif atoms is not None and (atom := self.atom(node)) is not None:
            stand_in = _zero_variable(node.shape)
            atoms[stand_in.id] = atom
            return stand_in
        raise InputError(
            f"{_brief(node)} is not linear or quadratic; use quad_form, sum_squares, square "
            "or products of affine expressions"
        )

    def atom(self, node: Any) -> _Atom | None:
        first, *others = node.args
        fixed = bool(others) and not others[0].variables()
        if isinstance(node, cp.QuadForm) and fixed:
            x = self.affine(first)
            return _Atom(_total(first.size), x, sparse.csr_array(others[0].value) @ x)
        if isinstance(node, cp.quad_over_lin) and fixed and others[0].value > 0:
            x = self.affine(first)
            if node.size == 1:
                return _Atom(_total(first.size), x, x / np.asarray(others[0].value).item())
            squares = cp.sum(stand_in := _zero_variable(first.shape), axis=node.axis)
            sums = self.coefficients(squares)[1][stand_in.id]
            return _Atom(sums, x, x / np.asarray(others[0].value).item())
        if type(node).__name__.lower().startswith("power") and node.p.value == 2:
            if type(first).__name__.startswith("Pnorm") and first.p == 2 and first.size == 1:
                x = self.affine(first.args[0])
                return _Atom(_total(x.shape[0]), x, x)
            x = self.affine(first)
            return _Atom(sparse.eye_array(node.size), x, x)
        if isinstance(node, cp.multiply) and first.shape == others[0].shape:
            return _Atom(sparse.eye_array(node.size), self.affine(first), self.affine(others[0]))
        if type(node) is cp.MulExpression and node.size == 1:
            return _Atom(_total(first.size), self.affine(first), self.affine(others[0]))
        return None

    def affine(self, node: Any) -> Any:
        return self.coefficients(self.affine_copy(node, None))[0]

    def coefficients(self, node: Any) -> tuple[Any, dict[int, Any]]:
        """An affine expression's matrix on z, and its matrix on each stand-in."""
        value = node.value.toarray() if sparse.issparse(node.value) else node.value
        constant = np.asarray(value, dtype=np.float64).ravel(order="F")
        pieces = [(constant, np.arange(node.size), np.full(node.size, self.size))]
        weights = {}
        for variable, gradient in node.grad.items():
            if not sparse.issparse(gradient):
                gradient = np.reshape(gradient, (variable.size, node.size))
            block = sparse.coo_array(gradient.T)
            if variable.id in self.start:
                pieces.append((block.data, block.row, block.col + self.start[variable.id]))
            else:
                weights[variable.id] = block
        data, row, column = (np.concatenate(part) for part in zip(*pieces, strict=True))
        return sparse.csr_array((data, (row, column)), shape=(node.size, self.size + 1)), weights


def _zero_variable(shape: tuple[int, ...]) -> Any:
    variable = cp.Variable(shape)
    variable.value = np.zeros(shape)
    return variable


def _total(size: int) -> Any:
    return sparse.csr_array(np.ones((1, size)))


def _brief(node: Any) -> str:
    text = " ".join(str(node).split())
    return text if len(text) <= 60 else text[:57] + "..."


def _sides(constraint: Any, place: str) -> tuple[float, float]:
    """The limits on `constraint.expr`."""
    kinds = cp.constraints
    if isinstance(constraint, kinds.Equality | kinds.Zero):
        return 0.0, 0.0
    if isinstance(constraint, kinds.Inequality | kinds.NonPos):
        return -np.inf, 0.0
    if isinstance(constraint, kinds.NonNeg):
        return 0.0, np.inf
    raise InputError(f"cvxpy model, {place}: {type(constraint).__name__} is not supported")


def _shifted(limits: list[float], constants: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.where(np.isinf(limits), limits, limits - constants)


def _domain(variable: Any) -> tuple[Floats, Floats, Any]:
    """The lower bounds, the upper bounds and which entries are binary."""
    given = {k: v for k, v in variable.attributes.items() if v is not None and v is not False}
    label = f"cvxpy model: the variable {variable.name()}"
    for key in given.keys() - set(_ATTRIBUTES):
        raise InputError(f"{label} is declared {key}, which is not supported")
    lower, upper = np.full(variable.shape, -np.inf), np.full(variable.shape, np.inf)
    if "bounds" in given:
        below, above = (getattr(side, "value", side) for side in given["bounds"])
        lower = lower if below is None else np.maximum(lower, below)
        upper = upper if above is None else np.minimum(upper, above)
    if "nonneg" in given or "pos" in given:
        lower = np.maximum(lower, 0.0)
    if "nonpos" in given or "neg" in given:
        upper = np.minimum(upper, 0.0)
    if any(given.get(key, True) is not True for key in ("boolean", "integer")):
        raise InputError(f"{label} is only in part boolean or integer; split it in two")
    if "integer" in given and ((lower <= -1) | (upper >= 2)).any():
        raise InputError(f"{label} is a general integer variable, which is not supported")
    binary = np.full(variable.size, "boolean" in given or "integer" in given)
    return np.ravel(lower, order="F"), np.ravel(upper, order="F"), binary


def _names(variable: Any) -> list[str]:
    if not variable.shape:
        return [variable.name()]
    positions = (",".join(map(str, index[::-1])) for index in np.ndindex(variable.shape[::-1]))
    return [f"{variable.name()}[{position}]" for position in positions]
