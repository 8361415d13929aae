"""The words for what came of one solve."""

from dataclasses import dataclass

from blockclique.analysis.adapters.reply import DEFINITE, UNSUPPORTED, Reply

WRONG = (
    "wrong value",
    "wrong status",
    "wrong bound",
    "infeasible point",
    "not stationary",
    "no point",
)
FAULTS = (*WRONG, "crash", "hang")
EXCUSED = ("within tolerance", "ill-posed")
"""False claims that a sound solver can make. A stress test counts them apart from the faults."""
OUTCOMES = (*FAULTS, *EXCUSED, "honest failure", UNSUPPORTED, "unverified", "correct")
"""From the worst to the best."""


@dataclass
class Judgement:
    """What we make of a reply. A field that a `Row` has too means the same there."""

    outcome: str
    """One of `OUTCOMES`."""
    reference: float | None = None
    scaled_error: float | None = None
    relative_error: float | None = None
    gap: float | None = None
    template: str = ""
    """The reason for the outcome, with `{}` for each of `values`."""
    values: tuple[float, ...] = ()
    is_local: bool = False
    """Whether a local solver's correct reply is not known to be the global optimum."""
    cliques_right: int | None = None
    cliques_wrong: int | None = None

    def reason(self, sign: int = 1) -> str:
        """The reason, with each objective value times `sign`, as a file may state them."""
        return self.template.format(*(f"{sign * value + 0.0:.10g}" for value in self.values))


def verdict(reply: Reply, judgement: Judgement) -> str:
    """A campaign's coarser word for the outcome. A false claim is `wrong`, excused or not."""
    if judgement.outcome in (*WRONG, *EXCUSED):
        return "wrong"
    if judgement.is_local and judgement.outcome == "correct":
        return "local"
    if reply.status in DEFINITE and judgement.outcome != "honest failure":
        return judgement.outcome
    return reply.status if reply.status in ("inaccurate", UNSUPPORTED) else "failed"
