"""The native solver's interior-point method, for small blocks.

pointers     how the kernels address memory
cones        the algebra of the cones
interior     the iterations
reduction    from a clique's conic model to those, and back
linking      all that as one C function, compiled once for every caller
backend      one conic model at a time, as any other back end
"""

from blockclique.solvers.backends.native.backend import Solver
from blockclique.solvers.backends.notice import announce_compilation

__all__ = ["Solver"]

announce_compilation()
