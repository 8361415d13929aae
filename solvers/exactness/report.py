"""Which of DNN = CPP and CPP = QOP the paper's theorems prove, clique by clique."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from blockclique.arrays import Bools, Ints
from blockclique.solvers.exactness.facts import Fact
from blockclique.structure import CliqueTree

KINDS = ("linear", "complementarity", "lp", "convex", "sign", "general")
WHOLE_CLASS = {
    "lp": ("Theorem 4.6 (v)", "all data is diagonal"),
    "convex": (
        "Lemma 2.5 and Theorem 4.6 (iv)",
        "the updated objective and constraints are convex",
    ),
    "sign": ("the sign class of section 6", "no off-diagonal coefficient is positive"),
}


@dataclass(frozen=True)
class CliqueReport:
    """What the theorems say of one clique."""

    name: str
    order: int
    kind: str
    """linear, complementarity, lp, convex, sign, or general when no class applies."""
    dnn_is_cpp: str | None
    """The result that proves it, if one does."""
    cpp_is_qop: str | None
    reason: str


class Certificate:
    """The exactness report: which cliques the paper's theorems cover, and why.

    `certify` and `solve` make it. It is a sequence of `CliqueReport`, in the order of `tree`.
    It proves no value; that is the job of an instance's certificate.

    Args:
        tree: The problem's clique tree.
        facts: By clique, the hypotheses that hold.
        split_constraints: How many constraints were taken apart into rows and pairs.
    """

    def __init__(self, tree: CliqueTree, facts: Ints, split_constraints: int = 0) -> None:
        self.tree, self._facts, self._split_constraints = tree, facts, split_constraints
        counts = np.bincount(facts)
        self._counts = {Fact(int(k)): int(counts[k]) for k in np.flatnonzero(counts)}
        self.certified = all(_is_exact(fact) for fact in self._counts)
        """Whether the DNN value is proved to be the QOP's (Theorem 4.5)."""

    @property
    def classes(self) -> dict[str, int]:
        """How many cliques there are of each kind."""
        counts: Counter[str] = Counter()
        for fact, count in self._counts.items():
            counts[_kind(fact)] += count
        return {kind: counts[kind] for kind in KINDS if counts[kind]}

    @property
    def kinds(self) -> NDArray[np.str_]:
        """Each clique's kind."""
        facts = sorted(self._counts)
        kinds = np.array([_kind(fact) for fact in facts], dtype=str)
        return kinds[np.searchsorted(facts, self._facts)]

    def reasons(self) -> dict[str, int]:
        """How many cliques have each reason. Those that prove nothing come first."""
        counts: Counter[str] = Counter()
        for fact, count in sorted(self._counts.items(), key=lambda f: (_is_exact(f[0]), -f[1])):
            counts[_reason(fact)] += count
        return dict(counts)

    def summary(self) -> str:
        """One line: the theorem that applies, or the first clique that none covers."""
        if self.certified:
            split = ", with constraints split as in Theorem 3.1 (iii) and Remark 3.2 (a)"
            split = split if self._split_constraints else ""
            return f"DNN = CPP = QOP on every clique, so on the whole (Theorem 4.5){split}"
        failing = [fact for fact in self._counts if not _is_exact(fact)]
        first = self[int(np.argmax(np.isin(self._facts, failing)))]
        count = sum(self._counts[fact] for fact in failing)
        return f"no proof for {count} of {len(self)} cliques; {first.name}: {first.reason}"

    def __len__(self) -> int:
        return len(self.tree)

    def __getitem__(self, clique: int) -> CliqueReport:
        clique = range(len(self))[clique]
        fact = Fact(int(self._facts[clique]))
        name, order = self.tree.label(clique), int(self.tree.orders[clique])
        return CliqueReport(name, order, _kind(fact), *_proofs(fact), _reason(fact))

    def __iter__(self) -> Iterator[CliqueReport]:
        return (self[clique] for clique in range(len(self)))

    def __repr__(self) -> str:
        return f"<Certificate: {self.summary()}>"


def of_kind(certificate: Certificate, *kinds: str) -> Bools:
    facts = [fact for fact in certificate._counts if _kind(fact) in kinds]
    return np.isin(certificate._facts, facts)


def _meets_lemma_2_3(fact: Fact) -> bool:
    return Fact.COPOSITIVE | Fact.NO_RAY in fact and Fact.UNBOUNDED not in fact


def _kind(fact: Fact) -> str:
    if Fact.BLOCKS_4 in fact and _meets_lemma_2_3(fact):
        is_linear = Fact.POLYHEDRAL in fact and Fact.PAIRS not in fact
        return "linear" if is_linear else "complementarity"
    classes = (("lp", Fact.LP), ("convex", Fact.CONVEX), ("sign", Fact.SIGN))
    return next((kind for kind, needed in classes if needed in fact), "general")


def _is_exact(fact: Fact) -> bool:
    has_optimum = Fact.SETTLED in fact and not fact & (Fact.RAY | Fact.UNBOUNDED)
    return _kind(fact) != "general" and has_optimum


def _proofs(fact: Fact) -> tuple[str | None, str | None]:
    if _kind(fact) in WHOLE_CLASS:
        return (WHOLE_CLASS[_kind(fact)][0],) * 2
    small = "order at most 4" if Fact.ORDER_4 in fact else "Theorems 3.1 (ii) and 4.6 (i)"
    lemma = "Lemma 2.3 and Theorem 4.6 (ii)"
    return small if Fact.BLOCKS_4 in fact else None, lemma if _meets_lemma_2_3(fact) else None


def _reason(fact: Fact) -> str:
    kind = _kind(fact)
    if Fact.UNBOUNDED in fact:
        return "the subproblem is unbounded, and the theorems assume an optimum"
    if Fact.RAY in fact:
        return "the objective is negative on a feasible direction with anchor 0 (Lemma 2.3 fails)"
    if kind != "general" and Fact.SETTLED not in fact:
        return f"of class {kind}, but not shown to have an optimum"
    if kind in WHOLE_CLASS:
        return "exact by {}: {}".format(*WHOLE_CLASS[kind])
    if kind != "general" and Fact.ORDER_4 in fact:
        return "exact by Theorem 4.6 (iii): order at most 4, and Lemma 2.3 holds"
    if kind != "general":
        return "exact by Theorems 3.1 (iii) and 4.6 (iii): blocks of order at most 4, and Lemma 2.3"
    return f"{_first_half(fact)}; {_second_half(fact)}; not convex: {_why_not_convex(fact)}"


def _first_half(fact: Fact) -> str:
    if Fact.BLOCKS_4 in fact:
        return f"DNN = CPP by {_proofs(fact)[0]}"
    return "DNN = CPP fails its hypothesis: a block has order 5 or more"


def _second_half(fact: Fact) -> str:
    if _meets_lemma_2_3(fact):
        return "CPP = QOP by Lemma 2.3"
    if Fact.INEQUALITY in fact:
        return "Lemma 2.3 allows no quadratic inequality"
    if Fact.COPOSITIVE not in fact:
        return "Lemma 2.3 needs each quadratic equality to be PSD plus nonnegative"
    return "Lemma 2.3 needs a nonnegative objective at anchor 0, which was not tested"


def _why_not_convex(fact: Fact) -> str:
    if Fact.PAIRS in fact:
        return "it has complementarity"
    if Fact.CONVEX_CONSTRAINTS not in fact:
        return "a constraint is nonconvex"
    if Fact.UPDATE_KNOWN not in fact:
        return "its updated objective is not known"
    if Fact.CONVEX_BEFORE_UPDATE in fact:
        return "the children's values destroy the objective's convexity"
    return "its objective is not PSD off the anchor"
