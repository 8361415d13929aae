"""Make a failing instance smaller and easier. Each candidate has a known answer of its own."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from blockclique.analysis.workers.sources import Generated


def shrink(source: Generated, fails: Callable[[Generated], bool]) -> None:
    """Call `fails` on ever simpler instances. The last one on which it holds is the simplest:
    none of its cliques can go, and none of its dials can be eased by any amount."""
    tried = []
    improved = True
    while improved:
        improved = False
        for candidates in (_pruned, _eased):
            step = candidates(source)
            while (candidate := next(step, None)) is not None:
                if candidate in tried:
                    continue
                tried.append(candidate)
                if fails(candidate):
                    source, improved, step = candidate, True, candidates(candidate)


def kept(source: Generated) -> list[int]:
    """The numbers of the cliques that the source keeps."""
    return list(source.options.get("keep", range(source.cliques)))


def _pruned(source: Generated) -> Iterator[Generated]:
    """Delta debugging, boldest cut first. A clique whose parent goes is hung on the root."""
    cliques = kept(source)
    if len(cliques) == 1:
        return
    # Many faults need no clique in particular, and a hang makes every try costly.
    yield _with(source, keep=cliques[:1])
    width = len(cliques)
    while width > 1:
        width = (width + 1) // 2
        starts = range(0, len(cliques), width)
        if len(starts) <= 4:
            yield from (_with(source, keep=cliques[at : at + width]) for at in starts)
        for at in reversed(starts):
            yield _with(source, keep=cliques[:at] + cliques[at + width :])


def _eased(source: Generated) -> Iterator[Generated]:
    dials = source.options.get("dials", {})
    for name, level in dials.items():
        for easier in range(level):
            levels = {**dials, name: easier}
            yield _with(source, dials={dial: value for dial, value in levels.items() if value})


def _with(source: Generated, **options: Any) -> Generated:
    return replace(source, options={**source.options, **options})
