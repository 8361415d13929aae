"""The report as one page: its findings and main exhibits, and the rest folded away."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape

from blockclique.analysis.display import counted, printable
from blockclique.analysis.report.exhibits import Chart, Exhibit, Table
from blockclique.analysis.report.markup import markdown, markdown_text

STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; background: white;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; }
h1 { margin-bottom: 0; }
h2 { margin-top: 2rem; }
h3 { margin: 2rem 0 .5rem; }
li { margin: .3rem 0; max-width: 56rem; }
figure { margin: 0; overflow-x: auto; }
img { max-width: 100%; }
figcaption, .quiet { color: #444; font-size: .9rem; max-width: 48rem; margin-top: .5rem; }
details { border-top: 1px solid #ccc; padding: .6rem 0; }
summary { cursor: pointer; font-weight: 600; }
summary span { font-weight: 400; color: #555; }
table { border-collapse: collapse; border-block: 2px solid; font-variant-numeric: tabular-nums; }
th { border-bottom: 1px solid; }
th, td { padding: .15rem .6rem; text-align: left; }
.number { text-align: right; white-space: nowrap; }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .1rem 1rem; }
dt { font-weight: 600; }
dd { margin: 0; overflow-wrap: anywhere; }
a { color: #0060a0; }
"""
PIXELS_AN_INCH = 140
DECLARED = "More that the suite declares"
FIGURE_FILES = ("pdf", "png", "csv")
TABLE_FILES = ("tex", "md", "csv")


@dataclass
class Page:
    title: str
    description: str = ""
    findings: list[str] = field(default_factory=list)
    main: list[Exhibit] = field(default_factory=list)
    folded: dict[str, list[Exhibit]] = field(default_factory=dict)
    facts: list[tuple[str, str]] = field(default_factory=list)
    footer: str = ""

    @property
    def exhibits(self) -> list[Exhibit]:
        return [*self.main, *(exhibit for own in self.folded.values() for exhibit in own)]


def html(page: Page, files: Mapping[str, bytes]) -> str:
    """The page, with links to those of an exhibit's files that are among `files`."""
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{_text(page.title)}</title>\n<style>{STYLE}</style>\n</head>\n<body>",
        f'<h1>{_text(page.title)}</h1>\n<p class="quiet">{_text(page.description)}</p>',
        "<h2>Findings</h2>\n<ul>",
        *(f"<li>{_text(finding)}</li>" for finding in page.findings),
        "</ul>",
        *(_figure(exhibit, files) for exhibit in page.main),
        "<h2>More</h2>",
    ]
    for name, exhibits in page.folded.items():
        if exhibits:
            parts.append(
                f"<details>\n<summary>{_text(name)} <span>{_tally(exhibits)}</span></summary>"
            )
            parts += [*(_figure(exhibit, files) for exhibit in exhibits), "</details>"]
    parts.append("<details>\n<summary>Machines, versions and definitions</summary>\n<dl>")
    parts += [f"<dt>{_text(label)}</dt><dd>{_text(fact)}</dd>" for label, fact in page.facts]
    parts.append(f'</dl>\n</details>\n<p class="quiet">{_text(page.footer)}</p>')
    return "\n".join([*parts, "</body>\n</html>\n"])


def findings_markdown(page: Page) -> str:
    """The findings, with the main and the declared exhibits, for where HTML is not shown."""
    lines = [f"# {markdown_text(page.title)}", ""]
    lines += [f"- {markdown_text(finding)}" for finding in page.findings]
    for exhibit in [*page.main, *page.folded.get(DECLARED, [])]:
        title, name = markdown_text(exhibit.title), exhibit.name
        if isinstance(exhibit, Chart):
            lines += ["", f"## {title}", "", f"![{title}]({name}.png)", ""]
            lines.append(markdown_text(exhibit.caption))
        else:
            lines += ["", f"## {title}", "", markdown(exhibit).rstrip()]
    return "\n".join([*lines, "", *(f"- {markdown_text(': '.join(f))}" for f in page.facts), ""])


def _tally(exhibits: Sequence[Exhibit]) -> str:
    charts = sum(isinstance(exhibit, Chart) for exhibit in exhibits)
    counts = ((charts, "figure"), (len(exhibits) - charts, "table"))
    return ", ".join(counted(count, noun) for count, noun in counts if count)


def _text(text: str) -> str:
    return escape(printable(text))


def _figure(exhibit: Exhibit, files: Mapping[str, bytes]) -> str:
    name = exhibit.name
    if isinstance(exhibit, Chart):
        width = round(exhibit.figure.get_figwidth() * PIXELS_AN_INCH)
        body = f'<img alt="{_text(exhibit.title)}" width="{width}" src="{name}.png">'
    else:
        body = _table(exhibit)
    links = ", ".join(
        f'<a href="{name}.{kind}">{kind}</a>'
        for kind in (FIGURE_FILES if isinstance(exhibit, Chart) else TABLE_FILES)
        if f"{name}.{kind}" in files
    )
    return (
        f'<h3 id="{name}">{_text(exhibit.title)}</h3>\n<figure>\n{body}\n'
        f"<figcaption>{_text(exhibit.caption)}<br>{name}: {links}</figcaption>\n</figure>"
    )


def _table(table: Table) -> str:
    classes = [' class="number"' if column.format else "" for column in table.columns]

    def row(tag: str, cells: list[str]) -> str:
        pairs = zip(classes, cells, strict=True)
        return f"<tr>{''.join(f'<{tag}{kind}>{_text(c)}</{tag}>' for kind, c in pairs)}</tr>"

    header = row("th", [column.header for column in table.columns])
    return "\n".join(["<table>", header, *(row("td", own) for own in table.cells()), "</table>"])
