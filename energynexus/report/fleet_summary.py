"""What the report keeps of a fleet, gathered a series at a time."""

from collections import Counter, defaultdict

import numpy as np
import pandas as pd

from energynexus.arrays import Floats
from energynexus.data.calendar import Seasons
from energynexus.evaluation.scores.metrics import naive_error, observed_mean
from energynexus.evaluation.scores.scorecard import Scorecard
from energynexus.report.charts import MOST_TARGETS
from energynexus.report.forecast_chart import ForecastChart, latest_forecast_charts
from energynexus.report.reliability import decile_counts
from energynexus.report.timeline import first_days, refit_stamps

# The budget of points for all forecast charts, at 32 bytes each in the page, and the bounds for one chart.
POINTS, FEWEST_POINTS, MOST_POINTS = 168_000, 12, 1000
# Deciles take as long as a series' scores, so reliability is judged on an even sample of at most so many series.
RELIABILITY_SAMPLE = 50
CURVES = ("actual", "forecast", "lower_80", "upper_80")


class FleetSummary:
    """`forecast_charts` and `decile_counts` are of each series' own winner. The latter cover `sampled` series."""

    def __init__(self, series_count: int) -> None:
        self.forecast_charts: dict[str, list[ForecastChart]] = {}
        self.decile_counts: Floats = np.zeros(1)
        self.sampled = 0
        self.refits: set[pd.Timestamp] = set()
        self._series_count = series_count
        self._sums: dict[str, Counter] = defaultdict(Counter)
        self._counts: dict[str, Counter] = defaultdict(Counter)

    def add(self, series: str, card: Scorecard, predictions: pd.DataFrame) -> None:
        """`predictions` are the winner's, from `Scorecard.tables`."""
        in_sample = len(self.forecast_charts) % -(-self._series_count // RELIABILITY_SAMPLE) == 0
        if in_sample and (fan := card.fan(card.ranked()[0])):
            self.decile_counts, self.sampled = self.decile_counts + decile_counts(card, fan), self.sampled + 1
        shown, curves = min(len(card.targets), MOST_TARGETS), {name: card.cube(predictions[name]) for name in CURVES}
        points = min(max(POINTS // (self._series_count * shown), FEWEST_POINTS), MOST_POINTS)
        self.forecast_charts[series] = latest_forecast_charts(card, curves, shown, points)
        self.refits.update(refit_stamps(card))
        self._add_errors(card)

    def daily_errors(self) -> pd.DataFrame:
        """MASE by day and model, as a mean over the series."""
        errors = pd.DataFrame(self._sums) / pd.DataFrame(self._counts)
        return errors.set_axis(pd.DatetimeIndex(errors.index)).sort_index()

    def _add_errors(self, card: Scorecard) -> None:
        setup, (days, day) = card.setup, np.unique(first_days(card), return_inverse=True)
        unit = naive_error(setup.trusted[: setup.split.validation_start], Seasons.of(setup.table.index).shortest)
        for name, forecast in card.forecasts.items():
            errors = observed_mean(np.abs(forecast - card.actual) / np.where(unit > 0, unit, np.nan), (1, 2))
            counts, sums = (np.bincount(day, values) for values in (np.isfinite(errors), np.nan_to_num(errors)))
            seen = days[counts > 0].tolist()
            self._sums[name].update(dict(zip(seen, sums[counts > 0] / counts[counts > 0], strict=True)))
            self._counts[name].update(seen)
