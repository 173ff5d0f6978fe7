"""The examples of the README and the manual, run page by page in an empty folder."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.run_page import BLOCK
from tests.working_folder import CHECKOUT

PAGES = [CHECKOUT / "README.md", *sorted(CHECKOUT.glob("docs/*.md"))]


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    """Where the wheel is installed. Its dependencies are those of this environment."""
    folder = tmp_path_factory.mktemp("site")
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", folder]
    subprocess.run([*install, CHECKOUT], check=True)
    return folder


@pytest.mark.docs
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_examples_run_from_the_wheel(folder, site, page):
    (folder.path / "examples").symlink_to(CHECKOUT / "examples")
    if "\nsnakemake " in page.read_text("utf-8"):  # as in a checkout
        for name in ("Snakefile", "study", "profiles"):
            (folder.path / name).symlink_to(site / "copulab" / "_workflow" / name)
    scripts = os.pathsep.join(
        [str(site / "bin"), str(Path(sys.executable).parent), os.environ["PATH"]]
    )
    environment = os.environ | {"PATH": scripts, "PYTHONPATH": str(site)}
    command = [sys.executable, "-P", CHECKOUT / "tests" / "run_page.py"]
    assert str(site) in folder.run(page, command=command, env=environment).stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_leads_somewhere(page):
    prose = re.sub(r"`[^`]*`", "", BLOCK.sub("", page.read_text("utf-8")))
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
