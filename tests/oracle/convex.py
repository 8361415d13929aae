"""Convex quadratic programs, by Lemke's method on their optimality conditions."""

from flint import fmpq_mat

from oracle.rational import ONE, ZERO, Minimum, column, value


def convex_minimum(form, polyhedron):
    """The `Minimum` of a convex form, or "infeasible" or "unbounded"."""
    lift, rows = _nonnegative_variables(polyhedron)
    n = lift.ncols() - 1
    y = _stationary_point((lift.transpose() * form * lift).tolist(), rows, n)
    if y is None:
        nothing = [[ZERO] * (n + 1)] * (n + 1)
        return "infeasible" if _stationary_point(nothing, rows, n) is None else "unbounded"
    point = (lift * column([*y, ONE])).entries()[:-1]
    least = value(form, point)
    return Minimum(least, least, point)


def _nonnegative_variables(polyhedron):
    """(x, 1) = lift (y, 1) with y >= 0, and all other constraints as rows r.(y, 1) >= 0."""
    n = len(polyhedron.lower)
    rows = [*polyhedron.inequalities, *polyhedron.equalities]
    rows += [[-a for a in row] for row in polyhedron.equalities]
    directions, origin = [], []
    for i, (low, top) in enumerate(zip(polyhedron.lower, polyhedron.upper, strict=True)):
        origin.append(next((end for end in (low, top) if end is not None), ZERO))
        if low is None:
            directions += [(i, -1), (i, 1)] if top is None else [(i, -1)]
        elif top is None or low != top:
            directions.append((i, 1))
            if top is not None:
                rows.append([-ONE if j == i else ZERO for j in range(n)] + [top])
    lift = fmpq_mat(n + 1, len(directions) + 1)
    for j, (i, sign) in enumerate(directions):
        lift[i, j] = sign
    for i, entry in enumerate([*origin, ONE]):
        lift[i, len(directions)] = entry
    return lift, (fmpq_mat(rows) * lift).tolist() if rows else []


def _stationary_point(form, rows, n):
    matrix = [form[i][:n] + [-row[i] for row in rows] for i in range(n)]
    matrix += [row[:n] + [ZERO] * len(rows) for row in rows]
    z = _lemke(matrix, [row[n] for row in form[:n] + rows])
    return None if z is None else z[:n]


def _lemke(matrix, q):
    """z >= 0 with w = matrix z + q >= 0 and z'w = 0, or None.

    The matrix is semidefinite, so None proves that there is no such z. Ties are broken
    lexicographically, so no basis comes twice. Variables are numbered w, z, then the artificial.
    """
    n = len(q)
    if all(entry >= 0 for entry in q):
        return [ZERO] * n
    # The values of the basic variables, then the inverse of the basis.
    table = [[q[i]] + [ONE if j == i else ZERO for j in range(n)] for i in range(n)]
    basis, entering, rates = list(range(n)), 2 * n, [-ONE] * n
    at = min(range(n), key=table.__getitem__)
    while True:
        table[at] = [entry / rates[at] for entry in table[at]]
        filled = [(j, entry) for j, entry in enumerate(table[at]) if entry]
        for i, (row, rate) in enumerate(zip(table, rates, strict=True)):
            if rate and i != at:
                for j, entry in filled:
                    row[j] -= rate * entry
        leaving, basis[at] = basis[at], entering
        if leaving == 2 * n:
            values = {variable: row[0] for variable, row in zip(basis, table, strict=True)}
            return [values.get(n + j, ZERO) for j in range(n)]
        entering = (leaving + n) % (2 * n)
        if entering < n:
            rates = [row[1 + entering] for row in table]
        else:
            entries = [(1 + j, -r[entering - n]) for j, r in enumerate(matrix) if r[entering - n]]
            rates = [sum((row[j] * a for j, a in entries if row[j]), ZERO) for row in table]
        tied = [i for i in range(n) if rates[i] > 0]
        if not tied:
            return None
        for j in range(n + 1):
            ratios = [table[i][j] / rates[i] for i in tied]
            least = min(ratios)
            tied = [i for i, ratio in zip(tied, ratios, strict=True) if ratio == least]
            if len(tied) == 1:
                break
        at = tied[0]
