"""Time vine selection against pyvinecopulib's compiled selection, on one thread.

    python -m benchmarks.vine_selection [daxreturns.csv]

The file holds uniform columns under a header. Without one it uses daxreturns.csv in the folder
COPULAB_DATA, or else a simulated sample of the same shape. Exits with 1 if copulab is the slower.
"""

import os
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pyvinecopulib as pv
from threadpoolctl import threadpool_limits

import copulab

FAMILIES = ["independence", "gaussian", "t", "clayton", "gumbel", "frank", "joe", "bb1"]
THEIR_NAMES = {"independence": "indep", "t": "student"}
REPEATS = 3


def data():
    folder = os.environ.get("COPULAB_DATA")
    path = sys.argv[1] if sys.argv[1:] else folder and Path(folder) / "daxreturns.csv"
    if path:
        return Path(path).name, np.loadtxt(path, delimiter=",", skiprows=1)
    loadings = np.linspace(0.45, 0.85, 15)
    correlation = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    return "a simulated t copula", copulab.StudentT(correlation, 10).sample(1158, rng=1)


def ours(u, method):
    return copulab.fit_vine(u, FAMILIES, method, "known").loglik


def theirs(u):
    families = [getattr(pv.BicopFamily, THEIR_NAMES.get(name, name)) for name in FAMILIES]
    controls = pv.FitControlsVinecop(family_set=families, selection_criterion="aic", num_threads=1)
    return pv.Vinecop.from_data(np.asfortranarray(u), controls=controls).loglik(u)


def timed(label, select):
    start = time.process_time()
    loglik = select()
    seconds = time.process_time() - start
    print(f"{label:24} {seconds:6.1f} s CPU   log-likelihood {loglik:.2f}", flush=True)
    return seconds


def main():
    name, u = data()
    print(f"{name}: {len(u)} rows, {u.shape[1]} columns")
    # In turns, so that a busy machine slows both alike.
    times = [
        (timed("copulab, ml", partial(ours, u, "ml")), timed("pyvinecopulib", partial(theirs, u)))
        for _ in range(REPEATS)
    ]
    timed("copulab, kendall_cvm", partial(ours, u, "kendall_cvm"))
    ratio = np.divide(*np.median(times, axis=0))
    print(f"copulab takes {ratio:.2f} of pyvinecopulib's time (medians; the target is at most 1)")
    return int(ratio > 1)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
