import sys

import pytest

from copulab.errors import InputError
from copulab.installation import require


def test_a_missing_extra_names_the_package_and_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "arch", None)
    with pytest.raises(InputError, match=r'missing: arch.*pip install "\.\[risk\]"'):
        require("risk")
