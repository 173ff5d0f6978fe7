"""The tuned parts from which batch estimators are made."""

from copulab.estimation.objectives.empirical_copula import CopulaResiduals
from copulab.estimation.objectives.general import minimise
from copulab.estimation.objectives.kendall_transform import KendallResiduals
from copulab.estimation.objectives.kernel_embedding import KernelEmbedding
from copulab.estimation.objectives.likelihood import maximum_likelihood
from copulab.estimation.objectives.residuals import minimum_distance
from copulab.estimation.objectives.rosenblatt import RosenblattResiduals

__all__ = [
    "CopulaResiduals",
    "KendallResiduals",
    "KernelEmbedding",
    "RosenblattResiduals",
    "maximum_likelihood",
    "minimise",
    "minimum_distance",
]
