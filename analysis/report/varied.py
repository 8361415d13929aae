"""What a grid varied, and so what goes on an axis, in a panel or on a line if nobody says."""

import json
from collections.abc import Collection, Iterable
from typing import Any

import pandas as pd

from blockclique.analysis.report.settings import labelled

SIZES = ("cliques", "order")
AXIS_NAMES = {"order": "clique order", "group": "grid", "version": "generator version"}


def varied_parameters(jobs: Any) -> list[str]:
    """The generator's arguments, other than the seed, that take several values."""
    generated = jobs[jobs["family"] != ""].drop_duplicates("key")
    found = ["family"] * (jobs["family"].nunique() > 1) + ["shape"] * (
        generated["shape"].nunique() > 1
    )
    options = json.loads(jobs["option_names"].iloc[0])
    families = generated.groupby("family")
    # On a tie in the range, the convex share is the one that people vary.
    shares = sorted(
        (name for name in options if name.startswith("shares.")),
        key=lambda name: (-round(_span(generated[name]), 6), name != "shares.convex"),
    )
    others = [name for name in options if name not in shares]
    for name in (*SIZES, *others):
        if (families["asked_order" if name == "order" else name].nunique(dropna=False) > 1).any():
            found.append(name)
    # Shares add up to one, so most follow from the first.
    return found + independent(generated, shares, ["family"])


def _span(values: Any) -> float:
    return float(values.max() - values.min()) if values.notna().any() else 0.0


def independent(jobs: Any, names: Iterable[str], given: Collection[str]) -> list[str]:
    """Those of the names that follow neither from the given ones nor from the earlier names."""
    kept: list[str] = []
    for name in names:
        if (jobs.groupby([*given, *kept], dropna=False)[name].nunique() > 1).any():
            kept.append(name)
    return kept


def is_number(column: Any) -> bool:
    return pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)


def axes(jobs: Any) -> list[str]:
    """The x axes that these jobs offer, the one with the most values first. Never empty."""
    parameters = varied_parameters(jobs)
    numbers = [name for name in parameters if is_number(jobs[name]) and name != "version"]
    options = [name for name in jobs if name.startswith("solver_options.")]
    # Two values of a setting are better seen as two lines, if there is another axis.
    for name in ("tolerance", "threads", *options):
        count = jobs.groupby("method")[name].nunique().max()
        if is_number(jobs[name]) and count > (2 if numbers else 1):
            numbers.append(name)
    numbers.sort(key=lambda name: -jobs[name].nunique())
    found = ["variables" if name == "cliques" else name for name in numbers]
    if (jobs["family"] == "").any() and jobs["variables"].nunique() > 1:
        found = list(dict.fromkeys([*found, "variables"]))
    words = sorted(parameters, key=lambda name: -jobs[name].nunique())
    return found or words[:1] or ["variables"]


def growing_size(jobs: Any) -> str:
    """Which of `SIZES` the axis `variables` follows. The other one tells series apart."""
    parameters = varied_parameters(jobs)
    return "order" if "order" in parameters and "cliques" not in parameters else "cliques"


def setting_count(jobs: Any, ignored: Collection[str]) -> int:
    return int(labelled(jobs.drop_duplicates("setting"), ignored)["setting"].nunique())


def axis_name(name: str) -> str:
    kind, _, short = name.partition(".")
    words = {"dials": f"{short} (dial level)", "shares": f"{short} share", "solver_options": short}
    return words.get(kind) or AXIS_NAMES.get(name, name.replace("_", " "))


def described(jobs: Any, names: Collection[str]) -> Any:
    """For each job, words for its values of these parameters, such as `mixed, path, order 6`."""
    columns = [jobs["asked_order" if _is_by_family(jobs, name) else name] for name in names]
    rows = list(zip(*columns, strict=True)) if names else [()] * len(jobs)
    words = [", ".join(filter(None, map(_words, names, row))) for row in rows]
    return pd.Series(words, jobs.index, dtype=object)


def _is_by_family(jobs: Any, name: str) -> bool:
    """An order that was left to the family is not named, where others were asked for."""
    return name == "order" and jobs["asked_order"].notna().any()


def _words(name: str, value: Any) -> str:
    if pd.isna(value) or value == "":
        return "files" if name == "family" else ""
    if name in ("family", "shape", "method", "solver", "formulation", "group", "folder", "machine"):
        return str(value)
    short = axis_name(name).removesuffix(" (dial level)").removeprefix("clique ")
    return f"{value:,.0f} cliques" if name == "cliques" else f"{short} {value_text(value)}"


def value_text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if value.is_integer() else f"{value:.4g}"
    return str(value).translate(str.maketrans("", "", '{}"'))
