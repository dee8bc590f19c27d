"""Level shifts: following a series that has left the range that a model was trained on.

A model fitted on a steady series learns to pull every forecast back to the old level. So whatever lies beyond the
training range is taken out of the history that the model sees, and put back into its forecast.
"""

from dataclasses import dataclass

import numpy as np

from energynexus.arrays import Floats, Integers
from energynexus.data.windows import RECENT_DAYS, Examples, Windows

# The most by which a series is taken to have grown or shrunk. The rest counts as a shift.
LARGEST_GAIN = 20.0
# The training range is widened by this factor. A model copes with a record week by itself, and better than a shift
# would; a larger factor leaves it alone with a new level for longer.
LEEWAY = 2.0
# A new level counts as known only after so many days. With fewer examples of it beside many more of the old one, a
# model would still pull its forecasts back.
SETTLING_DAYS = 28


def garrote(values: Floats, threshold: Floats) -> Floats:
    """Non-negative garrote thresholding: zero within ±`threshold`, and x − threshold² / x beyond it."""
    outside = np.abs(values) > threshold
    return np.where(outside, values - threshold**2 / np.where(outside, values, 1), 0)


@dataclass(frozen=True)
class Drift:
    """value = gain × what the model sees + shift. `gain` is (origins, 1), and `shift` (origins, a day of lags).

    `middle`, of the same shape, is the middle of the training range.
    """

    gain: Floats
    shift: Floats
    middle: Floats

    def remove(self, values: Floats, lags: Integers) -> Floats:
        """Take the drift out of values (origins, lags, …), except those that are nearer the middle as they are."""
        shift, middle = (part.T[lags % part.shape[1]] for part in (self.shift, self.middle))
        steady = (values.T - shift) / self.gain.T
        nearer = np.where(np.abs(steady - middle) < np.abs(values.T - middle), steady, values.T)
        # Rounding depends on the memory layout, and one origin's drift must not change another's forecast at all.
        return np.ascontiguousarray(nearer.T)

    def restore(self, forecasts: Floats, steps: Integers) -> Floats:
        """Put the drift back into forecasts (origins, horizon) that are so many `steps` ahead."""
        return self.gain * forecasts + self._shift_ahead(steps)

    def deduct(self, outcomes: Floats, steps: Integers) -> Floats:
        """The inverse of `restore`."""
        return (outcomes - self._shift_ahead(steps)) / self.gain

    def _shift_ahead(self, steps: Integers) -> Floats:
        return np.take_along_axis(self.shift, -steps % self.shift.shape[1], axis=1)


@dataclass(frozen=True)
class TrainingRange:
    """The range, `middle` ± `radius`, of a target's typical day in training: by time of day, then its level and swing.

    The typical day is the median of the last seven, so a spike or a holiday does not move it.
    """

    middle: Floats
    radius: Floats

    @classmethod
    def learn(cls, examples: Examples, target: int) -> "TrainingRange | None":
        """None for a table that is too short to have a typical day.

        Where the table ends at a level that is new, the range is that of the days before.
        """
        season, phase = examples.seasons.shortest, examples.calendar.phase
        ends = np.arange(len(examples.rows()) - 1, RECENT_DAYS * season - 2, -season)
        if len(ends) < RECENT_DAYS:
            return None
        days = examples.at(ends).typical(np.arange(season), target)
        by_phase = np.take_along_axis(days, (phase[ends, None] - np.arange(season)) % season, axis=1)
        statistics = np.column_stack([by_phase, *_level_and_swing(days)])
        latest, earlier = statistics[0], statistics[SETTLING_DAYS:]
        if len(earlier) >= 2 * SETTLING_DAYS:
            settled = cls._spanning(earlier)
            if np.linalg.norm(latest - settled.middle) > np.linalg.norm(settled.radius):
                return settled
        return cls._spanning(statistics)

    @classmethod
    def _spanning(cls, statistics: Floats) -> "TrainingRange":
        low, high = statistics.min(axis=0), statistics.max(axis=0)
        return cls((high + low) / 2, LEEWAY * (high - low) / 2)

    def drift(self, windows: Windows, target: int) -> Drift | None:
        """None if every origin is within the range."""
        lags = np.arange(windows.seasons.shortest)
        day, phase = windows.typical(lags, target), (windows.calendar.phase[windows.origins, None] - lags) % len(lags)
        now = np.column_stack(_level_and_swing(day))
        known = now - garrote(now - self.middle[-2:], self.radius[-2:])
        growth = np.divide(now, known, out=np.ones_like(now), where=known > 0)
        # Growth changes the level and the daily swing alike. Either alone is a shift, or a new shape.
        gain = np.clip(1, growth.min(axis=1), growth.max(axis=1)).clip(1 / LARGEST_GAIN, LARGEST_GAIN)[:, None]
        shift = gain * garrote(day / gain - self.middle[phase], self.radius[phase])
        return Drift(gain, shift, self.middle[phase]) if shift.any() or (gain != 1).any() else None


def _level_and_swing(days: Floats) -> tuple[Floats, Floats]:
    return days.mean(axis=1), days.std(axis=1)
