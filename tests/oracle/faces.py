"""Any quadratic program, by a walk over the faces of its polyhedron.

The polyhedron is first closed by walls at a distance M, a symbol larger than every number. On a
polytope some minimiser is the one stationary point of a face on which the objective is strictly
convex. That point is p + M d, and its value is a polynomial in M. A quadratic that is bounded on a
polyhedron attains its minimum (Frank and Wolfe), so the least polynomial is a constant unless the
program is unbounded.
"""

from flint import fmpq_mat

from oracle.rational import ONE, ZERO, Minimum, Undecided, identity, is_semidefinite, part

MOST_FACES = 200_000


def face_minimum(form, polyhedron):
    """The `Minimum` of any form, or "infeasible" or "unbounded"."""
    n = len(polyhedron.lower)
    equalities, inequalities = _closed(polyhedron)
    # The columns of a face span it in the coordinates (x, 1, M); its last two stand for 1 and M.
    face = identity(n + 2)
    for row in equalities:
        heights = (fmpq_mat([row]) * face).entries()
        if any(heights[:-2]):
            face = face * _restriction(heights)
        elif any(heights):
            return "infeasible"
    padded = fmpq_mat([[*row, ZERO] for row in form.tolist()] + [[ZERO] * (n + 2)])
    walls = fmpq_mat(len(inequalities), n + 2, [a for row in inequalities for a in row])
    best, seen, stack = None, 0, [(face, 0)]
    while stack:
        face, first = stack.pop()
        if (seen := seen + 1) > MOST_FACES:
            raise Undecided(f"more than {MOST_FACES} faces")
        if (point := _lowest_point(padded, face)) is not None:
            constant, mixed, _, square = (point.transpose() * padded * point).entries()
            polynomial = (square, mixed, constant)
            if best is not None and polynomial >= best[0]:
                continue
            if all((far, near) >= (0, 0) for near, far in (walls * point).tolist()):
                if polynomial[:2] < (0, 0):
                    return "unbounded"
                best = polynomial, point
                continue
        for k, heights in enumerate((walls * face).tolist()[first:], first + 1):
            if any(heights[:-2]):
                stack.append((face * _restriction(heights), k))
    if best is None:
        return "infeasible"
    (_, _, least), point = best
    distance = max([ZERO] + [-near / far for near, far in (walls * point).tolist() if far])
    return Minimum(least, least, [near + distance * far for near, far in point.tolist()[:n]])


def _closed(polyhedron):
    """Rows over (x, 1, M): a floor at -M for each free variable, and one roof over all."""
    n = len(polyhedron.lower)
    equalities = [[*row, ZERO] for row in polyhedron.equalities]
    inequalities = [[*row, ZERO] for row in polyhedron.inequalities]
    roof = [ZERO] * (n + 1) + [ONE]

    def wall(i, sign, near, far=ZERO):
        return [sign if j == i else ZERO for j in range(n)] + [near, far]

    for i, (low, top) in enumerate(zip(polyhedron.lower, polyhedron.upper, strict=True)):
        if low is not None and top is not None and low == top:
            equalities.append(wall(i, ONE, -low))
            continue
        if low is not None:
            inequalities.append(wall(i, ONE, -low))
        if top is not None:
            inequalities.append(wall(i, -ONE, top))
        if low is None and top is None:
            inequalities.append(wall(i, ONE, ZERO, ONE))
        if low is None or top is None:
            roof[i] = -ONE if top is None else ONE
    return equalities, inequalities + [roof] * any(roof[:n])


def _restriction(heights):
    """The columns that span heights.y = 0, by eliminating the first coordinate that occurs."""
    gone = next(j for j, height in enumerate(heights) if height)
    matrix = fmpq_mat(len(heights), len(heights) - 1)
    for new, old in enumerate(j for j in range(len(heights)) if j != gone):
        matrix[old, new] = 1
        if heights[old]:
            matrix[gone, new] = -heights[old] / heights[gone]
    return matrix


def _lowest_point(form, face):
    """The columns p and d of the minimiser on the face's affine hull, if there is just one."""
    size = face.ncols() - 2
    if size == 0:
        return face
    reduced, inside = face.transpose() * form * face, range(size)
    hessian = part(reduced, inside, inside)
    if not is_semidefinite(hessian, strictly=True):
        return None
    step = hessian.solve(-part(reduced, inside, (size, size + 1)))
    return face * fmpq_mat(size + 2, 2, [*step.entries(), 1, 0, 0, 1])
