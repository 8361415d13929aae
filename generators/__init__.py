"""Instances on a tree of cliques, with answers that owe nothing to any solver."""

from blockclique.generators.dials import DIALS
from blockclique.generators.families import FAMILIES
from blockclique.generators.interface import clique_parents, generate, has_unique_point, prune
from blockclique.generators.shapes import SHAPES
from blockclique.proof import CertificateCheck, check_certificate

__all__ = [
    "DIALS",
    "FAMILIES",
    "SHAPES",
    "CertificateCheck",
    "check_certificate",
    "clique_parents",
    "generate",
    "has_unique_point",
    "prune",
]
