"""A quadratic problem as its author states it."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from blockclique.arrays import Bools, Floats, Ints, as_indices, segment_ids
from blockclique.errors import InputError


class Terms(NamedTuple):
    """Stacked quadratic terms: `value * x[i] * x[j]` belongs to `row`. Sorted, with i <= j."""

    row: Ints
    i: Ints
    j: Ints
    value: Floats


class Problem:
    """Minimise or maximise `x'Qx + c'x + constant` subject to

    - `row_lower <= Ax + (the row's terms) <= row_upper`; a row without terms is linear,
    - `x[i] * x[j] = 0` for each `(i, j)` in `pairs`,
    - `lower <= x <= upper` (by default `x >= 0`), with x 0 or 1 where `binary` is set.

    There is no factor of one half. Q is kept upper triangular, so each entry is the coefficient
    of one monomial. `terms` is four arrays `(row, i, j, value)`. Indices start at 0. The data is
    copied, and is not to be changed afterwards. `from_matrices` is the handier constructor.
    """

    def __init__(
        self,
        Q: Any = None,
        c: Any = None,
        constant: float = 0.0,
        *,
        A: Any = None,
        row_lower: Any = -np.inf,
        row_upper: Any = np.inf,
        terms: Any = None,
        pairs: Any = None,
        lower: Any = 0.0,
        upper: Any = np.inf,
        binary: Any = None,
        maximize: bool = False,
        names: Sequence[str] | None = None,
        row_names: Sequence[str] | None = None,
        name: str = "",
    ) -> None:
        n = _count_variables(Q, c, A, names)
        self.Q = _upper_triangle(_matrix("Q", Q, n, n))
        self.c = _vector("c", 0.0 if c is None else c, n)
        self.constant = float(_vector("constant", constant, 1)[0])
        self.A = _matrix("A", A, None, n)
        m = self.A.shape[0]
        self.row_lower = _vector("row_lower", row_lower, m, -np.inf)
        self.row_upper = _vector("row_upper", row_upper, m, np.inf)
        self.terms = _terms(terms, m, n)
        self.pairs = _pairs(pairs, n)
        self.binary = _mask(binary, n)
        self.lower = _vector("lower", lower, n, -np.inf)
        self.upper = _vector("upper", upper, n, np.inf)
        self.lower[self.binary] = np.maximum(self.lower[self.binary], 0.0)
        self.upper[self.binary] = np.minimum(self.upper[self.binary], 1.0)
        self.maximize = bool(maximize)
        self.name = name
        # None stands for the default names, which a million variables need not store.
        self.given_names = _names("names", names, n)
        self.given_row_names = _names("row_names", row_names, m)

    @classmethod
    def from_matrices(
        cls,
        Q: Any = None,
        c: Any = None,
        constant: float = 0.0,
        *,
        A_eq: Any = None,
        b_eq: Any = 0.0,
        A_ub: Any = None,
        b_ub: Any = 0.0,
        quadratic_eq: Iterable[tuple[Any, Any, float]] = (),
        quadratic_ub: Iterable[tuple[Any, Any, float]] = (),
        **options: Any,
    ) -> "Problem":
        """Build from `A_eq x = b_eq`, `A_ub x <= b_ub` and triples `(P, a, b)`.

        A triple is `x'Px + a'x = b` in `quadratic_eq` and `<= b` in `quadratic_ub`; `a` may be
        None. The options are the constructor's `pairs`, `lower`, `upper`, `binary`, `maximize`,
        `names` and `name`.
        """
        n = _count_variables(Q, c, A_ub if A_eq is None else A_eq, options.get("names"))
        rows = [_matrix("A_eq", A_eq, None, n), _matrix("A_ub", A_ub, None, n)]
        upper = [_vector("b_eq", b_eq, rows[0].shape[0])]
        upper.append(_vector("b_ub", b_ub, rows[1].shape[0], np.inf))
        lower = [upper[0], np.full(len(upper[1]), -np.inf)]
        row = len(upper[0]) + len(upper[1])
        terms = []
        for label, triples in (("quadratic_eq", quadratic_eq), ("quadratic_ub", quadratic_ub)):
            for position, (P, a, b) in enumerate(triples):
                place = f"{label}[{position}]"
                entries = _matrix(place, P, n, n).tocoo()
                terms.append((np.full(entries.nnz, row), entries.row, entries.col, entries.data))
                rows.append(_matrix(place, sparse.csr_array((1, n)) if a is None else a, 1, n))
                upper.append(_vector(place, b, 1))
                lower.append(upper[-1] if label == "quadratic_eq" else np.array([-np.inf]))
                row += 1
        return cls(
            Q,
            c,
            constant,
            A=sparse.vstack(rows),
            row_lower=np.concatenate(lower),
            row_upper=np.concatenate(upper),
            terms=[np.concatenate(part) for part in zip(*terms, strict=True)] or None,
            **options,
        )

    @classmethod
    def from_paper(
        cls,
        Q0: Any,
        equalities: Iterable[Any] = (),
        inequalities: Iterable[Any] = (),
        *,
        names: Sequence[str] | None = None,
    ) -> "Problem":
        """Minimise `<Q0, xx'>` over `x >= 0`, `x[0] = 1`, with each `<Qp, xx'>` `= 0` or `<= 0`.

        Index 0 is the constant, so matrices of order n give n - 1 variables.
        """
        order = _count_variables(Q0, None, None, None)

        def split(label: str, matrix: Any) -> tuple[Any, Any, float]:
            upper = _upper_triangle(_matrix(label, matrix, order, order))
            return upper[1:, 1:], upper[[0], 1:].toarray()[0], -float(upper[0, 0])

        Q, c, minus_constant = split("Q0", Q0)
        return cls.from_matrices(
            Q,
            c,
            -minus_constant,
            quadratic_eq=[split(f"equalities[{p}]", M) for p, M in enumerate(equalities)],
            quadratic_ub=[split(f"inequalities[{p}]", M) for p, M in enumerate(inequalities)],
            names=names,
        )

    @classmethod
    def from_conic(cls, C: Any, A: Sequence[Any], b: Any) -> "Problem":
        """The standard form: minimise `<C, Y>` subject to `<A[p], Y> = b[p]` (paper, 2.2).

        The QOP takes `Y = xx'` with `x >= 0`, and its relaxation takes Y doubly nonnegative.
        """
        sides = _vector("b", b, len(A))
        triples = [(matrix, None, side) for matrix, side in zip(A, sides, strict=True)]
        return cls.from_matrices(C, quadratic_eq=triples)

    @property
    def variables(self) -> int:
        return len(self.c)

    @property
    def rows(self) -> int:
        return len(self.row_lower)

    @cached_property
    def names(self) -> list[str]:
        """The variables' names, by default x1, x2, ..."""
        return self.given_names or [f"x{k}" for k in range(1, self.variables + 1)]

    @cached_property
    def row_names(self) -> list[str]:
        """The rows' names, by default c1, c2, ..."""
        return self.given_row_names or [f"c{k}" for k in range(1, self.rows + 1)]

    def objective(self, x: Any) -> float:
        """The objective `x'Qx + c'x + constant` at the point x, with no loss to cancellation."""
        # Imported here, since a problem can be built and written without numba.
        from blockclique.precise import precise_quadratic

        return precise_quadratic(self.Q, self.c, self.constant, self._point(x))

    def magnitude(self, x: Any) -> float:
        """The sum of the objective's terms at x in absolute value: the scale of its errors."""
        x = np.abs(self._point(x))
        return float(np.sum(x * (abs(self.Q) @ x + np.abs(self.c))) + abs(self.constant))

    def activity(self, x: Any) -> tuple[Floats, Floats]:
        """Each row's value at x, and the sum of its terms in absolute value."""
        x, (row, i, j, value) = self._point(x), self.terms
        products = value * x[i] * x[j]
        size = abs(self.A) @ np.abs(x) + np.bincount(row, np.abs(products), self.rows)
        return self.A @ x + np.bincount(row, products, self.rows), size

    def violation(self, x: Any) -> float:
        """The largest violation at x. Each is divided by max(1, the size of its terms)."""
        x = self._point(x)
        if not np.isfinite(x).all():
            return np.inf
        size = np.abs(x)
        activity, row_size = self.activity(x)
        first, second = size[self.pairs[:, 0]], size[self.pairs[:, 1]]
        violations = (
            np.maximum(self.row_lower - activity, activity - self.row_upper)
            / np.maximum(1, row_size),
            np.maximum(self.lower - x, x - self.upper) / np.maximum(1, size),
            np.minimum(first, second),
            np.abs(x[self.binary] - np.round(x[self.binary])),
        )
        worst = np.max([part.max(initial=0.0) for part in violations])
        return float(np.nan_to_num(worst, nan=np.inf, posinf=np.inf))

    def fingerprint(self) -> str:
        """A SHA-256 digest of the mathematical data, in order. Names do not count."""
        digest = hashlib.sha256()
        whole = [self.Q.indptr, self.Q.indices, self.A.indptr, self.A.indices, *self.terms[:3]]
        whole += [self.pairs.ravel(), np.flatnonzero(self.binary), [self.maximize]]
        real = [self.Q.data, self.c, [self.constant], self.A.data, self.terms.value]
        real += [self.row_lower, self.row_upper, self.lower, self.upper]
        for arrays, kind in ((whole, "<i8"), (real, "<f8")):
            for array in arrays:
                digest.update(len(array).to_bytes(8, "little"))
                # Adding zero turns -0.0 into 0.0.
                digest.update((np.asarray(array, dtype=kind) + 0).astype(kind).tobytes())
        return digest.hexdigest()

    def __repr__(self) -> str:
        return (
            f"<Problem: {'max' if self.maximize else 'min'}, {self.variables} variables, "
            f"{self.rows} rows, {len(self.pairs)} pairs>"
        )

    def _point(self, x: Any) -> Floats:
        point = np.asarray(x, dtype=np.float64)
        if point.shape != (self.variables,):
            raise InputError(f"x has shape {point.shape}; expected ({self.variables},)")
        return point


def _count_variables(Q: Any, c: Any, A: Any, names: Sequence[str] | None) -> int:
    for label, data in (("Q", Q), ("c", c), ("A", A)):
        if data is not None:
            shape = data.shape if sparse.issparse(data) else _numbers(label, data).shape
            if shape:
                return int(shape[-1])
    if names is None:
        raise InputError("give Q, c, A or names, so that the number of variables is known")
    return len(names)


def _numbers(label: str, data: Any) -> Floats:
    try:
        if np.iscomplexobj(data):
            raise TypeError("it is complex")
        return np.asarray(data, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{label} is not an array of real numbers: {error}") from None


def _matrix(label: str, data: Any, rows: int | None, columns: int) -> Any:
    if data is None:
        return sparse.csr_array((rows or 0, columns))
    if not sparse.issparse(data):
        data = np.atleast_2d(_numbers(label, data))
    if data.ndim != 2 or data.shape[1] != columns or rows not in (None, data.shape[0]):
        wanted = "any" if rows is None else rows
        raise InputError(f"{label} has shape {data.shape}; expected ({wanted}, {columns})")
    matrix = sparse.csr_array(data, copy=True)
    matrix.data = _numbers(label, matrix.data)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if not np.isfinite(matrix.data).all():
        at = np.argmin(np.isfinite(matrix.data))
        place = f"{segment_ids(matrix.indptr)[at]}, {matrix.indices[at]}"
        raise InputError(f"{label}[{place}] is {matrix.data[at]}; coefficients must be finite")
    matrix.indices, matrix.indptr = as_indices(matrix.indices), as_indices(matrix.indptr)
    return matrix


def _upper_triangle(matrix: Any) -> Any:
    row, column = segment_ids(matrix.indptr), matrix.indices
    if (row <= column).all():
        return matrix
    place = (np.minimum(row, column), np.maximum(row, column))
    return _matrix("Q", sparse.coo_array((matrix.data, place), shape=matrix.shape), *matrix.shape)


def _vector(label: str, data: Any, length: int, infinity: float | None = None) -> Floats:
    """A copy of the given length. Only the stated infinity may occur in it."""
    values = _numbers(label, data)
    if values.shape not in ((), (length,)):
        raise InputError(f"{label} has shape {values.shape}; expected ({length},)")
    values = np.array(np.broadcast_to(values, length))
    allowed = (
        np.isfinite(values) if infinity is None else np.isfinite(values) | (values == infinity)
    )
    if not allowed.all():
        at = np.argmin(allowed)
        raise InputError(f"{label}[{at}] is {values[at]}, which is not allowed there")
    return values


def _indices(label: str, data: Any, count: int) -> Ints:
    values = np.asarray(data)
    if values.size and values.dtype.kind not in "iu":
        raise InputError(f"{label} must hold whole numbers, not {values.dtype}")
    outside = values[(values < 0) | (values >= count)]
    if outside.size:
        raise InputError(f"{label} holds the index {outside[0]}; the range is 0 to {count - 1}")
    return as_indices(values)


def _terms(data: Any, rows: int, variables: int) -> Terms:
    row, i, j, value = ((), (), (), ()) if data is None else data
    row = _indices("terms.row", row, rows)
    i, j = _indices("terms.i", i, variables), _indices("terms.j", j, variables)
    if not row.shape == i.shape == j.shape == (row.size,):
        raise InputError("terms must be four flat arrays of one length: row, i, j, value")
    return merge_terms(row, i, j, _vector("terms.value", value, len(row)))


def merge_terms(row: Ints, i: Ints, j: Ints, value: Floats) -> Terms:
    """Sort terms, add up those of one monomial, and drop sums that are zero."""
    i, j = np.minimum(i, j), np.maximum(i, j)
    order = np.lexsort((j, i, row))
    row, i, j, value = row[order], i[order], j[order], value[order]
    is_first = np.ones(len(row), dtype=bool)
    is_first[1:] = (row[1:] != row[:-1]) | (i[1:] != i[:-1]) | (j[1:] != j[:-1])
    first = np.flatnonzero(is_first)
    total = np.add.reduceat(value, first)
    stays = total != 0
    kept = first[stays]
    return Terms(as_indices(row[kept]), as_indices(i[kept]), as_indices(j[kept]), total[stays])


def _pairs(data: Any, variables: int) -> Ints:
    pairs = _indices("pairs", () if data is None else data, variables)
    if pairs.size and (pairs.ndim != 2 or pairs.shape[1] != 2):
        raise InputError(f"pairs has shape {pairs.shape}; expected (any, 2)")
    return np.sort(pairs.reshape(-1, 2), axis=1)


def _mask(data: Any, variables: int) -> Bools:
    """`binary` is a boolean mask or a list of indices."""
    values = np.asarray(() if data is None else data)
    if values.dtype == bool:
        return _vector("binary", values, variables).astype(bool)
    mask = np.zeros(variables, dtype=bool)
    mask[_indices("binary", values, variables)] = True
    return mask


def _names(label: str, names: Sequence[str] | None, count: int) -> list[str] | None:
    if names is None:
        return None
    listed = [str(name) for name in names]
    if len(listed) != count:
        raise InputError(f"{label} has {len(listed)} entries; expected {count}")
    if len(set(listed)) != count:
        raise InputError(f"{label} holds {Counter(listed).most_common(1)[0][0]!r} more than once")
    return listed
