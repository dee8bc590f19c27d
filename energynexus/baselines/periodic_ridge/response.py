"""The weather response: how far the calendar and the future inputs move a target from its level of the last week."""

from dataclasses import dataclass

import numpy as np

from energynexus.arrays import Floats, Integers
from energynexus.baselines.readout.slot_ridge import SlotMoments, SlotWeights
from energynexus.data.windows import Examples, Windows
from energynexus.features.step import Steps, features_of_calendar
from energynexus.features.target_scaling import TargetScaler
from energynexus.features.weather.encoder import InputEncoder
from energynexus.features.weather.splines import hinge_basis, quantile_knots

POOLED_PENALTY, SLOT_PENALTY = 30.0, 30.0
# Of groups of features, as in `Weighted`.
CALENDAR_WEIGHT, FACTOR_WEIGHT = 10.0, 3.0
DAYS = 7
STEPS_A_BLOCK = 16_384


@dataclass(frozen=True)
class WeatherResponse:
    """An additive model of a target in one row's calendar and splines of its `inputs`, with weights by time of day.

    Both sides are departures from the mean at the same time of day over the week before. Levels would confuse the
    weather's effect with the seasons and with growing capacity. Each target's design keeps its own weights.
    The fitted `steps` add to the calendar. The `factors` do too, and also multiply the splines. Both read only the
    calendar.
    """

    inputs: InputEncoder
    knots: Floats
    steps: Steps = ()
    factors: Steps = ()

    @classmethod
    def learn(cls, examples: Examples, steps: Steps, factors: Steps) -> "WeatherResponse":
        inputs = InputEncoder.learn(examples)
        return cls(inputs, quantile_knots(inputs.known_rows(examples)[: len(examples.rows())]), steps, factors)

    def fit(self, examples: Examples, target: int, scaler: TargetScaler) -> SlotWeights:
        """One target's weights, for departures on the scale of the `scaler`."""
        values, calendar = examples.rows()[:, target], examples.calendar
        days = _days_before(values, examples.seasons.shortest)
        departures = sum(scaler.apply_to_changes(values - earlier) for earlier in days) / DAYS
        slots = np.where(np.isnan(examples.rows(gaps=True)[:, target]), -1, calendar.slot[: len(values)])
        moments = SlotMoments.of(self._design(examples), np.reshape(departures, (-1, 1)), slots, calendar.slots)
        return moments.solve(POOLED_PENALTY, SLOT_PENALTY)

    def expected(self, windows: Windows, weights: SlotWeights, lags: Integers) -> tuple[Floats, Floats]:
        """The departures that the calendar and the inputs suggest: (origins, lags) behind, (origins, horizon) ahead."""
        by_row = windows.once(weights, lambda: weights.predict(self._design(windows), windows.calendar.slot)[:, 0])
        behind = by_row[windows.rows_back(lags)]
        if not windows.revised:
            return behind, by_row[windows.rows_ahead]
        blocks = windows.batches(max(1, STEPS_A_BLOCK // windows.problem.horizon))
        ahead = [
            weights.predict(self._as_issued(block), block.calendar.slot[block.rows_ahead.ravel()]) for block in blocks
        ]
        return behind, np.concatenate(ahead).reshape(len(windows), -1)

    def _design(self, windows: Windows) -> Floats:
        """(calendar rows, features)"""
        return self._table(windows)[2]

    def _table(self, windows: Windows) -> tuple[Floats, Floats, Floats]:
        """For each row of the calendar: the smoothed inputs, the features' levels and their departures."""

        def compute() -> tuple[Floats, Floats, Floats]:
            known = self.inputs.known_rows(windows)
            smoothed = _smoothed(known, known[:1], windows.seasons.day)
            levels = self._levels(windows, known, smoothed, slice(None))
            return smoothed, levels, levels - sum(_days_before(levels, windows.seasons.shortest)) / DAYS

        return windows.once(self, compute)

    def _as_issued(self, windows: Windows) -> Floats:
        """(origins × horizon, features): the design of the rows ahead, from the issues that each origin has."""
        smoothed, levels, _ = self._table(windows)
        horizon, season, rows = windows.problem.horizon, windows.seasons.shortest, windows.rows_ahead
        known = self.inputs.known(windows, np.arange(1, horizon + 1))
        smooth = _smoothed(known, smoothed[windows.origins, None], windows.seasons.day)
        ahead = self._levels(windows, known.reshape(rows.size, -1), smooth.reshape(rows.size, -1), rows.ravel())
        ahead = ahead.reshape(*rows.shape, -1)
        before = np.zeros_like(ahead)
        for lag in range(season, (DAYS + 1) * season, season):
            arrived = rows[:, :lag] - lag
            before[:, :lag] += levels[np.where(arrived < 0, np.minimum(arrived % season, rows[:, :1] - 1), arrived)]
            before[:, lag:] += ahead[:, :-lag]
        return (ahead - before / DAYS).reshape(rows.size, -1)

    def _levels(self, windows: Windows, known: Floats, smoothed: Floats, rows: Integers | slice) -> Floats:
        calendar, listed = windows.calendar, windows.once(self.steps, lambda: features_of_calendar(self.steps, windows))
        days = np.column_stack([np.eye(7)[calendar.weekday[rows]], calendar.special_days[rows], listed[rows]])
        splines = hinge_basis(known, self.knots)
        factors = FACTOR_WEIGHT * windows.once(self.factors, lambda: features_of_calendar(self.factors, windows))[rows]
        products = [factor[:, None] * splines for factor in factors.T]
        by_date = CALENDAR_WEIGHT * np.column_stack([days, factors])
        return np.column_stack([splines, hinge_basis(smoothed, self.knots), by_date, *products])


def _smoothed(known: Floats, start: Floats, day: int) -> Floats:
    """Exponential smoothing of (…, time, inputs). Buildings warm and cool slowly, so demand lags the weather."""
    if not known.size:
        return known
    from scipy.signal import lfilter  # It is slow to load, and a daily forecast without inputs can do without.

    keep = np.exp(-2 / day)
    return start + lfilter([1 - keep], [1, -keep], known - start, axis=-2)


def _days_before(rows: Floats, season: int) -> list[Floats]:
    padded = np.concatenate([rows[np.arange(DAYS * season) % season % len(rows)], rows])
    return [padded[day * season :][: len(rows)] for day in range(DAYS)]
