"""A problem in the paper's form, cut into cliques."""

from blockclique.problem import Problem
from blockclique.solvers.result import Failure
from blockclique.solvers.tree.cliques import gather
from blockclique.solvers.tree.presolve import Presolve
from blockclique.solvers.tree.solver import Solution
from blockclique.solvers.tree.table import Table
from blockclique.standard import standardise
from blockclique.structure import find_tree


class Decomposition:
    """What every method starts from."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.standard = problem, standardise(problem)
        self.tree = find_tree(self.standard.form, namer=self.standard.vertex_name)
        self.cliques = gather(self.standard.form, self.tree)
        self.presolve = Presolve(self.cliques)

    def total(self, table: Table) -> Solution:
        """A finished sweep's total, with the name of the clique that failed."""
        total, (clique, failure) = table.total(), table.gravest()
        if clique is None or failure is None or table.cliques is not self.cliques:
            return total
        others = len(table.failures) - 1
        more = f" ({others} more cliques failed)" if others > 0 else ""
        message = f"{self.tree.label(clique)}: {failure.message}{more}"
        return total._replace(failure=Failure(failure.status, message))
