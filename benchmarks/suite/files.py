"""Reading and writing."""

import tempfile
from pathlib import Path

from blockclique import read, write

from .instances import generate


class Formats:
    params = (["npz", "lp", "mps", "qplib"], [3, 1_000, 10_000])
    param_names = ("format", "cliques")
    timeout = 300

    def setup(self, format, cliques):
        self.folder = tempfile.TemporaryDirectory()
        self.path = Path(self.folder.name, f"instance.{format}")
        self.instance = generate("mixed", cliques=cliques)
        write(self.instance, self.path)

    def teardown(self, *_):
        self.folder.cleanup()

    def time_read(self, *_):
        read(self.path)

    def peakmem_read(self, *_):
        read(self.path)

    def time_write(self, *_):
        write(self.instance, self.path)
