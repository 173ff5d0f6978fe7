"""`copulab backtest`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option

from copulab.commands import console, options, vine_options
from copulab.errors import InputError

# The further columns of one asset's price export.
_NO_ASSETS = ("open", "high", "low", "volume")


class CopulaKind(StrEnum):
    vine = "vine"
    independence = "independence"


class NoiseKind(StrEnum):
    t = "t"
    normal = "normal"


TestDays = Annotated[
    int, Option("--test-days", metavar="N", min=1, help="Forecast each of the last N days.")
]
Copula = Annotated[
    CopulaKind,
    Option("--copula", case_sensitive=False, help="A vine is also compared with independence."),
]
Returns = Annotated[bool, Option("--returns", help="The file holds log-returns, not prices.")]
Weights = Annotated[
    str | None, Option("--weights", metavar="A,B", help="One for each column. Default: equal.")
]
Levels = Annotated[
    str, Option("--levels", metavar="P,Q", help="Chances of a worse day, such as 0.01 or 1%.")
]
Noise = Annotated[NoiseKind, Option("--noise", case_sensitive=False, help="Of the GARCH models.")]
Refit = Annotated[
    int | None, Option("--refit", metavar="K", min=1, help="Fit again every K test days.")
]
Window = Annotated[
    int | None,
    Option("--window", metavar="N", help="Fit to the last N days. Default: all earlier days."),
]
Draws = Annotated[int, Option("--draws", metavar="N", help="Simulated returns for each day.")]
Output = Annotated[
    Path | None,
    Option("--output", metavar="FILE", dir_okay=False, help="Write each day's forecasts as CSV."),
]


def backtest(
    file: options.File,
    test_days: TestDays,
    columns: options.Columns = None,
    returns: Returns = False,
    weights: Weights = None,
    copula: Copula = CopulaKind.vine,
    levels: Levels = "0.005,0.01,0.05",
    noise: Noise = NoiseKind.t,
    refit: Refit = None,
    window: Window = None,
    structure: vine_options.Structure = vine_options.VineKind.r,
    method: options.Method = "ml",
    option: options.MethodOptions = None,
    family: options.Families = None,
    df: options.Df = None,
    criterion: vine_options.Criterion = vine_options.CriterionKind.aic,
    truncate: vine_options.Truncate = None,
    draws: Draws = 65_536,
    seed: options.Seed = options.DEFAULT_SEED,
    as_json: options.Json = False,
    output: Output = None,
    report: options.Report = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
    header: options.Header = None,
    date_order: options.DateOrder = None,
) -> None:
    """Forecast a portfolio's daily value at risk from prices, and test it."""
    from copulab.backtesting import run, summary
    from copulab.backtesting.history import Quotes
    from copulab.extras import require
    from copulab.files import write_atomically
    from copulab.tables import read_table

    require("risk")
    options.refuse_to_overwrite(file, [output, report and report / "forecasts.csv"])
    shares = None if weights is None else options.numbers(weights, "--weights")
    alphas = options.numbers(levels, "--levels")
    table = read_table(
        file,
        columns,
        dates=True,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        header=header,
        date_order=date_order,
    )
    if table.dates is None:
        console.notice(f"{file}: no dates, so the rows are taken as oldest first.")
    if others := [repr(name) for name in table.names if name.lower() in _NO_ASSETS]:
        console.notice(
            f"{file}: took {', '.join(others)} for assets. --columns chooses one price for each."
        )
    try:
        with console.progress("Test days", test_days) as advance:
            result = run.backtest(
                Quotes(table.names, table.values, table.rows, table.dates, len(table.dropped_rows)),
                test_days,
                returns=returns,
                weights=shares,
                copula=copula,
                noise=noise,
                levels=alphas,
                refit=refit,
                window=window,
                draws=draws,
                rng=seed,
                progress=advance,
                structure=structure,
                method=options.estimator_with(method, option),
                df=df,
                family=options.families(family),
                criterion=criterion,
                truncate=truncate,
            )
    except InputError as error:
        raise InputError(f"{file}: {error}") from None

    if as_json:
        console.print_json(summary.as_dict(result))
    else:
        grids = (summary.coverage_grid, summary.next_day_grid, summary.garch_grid)
        console.print_grids(summary.headline(result), [grid(result) for grid in grids])
    if output:
        write_atomically(output, summary.as_csv(result))
    if report:
        from copulab.backtesting.report import write_backtest_report

        page = write_backtest_report(report, f"Value at risk for {file.name}", result)
        console.notice(f"wrote {page}")
