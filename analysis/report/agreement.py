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
COLUMNS = [
    *("method", "solver", "chordal", "scope", "tolerance", "maximize", "status", "verdict"),
    *("value", "x_value", "residuals.point", "certified", "attained"),
]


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


class Evidence(NamedTuple):
    """All that was said of one instance."""

    claims: list[Claim]
    best: float
    """The least value of a feasible point."""
    sense: float

    def refutes(self, claim: Claim) -> bool:
        # The point's own value is rounded too, and is given the same margin.
        return claim.value > self.best + 2 * claim.margin


def judged_together(jobs: Any) -> Any:
    """Replace the verdict `unverified` wherever other jobs on the same data say something.

    - `wrong`: it claims a bound that another job's feasible point beats by over the tolerance.
    - `agreed`: another method or solver gave the same value, and fewer contradict than give it.
    - `disputed`: as many contradict it as give it, or more.
    - `local`: a local solver's answer that no global one confirms.

    A source that is wrong on any instance disputes none that never is. An agreed answer's error is
    its distance from the median of those that confirm it.
    """
    is_open = jobs["verdict"] == "unverified"
    instances = jobs[jobs["data"].isin(jobs["data"][is_open])].groupby("data")
    evidence = [_evidence(own) for _, own in instances]
    wrong = jobs[jobs["verdict"] == "wrong"]
    convicted = set(zip(wrong["method"], wrong["solver"], strict=True))
    convicted |= {claim.source for own in evidence for claim in own.claims if own.refutes(claim)}
    changes = {
        claim.row: verdict
        for own in evidence
        for claim in own.claims
        if is_open[claim.row] and (verdict := _verdict(claim, own, convicted))
    }
    jobs = jobs.copy()
    if changes:
        columns = ["verdict", "message", "relative_error"]
        jobs.update(pd.DataFrame.from_dict(changes, "index", columns=columns))
    return jobs


def _evidence(jobs: Any) -> Evidence:
    rows = list(jobs[COLUMNS].rename(columns={"residuals.point": "violation"}).itertuples())
    sense = -1.0 if any(job.maximize for job in rows) else 1.0
    points = [sense * job.x_value for job in rows if job.violation <= FEASIBLE]
    claims = [
        _claim(job, sense)
        for job in rows
        if job.status in DEFINITE and job.verdict in ("correct", "unverified")
    ]
    best = min((value for value in points if not math.isnan(value)), default=math.inf)
    return Evidence([claim for claim in claims if not math.isnan(claim.value)], best, sense)


def _verdict(
    claim: Claim, evidence: Evidence, convicted: set[tuple[str, str]]
) -> tuple[str, str | None, float] | None:
    """The verdict, a message and the error; None if nothing is learnt."""
    if evidence.refutes(claim):
        reason = f"another job's feasible point has the value {evidence.sense * evidence.best:.10g}"
        distance = _distance(claim.value, evidence.best)
        return ("local", None, distance) if claim.is_local else ("wrong", reason, distance)
    witnesses = [own for own in evidence.claims if not evidence.refutes(own) and not own.is_local]
    against = {
        other.source
        for other in witnesses
        if claim.contradicts(other) and (other.source not in convicted or claim.source in convicted)
    }
    confirming = [
        other
        for other in witnesses
        if other.source != claim.source and claim.meets(other) and not claim.contradicts(other)
    ]
    if confirming and len({other.source for other in confirming}) >= len(against):
        middle = statistics.median_low(other.value for other in confirming)
        return "agreed", None, _distance(claim.value, middle)
    if claim.is_local:
        return "local", None, math.nan
    others = ", ".join(sorted(f"{method} ({solver})" for method, solver in against))
    return ("disputed", f"contradicted by {others}", math.nan) if against else None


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
