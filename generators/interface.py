"""`generate`, and what can be asked of a generated instance."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from blockclique.errors import InputError
from blockclique.generators.arguments import one_of, whole_number
from blockclique.generators.build import build
from blockclique.generators.dials import DIALS, UNPLANTED_DIALS
from blockclique.generators.families import FAMILIES, class_kinds, normal_options, plan_tree
from blockclique.generators.plan import Plan
from blockclique.generators.shapes import SHAPES, number_blocks, rooted_blocks, shape_parents
from blockclique.instance import Instance

DEFAULT_VERSION = 1
LATEST_VERSION = 2
MAX_ENTRIES = 200_000_000
"""The limit on the sum of the cliques' squared orders. Near it, generation takes about 16 GB."""


def generate(
    family: str,
    *,
    cliques: int | None = None,
    order: int | None = None,
    shape: Any = "random",
    seed: int = 0,
    plant: bool = True,
    dials: Mapping[str, int] | None = None,
    keep: Iterable[int] | None = None,
    version: int | None = None,
    **options: Any,
) -> Instance:
    """Make an instance on a tree of cliques, in time linear in its size.

    A planted clique with anchor t minimises `v t^2` plus terms that are nonnegative on its DNN
    feasible set and 0 at the planted point. Those terms are the certificate. In version 2 the
    optimum is the sum of `v t^2` over all cliques; in version 1 all but the top's cancel.

    The arguments name one instance for good, on every platform, and
    `generate(**instance.parameters)` makes it again.

    Args:
        family: A name in `FAMILIES`.
        cliques: How many cliques. Only the paper's examples have a default.
        order: The order of a clique's matrix, which counts its anchor and its slacks.
        shape: A name in `SHAPES`, or a networkx block graph, which also sets `cliques` and `order`.
        seed: A whole number below 2^64.
        plant: Whether to plant an optimum, with a point and a certificate. Otherwise the objective
            is random. The families of random cliques are never planted.
        dials: A level for any of the names in `DIALS`.
        keep: Build only the cliques with these numbers; see `prune`.
        version: The construction: 1, which is the default, or 2, which is better for new work.
        **options: The family's own, as `FAMILIES[family].options` lists them.

    Returns:
        The problem, with what is known about it and with these arguments as `parameters`.

    Raises:
        InputError: If an argument is unknown, out of range, or not for this family.

    Example:
        >>> instance = generate("mixed", cliques=100, shape="path", version=2)
        >>> instance.problem.objective(instance.x) == instance.optimum
        True
    """
    known = FAMILIES[one_of("family", family, FAMILIES)]
    options = {name: value for name, value in options.items() if value is not None}
    for name in options:
        one_of(f"an option of {family}", name, known.options)
    if not isinstance(plant, bool | np.bool_):
        raise InputError(f"plant is {plant!r}; expected True or False")
    if not plant and not known.unplanted:
        raise InputError(f"{family} has no unplanted form")
    parameters: dict[str, Any] = {
        "family": family,
        "version": whole_number(
            "version", DEFAULT_VERSION if version is None else version, 1, LATEST_VERSION
        ),
        **_tree_parameters(family, cliques, order, shape, options),
        "seed": whole_number("seed", seed, 0, 2**64 - 1),
        "plant": bool(plant) and known.planted,
    }
    parameters["dials"] = _dial_levels(dials, parameters)
    if keep is not None:
        parameters["keep"] = _kept_numbers(keep, parameters["cliques"])
    if family == "graft":
        from blockclique.generators.graft import graft

        if isinstance(blocks := options.get("blocks"), list | tuple):
            options["blocks"] = [_remade(f"blocks[{k}]", item) for k, item in enumerate(blocks)]
        elif blocks is not None:
            options["blocks"] = _remade("blocks[0]", blocks)
        return graft(parameters, MAX_ENTRIES, **options)
    parameters |= normal_options(options)
    largest = max(parameters["order"] or 0, parameters.get("small_order", 0))
    if parameters["cliques"] * largest**2 > MAX_ENTRIES:
        raise InputError(
            f"{parameters['cliques']:,} cliques of order {largest:,} are past the limit of "
            f"{MAX_ENTRIES:,} matrix entries"
        )
    return build(*_plan(parameters), parameters)


def prune(instance: Instance, keep: Iterable[int]) -> Instance:
    """A generated instance with only these cliques, and with its answer and certificate.

    The cliques keep their numbers, their variables' names, their constraints and their updated
    objectives. One whose parent goes is anchored at the constant instead.

    Args:
        instance: A result of `generate` or of `prune`.
        keep: Any of the numbers in `clique_parents(instance)`, and at least one.

    Returns:
        The smaller instance, whose `parameters` list the cliques as `keep`.

    Raises:
        InputError: If the instance was not generated, or does not have one of the cliques.
    """
    present = clique_parents(instance)
    numbers = _kept_numbers(keep, instance.parameters["cliques"])
    if missing := [number for number in numbers if number not in present]:
        raise InputError(f"keep: clique {missing[0]} has already been pruned")
    parameters: dict[str, Any] = instance.parameters | {"keep": numbers}
    return generate(**parameters)


def clique_parents(instance: Instance) -> dict[int, int]:
    """The tree of a generated instance, by the clique numbers that `prune` takes.

    Args:
        instance: A result of `generate` or of `prune`.

    Returns:
        For each clique's number its parent's, or -1 if it is anchored at the constant.

    Raises:
        InputError: If the instance was not generated.
    """
    parameters = instance.parameters
    if not {"family", "version", "cliques", "shape", "seed"} <= parameters.keys():
        raise InputError("the instance does not come from `generate`, so it has no clique numbers")
    if parameters["family"] == "graft":
        parent = shape_parents(parameters["shape"], parameters["cliques"], parameters["seed"])
    else:
        parent = _plan(parameters)[0].parent
    kept = dict.fromkeys(parameters.get("keep", range(len(parent))))
    return {number: int(parent[number]) if parent[number] in kept else -1 for number in kept}


def has_unique_point(instance: Instance) -> bool:
    """Whether the construction makes `instance.x` the only optimal point.

    Args:
        instance: Any instance. The answer comes from its `parameters`.

    Returns:
        False if there are other optimal points or may be, as for an instance that `generate` did
        not plant. Under `near-ties` it is True, though distant points come close in value.
    """
    parameters = instance.parameters
    family = FAMILIES.get(str(parameters.get("family")))
    if instance.x is None or family is None or not family.unique_point:
        return False
    dials = parameters.get("dials", {})
    has_lp = parameters["family"] == "lp" or (
        parameters["family"] == "mixed" and parameters.get("proportions", {"lp": 1}).get("lp")
    )
    # An LP whose multipliers vanish has a constant objective.
    is_flat = (
        has_lp and dials.get("weak-complementarity") == DIALS["weak-complementarity"].levels[-1]
    )
    return not (is_flat or "many-optima" in dials)


def _remade(label: str, block: Any) -> Any:
    """A graft's block, made again if it is the record that `parameters` keeps of an instance."""
    if not (isinstance(block, dict) and "fingerprint" in block):
        return block
    if "family" in block.get("parameters", ()):
        instance = generate(**block["parameters"])
        if instance.problem.fingerprint() == block["fingerprint"]:
            return instance
    raise InputError(f"{label} was an object in memory; pass it to generate again")


def _plan(parameters: Mapping[str, Any]) -> tuple[Plan, list[str] | None]:
    if isinstance(parameters["shape"], str):
        return plan_tree(parameters), None
    parent, size, anchor, names = number_blocks(parameters["shape"])
    return Plan(parent, class_kinds(parameters), size, anchor=anchor), names


def _tree_parameters(
    family: str, cliques: Any, order: Any, shape: Any, options: dict[str, Any]
) -> dict[str, Any]:
    known = FAMILIES[family]
    if isinstance(shape, str) or not known.takes_graph:
        one_of(f"the shape of {family}", shape, SHAPES)
        if "root" in options:
            raise InputError("root applies only when the shape is a graph")
        cliques = known.default_cliques if cliques is None else cliques
        cliques = whole_number("cliques", cliques, known.min_cliques, MAX_ENTRIES)
        if known.default_order is not None:
            order = known.default_order if order is None else order
            order = whole_number(f"the order of {family}", order, known.min_order)
        elif order is not None:
            raise InputError(f"{family} takes its orders from its blocks; leave order out")
        return {"cliques": cliques, "order": order, "shape": shape}
    if not isinstance(shape, list):
        shape = rooted_blocks(shape, options.pop("root", None))
    count = len(number_blocks(shape)[0])
    if (
        order is not None
        or cliques not in (None, count)
        or options.keys() & {"small_order", "root"}
    ):
        raise InputError(f"the graph sets the orders and has {count} cliques; leave those out")
    return {"cliques": count, "order": None, "shape": [list(map(str, block)) for block in shape]}


def _dial_levels(dials: Any, parameters: Mapping[str, Any]) -> dict[str, int]:
    if not isinstance(dials, Mapping | None):
        raise InputError(f"dials is {dials!r}; expected a mapping from name to level")
    given = {
        one_of("the dial", name, DIALS): whole_number(
            f"dial {name}", level, 0, DIALS[name].levels[-1]
        )
        for name, level in (dials or {}).items()
    }
    levels = {name: given[name] for name in DIALS if given.get(name)}
    family, shape = parameters["family"], parameters["shape"]
    for name in levels:
        if name not in FAMILIES[family].dials:
            raise InputError(f"the dial {name} does not apply to {family}")
        if name in UNPLANTED_DIALS:
            continue
        if not parameters["plant"]:
            raise InputError(f"the dial {name} needs a planted instance")
        if not isinstance(shape, str) and name in ("deep", "dead-branches"):
            raise InputError(f"the dial {name} changes the tree, so it cannot take a graph")
        if (parameters["order"] or min(map(len, shape))) < 3:
            raise InputError(f"the dial {name} needs cliques of order 3 or more")
    decisive = [name for name in levels if DIALS[name].changes_answer]
    if len(decisive) > 1:
        raise InputError(f"the dials {decisive[0]} and {decisive[1]} exclude each other")
    return levels


def _kept_numbers(keep: Any, count: int) -> list[int]:
    if not isinstance(keep, Iterable):
        raise InputError(f"keep is {keep!r}; expected clique numbers")
    numbers = sorted({whole_number("a clique in keep", number, 0, count - 1) for number in keep})
    if not numbers:
        raise InputError("keep is empty; at least one clique must stay")
    return numbers
