"""An aggregation as tables and as plain data, the same on the terminal and in the report."""

from dataclasses import asdict
from typing import Any

import numpy as np

from copulab.analysis.aggregation.comparison import Aggregation
from copulab.copulas.copula import Copula

Rows = tuple[list[str], list[list[object]]]


def margin_table(result: Aggregation) -> Rows:
    rows: list[list[object]] = [
        [m.column, m.family, _listed(m.parameters), m.r_squared and f"{m.r_squared:.4f}"]
        for m in result.margins
    ]
    return ["column", "margin", "parameters", "Q-Q R^2"], rows


def copula_table(result: Aggregation) -> Rows:
    """Only the copulas that have parameters of which a line can tell."""
    listed = {name: _listed(_parameters(copula)) for name, copula in result.copulas.items()}
    return ["copula", "parameters"], [[name, text] for name, text in listed.items() if text]


def risk_table(result: Aggregation, number: int) -> Rows:
    """The risks at `result.levels[number]`, all rounded to four digits of the least."""
    risks = {name: each[number] for name, each in result.risks.items()}
    least = min((abs(risk.var) for risk in risks.values() if risk.var), default=1)
    decimals = max(0, 3 - int(np.floor(np.log10(least))))

    def shown(value: float) -> str | None:
        return None if np.isnan(value) else f"{value:.{decimals}f}"

    rows: list[list[object]] = [
        [name, *map(shown, (risk.var, risk.var_mcse, risk.es, risk.es_mcse))]
        for name, risk in risks.items()
    ]
    rows.append(["worst case", shown(result.worst[number].upper), None, None, None])
    return ["copula", "VaR", "MCSE", "ES", "MCSE"], rows


def level_title(level: float) -> str:
    return f"Risk of the sum at {100 * level:.10g}%"


def as_data(result: Aggregation) -> dict[str, Any]:
    attributes = ("column", "family", "parameters", "r_squared", "finite_mean", "candidates")
    return {
        "n": len(result.margins[0].ordered),
        "draws": result.draws,
        "margins": [{name: getattr(m, name) for name in attributes} for m in result.margins],
        "copulas": [
            {
                "copula": name,
                "parameters": _parameters(copula),
                "risks": [asdict(risk) for risk in result.risks[name]],
            }
            for name, copula in result.copulas.items()
        ],
        "worst_var": [
            {"level": level, **bracket._asdict()}
            for level, bracket in zip(result.levels, result.worst, strict=True)
        ],
    }


def _parameters(copula: Copula) -> dict[str, Any]:
    return {name: getattr(copula, name) for name in ("beta", "rho", "df") if hasattr(copula, name)}


def _listed(parameters: dict[str, Any]) -> str:
    def shown(value: Any) -> str:
        if np.ndim(value):
            upper = value[np.triu_indices(len(value), 1)]
            return f"from {upper.min():.3f} to {upper.max():.3f}"
        return f"{value:.4f}" if 0.01 <= abs(value) < 1 else f"{value:.5g}"

    return ", ".join(f"{name} {shown(value)}" for name, value in parameters.items())
