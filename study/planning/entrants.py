"""Estimators, losses and statistics as a study uses them, and the series that it stores of them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from copulab.estimation.method import Method
from copulab.estimation.plugins.declarations import Design, Estimator, Loss, Statistic
from copulab.estimation.plugins.loading import declared_in, is_built_in


@dataclass(frozen=True)
class Used:
    """A plugin with its options. `label` names it in tables, and `title` in figures."""

    name: str
    label: str
    title: str
    options: dict[str, Any]
    file: str
    # Changes with anything that its results depend on, and with nothing else.
    key: str

    @property
    def is_built_in(self) -> bool:
        return is_built_in(Path(self.file))

    def plugin(self, kind: type[Design | Loss | Statistic]) -> Any:
        return declared_in(Path(self.file), self.name, kind).with_options(self.options)


@dataclass(frozen=True)
class Entrant(Used):
    """An estimator. Its key is that of its plain fits, which calibration does not change."""

    margins: str
    ties: str
    calibrate: bool
    # If it is one value of a sweep: the `option`, and the `label` and `title` of the whole.
    sweep: dict[str, str] | None

    @property
    def method(self) -> Method:
        return Method(declared_in(Path(self.file), self.name, Estimator), self.options, self.ties)


@dataclass(frozen=True)
class Series:
    """Something that is stored for every replication of a cell.

    An "adjusted" fit has been calibrated, or given an exact interval, by a null table.
    """

    kind: Literal["fit", "adjusted", "loss", "criterion", "test"]
    entrant: Entrant
    measure: Used | None
    key: str
