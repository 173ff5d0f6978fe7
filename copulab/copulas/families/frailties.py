"""The mixing variables of Archimedean copulas, as logarithms because they span any range."""

import numpy as np

from copulab.numerics.arrays import Array
from copulab.numerics.logs import cloglog, log_add
from copulab.numerics.streams import Streams


def log_positive_stable(streams: Streams, alpha: float) -> Array:
    """The variable with Laplace transform exp(-s^alpha), by Kanter's representation."""
    if alpha == 1:
        return np.zeros((len(streams.generators), streams.n))
    angle = np.pi * streams.uniform(1)[0]
    whole = np.sin(angle)
    rest = np.log(np.sin((1 - alpha) * angle) / whole) - streams.log_exponential(1)[0]
    return np.log(np.sin(alpha * angle) / whole) + (1 - alpha) / alpha * rest


def log_geometric(streams: Streams, log_p: Array) -> Array:
    """The number of trials up to the first success."""
    log_wait = streams.log_exponential(1)[0] - cloglog(np.minimum(log_p, -1e-300))
    rounded = np.log1p(np.floor(np.exp(np.minimum(log_wait, 40.0))))
    return np.where(log_wait > 40, log_wait, rounded)


def log_logarithmic(streams: Streams, theta: float) -> Array:
    """The log-series variable with parameter 1 - e^-theta, which is a mixed geometric one."""
    return log_geometric(streams, -theta * streams.uniform(1)[0])


def log_sibuya(streams: Streams, alpha: float) -> Array:
    """Sibuya's variable, which is geometric with a Beta(alpha, 1 - alpha) chance."""
    if alpha == 1:
        return np.zeros((len(streams.generators), streams.n))
    log_odds_against = streams.log_gamma(1 - alpha) - streams.log_gamma(alpha)
    return log_geometric(streams, -log_add(0.0, log_odds_against))
