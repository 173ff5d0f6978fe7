"""`copulab check-estimator`."""

from typing import Annotated

from typer import Argument, Option

from copulab.cli import console, options
from copulab.errors import InputError

_DEFAULT_FAMILIES = "gaussian,t,gumbel,clayton,frank,joe"


def check_estimator(
    name: Annotated[str, Argument(metavar="NAME", help="As `copulab list` shows it.")],
    family: Annotated[
        str, Option("--family", metavar="A,B", help="The families to try it on.")
    ] = _DEFAULT_FAMILIES,
    margins: options.Margins = options.MarginKind.ranks,
    option: options.MethodOptions = None,
    seed: options.Seed = options.DEFAULT_SEED,
    as_json: options.Json = False,
) -> None:
    """Test an estimator for consistency, repeatability and bounds, and time it."""
    from copulab.estimation.checks import CHECKS, LARGE, SMALL, check_family
    from copulab.estimation.method import Method
    from copulab.estimation.plugins.catalogue import Catalogue

    catalogue = Catalogue.load()
    method = Method(options.estimator_with(name, option))
    kinds, reports = [catalogue.family(each) for each in options.items(family)], []
    with console.progress(f"Checking {method.name}", len(kinds)) as advance:
        for kind in kinds:
            reports.append(check_family(method, kind, str(margins), seed))
            advance()
    if as_json:
        console.print_json({"estimator": method.name, "families": [vars(r) for r in reports]})
    else:
        header = ["family", *CHECKS, *[f"ms per fit, n={n}" for n in (SMALL, LARGE)]]
        rows = [
            [
                r.family,
                *["skipped" if r.skipped else "FAIL" if c in r.faults else "ok" for c in CHECKS],
            ]
            + ["-" if s is None else f"{1000 * s:.3g}" for s in r.seconds_per_fit]
            for r in reports
        ]
        console.print_table(header, rows)
    for report in reports:
        if report.skipped:
            console.notice(f"{report.family} is skipped: {report.skipped}")
    faults = [f"\n  {r.family}, {check}: {why}" for r in reports for check, why in r.faults.items()]
    if faults:
        raise InputError(f"{method.name} failed {len(faults)} of its checks:{''.join(faults)}")
    if all(report.skipped for report in reports):
        raise InputError(
            f"{method.name} skipped every family. Name one that it fits with --family."
        )
