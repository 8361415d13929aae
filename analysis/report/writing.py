"""Put a report together, and its files on disk."""

import math
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from blockclique.analysis.campaign.rows import as_csv, load_results
from blockclique.analysis.campaign.suite import Suite, load_suite
from blockclique.analysis.report import contents, findings, heat_map, markup, style
from blockclique.analysis.report.exhibits import Chart, Exhibit
from blockclique.analysis.report.folders import Folder, Rows, as_paths, read_folders
from blockclique.analysis.report.jobs import prepare
from blockclique.analysis.report.page import DECLARED, Page, findings_markdown, html
from blockclique.analysis.report.statistics import SHIFT
from blockclique.errors import InputError
from blockclique.formats.atomic import atomic_write

FOLDER, COMBINED_FOLDER = "report", "report-combined"
PAGE, FINDINGS = "index.html", "findings.md"
CONTENTS = ".contents"
"""Lists the files that we wrote, so that old ones can go and the user's own can stay."""
MOST_DECLARED = 3
"""Of the figures that a suite declares, and of its tables, how many the page shows unfolded."""
MAIN = ("time", "gap", "means", "profile")
"""Unless the suite declares its own, the page shows the first exhibit of each of these kinds."""


def write_overview(directory: str | os.PathLike[str]) -> list[Path]:
    """Draw only time and error against what the suite varied.

    Args:
        directory: A campaign's folder. The figures go into its folder `report`.

    Returns:
        The files written.
    """
    jobs = prepare(load_results(directory))
    with style.house_style():
        files = _files(contents.default_figures(jobs, ("time", "error")))
    return _store(Path(directory) / FOLDER, files, is_whole=False)


def write_report(
    directory: Folder | Sequence[Folder],
    shift: float = SHIFT,
    *,
    output: Folder | None = None,
    suite: Folder | Suite | None = None,
    brief: bool = False,
) -> Path:
    """Draw the figures and tables of campaigns and stress runs, from their rows alone.

    Args:
        directory: A folder that `run` or `stress` wrote, or a list of them. Rows from different
            machines or package versions are kept apart.
        shift: The shift s, in seconds, of the mean time `exp(mean(log(t + s))) - s`.
        output: The folder to write to. By default `report` inside the folder, or
            `report-combined` inside the first of several.
        suite: A suite's name or file. Only the rows that it asks for are used, and its figures
            and tables are drawn in place of those of the last run.
        brief: Draw only what the suite declares, or else time, error, gap and the means.

    Returns:
        The path of the HTML page.

    Raises:
        InputError: If a folder has no rows, or a file cannot be read or written.
    """
    if not 0 <= shift < math.inf:
        raise InputError(f"the shift is {shift}; expected a number of seconds, 0 or more")
    paths = as_paths(directory)
    asked = load_suite(suite) if isinstance(suite, str | os.PathLike) else suite
    rows = read_folders(paths, asked.outline if asked else None)
    with style.house_style():
        page = _page(rows, shift, brief)
        files = _files(page.exhibits)
    files |= {PAGE: html(page, files).encode(), FINDINGS: findings_markdown(page).encode()}
    folder = (
        paths[0] / (COMBINED_FOLDER if paths[1:] else FOLDER) if output is None else Path(output)
    )
    _store(folder, files, is_whole=not brief)
    return folder / PAGE


def _page(rows: Rows, shift: float, is_brief: bool) -> Page:
    names = () if rows.results is None else filter(None, rows.results["suite"].unique())
    page = Page(": ".join(filter(None, ["blockclique report", ", ".join(names)])))
    page.description = rows.outline.description[:1].upper() + rows.outline.description[1:]
    page.facts = findings.facts(rows.results, rows.trials, shift)
    if rows.results is not None:
        jobs = prepare(rows.results)
        page.findings = [findings.tally(jobs)]
        if len(jobs):
            page.findings += [*findings.faults(jobs), *contents.speedups(jobs, rows.outline)]
            page.findings += [*findings.gaps(jobs), *findings.certificate_share(jobs)]
            _add_campaign(page, jobs, rows, shift, is_brief)
        page.findings += [*findings.caveats(rows.results, jobs), *rows.notes]
    if rows.trials is not None:
        page.findings += findings.stress(rows.trials)
        for exhibit in heat_map.exhibits(rows.trials):
            is_main = isinstance(exhibit, Chart)
            (page.main if is_main else page.folded.setdefault("Stress test", [])).append(exhibit)
    if is_brief:
        page.footer = (
            "The command blockclique report draws more figures and tables from the same rows."
        )
    return page


def _add_campaign(page: Page, jobs: Any, rows: Rows, shift: float, is_brief: bool) -> None:
    for question in rows.outline.questions:
        try:
            exhibits = contents.declared(jobs, question, rows.outline, shift)
        except InputError as error:
            rows.notes.append(f"The {question.kind} {question.name} is missing: {error}.")
            continue
        for exhibit in exhibits:
            is_room = sum(type(own) is type(exhibit) for own in page.main) < MOST_DECLARED
            (page.main if is_room else page.folded.setdefault(DECLARED, [])).append(exhibit)
    is_declared = bool(page.main)
    if is_declared and is_brief:
        return
    figures = contents.default_figures(jobs, contents.OVERVIEW if is_brief else contents.DEFAULTS)
    sections: dict[str, Iterable[Exhibit]] = {
        "Against what the suite varied": figures,
        "Settings compared": contents.comparisons(jobs, shift, is_brief=is_brief),
    }
    sections |= {} if is_brief else contents.pooled(jobs, shift)
    taken = {exhibit.name for exhibit in page.exhibits}
    wanted = set(() if is_declared else MAIN)
    for section, made in sections.items():
        for exhibit in made:
            while exhibit.name in taken:
                exhibit.name += "-default"
            taken.add(exhibit.name)
            if (kind := exhibit.name.partition("-")[0]) in wanted:
                wanted.remove(kind)
                page.main.append(exhibit)
            else:
                page.folded.setdefault(section, []).append(exhibit)


def _files(exhibits: Iterable[Exhibit]) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    for exhibit in exhibits:
        if isinstance(exhibit, Chart):
            contents = {format: style.rendered(exhibit.figure, format) for format in ("png", "pdf")}
            contents["csv"] = as_csv(exhibit.data)
        else:
            contents = {"tex": markup.latex(exhibit).encode()}
            contents["md"] = markup.markdown(exhibit).encode()
            contents["csv"] = as_csv(exhibit.data if exhibit.csv is None else exhibit.csv)
        files |= {f"{exhibit.name}.{extension}": data for extension, data in contents.items()}
    return files


def _store(folder: Path, files: dict[str, bytes], is_whole: bool) -> list[Path]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        listing = folder / CONTENTS
        listed = listing.read_text(errors="replace").split() if listing.exists() else []
        old = {path.name for path in folder.iterdir()} & set(listed) - set(files)
        for name in old if is_whole else ():
            (folder / name).unlink()
    except OSError as error:
        cause = "not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"{folder}: cannot write: {cause}") from None
    names = sorted({*files, *(() if is_whole else old)})
    for name, data in {CONTENTS: "".join(f"{name}\n" for name in names).encode(), **files}.items():
        with atomic_write(folder / name) as stream:
            stream.write(data)
    return [folder / name for name in files]
