"""How wrong a fitted copula is, in terms that hold under a wrong family too."""

import numpy as np

from copulab import Copula, Copulas, loss
from copulab.batch import expected_log_ratio, tail_concentration


@loss("kl", label="Kullback-Leibler", batch=True)
def kl(fitted: Copulas, truth: Copula) -> np.ndarray:
    """The mean of log(c_truth/c_fitted) under the truth."""
    return expected_log_ratio(truth, fitted)


@loss("tail", label="Tail error", batch=True)
def tail(fitted: Copulas, truth: Copula, level: float = 0.05) -> np.ndarray:
    """The absolute error in the chance that one column is extreme, given that another is.

    Extreme is among the lowest or the highest `level`. The mean is over both tails and all pairs.
    """
    true = tail_concentration(truth, level)
    return np.array([np.abs(tail_concentration(each, level) - true).mean() for each in fitted])
