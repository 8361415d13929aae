"""The instances of a sweep, in the order in which a budget should be spent on them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from blockclique.analysis import values
from blockclique.analysis.stress.rows import BASELINE
from blockclique.analysis.workers.sources import Generated

FAMILIES = ("mixed", "complementarity", "linear", "convex", "lp", "sign")
"""Those that take every dial, and whose certificates prove the DNN value as well."""
FIRST = ("infeasible", "unbounded")
"""These lead, so that even a short budget meets all three kinds of answer."""
SIZE = "size"
SIZES = (15, 50, 200, 1000, 3333)
"""The cliques at each level of `size`, a dial of the sweep alone."""


@dataclass(frozen=True)
class Step:
    dial: str
    level: int
    top_level: int
    source: Generated


def plan(dials: Sequence[str], families: Sequence[str], cliques: int, seed: int) -> list[Step]:
    """One pass for each family. A pass climbs all dials together from easy to hard, and gives
    each dial another family, so that even one pass meets every dial, level and family."""
    from blockclique import generators

    tops = {name: dial.levels[-1] for name, dial in generators.DIALS.items()} | {SIZE: len(SIZES)}
    names = [values.choice("--dial", name, [BASELINE, *tops]) for name in dials] or [*FIRST, *tops]
    tops = {name: tops[name] for name in names if name != BASELINE}
    families = [values.choice("--family", name, FAMILIES) for name in families]
    families = list(dict.fromkeys(families or FAMILIES))
    return list(_passes(tops, families, cliques, seed))


def _passes(tops: dict[str, int], families: list[str], cliques: int, seed: int) -> Iterator[Step]:
    for turn, first in enumerate(families):
        yield Step(BASELINE, 0, 0, Generated(first, cliques, seed=seed + turn))
        for level in range(1, max(tops.values(), default=0) + 1):
            for position, (dial, top) in enumerate(tops.items()):
                if level > top:
                    continue
                family = families[(turn + position) % len(families)]
                count = SIZES[level - 1] if dial == SIZE else cliques
                options = {} if dial == SIZE else {"dials": {dial: level}}
                yield Step(
                    dial, level, top, Generated(family, count, "random", seed + turn, options)
                )
