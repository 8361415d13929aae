"""Tables as LaTeX and Markdown, and the whole report as HTML. Users' names stay plain text."""

import base64
import re
from collections.abc import Mapping, Sequence
from html import escape

from blockclique.analysis.display import MISSING, printable
from blockclique.analysis.report.exhibits import Chart, Exhibit, Table

LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    # In braces: after a row's end, a bracket or a star would be read as an argument.
    **{character: f"{{{character}}}" for character in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
}
# What pdflatex can set with no package loaded.
ACCENTED = set("ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜÝßàáâãäåæçèéêëìíîïñòóôõöøùúûüýÿ")
STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; background: white;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; }
h2 { margin-top: 3rem; border-bottom: 1px solid #ccc; }
h3 { margin: 2rem 0 .5rem; }
figure { margin: 0; overflow-x: auto; }
img { max-width: 100%; }
figcaption { color: #444; font-size: .9rem; max-width: 48rem; margin-top: .5rem; }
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


def latex_text(text: str) -> str:
    escaped = "".join(
        LATEX.get(c, c) if c.isascii() or c in ACCENTED else f"{{[}}U+{ord(c):04X}{{]}}"
        for c in printable(text)
    )
    return re.sub(r"([-'])(?=\1)", r"\1{}", escaped)


def _latex_number(text: str) -> str:
    if text == MISSING:
        return "--"
    if not re.fullmatch(r"-?(inf|[\d.,]+(e[-+]\d+)?)", text):
        return latex_text(text)
    text = re.sub(r"e(.*)", lambda power: rf"\times10^{{{int(power[1])}}}", text)
    return "$" + text.replace(",", "{,}").replace("inf", r"\infty") + "$"


def latex(table: Table) -> str:
    """A float for `\\input`. It needs booktabs and no other package."""
    setters = [_latex_number if column.format else latex_text for column in table.columns]
    rows = [
        " & ".join(setter(cell) for setter, cell in zip(setters, row, strict=True)) + r" \\"
        for row in table.cells()
    ]
    lines = [
        r"% Needs \usepackage{booktabs}.",
        r"\begin{table*}",
        r"\centering\footnotesize\setlength{\tabcolsep}{4pt}",
        rf"\caption{{{latex_text(f'{table.title}. {table.caption}')}}}",
        rf"\label{{tab:{table.name}}}\medskip",
        rf"\begin{{tabular}}{{{''.join('r' if c.format else 'l' for c in table.columns)}}}",
        r"\toprule",
        " & ".join(latex_text(column.header) for column in table.columns) + r" \\",
        r"\midrule",
        *rows,
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table*}",
    ]
    return "\n".join(lines) + "\n"


def markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", printable(text))


def markdown(table: Table) -> str:
    rows = [[column.header for column in table.columns], *table.cells()]
    lines = ["| " + " | ".join(map(markdown_text, row)) + " |" for row in rows]
    lines.insert(1, "|" + "".join("---:|" if column.format else "---|" for column in table.columns))
    caption = f"Table: {markdown_text(f'{table.title}. {table.caption}')}"
    return "\n".join([*lines, "", caption]) + "\n"


def html(
    title: str,
    facts: Sequence[tuple[str, str]],
    sections: Mapping[str, Sequence[Exhibit]],
    files: Mapping[str, bytes],
) -> str:
    """A page that needs no other file: images and data are inside it."""
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{_text(title)}</title>\n<style>{STYLE}</style>\n</head>\n<body>",
        f"<h1>{_text(title)}</h1>\n<dl>",
        *(f"<dt>{_text(label)}</dt><dd>{_text(fact)}</dd>" for label, fact in facts),
        "</dl>\n<nav><ul>",
        *(f'<li><a href="#s{k}">{_text(name)}</a></li>' for k, name in enumerate(sections)),
        "</ul></nav>",
    ]
    for k, (name, exhibits) in enumerate(sections.items()):
        parts.append(f'<h2 id="s{k}">{_text(name)}</h2>')
        parts += [_figure(exhibit, files) for exhibit in exhibits]
    return "\n".join([*parts, "</body>\n</html>\n"])


def _text(text: str) -> str:
    return escape(printable(text))


def _figure(exhibit: Exhibit, files: Mapping[str, bytes]) -> str:
    def inside(extension: str, kind: str) -> str:
        return f"data:{kind};base64," + base64.b64encode(files[f"{name}.{extension}"]).decode()

    name = exhibit.name
    if isinstance(exhibit, Chart):
        width = round(exhibit.figure.get_figwidth() * PIXELS_AN_INCH)
        source = inside("png", "image/png")
        body = f'<img alt="{_text(exhibit.title)}" width="{width}" src="{source}">'
        others = f"{name}.pdf, {name}.png"
    else:
        classes = [' class="number"' if column.format else "" for column in exhibit.columns]

        def row(tag: str, cells: list[str]) -> str:
            pairs = zip(classes, cells, strict=True)
            return f"<tr>{''.join(f'<{tag}{kind}>{_text(c)}</{tag}>' for kind, c in pairs)}</tr>"

        header = row("th", [column.header for column in exhibit.columns])
        body = "\n".join(["<table>", header, *(row("td", r) for r in exhibit.cells()), "</table>"])
        others = f"{name}.tex, {name}.md"
    data = f'<a download="{name}.csv" href="{inside("csv", "text/csv")}">{name}.csv</a>'
    return (
        f'<h3 id="{name}">{_text(exhibit.title)}</h3>\n<figure>\n{body}\n'
        f"<figcaption>{_text(exhibit.caption)}<br>Files: {data}, {others}</figcaption>\n</figure>"
    )
