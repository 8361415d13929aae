"""Small random trees of cliques with one-digit data, so that ties, dependent rows, dead branches,
infeasibility and unboundedness all come up often. And SCIP as an oracle, modelled afresh."""

import numpy as np
import pyscipopt

from blockclique import Problem

STYLES = ("bounded", "wild", "quadratic", "user")


def random_problem(seed, style):
    rng = np.random.default_rng([seed, STYLES.index(style)])
    cliques, order = [], 1
    for _ in range(rng.integers(1, 4)):
        size = int(rng.integers(1, 4)) + (style != "user" and rng.random() < 0.1)
        floats = style == "wild" and rng.random() < 0.08
        cliques.append([*([] if floats else [rng.integers(order)]), *range(order, order + size)])
        order += size
    Q = np.zeros((order, order))
    rows, pairs, equalities, inequalities = [], [], [], []

    def embedded(clique, block):
        matrix = np.zeros((order, order))
        matrix[np.ix_(clique, clique)] = block
        return matrix

    def row(clique, coefficients):
        rows.append(np.zeros(order))
        rows[-1][clique] = coefficients

    for clique in cliques:
        k = len(clique)
        block = rng.integers(-3, 4, (k, k)) * (rng.random((k, k)) < 0.6)
        kind = (
            rng.choice(["convex", "lp", "sign", "any", "rows"]) if style == "quadratic" else "rows"
        )
        ball = np.diag([-rng.integers(1, 9), *rng.integers(1, 4, k - 1)])
        if kind == "rows":
            if style != "wild" or rng.random() < 0.6:
                row(clique, [-rng.integers(1, 4), *rng.integers(1, 4, k - 1)])
            elif rng.random() < 0.6:
                block = block @ block.T + rng.integers(-1, 2, (k, k))
            for _ in range(rng.choice(3, p=[0.6, 0.3, 0.1])):
                row(clique, rng.integers(-2, 3, k))
            if rng.random() < 0.1 and rows:
                rows.append(2 * rows[-1])
            if k > 1 and rng.random() < 0.4:
                pairs.append(rng.choice(clique, 2, replace=False))
        elif kind == "convex":
            block[1:, 1:] = block[1:, 1:] @ block[1:, 1:].T
            ball[0, 1:] = rng.integers(-3, 4, k - 1)
            inequalities.append(embedded(clique, ball))
            if rng.random() < 0.4:
                row(clique, rng.integers(-2, 3, k))
        else:
            other = rng.integers(-3, 4, (k, k))
            if kind != "any":
                off = (kind == "sign") * (1 - np.eye(k))
                block, other = (np.diag(np.diag(m)) - off * np.abs(m) for m in (block, other))
            inequalities.append(embedded(clique, ball))
            is_equality = kind != "sign" and rng.random() < 0.3
            (equalities if is_equality else inequalities).append(embedded(clique, other))
        Q += embedded(clique, block)

    def split(matrix):
        return matrix[1:, 1:], matrix[0, 1:] + matrix[1:, 0], -matrix[0, 0]

    n, A = order - 1, np.reshape(rows, (-1, order))
    options = {"pairs": [pair - 1 for pair in pairs if pair.min() > 0]}
    is_inequality = np.zeros(len(A), dtype=bool)
    if style == "user":
        is_inequality = rng.random(len(A)) < 0.5
        options["lower"] = rng.choice([0, 0, 0, -2, 1, -np.inf], n)
        options["upper"] = rng.choice([np.inf, np.inf, 3, 1], n)
        options["binary"] = rng.random(n) < 0.15
        options["maximize"] = rng.random() < 0.3
    quadratic, linear, minus_constant = split(Q)
    return Problem.from_matrices(
        quadratic,
        linear,
        -minus_constant,
        A_eq=A[~is_inequality, 1:],
        b_eq=-A[~is_inequality, 0],
        A_ub=A[is_inequality, 1:],
        b_ub=-A[is_inequality, 0],
        quadratic_eq=map(split, equalities),
        quadratic_ub=map(split, inequalities),
        **options,
    )


def scip_minimum(problem, box):
    """SCIP's least value of the objective (negated for a maximisation) with all |x| <= box.

    Returns its lower and upper bound, which meet unless it runs out of nodes.
    """
    model = pyscipopt.Model()
    model.hideOutput()
    model.setParams({"limits/gap": 1e-6, "limits/absgap": 1e-6, "limits/totalnodes": 300})
    model.setParams({"numerics/feastol": 1e-7, "constraints/nonlinear/tightenlpfeastol": False})
    model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.FAST)
    x = [
        model.addVar(lb=max(low, -box), ub=min(high, box), vtype="I" if binary else "C")
        for low, high, binary in zip(problem.lower, problem.upper, problem.binary, strict=True)
    ]
    bodies = [
        pyscipopt.quicksum(a * v for a, v in zip(r, x, strict=True)) for r in problem.A.toarray()
    ]
    for row, i, j, value in zip(*problem.terms, strict=True):
        bodies[row] += value * x[i] * x[j]
    for body, low, high in zip(bodies, problem.row_lower, problem.row_upper, strict=True):
        model.addCons(body == high if low == high else body <= high)
    for i, j in problem.pairs:
        model.addConsSOS1([x[i], x[j]])
    Q = problem.Q.tocoo()
    objective = pyscipopt.quicksum(
        v * x[i] * x[j] for i, j, v in zip(Q.row, Q.col, Q.data, strict=True)
    )
    objective += (
        pyscipopt.quicksum(c * v for c, v in zip(problem.c, x, strict=True)) + problem.constant
    )
    top = model.addVar(lb=None)
    model.addCons((-objective if problem.maximize else objective) <= top)
    model.setObjective(top)
    model.optimize()
    if model.getStatus() == "infeasible":
        return np.inf, np.inf
    return model.getDualbound(), model.getPrimalbound() if model.getNSols() else np.inf
