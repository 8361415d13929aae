import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from support import ROOT

RUNNER = Path(__file__).with_name("examples.py")
EXAMPLES = runpy.run_path(str(RUNNER))
PAGES = [ROOT / "README.md", ROOT / "results/README.md", *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def run_examples(page, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return subprocess.run(
        [sys.executable, RUNNER, page],
        cwd=folder,
        env={**os.environ, "PATH": path, "MPLBACKEND": "agg"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=900,
    )


@each_page
def test_examples_run(page, tmp_path):
    done = run_examples(page, tmp_path)
    assert done.returncode == 0, done.stdout[-6000:]


@each_page
def test_no_example_escapes(page):
    text = page.read_text(encoding="utf-8")
    blocks = EXAMPLES["blocks"](text)
    unrun = {"", "bash", "shell", "console", "zsh", "py", "python3", "pycon"}
    assert [block.line for block in blocks if block.language in unrun] == []
    assert sum(len(block.notes) for block in blocks) == len(EXAMPLES["NOTE"].findall(text))


@each_page
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", EXAMPLES["FENCE"].sub("", page.read_text(encoding="utf-8")))
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    ("text", "passes"),
    [
        ("```python\nx = 1\n```\n\n```python\nassert x == 1\n```", True),
        ("```python\nassert 1 == 2\n```", False),
        ("- a list\n\n  ```sh\n  false\n  ```", False),
        ("```sh\nfalse | true\ntrue\n```", False),
        ("<!-- exit: 1 -->\n```sh\nfalse\n```", True),
        ("<!-- exit: 1 -->\n```sh\ntrue\n```", False),
        ("<!-- not run: long -->\n```sh\nfalse\n```", True),
        ("<!-- not run: long -->\n```python\nif\n```", False),
        ("<!-- file: a.toml -->\n```toml\nk = 1\n```\n```sh\ngrep 'k = 1' a.toml\n```", True),
    ],
)
def test_the_runner_itself(tmp_path, text, passes):
    (tmp_path / "page.md").write_text(text)
    assert (run_examples("page.md", tmp_path).returncode == 0) == passes
