"""A user's graph, from a file."""

from pathlib import Path
from typing import Any

import networkx

from blockclique.errors import InputError
from blockclique.formats.text import read_text


def read_graph(path: Path) -> Any:
    """GraphML or GML by the extension, and otherwise an edge list. Nodes are named by text."""
    text, suffix = read_text(path).text, path.suffix.lower()
    if suffix in (".graphml", ".gml"):
        parse = networkx.parse_graphml if suffix == ".graphml" else networkx.parse_gml
        try:
            return networkx.relabel_nodes(networkx.Graph(parse(text)), str)
        except Exception as error:  # The parsers raise many kinds on a damaged file.
            raise InputError(f"{path}: not a {suffix[1:]} graph: {error}") from None
    graph = networkx.Graph()
    for number, line in enumerate(text.splitlines(), 1):
        # networkx writes an edge's data after its ends, in braces.
        ends = line.partition("#")[0].partition("{")[0].replace(",", " ").split()
        if len(ends) == 2:
            graph.add_edge(*ends)
        elif ends:
            raise InputError(f"{path}, line {number}: expected the two ends of an edge")
    return graph
