"""Maximise the sum of log c_theta(U_i). On ranks this is maximum pseudo-likelihood."""

from numpy.typing import ArrayLike

from copulab import Family, Samples, estimator
from copulab.batch import maximum_likelihood


@estimator("ml", label="ML", batch=True)
def ml(samples: Samples, family: Family) -> ArrayLike:
    return maximum_likelihood(samples, family)
