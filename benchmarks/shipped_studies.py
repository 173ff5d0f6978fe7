"""The other shipped studies on two cores, each as a multiple of the thesis study."""

import sys
import tempfile

from benchmarks.cost import cost_of

# Five minutes, where the thesis takes 45 s.
MOST_RATIO = 300 / 45


def main():
    with tempfile.TemporaryDirectory() as folder:
        thesis, *others = (
            cost_of(name, folder, "run", name, "--cores=2").wall
            for name in ("thesis", "quick", "fair", "robustness", "misspecification")
        )
    print("as multiples of the thesis:", ", ".join(f"{wall / thesis:.1f}" for wall in others))
    return int(max(others) > MOST_RATIO * thesis)


if __name__ == "__main__":
    sys.exit(main())
