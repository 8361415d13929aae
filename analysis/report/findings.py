"""What the rows say, in a few sentences, and where they were measured."""

from collections.abc import Iterator
from typing import Any

from blockclique.analysis.display import counted, error, figures
from blockclique.analysis.judging import WRONG
from blockclique.analysis.report import measures
from blockclique.analysis.report.jobs import NOT_RUN, VERDICTS
from blockclique.analysis.report.origins import machine_name, package_versions
from blockclique.analysis.report.settings import handed_over, labelled

NAMED = 4


def _some(names: list[str]) -> str:
    return ", ".join(names[:NAMED]) + f" and {len(names) - NAMED} more" * (len(names) > NAMED)


def tally(jobs: Any) -> str:
    counts = jobs["verdict"].value_counts()
    verdicts = ", ".join(f"{counts[name]:,} {name}" for name in VERDICTS if name in counts)
    instances = counted(jobs["key"].nunique(), "instance")
    return f"{counted(len(jobs), 'job')} on {instances}: {verdicts or 'none ran'}."


def faults(jobs: Any) -> Iterator[str]:
    """Who gave the wrong and the disputed answers, with one of each."""
    named = labelled(jobs, ["workers", "tolerance"])
    for verdict in ("wrong", "disputed"):
        own = named[named["verdict"] == verdict]
        if own.empty:
            continue
        counts = [f"{count:,} of {label}" for label, count in own["label"].value_counts().items()]
        worst = own.sort_values("relative_error", ascending=False).iloc[0]
        off = f"a relative error of {error(worst['relative_error'])}"
        reason = off if worst["rejudged"] else worst["message"] or off
        yield (
            f"{verdict.capitalize()} answers: {_some(counts)}. For example, "
            f"{worst['label']} on {worst['instance']}: {reason}."
        )


def gaps(jobs: Any) -> Iterator[str]:
    known = measures.with_gaps(jobs).dropna(subset="gap").sort_values("tolerance")
    known = known.drop_duplicates("key")
    gapped = known[known["gap"] > 0]
    if len(gapped):
        yield (
            f"The relaxation has a gap on {len(gapped):,} of {counted(len(known), 'instance')}, "
            f"from clique order {gapped['order'].min():.0f}; the largest relative gap is "
            f"{figures(gapped['gap'].max())}."
        )
    elif len(known):
        yield f"The relaxation has no gap wherever it is known: {counted(len(known), 'instance')}."


def certificate_share(jobs: Any) -> Iterator[str]:
    own = jobs[jobs["solved"] & (jobs["formulation"] != "")]
    share = (own["timings.certificate"] / own["total_seconds"]).dropna()
    if share.any():
        yield (
            "Times leave out the exactness certificate. It took a median of "
            f"{share.median():.0%} of a relaxation's whole call, and at most {share.max():.0%}."
        )


def caveats(results: Any, jobs: Any) -> Iterator[str]:
    """All that was left out, judged anew or kept apart."""
    for (status, solver), own in results[results["status"].isin(NOT_RUN)].groupby(
        ["status", "solver"]
    ):
        why = "was unavailable" if status == "unavailable" else "does not take some instances"
        yield f"{solver} {why}, so its jobs ({len(own)}) are left out: {own['message'].iloc[0]}"
    if replaced := (~results["status"].isin(NOT_RUN)).sum() - len(jobs):
        yield f"Left out: {counted(replaced, 'row')} whose instance and setting ran again later."
    if rejudged := jobs["rejudged"].sum():
        yield (
            f"Counted as wrong by their relative error: {counted(rejudged, 'row')} of version 1, "
            "stored as correct. Those solves were asked only for a scaled error."
        )
    yield from filter(None, [handed_over(jobs)])
    if (machines := jobs["machine"].nunique()) > 1:
        yield f"The rows are from {machines} machines. No mean, ratio or profile spans two."
    versions = package_versions(jobs["versions"].unique())
    if differing := [f"{name} {' and '.join(own)}" for name, own in versions.items() if own[1:]]:
        yield f"Versions differ, and are kept apart: {_some(differing)}."


def stress(trials: Any) -> Iterator[str]:
    for solver, own in trials.groupby("solver", sort=False):
        wrong = own[own["outcome"].isin(WRONG)]
        dials = f", on {_some(list(wrong['dial'].unique()))}" if len(wrong) else ""
        answers = counted(len(wrong), "wrong answer")
        yield f"{solver}: {answers} in {counted(len(own), 'trial')}{dials}."


def facts(results: Any, trials: Any, shift: float) -> list[tuple[str, str]]:
    """Labelled lines on the machines, the software and the terms."""
    found = []
    frames = [frame for frame in (results, trials) if frame is not None]
    for frame in frames:
        known = frame[frame["cpu"] != ""]
        cores = known["cores"].fillna(0) if "cores" in known else [0] * len(known)
        known = known.assign(machine=list(map(machine_name, known["cpu"], cores)))
        for (folder, machine), own in known.groupby(["folder", "machine"], sort=False):
            versions = package_versions(own["versions"].unique())
            software = ", ".join(f"{name} {' and '.join(seen)}" for name, seen in versions.items())
            days = sorted(stamp[:10] for stamp in own.get("finished", ()) if stamp)
            when = " to ".join(dict.fromkeys(days[:1] + days[-1:]))
            label = f"Run in {folder}" if frame["folder"].nunique() > 1 else "Run"
            found.append((label, "; ".join(filter(None, (when, machine, software)))))
    found.append(("Relative error", "|value - known| / max(1, |known|)"))
    if results is not None:
        found += [
            ("Solved", "correct against a known value, agreed with another method, or unverified"),
            ("Shift", f"{shift:g} s, in the geometric means of time"),
        ]
    return found
