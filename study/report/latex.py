"""Tables to \\input in a document. They need the package booktabs, and no other."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from copulab.io.reporting.cells import MISSING, format_rows
from copulab.io.reporting.page import Grid
from study.cells import Cell
from study.figures.charts import grouped, pages
from study.figures.names import aspects, family_title, parameter_name, setting_title, slug
from study.figures.scores import TIE, Scores
from study.report.formats import digits, percent

# What fits a page of the standard classes.
_MOST_ROWS, _MOST_ESTIMATORS = 40, 7
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau"
_ESCAPES = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\texttt{\char34}"},
    # After \\ or a rule, a bracket or a star would be read as its argument.
    **{"[": "{[}", "]": "{]}", "*": "{*}", "`": r"\textasciigrave{}", "-": "-{}"},
    **{"≤": r"$\le$", "≥": r"$\ge$", "ß": r"\ss{}", "ø": r"\o{}", "ł": r"\l{}", "æ": r"\ae{}"},
    **{
        unicodedata.lookup(f"GREEK SMALL LETTER {name.replace('mbd', 'md')}"): f"$\\{name}$"
        for name in [*_GREEK.split(), "phi", "chi", "psi", "omega"]
    },
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def escape(text: str) -> str:
    """A character that pdflatex lacks is written as its code point, so the table still compiles."""

    def one(character: str) -> str:
        if character in _ESCAPES or " " <= character <= "~":
            return _ESCAPES.get(character, character)
        base, *marks = list(unicodedata.normalize("NFD", character))
        if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
            return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
        return f"(U+{ord(character):04X})"

    return "".join(map(one, text))


def _number(text: str) -> str:
    if match := re.fullmatch(r"(-?[\d.]+)e([-+]\d+)", text):
        return rf"${match[1]}{{\cdot}}10^{{{int(match[2])}}}$"
    return "--" if text == MISSING else escape(text)


def _stacked(text: str, width: int, side: str) -> str:
    lines = [escape(line) for line in textwrap.wrap(text, width)]
    stack = r"\\".join(lines)
    return rf"\shortstack[{side}]{{{stack}}}" if len(lines) > 1 else stack


def _tabular(sides: str, header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    head, *body = (" & ".join(row) + r" \\" for row in [header, *rows])
    rules = [r"\toprule", head, r"\midrule", *body, r"\bottomrule"]
    return "\n".join([rf"\begin{{tabular}}{{@{{}}{sides}@{{}}}}", *rules, r"\end{tabular}"])


@dataclass(frozen=True)
class LatexTable:
    name: str
    title: str
    note: str
    tabulars: Sequence[str]

    @property
    def source(self) -> str:
        comments = textwrap.wrap(f"{self.note} Needs \\usepackage{{booktabs}}.", 90)
        start = r"\begingroup\footnotesize\setlength{\tabcolsep}{3pt}\noindent"
        body = "\n\\par\\bigskip\\noindent\n".join(self.tabulars)
        return "\n".join([*(f"% {line}" for line in comments), start, body, "\\endgroup\n"])


def grid_table(name: str, title: str, grid: Grid) -> LatexTable:
    texts, numeric = format_rows(grid.rows, len(grid.header))
    sides = "".join(
        "r" if is_number else r"p{0.6\linewidth}" if max(len(r[j]) for r in texts) > 40 else "l"
        for j, is_number in enumerate(numeric)
    )
    writers = [_number if is_number else escape for is_number in numeric]
    rows = [[write(text) for write, text in zip(writers, row, strict=True)] for row in texts]
    tabulars = [_tabular(sides, map(escape, grid.header), page) for page in pages(rows, _MOST_ROWS)]
    return LatexTable(name, title, grid.caption, tabulars)


def mse_tables(scores: Scores) -> list[LatexTable]:
    """One for each true family."""
    note = (
        "Mean squared error; the winner of a cell, or those that tie, in bold. MCSE is the largest"
        " Monte Carlo standard error of the row, relative to its MSE."
    )
    tables = []
    for cells in grouped(scores.plan.cells, lambda cell: slug(cell.truth["family"])):
        family, tabulars = cells[0].truth["family"], []
        for setting in grouped(cells, _setting):
            for some in pages(setting, _MOST_ROWS):
                for places in pages(range(len(scores.plan.entrants)), _MOST_ESTIMATORS):
                    tabulars.append(_mse_tabular(scores, some, list(places)))
        title = f"MSE, {family_title(family)}"
        tables.append(LatexTable(slug(f"mse {family}"), title, note, tabulars))
    return tables


def _setting(cell: Cell) -> str:
    return f"MSE of {'the parameter' if cell.is_correct else 'tau'}: {setting_title(cell)}"


def _mse_tabular(scores: Scores, cells: Sequence[Cell], places: list[int]) -> str:
    mse, mcse = (scores.judged(name, cells)[:, places] for name in ("mse", "mse_mcse"))
    worst = np.fmax.reduce(mcse / np.where(mse > 0, mse, np.nan), axis=1)
    leads, truth = scores.at("verdict", cells)[:, places] <= TIE, cells[0].truth
    design = {"$n$": [str(cell.n) for cell in cells]}
    if "theta" in truth:
        thetas = [f"${cell.truth['theta']:.4g}$" for cell in cells]
        design = {f"$\\{parameter_name(truth)}$": thetas} | design
    if cells[0].contamination:
        design["Outliers"] = [escape(aspects(cell)["share"]) for cell in cells]
    rows = []
    for row, start in enumerate(zip(*design.values(), strict=True)):
        texts = [_number(digits(value)) for value in mse[row]]
        marked = zip(texts, leads[row], strict=True)
        texts = [rf"{{\bfseries\boldmath {text}}}" if bold else text for text, bold in marked]
        rows.append([*start, *texts, _number(percent(worst[row]))])
    titles = [_stacked(scores.plan.entrants[place].title, 10, "r") for place in places]
    header = [*design, *titles, "MCSE"]
    heading = rf"\multicolumn{{{len(header)}}}{{@{{}}l}}{{{_stacked(_setting(cells[0]), 70, 'l')}}}"
    return _tabular("r" * len(header), header, rows).replace(
        "\\toprule", f"{heading} \\\\\n\\toprule", 1
    )
