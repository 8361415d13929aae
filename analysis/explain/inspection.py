"""What a model is made of, and why it does or does not decompose."""

import math
from typing import Any

import numpy as np

from blockclique.analysis.display import counted, listed, number
from blockclique.arrays import Bools, Ints, as_indices, segment_ids
from blockclique.form import Rows
from blockclique.instance import Instance
from blockclique.solvers import certify
from blockclique.standard import standardise
from blockclique.structure import CliqueTree, constraint_supports, find_tree, tree_of_graph

REASONS_SHOWN = 4
NOTHING = as_indices([])


class Inspection:
    """A model's sizes, clique tree and classes, found without solving it."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self.problem = instance, instance.problem
        self.standard = standardise(self.problem)
        self.certificate = certify(self.problem)
        self.tree = self.certificate.tree
        self.aggregated = find_tree(self.standard.form, correlative=False)
        self.is_quadratic = np.bincount(self.problem.terms.row, minlength=self.problem.rows) > 0

    def as_record(self) -> dict[str, Any]:
        """The findings as JSON values."""
        problem, tree = self.problem, self.tree
        return {
            "variables": problem.variables,
            "cliques": len(tree),
            "largest_clique": _largest(tree),
            "depth": int(tree.depths.max(initial=0)),
            "classes": self.certificate.classes,
            "optimum": self.instance.optimum,
            "dnn": self.instance.dnn,
            "bracket": self.instance.bracket,
            "known_status": self._known_status(),
            "sense": "max" if problem.maximize else "min",
            "linear_rows": int((~self.is_quadratic).sum()),
            "quadratic_rows": int(self.is_quadratic.sum()),
            "pairs": len(problem.pairs),
            "binaries": int(problem.binary.sum()),
            "order": self.standard.form.order,
            "sparse_blocks": len(self.aggregated),
            "largest_sparse_block": _largest(self.aggregated),
            "decomposes": len(tree) > 1,
            "explanation": self.explanation(),
            "certified": self.certificate.certified,
            "reasons": self.certificate.reasons(),
            "fingerprint": problem.fingerprint(),
            "parameters": self.instance.parameters,
        }

    def as_fields(self) -> list[tuple[str, str]]:
        """The findings as labelled lines."""
        problem, tree, certificate = self.problem, self.tree, self.certificate
        free = np.isneginf(problem.lower) & np.isposinf(problem.upper)
        kinds = _counts({"binary": problem.binary.sum(), "free": free.sum()}, plural=False)
        constraints = {
            "linear row": (~self.is_quadratic).sum(),
            "quadratic row": self.is_quadratic.sum(),
            "complementary pair": len(problem.pairs),
        }
        terms = {"quadratic term": problem.Q.nnz, "linear term": np.count_nonzero(problem.c)}
        sense = "maximise" if problem.maximize else "minimise"
        reasons = [f"{counted(n, 'clique')}: {text}" for text, n in certificate.reasons().items()]
        if len(reasons) > REASONS_SHOWN:
            reasons[REASONS_SHOWN:] = [f"and {len(reasons) - REASONS_SHOWN} more; see --json"]
        verdict = "not proved; the DNN value may be only a bound"
        groups = {
            "made by": [_recipe(self.instance.parameters)],
            "variables": [f"{problem.variables:,}" + (f" ({kinds})" if kinds else "")],
            "objective": [f"{sense} {_counts(terms) or 'a constant'}"],
            "constraints": [_counts(constraints) or "none but bounds"],
            "dense DNN": [self._dense_order()],
            "clique tree": [self._tree_line()] if len(tree) else [],
            "classes": [_counts(certificate.classes, plural=False)],
            "decomposes": self.explanation(),
            "exact": [certificate.summary() if certificate.certified else verdict, *reasons],
            "optimum": [self._known()],
        }
        return [
            (label if place == 0 else "", line if place == 0 else f"- {line}")
            for label, lines in groups.items()
            for place, line in enumerate(filter(None, lines))
        ]

    def explanation(self) -> list[str]:
        """A verdict, then what holds the largest clique together if it is most of the model."""
        tree, order = self.tree, self.standard.form.order
        largest = _largest(tree)
        if not len(tree):
            return ["no: no variable is left once the fixed ones are taken out"]
        if len(tree) == 1:
            lines = [f"no: it is one clique of order {largest:,}", *self._causes()]
        elif largest > max(4, order / 2):
            lines = [f"barely: one clique holds {largest:,} of {order:,} vertices", *self._causes()]
        else:
            lines = ["yes: cliques share single vertices, and each constraint lies within one"]
        if floating := int((tree.anchor < 0).sum()):
            lines.append(
                f"{counted(floating, 'component')} never tied to the constant: "
                "each is a cone, and adds 0 or is unbounded"
            )
        if len(self.aggregated) > len(tree):
            lines.append(
                f"quadratic rows span smaller blocks, so `sparse` splits further: "
                f"{_blocks(self.aggregated, 'block')}"
            )
        return lines

    def _causes(self) -> list[str]:
        """Each cause is measured: what the structure would be with it alone, or without it."""
        form, problem = self.standard.form, self.problem
        vertices = np.array(self.tree.clique(int(np.argmax(self.tree.orders))))
        own = vertices[(vertices > 0) & (vertices <= len(self.standard.variable))]
        inside = np.zeros(problem.variables, dtype=bool)
        inside[self.standard.variable[own - 1]] = True
        size, causes = int(inside.sum()), []
        row, variable = self._row_entries()
        lengths = np.bincount(row[inside[variable]], minlength=problem.rows)
        if 2 * (longest := int(lengths.max(initial=0))) > max(size, 2):
            name = problem.row_names[int(np.argmax(lengths))]
            causes.append(f"a long row: {name} joins {longest:,} of its {size:,} variables")
        # Slacks and negative parts do not count: the user knows only the variables.
        counts = np.zeros(form.order + 1, dtype=int)
        counts[own[own <= len(self.standard.variable) - len(form.twins)]] = 1

        def most_variables(tree: CliqueTree) -> int:
            held = np.bincount(segment_ids(tree.start), counts[tree.members], len(tree))
            return int((held + counts[tree.anchor]).max(initial=0))

        i, j, _ = form.objective
        joined = most_variables(self._tree(i[i > 0], j[i > 0], Rows.fixing(NOTHING)))
        if 2 * joined > max(size, 4):
            causes.append(f"the objective alone joins {joined:,} of its {size:,} variables")
        ties, untied = self._ties(inside, row, variable), most_variables(self._without_constant())
        if ties and (untied < size or size < 3):
            causes.append(f"ties to the constant close cycles through it: {ties}")
        if ties and untied < size:
            causes.append(
                f"without those ties no clique would hold over {counted(untied, 'variable')}. "
                "Below a top clique, data must be homogeneous: x <= u * anchor, not x <= u"
            )
        if size > 2 and 2 * untied > size and untied > max(longest, joined, 2):
            causes.append(f"rows and products together form cycles through {untied:,} variables")
        return causes

    def _row_entries(self) -> tuple[Ints, Ints]:
        """Each row with each of its variables, once."""
        problem, terms = self.problem, self.problem.terms
        row = np.concatenate([segment_ids(problem.A.indptr), terms.row, terms.row]).astype(np.int64)
        variable = np.concatenate([problem.A.indices, terms.i, terms.j])
        width = max(problem.variables, 1)
        return np.divmod(np.unique(row * width + variable), width)

    def _ties(self, inside: Bools, row: Ints, variable: Ints) -> str:
        problem = self.problem

        def is_set(bound: Any) -> Bools:
            return np.isfinite(bound) & (bound != 0)

        def named(noun: str, chosen: Bools, names: list[str]) -> str:
            first = [names[k] for k in np.flatnonzero(chosen)[:2]]
            count = int(chosen.sum())
            return f"{counted(count, noun)} ({listed(first, count, 2)})" if count else ""

        meets = np.bincount(row[inside[variable]], minlength=problem.rows) > 0
        plain = inside & ~problem.binary
        by_variable = {
            "upper bound": plain & is_set(problem.upper),
            "nonzero lower bound": plain & is_set(problem.lower),
            "binary variable": inside & problem.binary,
            "linear objective term": inside & (problem.c != 0),
        }
        by_row = {
            "right-hand side": meets & (is_set(problem.row_lower) | is_set(problem.row_upper)),
            "quadratic row's linear part": meets
            & self.is_quadratic
            & (np.diff(problem.A.indptr) > 0),
        }
        parts = [named(noun, chosen, problem.names) for noun, chosen in by_variable.items()]
        parts += [named(noun, chosen, problem.row_names) for noun, chosen in by_row.items()]
        return ", ".join(filter(None, parts))

    def _without_constant(self) -> CliqueTree:
        """The correlative cliques with vertex 0 taken out of the graph."""
        form = self.standard.form
        start, support = constraint_supports(form, correlative=True)
        kept = support > 0
        supports = Rows.of(segment_ids(start)[kept], support[kept], np.ones(kept.sum()))
        i = np.concatenate([form.objective.i, form.pairs[:, 0]])
        j = np.concatenate([form.objective.j, form.pairs[:, 1]])
        return self._tree(i[i > 0], j[i > 0], supports)

    def _tree(self, i: Ints, j: Ints, supports: Rows) -> CliqueTree:
        order = self.standard.form.order
        return tree_of_graph(order, i, j, supports.start, supports.vertex, as_indices([0]))

    def _dense_order(self) -> str:
        standard, order = self.standard, self.standard.form.order
        split = len(standard.form.twins)
        parts = {
            "variable": len(standard.variable) - split,
            "negative part": split,
            "slack": order - 1 - len(standard.variable),
        }
        return f"order {order:,}: " + ", ".join(filter(None, ["the constant", _counts(parts)]))

    def _tree_line(self) -> str:
        tree = self.tree
        orders = " to ".join(dict.fromkeys(f"{k:,}" for k in (tree.orders.min(), _largest(tree))))
        leaves = counted(int((tree.heights == 0).sum()), "leaf", "leaves")
        cliques = counted(len(tree), "clique")
        return f"{cliques} of order {orders}; depth {tree.depths.max():,}, {leaves}"

    def _known_status(self) -> str | None:
        optimum = self.instance.optimum
        if optimum is None or math.isfinite(optimum):
            return None if optimum is None else "optimal"
        return "infeasible" if (optimum > 0) != self.problem.maximize else "unbounded"

    def _known(self) -> str:
        optimum, dnn, status = self.instance.optimum, self.instance.dnn, self._known_status()
        text = "not known" if optimum is None else number(optimum)
        if optimum is None and (bracket := self.instance.bracket):
            return f"between {number(bracket[0])} and {number(bracket[1])}, as the file states"
        text += f" ({status})" if status not in (None, "optimal") else ""
        text += f"; DNN value {number(dnn)}" if dnn is not None and dnn != optimum else ""
        return text if optimum is None and dnn is None else f"{text}, as the file states"


def _largest(tree: CliqueTree) -> int:
    return int(tree.orders.max(initial=0))


def _blocks(tree: CliqueTree, noun: str) -> str:
    return f"{counted(len(tree), noun)} of order at most {_largest(tree):,}"


def _counts(counts: dict[str, Any], plural: bool = True) -> str:
    return ", ".join(
        counted(int(n), noun, "" if plural else noun) for noun, n in counts.items() if n
    )


def _recipe(parameters: dict[str, Any]) -> str:
    """The generator's arguments, less the long ones."""
    shown = [
        f"{name} {text}"
        for name, value in parameters.items()
        if value not in (None, {}, []) and name != "version"
        if len(text := str(value).translate(str.maketrans("", "", "{}'"))) <= 80
    ]
    return ", ".join(shown)
