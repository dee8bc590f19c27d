"""The weather response: how far the calendar and the future inputs move a target from its level of the last week."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from energynexus.arrays import Floats, Integers
from energynexus.baselines.readout.slot_ridge import SlotMoments, SlotWeights
from energynexus.data.windows import Examples, Windows
from energynexus.features.lags.scaled_history import TargetScale
from energynexus.features.step import Steps, features_of_calendar
from energynexus.features.target_scaling import TargetScaler
from energynexus.features.weather.encoder import InputEncoder
from energynexus.features.weather.splines import hinge_basis, quantile_knots

POOLED_PENALTY, SLOT_PENALTY = 30.0, 30.0
# Of groups of features, as in `Weighted`.
CALENDAR_WEIGHT, FACTOR_WEIGHT = 10.0, 3.0
DAYS = 7
STEPS_A_BLOCK = 16_384
# The time constants, in days, at which the inputs are smoothed: by a plain response, and by one with interactions.
PLAIN_MEMORY, MEMORIES = (0.5,), (0.125, 0.5, 2.0)


@dataclass(frozen=True)
class WeatherResponse:
    """An additive model of a target in one row's calendar and splines of its `inputs`, with weights by time of day.

    Both sides are departures from the mean at the same time of day over the week before. Levels would confuse the
    weather's effect with the seasons and with growing capacity. Each target's design keeps its own weights.
    The fitted `steps` add to the calendar. The `factors` do too, and also multiply the splines. The `interactions`
    only multiply them. All three read only the calendar.
    """

    inputs: InputEncoder
    knots: Floats
    steps: Steps = ()
    factors: Steps = ()
    interactions: Steps = ()

    @classmethod
    def learn(cls, examples: Examples, steps: Steps, factors: Steps, interactions: Steps) -> "WeatherResponse":
        inputs = InputEncoder.learn(examples)
        knots = quantile_knots(inputs.known_rows(examples)[: len(examples.rows())])
        return cls(inputs, knots, steps, factors, interactions)

    def fit(self, examples: Examples, target: int, scaler: TargetScaler) -> SlotWeights:
        """One target's weights, for departures on the scale of the `scaler`."""
        departures, calendar = _departures(examples, target, scaler), examples.calendar
        slots = np.where(np.isnan(examples.rows(gaps=True)[:, target]), -1, calendar.slot[: len(departures)])
        moments = SlotMoments.of(self._design(examples), departures[:, None], slots, calendar.slots)
        return moments.solve(POOLED_PENALTY, SLOT_PENALTY)

    def validation_errors(self, train: Examples, validation: Examples) -> Floats:
        """(targets,): the mean absolute error of the departures in the rows that come after the training rows."""
        errors, later, unscaled = [], slice(len(train.rows()), len(validation.rows())), TargetScale().scaler()
        for target in range(len(train.problem.targets)):
            weights = self.fit(train, target, unscaled)
            expected = weights.predict(self._design(validation)[later], validation.calendar.slot[later])[:, 0]
            observed = np.isfinite(validation.rows(gaps=True)[later, target])
            errors.append(np.mean(np.abs(_departures(validation, target, unscaled)[later] - expected) * observed))
        return np.array(errors)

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
        """For each row of the calendar: the smoothed inputs, the features' levels and their departures.

        Only revised inputs need the levels again, so they are empty for others.
        """

        def compute() -> tuple[Floats, Floats, Floats]:
            known = self.inputs.known_rows(windows)
            smoothed = self._smoothed(known, np.tile(known[:1], len(self._memories)), windows.seasons.day)
            levels = self._levels(windows, known, smoothed, slice(None))
            departures = levels - sum(_days_before(levels, windows.seasons.shortest)) / DAYS
            return smoothed, levels if windows.revised else np.empty(0), departures

        return windows.once(self, compute)

    def _as_issued(self, windows: Windows) -> Floats:
        """(origins × horizon, features): the design of the rows ahead, from the issues that each origin has."""
        smoothed, levels, _ = self._table(windows)
        horizon, season, rows = windows.problem.horizon, windows.seasons.shortest, windows.rows_ahead
        known = self.inputs.known(windows, np.arange(1, horizon + 1))
        smooth = self._smoothed(known, smoothed[windows.origins, None], windows.seasons.day)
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
        by_calendar = windows.once(self.interactions, lambda: features_of_calendar(self.interactions, windows))[rows]
        by_date = CALENDAR_WEIGHT * np.column_stack([days, factors])
        products = [factor[:, None] * splines for factor in (*factors.T, *by_calendar.T)]
        delayed = [hinge_basis(each, self.knots) for each in np.split(smoothed, len(self._memories), axis=-1)]
        return np.column_stack([splines, *delayed, by_date, *products])

    @property
    def _memories(self) -> tuple[float, ...]:
        return MEMORIES if self.interactions else PLAIN_MEMORY

    def _smoothed(self, known: Floats, starts: Floats, day: int) -> Floats:
        """Exponential smoothings of (…, time, inputs), side by side. Buildings warm slowly, so demand lags weather."""
        if not known.size:
            return known
        pairs = zip(
            np.exp(-1 / (day * np.array(self._memories))), np.split(starts, len(self._memories), -1), strict=True
        )
        return np.concatenate([start + lfilter([1 - keep], [1, -keep], known - start, -2) for keep, start in pairs], -1)


def _departures(examples: Examples, target: int, scaler: TargetScaler) -> Floats:
    """(rows,): each value less the mean at its time of day over the week before."""
    values = examples.rows()[:, target]
    days = _days_before(values, examples.seasons.shortest)
    return np.ravel(sum(scaler.apply_to_changes(values - earlier) for earlier in days) / DAYS)


def _days_before(rows: Floats, season: int) -> list[Floats]:
    padded = np.concatenate([rows[np.arange(DAYS * season) % season % len(rows)], rows])
    return [padded[day * season :][: len(rows)] for day in range(DAYS)]
