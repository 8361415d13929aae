"""What the sweep asks of a clique solver, and what it gets back."""

from collections.abc import Callable, Iterable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple, Protocol

import numpy as np
from numba.extending import intrinsic

from blockclique.arrays import Bools, Floats, Ints
from blockclique.form import Form, Monomials
from blockclique.solvers.result import Failure
from blockclique.solvers.run import Run
from blockclique.solvers.tree.cliques import Cliques
from blockclique.solvers.tree.presolve import Presolve

DECLINED = -1
"""In place of a kernel's count of work: the clique is left to `CliqueSolver.solve`. Work that was
done in vain may be subtracted from it."""


class Diagonal(NamedTuple):
    """By slot, the diagonal of the updated objectives. Clique solvers only read it.

    The true entry lies between `value` and `value + excess + error`.
    """

    value: Floats
    """The slot's own coefficient, plus the lower bounds of the children anchored there."""
    excess: Floats
    """What the children's values add to their bounds."""
    error: Floats
    """The errors of the children's values."""
    dead: Bools
    """Held at zero by an infeasible child."""

    @classmethod
    def of(cls, cliques: Cliques, error: Floats | float = 0.0) -> "Diagonal":
        """The cliques' own diagonal, before any update."""
        slots = cliques.form.order
        return cls(cliques.diagonal.copy(), np.zeros(slots), error + np.zeros(slots), _no(slots))

    def doubt(self, slots: slice) -> Floats:
        """How far above `value` the true entries may lie."""
        return self.excess[slots] + self.error[slots]


class Solution(NamedTuple):
    """One clique's subproblem at anchor 1. Its optimum is between `bound` and `value + error`.

    Both are inf if it is infeasible and -inf if it is unbounded. A NaN value is no answer, and a
    bound of -inf beside a finite value says that no bound was proved.
    """

    bound: float = -np.inf
    value: float = np.nan
    error: float = 0.0
    point: Floats | None = None
    """The minimiser. For a relaxation, the square roots of its diagonal."""
    failure: Failure | None = None
    entries: Monomials | None = None
    """A relaxation's matrix, by the clique's own vertices."""

    @classmethod
    def infinite(cls, value: float) -> "Solution":
        return cls(value, value)


class Solutions(NamedTuple):
    """`Solution` for many cliques at once. `point` runs through their slots in turn."""

    cliques: Ints
    bound: Floats
    value: Floats
    error: Floats
    point: Floats | None = None
    failures: Mapping[int, Failure] = MappingProxyType({})
    entries: Mapping[int, Monomials] = MappingProxyType({})

    @classmethod
    def of(cls, clique: int, solution: Solution) -> "Solutions":
        bound, value, error, point, failure, entries = solution
        return cls(
            *(np.array([clique]), np.array([bound]), np.array([value]), np.array([error]), point),
            {clique: failure} if failure else {},
            {} if entries is None else {clique: entries},
        )


class CompiledSolver(Protocol):
    """The part of a clique solver that runs inside the compiled walk up the tree."""

    cliques: Cliques
    run: Run
    compiled: Bools
    """By clique: whether the sweep offers it to the kernel first."""

    def kernel(self) -> Any:
        """The data and work space of the solver's compiled part, for one thread: a NamedTuple
        that is registered with `kernel_of`, or `NoKernel()`."""


class CliqueSolver(CompiledSolver, Protocol):
    """Solves the subproblems of one set of cliques, over one cone."""

    presolve: Presolve

    def solve(self, batch: Ints, diagonal: Diagonal) -> Iterable[Solutions]:
        """Solve independent cliques at anchor 1. One that is left out has no value."""

    def for_form(self, form: Form) -> "CliqueSolver":
        """The same kind of solver for a form that is taken as one clique."""

    def entries(self, solved: Bools) -> Monomials | None:
        """Over slots, the matrices of these cliques that no `Solutions` carried."""

    def works_on_squares(self, form: Form) -> bool:
        """Whether side problems on this form should be stated in the squares of its variables."""

    def hides_ray(self, batch: Ints) -> Bools:
        """Which of these cliques, though finite at anchor 1, are to be tested at anchor 0."""


_KERNELS: dict[type, Any] = {}


@intrinsic
def solve_compiled(typing: Any, kernel: Any, clique: Any, diagonal: Any) -> Any:
    """Solve one clique inside the compiled sweep, leaving its minimiser in `kernel.minimiser`.

    Compiled code calls it as `solve_compiled(kernel, clique, diagonal)`, and that is a direct call
    of the function that `kernel_of` registered for the type of `kernel`. An overload would be one
    more function, in which the whole kernel is optimised again.

    The call returns the bound, the value and the error as in `Solution` (a NaN value for an
    overflow), and the work done, in units of about one face, or `DECLINED`.
    """
    function = typing.resolve_value_type(_KERNELS[kernel.instance_class])

    def call(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return target.get_function(function, signature)(builder, arguments)

    return function.get_call_type(typing, (kernel, clique, diagonal), {}), call


def kernel_of(kind: type) -> Callable[[Any], Any]:
    """Register a compiled function as `solve_compiled` for the NamedTuple `kind`."""

    def register(function: Any) -> Any:
        _KERNELS[kind] = function
        return function

    return register


def _no(count: int) -> Bools:
    return np.zeros(count, dtype=bool)
