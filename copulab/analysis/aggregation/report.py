"""The report of `copulab aggregate`."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from scipy.special import logit

from copulab.analysis.aggregation.comparison import Aggregation
from copulab.analysis.aggregation.margins import positions
from copulab.analysis.aggregation.rearrangement import worst_value_at_risk
from copulab.analysis.aggregation.tables import copula_table, level_title, margin_table, risk_table
from copulab.io.reporting.page import Grid, Plot, Section, write_report
from copulab.io.reporting.style import MARKERS, PALETTE, WIDTH, plain, subplots, theme
from copulab.numerics.arrays import Array
from copulab.numerics.ranks import pseudo_observations

_POINTS = 1500


def write_aggregation_report(
    folder: Path, source: str, x: Array, result: Aggregation, seed: int
) -> Path:
    u = pseudo_observations(x)
    pair = _most_dependent_pair(u)
    with theme():
        curves, qq, samples = _curves(result), _qq_plots(result), _samples(result, u, pair, seed)
    risks = [Grid(*risk_table(result, i), level_title(p)) for i, p in enumerate(result.levels)]
    caveats = [f"Note: {caveat}" for margin in result.margins for caveat in margin.caveats]
    first, second = (result.margins[j].column for j in pair)
    which = f"{second} against {first}" + ", the most dependent pair" * (x.shape[1] > 2)
    parameters = copula_table(result)
    explanation = (
        f"VaR is the value at risk and ES the expected shortfall, from {result.draws:,} draws with "
        f"seed {seed}. MCSE is the standard error of the simulation. It leaves out the error of "
        f"fitting to {len(x):,} rows. The worst case is the largest VaR that any copula gives with "
        "these margins."
    )
    sections = [
        Section(
            "Risk of the sum",
            [*caveats, Plot("quantiles", curves, "Quantiles of the sum."), explanation, *risks],
        ),
        Section(
            "Margins",
            [
                Grid(*margin_table(result)),
                *_distances(result),
                Plot("margins", qq, "Q-Q plots at i/(n + 1)."),
            ],
        ),
        Section(
            "Copulas",
            [
                *([Grid(*parameters)] if parameters[1] else []),
                Plot("copulas", samples, f"The ranks, and a sample of each copula: {which}."),
            ],
        ),
    ]
    return write_report(folder, f"The risk of the sum in {source}", sections, _summary(result))


def _summary(result: Aggregation) -> str:
    var = {row[0]: str(row[1]) for row in risk_table(result, -1)[1]}
    worst = var.pop("worst case")
    low, high = (pick(var, key=lambda name: float(var[name])) for pick in (min, max))
    spread = f"is {var[low]} ({low})"
    if low != high:
        spread = f"runs from {var[low]} ({low}) to {var[high]} ({high})"
    return (
        f"At {100 * result.levels[-1]:.10g}% the value at risk {spread}, and is {worst} at worst."
    )


def _distances(result: Aggregation) -> list[Grid]:
    chosen = [margin for margin in result.margins if len(margin.candidates) > 1]
    rows = [[m.column, *(f"{value:.2f}" for value in m.candidates.values())] for m in chosen]
    caption = "Right-tail Anderson-Darling statistics. The least was chosen."
    return [Grid(["column", *chosen[0].candidates], rows, caption)] if chosen else []


def _curves(result: Aggregation) -> Figure:
    figure, axes = subplots()
    panel, p, laws = axes[0, 0], result.curve_levels, [m.distribution for m in result.margins]
    for i, (name, curve) in enumerate(result.curves.items()):
        marks = {"marker": MARKERS[i], "markevery": (i, 8)}
        panel.plot(logit(p), curve, color=PALETTE[i], label=plain(name), **marks)
    some = p[np.linspace(0, len(p) - 1, 20).astype(int)]
    worst = [np.mean(worst_value_at_risk(laws, level, points=2048)) for level in some]
    panel.plot(logit(some), worst, "k--", label="worst case")
    ticks = [t for t in (0.5, 0.75, 0.9, 0.95, 0.99, 0.999, 0.9999) if p[0] - 1e-9 <= t]
    ticks = [t for t in ticks if logit(t) < logit(p[-1]) - 0.4] + [p[-1]]
    panel.set_xticks(logit(ticks), [f"{100 * t:.8g}%" for t in ticks])
    panel.set(xlabel="level", ylabel="value at risk of the sum")
    panel.legend(loc="upper left")
    return figure


def _qq_plots(result: Aggregation) -> Figure:
    figure, panels = _panels(len(result.margins), 2 if len(result.margins) in (2, 4) else 3)
    for panel, margin in zip(panels, result.margins, strict=True):
        n = len(margin.ordered)
        # Every one of the largest losses, and an even choice of the rest.
        shown = np.union1d(np.linspace(0, n - 1, _POINTS).astype(int), np.arange(n)[-200:])
        p, observed = positions(n)[shown], margin.ordered[shown]
        panel.set_title(plain(f"{margin.column}: {margin.family}"))
        if margin.r_squared is None:
            panel.plot(p, observed, drawstyle="steps-mid")
            panel.set(xlabel="level", ylabel="observed")
            continue
        fitted = margin.distribution.ppf(p)
        panel.loglog(fitted[[0, -1]], fitted[[0, -1]], color="#777777")
        panel.loglog(fitted, observed, "o", markersize=3)
        panel.set(xlabel="fitted", ylabel="observed")
        for axis in (panel.xaxis, panel.yaxis):
            _label_plainly(axis)
    return figure


def _label_plainly(axis: Any) -> None:
    """Matplotlib's labels collide on a logarithmic axis of a decade or two."""
    decades = np.ptp(np.log10(axis.get_view_interval()))
    if decades < 2.5:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)) if decades > 1 else MaxNLocator(5))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())


def _samples(result: Aggregation, u: Array, pair: list[int], seed: int) -> Figure:
    rng = np.random.default_rng(seed)
    figure, panels = _panels(len(result.copulas) + 1, 4, sharex=True, sharey=True)
    samples = [("ranks of the data", rng.permutation(u)[:_POINTS])]
    samples += [(name, copula.sample(_POINTS, rng)) for name, copula in result.copulas.items()]
    for panel, (name, points), color in zip(panels, samples, ("k", *PALETTE), strict=False):
        size = 10 if len(points) < 200 else 1.5
        panel.scatter(*points[:, pair].T, s=size, color=color, linewidths=0, rasterized=True)
        panel.set(title=plain(name), xlim=(0, 1), ylim=(0, 1), aspect="equal")
        panel.set(xticks=(0, 1), yticks=(0, 1))
    return figure


def _panels(count: int, across: int, **options: Any) -> tuple[Figure, list[Any]]:
    rows = -(-count // across)
    figure, axes = subplots(rows, across, size=(WIDTH, rows * 1.05 * WIDTH / across), **options)
    for spare in axes.flat[count:]:
        spare.remove()
    return figure, list(axes.flat[:count])


def _most_dependent_pair(u: Array) -> list[int]:
    rows, columns = np.triu_indices(u.shape[1], 1)
    best = np.abs(np.corrcoef(u.T)[rows, columns]).argmax()
    return [rows[best], columns[best]]
