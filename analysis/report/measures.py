"""What can go on the y axis: each measure's value for a job, and how jobs are summed up."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from blockclique.solvers.choices import RELAXATION_METHODS

SMALLEST_ERROR, LARGEST_ERROR = 1e-16, 1e4
OWN_WORK = "Times are of a method's own work, without the exactness certificate."


class Measure(NamedTuple):
    title: str
    axis: str
    statistic: str
    """`median`, `mean`, `geometric`, `max`, or `share` for the mean of yes or no."""
    caption: str
    drawn: str = "Bars span the instances."
    """What the caption of a figure adds."""
    is_log: bool | None = True
    floor: float = 0.0
    """Smaller values are drawn here."""
    is_of_instance: bool = False
    """Whether it is a property of the instance, whichever setting found it."""


def _error(name: str) -> Measure:
    return Measure(
        "Error",
        f"{name} error",
        "max",
        f"The worst {name} error of any value given, whatever the verdict.",
        f"Bars reach down to the least. An error below {SMALLEST_ERROR:g} is drawn there.",
        floor=SMALLEST_ERROR,
    )


def _share(name: str, caption: str, *, is_of_instance: bool = True) -> Measure:
    drawn = "A share's bar is its 95% Wilson interval."
    words = f"Share {name}", f"share {name}", "share", caption, drawn
    return Measure(*words, is_log=False, is_of_instance=is_of_instance)


MEASURES = {
    "seconds": Measure(
        "Time",
        "time (s)",
        "median",
        f"The median time over the instances, given where most were solved. {OWN_WORK}",
        "Bars span instances and repeats.",
    ),
    "total_seconds": Measure(
        "Total time",
        "total time (s)",
        "median",
        "The median time with the exactness certificate, given where most instances were solved.",
    ),
    "memory": Measure(
        "Memory",
        "memory (MB)",
        "median",
        "Peak resident memory above the worker's size before the job: the median over solved jobs.",
        "Bars span the instances. Less than 1 MB is drawn there.",
        floor=1.0,
    ),
    "relative_error": _error("relative"),
    "scaled_error": _error("scaled"),
    "speedup": Measure(
        "Speed-up",
        "speed-up over {baseline}",
        "geometric",
        "The time of {baseline} over the setting's, on the same instance and machine: the "
        f"geometric mean over the instances. {OWN_WORK}",
    ),
    "gap": Measure(
        "Gap",
        "relative gap",
        "mean",
        "The gap is the optimum less the DNN value, over max(1, |optimum|), and 0 within the "
        "tolerances. Its mean over the instances is given.",
        is_log=False,
        is_of_instance=True,
    ),
    "exact": _share("exact", "An instance is exact if it has no gap."),
    "certified": _share("certified", "Certified means that the theorems prove exactness."),
    "solved": _share("solved", "The share of the jobs that were solved.", is_of_instance=False),
}


def measure(name: str) -> Measure:
    """One of `MEASURES`, or the median of any column of numbers."""
    words = name.replace("_", " ").replace("timings.", "seconds in ").replace(".", " ")
    caption = f"The median of {name} over the solved jobs."
    return MEASURES.get(name, Measure(words.capitalize(), words, "median", caption, is_log=None))


def values(jobs: Any, name: str) -> Any:
    """The jobs that a measure applies to, with its `measured` value; NaN where a job gave none."""
    if name in ("gap", "exact"):
        jobs = jobs[jobs["method"].isin(RELAXATION_METHODS) & ~jobs["chordal"]]
        measured = jobs["gap"] if name == "gap" else (jobs["gap"] == 0).where(jobs["gap"].notna())
    elif name == "certified":
        jobs = jobs[(jobs["solver"] != "") & (jobs["plugin"] == "") & ~jobs["chordal"]]
        measured = jobs["certified"].where(jobs["solved"] & (jobs["method"] != "plugin"))
    elif name == "speedup":
        jobs = jobs[~jobs["is_baseline"] & jobs["has_baseline"]]
        measured = jobs["speedup"]
    elif name in ("relative_error", "scaled_error"):
        jobs = jobs[jobs[name].notna() | ~jobs["solved"]]
        measured = jobs[name].replace(np.inf, np.nan)
    elif name == "memory":
        measured = ((jobs["peak_memory"] - jobs["base_memory"]) / 1e6).where(jobs["solved"])
    else:
        measured = jobs[name] if name == "solved" else jobs[name].where(jobs["solved"])
    return jobs.assign(measured=measured.astype(float).replace([np.inf, -np.inf], np.nan))


def with_gaps(jobs: Any) -> Any:
    """Set `gap` for each solved relaxation whose instance has a known or solved optimum.

    The optimum that a plug-in gives counts only if something confirms it.
    """
    is_optimal = jobs["solved"] & (jobs["status"] == "optimal")
    is_relaxation = jobs["method"].isin(RELAXATION_METHODS)
    is_trusted = (jobs["method"] != "plugin") | (jobs["verdict"] != "unverified")
    found = jobs[is_optimal & ~is_relaxation & is_trusted].sort_values("tolerance")
    found = found.drop_duplicates("data").set_index("data").reindex(jobs["data"])
    found = found.set_axis(jobs.index)
    optimum = jobs["optimum"].fillna(found["value"])
    margin = jobs["tolerance"] + found["tolerance"].where(jobs["optimum"].isna(), 0.0)
    # A known DNN value is free of the solver's error.
    dnn = jobs["dnn"].fillna(jobs["value"])
    margin = margin.mask(jobs["dnn"].notna() & jobs["optimum"].notna(), 0.0)
    gap = (optimum - dnn) * np.where(jobs["maximize"], -1, 1) / optimum.abs().clip(lower=1)
    gap = gap.mask(jobs["certified"] | (gap.abs() <= margin), 0.0)
    gap = gap.mask(gap.isna() & jobs["attained"], 0.0)
    is_usable = is_optimal & is_relaxation & ~jobs["chordal"] & (gap >= 0) & np.isfinite(gap)
    return jobs.assign(gap=gap.where(is_usable))


def numeric_columns(jobs: Any) -> list[str]:
    return [name for name in jobs if pd.api.types.is_numeric_dtype(jobs[name])]
