"""A judge of the solvers that shares no code with them, and works in rational arithmetic.

problem = model(seed)
assert not fault(problem, optimum(problem), solve(problem, "exact"), "exact")
"""

from oracle.judge import fault
from oracle.models import KINDS, kind, model
from oracle.truth import Truth, Undecided, optimum

__all__ = ["KINDS", "Truth", "Undecided", "fault", "kind", "model", "optimum"]
