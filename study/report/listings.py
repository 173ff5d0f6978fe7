"""The two long tables of the page: each cell's winner, and every measure."""

from collections.abc import Callable, Sequence
from itertools import islice

import numpy as np

from copulab.io.reporting.cells import MISSING
from copulab.io.reporting.page import Grid
from study.cells import Cell
from study.figures.charts import LOSS
from study.figures.names import aspects, cell_titles, copula_title, without
from study.figures.scores import TIE, VERDICTS, Scores, on_scale
from study.report.formats import digits, percent, with_error

MOST_ROWS = 20_000
_OWN_COLUMNS = ("family", "theta", "dim", "n")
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
    **{"efficiency": "Efficiency", "coverage": "Coverage", "width": "Width"},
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


def design_columns(cells: Sequence[Cell], leave: Sequence[str] = ()) -> dict[str, list[str]]:
    """What tells cells apart. `dim` and `Design` are left out where they say nothing."""
    titles = cell_titles(list({c.id: c for c in cells}.values()), [*_OWN_COLUMNS, *leave])
    return {
        "True copula": [_truth(cell) for cell in cells],
        **({"dim": [str(cell.dim) for cell in cells]} if any(c.dim > 2 for c in cells) else {}),
        **({"Design": [titles[c.id] or "clean" for c in cells]} if any(titles.values()) else {}),
        "n": [str(cell.n) for cell in cells],
    }


def _truth(cell: Cell) -> str:
    title, strength = copula_title(without(cell.truth, "dim")), aspects(cell)["theta"]
    return f"{title}, {strength}" if strength.startswith("tau") else title


def _grid(columns: dict[str, list[str]], caption: str) -> Grid:
    return Grid(
        list(columns), list(islice(zip(*columns.values(), strict=True), MOST_ROWS)), caption
    )


def listing(columns: dict[str, list[str]], count: int, file: str) -> Grid:
    """Of a file that has `count` rows."""
    caption = "Monte Carlo standard errors are in brackets."
    if count > MOST_ROWS:
        caption += f" These are the first {MOST_ROWS:,} of the {count:,} rows of {file}."
    return _grid(columns, caption)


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
    asked = {LOSS + loss.label: f"Loss, {loss.title}" for loss in plan.losses}
    asked["relative_efficiency"] = "Efficiency relative to ML on ranks"
    for name, title in (_WITH_ERRORS | asked).items():
        if name in scores and np.isfinite(scores[name]).any():
            columns[title] = list(map(with_error, values(name), values(f"{name}_mcse")))
    columns |= {title: list(map(text, values(name))) for name, (title, text) in _PLAIN.items()}
    columns["Cell"] = [plan.cells[row].id for row in rows]
    return listing(columns, len(ran), "summary.csv")
