"""The five methods. Each gives an `Answer`, in the sense of a minimisation, yet to be judged."""

from dataclasses import dataclass

import numpy as np

from blockclique.arrays import Floats
from blockclique.form import Monomials
from blockclique.problem import Problem
from blockclique.solvers.dnn.matrices import BlockMatrix
from blockclique.solvers.dnn.solver import Cover, DnnSweep
from blockclique.solvers.exactness.report import Certificate, establish
from blockclique.solvers.qop.solver import ExactSweep
from blockclique.solvers.result import Status
from blockclique.solvers.run import FEASIBILITY, Run
from blockclique.solvers.tree.cliques import as_one_clique, gather
from blockclique.solvers.tree.presolve import forced_zero, natural_sizes
from blockclique.solvers.tree.sweep import Sweep, Trouble
from blockclique.standard import standardise
from blockclique.structure import find_tree

GRAVITY = (Status.INACCURATE, Status.ERROR, Status.MEMORY_LIMIT, Status.TIME_LIMIT)


@dataclass
class Answer:
    value: float = np.nan
    error: float = np.inf
    trouble: Trouble | None = None
    x: Floats | None = None
    """In the user's variables, checked feasible."""
    cost: float = np.inf
    """The objective at x."""
    violation: float | None = None
    bound: float | None = None
    """Where it is not the value."""
    matrix: BlockMatrix | None = None
    certificate: Certificate | None = None
    reference: tuple[float, float] | None = None
    """The QOP's value and its error, if the sweep for the certificate came by them."""
    magnitude: float = np.inf
    """The size of the objective's terms at `matrix`."""


class Structure:
    """A problem in the paper's form, cut into cliques."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.standard = problem, standardise(problem)
        self.tree = find_tree(self.standard.form, namer=self.standard.vertex_name)
        self.cliques = gather(self.standard.form, self.tree)

    def certificate(self, sweep: ExactSweep, relaxation_is_finite: bool = False) -> Certificate:
        facts = establish(sweep, self.tree, relaxation_is_finite)
        return Certificate(self.tree, facts, self.standard.split_constraints)

    def quick_sweep(self, run: Run) -> ExactSweep:
        """The updated objectives that a certificate needs. It is no part of the method's record."""
        aside = run.aside()
        aside.workers = run.workers
        sweep = ExactSweep(self.cliques, aside, quick=True)
        with aside.threads(blas=1):
            sweep.climb()
        return sweep

    def outcome(self, sweep: Sweep) -> Answer:
        """A finished sweep's value, and its gravest trouble with the clique's name."""
        value, error = sweep.total()
        if not sweep.troubles:
            return Answer(value, error)
        clique = max(sorted(sweep.troubles), key=lambda c: GRAVITY.index(sweep.troubles[c].status))
        status, message = sweep.troubles[clique]
        if sweep.cliques is self.cliques:
            others = len(sweep.troubles) - 1
            more = f" ({others} more cliques had trouble)" if others else ""
            message = f"{self.tree.label(clique)}: {message}{more}"
        return Answer(value, error, Trouble(status, message))

    def offer(self, answer: Answer, y: Floats) -> None:
        """Keep a point of the standard form, if it is feasible and better than the one in hand."""
        x, problem = self.standard.user_point(y), self.problem
        x = np.clip(np.where(problem.binary, np.round(x), x), problem.lower, problem.upper)
        violation = problem.violation(x)
        if violation <= FEASIBILITY:
            cost = self.standard.sign * problem.objective(x)
            if answer.x is None or cost < answer.cost:
                answer.x, answer.cost, answer.violation = x, cost, violation


def exact(structure: Structure, run: Run) -> Answer:
    with run.phase("solver"), run.threads(blas=1):
        standard, cliques = structure.standard, structure.cliques
        origins = None if standard.substitution is None else standard.origins()[cliques.vertex]
        sweep = ExactSweep(cliques, run, origins=origins)
        sweep.climb()
        answer = structure.outcome(sweep)
    with run.phase("certificate"):
        answer.certificate = structure.certificate(sweep)
    if not np.isfinite(answer.value):
        return answer
    with run.phase("recovery"):
        y = sweep.minimiser()
        structure.offer(answer, y)
        cost = answer.cost
        if np.isfinite(cost):
            answer.value, answer.error = cost, answer.error + abs(cost - answer.value)
        elif answer.x is not None or not np.isfinite(y).all():
            clique = structure.tree.label(structure.tree.owner[np.argmax(y)])
            message = f"{clique}: overflow: the minimiser is beyond the range of floating point"
            answer.trouble, answer.x = Trouble(Status.ERROR, message), None
        elif not answer.trouble:
            answer.trouble = Trouble(Status.INACCURATE, "the minimiser fails the feasibility check")
    return answer


def decomposed(structure: Structure, run: Run, reduced: bool) -> Answer:
    cliques = structure.cliques
    with run.phase("solver"), run.threads(blas=1):
        sweep = DnnSweep(cliques, run, reduced)
        sweep.climb()
        answer = structure.outcome(sweep)
    if np.isfinite(answer.value):
        with run.phase("recovery"):
            i, j, value = sweep.entries()
            anchors = cliques.anchors[cliques.clique_of[i]]
            value = value * cliques.descend(sweep.table.point)[anchors] ** 2
            own = (i != anchors) | (j != anchors)
            vertex_i, vertex_j = (
                np.append(cliques.vertex[i[own]], 0),
                np.append(cliques.vertex[j[own]], 0),
            )
            answer.matrix = _matrix(
                structure, Monomials(vertex_i, vertex_j, np.append(value[own], 1))
            )
    return answer


def monolithic(structure: Structure, run: Run, reduced: bool, cover: Cover) -> Answer:
    with run.phase("build"):
        # Sizes multiply down the tree, and so would their slack. Only the extreme ones are used.
        ratios = natural_sizes(structure.cliques)
        ratios[(ratios >= 1 / 32) & (ratios <= 32)] = 1.0
        scale = structure.cliques.by_vertex(structure.cliques.descend(ratios))
        scale = np.clip(scale, 2.0**-100, 2.0**100)
        whole = as_one_clique(structure.standard.form)
        sweep = DnnSweep(whole, run, reduced, cover, scale, len(structure.cliques) > 1)
    with run.phase("solver"), run.threads(blas=run.workers):
        sweep.climb()
        answer = structure.outcome(sweep)
    if np.isfinite(answer.value):
        with run.phase("recovery"):
            answer.matrix = _matrix(structure, sweep.entries())
    return answer


def branch_and_bound(structure: Structure, run: Run) -> Answer:
    from blockclique.solvers.qop.branching import Search

    with run.phase("solver"), run.threads(blas=1):
        is_open = not forced_zero(as_one_clique(structure.standard.form), anchors_vanish=True).all()
        found = Search(structure.problem, run, is_open, run.options).result()
    violation = None if found.x is None else structure.problem.violation(found.x)
    cost = np.inf if found.x is None else found.value
    return Answer(found.value, found.error, found.trouble, found.x, cost, violation, found.bound)


def _matrix(structure: Structure, entries: Monomials) -> BlockMatrix:
    return BlockMatrix(structure.standard.form.order, entries, structure.standard.vertex_name)
