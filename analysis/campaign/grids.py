"""One grid of a suite: its instances against its settings."""

import glob
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from blockclique.analysis import values
from blockclique.analysis.adapters import plugins
from blockclique.analysis.adapters.registry import named_plugin
from blockclique.analysis.adapters.setting import Setting
from blockclique.analysis.campaign.instances import check_generated
from blockclique.analysis.campaign.jobs import Job
from blockclique.analysis.campaign.parameters import MIXED_CLASSES
from blockclique.analysis.campaign.ranges import ranged
from blockclique.analysis.values import choice, several, whole
from blockclique.analysis.workers.sources import File, Generated, file_digest
from blockclique.errors import InputError
from blockclique.formats.choices import READ_FORMATS
from blockclique.solvers.choices import FORMULATIONS, METHODS, RELAXATION_METHODS

MAX_JOBS = 1_000_000
GENERATOR_KEYS = {
    "families": several(values.text),
    "shapes": several(values.text),
    "cliques": ranged(whole(1)),
    "orders": ranged(whole(2)),
    "seeds": ranged(whole(0)),
    "version": several(whole(1)),
    "shares": values.table,
    "plant": several(values.flag),
    "dials": several(values.table),
    "family_options": several(values.table),
}
INSTANCE_KEYS = {
    **GENERATOR_KEYS,
    "files": several(values.text),
    "prove": values.flag,
    "format": partial(choice, known=READ_FORMATS),
}
SETTING_KEYS = {
    "methods": several(partial(choice, known=METHODS)),
    "formulations": several(partial(choice, known=FORMULATIONS)),
    "solvers": several(values.text),
    "tolerances": ranged(values.fraction, is_whole=False),
    "solver_options": values.table,
    "chordal": several(values.flag),
    "threads": ranged(whole(1)),
    "time_limit": values.positive,
    "memory_limit": values.size,
    "repeats": whole(1),
    "skip_after_timeout": values.flag,
}
Grid = Mapping[str, Any]


def grid_jobs(
    grid: Grid, own: Grid, declared: Mapping[str, plugins.Plugin], folder: Path, suite: str
) -> Iterator[Job]:
    """`grid` holds the suite's defaults too, and `own` only what the grid itself says."""
    stated = own if "files" in own or "families" in own else grid
    if ("files" in stated) == ("families" in stated):
        raise InputError("give either families or files")
    if "files" in stated and (stray := [key for key in {**stated, **own} if key in GENERATOR_KEYS]):
        raise InputError(f"{stray[0]} goes with families, not with files")
    settings = list(_settings(grid, own, declared, folder))
    sources = _files(grid, folder) if "files" in stated else _generated(grid, folder, len(settings))
    sources = [replace(source, prove=grid.get("prove", False)) for source in sources]
    # By instance, so that a worker loads each once.
    for source, setting in product(sources, settings):
        yield Job(
            source, setting, suite, own.get("name", ""), grid.get("skip_after_timeout", False)
        )


def _generated(grid: Grid, folder: Path, settings: int) -> list[Any]:
    if "cliques" not in grid:
        raise InputError("cliques is missing: give the sizes, such as cliques = [10, 100]")
    axes: list[list[Any]] = [
        grid.get("version", [1]),
        grid["families"],
        grid.get("shapes", ["random"]),
        [levels for table in grid.get("dials", [{}]) for levels in _dial_levels(table)],
        list(_family_options(grid)),
        grid.get("plant", [True]),
        grid.get("orders", [None]),
        grid["cliques"],
        grid.get("seeds", [0]),
    ]
    if (count := math.prod(map(len, axes)) * settings) > MAX_JOBS:
        raise InputError(f"{count:,} jobs; the limit for a grid is {MAX_JOBS:,}")
    sources = []
    for version, family, shape, dials, extra, plant, order, cliques, seed in product(*axes):
        if clash := {"cliques", "shape", "seed", "order", "plant", "dials"} & set(extra):
            raise InputError(f"family_options: {clash.pop()} has a key of its own")
        options = {"order": order} if order else {}
        options |= {**({} if plant else {"plant": False}), **({"dials": dials} if dials else {})}
        # Version 1 goes unsaid, so that a suite which spells it out finds its stored jobs.
        options |= {"version": version} if version > 1 else {}
        source = Generated(family.lower(), cliques, shape.lower(), seed, {**options, **extra})
        sources.append(check_generated(source, folder))
    return sources


def _family_options(grid: Grid) -> Iterator[dict[str, Any]]:
    """Each table of options, with the proportions that each choice of shares comes to."""
    shares = grid.get("shares", {})
    axes = [ranged(_share, is_whole=False)(f"shares.{name}", own) for name, own in shares.items()]
    if math.prod(map(len, axes)) > MAX_JOBS:
        raise InputError(f"shares: more than {MAX_JOBS:,} combinations")
    others = [name for name in MIXED_CLASSES if name not in shares]
    for extra, chosen in product(grid.get("family_options", [{}]), product(*axes)):
        if not shares:
            yield extra
            continue
        if "proportions" in extra:
            raise InputError("give either shares or family_options.proportions")
        rest = round(1 - sum(chosen), 9)
        if rest < 0 or (rest and not others):
            raise InputError(f"shares: {', '.join(map(str, chosen))} add up to {sum(chosen):g}")
        weights = dict(zip(shares, chosen, strict=True))
        weights |= {name: round(rest / len(others), 12) for name in others}
        yield {**extra, "proportions": weights}


def _share(place: str, value: Any) -> float:
    if type(value) not in (int, float) or not 0 <= value <= 1:
        raise InputError(f"{place} is {value!r}; expected a number from 0 to 1")
    return float(value)


def _dial_levels(table: Mapping[str, Any]) -> Iterator[dict[str, int]]:
    axes = [ranged(whole(0))(f"dials.{name}", levels) for name, levels in table.items()]
    if math.prod(map(len, axes)) > MAX_JOBS:
        raise InputError(f"dials: more than {MAX_JOBS:,} combinations")
    for levels in product(*axes):
        yield {name: level for name, level in zip(table, levels, strict=True) if level}


def _files(grid: Grid, folder: Path) -> list[Any]:
    found = {}
    for pattern in grid["files"]:
        pattern = os.path.expanduser(pattern)
        names = glob.glob(pattern, root_dir=folder, recursive=True)
        # A name such as model[1].lp does not match itself as a pattern.
        names = sorted(name for name in {pattern, *names} if os.path.isfile(folder / name))
        if not names:
            raise InputError(
                f"files: nothing matches {pattern!r} (paths start at the suite's folder)"
            )
        found.update({name: folder / name for name in names})
    return [File(path, name, file_digest(path), grid.get("format")) for name, path in found.items()]


def _settings(
    grid: Grid, own: Grid, declared: Mapping[str, plugins.Plugin], folder: Path
) -> Iterator[Setting]:
    solvers = [
        name if name in declared else _spelt(name) for name in grid.get("solvers", ["clarabel"])
    ]
    methods = grid.get("methods", ["decomposed"])
    if "branch-and-bound" in methods and "scip" not in solvers:
        solvers.append("scip")
    options = grid.get("solver_options", {})
    for name, entry in options.items():
        if not isinstance(entry, dict | list):
            raise InputError(f"solver_options go by solver: solver_options.SOLVER.{name} = ...")
        # The suite's defaults may speak of a solver that only another grid runs.
        if name not in solvers and ("solver_options" in own or "solvers" not in own):
            raise InputError(
                f"solver_options.{name}: no such solver here; {values.suggestion(name, solvers)}"
            )
    common = {key: grid[key] for key in ("time_limit", "memory_limit", "repeats") if key in grid}
    unused = set(grid.get("methods", ()))
    for solver in solvers:
        plugin = declared.get(solver) or named_plugin(solver, folder, declared)
        variants = several(values.table)(f"solver_options.{solver}", options.get(solver, {}))
        for method in _methods_of(solver, plugin, methods):
            unused.discard(method)
            axes = (
                grid.get("formulations", ["reduced"]) if method in RELAXATION_METHODS else [""],
                grid.get("chordal", [False]) if method == "sparse" else [False],
                variants,
                grid.get("tolerances", [1e-6]),
            )
            if plugin and plugin.is_relaxation and any(axes[1]):
                raise InputError(f"chordal: the plug-in {solver} cannot be given that bound")
            for chosen, threads in product(product(*axes), grid.get("threads", [1])):
                setting = Setting(method, solver, *chosen, **common)
                yield replace(setting, threads=threads, plugin=plugin)
    if unused:
        raise InputError(f"methods: none of the solvers can run {unused.pop()}; add clarabel")


def _spelt(name: str) -> str:
    return name if name in plugins.registered() else name.lower()


def _methods_of(solver: str, plugin: plugins.Plugin | None, methods: list[str]) -> list[str]:
    if plugin and plugin.is_relaxation:
        return [method for method in methods if method in ("dense", "sparse")] or ["sparse"]
    if plugin:
        return ["plugin"]
    if solver == "scip":
        return ["branch-and-bound"]
    return [method for method in methods if method != "branch-and-bound"]
