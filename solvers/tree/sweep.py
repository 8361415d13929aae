"""Algorithm 4.3: from the leaves up, each clique's value goes onto its anchor's diagonal."""

from blockclique.solvers.tree.solver import CliqueSolver
from blockclique.solvers.tree.subtrees import find_rays, solve_irregular
from blockclique.solvers.tree.table import Table
from blockclique.solvers.tree.waves import waves


def sweep(solver: CliqueSolver) -> Table:
    """Solve a problem clique by clique, over the cone that `solver` stands for.

    For each clique C with anchor k, once its children are done,

        eta_C = min <Qhat_C, X>  subject to  X_kk = 1 and the constraints inside C,

    where Qhat_C is the objective on C, with each child's eta added on the diagonal at that child's
    anchor. The optimum is `table.total()`, and `table.minimiser()` is the back-substitution.
    """
    table = Table(solver.cliques)
    for cliques, irregular in waves(table, solver):  # It forms Qhat, as `table.diagonal`.
        for solutions in solver.solve(cliques, table.diagonal):
            table.record(solutions)
        # The paper assumes that every subproblem has an optimum. Users' models need not.
        solve_irregular(table, solver, irregular)
        find_rays(table, solver, cliques, irregular)
    return table
