"""A checked study, as the plain data that every job reads."""

import json
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from copulab.copulas.copula import Copula
from copulab.estimation.family import Family
from copulab.estimation.method import Method
from copulab.estimation.plugins.catalogue import BUILT_IN, FAMILIES
from copulab.estimation.plugins.declarations import Estimator, Plugin
from copulab.estimation.plugins.loading import declared_in, load_file
from copulab.installation import product_folder
from copulab.io.files import write_atomically
from study.cells import Cell, build_copula, build_family, digest
from study.store import shards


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

    @property
    def is_shipped(self) -> bool:
        return Path(self.file).parent == product_folder() / "estimators" and self.name in BUILT_IN

    @property
    def method(self) -> Method:
        return Method(declared_in(Path(self.file), self.name, Estimator), self.options)


@dataclass(frozen=True)
class Part:
    """What one job simulates and one file holds. Under `precision` it may stop early."""

    cell: Cell
    replications: range

    @property
    def name(self) -> str:
        cell, numbers = self.cell, _span(self.replications)
        return f"family={cell.truth['family']}/{cell.folder}/n={cell.n}/replications={numbers}"


@dataclass(frozen=True)
class Plan:
    name: str
    seed: int
    replications: int
    max_tau: float
    precision: dict[str, Any] | None
    intervals: bool
    timeout: float | None
    cells: list[Cell]
    entrants: list[Entrant]
    # By a cell's id, what changes with anything that its samples or its family depend on.
    cell_keys: dict[str, str]
    # The files of the families that plugins add.
    family_files: list[str]
    # The checksum of each file behind the keys.
    sources: dict[str, str]
    # A study file that gives this plan again.
    configuration: dict[str, Any]
    # For results and for reports.
    folders: list[str]

    @property
    def results(self) -> Path:
        return Path(self.folders[0])

    @property
    def reports(self) -> Path:
        return Path(self.folders[1])

    @property
    def work(self) -> Path:
        return self.results / ".work"

    @property
    def sample_sizes(self) -> list[int]:
        return self.configuration["sample_sizes"]

    @property
    def families(self) -> list[str]:
        """With `parameters`, the rows of the grid."""
        return [cell.truth["family"] for cell in self._rows]

    @property
    def parameters(self) -> list[str]:
        return [cell.folder for cell in self._rows]

    @property
    def ranges(self) -> list[str]:
        return [_span(numbers) for numbers in self._ranges]

    @property
    def further_tables(self) -> list[str]:
        return ["comparisons", "timings"]

    @cached_property
    def parts(self) -> dict[str, Part]:
        parts = [Part(cell, numbers) for cell in self.cells for numbers in self._ranges]
        return {part.name: part for part in parts}

    def cell_file(self, part: Part) -> Path:
        return self.results / "cells" / f"{part.name}.parquet"

    @property
    def _rows(self) -> list[Cell]:
        first = self.sample_sizes[0]
        return [cell for cell in self.cells if cell.n == first]

    @cached_property
    def _ranges(self) -> list[range]:
        if self.precision:
            return [range(self.precision["max_replications"])]
        return shards(range(self.replications))

    @cached_property
    def work_key(self) -> str:
        """Changes whenever the files of all cells would."""
        entrants = [(entrant.label, entrant.key) for entrant in self.entrants]
        stopping = self.precision and [self.precision, self.replications]
        return digest([entrants, stopping, self.timeout])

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
        return _copula(json.dumps(spec), tuple(self.kinds.items()))

    def family(self, cell: Cell) -> Family:
        return build_family(cell.fit, self.kinds, self.max_tau)

    def of_cell(self, cell: Cell) -> "Plan":
        """All that a worker needs for this cell, at a size that does not grow with the grid."""
        keys = {cell.id: self.cell_keys[cell.id]}
        return replace(self, cells=[cell], cell_keys=keys, configuration={})

    def __reduce__(self) -> tuple[Any, ...]:
        """Without the loaded plugins, which cannot be pickled."""
        return Plan, tuple(getattr(self, each.name) for each in fields(self))

    def write(self, path: Path) -> None:
        write_atomically(path, json.dumps(self, default=_as_mapping))

    @classmethod
    def read(cls, path: Path) -> "Plan":
        stored = json.loads(path.read_bytes())
        for name, kind in (("cells", Cell), ("entrants", Entrant)):
            stored[name] = [kind(**each) for each in stored[name]]
        return cls(**stored)


def _as_mapping(value: Any) -> dict[str, Any]:
    return {each.name: getattr(value, each.name) for each in fields(value)}


def _span(numbers: range) -> str:
    return f"{numbers.start}-{numbers.stop - 1}"


@lru_cache(maxsize=64)
def _copula(spec: str, kinds: tuple[tuple[str, Any], ...]) -> Copula:
    """Some constructions are slow to build."""
    return build_copula(json.loads(spec), dict(kinds))
