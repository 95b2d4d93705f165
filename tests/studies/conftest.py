import os
import sys
from pathlib import Path

import pytest

HERE = str(Path(__file__).parent)
sys.path.append(HERE)


@pytest.fixture
def toy_environment():
    """The environment of a child process that imports the toy sampler."""
    return {**os.environ, "PYTHONPATH": os.pathsep.join([HERE, os.environ.get("PYTHONPATH", "")])}


@pytest.fixture
def files():
    """Gives the contents of a study's files by name."""
    return lambda folder: {path.name: path.read_bytes() for path in sorted(folder.iterdir())}
