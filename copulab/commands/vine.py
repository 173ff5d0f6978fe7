"""`copulab vine`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from copulab.commands import console, options, vine_options
from copulab.errors import InputError

if TYPE_CHECKING:
    from copulab.fitting.data import Data
    from copulab.tables import Table
    from copulab.vines.vine import Vine


def vine(
    file: options.File,
    columns: options.Columns = None,
    margins: options.Margins = options.MarginKind.ranks,
    structure: vine_options.Structure = vine_options.VineKind.r,
    matrix: vine_options.Matrix = None,
    method: options.Method = "ml",
    option: options.MethodOptions = None,
    family: options.Families = None,
    df: options.Df = None,
    criterion: vine_options.Criterion = vine_options.CriterionKind.aic,
    independence_level: vine_options.IndependenceLevel = None,
    truncate: vine_options.Truncate = None,
    simplify: vine_options.Simplify = None,
    joint: vine_options.Joint = False,
    load: vine_options.Load = None,
    compare: vine_options.Compare = None,
    save: vine_options.Save = None,
    save_matrix: vine_options.SaveMatrix = None,
    seed: options.Seed = options.DEFAULT_SEED,
    as_json: options.Json = False,
    report: options.Report = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
    header: options.Header = None,
) -> None:
    """Select and fit a vine copula to many columns."""
    from copulab.extras import require
    from copulab.fitting.data import Data
    from copulab.tables import read_table
    from copulab.vines import summary
    from copulab.vines.comparison import vuong_test
    from copulab.vines.selection import FEWEST_ROWS, fit_vine
    from copulab.vines.structure import VineStructure
    from copulab.vines.vine import Vine, column_order

    require("vines")
    options.refuse_to_overwrite(file, [save, save_matrix])
    if matrix and structure != "r":
        raise InputError("--matrix gives the structure, so leave out --structure.")
    settings = (matrix, family, option, df, independence_level, truncate, simplify, joint or None)
    changed = (structure, method, criterion) != ("r", "ml", "aic")
    if load and (changed or any(setting is not None for setting in settings)):
        raise InputError("--load fits nothing, so leave out the options of a fit.")
    given = VineStructure.load(matrix) if matrix else None
    loaded, rival = (Vine.load(path) if path else None for path in (load, compare))
    saved = loaded or rival
    table = read_table(
        file,
        saved.names if columns is None and saved and saved._has_names else columns,
        min_rows=FEWEST_ROWS,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        header=header,
    )
    options.check_margins(table, margins)
    _check_columns(table, load, loaded)
    if loaded:
        order = column_order(loaded, table.names)
        names = tuple(table.names[j] for j in order)
        table = replace(table, names=names, values=table.values[:, order])
    _check_columns(table, compare, rival)
    try:
        data = Data.of(table.values, margins)
        with console.progress("Fitting edges", data.dim * (data.dim - 1) // 2) as advance:
            model = (loaded and _evaluated(loaded, table, data)) or fit_vine(
                table.values,
                options.families(family),
                options.estimator_with(method, option),
                margins,
                structure=given or structure,
                criterion=criterion,
                independence_level=independence_level,
                truncate=truncate,
                simplify=simplify,
                joint=joint,
                df=df,
                names=table.names,
                rng=seed,
                progress=advance,
            )
        if save:
            model.save(save)
        if save_matrix:
            model.structure.save(save_matrix)
        tests = rival and vuong_test(model, rival, table.values, margins)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None

    grids = [summary.vuong_grid(tests, compare)] if tests else []
    if as_json:
        more = {"vuong": {name: test._asdict() for name, test in tests.items()}} if tests else {}
        console.print_json(summary.as_dict(model) | more)
    else:
        console.print_grids(summary.headline(model), [summary.edge_grid(model), *grids])
    if report:
        from copulab.vines.report import write_vine_report

        page = write_vine_report(report, f"A vine for {file.name}", model, data.points, grids)
        console.notice(f"wrote {page}")


def _check_columns(table: "Table", path: Path | None, saved: "Vine | None") -> None:
    if saved and saved.dim != len(table.names):
        raise InputError(
            f"{path} is a vine on {saved.dim} variables, but {table.path} gives"
            f" {len(table.names)} columns. Choose them with --columns."
        )
    if saved and saved._has_names and set(saved.names) != set(table.names):
        console.notice(f"took {', '.join(table.names)} for {', '.join(saved.names)} of {path}.")


def _evaluated(saved: "Vine", table: "Table", data: "Data") -> "Vine":
    """The saved vine, with its likelihood on these data."""
    from copulab.vines.record import Record
    from copulab.vines.selection import edge_logliks

    statuses = dict.fromkeys(saved.copulas, "ok")
    record = saved._record or Record(0, "", "none", False, saved._parameter_count, statuses, {})
    logliks = edge_logliks(saved, data.points)
    record = replace(record, n=data.n, margins=data.margins, logliks=logliks)
    return replace(saved, names=table.names, _record=record)
