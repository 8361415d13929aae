"""Tables as LaTeX and Markdown. Users' names stay plain text."""

import re

from blockclique.analysis.display import MISSING, printable
from blockclique.analysis.report.exhibits import Table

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
        # Words and numbers, as in "1.0e-03 (2 charged)".
        parts = re.split(r"(\d[\d.]*e[-+]\d+)", text)
        return "".join(_latex_number(p) if k % 2 else latex_text(p) for k, p in enumerate(parts))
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
