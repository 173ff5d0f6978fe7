"""The limits on the package's shape. `make lint` checks the direction of its imports."""

import json
import subprocess
import sys

from tests.working_folder import CHECKOUT


def test_the_package_has_a_few_subjects():
    assert len(list(CHECKOUT.glob("copulab/*/__init__.py"))) <= 7
    assert len(list(CHECKOUT.glob("copulab/*.py"))) <= 6


def test_few_uses_of_private_members_remain():
    command = [sys.executable, "-m", "ruff", "check", "--select=SLF001", "--ignore-noqa"]
    command += ["--output-format=json", "copulab", "study", "estimators"]
    found = subprocess.run(command, cwd=CHECKOUT, capture_output=True, check=False).stdout
    assert len(json.loads(found)) <= 30


def test_importing_the_package_loads_no_numerical_library():
    code = "import sys, copulab; assert 'numpy' not in sys.modules; copulab.Gumbel"
    code += "; assert 'numpy' in sys.modules and 'pandas' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], cwd=CHECKOUT, check=True)
