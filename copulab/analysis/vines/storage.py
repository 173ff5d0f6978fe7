"""A vine as JSON. Every release must open the files of every earlier one.

Variables count from 1 throughout the file, as they do in its matrix. Format 2 marks the edges of
built-in families that are newer than format 1, since a user's plugin may have the same name. A vine
without one is saved in format 1.
"""

import json
from collections.abc import Callable, Sequence
from typing import Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from copulab.analysis.vines.codes import decoded
from copulab.analysis.vines.edge import Edge
from copulab.analysis.vines.r_text import from_r_text, is_r_text
from copulab.analysis.vines.record import Record
from copulab.analysis.vines.structure import FilePath, Pair, VineStructure, read_small_text
from copulab.copulas.copula import Copula
from copulab.copulas.families.independence import Independence
from copulab.copulas.parametric import ParametricCopula
from copulab.copulas.rotated import checked_rotation, unrotated
from copulab.errors import InputError, notify, one_of
from copulab.estimation.plugins.catalogue import NEWER_FAMILIES, Catalogue
from copulab.io.files import write_atomically

T = TypeVar("T")
FORMAT, VERSION = "copulab-vine", 2
# Follows the method's name, since a further key would close the file to earlier releases.
_ON_INTERVALS = " on intervals"


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class _SavedEdge(_Part):
    pair: Pair
    given: list[int]
    family: str
    rotation: int
    parameters: dict[str, float]
    status: Literal["ok", "at_bound"] | None = None
    loglik: float | None = None
    built_in: bool = False


class _SavedFit(_Part):
    n: int = Field(gt=0)
    margins: Literal["ranks", "known"]
    method: str
    joint: bool
    parameter_count: int = Field(ge=0)


class _SavedVine(_Part):
    format: str
    version: int
    names: list[str]
    matrix: list[list[int]]
    fit: _SavedFit | None
    edges: list[_SavedEdge]


def save_vine(
    path: FilePath,
    structure: VineStructure,
    edges: Sequence[Edge],
    names: Sequence[str],
    record: Record | None,
) -> None:
    fit = record and {key: getattr(record, key) for key in _SavedFit.model_fields}
    saved_edges = [_saved_edge(edge) for edge in edges]
    version = 2 if any(edge.built_in for edge in saved_edges) else 1
    if fit and record and record.ties == "intervals":
        fit["method"] += _ON_INTERVALS
    saved = _SavedVine(
        format=FORMAT,
        version=version,
        names=list(names),
        matrix=structure.matrix.tolist(),
        fit=_SavedFit.model_validate(fit) if fit else None,
        edges=saved_edges,
    )
    # A line for each edge and each row of the matrix, so that people can read and compare files.
    entries = []
    unmarked = {j: {"built_in"} for j, edge in enumerate(saved_edges) if not edge.built_in}
    for key, value in saved.model_dump(exclude={"edges": unmarked}).items():
        text = json.dumps(value)
        if key in ("matrix", "edges"):
            text = "[\n" + ",\n".join(f"    {json.dumps(row)}" for row in value) + "\n  ]"
        entries.append(f'  "{key}": {text}')
    write_atomically(path, "{\n" + ",\n".join(entries) + "\n}\n")


def _saved_edge(edge: Edge) -> _SavedEdge:
    plain = unrotated(edge.copula)
    # A subclass that only inherits its name would come back as its parent.
    if not isinstance(plain, ParametricCopula | Independence) or "name" not in vars(type(plain)):
        raise InputError(
            f"cannot save the edge {edge.pair}: {type(plain).__name__} is no declared family"
        )
    return _SavedEdge.model_validate(
        {
            "pair": [j + 1 for j in edge.pair],
            "given": [j + 1 for j in edge.given],
            "family": edge.family,
            "rotation": edge.rotation,
            "parameters": edge.parameters,
            "status": edge.status,
            "loglik": edge.loglik if edge.status else None,
            "built_in": type(plain) in NEWER_FAMILIES.values(),
        }
    )


def load_vine(path: FilePath, build: Callable[..., T]) -> T:
    """`build` takes the structure, the copulas, the names and the record."""
    text = read_small_text(path)
    try:
        if is_r_text(text):
            matrix, family, par, par2, names = from_r_text(text)
            structure = VineStructure(matrix)
            return build(structure, decoded(structure, family, par, par2), names)
        return build(*_parts(_parsed(text)))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parsed(text: str) -> _SavedVine:
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON at line {error.lineno}: {error.msg}") from None
    except (RecursionError, ValueError):
        content = None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(f'not a vine saved by copulab: it lacks "format": "{FORMAT}"')
    version = content.get("version")
    if isinstance(version, int | float) and version > VERSION:
        raise InputError(
            f"a newer copulab saved this vine, in format {version}. This release reads formats up"
            f" to {VERSION}, so upgrade copulab."
        )
    if version not in range(1, VERSION + 1):
        raise InputError(f"unknown format version {version!r}")
    try:
        return _SavedVine.model_validate(content)
    except ValidationError as error:
        first = error.errors()[0]
        place = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in first["loc"])
        raise InputError(f"{place[1:]}: {first['msg']}") from None


def _parts(saved: _SavedVine) -> tuple[Any, ...]:
    structure = VineStructure(saved.matrix)
    wanted = {frozenset(pair): given for tree in structure.trees for pair, given in tree}
    catalogue = Catalogue.shipped()
    copulas: dict[Pair, Copula] = {}
    statuses, logliks = {}, {}
    for number, edge in enumerate(saved.edges):
        pair = (edge.pair[0] - 1, edge.pair[1] - 1)
        try:
            if wanted.pop(frozenset(pair), None) != tuple(sorted(j - 1 for j in edge.given)):
                raise InputError("the matrix has no such edge, or it is listed twice")
            copulas[pair] = _copula(_kind(catalogue, edge), edge)
            if edge.status and edge.loglik is not None:
                statuses[pair], logliks[pair] = edge.status, edge.loglik
            elif saved.fit:
                raise InputError("the edge of a fitted vine needs its status and loglik")
        except InputError as error:
            raise InputError(f"edges[{number}]: {error}") from None
    if wanted:
        raise InputError(f"no edge joins {' and '.join(str(j + 1) for j in next(iter(wanted)))}")
    record = None
    if saved.fit:
        fit = saved.fit.model_dump()
        fit["method"] = saved.fit.method.removesuffix(_ON_INTERVALS)
        ties = "average" if fit["method"] == saved.fit.method else "intervals"
        record = Record(**fit, statuses=statuses, logliks=logliks, ties=ties)
    return structure, copulas, saved.names, record


def _kind(catalogue: Catalogue, edge: _SavedEdge) -> Any:
    if edge.built_in:
        return NEWER_FAMILIES[one_of(NEWER_FAMILIES, edge.family, "built-in family")]
    kind = catalogue.family(edge.family)
    if kind in NEWER_FAMILIES.values():
        notify(
            f"the vine was saved with a plugin family {kind.name!r}, which is not in estimators/."
            " The built-in family of that name takes its place."
        )
    return kind


def _copula(kind: Any, edge: _SavedEdge) -> Copula:
    second = getattr(kind, "second", None)
    names = [] if kind is Independence else ["theta", *([second.name] if second else [])]
    if set(edge.parameters) != set(names):
        raise InputError(f"the {kind.name} family has the parameters {names}")
    copula, rotation = kind(*map(edge.parameters.get, names)), checked_rotation(edge.rotation)
    return copula.rotated(rotation) if names else copula
