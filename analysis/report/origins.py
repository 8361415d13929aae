"""Where a row was measured: the machine, the software and the folder. They are never pooled."""

import json
import re
from typing import Any

from blockclique.analysis.display import counted

PACKAGES_IN_A_LABEL = 2
SUPPORTING = ("python", "numpy", "scipy", "numba", "cvxpy")
"""Named last in a label, since a reader asks first about the solver."""


def with_origins(jobs: Any, same_job: list[str]) -> Any:
    """Add `machine`, and `origin`: what tells a row's measurement from the others', or nothing.

    Args:
        jobs: Rows with a `folder`.
        same_job: The columns of a setting. One that two folders ran on the same instance, with
            the same machine and software, is told apart by its folder.
    """
    # A job whose worker was lost has no record of either.
    for name in ("cpu", "cores", "versions"):
        known = jobs[name].where(jobs["cpu"] != "")
        for peers in (["folder", "solver"], ["folder"]):
            known = known.fillna(known.groupby([jobs[peer] for peer in peers]).transform("last"))
        jobs = jobs.assign(**{name: known if name == "cores" else known.fillna("")})
    machines = [
        machine_name(cpu, cores)
        for cpu, cores in zip(jobs["cpu"], jobs["cores"].fillna(0), strict=True)
    ]
    software = _software_labels(jobs["versions"].unique())
    is_several = len(set(machines)) > 1
    origins = [
        _joined(machine * is_several, software[versions])
        for machine, versions in zip(machines, jobs["versions"], strict=True)
    ]
    jobs = jobs.assign(machine=machines, origin=origins)
    setting = [jobs[name] for name in (*same_job, "origin")]
    is_twice = jobs["folder"].groupby([*setting, jobs["key"]]).transform("nunique") > 1
    folders = jobs["folder"].where(is_twice.groupby(setting).transform("any"), "")
    return jobs.assign(origin=list(map(_joined, origins, folders)))


def machine_name(cpu: str, cores: float) -> str:
    short = " ".join(re.sub(r"\((R|TM)\)|\b(CPU|Processor)\b", "", cpu).split())
    return _joined(short, counted(int(cores), "core") if cores else "")


def _joined(*parts: str) -> str:
    return ", ".join(filter(None, parts))


def package_versions(texts: Any) -> dict[str, list[str]]:
    """Each package's versions, from the distinct entries of a `versions` column."""
    found: dict[str, dict[str, None]] = {}
    for text in texts:
        for name, version in json.loads(text or "{}").items():
            found.setdefault(name, {})[str(version)] = None
    order = sorted(found, key=lambda name: (name in SUPPORTING, name.lower()))
    return {name: list(found[name]) for name in order}


def _software_labels(texts: Any) -> dict[str, str]:
    """The versions that differ: a few of them, or as many as it takes to tell the rows apart."""
    differing = [name for name, seen in package_versions(texts).items() if len(seen) > 1]
    records = {text: json.loads(text or "{}") for text in texts}
    words = {
        text: [f"{name} {record[name]}" for name in differing if name in record]
        for text, record in records.items()
    }
    distinct = len({tuple(own) for own in words.values()})
    count = PACKAGES_IN_A_LABEL
    while len({tuple(own[:count]) for own in words.values()}) < distinct:
        count += 1
    return {text: _joined(*own[:count]) for text, own in words.items()}
