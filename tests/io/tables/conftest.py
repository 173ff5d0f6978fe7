import warnings

import pytest

from copulab.errors import DataWarning, InputError
from copulab.io.tables import read_table


@pytest.fixture
def notices():
    """The notices of the latest `read`."""
    return []


@pytest.fixture
def read(tmp_path, notices):
    """Reads text or bytes as a file named data.csv."""

    def read(content, *args, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("error")
            warnings.simplefilter("always", DataWarning)
            table = read_table(path, *args, **options)
        notices[:] = [str(warning.message).removeprefix(f"{path}: ") for warning in caught]
        return table

    return read


@pytest.fixture
def refusal(read):
    """The message that refuses some content; it must name the file."""

    def refusal(*args, **options):
        with pytest.raises(InputError, match=r"data\.csv") as caught:
            read(*args, **options)
        return str(caught.value)

    return refusal
