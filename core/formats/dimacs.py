"""Read a DIMACS graph as its Motzkin-Straus problem."""

from array import array

import numpy as np
from scipy import sparse

from blockclique.arrays import Ints
from blockclique.formats import limits
from blockclique.formats.builder import checked_problem
from blockclique.formats.text import Source, quoted
from blockclique.problem import Problem


def read_dimacs(source: Source) -> Problem:
    """Minimise `x'(J - A)x` on the simplex. The optimum is one over the clique number."""
    n, ends = _read_graph(source)
    apart = np.triu(np.ones((n, n), dtype=np.int8)) * np.int8(2)
    apart[ends.min(axis=1), ends.max(axis=1)] = 0
    np.fill_diagonal(apart, 1)
    return checked_problem(
        source,
        sparse.csr_array(apart),
        np.zeros(n),
        A=np.ones((1, n)),
        row_lower=1.0,
        row_upper=1.0,
        row_names=["simplex"],
    )


def _read_graph(source: Source) -> tuple[int, Ints]:
    n = count = header_line = 0
    ends = array("i")
    for line in source.lines():
        words = line.split()
        kind = words[0].lower()
        if kind == "e" and header_line and len(words) == 3:
            ends.extend(source.index(word, "a vertex", n) for word in words[1:])
        elif kind == "p" and not header_line and len(words) == 4:
            if words[1].lower() not in ("edge", "edges", "col", "clq"):
                raise source.error(f"expected a graph (p edge), found p {quoted(words[1])}")
            n = source.whole(words[2], "the number of vertices")
            source.within(n * (n + 1) // 2, f"products of {n:,} vertices", limits.DERIVED_ENTRIES)
            count, header_line = source.count(words[3], "edges", limits.ENTRIES), source.line
        elif kind == "n" and header_line:
            raise source.error("vertex weights are not supported")
        elif kind[0] != "c":
            wanted = "an edge `e i j`" if header_line else "the header `p edge n m`"
            raise source.error(f"expected {wanted}, found {quoted(line.strip())}")
    if not header_line:
        raise source.error("the file stops before the header `p edge n m`")
    edges = np.array(ends, dtype=np.int64).reshape(-1, 2)
    # The library's DSJC graphs count each edge twice. In another file, that would hide a cut.
    is_doubled = count == 2 * len(edges) and "dsjc" in source.text[:1000].lower()
    if len(edges) != count and not is_doubled and not _lists_each_both_ways(edges, n, count):
        raise source.error(
            f"line {header_line} announces {count} edges, but the file lists {len(edges)}"
            + ("; is it cut off?" if len(edges) < count else "")
        )
    return n, edges


def _lists_each_both_ways(edges: Ints, n: int, count: int) -> bool:
    forward, backward = np.unique(edges @ [n, 1]), np.unique(edges @ [1, n])
    return len(edges) == len(forward) == 2 * count and np.array_equal(forward, backward)
