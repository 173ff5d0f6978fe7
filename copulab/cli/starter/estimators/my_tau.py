"""An example to copy. Try it with `copulab check-estimator my_tau`."""

from scipy.stats import kendalltau

from copulab import Family, Sample, estimator


@estimator("my_tau", label="Inverse tau")
def my_tau(sample: Sample, family: Family) -> float:
    return family.theta_from_tau(kendalltau(*sample.u.T).statistic)
