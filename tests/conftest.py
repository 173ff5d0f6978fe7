import os
import shutil
from pathlib import Path

import pytest

from tests.working_folder import WorkingFolder


@pytest.fixture(scope="session")
def real_data():
    """Finds a data set whose licence keeps it out of the repository."""

    def find(name):
        folder = os.environ.get("COPULAB_DATA")
        if not folder or not (Path(folder) / name).exists():
            pytest.skip(f"set COPULAB_DATA to a folder that holds {name}")
        return Path(folder) / name

    return find


@pytest.fixture(scope="session")
def program():
    """Finds a program that pip cannot install."""

    def find(name):
        if not (path := shutil.which(name)):
            (pytest.fail if os.environ.get("COPULAB_REQUIRE_PROGRAMS") else pytest.skip)(
                f"{name} is not installed"
            )
        return path

    return find


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A user's empty working folder, which is also the current one."""
    monkeypatch.chdir(tmp_path)
    return WorkingFolder(tmp_path)
