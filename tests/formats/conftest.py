import numpy as np
import pytest

from blockclique import Problem, read
from support import ROOT


@pytest.fixture(scope="session")
def samples():
    return ROOT / "tests" / "formats" / "samples"


@pytest.fixture(scope="session")
def parse(tmp_path_factory):
    """Read text or bytes as a file with the given extension."""
    folder = tmp_path_factory.mktemp("parsed")

    def parse(content, extension, format=None):
        path = folder / f"input.{extension}"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read(path, format)

    return parse


@pytest.fixture(scope="session")
def sample_model():
    """What samples/model.* state, built without a reader."""

    def sample_model(pairs=((0, 3),)):
        return Problem(
            [[-2, 3, 0, 0], [0, 0, 0, 0], [0, 0, -0.5, 0], [0, 0, 0, 0]],
            [3, -2, 0.5, 1],
            7,
            A=[[1, 2, -1, 0], [1, -1, 0, 1.5], [0, 1, 1, 0], [1, 0, 1, 0], [0, 0, 2, 0]],
            row_lower=[-np.inf, 2, -3, 1, -np.inf],
            row_upper=[10, 2, np.inf, 4, 25],
            terms=([4, 4], [0, 1], [0, 2], [1, 3]),
            pairs=pairs,
            lower=[0, -1, -np.inf, 0],
            upper=[8, 5, np.inf, 1],
            binary=[3],
            maximize=True,
            names=["x", "y", "z", "b"],
            row_names=["cap", "mix", "floor", "band", "ball"],
        )

    return sample_model
