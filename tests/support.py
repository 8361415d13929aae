"""Paths and small helpers that several test files share."""

import csv
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
CASES = ROOT / "tests" / "cases"
PUBLIC = ROOT.parent / "shared" / "public"

needs_public = pytest.mark.skipif(
    not PUBLIC.is_dir(), reason="the third-party files in ../shared/public are absent"
)


def expected_rows(folder):
    """The rows of a folder's expected.csv, or none if the folder is absent."""
    if not folder.is_dir():
        return []
    with open(folder / "expected.csv", newline="") as stream:
        return list(csv.DictReader(stream))
