"""What a study computes from a block's fits: losses, criteria, tests and adjusted fits."""

from dataclasses import dataclass, replace

import numpy as np

from copulab.errors import Skip
from copulab.estimation.block import Block
from copulab.estimation.fitted import Fitted
from copulab.estimation.null_tables.table import NullTable
from copulab.estimation.plugins.declarations import Loss, Statistic
from copulab.estimation.plugins.evaluation import Values, run_loss, run_statistics
from copulab.estimation.plugins.isolation import AT_BOUND, FAILED, OK
from copulab.estimation.resampling import bootstrap_tests, fit_and_measure, is_coarse, own_resamples
from copulab.numerics.arrays import Array
from study.cells import Cell
from study.planning.entrants import Entrant, Series, Used
from study.planning.plan import Plan
from study.simulation.null_tables import read_table
from study.store import Fits

_TIED = "the sample has ties, for which no null table holds"


@dataclass(frozen=True)
class Measuring:
    """Statistics belong to the plain fits, as a null table's do. Losses follow calibration."""

    plan: Plan
    cell: Cell
    entrant: Entrant
    block: Block
    fits: Fits

    def of(self, series: Series) -> Fits:
        try:
            if series.measure is None:
                return self._adjusted()
            if series.kind == "test":
                return self._tested(series.measure)
            return self._stored(self._values(series.kind, series.measure))
        except Skip as reason:
            cause = f"there is no null table: {reason}"
            if series.measure is None and not self.entrant.calibrate:
                return self.fits  # without intervals
            failed = Fits.failed(self._numbers, cause)
            return replace(failed, messages=failed.messages | self.fits.messages)

    @property
    def _numbers(self) -> list[int]:
        return self.fits["replication"].tolist()

    def _fitted(self, fits: Fits) -> Fitted:
        parameters = np.column_stack([fits["estimate"], fits["second"]])
        return Fitted(
            self.plan.family(self.cell), parameters, self.cell.dim, ties=self.entrant.ties
        )

    def _stored(self, values: Values, **more: Array) -> Fits:
        return Fits.of(self._numbers, values.messages, estimate=values.values, **more)

    def _table(self, test: Used | None = None) -> NullTable | None:
        table = self.plan.table_of(self.cell, self.entrant)
        return read_table(self.plan, table, test) if table else None

    def _values(self, kind: str, measure: Used) -> Values:
        if kind != "loss":
            return run_statistics([measure.plugin(Statistic)], self.block, self._fitted(self.fits))[
                0
            ]
        fitted = self._fitted(self._adjusted() if self.entrant.calibrate else self.fits)
        truth = self.plan.copula(self.cell.truth)
        return run_loss(measure.plugin(Loss), fitted, truth, self.block.seeds)

    def _adjusted(self) -> Fits:
        table, columns, messages = self._table(), dict(self.fits.columns), dict(self.fits.messages)
        assert table
        usable = columns["status"] != FAILED
        plain = np.where(self.block.tied, np.nan, columns["estimate"])
        # A calibrated estimate has no other interval that would suit it.
        ends = table.intervals(plain) if self.plan.intervals else np.full((2, len(plain)), np.nan)
        columns["lower"], columns["upper"] = np.where(np.isnan(plain), np.nan, ends)
        if self.entrant.calibrate:
            theta, at_bound = table.calibrated(plain)
            columns["estimate"] = np.where(np.isnan(plain), np.nan, theta)
            columns["status"] = np.where(np.isnan(plain), FAILED, np.where(at_bound, AT_BOUND, OK))
            columns["se"] = np.full(len(plain), np.nan)
        messages |= dict.fromkeys(columns["replication"][usable & self.block.tied].tolist(), _TIED)
        return Fits(columns, messages)

    def _tested(self, test: Used) -> Fits:
        """Its `estimate` is the statistic. A sample with ties takes the bootstrap."""
        fitted, statistic, table = (
            self._fitted(self.fits),
            test.plugin(Statistic),
            self._table(test),
        )
        p_values, positions = np.full((2, len(self.block)), np.nan)
        values, resampled = Values(p_values.copy()), np.arange(len(self.block))
        if table:
            (values,) = run_statistics([statistic], self.block, fitted)
            p_values = table.p_values(fitted.thetas, values.values[:, None])[:, 0]
            positions, resampled = table.positions(fitted.thetas), np.flatnonzero(self.block.tied)
        coarse = is_coarse(self.block)[resampled]
        for rows, is_ranked in ((resampled[~coarse], False), (resampled[coarse], True)):
            if len(rows):
                again, p_values[rows] = self._bootstrapped(statistic, rows, is_ranked)
                values.values[rows], positions[rows] = again.values, np.nan
                values.messages |= {int(rows[row]): text for row, text in again.messages.items()}
        for row in np.flatnonzero(np.isnan(p_values) & ~np.isnan(values.values)).tolist():
            values.messages[row] = "it fails on most simulated samples at this estimate"
        return self._stored(values, p_value=p_values, position=positions)

    def _bootstrapped(
        self, statistic: Statistic, rows: Array, is_ranked: bool
    ) -> tuple[Values, Array]:
        block, fitted, method = (
            self.block.subset(rows),
            self._fitted(self.fits).subset(rows),
            self.entrant.method,
        )
        if is_ranked:
            block = block.with_margins("ranks")
            fitted = fit_and_measure(block, fitted.family, method, [])[0]
        resamples = own_resamples(self.plan.resamples)
        (values,), p_values = bootstrap_tests(block, fitted, method, [statistic], resamples)
        return values, p_values[:, 0]
