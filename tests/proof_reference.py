"""A second checker of version 2, written from docs/proofs.md in plain fractions.

It knows the tables that `prove` writes. A polynomial maps sorted pairs of vertices to numbers.
"""

import math
from collections import defaultdict
from fractions import Fraction


class Wrong(Exception):
    pass


def need(holds):
    if not holds:
        raise Wrong


def accepts(instance):
    try:
        Reference(instance).check()
    except Wrong:
        return False
    return True


def total(*parts):
    """The sum of (factor, polynomial) pairs."""
    result = defaultdict(Fraction)
    for factor, polynomial in parts:
        for key, value in polynomial.items():
            result[key] += Fraction(factor) * value
    return {key: value for key, value in result.items() if value}


def times(left, right):
    """The product of two linear polynomials."""
    return total(
        *(
            (a * b, {(min(i, j), max(i, j)): 1})
            for (_, i), a in left.items()
            for (_, j), b in right.items()
        )
    )


ONE = {(0, 0): Fraction(1)}


class Reference:
    def __init__(self, instance):
        self.instance, self.problem = instance, instance.problem
        p, self.x, self.signed, self.fixed, bounds = self.problem, [], {0}, set(), []
        for k, origin in enumerate(self.array("origin", p.variables)):
            low, high = p.lower[k], p.upper[k]
            low, high = (math.ceil(low), math.floor(high)) if p.binary[k] else (low, high)
            step = (low >= origin) - 1 * (high <= origin) if low >= origin or high <= origin else 1
            self.x.append(total((origin, ONE), (int(step), {(0, k + 1): 1})))
            self.signed |= {k + 1} if low >= origin or high <= origin else set()
            self.fixed |= set() if step else {k + 1}
            bounds.append((self.x[k], float(low), float(high)))
        rows, self.is_linear = [{} for _ in range(p.rows)], [True] * (p.rows + p.variables)
        for (r, k), a in p.A.todok().items():
            rows[r] = total((1, rows[r]), (a, self.x[k]))
        for r, i, j, a in zip(*p.terms, strict=True):
            rows[r] = total((1, rows[r]), (a, times(self.x[i], self.x[j])))
            self.is_linear[r] &= bool({i + 1, j + 1} & self.fixed)
        self.sides = [
            total((sign, body), (-sign * side, ONE)) if math.isfinite(side) else None
            for body, low, high in [*zip(rows, p.row_lower, p.row_upper, strict=True), *bounds]
            for sign, side in ((1, low), (-1, high))
        ]
        products = [(a, times(self.x[i], self.x[j])) for (i, j), a in p.Q.todok().items()]
        objective = total((p.constant, ONE), *zip(p.c, self.x, strict=True), *products)
        self.objective = total((-1 if p.maximize else 1, objective))
        self.pairs = [times(self.x[i], self.x[j]) for i, j in p.pairs]
        self.binaries = {
            k + 1: total((1, times(x, x)), (-1, x)) for k, x in enumerate(self.x) if p.binary[k]
        }

    def array(self, key, length=None):
        values = [float(value) for value in self.instance.certificate.get(key, ())]
        need(all(map(math.isfinite, values)) and length in (None, len(values)))
        return values

    def whole(self, key, end, length=None, start=0):
        values = self.array(key, length)
        need(all(value == int(value) and start <= value < end for value in values))
        return [int(value) for value in values]

    def integers(self, key, length):
        counts = self.whole(f"{key}.length", 1025, length)
        digits = iter(self.whole(f"{key}.digit", 2**32, sum(counts), 1 - 2**32))
        return [sum(next(digits) << 32 * place for place in range(count)) for count in counts]

    def check(self):
        need(self.array("version") == [2])
        low, high = self.instance.bracket
        need(
            low <= high
            and self.instance.optimum in (None, low)
            and self.instance.optimum in (None, high)
        )
        low, high = (-high, -low) if self.problem.maximize else (low, high)
        if high < math.inf:
            self.point(high)
        if low > -math.inf:
            zero = set(self.fixed)
            for lemma in range(sum(self.whole("lemmas", 17))):
                zero |= self.identity(f"lemma.{lemma}.", {}, zero)
            if 0 not in zero:
                excess = [(-1, ONE)] if low == math.inf else [(1, self.objective), (-low, ONE)]
                self.identity("", total(*excess), zero)

    def forms(self, table, owner, count, order):
        values, forms = self.array(f"{table}.value"), defaultdict(dict)
        owners = self.whole(f"{table}.{owner}", count, len(values))
        for k, i, a in zip(
            owners, self.whole(f"{table}.i", order, len(values)), values, strict=True
        ):
            forms[k] = total((1, forms[k]), (a, {(0, i): 1}))
        return forms

    def identity(self, prefix, polynomial, zero):
        p, terms = self.problem, []
        slacks = self.whole(prefix + "slack.side", len(self.sides))
        need(slacks == sorted(set(slacks)))
        need(all(self.sides[s] is not None and self.is_linear[s // 2] for s in slacks))
        first, order = p.variables + 1, p.variables + 1 + len(slacks)
        weights = self.array(prefix + "square.weight")
        need(all(weight > 0 for weight in weights))
        for k, form in self.forms(prefix + "root", "square", len(weights), order).items():
            terms.append((weights[k], times(form, form)))
        for r, form in self.forms(
            prefix + "multiplier", "row", p.rows + len(slacks), order
        ).items():
            if r < p.rows:
                need(self.is_linear[r] and p.row_lower[r] == p.row_upper[r])
                terms.append((1, times(form, self.sides[2 * r])))
            else:
                slack = {(0, first + r - p.rows): 1}
                terms.append(
                    (1, times(form, total((1, self.sides[slacks[r - p.rows]]), (-1, slack))))
                )
        for r, weight in enumerate(self.array(prefix + "row.weight", p.rows)):
            if weight:
                need(self.sides[2 * r + (weight < 0)] is not None)
                terms.append((abs(weight), self.sides[2 * r + (weight < 0)]))
        terms += zip(self.array(prefix + "pair.weight", len(self.pairs)), self.pairs, strict=True)
        weights = self.array(prefix + "binary.weight")
        for i, weight in zip(
            self.whole(prefix + "binary.i", first, len(weights)), weights, strict=True
        ):
            need(i in self.binaries)
            terms.append((weight, self.binaries[i]))

        size, left = self.whole(prefix + "size", 2**40, order, -(2**40)), defaultdict(Fraction)
        signed = self.signed | set(range(first, order))
        scales = self.array(prefix + "scale.weight") or [1]
        need(min(scales) > 0)
        for (i, j), r in total(*((s, polynomial) for s in scales), (-1, total(*terms))).items():
            if i == j and i not in zero:
                left[i] += r
            elif not ({i, j} & zero or (r > 0 and {i, j} <= signed)):
                need(abs(size[i] - size[j]) <= 1000)
                left[i] -= abs(r) * Fraction(2) ** (size[j] - size[i] - 1)
                left[j] -= abs(r) * Fraction(2) ** (size[i] - size[j] - 1)
        need(all(value >= 0 for value in left.values()))
        return {i for i, value in left.items() if value > 0 and i < first}

    def point(self, high):
        order, values = self.problem.variables + 1, self.array("group.value")
        anchors = self.whole("group.anchor", order, len(values))
        denominators = self.integers("group.denominator", len(values))
        listed = self.whole("point.i", order, start=1)
        need(len(set(listed) - self.fixed) == len(listed) and all(d > 0 for d in denominators))
        n = len(listed)
        rays = self.integers("point.ray", n) if self.array("point.ray.length") else [0] * n
        columns = self.whole("point.group", len(values), n), self.whole("point.root", 2, n)
        members = zip(*columns, self.integers("point.numerator", n), rays, strict=True)
        members = {i: row for i, row in zip(listed, members, strict=True) if row[2] or row[3]}
        for g, k in enumerate(anchors):
            need(
                k == 0
                or (k in members and members[k][0] < g and members[k][2] > 0 <= members[k][3])
            )
        moving = {row[0] for row in members.values() if row[3]}
        need(len(moving) == (high == -math.inf))

        def occurring(polynomial):
            return {key: a for key, a in polynomial.items() if set(key) <= {0, *members}}

        def group_of(keys):
            return max((members[i][0] for key in keys for i in key if i), default=-1)

        def along(polynomial, g):
            """Lower bounds on the coefficients of 1, t and t^2."""
            anchor, d = (anchors[g], denominators[g]) if g >= 0 else (0, 1)

            def signed_square(i, of_ray):
                if i == anchor:
                    return 0 if of_ray else d * d
                need(i and members[i][0] == g)
                _, root, u, v = members[i]
                return v * abs(v) if of_ray else u if root else u * abs(u)

            result = [0, 0, 0]
            for (i, j), a in polynomial.items():
                for s, t in ((0, 0), (0, 1), (1, 0), (1, 1)):
                    square = signed_square(i, s) * signed_square(j, t)
                    root, sign = math.isqrt(abs(square)), 1 if square > 0 else -1
                    result[s + t] += min(
                        a * sign * r for r in (root, root + (root**2 < abs(square)))
                    )
            return result

        zeros = [*self.pairs, *self.binaries.values()]
        for polynomial in [*filter(None, self.sides), *zeros, *(total((-1, z)) for z in zeros)]:
            polynomial = occurring(polynomial)
            g = group_of(polynomial)
            if g >= 0 and not any(i for i, _ in polynomial):
                polynomial = {(anchors[g], j): a for (_, j), a in polynomial.items()}
            need(min(along(polynomial, g)) >= 0)
        squares = [(w, {(k, k): 1}) for k, w in zip(anchors, values, strict=True)]
        objective = occurring(total((1, self.objective), *squares))
        for g, own in enumerate(squares):
            terms = {key: a for key, a in objective.items() if group_of([key]) == g}
            room, slope, curvature = along(total(own, (-1, terms)), g)
            need(room >= 0 and (g not in moving or (curvature or slope) > 0))
        need(moving or objective.get((0, 0), 0) <= high)
