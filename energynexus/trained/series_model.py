"""The fitted model of one series."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import time

import numpy as np
import pandas as pd

from energynexus.arrays import Integers
from energynexus.contracts.forecaster import Forecaster
from energynexus.data.calendar import Seasons, extend_index
from energynexus.data.holidays import Holidays
from energynexus.data.series import SeriesData
from energynexus.evaluation.backtest.run import Backtest, Setup
from energynexus.evaluation.calibration.intervals import Intervals
from energynexus.evaluation.calibration.track import Track
from energynexus.trained.clock import in_the_zone, on_the_step, step_seconds
from energynexus.trained.habits import TrainingStatistics

MOST_REPLAYED_ORIGINS = 8760


@dataclass(frozen=True)
class SeriesModel:
    """`first_fitted` and `last_fitted` are ISO stamps of the rows that the forecaster learned from.

    `origin_time` is that of the origins on which it was calibrated, if they were one a day. A series that is new to
    a shared model has no `intervals`, and is calibrated on its own history.
    """

    name: str
    forecaster: Forecaster
    intervals: Intervals | None
    step_seconds: float
    last_fitted: str
    first_fitted: str | None = None
    zone: str | None = None
    holidays: Holidays | None = None
    habits: TrainingStatistics | None = None
    origin_time: str | None = None

    @classmethod
    def each_of(cls, results: Mapping[str, Backtest], setup: Setup) -> dict[str, "SeriesModel"]:
        """The models of one series' backtests, by name."""
        series, first = setup.series, next(iter(results.values()))
        index, learned = series.table.index, series.table.iloc[: max([setup.split.validation_end, *setup.refits])]
        common = cls(
            name="",
            forecaster=first.forecaster,
            intervals=None,
            step_seconds=step_seconds(index),
            last_fitted="",
            first_fitted=learned[list(setup.problem.targets)].first_valid_index().isoformat(),
            zone=str(index.tz) if index.tz else None,
            holidays=series.holidays.kept() if series.holidays else None,
            origin_time=setup.origin_time.isoformat() if setup.origin_time else None,
        ).having_learned(learned)
        return {
            name: replace(common, name=name, forecaster=result.forecaster, intervals=result.intervals)
            for name, result in results.items()
        }

    def having_learned(self, table: pd.DataFrame) -> "SeriesModel":
        problem = self.forecaster.problem_
        last = table[list(problem.targets)].last_valid_index().isoformat()
        return replace(
            self,
            last_fitted=last,
            habits=TrainingStatistics.learn(table[problem.columns].to_numpy(dtype=float), self.seasons),
        )

    @property
    def seasons(self) -> Seasons:
        return Seasons.of(pd.date_range("2000-01-01", periods=2, freq=pd.Timedelta(seconds=round(self.step_seconds))))

    @property
    def rows_in_training(self) -> float:
        """Infinite for format 1, which did not record its first row."""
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

    def track(self, series: SeriesData, origins: Integers, daily: bool) -> Track:
        windows = self.forecaster.windows(series, origins)
        return Track.of(self.forecaster, windows, self.forecaster.distribution(windows), daily)

    def news(self, index: pd.DatetimeIndex, origin: int) -> Integers:
        """The origins up to one whose errors are news: after the fit, and with a whole history before them."""
        first = max(self.rows_learned(index) - 1, self.forecaster.history_needed(self.seasons) - 1)
        origins = np.arange(min(max(first, origin + 1 - MOST_REPLAYED_ORIGINS), origin), origin + 1)
        return origins[self.at_origin_time(index, origins)]

    def rows_learned(self, index: pd.DatetimeIndex) -> int:
        fitted = pd.Timestamp(self.last_fitted)
        if (fitted.tz is None) != (index.tz is None):
            index, fitted = index.tz_localize(None), fitted.tz_localize(None)
        return int((index <= fitted).sum())

    def at_origin_time(self, index: pd.DatetimeIndex, origins: Integers) -> np.ndarray:
        if self.origin_time is None:
            return np.ones(len(origins), bool)
        return extend_index(index, delay := self.forecaster.problem_.delay)[origins + delay].time == time.fromisoformat(
            self.origin_time
        )
