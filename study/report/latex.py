"""Tables to \\input in a document. They need the package booktabs, and no other."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from copulab.io.reporting.cells import MISSING, format_rows
from copulab.io.reporting.page import Grid
from study.figures.layout import pages

# What fits a page of the standard classes.
MOST_ROWS, _LINE = 40, 84  # rows, and letters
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


def number(text: str) -> str:
    if match := re.fullmatch(r"(-?[\d.]+)e([-+]\d+)", text):
        return rf"${match[1]}{{\cdot}}10^{{{int(match[2])}}}$"
    return "--" if text == MISSING else escape(text)


def stacked(text: str, width: int, side: str) -> str:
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
    lengths = [max((len(row[j]) for row in texts), default=0) for j in range(len(numeric))]
    words = [j for j, is_number in enumerate(numeric) if not is_number]
    # Numbers and their headings keep their room. Text shares the rest, and is wrapped if need be.
    fixed = sum(max(lengths[j], len(grid.header[j])) + 2 for j in range(len(numeric)) if numeric[j])
    room, needed = max(_LINE - fixed, 20), sum(lengths[j] + 2 for j in words)
    sides = "".join(
        "r"
        if is_number
        else "l"
        if needed <= room
        else rf"p{{{room * length / needed / _LINE:.2f}\linewidth}}"
        for is_number, length in zip(numeric, lengths, strict=True)
    )
    writers = [number if is_number else escape for is_number in numeric]
    rows = [[write(text) for write, text in zip(writers, row, strict=True)] for row in texts]
    tabulars = [_tabular(sides, map(escape, grid.header), page) for page in pages(rows, MOST_ROWS)]
    return LatexTable(name, title, grid.caption, tabulars)


def headed(heading: str, sides: str, header: Sequence[str], rows: Iterable[Iterable[str]]) -> str:
    """A tabular below a line of plain text."""
    first = rf"\multicolumn{{{len(header)}}}{{@{{}}l}}{{{stacked(heading, 70, 'l')}}}"
    return _tabular(sides, header, rows).replace("\\toprule", f"{first} \\\\\n\\toprule", 1)


def bold(source: str) -> str:
    return rf"{{\bfseries\boldmath {source}}}"
