"""Judge the answers on an instance with no known value against each other."""

import math
import statistics
from typing import Any, NamedTuple

import pandas as pd

from blockclique.solvers.choices import RELAXATION_METHODS

FEASIBLE = 1e-9
"""The violation up to which a point convicts another answer. At the 1e-6 that a returned point is
allowed, it could undercut the true optimum by more than a tolerance."""
DEFINITE = ("optimal", "infeasible", "unbounded")
RELAXATIONS = ("chordal", "dnn", "qop")
"""Each one's value is at most the next one's."""


class Claim(NamedTuple):
    """A definite answer, as a minimum."""

    row: int
    source: tuple[str, str]
    """The method and the solver. One source never confirms itself."""
    lowest: int
    highest: int
    """The first and last of `RELAXATIONS` of which it claims to be the value."""
    value: float
    margin: float
    is_local: bool

    def meets(self, other: "Claim") -> bool:
        return self.lowest <= other.highest and other.lowest <= self.highest

    def exceeds(self, other: "Claim") -> bool:
        return self.value > other.value + self.margin + other.margin

    def contradicts(self, other: "Claim") -> bool:
        return (self.exceeds(other) and self.lowest <= other.highest) or (
            other.exceeds(self) and other.lowest <= self.highest
        )


def judged_together(jobs: Any) -> Any:
    """Replace the verdict `unverified` wherever other jobs on the same data say something.

    - `wrong`: it claims a bound that another job's feasible point beats by over the tolerance.
    - `agreed`: another method or solver gave the same value, and fewer contradict than give it.
    - `disputed`: as many contradict it as give it, or more.
    - `local`: a local solver's answer that no global one confirms.

    An agreed answer's error is its distance from the median of those that confirm it.
    """
    open_data = jobs["data"][jobs["verdict"] == "unverified"]
    changes: dict[int, tuple[str, str, float]] = {}
    for _, own in jobs[jobs["data"].isin(open_data)].groupby("data"):
        changes |= _verdicts(own)
    columns = ["verdict", "message", "relative_error"]
    jobs = jobs.copy()
    if changes:
        jobs.update(pd.DataFrame.from_dict(changes, "index", columns=columns))
    return jobs


def _verdicts(jobs: Any) -> dict[int, Any]:
    sense = -1.0 if jobs["maximize"].any() else 1.0
    points = sense * jobs["x_value"][jobs["residuals.point"] <= FEASIBLE].dropna()
    best = min(points, default=math.inf)
    answers = jobs[jobs["status"].isin(DEFINITE) & jobs["verdict"].isin(["correct", "unverified"])]
    claims = [_claim(job, sense) for job in answers.dropna(subset="value").itertuples()]
    # The point's own value is rounded too, and is given the same margin.
    refuted = [claim for claim in claims if claim.value > best + 2 * claim.margin]
    witnesses = [claim for claim in claims if claim not in refuted and not claim.is_local]
    verdicts: dict[int, Any] = {}
    for claim in claims:
        if jobs["verdict"][claim.row] != "unverified":
            continue
        against = {other.source for other in witnesses if claim.contradicts(other)}
        confirming = [
            other
            for other in witnesses
            if other.source != claim.source and claim.meets(other) and not claim.contradicts(other)
        ]
        if (
            confirming
            and claim not in refuted
            and len({c.source for c in confirming}) >= len(against)
        ):
            middle = statistics.median_low(other.value for other in confirming)
            verdicts[claim.row] = "agreed", None, _distance(claim.value, middle)
        elif claim.is_local:
            verdicts[claim.row] = "local", None, math.nan
        elif claim in refuted:
            reason = f"another job's feasible point has the value {sense * best:.10g}"
            verdicts[claim.row] = "wrong", reason, _distance(claim.value, best)
        elif against:
            others = ", ".join(sorted(" with ".join(source) for source in against))
            verdicts[claim.row] = "disputed", f"contradicted by {others}", math.nan
    return verdicts


def _claim(job: Any, sense: float) -> Claim:
    lowest = highest = RELAXATIONS.index("qop")
    if job.method in RELAXATION_METHODS:
        lowest = RELAXATIONS.index("chordal" if job.chordal else "dnn")
        is_exact = job.certified or job.attained or job.status == "infeasible"
        highest = highest if is_exact else lowest
    margin = job.tolerance * max(1.0, abs(job.value)) if math.isfinite(job.value) else 0.0
    source = (job.method, job.solver)
    return Claim(
        job.Index, source, lowest, highest, sense * job.value, margin, job.scope == "local"
    )


def _distance(value: float, reference: float) -> float:
    return 0.0 if value == reference else abs(value - reference) / max(1.0, abs(reference))
