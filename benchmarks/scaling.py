"""Ten times the replications, or ten times n, should cost about ten times the time."""

import json
import sys
import tempfile
from pathlib import Path

from benchmarks.cost import cost_of

MOST_RATIO, MOST_MEGABYTES = 13, 2000
FAMILIES = [
    *({"family": name, "tau": 0.5} for name in ("gaussian", "gumbel", "clayton")),
    {"family": "t", "df": 4, "tau": 0.5},
]


def cost(replications, n):
    study = {"families": FAMILIES, "replications": replications, "sample_sizes": n}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "s.yaml").write_text(json.dumps(study))
        tables = ["results/s/summary.csv", "results/s/estimates.parquet"]
        label = f"n = {n:,}, replications: {replications:,}"
        return cost_of(label, folder, "run", "s.yaml", "--cores=2", "--", *tables)


def main():
    start, base = cost(1, 1000), cost(2000, 1000)
    larger = {"replications": cost(20_000, 1000), "n": cost(2000, 10_000)}
    # Without the fixed cost of starting, which would flatter the ratio.
    ratios = {
        name: (each.cpu - start.cpu) / (base.cpu - start.cpu) for name, each in larger.items()
    }
    for name, ratio in ratios.items():
        print(f"ten times the {name} costs {ratio:.1f} times the CPU time")
    megabytes = max(each.megabytes for each in [*larger.values(), cost(2, 1_000_000)])
    return int(max(ratios.values()) > MOST_RATIO or megabytes > MOST_MEGABYTES)


if __name__ == "__main__":
    sys.exit(main())
