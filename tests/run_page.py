"""Runs the examples of one page of the manual in the working folder: `python run_page.py PAGE`."""

import re
import subprocess
import sys
from pathlib import Path

import yaml

BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.M | re.S)
# Set-up and cluster commands, which CI and `make test-slurm` run in their own way.
RUN_ELSEWHERE = re.compile(r"make |pip install |\. \.venv/|copulab run .*--slurm")


def run(page):
    import copulab

    print(copulab.__file__)
    variables = {}
    for language, text in BLOCK.findall(page.read_text("utf-8")):
        if file := re.match(r"# (\S+\.(py|yaml))\n", text):
            Path(file[1]).parent.mkdir(exist_ok=True)
            Path(file[1]).write_text(text, "utf-8")
        elif language == "python":
            exec(text, variables)
        elif language == "sh":
            subprocess.run(["bash", "-ec", text], check=True)
        elif language == "yaml":
            study = {"families": yaml.safe_load(text), "sample_sizes": 30, "replications": 3}
            copulab.run_study(study | {"estimators": "ml"}, report=False)
        elif language == "console":
            assert all(map(RUN_ELSEWHERE.match, text.splitlines()))
        else:
            assert language == "text"


if __name__ == "__main__":
    run(Path(sys.argv[1]))
