"""Arguments and a version name one instance for good.

If one of these fails, do not update the stored value: keep the old construction under its version
number, and give the new one the next.
"""

import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from blockclique import Problem
from blockclique.generators import DIALS, FAMILIES, SHAPES, build, generate
from blockclique.generators.draws import _mix

STORED = Path(__file__).parent / "samples" / "fingerprints.json"
STORED_2 = STORED.with_name("fingerprints-2.json")
EVERY_CLASS = dict.fromkeys(["linear", "complementarity", "convex", "lp", "sign"], 1)
MIXED = {"family": "mixed", "proportions": EVERY_CLASS}
BLOCK = Problem(-np.ones((4, 4)), [1, 2, 3, 4], A=[[1, 2, 3, 4]], row_upper=5, upper=1)

CASES = {f"shape {shape}": MIXED | {"shape": shape} for shape in SHAPES}
CASES |= {f"dial {name}": MIXED | {"dials": {name: 2}} for name in DIALS}
CASES["graft"] = {"family": "graft", "blocks": BLOCK}
CASES["graph"] = MIXED | {"shape": nx.barbell_graph(4, 2), "cliques": None}
CASES["long path"] = MIXED | {"shape": "path", "cliques": 2000, "dials": {"steep": 5}}
CASES["order 3"] = MIXED | {"shape": "path", "order": 3}
CASES["pruned"] = MIXED | {"keep": [2, 3, 29]}
for name, family in FAMILIES.items():
    if not family.needs_input:
        CASES[name] = {"family": name}
        CASES[f"{name} order 9"] = {"family": name, "order": 9}
    if family.unplanted:
        CASES[f"{name} unplanted"] = {"family": name, "plant": False}


def fingerprint(arguments):
    return generate(**({"cliques": 30, "seed": 7, "version": 1} | arguments)).problem.fingerprint()


@pytest.mark.parametrize("case", CASES)
def test_fingerprints_are_pinned(case):
    assert fingerprint(CASES[case]) == json.loads(STORED.read_text())[case]


@pytest.mark.parametrize("case", CASES)
def test_fingerprints_of_version_2_are_pinned(case):
    assert fingerprint(CASES[case] | {"version": 2}) == json.loads(STORED_2.read_text())[case]


def test_the_batch_size_does_not_matter(monkeypatch, version):
    monkeypatch.setattr(build, "BATCH_ENTRIES", 40)
    stored = json.loads((STORED if version == 1 else STORED_2).read_text())
    for case in ("mixed", "mixed unplanted", "binary", "overlap", "dial row-scale", "max-cut"):
        assert fingerprint(CASES[case] | {"version": version}) == stored[case]


def test_seeds_differ():
    assert len({fingerprint({"family": "linear", "seed": seed}) for seed in range(20)}) == 20


def test_the_hash_is_splitmix64():
    """The generator's first output from the state 0."""
    assert _mix(np.zeros(1, dtype=np.uint64))[0] == 0xE220A8397B1DCDAF
