"""A graft's lower bound: each block's identities, homogenised on the anchors of its copies."""

from fractions import Fraction
from typing import Any

import numpy as np

from blockclique.arrays import Floats, Ints
from blockclique.generators.draft import Draft
from blockclique.generators.graft_copies import Copies, Sides, Tree, match_sides
from blockclique.problem import Problem
from blockclique.proof.dyadic import rounded_towards
from blockclique.proof.tables import Tables

Arrays = dict[str, Any]
_TERMS = (
    *("square", "root", "multiplier", "monomial", "vanishing"),
    *("cycle", "node", "split", "factor", "product"),
)


def graft_bound(
    problem: Problem, tree: Tree, copies: list[Copies], lows: list[float], squares: Floats
) -> tuple[float, Arrays]:
    """The bound and its tables.

    Args:
        problem: The graft.
        tree: Its copies.
        copies: Those of each block.
        lows: The bound that is proved for each block, as a minimisation.
        squares: By vertex, the coefficient of its square in the objective to be minimised.
    """
    is_infeasible = np.inf in lows
    if is_infeasible:
        copies = [copies[lows.index(np.inf)]]
    main = _Identity(problem, tree)
    lemmas: list[_Identity] = []
    for each in copies:
        arrays, sides = each.block.instance.certificate or {}, match_sides(each.block)
        count = int(Tables(arrays).numbers("lemmas").sum()) if "origin" in arrays else 0
        prefixes = [f"lemma.{number}." for number in range(count)]
        # On an anchor t, the identity for -1 is one for -t^2, and shows that t is 0.
        prefixes += [""] if is_infeasible and "row.weight" in arrays else []
        lemmas += [_Identity(problem, tree) for _ in prefixes[len(lemmas) :]]
        for lemma, prefix in zip(lemmas, prefixes, strict=False):
            lemma.add_copies(each, Tables(arrays, prefix), sides)
        if not is_infeasible:
            main.add_copies(each, Tables(arrays), sides)
    result: Arrays = {}
    if is_infeasible:
        lemmas.append(_Identity(problem, tree))
        low = np.inf
        lemmas[-1].add_path(int(copies[0].numbers[0]))
    else:
        low = main.add_ports(copies, lows, squares)
        result = main.arrays()
    fixing = _Identity(problem, tree)
    if sum(fixing.add_fixed(each) for each in copies):
        lemmas.insert(0, fixing)
    for number, lemma in enumerate(lemmas):
        result |= {f"lemma.{number}.{key}": array for key, array in lemma.arrays().items()}
    return low, result | {"lemmas": np.array([len(lemmas)])}


class _Identity:
    """One identity of the graft, under construction."""

    def __init__(self, problem: Problem, tree: Tree) -> None:
        self.tree, self.draft = tree, Draft(problem.variables + 1)
        self.row_weight, self.pair_weight = np.zeros(problem.rows), np.zeros(len(problem.pairs))
        self.size = np.zeros(problem.variables + 1, dtype=np.int64)
        has_port = tree.ratio > 0
        self.size[tree.port[has_port]] = np.log2(tree.port_value[has_port])

    def arrays(self) -> Arrays:
        """The certificate's tables."""
        tables = self.draft.take_tables()
        columns = {
            f"{name}.{key}": a for name in _TERMS for key, a in tables[name].items() if len(a)
        }
        weights = {"row.weight": self.row_weight, "pair.weight": self.pair_weight}
        return columns | weights | {"size": self.size}

    def add_copies(self, copies: Copies, tables: Tables, sides: Sides) -> None:
        """A block's identity on each of its copies."""
        block, add, (row_of, slack_of, paired) = copies.block, self.draft.add, sides
        problem, each = block.instance.problem, np.zeros((len(copies.numbers), 1))
        slacks = _whole(tables, "slack.side") if "origin" in tables.arrays else np.zeros(0, int)
        own = np.append(block.vertex, slack_of[slacks])

        def terms(table: str, *ends: str) -> tuple[list[Ints], Floats]:
            """Vertices by copy, and the values. Those of a vertex that the graft lacks are 0."""
            at = [own[_whole(tables, f"{table}.{end}")] for end in ends]
            value = tables.numbers(f"{table}.value") * np.all(np.array(at) >= 0, axis=0)
            return [copies.vertex[:, v] for v in at], value

        def forms(table: str, numbers: Ints) -> None:
            (i,), value = terms(table, "i")
            add(table, numbers, i, value)

        forms(
            "root",
            add("square", each + tables.numbers("square.weight"))[:, _whole(tables, "root.square")],
        )
        cycles = add("cycle", each + tables.numbers("cycle.horn"), tables.numbers("cycle.weight"))
        forms("node", cycles[:, _whole(tables, "node.cycle")])
        ends, value = terms("monomial", "i", "j")
        add("monomial", *ends, value)
        upper = row_of[1::2]
        row, i = upper[_whole(tables, "vanishing.row")], own[_whole(tables, "vanishing.i")]
        add("vanishing", copies.rows[:, row[row >= 0]], copies.vertex[:, i[row >= 0]])
        rows = copies.rows[:, upper[_whole(tables, "split.row")]]
        splits = 2 * add("split", rows, tables.numbers("split.weight"))
        # The last factor is the constant, which becomes the anchor.
        factors = np.column_stack([splits.repeat(2, axis=1), -1 - copies.vertex[:, 0]])
        factors[:, 1:-1:2] += 1
        forms("factor", factors[:, _whole(tables, "factor.form")])
        left, right = (factors[:, _whole(tables, f"product.{end}")] for end in ("left", "right"))
        add("product", left, right, tables.numbers("product.weight"))

        # The graft's row is the user's upper side, or minus the equation of a slack.
        equation = _whole(tables, "multiplier.row")
        row = np.append(upper[: problem.rows], row_of[slacks])[equation]
        value = tables.numbers("multiplier.value") * np.where(equation < problem.rows, 1, -1)
        self._multiply(copies, row, own[_whole(tables, "multiplier.i")], value)
        weight, is_equality = tables.numbers("row.weight"), problem.row_lower == problem.row_upper
        side = 2 * np.arange(problem.rows) + (is_equality | (weight < 0))
        row, weight = row_of[side], np.where(is_equality, weight, -np.abs(weight))
        by_side = np.bincount(side, weight, len(row_of))
        self._add_pairs(copies, paired[1], by_side[paired[0]] * paired[2])
        is_linear = row < len(block.form.rows.start) - 1
        self._multiply(copies, row, 0 * row, weight * is_linear)
        _add_at(self.row_weight, copies.rows[:, row[~is_linear]], weight[~is_linear])

        # A binary's y^2 - y is y (y + s - 1) - y s.
        binary, weight = _whole(tables, "binary.i"), tables.numbers("binary.weight")
        side = 2 * (problem.rows + binary - 1) + 1
        self._multiply(copies, row_of[side], own[binary], weight)
        self._add_pairs(copies, np.column_stack([own[binary], slack_of[side]]), -weight)
        falls = (problem.upper <= 0) & (problem.lower < 0)
        weight = tables.numbers("pair.weight") * (1 - 2 * falls[problem.pairs]).prod(axis=1)
        self._add_pairs(copies, own[problem.pairs + 1], weight)

        size = _whole(tables, "size") if "origin" in tables.arrays else 0 * own
        members = np.flatnonzero(own > 0)
        above = self.size[copies.vertex[:, :1]]
        self.size[copies.vertex[:, own[members]]] = above + size[members] - size[0]

    def add_ports(self, copies: list[Copies], lows: list[float], squares: Floats) -> float:
        """Carry each copy's bound, a multiple of its anchor's square, up to the constant.

        With the port's row p - r t = 0, `W p^2 = W r^2 t^2 + W (p + r t)(p - r t)`.
        """
        tree = self.tree
        value: dict[int, Fraction] = {}
        for each, low in zip(copies, lows, strict=True):
            _, j, coefficient = each.block.form.objective
            # The constant has become a part of the graft's own objective.
            own = Fraction(low) - Fraction(coefficient[j == 0].sum())
            value |= dict.fromkeys(each.numbers.tolist(), own)
        weight = {k: Fraction(squares[k]) for k in {0, *tree.anchor.tolist()}}
        pieces = []
        for copy in sorted(value, reverse=True):
            total = value[copy]
            if tree.ratio[copy]:
                rest = weight[tree.port[copy]]
                total += rest * Fraction(tree.ratio[copy] ** 2)
                while piece := float(rest):
                    pieces.append((copy, piece))
                    rest -= Fraction(piece)
            weight[tree.anchor[copy]] += total
        if pieces:
            at, W = map(np.array, zip(*pieces, strict=True))
            self.draft.add("multiplier", self.tree.port_row[at], tree.port[at], W)
            self.draft.add(
                "multiplier", self.tree.port_row[at], tree.anchor[at], W * tree.ratio[at]
            )
        return rounded_towards(weight[0], -np.inf)

    def add_fixed(self, copies: Copies) -> int:
        """The square of each row `x = 0`, as which the form states `x^2 <= 0`. Counts them."""
        start, vertex, value = copies.block.form.rows
        rows = np.flatnonzero(np.diff(start) == 1)
        self._multiply(copies, rows, vertex[start[rows]], -value[start[rows]])
        return len(rows)

    def add_path(self, copy: int) -> None:
        """The rows of the ports above a copy, which add up to its anchor less a constant."""
        path = []
        while (copy := self.tree.parent[copy]) >= 0:
            path.append(copy)
        self.draft.add("multiplier", self.tree.port_row[path], 0, 1 / self.tree.port_value[path])

    def _multiply(self, copies: Copies, row: Ints, i: Ints, value: Floats) -> None:
        """The block's linear rows times its vertices."""
        used = (row >= 0) & (i >= 0)
        row, i, value = row[used], copies.vertex[:, i[used]], value[used]
        self.draft.add("multiplier", copies.rows[:, row], i, value)
        if copies.holder:
            (holder, multiple), port_row = copies.holder, self.tree.port_row[copies.numbers, None]
            value = -multiple * value * (row == holder)
            self.draft.add("multiplier", port_row, i, value, where=port_row >= 0)

    def _add_pairs(self, copies: Copies, pairs: Ints, weight: Floats) -> None:
        number = {tuple(pair): k for k, pair in enumerate(copies.block.form.pairs.tolist())}
        at = np.array([number.get(tuple(sorted(pair)), -1) for pair in pairs.tolist()], dtype=int)
        _add_at(self.pair_weight, copies.pairs[:, at[at >= 0]], weight[at >= 0])


def _add_at(total: Floats, at: Ints, values: Floats) -> None:
    """`at` has a row for each copy. numpy's `add.at` misreads values that it has to broadcast."""
    np.add.at(total, at.ravel(), np.tile(values, len(at)))


def _whole(tables: Tables, key: str) -> Ints:
    return tables.numbers(key).astype(np.int64)
