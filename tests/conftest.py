import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def real_data():
    """Finds a data set whose licence keeps it out of the repository."""

    def find(name):
        folder = os.environ.get("COPULAB_DATA")
        if not folder or not (Path(folder) / name).exists():
            pytest.skip(f"set COPULAB_DATA to a folder that holds {name}")
        return Path(folder) / name

    return find
