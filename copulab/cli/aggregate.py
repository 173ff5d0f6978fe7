"""`copulab aggregate`."""

from typing import Annotated

from typer import Option

from copulab.cli import console, options
from copulab.cli.source import Source

Levels = Annotated[str, Option("--levels", metavar="P,Q", help="Such as 0.995, or 99.5%.")]
Draws = Annotated[int, Option("--draws", metavar="N", help="Simulated sums for each copula.")]


def aggregate(
    source: Source,
    margins: Annotated[
        str,
        Option(
            "--margins",
            metavar="A,B",
            help="One for all columns, or one for each: lognormal, frechet, pareto, lomax, gamma, "
            "empirical, or auto for the best fit to the upper tail.",
        ),
    ] = "auto",
    copulas: Annotated[
        str | None,
        Option(
            "--copulas",
            metavar="A,B",
            help="Default: bernstein, negative_binomial, gaussian, t, independence and comonotone.",
        ),
    ] = None,
    levels: Levels = "0.95,0.99,0.995",
    draws: Draws = 1_000_000,
    beta: Annotated[
        float | None,
        Option(
            "--beta",
            metavar="B",
            help="Of the negative binomial copula; a smaller one smooths more. "
            "Default: the square root of the number of rows, rounded up, and at most 20.",
        ),
    ] = None,
    seed: options.Seed = options.DEFAULT_SEED,
    as_json: options.Json = False,
    report: options.Report = None,
) -> None:
    """Value at risk and expected shortfall of a sum of losses, under several copulas."""
    from copulab.analysis.aggregation import comparison, tables

    wanted, draws = comparison.checked_simulation(options.levels(levels), draws)
    names = comparison.COPULAS if copulas is None else options.items(copulas)
    table = source.read()
    with source.blamed(), console.progress("Simulating", len(names) * draws) as advance:
        result = comparison.aggregate(
            table.values,
            options.items(margins),
            names,
            levels=wanted,
            draws=draws,
            beta=beta,
            names=table.names,
            rng=seed,
            progress=advance,
        )

    for number in range(len(result.levels)):
        for note in tables.excess_notes(result, number):
            console.notice(note)
    for note in tables.correlation_notes(result):
        console.notice(note)
    if as_json:
        console.print_json({"seed": seed, **tables.as_data(result)})
    else:
        console.print_table(*tables.margin_table(result), f"Margins, from {table.n:,} rows")
        if (parameters := tables.copula_table(result))[1]:
            console.print_text()
            console.print_table(*parameters)
        for number, level in enumerate(result.levels):
            console.print_text()
            console.print_table(*tables.risk_table(result, number), tables.level_title(level))
        console.print_text()
        console.print_table(*tables.correlation_table(result), tables.CORRELATION_TITLE)
        console.print_text(f"\nMCSE is the error of {draws:,} draws, without that of the fits.")
    if report:
        from copulab.analysis.aggregation.report import write_aggregation_report

        page = write_aggregation_report(report, source.file.name, table.values, result, seed)
        console.notice(f"wrote {page}")
