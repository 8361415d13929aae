"""Seeded small models of the kinds that people write, with data from 1e-9 to 1e9.

Where a model's point is an exact tie (a flat valley, a supply that just meets the demand), its data
is whole numbers, so that the floats say what their author meant.
"""

import itertools

import numpy as np

from oracle.drafts import Draft, Draws

INF = np.inf


def ordinary(d):
    """One-digit data, with any mix of bounds, rows and binaries. It may have no optimum."""
    n = d.count(1, 5)
    draft = Draft(d.definite(n) if d.chance(0.3) else d.indefinite(n), d.whole(-9, 9, n))
    for i in range(n):
        low, top = -d.count(0, 5), d.count(1, 9)
        ends = d.choice(*[(0, top), (low, top)] * 3, (0, INF), (low, INF), (-INF, top), (-INF, INF))
        draft.binary[i] = d.chance(0.15)
        draft.lower[i], draft.upper[i] = (0, 1) if draft.binary[i] else ends
    for _ in range(d.count(0, 2)):
        side = d.count(-3, 9)
        ends = d.choice((side, side), (-INF, side), (-side, INF), (side - 4, side))
        draft.row(d.whole(-3, 5, n), *ends)
    return draft


def _convex(d, n, lower=0.0, upper=INF):
    draft = Draft(d.definite(n), d.whole(-9, 9, n) * d.power(-1, 1), lower, upper)
    if d.chance():
        side = d.count(1, 20) * d.power(-1, 0)
        draft.row(d.whole(1, 5, n), *d.choice((side, side), (-INF, side), (side, INF)))
    return draft


def _knapsack(d, n):
    draft = Draft(d.indefinite(n), d.whole(-9, 9, n), upper=d.choice(1, INF))
    return draft.row(d.whole(1, 9, n), top=d.count(5, 20))


def wide_box(d):
    width = d.count(1, 5) * d.power(2, 9)
    if d.chance(0.8):
        return _convex(d, d.size(), -width, width)
    n = d.count(1, 4)
    return Draft(d.indefinite(n), d.whole(-9, 9, n), -width, width)


def idle_bounds(d):
    """Far bounds that stand in for none, on a convex cost or beside a row that does the work."""
    if d.chance(0.3):
        draft = _knapsack(d, d.count(2, 5))
        draft.upper[:] = d.power(4, 9)
        return draft
    draft = _convex(d, d.size())
    far = d.power(4, 9) if d.chance(0.8) else d.power(10, 15)
    for i in range(draft.n):
        draft.lower[i], draft.upper[i] = d.choice((0, far), (0, far), (-far, INF), (-INF, far))
    return draft


def big_m(d):
    """Plants that produce only when opened, for a demand or for a profit."""
    k, big = d.count(1, 4), d.power(3, 9)
    curved = np.r_[d.whole(0, 4, k) / 2, np.zeros(k)]
    has_demand = d.chance(0.6)
    costs = d.whole(0, 5, k) if has_demand else -d.whole(1, 12, k)
    draft = Draft(np.diag(curved), np.r_[costs, d.whole(1, 20, k)])
    draft.binary[k:] = True
    for i in range(k):
        draft.row({i: 1, k + i: -big}, top=0)
    total, amount = dict.fromkeys(range(k), 1), d.count(1, 12)
    if has_demand:
        return draft.row(total, amount, d.choice(amount, INF))
    return draft.row(total, top=amount) if d.chance() or not curved[:k].all() else draft


def elastic_rows(d):
    """Rows that may be broken at a huge price."""
    n, m = min(d.size(), 12), d.count(1, 3)
    draft = _convex(d, n).beside(Draft(0, np.full(m, d.power(4, 9))))
    for k in range(m):
        side = d.count(1, 15)
        draft.row(np.r_[d.whole(-2, 5, n), np.eye(m)[k]], side, d.choice(side, INF))
    return draft


def squared_penalty(d):
    """An equality moved into the objective, as weight * (a'x - b)^2."""
    n, weight = d.count(2, 5), d.power(3, 8)
    a = d.whole(1, 8, n)
    b = a @ d.whole(0, 1, n) if d.chance() else d.count(1, int(a.sum()))
    Q = d.definite(n) if d.chance(0.4) else d.indefinite(n)
    c = d.whole(-9, 9, n) - 2 * weight * b * a
    draft = Draft(Q + weight * np.outer(a, a), c, 0, 1, weight * b * b)
    draft.binary[:] = d.chance(0.25)
    return draft


def big_cost(d):
    """One prohibitive cost among small ones."""
    draft = _knapsack(d, d.count(3, 6)) if d.chance(0.7) else _convex(d, d.size(), 0, 1)
    draft.with_objective_times(d.power(-2, 0)).c[0] = d.power(5, 9)
    return draft


def _least_squares(design, observed):
    return Draft(design.T @ design, -2 * observed @ design, -INF, INF, observed @ observed)


def free_variables(d):
    n = d.size()
    if d.chance():
        return _convex(d, n, -INF, INF)
    m = n + d.count(1, 6)
    return _least_squares(d.whole(-5, 5, m, n), d.whole(-9, 9, m) * d.power(0, 3))


def fit(d):
    """Least squares on a level, a year or a day number, and a few small covariates."""
    extra = d.count(0, 4)
    m = extra + d.count(5, 14)
    start, step = d.choice((d.count(1950, 2020), 1), (d.count(40000, 46000), d.choice(1, 7, 30)))
    times, covariates = start + step * np.arange(m), d.whole(0, 9, m, extra)
    columns = [np.ones(m), times, *covariates.T] + [times**2] * (
        step == 1 and start < 3000 and d.chance(0.2)
    )
    observed = d.count(5, 50) + d.count(-2, 3) * np.arange(m) + d.whole(-3, 3, m)
    draft = _least_squares(np.column_stack(columns), observed + covariates @ d.whole(-1, 2, extra))
    if d.chance(0.3):
        draft.lower[2 : 2 + extra] = 0
    return draft


def mixed_units(d):
    """A plain model whose variables, rows and objective each have a unit of their own."""
    draft = _knapsack(d, d.count(2, 5)) if d.chance() else _convex(d, d.size(), 0, d.choice(9, INF))
    draft.in_units(d.power(-4, 4, draft.n)).with_rows_times(d.power(-4, 4, len(draft.rows)))
    return draft.with_objective_times(d.power(-1, 1))


def one_unit(d):
    """A plain model in which all variables, or the objective, are very small or very large."""
    draft = _knapsack(d, d.count(2, 6)) if d.chance() else _convex(d, d.size())
    return (
        draft.in_units(d.power(-5, 5)) if d.chance() else draft.with_objective_times(d.power(-9, 9))
    )


def tiny_rows(d):
    """A covering problem whose rows are stated in a tiny unit, or now and then a huge one."""
    n, m = max(2, d.size()), d.count(1, 3)
    draft = Draft(np.diag(d.whole(0, 2, n)) * d.chance(0.3), d.whole(1, 9, n))
    draft.binary[: d.count(0, min(3, n - 1))] = True
    for _ in range(m):
        draft.row(d.whole(1, 9, n), d.count(10, 90))
    return draft.with_rows_times(d.power(-9, -5, m) if d.chance(0.8) else d.power(5, 8, m))


def weak_term(d):
    """A tiny gain that adds up over a long way, which a bound, a row or a tiny curvature ends."""
    n, gain = min(d.size(), 13), d.power(-9, -4)
    draft = _convex(d, n).beside(Draft(0, [-gain]))
    end = d.choice("bound", "row", "curvature")
    if end == "curvature":
        draft.Q[n, n] = d.power(-9, -7)
    elif end == "bound":
        draft.upper[n] = d.power(6, 9)
    else:
        draft.row(np.ones(n + 1), top=d.power(6, 9))
    if d.chance():
        draft.row(np.r_[np.ones(n), -1], top=d.count(1, 9))
    return draft


def signed_sets(d):
    """SOS1 sets on variables of either sign, in a box, in a disc or free."""
    n, region = d.count(2, 5), d.choice("box", "box", "disc", "free")
    is_convex = region != "box" or d.chance()
    draft = Draft(d.definite(n) if is_convex else d.indefinite(n), d.whole(-9, 9, n), -INF, INF)
    if region == "box":
        reach = d.power(0, 6) if is_convex else 1
        draft.lower, draft.upper = -reach * d.whole(0, 5, n), reach * d.whole(1, 5, n)
    elif region == "disc":
        draft.row({}, top=d.count(1, 9) / d.choice(1, 16), P=np.eye(n))
    members = d.count(2, min(n, 3))
    draft.pairs = list(itertools.combinations(range(members), 2)) + [(3, 4)] * (n == 5)
    return draft.row(d.whole(1, 3, n), top=d.count(-1, 5)) if d.chance(0.4) else draft


def covariance(d):
    """A portfolio with fewer periods than assets, whose covariance was rounded for a file."""
    n = d.count(3, 7) if d.chance(0.6) else d.count(9, 16)
    periods = d.count(2, n - 1)
    returns = d.rng.normal(0, 0.01, (periods, n)) + d.rng.normal(0, 0.01, (periods, 1))
    places = d.count(6, 12) if n < 8 else d.count(11, 13)
    risk = np.round(returns.T @ returns / periods, places)
    draft = Draft(risk, -np.round(d.rng.normal(0, 1, n), 2) * d.power(-5, -3))
    budget = d.choice(1, 1, 100, 1e6) if n < 8 else 1
    return draft.row(np.ones(n), budget, budget)


def barely_feasible(d):
    """Supplies that miss the demands by one unit, just meet them, or have one to spare."""
    spare, unit = d.choice(-1, -1, 0, 1), d.power(0, 8)
    if d.chance(0.3):
        n, side = d.count(2, 4), d.count(1, 9) * unit
        a, idle = np.r_[d.whole(1, 3, n), 0], d.choice(-1, 1)
        return Draft(0, np.r_[d.whole(0, 9, n), idle]).row(a, side).row(a, top=side + spare)
    sources, sinks = d.count(2, 3), d.count(2, 4)
    flows = d.whole(1, 6, sources, sinks) * unit
    draft = Draft(0, d.whole(1, 9, flows.size))
    for k, demand in enumerate(flows.sum(axis=0)):
        draft.row(np.tile(np.eye(sinks)[k], sources), demand, demand)
    for k, supply in enumerate(flows.sum(axis=1)):
        draft.row(np.repeat(np.eye(sources)[k], sinks), top=supply + spare * (k == 0))
    return draft


def growth(d):
    """Each stage needs a multiple of the next, so that one-digit data has a far optimum."""
    n, share = d.count(3, 9), d.choice(0.1, 0.1, 0.2, 0.5)
    draft = Draft(0, np.eye(n)[0] if d.chance() else d.whole(1, 5, n))
    for i in range(n - 1):
        draft.row({i: -share, i + 1: 1}, top=-d.count(0, 2))
    if d.chance(0.3):
        draft.upper[0] = d.power(3, 9)
    return draft.row({n - 1: 1}, 1)


def valley(d):
    """A convex cost that is flat along a line: level, falling for ever, or falling to a wall."""
    n = max(2, d.size())
    steps = np.diff(np.eye(n), axis=0) * d.whole(1, 3, n - 1, 1)
    draft = _least_squares(steps, d.whole(-3, 3, n - 1))
    draft.lower[:] = d.choice(-INF, -INF, 0)
    ending = d.choice("level", "open", "open", "wall")
    if ending != "level":
        draft.c[d.count(0, n - 1)] -= d.power(-6, 0)
    if ending == "wall":
        draft.upper[d.count(0, n - 1)] = d.power(1, 6)
    return draft


def cheap_ray(d):
    """Beside large costs, a direction that gains very little for ever, or costs very little."""
    n, slope = min(d.size(), 10), d.choice(-1, -1, 1) * d.power(-9, -2)
    main = Draft(d.definite(n), -d.whole(1, 9, n) * d.power(0, 6))
    draft = main.beside(Draft(slope, [0]) if n < 6 and d.chance(0.3) else Draft(0, [slope]))
    return draft.row(np.r_[np.ones(n), -1], top=d.count(1, 9))


def ball(d):
    """A ball, perhaps far from the origin, that a plane cuts, touches or just misses."""
    n, radius = d.count(1, 4), d.count(1, 5)
    centre = d.whole(-9, 9, n) * d.power(0, 6)
    if d.chance():
        centre = np.abs(centre)
    Q = np.diag(d.whole(1, 3, n)) * d.chance(0.4)
    draft = Draft(Q, d.whole(-9, 9, n), 0 if (centre >= 0).all() else -INF)
    plane = d.choice(None, None, 0.5, 0.5, 1, 1.25, "point")
    if plane == "point":
        radius = 0
    elif plane:
        draft.row({n - 1: 1}, centre[-1] + plane * radius)
    return draft.row(-2 * centre, top=radius**2 - centre @ centre, P=np.eye(n))


def tree(d):
    """Cliques that share out a variable of an earlier one, in shares and at costs of any size."""
    is_convex = d.chance(0.4)
    sizes = [d.count(2, 3) for _ in range(d.count(2, 5) if is_convex else d.count(2, 3))]
    draft, spread = Draft(0, np.zeros(sum(sizes))), d.choice(0, 0, 2, 4)
    for first, size in zip(np.cumsum([0, *sizes]), sizes, strict=False):
        own = np.arange(first, first + size)
        weights = dict(zip(own, d.whole(1, 5, size), strict=True))
        costs = d.definite(size) if is_convex else d.indefinite(size)
        draft.Q[np.ix_(own, own)] = costs * d.power(-spread, spread)
        if first == 0:
            total = d.count(1, 9) * d.power(0, spread)
            draft.c[own] = d.whole(-9, 9, size)
            draft.row(weights, total, total)
            continue
        anchor, ratio = d.count(0, first - 1), d.count(1, 5) * d.power(-spread // 2, spread // 2)
        draft.row({**weights, anchor: -ratio}, d.choice(0, 0, -INF), 0)
        if d.chance(0.1):  # A dead branch: the clique holds only when its anchor is 0.
            draft.row({**weights, anchor: -2 * ratio}, 0, 0)
        if not is_convex:
            draft.Q[anchor, own] = d.whole(-9, 9, size)
            draft.pairs += [tuple(own[:2])] * d.chance(0.25)
    return draft


def side_by_side(d):
    """Two or three models of the other kinds, which meet only in the constant."""
    draft, *others = (d.choice(*_PARTS)(d) for _ in range(d.count(2, 3)))
    for other in others:
        draft = draft.beside(other)
    return draft


_PARTS = (
    *(ordinary, wide_box, idle_bounds, big_m, elastic_rows, squared_penalty, big_cost),
    *(free_variables, fit, mixed_units, one_unit, tiny_rows, weak_term, signed_sets, covariance),
    *(barely_feasible, growth, valley, cheap_ray, ball, tree),
)
KINDS = {make.__name__: make for make in (*_PARTS, side_by_side)}


def kind(seed):
    """The name of a seed's kind. Consecutive seeds go through the kinds in turn."""
    return list(KINDS)[seed % len(KINDS)]


def model(seed):
    """The `Problem` of a seed. One in four is stated as a maximisation."""
    draws = Draws(seed)
    draft = KINDS[kind(seed)](draws)
    return draft.problem(maximize=draws.chance(0.25), name=f"{kind(seed)}_{seed}")
