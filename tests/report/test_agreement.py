"""Instances with no known value."""

import math

import numpy as np
import pytest
from report.made_up import TIME_OUT, UNKNOWN, job

from blockclique.analysis.report import comparison


def said(method, value, solver="clarabel", point=None, **changes):
    if point is not None:
        changes |= {"x_value": value, "residuals": {"point": point}}
    return job(method, 1, 1.0, value=value, solver=solver, **UNKNOWN | changes)


INFEASIBLE = {"status": "infeasible"}
CASES = {
    "alone": ([said("exact", 5)], ["unverified"]),
    "two methods": ([said("sparse", 5), said("decomposed", 5 + 5e-6)], ["agreed"] * 2),
    "one method twice": (
        [said("sparse", 5), said("sparse", 5, tolerance=1e-4)],
        ["unverified"] * 2,
    ),
    "a gap is no conflict": ([said("sparse", 4), said("exact", 5)], ["unverified"] * 2),
    "a bound above the optimum": ([said("sparse", 6), said("exact", 5)], ["disputed"] * 2),
    "a certified gap": ([said("sparse", 4, certified=True), said("exact", 5)], ["disputed"] * 2),
    "a certified value": ([said("sparse", 5, certified=True), said("exact", 5)], ["agreed"] * 2),
    "a weaker bound": ([said("sparse", 3, chordal=True), said("dense", 4)], ["unverified"] * 2),
    "outvoted": (
        [said("exact", 5), said("branch-and-bound", 5), said("plugin", 0, "zero")],
        ["agreed", "agreed", "disputed"],
    ),
    "a point beats a majority": (
        [said("exact", 5), said("branch-and-bound", 5), said("plugin", 4, "good", point=0.0)],
        ["wrong", "wrong", "unverified"],
    ),
    "a rough point convicts nobody": (
        [said("exact", 5), said("plugin", 4, "rough", point=1e-6)],
        ["disputed"] * 2,
    ),
    "infeasible, with a point": (
        [said("exact", 5, point=0.0), said("plugin", math.inf, "no", **INFEASIBLE)],
        ["unverified", "wrong"],
    ),
    "infeasible twice": (
        [said("sparse", math.inf, **INFEASIBLE), said("exact", math.inf, **INFEASIBLE)],
        ["agreed"] * 2,
    ),
    "a time-out says nothing": (
        [said("exact", 5), said("branch-and-bound", 9, status="time_limit", verdict="failed")],
        ["unverified", "failed"],
    ),
}


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_answers_are_judged_against_each_other(jobs, case, maximize):
    rows, expected = CASES[case]
    rows = [type(row)(**vars(row)) for row in rows]
    for row in rows if maximize else ():
        row.maximize, row.value = True, -row.value
        row.x_value = row.x_value and -row.x_value
    assert jobs(*rows).sort_index()["verdict"].tolist() == expected


def test_agreeing_jobs_get_means_and_a_profile(jobs):
    rows = [
        job(method, n, seconds, family="", **UNKNOWN)
        for method, seconds in (("sparse", 4.0), ("decomposed", 1.0))
        for n in (1, 2, 3)
    ]
    rows += [job(method, 4, 100.0, **UNKNOWN | TIME_OUT) for method in ("sparse", "decomposed")]
    prepared = jobs(*rows)
    (table,) = comparison.means(prepared, 0.0)
    assert table.csv["agreed"].tolist() == [3, 3]
    assert np.allclose(table.csv["mean_seconds"], [(4**3 * 100) ** 0.25, 100**0.25])
    assert next(comparison.profiles(prepared)).data["share"].max() == 0.75


def test_a_convicted_source_disputes_nobody(jobs):
    elsewhere = job("plugin", 2, 1.0, solver="zero", verdict="wrong")
    rows = jobs(said("exact", 5), said("plugin", 0, "zero"), elsewhere).sort_index()
    assert rows["verdict"].tolist() == ["unverified", "disputed", "wrong"]


def test_a_local_solver_is_never_wrong_and_disputes_nobody(jobs):
    local = [said("plugin", value, f"at {value}", scope="local") for value in (4, 5, 6)]
    rows = jobs(said("exact", 5, point=0.0), *local).sort_index()
    assert rows["verdict"].tolist() == ["unverified", "local", "agreed", "local"]
