import pytest
from report.made_up import store

from blockclique.analysis import load_results
from blockclique.analysis.report.jobs import prepare
from blockclique.analysis.report.settings import labelled


@pytest.fixture
def frame(tmp_path):
    return lambda *rows: load_results(store(tmp_path, rows))


@pytest.fixture
def jobs(frame):
    return lambda *rows: labelled(prepare(frame(*rows)))
