"""The families: what each is, what it accepts, and which kind of clique it puts where."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from blockclique.arrays import Ints
from blockclique.errors import InputError
from blockclique.generators.arguments import one_of, whole_number
from blockclique.generators.binary import binary_plan
from blockclique.generators.dials import DIALS, NONCONVEX_DIALS, UNPLANTED_DIALS
from blockclique.generators.draws import Draws
from blockclique.generators.plan import Kind, Plan
from blockclique.generators.shapes import shape_parents

CLASSES = {kind.name.lower(): kind for kind in Kind if kind <= Kind.SIGN}
DEFAULT_PROPORTIONS = {"linear": 1, "complementarity": 1, "convex": 1, "lp": 1}


@dataclass(frozen=True)
class Family:
    """What a family is, and which arguments of `generate` it accepts."""

    description: str
    default_order: int | None = 4
    min_order: int = 2
    min_cliques: int = 1
    default_cliques: int | None = None
    options: Mapping[str, str] = field(default_factory=dict)
    """Its own keyword arguments, and what they mean."""
    dials: tuple[str, ...] = tuple(UNPLANTED_DIALS)
    gap: bool = False
    """Whether `dnn` is proved to be below `optimum`."""
    unplanted: bool = True
    """Whether `plant=False` is allowed."""
    takes_graph: bool = False
    needs_input: bool = False
    unique_point: bool = True
    """Whether the planted point is the only optimal one, unless a dial says otherwise."""
    planted: bool = True
    """Whether it has a known optimum. If not, `plant` changes nothing."""


def _class(description: str, min_order: int = 2, **options: str) -> Family:
    options["root"] = "with a graph as the shape, the node that stands for the constant"
    return Family(description, 4, min_order, options=options, dials=tuple(DIALS), takes_graph=True)


def _gap(
    description: str, order: int, min_order: int, min_cliques: int = 1, unique_point: bool = False
) -> Family:
    options = {"tops": "how many cliques have the gap, each anchored at the constant"}
    return Family(
        description,
        order,
        min_order,
        min_cliques,
        options=options,
        gap=True,
        unplanted=False,
        unique_point=unique_point,
    )


def _random(description: str) -> Family:
    options = {"density": "the chance of each edge or product, by default 0.5"}
    return Family(description, 16, 4, options=options, unique_point=False, planted=False)


FAMILIES = {
    "linear": _class("nonconvex objectives on simplices"),
    "complementarity": _class("as linear, with a complementary pair in half of the cliques", 3),
    "convex": _class("strictly convex objectives on an ellipsoid and a simplex"),
    "lp": _class("diagonal data: linear programs in the squares of the variables"),
    "sign": _class("nonconvex, with no positive product of two variables in the data"),
    "mixed": _class(
        "linear, complementarity, convex and lp cliques, or chosen proportions",
        3,
        proportions="the weight of each class, such as {'convex': 3, 'sign': 1}",
        small_order="the order of the linear and complementarity cliques",
    ),
    "qp": replace(
        _class("a strictly convex objective with linear rows only, for QP solvers", 3),
        dials=tuple(name for name in DIALS if name not in NONCONVEX_DIALS),
    ),
    "binary": Family("small cliques with binary variables and a knapsack row", min_order=4),
    "paper-5.1": Family(
        "after the description of the paper's example 5.1: linear rows and complementarity",
        min_order=3,
        default_cliques=3,
    ),
    "paper-5.2": Family(
        "after the description of the paper's example 5.2: small, lp and convex cliques",
        default_cliques=4,
    ),
    "odd-cycle": _gap("a gap from order 6 up: the stability number of an odd cycle", 6, 6),
    "horn": _gap("a gap from order 6 up: the Horn matrix and its odd-order relatives", 6, 6),
    "nonconvex-inequality": _gap(
        "a gap at any order: reverse convex rows", 4, 2, unique_point=True
    ),
    "convexity-lost": _gap("a gap: a convex clique that its children make concave", 4, 2, 2),
    "box-qp": _random("random box-constrained cliques; no known optimum, and at times a gap"),
    "max-cut": _random("maximum cuts of random graphs; no known optimum, and often a gap"),
    "standard-qp": _random("stable sets of random graphs; no known optimum, and at times a gap"),
    "overlap": Family(
        "cliques that share two vertices: a chordal graph that is not block-clique",
        min_order=4,
        unplanted=False,
    ),
    "graft": Family(
        "copies of your own problems, homogenised on their anchors",
        default_order=None,
        options={
            "blocks": "the problems: Instances, Problems or file names",
            "optima": "their optimal values, where they do not come with the blocks",
        },
        dials=(),
        unplanted=False,
        needs_input=True,
        unique_point=False,
    ),
}
"""The families by name, each with a `description` and the `options` and `dials` that it takes."""
_RANDOM_KINDS = {"box-qp": Kind.BOX_QP, "max-cut": Kind.MAX_CUT, "standard-qp": Kind.STANDARD_QP}
_GAP_KINDS = {
    "odd-cycle": Kind.ODD_CYCLE,
    "horn": Kind.HORN,
    "nonconvex-inequality": Kind.NONCONVEX_INEQUALITY,
    "convexity-lost": Kind.CONVEXITY_LOST,
}


def normal_options(options: dict[str, Any]) -> dict[str, Any]:
    """The options, checked, as JSON values."""
    for name, low in (("small_order", 3), ("tops", 1)):
        if name in options:
            options[name] = whole_number(name, options[name], low)
    if "density" in options:
        density = options["density"]
        if (
            isinstance(density, bool)
            or not isinstance(density, Real)
            or not 0 <= float(density) <= 1
        ):
            raise InputError(f"density is {density!r}; expected a number from 0 to 1")
        options["density"] = float(density)
    if "proportions" in options:
        given = options["proportions"]
        if not isinstance(given, Mapping):
            raise InputError(f"proportions is {given!r}; expected a mapping from class to weight")
        for name, weight in given.items():
            one_of("the class in proportions", name, CLASSES)
            if not isinstance(weight, Real) or not 0 <= float(weight) < 1e300:
                raise InputError(f"proportions: {name} is {weight!r}; expected a number >= 0")
        if not any(given.values()):
            raise InputError("proportions: at least one weight must be positive")
        options["proportions"] = {name: float(given[name]) for name in CLASSES if name in given}
    return options


def plan_tree(parameters: Mapping[str, Any]) -> Plan:
    """The plan for a named shape."""
    family, count, order, seed = (parameters[key] for key in ("family", "cliques", "order", "seed"))
    number = np.arange(count)
    size = np.full(count, order - 1)
    if family == "paper-5.2":
        # Groups of four: a small clique holds an LP and a convex one, and that one another small.
        group, place = np.divmod(number, 4)
        above = shape_parents(parameters["shape"], group[-1] + 1, seed)[group]
        parent = np.where(place == 0, 4 * above + 3, 4 * group + 2 * (place == 3))
        kinds = np.array([Kind.COMPLEMENTARITY, Kind.LP, Kind.CONVEX, Kind.LINEAR])
        return Plan(parent, kinds[place], np.where(place % 3 == 0, 3, size))

    parent = shape_parents(parameters["shape"], count, seed)
    path = number[: -(-count * parameters["dials"].get("deep", 0) // 4)]
    parent[path] = path - 1
    if family == "binary":
        return binary_plan(parent, order, seed, parameters["plant"])
    if family == "paper-5.1":
        return Plan(parent, np.where(number % 3 == 1, Kind.COMPLEMENTARITY, Kind.LINEAR), size)
    if family == "overlap":
        # The top's children share the constant, which is in the top too.
        return Plan(parent, np.where(parent < 0, Kind.LINEAR, Kind.OVERLAP), size - (parent >= 0))
    if family in _RANDOM_KINDS:
        return Plan(parent, np.full(count, _RANDOM_KINDS[family]), size, port=size - 1)
    if family in _GAP_KINDS:
        tops, each = parameters.get("tops", 1), FAMILIES[family].min_cliques
        if count < tops * each:
            raise InputError(f"cliques is {count}; {tops} tops of {family} need {tops * each}")
        if parameters["version"] > 1 and count > tops * each:
            # A subtree that is worth something would change a gap, so the rest stands beside them.
            rest = shape_parents(parameters["shape"], count - tops * each, seed)
            parent[tops * each :] = np.where(rest < 0, -1, rest + tops * each)
        parent[: tops * each] = np.maximum(number[: tops * each] - tops, -1)
        top = number < tops
        kind = np.where(top, _GAP_KINDS[family], Kind.LINEAR)
        return Plan(parent, kind, np.where(top, size, min(order - 1, 3)), np.where(top, 0, -1))
    kind = class_kinds(parameters)
    if "small_order" in parameters:
        size[kind <= Kind.COMPLEMENTARITY] = parameters["small_order"] - 1
    return Plan(parent, kind, size)


def class_kinds(parameters: Mapping[str, Any]) -> Ints:
    """Each clique's kind, for a family that is named after a class or mixes them."""
    family, count = parameters["family"], parameters["cliques"]
    draws = Draws(parameters["seed"], np.arange(count))
    if family == "complementarity":
        paired = draws.chance("paired", 0.5)
        paired[0] = True
        return np.where(paired, Kind.COMPLEMENTARITY, Kind.LINEAR)
    if family == "qp":
        return np.full(count, Kind.QP)
    if family != "mixed":
        return np.full(count, CLASSES[family])
    # Exact quotas in a random order, so that a small instance has every class too.
    proportions = parameters.get("proportions", DEFAULT_PROPORTIONS)
    shares = np.cumsum([float(proportions.get(name, 0)) for name in CLASSES])
    quotas = np.diff(np.floor(shares / shares[-1] * count + 0.5), prepend=0).astype(int)
    kind = np.empty(count, dtype=int)
    kind[np.argsort(draws.bits("class"))] = np.repeat(list(CLASSES.values()), quotas)
    return kind
