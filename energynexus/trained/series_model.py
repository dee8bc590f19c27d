"""The fitted model of one series."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from energynexus.arrays import Flags, Integers
from energynexus.contracts.forecaster import Forecaster
from energynexus.data.calendar import Seasons, at_times, extend_index, rows_until
from energynexus.data.holidays import Holidays
from energynexus.data.screening import Screening
from energynexus.data.series import SeriesData
from energynexus.data.statistics import TrainingStatistics
from energynexus.evaluation.backtest.run import Backtest, Setup
from energynexus.evaluation.calibration.online import Calibration, Forecasts
from energynexus.evaluation.forecasting import ForecastRequest, ScreenedForecast
from energynexus.evaluation.scenarios.error_sample import ErrorSample
from energynexus.trained.clock import in_the_zone, on_the_step, step_seconds
from energynexus.trained.cold_start import ColdStart

MOST_REPLAYED_ORIGINS = 8760


@dataclass(frozen=True)
class SeriesModel:
    """`first_fitted` and `last_fitted` are ISO stamps of the rows that the forecaster learned from.

    A series that is new to a shared model has no `calibration` and no `statistics`, and gets both from its history.
    Scenarios are drawn from the `errors`, which models of earlier releases lack. In a large fleet, the series'
    neighbours lie in its `block`.
    """

    name: str
    forecaster: Forecaster
    calibration: Calibration | None
    step_seconds: float
    last_fitted: str
    first_fitted: str | None = None
    zone: str | None = None
    holidays: Holidays | None = None
    statistics: TrainingStatistics | None = None
    errors: ErrorSample | None = None
    cold_start: ColdStart = field(default_factory=ColdStart)
    block: int | None = None

    @classmethod
    def each_of(cls, results: Mapping[str, Backtest], setup: Setup) -> dict[str, "SeriesModel"]:
        """The models of one series' backtests by name, as they stood after the last refit."""
        index, holidays, stage = setup.table.index, setup.series.holidays, setup.stages[-1]
        kept_holidays = holidays.kept() if holidays else None
        return {
            name: cls(
                name=name,
                forecaster=result.forecaster,
                calibration=result.calibration_at_last_refit(setup),
                step_seconds=step_seconds(index),
                last_fitted=index[stage.learned_rows - 1].isoformat(),
                first_fitted=index[0].isoformat(),
                zone=str(index.tz) if index.tz else None,
                holidays=kept_holidays,
                statistics=stage.screening.statistics,
                errors=ErrorSample.of_backtest(result, setup),
                block=setup.series.block,
            )
            for name, result in results.items()
        }

    @cached_property
    def seasons(self) -> Seasons:
        return Seasons.of_step(pd.Timedelta(seconds=round(self.step_seconds)))

    @property
    def rows_in_training(self) -> float:
        """Infinite for a model that does not record its first row."""
        span = pd.Timestamp(self.last_fitted) - pd.Timestamp(self.first_fitted) if self.first_fitted else None
        return np.inf if span is None else span.total_seconds() / self.step_seconds

    @property
    def zoned(self) -> bool:
        return pd.Timestamp(self.last_fitted).tz is not None

    def aligned(self, series: SeriesData) -> SeriesData:
        """The series on the model's own step, clock and holidays."""
        series = series.with_table(on_the_step(series.table, self.step_seconds))
        if self.holidays and series.holidays and self.holidays.region.casefold() == series.holidays.region.casefold():
            series = replace(series, holidays=self.holidays)
        return in_the_zone(series, self.zone)

    def screen(self, series: SeriesData, rows: int) -> Screening:
        """Look for meter faults. A model without statistics of its own takes them from the first `rows`."""
        problem, statistics = self.forecaster.problem_, self.statistics
        if statistics is None:
            history = series.until(rows)
            statistics = TrainingStatistics.learn(history.table, problem, self.seasons)
            if self.calibration:  # Its cleaner still has the usual range of training.
                usual = self.forecaster.windows(history, []).cleaner
                statistics = replace(statistics, low=usual.low, high=usual.high)
                statistics = replace(statistics, lowest_day=usual.low, highest_day=usual.high)
        return Screening(series, problem, statistics)

    def request(self, screening: Screening, origins: Integers) -> ForecastRequest:
        return ForecastRequest(self.forecaster, screening, origins, self.rows_learned(screening.series.table.index))

    def origins_since_fit(self, index: pd.DatetimeIndex, last: int) -> Integers:
        """The origins up to `last` whose errors the calibration has not yet used, and that have their history."""
        if self.forecaster.problem_.long_range:
            return np.arange(0)
        first = self.rows_learned(index) - 1
        if self.first_fitted is None or rows_until(index, self.first_fitted) == 0:
            first = max(first, self.forecaster.history_needed(self.seasons) - 1)
        origins = np.arange(min(max(first, last + 1 - MOST_REPLAYED_ORIGINS), last), last + 1)
        return origins[self.at_origin_time(index, origins)]

    def since_fit(
        self, screening: Screening, made: ScreenedForecast | None, blind: Flags | bool = False
    ) -> Forecasts | None:
        """The forecasts `made` from `origins_since_fit`, after the pending ones of earlier fits if they follow on."""
        assert self.calibration
        index = screening.series.table.index
        learned = self.rows_learned(index)
        if made is None:
            return self.calibration.waiting(
                self.forecaster.windows(screening.series, []), screening.unreliable, learned
            )
        forecasts, first = replace(made.for_calibration(), blind=blind), made.request.origins[0]
        if first < learned - 1 or self.at_origin_time(index, np.arange(max(0, learned - 1), first)).any():
            return forecasts
        pending = self.calibration.waiting(forecasts.windows, screening.unreliable, learned)
        return pending.followed_by(forecasts) if pending else forecasts

    def rows_learned(self, index: pd.DatetimeIndex) -> int:
        return rows_until(index, self.last_fitted)

    def at_origin_time(self, index: pd.DatetimeIndex, origins: Integers) -> Flags:
        delay, times = self.forecaster.problem_.delay, self.calibration.origin_times if self.calibration else ()
        return at_times(extend_index(index, delay)[origins + delay], times) if times else np.ones(len(origins), bool)
