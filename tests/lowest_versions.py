"""Prints constraints that hold each dependency at the lowest version that the package declares."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["risk"]:
    print(re.sub(r">=([\d.]+).*", r"==\1", requirement))
