import numpy as np
import pandas as pd
from scipy.special import ndtri

from copulab import Gaussian


def prices(days=400, seed=1):
    """Three assets with GARCH(1,1) returns, normal noise and a Gaussian copula, on weekdays."""
    noise = ndtri(Gaussian(0.6 + 0.4 * np.eye(3)).sample(days, rng=seed))
    variance, returns = np.full(3, 1e-4), np.empty((days, 3))
    for day, z in enumerate(noise):
        returns[day] = np.sqrt(variance) * z
        variance = 5e-6 + 0.1 * returns[day] ** 2 + 0.85 * variance
    dates = pd.bdate_range("2020-01-01", periods=days, name="Date")
    return pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), dates, ["a", "b", "c"])
