"""A checked study, as the plain data that every job reads."""

import json
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from copulab.copulas.copula import Copula
from copulab.estimation.family import Family
from copulab.estimation.method import Method
from copulab.estimation.plugins.catalogue import FAMILIES
from copulab.estimation.plugins.declarations import Estimator, Plugin
from copulab.estimation.plugins.loading import declared_in, load_file
from copulab.io.files import write_atomically
from study.cells import Cell, build_copula, build_family, digest


@dataclass(frozen=True)
class Entrant:
    """An estimator as a study uses it. `label` names it in tables, and `title` in figures."""

    name: str
    label: str
    title: str
    margins: str
    options: dict[str, Any]
    file: str
    # Changes with anything that its estimates depend on, and with nothing else.
    key: str

    @cached_property
    def method(self) -> Method:
        return Method(declared_in(Path(self.file), self.name, Estimator), self.options)


@dataclass(frozen=True)
class Job:
    """Each piece is a cell's position in the plan, and a range of replications."""

    name: str
    pieces: list[tuple[int, int, int]]


@dataclass(frozen=True)
class Plan:
    name: str
    seed: int
    replications: int
    max_tau: float
    precision: dict[str, Any] | None
    intervals: bool
    cells: list[Cell]
    entrants: list[Entrant]
    # For each cell, what changes with anything that its samples or its family depend on.
    cell_keys: list[str]
    jobs: list[Job]
    # The files of the families that plugins add.
    family_files: list[str]
    # The checksum of each source file behind the keys.
    sources: dict[str, str]
    # A study file that gives this plan again.
    configuration: dict[str, Any]

    @property
    def results(self) -> Path:
        return Path("results", self.name)

    @property
    def reports(self) -> Path:
        return Path("reports", self.name)

    @property
    def path(self) -> Path:
        return self.results / ".work" / "plan.json"

    @cached_property
    def content_key(self) -> str:
        """Changes whenever the tables would."""
        entrants = [asdict(entrant) | {"file": ""} for entrant in self.entrants]
        return digest([self.configuration, self.cell_keys, entrants])

    @cached_property
    def kinds(self) -> dict[str, Any]:
        added = [item for file in self.family_files for item in load_file(Path(file))]
        return {kind.name: kind for kind in [*FAMILIES, *added] if not isinstance(kind, Plugin)}

    def copula(self, spec: dict[str, Any]) -> Copula:
        key = digest(spec)
        if key not in self._copulas:
            self._copulas[key] = build_copula(spec, self.kinds)
        return self._copulas[key]

    @cached_property
    def _copulas(self) -> dict[str, Copula]:
        return {}

    def family(self, cell: Cell) -> Family:
        return build_family(cell.fit, self.kinds, self.max_tau)

    def __reduce__(self) -> tuple[Any, ...]:
        """Loaded plugins cannot be pickled, so a spawned worker reads the plan anew."""
        return Plan.read, (self.path,)

    def write(self) -> None:
        write_atomically(self.path, json.dumps(asdict(self)))

    @classmethod
    def read(cls, path: Path) -> "Plan":
        fields = json.loads(path.read_bytes())
        for name, kind in (("cells", Cell), ("entrants", Entrant), ("jobs", Job)):
            fields[name] = [kind(**each) for each in fields[name]]
        return cls(**fields)
