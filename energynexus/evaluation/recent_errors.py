"""Correcting a model whose last days' errors show that the site has changed, until the model has caught up.

Each origin is judged by the same model's forecasts of the days before it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import stdtrit

from energynexus.arrays import Flags, Floats, Integers
from energynexus.contracts.forecaster import Forecaster
from energynexus.contracts.prediction import Prediction
from energynexus.data.calendar import DAY_SECONDS, seconds_of
from energynexus.data.capacity import available_ahead
from energynexus.data.screening import Screening
from energynexus.data.windows import Windows
from energynexus.evaluation.packed import PackedPrediction

# The days that are judged. A model that reads recent targets follows a change within a week by itself.
DAYS, DAYS_FROM_INPUTS_ONLY, FEWEST_DAYS = 7, 28, 3
# The model leans on the naive forecast if on each of the fewest days it erred this many times as much as that, and as
# much as it did itself in validation. Winter raises the errors of a weak solar model up to 4.4 times.
TIMES_NAIVE, TIMES_USUAL = 2.5, 5.0
# A gain must differ from 1 by this factor and at this level in a t-test. The days' mean bias must also pass so many
# standard errors, each the validation's error over the root of their number, since a few days may agree by chance.
# A calm or a dull spell biases a forecast for days too, and a gain learned from it would spoil the next good day.
LEAST_GAIN, LEAST_BIAS, SIGNIFICANCE = 1.25, 4.0, 1e-4
# A change is over unless the last `FEWEST_DAYS` still show this share of it.
STILL_SHOWN = 0.5
# A day with less than this share of its forecast is an outage, and says nothing of the plant's size.
OUTAGE = 0.2


@dataclass(frozen=True)
class Correction:
    """Each is (origins, targets). Forecasts are multiplied by the `gain`, and then give the share `lean` to the values
    of `season` rows before. `far_off` marks where the model erred far more on each of the last days than is usual.
    """

    gain: Floats
    lean: Floats
    season: Integers
    far_off: Flags

    @classmethod
    def of_gain(cls, gain: Floats, origins: int, far_off: Flags | bool = False) -> "Correction":
        gains = np.tile(gain, (origins, 1))
        return cls(gains, np.zeros_like(gains), np.ones(gains.shape, int), np.broadcast_to(far_off, gains.shape))

    def apply(self, packed: PackedPrediction, windows: Callable[[], Windows]) -> PackedPrediction:
        if not (corrected := (self.gain != 1) | (self.lean > 0)).any():
            return packed
        scaled = packed.unpacked().times(self.gain[:, None])
        shift = self.lean[:, None] * (self._naive(windows()) - scaled.point) if self.lean.any() else np.zeros(1)
        quantiles = None if scaled.quantiles is None else scaled.quantiles + shift[..., None]
        moved = Prediction(scaled.point + shift, quantiles, scaled.spread)
        found = PackedPrediction.of(moved.within(*packed.limits), packed.limits)
        if isinstance(found.distances, np.ndarray) and packed.distances is not None:
            # Packing rounds, and an origin must not depend on whether later ones are corrected.
            np.copyto(found.distances, packed.distances[:], where=~corrected[:, None, :, None])
        return found

    def _naive(self, windows: Windows) -> Floats:
        naive = np.zeros((len(windows), windows.problem.horizon, self.lean.shape[1]))
        for target, seasons in enumerate(self.season.T):
            for season in np.unique(seasons):
                naive[seasons == season, :, target] = windows.select(seasons == season).repeated(season, target)
        return naive * available_ahead(windows.series, windows.problem, windows.origins)


class RecentDays:
    """The days before each of some origins, in order. Their forecasts come from the `earlier` origins.

    Those are at fixed times of day, so that all origins of a day share them. The `latest` cover the `FEWEST_DAYS`.
    The older ones make a difference only where those show that the site `may_have_a_gain`.
    """

    def __init__(self, model: Forecaster, screening: Screening, origins: Integers) -> None:
        problem, seasons = screening.problem, screening.seasons
        self.screening, self.usual = screening, model.usual_errors(screening.series)
        self._reads_inputs = model.uses_future and len(problem.future) > len(set(problem.capacity_columns.values()))
        self._steps = min(problem.horizon, seasons.day)
        days = DAYS_FROM_INPUTS_ONLY if problem.inputs_only else DAYS if self._reads_inputs else FEWEST_DAYS
        # (days, origins), the last day first.
        self._first_rows = origins + 1 - seasons.day * np.arange(1, days + 1)[:, None]
        self.earlier = self.latest = np.arange(0)
        # A row of daily data is too little to judge a day's shape by, and a few days say little of months ahead.
        if len(origins) and self.usual is not None and seasons.day > 1 and not problem.long_range:
            first = max(self._first_rows[-1, 0] - self._steps, 0 if problem.inputs_only else seasons.week)
            rows = np.arange(first, origins[-1])
            self.earlier = rows[_rows_since_origin_time(screening)[rows] % self._steps == 0]
            self.latest = self.earlier[self.earlier >= self._first_rows[FEWEST_DAYS - 1, 0] - self._steps]
        self._forecasts = np.full((len(self.earlier), self._steps, len(problem.targets)), np.nan)
        self.may_have_a_gain = False

    def observe(self, origins: Integers, forecasts: Floats) -> None:
        """Take the model's own `forecasts` (origins, horizon, targets), as far as they are from `earlier` origins."""
        if len(self.earlier):
            _, own, places = np.intersect1d(self.earlier, origins, assume_unique=True, return_indices=True)
            self._forecasts[own] = forecasts[places, : self._steps]
            self._means = self._daily_means()
            self.may_have_a_gain = self._reads_inputs and _may_show_a_gain(*self._means[:2, :FEWEST_DAYS])

    def correction(self) -> Correction:
        """By the forecasts that it has observed."""
        assert self.usual is not None
        real, expected, errors, *naive = self._means
        usual_error, usual_size = self.usual
        last, seasons = slice(FEWEST_DAYS), self.screening.seasons
        gain = _gain(real, expected, LEAST_BIAS * usual_error) if self.may_have_a_gain else np.ones_like(real[0])
        weekly = naive[1][last].sum(axis=0) < naive[0][last].sum(axis=0)
        best, errors = np.where(weekly, naive[1][last], naive[0][last]), errors[last]
        # Errors grow with the season's output, which is no change of the site.
        usual = usual_error * np.maximum(np.abs(real[last]) / usual_size, 1)
        far_off = (errors > TIMES_USUAL * usual).all(axis=0)
        worse = far_off & (errors > TIMES_NAIVE * best).all(axis=0) & (not self.screening.problem.inputs_only)
        # The weight of the inverse variance.
        lean = np.where(worse, 1 / (1 + (best.sum(axis=0) / np.where(worse, errors.sum(axis=0), 1)) ** 2), 0)
        return Correction(gain, lean, np.where(weekly, seasons.week, seasons.day), far_off)

    def _daily_means(self) -> Floats:
        """(5, days, origins, targets): the readings, the forecasts, their absolute errors and those of the day before
        and the week before. NaN where most of a day is missing.
        """
        screening, day, first = self.screening, self.screening.seasons.day, self._first_rows[-1, 0]
        problem, series = screening.problem, screening.series
        rows = np.arange(first, self._first_rows[0, -1] + day).clip(min=0)
        by_row = np.full((len(series) + day, len(problem.targets)), np.nan)
        by_row[self.earlier[:, None] + np.arange(1, self._steps + 1)] = self._forecasts
        blind = np.isnan(series.values(problem.future)).any(axis=1, keepdims=True) & self._reads_inputs
        readings = np.where(screening.unreliable | blind, np.nan, series.values(problem.targets))
        real, expected = np.where(np.isnan(readings[rows] + by_row[rows]), np.nan, [readings[rows], by_row[rows]])
        naive = [readings[np.maximum(rows - lag, 0)] for lag in (day, screening.seasons.week)]
        values = np.stack([real, expected, *np.abs(real - [expected, *naive])])
        seen = np.isfinite(values)
        days = sliding_window_view(np.stack([np.where(seen, values, 0), seen]), day, axis=2)
        sums, counts = days.sum(axis=-1)[:, :, self._first_rows - first]
        return sums / np.where(counts > day / 2, counts, np.nan)


def _rows_since_origin_time(screening: Screening) -> Integers:
    """(rows,): by the clock, since the origin of the first of the `origin_times`, or else the day's last row."""
    problem, day = screening.problem, screening.seasons.day
    wanted = seconds_of(problem.origin_times[0]) * day // DAY_SECONDS - problem.delay if problem.origin_times else -1
    return (screening.seconds_of_day * day // DAY_SECONDS - wanted) % day


def _may_show_a_gain(real: Floats, expected: Floats) -> bool:
    """Whether the last days show at some origin what must be `STILL_SHOWN` of the least gain."""
    bias, size = (expected * (real - expected)).sum(axis=0), (expected**2).sum(axis=0)
    return bool((np.abs(bias) > STILL_SHOWN * (1 - 1 / LEAST_GAIN) * size).any())


def _gain(real: Floats, expected: Floats, least_bias: Floats) -> Floats:
    """Regress the last days' means (days, origins, targets) on their forecasts, over the most significant span."""
    counted = (expected > 0) & (real > OUTAGE * expected)
    real, expected = np.where(counted, real, 0), np.where(counted, expected, 0)
    count = np.cumsum(counted, axis=0)
    xx, xy, yy, bias = np.cumsum([expected**2, expected * real, real**2, real - expected], axis=1)
    enough, freedom = count >= FEWEST_DAYS, np.maximum(count - 1, 1)
    xx = np.where(enough, xx, 1)
    gain = np.where(enough, xy / xx, 1)
    t = np.abs(gain - 1) / np.sqrt(np.maximum(yy - gain * xy, 1e-9 * yy + 1e-300) / freedom / xx)
    strength = t / stdtrit(np.arange(1, len(real) + 1), 1 - SIGNIFICANCE / 2)[freedom - 1]
    clear = (strength > 1) & (np.abs(np.log(gain)) > np.log(LEAST_GAIN)) & (np.abs(bias) > least_bias * count**0.5)
    clear &= (gain[FEWEST_DAYS - 1] - 1) * np.sign(gain - 1) > STILL_SHOWN * np.abs(gain - 1)
    best = np.argmax(strength * clear, axis=0)
    return np.where(clear.any(axis=0), np.take_along_axis(gain, best[None], axis=0)[0], 1)
