"""The examples of the README and the manual, run page by page in an empty folder."""

import os
import re
import shutil
import sys
from pathlib import Path

import pytest
import yaml

from tests.working_folder import CHECKOUT

PAGES = [CHECKOUT / "README.md", *sorted(CHECKOUT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.M | re.S)
# Set-up and cluster commands, which CI and `make test-slurm` run in their own way.
RUN_ELSEWHERE = re.compile(r"make |pip install |\. \.venv/|copulab run .*--slurm")


@pytest.mark.docs
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_examples_run(folder, page):
    for name in ("Snakefile", "study", "profiles", "examples"):
        (folder.path / name).symlink_to(CHECKOUT / name)
    shutil.copytree(CHECKOUT / "config", folder.path / "config")
    scripts = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    variables = {}
    for language, text in BLOCK.findall(page.read_text("utf-8")):
        if file := re.match(r"# (\S+\.(py|yaml))\n", text):
            folder.write(file[1], text)
        elif language == "python":
            exec(text, variables)
        elif language == "sh":
            folder.run(text, command=["bash", "-ec"], env=os.environ | scripts)
        elif language == "yaml":
            folder.compute(families=yaml.safe_load(text))
        elif language == "console":
            assert all(map(RUN_ELSEWHERE.match, text.splitlines()))
        else:
            assert language == "text"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_leads_somewhere(page):
    prose = re.sub(r"`[^`]*`", "", BLOCK.sub("", page.read_text("utf-8")))
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
