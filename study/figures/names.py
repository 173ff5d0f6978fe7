"""What copulas and cells are called in figures and prose, as plain text."""

import re
from collections.abc import Iterable

from study.cells import Cell, Spec, describe

ELLIPTICAL = ("gaussian", "t")
_SPELLINGS = {"t": "t", **{f"bb{k}": f"BB{k}" for k in (1, 6, 7, 8)}}


def parameter_name(spec: Spec) -> str:
    return "rho" if spec["family"] in ELLIPTICAL else "theta"


def family_title(name: str) -> str:
    return _SPELLINGS.get(name, name.replace("_", " ").capitalize())


def without_theta(spec: Spec) -> Spec:
    return {key: value for key, value in spec.items() if key != "theta"}


def copula_title(spec: Spec) -> str:
    """Such as `t (df = 3)`, or `Gumbel (theta = 2)`."""
    parameters = describe(spec).removeprefix(spec["family"]).replace("=", " = ")
    parameters = re.sub(r"^\(theta", f"({parameter_name(spec)}", parameters)
    return f"{family_title(spec['family'])} {parameters}".strip()


def outliers_title(cell: Cell) -> str:
    source = cell.contamination or {}
    if "corner" in source:
        return f"{source['corner'].replace('_', ' ')} corner (size = {source['size']:g})"
    return copula_title(source["copula"]) if source else ""


def share(cell: Cell) -> float:
    return cell.contamination["share"] if cell.contamination else 0.0


def aspects(cell: Cell) -> dict[str, str]:
    """A phrase for each thing in which cells can differ; empty where there is nothing to say."""
    truth, rounding = cell.truth, cell.rounding
    # A second parameter that the fitted family lacks is estimated, which makes another problem.
    usual = cell.fits_own_family and cell.fit == without_theta(truth)
    return {
        "family": copula_title(without_theta(truth)),
        "theta": f"{parameter_name(truth)} = {truth['theta']:.6g}" if "theta" in truth else "",
        "fit": "" if usual else f"fitted as {copula_title(cell.fit)}",
        "n": f"n = {cell.n}",
        "share": f"{100 * share(cell):g}%" if cell.contamination else "",
        "outliers": f"outliers from {outliers_title(cell)}" if cell.contamination else "",
        "rounding": f"rounded to {rounding} decimal{'s' * (rounding > 1)}" if rounding else "",
    }


def phrase(parts: Iterable[str]) -> str:
    return ", ".join(filter(None, parts)).replace("%, outliers", "% outliers")


def setting_title(cell: Cell) -> str:
    """What it has in common with the cells that differ in theta, n or the share of outliers."""
    return phrase((aspects(cell) | {"theta": "", "n": "", "share": ""}).values())


def slug(text: str) -> str:
    """Safe in a file name, a link and a LaTeX \\input."""
    return "-".join(re.findall(r"[a-z0-9]+", text.lower()))[:60].strip("-")
