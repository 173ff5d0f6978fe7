"""The keys of a study file."""

import os
import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, Field, ValidationError

from copulab.errors import InputError, one_of
from copulab.estimation.family import MAX_TAU, MAX_TAU_DOMAIN
from copulab.estimation.plugins.catalogue import BUILT_IN
from study.settings.values import at, listed, mapping, number, numbers, refuse_thousands, whole

MOST_REPLICATIONS = 1_000_000
LARGEST_SAMPLE = 1_000_000


def checked_name(value: Any) -> str:
    name = str(value).strip()
    if not isinstance(value, str | int | float) or not re.fullmatch(r"\w[\w .+()=,-]{0,79}", name):
        raise InputError(
            f"{value!r} cannot name a folder inside results/. Use at most 80 letters, digits,"
            " spaces, dots, dashes and underscores, and start with a letter or digit."
        )
    try:
        os.fsencode(name)
    except UnicodeError:
        raise InputError(f"this system's locale cannot name a folder {name!r}") from None
    return name


def checked_margins(value: Any) -> str:
    return one_of(("ranks", "known"), value, "kind of margins")


def _sample_sizes(value: Any) -> list[int]:
    refuse_thousands(value)
    return sorted(whole(int(n) if n.is_integer() else n, 3, LARGEST_SAMPLE) for n in numbers(value))


def _precision(value: Any) -> dict[str, Any] | None:
    if value is None:
        return None
    given = value if isinstance(value, Mapping) else {"target": value}
    mapping(given, ("target", "max_replications"), ["target"])
    with at("target"):
        target = number(given["target"])
        if not 0 < target < 1:
            raise InputError(f"is a relative error between 0 and 1, such as 0.05, not {target:g}")
    with at("max_replications"):
        cap = whole(given.get("max_replications", 10_000), 1, MOST_REPLICATIONS)
    return {"target": target, "max_replications": cap}


def _timeout(value: Any) -> float | None:
    if value is None or str(value).lower() == "none":
        return None
    refuse_thousands(value if number(value) >= 1 else None)
    if not 0 < (seconds := number(value)) <= 1e6:
        raise InputError(f"is a number of seconds above 0 and at most 1,000,000, not {seconds:g}")
    return seconds


def _key(check: Any, description: str) -> tuple[Any, Any]:
    return BeforeValidator(check), Field(description=description)


class Settings(BaseModel):
    name: Annotated[str, *_key(checked_name, "The folder below results/ and reports/")]
    families: Annotated[list[Any], *_key(listed, "The true copulas")]
    sample_sizes: Annotated[list[int], *_key(_sample_sizes, "The values of n")]
    replications: Annotated[
        int, *_key(lambda value: whole(value, 1, MOST_REPLICATIONS), "Samples per cell")
    ] = 500
    seed: Annotated[int, *_key(lambda value: whole(value, 0, 2**128), "Fixes every sample")] = 1
    margins: Annotated[str, *_key(checked_margins, "What estimators see by default")] = "ranks"
    estimators: Annotated[list[Any], *_key(listed, "What to compare")] = list(BUILT_IN[:7])
    max_tau: Annotated[
        float, *_key(lambda value: MAX_TAU_DOMAIN.checked(number(value), "it"), "The search range")
    ] = MAX_TAU
    precision: Annotated[dict[str, Any] | None, *_key(_precision, "When a cell has enough")] = None
    intervals: Annotated[bool, Field(description="Compute 95% intervals for every fit")] = False
    timeout: Annotated[float | None, *_key(_timeout, "Seconds that a plugin has for one fit")] = (
        None
    )
    fit: Annotated[Any, Field(description="The family to fit, if not the true one")] = None
    contamination: Annotated[Any, Field(description="Outliers in every sample")] = None
    rounding: Annotated[Any, Field(description="Decimals that samples keep")] = None

    @classmethod
    def of(cls, document: Mapping[str, Any]) -> "Settings":
        mapping(document, cls.model_fields, ["families", "sample_sizes"])
        try:
            return cls.model_validate(document)
        except ValidationError as error:
            first = error.errors()[0]
            cause = first.get("ctx", {}).get(
                "error", f"must be true or false, not {first['input']!r}"
            )
            raise InputError(f"{first['loc'][0]}: {cause}") from None
