"""Seeded small models with no sense to them: each number has a size of its own."""

import numpy as np

from blockclique import Problem


def wild_model(seed):
    """Up to five variables, with data spread over as much as 1e-9 to 1e9."""
    rng = np.random.default_rng([seed, 2019])
    n, m, spread = rng.integers(1, 6), rng.integers(0, 4), rng.choice([1, 3, 6, 9])

    def numbers(*shape, share=0.7):
        digits = rng.integers(-9, 10, shape) if seed % 2 else np.round(rng.normal(size=shape), 3)
        return (
            digits * 10.0 ** rng.integers(-spread, spread + 1, shape) * (rng.random(shape) < share)
        )

    Q, kind = numbers(n, n), rng.integers(4)
    if kind == 0:
        Q = np.diag(np.abs(numbers(n)))
    elif kind == 1:
        B = rng.integers(-3, 4, (n, rng.integers(1, n + 2))) * 2.0 ** rng.integers(
            -spread, spread + 1, (n, 1)
        )
        Q = B @ B.T
    lower = np.choose(
        rng.integers(0, 4, n), [np.zeros(n), np.zeros(n), numbers(n), np.full(n, -np.inf)]
    )
    upper = np.where(
        rng.random(n) < 0.7,
        np.where(lower > -np.inf, lower, 0) + np.abs(numbers(n, share=0.95)),
        np.inf,
    )
    sides = numbers(m)
    return Problem(
        Q,
        numbers(n),
        A=numbers(m, n),
        row_lower=np.where(rng.random(m) < 0.25, sides, -np.inf),
        row_upper=sides,
        lower=lower,
        upper=upper,
        pairs=[(0, 1)] * bool(n > 1 and rng.random() < 0.15),
        binary=(rng.random(n) < 0.1) & (lower <= 0) & (upper >= 1),
        name=f"wild_{seed}",
    )
