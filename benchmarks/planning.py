"""The time to plan a study should grow in proportion to the cells."""

import json
import sys
import tempfile
from pathlib import Path

from benchmarks.cost import cost_of

MOST_RATIO = 13


def costs(cells):
    """Of a dry run, and of a run whose fits cost next to nothing."""
    thetas = {"from": 1.001, "to": 1 + cells / 1000, "step": 0.001}
    study = {"families": {"family": "gumbel", "theta": thetas}, "estimators": "itau"}
    with tempfile.TemporaryDirectory() as folder:
        text = json.dumps(study | {"sample_sizes": 10, "replications": 2})
        Path(folder, "s.yaml").write_text(text)
        run = ("run", "s.yaml", "--cores=2", "--", "results/s/summary.csv")
        dry = cost_of(f"{cells:,} cells, dry run", folder, *run, "--dry-run")
        return dry.cpu, cost_of(f"{cells:,} cells", folder, *run).cpu


def main():
    # Without the fixed cost of starting, which would flatter the ratio.
    start, few, many = map(costs, (1, 240, 2400))
    ratios = [(c - a) / (b - a) for a, b, c in zip(start, few, many, strict=True)]
    print("ten times the cells cost {:.1f} times as much to plan, {:.1f} to run".format(*ratios))
    return int(ratios[0] > MOST_RATIO)


if __name__ == "__main__":
    sys.exit(main())
