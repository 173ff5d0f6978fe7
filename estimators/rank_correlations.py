"""Take the theta whose rank correlation equals the sample's."""

from numpy.typing import ArrayLike

from copulab import Family, Samples, estimator


@estimator("itau", label="Tau inversion", batch=True)
def itau(samples: Samples, family: Family) -> ArrayLike:
    return family.theta_from_tau(samples.tau)


@estimator("irho", label="Rho inversion", batch=True)
def irho(samples: Samples, family: Family) -> ArrayLike:
    return family.theta_from_spearman(samples.spearman)
