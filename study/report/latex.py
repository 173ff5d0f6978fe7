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
_LINE_POINTS = 345
# The source of its heading, and of its entries.
Column = tuple[str, list[str]]
_POINTS = {**dict.fromkeys(".,il ()", 2.8), **dict.fromkeys("%mw=+-", 6.8)}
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
    width = max(width, min(max(map(len, text.split()), default=0), 2 * width))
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
    lengths = [max(len(row[j]) for row in [grid.header, *texts]) + 2 for j in range(len(numeric))]
    sides = ["r" if is_number else "l" for is_number in numeric]
    if (excess := sum(lengths) - _LINE) > 0 and not all(numeric):
        longest = max(range(len(sides)), key=lambda j: (not numeric[j], lengths[j]))
        sides[longest] = rf"p{{{max(lengths[longest] - excess, 12) / _LINE:.2f}\linewidth}}"
    writers = [number if is_number else escape for is_number in numeric]
    rows = [[write(text) for write, text in zip(writers, row, strict=True)] for row in texts]
    tabulars = [
        _tabular("".join(sides), map(escape, grid.header), page) for page in pages(rows, MOST_ROWS)
    ]
    return LatexTable(name, title, grid.caption, tabulars)


def headed(heading: str, sides: str, header: Sequence[str], rows: Iterable[Iterable[str]]) -> str:
    """A tabular below a line of plain text."""
    first = rf"\multicolumn{{{len(header)}}}{{@{{}}l}}{{{stacked(heading, 70, 'l')}}}"
    return _tabular(sides, header, rows).replace("\\toprule", f"{first} \\\\\n\\toprule", 1)


def fits_line(columns: Sequence[Column], is_small: bool = True) -> bool:
    """By the widths of letters at 8 points, or at 7 with narrower gaps."""

    def points(source: str) -> float:
        shown = re.sub(r"\\shortstack\[.]|\\(bfseries|boldmath) ?|[{}$^]", "", source)
        shown = shown.replace(r"\cdot", ".")
        lines = [re.sub(r"\\[a-z]+|\\", "", line) for line in shown.split("\\\\")]
        widths = [sum(_POINTS.get(c, 6.3 if c.isupper() else 4.3) for c in line) for line in lines]
        return max(widths) * (1.15 if "bfseries" in source else 1)

    scale, gap = (0.93, 3) if is_small else (1, 6)
    widths = [scale * max(map(points, [head, *texts])) for head, texts in columns]
    return sum(widths) + gap * (len(widths) - 1) <= _LINE_POINTS


def of_numbers(heading: str, columns: Sequence[Column]) -> str:
    """In smaller type, if need be."""
    header, texts = zip(*columns, strict=True)
    tabular = headed(heading, "r" * len(header), header, zip(*texts, strict=True))
    if fits_line(columns, is_small=False):
        return tabular
    return rf"{{\scriptsize\setlength{{\tabcolsep}}{{1.5pt}}{tabular}}}"


def bold(source: str) -> str:
    return rf"{{\bfseries\boldmath {source}}}"
