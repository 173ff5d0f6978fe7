"""From a study file to its plan. Everything is checked here, before any work."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from copulab.errors import DataWarning, InputError
from copulab.estimation.plugins.catalogue import FAMILIES, Catalogue
from study.cells import Cell, digest
from study.planning.fingerprints import LIBRARY, WORKFLOW, Fingerprints
from study.planning.plan import Entrant, Plan
from study.settings.copulas import CopulaReader
from study.settings.document import lower_keys, read_document
from study.settings.estimators import read_estimators
from study.settings.grid import expand_grid
from study.settings.schema import Settings
from study.settings.values import at

MOST_FITS = 200_000_000
_LIKELIHOOD = LIBRARY / "estimation" / "objectives" / "likelihood.py"
_CONSTRUCTIONS = LIBRARY / "copulas" / "constructions" / "specifications.py"


def plan_study(files: Sequence[Path], overrides: Mapping[str, Any] | None = None) -> Plan:
    """Later files and `overrides` replace whole keys."""
    document: dict[str, Any] = {"name": re.sub(r"^\W|[^\w .+()=,-]", "_", files[-1].stem)}
    for file in files:
        document |= read_document(file)
    with at(str(files[-1])):
        return plan_document(document | lower_keys(dict(overrides or {})), files[-1].parent)


def plan_mapping(document: Mapping[str, Any]) -> Plan:
    """A study that has no file."""
    return plan_document({"name": "study"} | lower_keys(dict(document)), Path())


def plan_document(document: Mapping[str, Any], folder: Path) -> Plan:
    settings, catalogue = Settings.of(document), Catalogue.load()
    entries = read_estimators(settings, catalogue)
    cells = expand_grid(settings, CopulaReader(catalogue, folder))
    _check_size(settings, len(cells) * len(entries))
    for fault in catalogue.faults:
        warnings.warn(f"a plugin that this study does not use is broken: {fault}", DataWarning, 1)

    fingerprints = Fingerprints(catalogue.files)
    entrants = _entrants(entries, settings, catalogue, fingerprints)
    cell_keys = _cell_keys(cells, settings, catalogue, fingerprints)
    kinds = {catalogue.families.get(spec["family"]) for cell in cells for spec in cell.specs}
    return Plan(
        name=settings.name,
        seed=settings.seed,
        replications=settings.replications,
        max_tau=settings.max_tau,
        precision=settings.precision,
        intervals=settings.intervals,
        timeout=settings.timeout,
        cells=cells,
        entrants=entrants,
        cell_keys=cell_keys,
        family_files=sorted({str(catalogue.files[kind]) for kind in kinds - {None, *FAMILIES}}),
        sources=fingerprints.sources,
        configuration=_configuration(settings, cells, entries),
        folders=[f"results/{settings.name}", f"reports/{settings.name}"],
    )


def _check_size(settings: Settings, series: int) -> None:
    most = settings.precision["max_replications"] if settings.precision else settings.replications
    if most < settings.replications:
        raise InputError(
            f"precision: max_replications is below replications, {settings.replications}"
        )
    if series * most > MOST_FITS:
        raise InputError(
            f"replications: the study has {series * most:,} fits, past the limit of {MOST_FITS:,}."
            " Split it, or use fewer."
        )


def _entrants(
    entries: list[dict[str, Any]],
    settings: Settings,
    catalogue: Catalogue,
    fingerprints: Fingerprints,
) -> list[Entrant]:
    harness = [LIBRARY / "estimation" / "plugins" / "isolation.py"]
    if settings.intervals:
        shared = fingerprints.of([*harness, WORKFLOW / "simulation" / "intervals.py"])
    else:
        shared = fingerprints.of(harness, stop=[_LIKELIHOOD])
    mixed = len({entry["margins"] for entry in entries}) > 1
    entrants = []
    for entry in entries:
        estimator = catalogue.estimator(entry["name"])
        file = catalogue.files[estimator]
        code = fingerprints.of_plugin(file, estimator)
        key = digest([entry["name"], entry["margins"], entry["options"], code, shared])
        title = entry["label"]
        if title == estimator.name:
            title = estimator.label + " (known margins)" * (mixed and entry["margins"] == "known")
        entrants.append(Entrant(**entry, title=title, file=str(file), key=key))
    titles = [entrant.title for entrant in entrants]
    return [e if titles.count(e.title) == 1 else replace(e, title=e.label) for e in entrants]


def _cell_keys(
    cells: list[Cell], settings: Settings, catalogue: Catalogue, fingerprints: Fingerprints
) -> dict[str, str]:
    @cache
    def code(names: frozenset[str], completes_second: bool) -> str:
        kinds = catalogue.families
        roots = [
            catalogue.files[kinds[name]] if name in kinds else _CONSTRUCTIONS for name in names
        ]
        sampling = fingerprints.of([WORKFLOW / "simulation" / "sampling.py"], stop=[_CONSTRUCTIONS])
        data = fingerprints.of_data(kinds.get(name) for name in sorted(names))
        return digest(
            [sampling, fingerprints.of([*roots, *[_LIKELIHOOD] * completes_second]), data]
        )

    def key(cell: Cell) -> str:
        second = catalogue.families[cell.fit["family"]].second
        names = frozenset(spec["family"] for spec in cell.specs)
        sources = code(names, second is not None and second.name not in cell.fit)
        return digest([cell.id, settings.seed, settings.max_tau, sources])

    return {cell.id: key(cell) for cell in cells}


def _configuration(
    settings: Settings, cells: list[Cell], entries: list[dict[str, Any]]
) -> dict[str, Any]:
    families = [
        cell.truth
        | {"fit": cell.fit, "contamination": cell.contamination, "rounding": cell.rounding}
        for cell in cells
        if cell.n == settings.sample_sizes[0]
    ]
    return settings.model_dump(exclude={"fit", "contamination", "rounding"}) | {
        "families": [{k: v for k, v in entry.items() if v is not None} for entry in families],
        "estimators": [
            {k: e[k] for k in ("name", "label", "margins")} | e["options"] for e in entries
        ],
    }
