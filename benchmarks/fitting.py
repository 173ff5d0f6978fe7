"""`copulab fit` on a million rows, and its tests of fit, beside pyvinecopulib on the same data."""

import sys
import tempfile
from pathlib import Path
from time import process_time

import numpy as np
import pyvinecopulib as pv

from benchmarks.cost import cost_of
from copulab import Gumbel, StudentT

RESAMPLES = 1000


def their_seconds(family, u):
    start = process_time()
    pv.Bicop(family=family).fit(np.asfortranarray(pv.to_pseudo_obs(u)))
    return process_time() - start


def main():
    large, small = Gumbel(2).sample(10**6, rng=1), StudentT(0.6, 5).sample(1000, rng=1)
    with tempfile.TemporaryDirectory() as folder:
        for name, u in (("large", large), ("small", small)):
            np.savetxt(Path(folder, f"{name}.csv"), u, "%.9f", ",", header="a,b", comments="")

        def fit(label, options):
            return cost_of(label, folder, "fit", *options.split()).cpu

        gumbel = fit("a million rows, Gumbel", "large.csv --family gumbel")
        fit("a million rows, Gumbel by emp_cvm", "large.csv --family gumbel --method emp_cvm")
        fit("a million rows, every family and rotation", "large.csv")
        fit("a million rows, t with fitted df", "large.csv --family t")
        fit("--gof at n = 1,000, Gumbel", "small.csv --family gumbel --gof")
        tested = fit("--gof at n = 1,000, t with fitted df", "small.csv --family t --gof")
    ratios = (
        gumbel / their_seconds(pv.BicopFamily.gumbel, large),
        tested
        / (RESAMPLES * np.median([their_seconds(pv.BicopFamily.student, small) for _ in range(9)])),
    )
    print(f"the Gumbel command takes {ratios[0]:.2f} of pyvinecopulib's ranking and fit")
    print(f"--gof for t takes {ratios[1]:.2f} of pyvinecopulib's {RESAMPLES:,} fits alone")
    return int(ratios[1] > 1)


if __name__ == "__main__":
    sys.exit(main())
