"""The two long tables of the page: each cell's winner, and every measure."""

from collections.abc import Callable, Sequence

import numpy as np

from copulab.io.reporting.cells import MISSING
from copulab.io.reporting.page import Grid
from study.cells import Cell
from study.figures.names import aspects, copula_title, phrase
from study.figures.scores import TIE, VERDICTS, Scores, on_scale
from study.report.formats import digits, percent, with_error

MOST_ROWS = 20_000
_MEASURES = {
    **{"mse": "MSE", "bias": "Bias", "empirical_se": "Empirical SE", "rmse": "RMSE"},
    "median_abs_error": "Median |error|",
}
_WITH_ERRORS = {
    **{
        on_scale(name, scale): f"{title}, {scale}"
        for scale in ("theta", "tau")
        for name, title in _MEASURES.items()
    },
    **{"second_mse": "MSE, second parameter", "second_bias": "Bias, second parameter"},
    **{"efficiency": "Efficiency", "coverage": "Coverage"},
}
_PLAIN: dict[str, tuple[str, Callable[[float], str]]] = {
    "p_value": ("p-value, theta", digits),
    "tau_p_value": ("p-value, tau", digits),
    "at_bound_share": ("At bound", percent),
    "failed_share": ("Failed", percent),
    "seconds": ("Time (ms)", lambda seconds: digits(1e3 * seconds)),
    "replications": ("Replications", "{:.0f}".format),
}
COLUMNS = ["verdict", *_PLAIN, *_WITH_ERRORS, *(f"{name}_mcse" for name in _WITH_ERRORS)]


def design_columns(cells: Sequence[Cell]) -> dict[str, list[str]]:
    """What tells cells apart. `Design` is left out where all are clean and rightly fitted."""
    keys = ("fit", "share", "outliers", "rounding")
    designs = [phrase(each[key] for key in keys) for each in map(aspects, cells)]
    return {
        "True copula": [copula_title(cell.truth) for cell in cells],
        **({"Design": [design or "clean" for design in designs]} if any(designs) else {}),
        "n": [str(cell.n) for cell in cells],
    }


def _grid(columns: dict[str, list[str]], caption: str) -> Grid:
    return Grid(list(columns), list(zip(*columns.values(), strict=True)), caption)


def winners_table(scores: Scores) -> Grid:
    cells, titles = scores.plan.cells, [entrant.title for entrant in scores.plan.entrants]
    mse = scores.ranked_mse(cells)
    leaders = [
        [titles[place] for place in np.argsort(errors) if verdicts[place] <= TIE]
        for verdicts, errors in zip(scores["verdict"], mse, strict=True)
    ]
    columns = design_columns(cells) | {
        "Result": [{0: "no estimate", 1: "winner"}.get(len(names), "tie") for names in leaders],
        "Least MSE": [digits(value) for value in np.fmin.reduce(mse, axis=1)],
        "Scale": ["theta" if cell.is_correct else "tau" for cell in cells],
        "Leaders": [", ".join(names) or MISSING for names in leaders],
        "Cell": [cell.id for cell in cells],
    }
    return _grid(columns, "The winner of each cell, or those that tie, lowest MSE first.")


def measures_table(scores: Scores) -> Grid:
    plan, ran = scores.plan, np.argwhere(np.isfinite(scores["verdict"]))
    rows, places = ran[:MOST_ROWS].T

    def values(name: str) -> list[float]:
        return scores[name][rows, places].tolist()

    design = design_columns(plan.cells)
    columns = {name: [texts[row] for row in rows] for name, texts in design.items()}
    columns["Estimator"] = [plan.entrants[place].title for place in places]
    columns["Verdict"] = [VERDICTS[int(code)] for code in values("verdict")]
    for name, title in _WITH_ERRORS.items():
        if np.isfinite(scores[name]).any():
            columns[title] = list(map(with_error, values(name), values(f"{name}_mcse")))
    columns |= {title: list(map(text, values(name))) for name, (title, text) in _PLAIN.items()}
    columns["Cell"] = [plan.cells[row].id for row in rows]
    caption = "Monte Carlo standard errors are in brackets."
    if len(ran) > MOST_ROWS:
        caption += f" These are the first {MOST_ROWS:,} of the {len(ran):,} rows of summary.csv."
    return _grid(columns, caption)
