"""The instances of a sweep, in the order in which a budget should be spent on them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from blockclique.analysis import values
from blockclique.analysis.stress.rows import BASELINE
from blockclique.analysis.workers.sources import File, Generated, file_digest
from blockclique.errors import InputError

GENERATOR_VERSION = 2
FAMILIES = ("mixed", "complementarity", "linear", "convex", "lp", "sign")
"""Those that take every dial, and whose certificates prove the DNN value as well."""
CONVEX_FAMILY = "qp"
"""For a solver that takes none of the others."""
FIRST = ("infeasible", "unbounded")
"""These lead, so that even a short budget meets all three kinds of answer."""
SIZE = "size"
SIZES = (15, 50, 200, 1000, 3333)
"""The cliques at each level of `size`, a dial of the sweep alone."""


@dataclass(frozen=True)
class Step:
    """One instance of the sweep."""

    dial: str
    level: int
    top_level: int
    source: Generated | File
    other_families: tuple[str, ...] = ()
    """What a solver gets instead, in turn, if the instance is outside its scope."""

    def alternatives(self) -> Iterator["Step"]:
        """This step, and then the same on each other family."""
        yield self
        if isinstance(self.source, Generated):
            for family in self.other_families:
                yield replace(self, source=replace(self.source, family=family))


def plan(
    dials: Sequence[str], families: Sequence[str], cliques: int, seed: int, plant: bool = True
) -> list[Step]:
    """One pass for each family.

    A pass climbs all dials together from easy to hard, and gives each dial another family, so that
    even one pass meets every dial, level and family.

    Args:
        dials: Those to sweep; by default all that apply.
        families: Those to use; by default `FAMILIES`.
        cliques: In each instance, except on the dial `size`.
        seed: That of the first pass.
        plant: False gives unplanted instances, each with a proved bracket.

    Returns:
        The steps, in order.
    """
    from blockclique import generators
    from blockclique.generators.dials import DIALS, UNPLANTED_DIALS

    known = DIALS if plant else UNPLANTED_DIALS
    tops = {name: dial.levels[-1] for name, dial in known.items()} | {SIZE: len(SIZES)}
    names = [values.choice("--dial", name, [BASELINE, *DIALS, SIZE]) for name in dials]
    if stray := [name for name in names if name not in (BASELINE, *tops)]:
        raise InputError(f"--dial {stray[0]} needs planted instances; leave out --unplanted")
    tops = {name: tops[name] for name in names or [*FIRST, *tops] if name in tops}
    allowed = (*FAMILIES, *[CONVEX_FAMILY] * plant)
    chosen = list(dict.fromkeys(values.choice("--family", name, allowed) for name in families))
    turns, spare = chosen or list(FAMILIES), () if chosen else allowed[len(FAMILIES) :]

    def step(dial: str, level: int, turn: int, position: int) -> Iterator[Step]:
        options: dict[str, Any] = {"version": GENERATOR_VERSION}
        options |= {} if plant else {"plant": False}
        options |= {"dials": {dial: level}} if dial in DIALS else {}
        at = (turn + position) % len(turns)
        ring = (*turns[at:], *turns[:at], *spare)
        able = [
            name for name in ring if dial not in DIALS or dial in generators.FAMILIES[name].dials
        ]
        if ring[0] in able:
            count = SIZES[level - 1] if dial == SIZE else cliques
            source = Generated(ring[0], count, "random", seed + turn, options, prove=not plant)
            yield Step(dial, level, tops.get(dial, 0), source, tuple(able[1:]))

    steps: list[Step] = []
    for turn in range(len(turns)):
        steps += step(BASELINE, 0, turn, 0)
        for level in range(1, max(tops.values(), default=0) + 1):
            for position, dial in enumerate(tops):
                steps += step(dial, level, turn, position) if level <= tops[dial] else ()
    return steps


def file_steps(paths: Sequence[Path]) -> list[Step]:
    """One step for each of the user's files, under its name in place of a dial's."""
    files = [File(p.absolute(), str(p), file_digest(p), prove=True) for p in dict.fromkeys(paths)]
    return [Step(file.label, 0, 0, file) for file in files]
