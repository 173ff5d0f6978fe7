"""The tuned parts from which batch estimators are made."""

from typing import Any

from copulab.lazy import load

_HOMES = {
    "CopulaResiduals": "objectives.empirical_copula",
    "KendallResiduals": "objectives.kendall_transform",
    "KernelEmbedding": "objectives.kernel_embedding",
    "RosenblattResiduals": "objectives.rosenblatt",
    "maximum_likelihood": "objectives.likelihood",
    "minimise": "objectives.general",
    "minimum_distance": "objectives.residuals",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    return load(__name__, _HOMES, name)


def __dir__() -> list[str]:
    return __all__
