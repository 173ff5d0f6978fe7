"""The twenty pairs of claims that ship as an example."""

from pathlib import Path

import numpy as np

FILE = Path(__file__).parents[3] / "examples/claims20.csv"
CLAIMS = np.loadtxt(FILE, delimiter=",", skiprows=1)
