"""A checked study, as the plain data that every job reads."""

import json
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from copulab.copulas.copula import Copula
from copulab.estimation.family import Family, for_columns
from copulab.estimation.null_tables.nodes import why_no_table
from copulab.estimation.plugins.catalogue import FAMILIES
from copulab.estimation.plugins.declarations import Design, Plugin
from copulab.estimation.plugins.loading import load_file
from copulab.io.files import write_atomically
from study.cells import Cell, Spec, build_copula, build_family, digest
from study.planning.entrants import Entrant, Series, Used
from study.planning.parts import Part, Table, span
from study.store import shards

# Beside the tables, so that they can be drawn without the study's file and plugins.
STORED_PLAN = Path(".work", "study.json")


@dataclass(frozen=True)
class Plan:
    name: str
    seed: int
    replications: int
    max_tau: float
    precision: dict[str, Any] | None
    intervals: bool | str
    timeout: float | None
    cells: list[Cell]
    entrants: list[Entrant]
    losses: list[Used]
    tests: list[Used]
    criteria: list[Used]
    levels: list[float]
    table_size: int
    resamples: int
    # For each fitted family, what changes with its code or with that of null tables.
    table_keys: dict[str, str]
    # By name, without options.
    designs: dict[str, Used]
    # By a cell's id, what changes with anything that its samples or its family depend on.
    cell_keys: dict[str, str]
    # The ids of the cells whose rounding or design makes ties.
    tied_cells: list[str]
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
        return [span(numbers) for numbers in self._ranges]

    @property
    def further_tables(self) -> list[str]:
        asked = {"tests": self.tests, "selection": self.criteria}
        return ["comparisons", "timings", *filter(asked.get, asked)]

    @cached_property
    def parts(self) -> dict[str, Part]:
        parts = [Part(cell, numbers) for cell in self.cells for numbers in self._ranges]
        return {part.name: part for part in parts}

    def cell_file(self, part: Part) -> Path:
        return self.results / "cells" / f"{part.name}.parquet"

    def is_tied(self, cell: Cell, entrant: Entrant) -> bool:
        """Known margins are the uniforms from which discrete ones were made."""
        return cell.id in self._tied or (cell.is_discrete and entrant.margins != "known")

    def table_of(self, cell: Cell, entrant: Entrant) -> Table | None:
        """None where none is needed, or none applies."""
        needed = self.tests or entrant.calibrate or self.intervals == "exact"
        if not needed or self.is_tied(cell, entrant):
            return None
        applies = not why_no_table(self.family(cell), entrant.margins)
        return Table(cell.fit, entrant, cell.n, cell.dim) if applies else None

    def tables_of(self, cell: Cell) -> dict[str, Table]:
        tables = (self.table_of(cell, entrant) for entrant in self.entrants)
        return {table.name: table for table in tables if table}

    @cached_property
    def tables(self) -> dict[str, Table]:
        return {name: table for cell in self.cells for name, table in self.tables_of(cell).items()}

    def table_file(self, table: Table) -> Path:
        return self.results / "null_tables" / f"{table.name}.npz"

    def all_built_in(self, *used: Used) -> bool:
        """Built-in plugins on built-in families always return, so no timeout bears on them."""
        return not self.family_files and all(each.is_built_in for each in used)

    def table_key(self, table: Table) -> str:
        """Without its statistics, each of which is simulated on the same samples."""
        place = [table.fit, table.n, table.dim, table.entrant.key, self.seed, self.max_tau]
        place.append(None if self.all_built_in(table.entrant, *self.tests) else self.timeout)
        return digest([*place, self.table_size, self.table_keys[table.fit["family"]]])

    def series_of(self, cell: Cell, entrant: Entrant) -> list[Series]:
        """Each needs only those before it. The last kind of fit is the one that is reported."""
        table = self.table_of(cell, entrant)
        tabled = table and self.table_key(table)
        found = [Series("fit", entrant, None, entrant.key)]
        if entrant.calibrate or self.intervals == "exact":
            wanted = [tabled, entrant.calibrate, self.intervals]
            found.append(Series("adjusted", entrant, None, digest([entrant.key, *wanted])))
        estimates = [entrant.key, entrant.calibrate and tabled]
        found += [Series("loss", entrant, m, digest([estimates, m.key])) for m in self.losses]
        found += [
            Series("criterion", entrant, m, digest([entrant.key, m.key])) for m in self.criteria
        ]
        tested = [entrant.key, tabled, self.resamples, self.table_keys.get(cell.fit["family"])]
        return found + [Series("test", entrant, m, digest([tested, m.key])) for m in self.tests]

    def series(self, cell: Cell) -> list[Series]:
        """Two labels for one estimator share theirs."""
        every = (each for entrant in self.entrants for each in self.series_of(cell, entrant))
        return list({each.key: each for each in every}.values())

    @cached_property
    def _tied(self) -> set[str]:
        return set(self.tied_cells)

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
        entrants = [(entrant.label, entrant.key, entrant.calibrate) for entrant in self.entrants]
        measures = [
            [(m.label, m.key) for m in each] for each in (self.losses, self.tests, self.criteria)
        ]
        tables = [self.intervals, self.table_size, self.resamples]
        stopping = self.precision and [self.precision, self.replications]
        return digest([entrants, measures, tables, stopping, self.timeout])

    @cached_property
    def content_key(self) -> str:
        """Changes whenever the tables would."""
        used = [*self.entrants, *self.losses, *self.tests, *self.criteria]
        plugins = [asdict(each) | {"file": ""} for each in used]
        return digest([self.configuration, self.cell_keys, self.table_keys, plugins])

    @cached_property
    def kinds(self) -> dict[str, Any]:
        added = [item for file in self.family_files for item in load_file(Path(file))]
        return {kind.name: kind for kind in [*FAMILIES, *added] if not isinstance(kind, Plugin)}

    def copula(self, spec: dict[str, Any]) -> Copula:
        return _copula(json.dumps(spec), tuple(self.kinds.items()))

    def design(self, spec: Spec) -> Design:
        """With the options that a cell gives it."""
        options = {key: value for key, value in spec.items() if key != "name"}
        return self.designs[spec["name"]].plugin(Design).with_options(options)

    def family(self, cell: Cell) -> Family:
        return self.fitted(cell.fit, cell.dim)

    def fitted(self, spec: Spec, dim: int) -> Family:
        return for_columns(build_family(spec, self.kinds, self.max_tau), dim)

    def of_cell(self, cell: Cell) -> "Plan":
        """All that a worker needs for this cell, at a size that does not grow with the grid."""
        keys = {cell.id: self.cell_keys[cell.id]}
        tied = [cell.id] * (cell.id in self._tied)
        return replace(self, cells=[cell], cell_keys=keys, tied_cells=tied, configuration={})

    def __reduce__(self) -> tuple[Any, ...]:
        """Without the loaded plugins, which cannot be pickled."""
        return Plan, tuple(getattr(self, each.name) for each in fields(self))

    def write(self, path: Path) -> None:
        write_atomically(path, json.dumps(self, default=_as_mapping))

    @classmethod
    def read(cls, path: Path) -> "Plan":
        stored = json.loads(path.read_bytes())
        stored["designs"] = {name: Used(**each) for name, each in stored["designs"].items()}
        lists = {"cells": Cell, "entrants": Entrant} | dict.fromkeys(
            ["losses", "tests", "criteria"], Used
        )
        for name, kind in lists.items():
            stored[name] = [kind(**each) for each in stored[name]]
        return cls(**stored)


def _as_mapping(value: Any) -> dict[str, Any]:
    return {each.name: getattr(value, each.name) for each in fields(value)}


@lru_cache(maxsize=64)
def _copula(spec: str, kinds: tuple[tuple[str, Any], ...]) -> Copula:
    """Some constructions are slow to build."""
    return build_copula(json.loads(spec), dict(kinds))
