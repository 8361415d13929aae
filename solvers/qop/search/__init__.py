"""The global search, for QOPs that no enumeration or convex program settles."""

from blockclique.solvers.qop.search.evidence import SearchResult
from blockclique.solvers.qop.search.strategies import Relaxation, search_clique, search_problem

__all__ = ["Relaxation", "SearchResult", "search_clique", "search_problem"]
