"""CPU time as a ratio to the first release, which is taken from git.

Name parts to run only those: t, bb1, rosenblatt, thesis, columns.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.cost import cost_of
from copulab import StudentT

RELEASE = "7ea1422"
ROOT = Path(__file__).parents[1]
# As a study's workers have it.
ENVIRONMENT = {
    **{"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
    **{"MALLOC_TRIM_THRESHOLD_": "268435456", "MALLOC_MMAP_THRESHOLD_": "33554432"},
}
# What is compared, and the least ratio of the total times.
PARTS = {
    "t": ("distances for t, with df free", 10),
    "bb1": ("distances for BB1, with delta free", 10),
    "rosenblatt": ("rosenblatt_cvm", 4),
    "thesis": ("the thesis's seven estimators", 1.4),
    "columns": ("copulab fit on 1,000 rows of 100 columns", 10),
}
# Short parts alternate, and their least times count, as the machine's pace drifts.
TURNS = {"rosenblatt": 3, "thesis": 3}


def in_blocks(part, folder):
    command = [sys.executable, "-P", ROOT / "benchmarks" / "workloads.py", part]
    return json.loads(subprocess.check_output(command, cwd=folder))


def on_columns(_, folder):
    loadings = np.random.default_rng(0).normal([1, 0, 0, 0], 0.5, (100, 4))
    covariance = loadings @ loadings.T + np.eye(100)
    scale = np.sqrt(np.diag(covariance))
    x = StudentT(covariance / np.outer(scale, scale), 6).sample(1000, rng=1)
    header = ",".join(f"x{j}" for j in range(100))
    np.savetxt(folder / "wide.csv", x, "%.9f", ",", header=header, comments="")
    choices = {"gaussian": ["--family", "gaussian"], "all families": []}
    return {k: cost_of(f"    {k}", folder, "fit", "wide.csv", *v).cpu for k, v in choices.items()}


def main(parts):
    os.environ.update(ENVIRONMENT)
    missed = False
    with tempfile.TemporaryDirectory() as release, tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", release], input=archive, check=True)
        for part in parts:
            (title, least), times = PARTS[part], {release: {}, ROOT: {}}
            print(title, flush=True)
            for source in [release, ROOT] * TURNS.get(part, 1):
                os.environ["PYTHONPATH"] = str(source)
                found = (on_columns if part == "columns" else in_blocks)(part, Path(folder))
                times[source] = {k: min(v, times[source].get(k, v)) for k, v in found.items()}
            before, after = ({**each, "all": sum(each.values())} for each in times.values())
            for name in before:
                ratio = before[name] / after[name]
                print(f"  {name:20}{before[name]:7.2f} s {after[name]:7.2f} s {ratio:6.1f} times")
            missed |= before["all"] < least * after["all"]
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or PARTS))
