"""A million draws from a Bernstein copula of 1,000 rows in 10 dimensions: seconds, under 1 GB.

Nearly all the work is ten million beta variables, so their time in NumPy is the yardstick.
"""

import resource
import sys
import time

import numpy as np

from benchmarks.cost import peak_megabytes
from copulab import Bernstein, Gumbel

ROWS, DIM, DRAWS = 1000, 10, 1_000_000
MOST_RATIO, MOST_MEGABYTES = 4, 1000


def main() -> None:
    rng = np.random.default_rng(1)
    x = Gumbel(2, dim=DIM).sample(ROWS, rng)
    ranks = rng.integers(1, ROWS + 1, DRAWS)

    start = time.process_time()
    for _ in range(DIM):
        rng.beta(ranks, ROWS + 1 - ranks)
    yardstick = time.process_time() - start

    print(f"{DIM * DRAWS:,} beta variables: {yardstick:.2f} s")
    ratios = []
    for label, data in (("no ties", x), ("ties", x.round(2))):
        start = time.process_time()
        Bernstein.from_data(data).sample(DRAWS, rng)
        seconds = time.process_time() - start
        ratios.append(seconds / yardstick)
        print(f"fit and {DRAWS:,} draws, {label}: {seconds:.2f} s, ratio {ratios[-1]:.1f}")

    megabytes = peak_megabytes(resource.getrusage(resource.RUSAGE_SELF))
    print(f"peak memory of the process: {megabytes:.0f} MB")
    if max(ratios) > MOST_RATIO or megabytes > MOST_MEGABYTES:
        sys.exit(f"missed: the limits are a ratio of {MOST_RATIO} and {MOST_MEGABYTES} MB")


if __name__ == "__main__":
    main()
