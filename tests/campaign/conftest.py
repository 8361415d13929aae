import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

HEADER = """
families = "linear"
solvers = "mine"
plugins.mine.function = "plugins.py:solver"
"""


class Bench:
    """A folder with the test solver, a suite and its results."""

    def __init__(self, folder):
        self.folder, self.out = folder, folder / "out"
        self.file = folder / "suite.toml"
        self.processes = []
        shutil.copy(Path(__file__).with_name("plugins.py"), folder)

    def suite(self, text, header=HEADER):
        self.file.write_text(header + text.replace("HERE", str(self.folder)))
        return self.file

    def rows(self):
        path = self.out / "results.jsonl"
        lines = path.read_text().split("\n")[:-1] if path.exists() else []
        return [json.loads(line) for line in lines]

    def calls(self):
        """The solver's (process, variables, guardian), call by call."""
        log = self.folder / "log"
        lines = log.read_text().split("\n")[:-1] if log.exists() else []
        return [tuple(map(int, line.split())) for line in lines]

    def start(self, *arguments, **options):
        process = subprocess.Popen([sys.executable, *map(str, arguments)], text=True, **options)
        self.processes.append(process)
        return process

    def start_run(self, *arguments, **options):
        words = ["run", self.file, "-o", self.out, "--no-figures", *arguments]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
        return self.start("-m", "blockclique.cli", *words, **quiet, **options)

    @staticmethod
    def wait_for(condition):
        deadline = time.monotonic() + 180
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.02)

    @staticmethod
    def is_gone(process):
        try:
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True


@pytest.fixture
def bench(tmp_path):
    bench = Bench(tmp_path)
    yield bench
    for process in bench.processes:
        with process:
            process.kill()
