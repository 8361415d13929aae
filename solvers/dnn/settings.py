"""Which relaxation to solve, and what the QOP can tell it."""

from collections.abc import Callable
from typing import NamedTuple

from blockclique.form import Form
from blockclique.solvers.dnn.blocks import Cover, aggregated_blocks
from blockclique.solvers.tree.solver import Solution


class QopAnswer(NamedTuple):
    """A form's QOP, as far as it can be solved without a long search."""

    solution: Solution
    """With its point by vertex."""
    is_exact: bool = False
    """Whether the theorems say that the relaxation has the same value."""
    is_rational: bool = False


class DnnSettings(NamedTuple):
    reduced: bool = True
    cover: Cover = aggregated_blocks
    threads: int = 1
    spans_tree: bool = False
    """Whether its one clique is a whole tree, taken as one."""
    qop: Callable[[Form], QopAnswer] = lambda form: QopAnswer(Solution())
    """It gives a point to centre on, and witnesses that a conic solver cannot give."""
    own_qop: Callable[[], QopAnswer] | None = None
    """For a tree that is taken as one clique, its QOP, which the exactness report needs anyway."""
    own_bound: Callable[[], float] | None = None
    """For such a tree, the bound that its cliques' relaxations give, without its constant."""
    qop_is_unbounded: Callable[[Form], bool] | None = None
    """A relaxation can be unbounded with no ray for a conic solver to find. A curve xx' of the QOP
    is then the proof."""
    generates_rows: bool = True
    """Whether to leave out most inequalities of a clique that has very many."""
