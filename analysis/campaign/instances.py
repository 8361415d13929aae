"""Check a suite's generator arguments before any job runs."""

import json
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from blockclique.analysis import values
from blockclique.analysis.workers.sources import Generated, file_digest


def check_generated(source: Generated, folder: Path) -> Generated:
    """The source, with all else that decides its data: the generator's version, and any files."""
    if "blocks" in source.options:
        names = values.several(values.text)("family_options.blocks", source.options["blocks"])
        digests = [file_digest(folder / name) for name in names]
        options = {**source.options, "blocks": names}
        source = replace(source, options=options, folder=str(folder), version=" ".join(digests))
    arguments = json.dumps([source.family, source.cliques, source.shape, source.options])
    return replace(source, version=f"{_version(arguments, source.folder)} {source.version}".strip())


@lru_cache(maxsize=1024)
def _version(arguments: str, folder: str) -> int:
    """Building one clique is enough to have every argument checked."""
    family, cliques, shape, options = json.loads(arguments)
    probe = Generated(family, cliques, shape, 0, {"keep": [0], **options}, folder=folder)
    return int(probe.build().parameters["version"])
