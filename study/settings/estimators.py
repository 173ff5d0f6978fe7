"""The estimators of a study file."""

import json
import re
from collections.abc import Mapping
from typing import Any

from copulab.copulas.families.gaussian import Gaussian
from copulab.errors import InputError
from copulab.estimation.block import Block
from copulab.estimation.family import family_of
from copulab.estimation.plugins.catalogue import BUILT_IN, Catalogue
from copulab.estimation.plugins.declarations import Estimator
from copulab.estimation.samples import Samples
from study.settings.schema import Settings, checked_margins
from study.settings.values import at, number, refuse_duplicates, refuse_thousands

MOST_ESTIMATORS = 100
_LONGEST_LABEL = 80


def read_estimators(settings: Settings, catalogue: Catalogue) -> list[dict[str, Any]]:
    """Entries with name, label, margins and options: the built-in ones first, then by name."""
    if len(settings.estimators) > MOST_ESTIMATORS:
        raise InputError(f"estimators: more than the limit of {MOST_ESTIMATORS}")
    entries = []
    for position, value in enumerate(settings.estimators, 1):
        with at(f"estimators, entry {position}"):
            entries.append(_entry(value, settings.margins, catalogue))
    with at("estimators"):
        cure = "Remove the duplicate, or give each a `label`."
        refuse_duplicates((repr(entry["label"]) for entry in entries), cure)
    order = {name: position for position, name in enumerate(BUILT_IN)}
    return sorted(entries, key=lambda e: (order.get(e["name"], len(order)), e["name"], e["label"]))


def _entry(value: Any, margins: str, catalogue: Catalogue) -> dict[str, Any]:
    given = dict(value) if isinstance(value, Mapping) else {"name": value}
    if not isinstance(given.get("name"), str):
        raise InputError(f"expected a name or {{name: NAME, ...}}, but found {value!r}")
    estimator = catalogue.estimator(given.pop("name"))
    label = given.pop("label", estimator.name)
    plain = isinstance(label, str | int | float) and str(label).strip() and str(label).isprintable()
    if not plain or len(str(label)) > _LONGEST_LABEL:
        raise InputError(f"label: must be one line of at most {_LONGEST_LABEL} characters")
    with at("margins"):
        margins = checked_margins(given.pop("margins", margins))
    options = estimator.resolve_options(given, also=("name", "label", "margins"))
    for key, option in options.items():
        with at(key):
            options[key] = _option(option, estimator.options.get(key))
    if options and estimator.name in BUILT_IN:
        _try_out(estimator, options)
    return {"name": estimator.name, "label": str(label), "margins": margins, "options": options}


def _option(value: Any, default: Any) -> Any:
    """Typed like its default, so that `0,5` or `no` does not reach a plugin as text."""
    if type(default) is int:
        refuse_thousands(value)
    if isinstance(value, str) and isinstance(default, bool):
        words = {"yes": True, "on": True, "true": True, "no": False, "off": False, "false": False}
        if value.lower() not in words:
            raise InputError(f"must be true or false, not {value!r}")
        return words[value.lower()]
    if isinstance(value, str) and (
        isinstance(default, int | float) or re.fullmatch(r"[-+]?\d+,\d+", value)
    ):
        value = number(value)
    if isinstance(value, float) and type(default) is int and value.is_integer():
        return int(value)
    try:
        return json.loads(json.dumps(value))
    except TypeError:
        raise InputError("must be made of numbers, text, lists and mappings") from None


def _try_out(estimator: Estimator, options: dict[str, Any]) -> None:
    """Built-in estimators check their options when they run; better now than in every fit."""
    samples = Samples(Block(Gaussian(0.5).sample(10, rng=0).T[:, None], "ranks", [0]), "ranks")
    estimator(samples, family_of(Gaussian), **options)
