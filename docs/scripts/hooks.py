"""mkdocs hooks: formulas become MathML, and linked files from outside docs/ are copied in.

So the site loads nothing from elsewhere, and the same Markdown reads well in the repository.
"""

import html
import posixpath
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

LINK = re.compile(r"(?<=\]\()\.\./[^)#\s]+(#[^)\s]*)?")
FORMULA = re.compile(r'<(span|div) class="arithmatex">\s*\\[(\[](.*?)\\[)\]]\s*</\1>', re.DOTALL)
COPIES = "repository"
SHOWN_AS_IS = (".png", ".svg", ".pdf")


def _outside(page: str, link: str) -> str | None:
    """The path from the repository's root, if a link on this page leaves docs/."""
    path = posixpath.normpath(posixpath.join("docs", posixpath.dirname(page), link.split("#")[0]))
    return None if path.startswith("docs/") else path


def _copy_name(path: str) -> str:
    # A browser shows .txt in place; mkdocs would take .md for a page.
    return f"{COPIES}/{path.replace('/.', '/').lstrip('.')}" + ".txt" * (
        not path.endswith(SHOWN_AS_IS)
    )


def on_files(files, config):
    root = Path(config.config_file_path).parent
    for page in files.documentation_pages():
        for link in LINK.finditer(page.content_string):
            path = _outside(page.src_uri, link[0])
            # What is not copied stays a broken link, and so fails the strict build.
            if path and (root / path).is_file() and not files.get_file_from_path(_copy_name(path)):
                content = (root / path).read_bytes()
                files.append(File.generated(config, _copy_name(path), content=content))
    return files


def on_page_markdown(markdown, page, **_):
    source = page.file.src_uri

    def to_copy(link):
        path = _outside(source, link[0])
        return "../" * source.count("/") + _copy_name(path) if path else link[0]

    return LINK.sub(to_copy, markdown)


def on_page_content(content, **_):
    def to_mathml(formula):
        display = "block" if formula[1] == "div" else "inline"
        return convert(html.unescape(formula[2]), display=display)

    return FORMULA.sub(to_mathml, content)
