"""Run a Markdown page's examples in order, in the current folder: `python examples.py PAGE`.

`python` blocks share a namespace, and each `sh` block is a bash script. On the lines just before
a block, `<!-- not run: reason -->` skips it, `<!-- file: NAME -->` writes it to that file, and
`<!-- exit: N -->` gives the exit code that it must end with.
"""

import re
import subprocess
import sys
import textwrap
import types
from pathlib import Path
from typing import NamedTuple

FENCE = re.compile(
    r"(?P<notes>(?:^[ ]*<!--[^\n]*-->[ ]*\n)*)"
    r"^[ ]*(?P<fence>`{3,}|~{3,})[ ]*(?P<language>[^\n]*)\n(?P<code>.*?)^[ ]*(?P=fence)[ ]*$",
    re.MULTILINE | re.DOTALL,
)
NOTE = re.compile(r"<!--\s*(not run|file|exit):\s*(\S.*?)\s*-->")


class Block(NamedTuple):
    line: int
    language: str
    code: str
    notes: dict[str, str]


def blocks(text):
    return [
        Block(
            text.count("\n", 0, match.start("code")),
            match["language"].strip(),
            textwrap.dedent(match["code"]),
            dict(NOTE.findall(match["notes"])),
        )
        for match in FENCE.finditer(text)
    ]


def run_page(page):
    module = sys.modules["example"] = types.ModuleType("example")
    # As in an interactive session, a module that the page wrote can be imported.
    sys.path[0] = str(Path.cwd())
    for block in blocks(page.read_text(encoding="utf-8")):
        if "file" in block.notes:
            file = Path(block.notes["file"])
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(block.code, encoding="utf-8")
        elif block.language == "python":
            code = compile("\n" * block.line + block.code, str(page), "exec")
            if "not run" not in block.notes:
                exec(code, module.__dict__)
        elif block.language == "sh" and "not run" not in block.notes:
            sys.stdout.flush()
            code = subprocess.run(["bash", "-exo", "pipefail", "-c", block.code]).returncode
            if code != int(block.notes.get("exit", 0)):
                sys.exit(f"{page}, line {block.line}: the block ended with exit code {code}")


if __name__ == "__main__":
    run_page(Path(sys.argv[1]))
