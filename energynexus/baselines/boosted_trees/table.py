"""The table that trees and regressors learn from: a row for each origin and step, for one target."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import ClassVar, NamedTuple

import numpy as np

from energynexus.arrays import Floats, Integers
from energynexus.baselines.boosted_trees.response import SeriesRegression, WeatherRegression, non_overlapping
from energynexus.baselines.boosted_trees.weather_steps import (
    HOURS_AROUND,
    HasOwnRegression,
    IssueRevisions,
    RegressionForecast,
    TableRows,
    WeatherAverages,
    WeatherChanges,
)
from energynexus.contracts.forecaster import Forecaster
from energynexus.data.blocks import in_blocks
from energynexus.data.calendar import Seasons
from energynexus.data.windows import Examples, Windows
from energynexus.errors import InputError
from energynexus.features.calendar import CalendarForTrees, LogLeadTime
from energynexus.features.holidays import NamedHolidays
from energynexus.features.lags.same_time import LagPeriods, LatestChanges, OtherColumnChanges, SameTimeLags, Volatility
from energynexus.features.static import StaticCodes
from energynexus.features.step import Steps, features_by_row, fit_steps
from energynexus.features.target_scaling import TargetScaler
from energynexus.features.weather.clear_sky import ClearSky
from energynexus.features.weather.encoder import InputEncoder

# A training origin gives at most this many steps, so that a long horizon still leaves room for many origins.
STEPS_AN_ORIGIN = 24
# Rows whose columns are made at once. More costs memory, and fewer costs calls.
ROWS_A_BATCH = 12_000
# Shares of the hour before, the hour itself and the hour after. They hedge against weather that comes early or late.
SMOOTHING = (0.25, 0.5, 0.25)


@dataclass(frozen=True)
class TrainingTable:
    """`columns` is (rows, columns) and the rest (rows,).

    `values` are the scaled outcomes, and `units` their scalers' widths over the series' mean width. `series` is
    a position in the fleet, and `age` counts the rows to the series' end.
    """

    columns: Floats
    values: Floats
    units: Floats
    series: Integers
    age: Integers


class _Batch(NamedTuple):
    series: int
    examples: Examples
    steps: Integers


class TableForecaster(Forecaster):
    """The base of the models that learn from such tables. It lists their features."""

    works_from_inputs_only: ClassVar[bool] = True

    feature_steps: ClassVar[Steps] = (
        SameTimeLags(),
        LatestChanges(),
        Volatility(),
        OtherColumnChanges(),
        LogLeadTime(),
        WeatherChanges(),
        WeatherAverages(),
        IssueRevisions(),
        HasOwnRegression(),
        CalendarForTrees(),
        NamedHolidays(compared=True),
    )
    inputs_only_steps: ClassVar[Steps] = (
        RegressionForecast(),
        WeatherAverages(),
        IssueRevisions(),
        HasOwnRegression(),
        CalendarForTrees(),
        NamedHolidays(),
        ClearSky(),
    )

    builders_: list["TableBuilder"]

    def history_needed(self, seasons: Seasons) -> int:
        periods = self.builders_[0].periods if hasattr(self, "builders_") else LagPeriods.longest(seasons)
        inputs_only = hasattr(self, "problem_") and self.problem_.inputs_only
        return HOURS_AROUND * periods.hour + 1 if inputs_only else periods.history

    def _learn_builders(self, fleet: list[Examples], steps: Steps | None = None) -> list["TableBuilder"]:
        """One for each target, with those `steps` or else the listed ones."""
        listed = self.inputs_only_steps if self.problem_.inputs_only else self.feature_steps
        fitted = fit_steps(steps or listed, fleet)
        return [TableBuilder.learn(fleet, target, fitted) for target in range(len(self.problem_.targets))]


@dataclass(frozen=True)
class TableBuilder:
    """Makes one `target`'s columns from fitted `steps`. They are of the order of one, and never NaN."""

    target: int
    steps: Steps
    periods: LagPeriods
    regression: WeatherRegression | None

    @classmethod
    def learn(cls, fleet: list[Examples], target: int, steps: Steps) -> "TableBuilder":
        problem, plain = fleet[0].problem, cls(target, steps, LagPeriods.of(fleet[0].series.table.index), None)
        if not plain.has_outcomes(fleet):
            raise InputError(
                f'There is no training value of "{problem.targets[target]}" to learn from. '
                "Give more rows, or a shorter horizon."
            )
        if not problem.future:
            return plain
        inputs = InputEncoder.learn_ranked(fleet, target)
        return replace(plain, regression=plain._regression(fleet, inputs, every_issue=True))

    def refitted(self, fleet: list[Examples]) -> "TableBuilder":
        """The same columns in the same order, with the regression learned anew for the series of that fleet.

        The steps stay as they were fitted, since the trees for the spread of the errors are kept and read them too.
        """
        if not (earlier := self.regression):
            return self
        later = self._regression(fleet, earlier.inputs, earlier.every_issue)
        return replace(self, regression=replace(later, own=earlier.own | later.own))

    def own_regressions(self, fleet: list[Examples]) -> dict[str, SeriesRegression]:
        """Those of further series, for `with_regressions`."""
        if not (self.regression and self.has_outcomes(fleet)):
            return {}
        return self._regression(fleet, self.regression.inputs, self.regression.every_issue).own

    def with_regressions(self, own: dict[str, SeriesRegression]) -> "TableBuilder":
        regression = self.regression
        return replace(self, regression=replace(regression, own=regression.own | own)) if regression else self

    def for_cold_start(self) -> "TableBuilder":
        """One that treats every series as a new one."""
        return replace(self, regression=replace(self.regression, own={})) if self.regression else self

    def has_outcomes(self, fleet: list[Examples]) -> bool:
        return any(len(_usable(examples, self.target)) for examples in fleet)

    def sample(self, fleet: list[Examples], rows: float, seed: int) -> TrainingTable:
        """About `rows` rows with an observed outcome, or all that there are, from a fleet that `has_outcomes`."""
        usable = [_usable(examples, self.target) for examples in fleet]
        share, parts = rows / sum(map(len, usable)), []
        batches = (
            _Batch(number, *batch)
            for number, examples in enumerate(usable)
            if len(examples)
            for batch in _sampled_batches(examples, self.target, share, seed + number)
        )
        # A large fleet gives a few origins a series, so one call makes the columns of many series.
        for (_, steps), alike in groupby(batches, lambda batch: (batch.examples.calendar, tuple(batch.steps))):
            numbers, own, _ = zip(*alike, strict=True)
            for block, members in in_blocks(own, max(1, ROWS_A_BATCH // len(steps))):
                series = np.concatenate([np.full(len(one), numbers[place]) for place, one in members])
                parts.append(self._rows(block, np.array(steps), series))
        columns, values, units, series, age = map(np.concatenate, zip(*parts, strict=True))
        mean_units = np.bincount(series, units)[series] / np.bincount(series)[series]
        return TrainingTable(columns, values, units / mean_units, series, age)

    def forecast(
        self,
        windows: Windows,
        predict: Callable[[Floats], Floats],
        smooth: bool = False,
        static: StaticCodes | None = None,
    ) -> Floats:
        """(origins, horizon, outputs) in the target's units, from a model of (rows, columns) to (rows, outputs).

        `smooth` mixes each forecast with those of the hours before and after. The `static` codes are the first columns.
        """

        def at(some: Windows, steps: Integers) -> Floats:
            shares = np.array(SMOOTHING if smooth else [1.0])
            beside = steps[:, None] + self.periods.hour * (np.arange(len(shares)) - len(shares) // 2)
            if not windows.problem.inputs_only:  # Lags exist for the steps of the horizon alone.
                beside = beside.clip(1, windows.problem.horizon)
            distinct, places = np.unique(beside, return_inverse=True)
            columns, scaler = self._columns(some, distinct)
            if static:
                codes = some.by_series(lambda one: static(one.series)[None, None])
                columns = np.concatenate([codes.repeat(len(distinct), axis=1), columns], axis=-1)
            values = scaler.undo(_in_order_of_time(predict, columns, some.origins[:, None] + distinct))
            return shares @ values[:, places.reshape(beside.shape)]

        def each_row_once(one: Windows) -> Floats:
            rows, places = np.unique(one.rows_ahead, return_inverse=True)
            first = one.select(slice(1))
            batches_of_steps = np.array_split(rows - first.origins, 1 + len(rows) // ROWS_A_BATCH)
            return np.concatenate([at(first, steps)[0] for steps in batches_of_steps])[places.reshape(-1, horizon)]

        horizon = windows.problem.horizon
        if _by_row(windows):
            return windows.by_series(each_row_once)
        batches = windows.batches(max(1, ROWS_A_BATCH // horizon))
        return np.concatenate([at(batch, np.arange(1, horizon + 1)) for batch in batches])

    def _regression(self, fleet: list[Examples], inputs: InputEncoder, every_issue: bool) -> WeatherRegression:
        usable = [some for examples in fleet if len(some := _usable(examples, self.target))]
        return WeatherRegression.learn(usable, self.target, inputs, self.periods.hour, every_issue)

    def _rows(self, windows: Windows, steps: Integers, series: Integers) -> tuple[np.ndarray, ...]:
        """The fields of a `TrainingTable`, with the scalers' widths as units. `series` is (origins,)."""
        columns, scaler = self._columns(windows, steps)
        truth = windows.by_series(lambda one: one.outcomes()[one.origins[:, None] + steps, self.target])
        age = windows.by_series(lambda one: len(one.series) - 1 - one.origins[:, None] - steps)
        seen = np.isfinite(truth)
        return columns[seen], scaler.apply(truth)[seen], scaler.width[seen], series[seen.nonzero()[0]], age[seen]

    def _columns(self, windows: Windows, steps: Integers) -> tuple[Floats, TargetScaler]:
        """(origins, steps, columns), and the scaler of the outcomes."""
        rows = TableRows(windows, steps, self.target, self.periods, self.regression)
        return features_by_row(self.steps, rows, np.float32), rows.scaler


def _in_order_of_time(predict: Callable[[Floats], Floats], columns: Floats, rows: Integers) -> Floats:
    """(origins, steps, outputs). Forecasts of one row take like branches, so trees are faster with them together."""
    order = np.argsort(rows, axis=None, kind="stable")
    outputs = predict(columns.reshape(rows.size, -1)[order])
    return outputs[np.argsort(order)].reshape(*rows.shape, -1)


def _by_row(windows: Windows) -> bool:
    """Whether a row's forecast is the same from every origin."""
    return windows.problem.inputs_only and not windows.revised


def _usable(examples: Examples, target: int) -> Examples:
    """The origins with an observed outcome."""
    seen = np.cumsum(np.isfinite(examples.rows(gaps=True)[:, target]))
    return examples.select(seen[examples.origins + examples.problem.horizon] > seen[examples.origins])


def _sampled_batches(
    examples: Examples, target: int, rows_an_origin: float, seed: int
) -> Iterator[tuple[Examples, Integers]]:
    """Batches of the usable origins, each with the steps to take from them. At least one outcome is observed."""
    horizon, rows = examples.problem.horizon, rows_an_origin * len(examples)
    groups = -(-horizon // STEPS_AN_ORIGIN)
    if _by_row(examples):
        examples, groups = non_overlapping(examples), 1
    examples = examples.at_most(int(np.ceil(rows * groups / horizon)), seed)
    # Origins take the groups of steps in turn, from the group in which the first origin has an outcome.
    first = int(np.isfinite(examples.select(slice(1)).truth(target)).argmax())
    for turn in range(groups):
        steps = np.arange(1 + (first + turn) % groups, horizon + 1, groups)
        for batch in examples.select(slice(turn, None, groups)).batches(max(1, ROWS_A_BATCH // len(steps))):
            yield batch, steps
