"""From a study's families, sample sizes and designs to its cells."""

import math
import warnings
from collections.abc import Callable, Mapping
from itertools import product
from typing import Any

from copulab.errors import DataWarning, InputError, unknown_name
from study.cells import CORNERS, Cell, Spec, path_word
from study.settings.copulas import CopulaReader, as_entry
from study.settings.schema import Settings
from study.settings.values import (
    MOST_CELLS,
    at,
    listed,
    mapping,
    number,
    numbers,
    refuse_duplicates,
    whole,
)

# A family's entry may set each for itself; the study's own value is the default.
DESIGN_KEYS = ("fit", "contamination", "rounding")


def expand_grid(settings: Settings, reader: CopulaReader) -> list[Cell]:
    """In a canonical order, so that reordering the file changes nothing."""
    parsers: dict[str, Callable[[Any], list[Any]]] = {
        "fit": lambda value: [reader.fitted(each, settings.max_tau) for each in listed(value)],
        "contamination": lambda value: _contaminations(value, reader),
        "rounding": _roundings,
    }

    def designs(given: Mapping[str, Any]) -> dict[str, list[Any]]:
        found: dict[str, list[Any]] = {}
        for key in (key for key in DESIGN_KEYS if key in given):
            with at(key):
                found[key] = [None] if given[key] is None else parsers[key](given[key])
        return found

    defaults = designs(vars(settings))
    cells: list[Cell] = []
    for position, value in enumerate(settings.families, 1):
        with at(f"families, entry {position}"):
            entry = as_entry(value)
            truths, axes = reader.truths(entry, DESIGN_KEYS), defaults | designs(entry)
        count = len(truths) * math.prod(map(len, axes.values())) * len(settings.sample_sizes)
        if len(cells) + count > MOST_CELLS:
            raise InputError(f"families: the grid is past the limit of {MOST_CELLS:,} cells")
        used = [key for key, values in axes.items() if values != [None]]
        for (truth, folder), *values in product(truths, *axes.values()):
            design = dict(zip(axes, values, strict=True))
            folder += "".join(f"/{key}={path_word(design[key])}" for key in used)
            design["fit"] = design["fit"] or _own_family(truth)
            cells += [Cell(truth, n, folder=folder, **design) for n in settings.sample_sizes]
    with at("families"):
        by_id = {cell.id: cell for cell in cells}
        refuse_duplicates(f"the cell {cell.id} ({by_id[cell.id].label})" for cell in cells)
    if spared := [cell for cell in cells if cell.contamination and not cell.outlier_count]:
        warnings.warn(f"{spared[0].label}: that share rounds to no row", DataWarning, stacklevel=1)
    return sorted(cells, key=lambda cell: cell.sort_key)


def _own_family(truth: Spec) -> Spec:
    """The t family's df is known, as in the thesis. A truth without a parameter gets a Gaussian."""
    if "theta" not in truth:
        return {"family": "gaussian"}
    return {key: truth[key] for key in ("family", "df", "rotation") if key in truth}


def _contaminations(value: Any, reader: CopulaReader) -> list[Spec | None]:
    found: list[Spec | None] = []
    for item in listed(value):
        given = mapping(item, ("share", "corner", "size", "copula"), ["share"])
        if ("corner" in given) == ("copula" in given) or {"copula", "size"} <= given.keys():
            raise InputError("give either a corner, with an optional size, or a copula")
        if "copula" in given:
            with at("copula"):
                source: Spec = {"copula": reader.single(given["copula"])}
        else:
            source = _corner(given)
        with at("share"):
            for share in numbers(given["share"]):
                if not 0 <= share < 1:
                    raise InputError(f"must lie in [0, 1), but is {share:g}. For 5%, write 0.05.")
                if share or None not in found:
                    found.append({"share": share, **source} if share else None)
    return found


def _corner(given: Mapping[str, Any]) -> Spec:
    corner = str(given["corner"]).strip().lower().replace(" ", "_").replace("-", "_")
    if corner not in CORNERS:
        raise InputError(unknown_name("corner", given["corner"], CORNERS))
    with at("size"):
        size = number(given.get("size", 0.05))
        if not 0 < size <= 1:
            raise InputError(f"must lie in (0, 1], but is {size:g}")
    return {"corner": corner, "size": size}


def _roundings(value: Any) -> list[int | None]:
    return [None if str(each).lower() == "none" else whole(each, 1, 12) for each in listed(value)]
