"""Plain text as a figure shows it, and the room that it takes."""

import re
import textwrap
from collections.abc import Sequence

from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure

from copulab.io.reporting.style import DPI, plain

LINE = 0.165  # inches
_LETTERS_PER_INCH = 15
_MOST_LINES = 8
_SYMBOLS = {
    **{name: f"\\{name}" for name in ("theta", "rho", "tau", "delta", "phi", "gamma", "beta")},
    **{"df": r"\nu", "n": "n", "dim": "d"},
}


def symbol(name: str) -> str:
    return f"${_SYMBOLS[name]}$" if name in _SYMBOLS else plain(name)


def typeset(text: str, inches: float) -> str:
    """Wrapped between its terms, with parameters as their symbols."""
    letters = max(int(inches * _LETTERS_PER_INCH), 6)
    lines = textwrap.wrap(
        text.replace(" = ", "\0=\0"), letters, max_lines=_MOST_LINES, placeholder=" …"
    )
    text = "\n".join(map(plain, lines))  # which turns the \0 into spaces
    text = re.sub(rf"\b({'|'.join(_SYMBOLS)}) = ", lambda found: f"{symbol(found[1])} = ", text)
    return text.replace("= -", "= \N{MINUS SIGN}")


def extent(texts: Sequence[str]) -> tuple[float, int]:
    """The greatest width of these tick labels in inches, and their greatest number of lines."""
    figure, renderer = Figure(dpi=DPI), RendererAgg(1, 1, DPI)
    widths = [figure.text(0, 0, text, size=9).get_window_extent(renderer).width for text in texts]
    return max(widths) / DPI, max(text.count("\n") + 1 for text in texts)
