"""The base of the models that forecast the standardised residuals of a `Profile`."""

import warnings
from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import ndimage

from energynexus.arrays import Flags, Floats, Integers
from energynexus.baselines.residuals.profile import Profile
from energynexus.contracts.forecaster import Forecaster
from energynexus.data.windows import RECENT_DAYS, Examples, Windows
from energynexus.features.calendar import SpecialDays, WeekdayOneHot, YearCycles
from energynexus.features.holidays import NamedHolidays
from energynexus.features.lags.drift import LEEWAY, garrote
from energynexus.features.step import Steps

VALIDATION_ORIGINS = 1000
# A forecast has diverged beyond this many times the largest residual in training or in the origin's history.
DIVERGENCE = 3.0
# The share of the last residual that the fallback keeps after a day.
DECAY_A_SEASON = 0.5
# A week's median residual is a level shift beyond this quantile of those in training. A lower one follows a new level
# sooner, and mistakes more spells of weather for one.
SHIFT_QUANTILE = 0.99
# The same for solar output where the profile has not seen a whole year. A lasting residual is then mostly the season.
SOLAR_SHIFT_QUANTILE = 0.5


@dataclass(frozen=True)
class ResidualBatch:
    """A batch of origins: their residuals (origins, time, columns), and what turns new ones into the targets' units.

    `level`, `spread` and `fallback` are (origins, horizon, targets); `limit` is (origins, 1, targets).
    """

    histories: Floats
    level: Floats
    spread: Floats
    fallback: Floats
    limit: Floats

    def diverged(self, residuals: Floats) -> Flags:
        """(origins,)"""
        return np.logical_not((np.abs(residuals) <= self.limit).all(axis=(1, 2)))

    def forecast(self, residuals: Floats) -> Floats:
        return self.level + self.spread * np.where(self.diverged(residuals)[:, None, None], self.fallback, residuals)


@dataclass(frozen=True)
class ValidationSet:
    """Validation origins on which to compare settings."""

    batch: ResidualBatch
    truth: Floats
    floor: Floats

    def of_target(self, target: int) -> "ValidationSet":
        own = slice(target, target + 1)
        batch = ResidualBatch(*(np.ascontiguousarray(part[..., own]) for part in vars(self.batch).values()))
        return ValidationSet(batch, self.truth[..., own], self.floor[own])

    def errors(self, residuals: Floats) -> Floats:
        """(targets,): the mean absolute error in units of each target's mean spread. Diverging counts against it."""
        batch = self.batch
        missed = np.nan_to_num(np.abs(np.maximum(batch.forecast(residuals), self.floor) - self.truth))
        return missed.mean(axis=(0, 1)) / batch.spread.mean(axis=(0, 1)) + batch.diverged(residuals).mean()


class ResidualForecaster(Forecaster):
    """ŷ = level + spread · r̂, where the method forecasts only the residual r = (y − level) / spread.

    Level and spread come from `Profile`. The method sees the residuals of the targets, then of any past inputs.
    Where its forecast diverges, the origin's last residual decays in its place, with a warning.
    A residual that has lasted a week and lies beyond those of training is a new level, and is added to the profile's.
    """

    # The profile's calendar regressors. A step here may read its own row alone, and no target or past input.
    feature_steps: ClassVar[Steps] = (WeekdayOneHot(), SpecialDays(), NamedHolidays(), YearCycles())

    @abstractmethod
    def _choose(self, runs: list[Floats], validation: ValidationSet) -> None:
        """Fit on (time, columns) stretches of residuals, with the settings that do best on validation."""

    @abstractmethod
    def _learn(self, runs: list[Floats]) -> None:
        """Fit again with the chosen settings."""

    @abstractmethod
    def _continue(self, histories: Floats) -> Floats:
        """Turn (origins, time, columns) into (origins, horizon, targets). NaN marks divergence."""

    def _fit(self, train: Examples, validation: Examples) -> None:
        self.seasons_ = train.seasons
        runs = self._learn_profile(train, self.feature_steps)
        # The more columns, the fewer origins it takes to tell settings apart, and the more memory each needs.
        sample = validation.at_most(max(100, 10 * VALIDATION_ORIGINS // max(10, runs[0].shape[1])))
        self._choose(runs, ValidationSet(self._batch(sample), sample.truth(), self.floor_))

    def _refit(self, examples: Examples) -> None:
        self._learn(self._learn_profile(examples, self.profile_.regressors.steps))

    def _predict(self, windows: Windows) -> Floats:
        batch = self._batch(windows)
        residuals = self._continue(batch.histories)
        if diverged := batch.diverged(residuals).sum():
            warnings.warn(
                f"{type(self).__name__} diverged at {diverged} of {len(windows)} origins. Those forecasts are the "
                "calendar's usual values plus the last departure from them, fading out.",
                stacklevel=2,
            )
        return batch.forecast(residuals)

    @property
    def _columns(self) -> slice:
        return slice(len(self.problem_.targets) + self.uses_past * len(self.problem_.past))

    def _learn_profile(self, examples: Examples, steps: Steps) -> list[Floats]:
        stretches = self._stretches(examples)
        rows = np.concatenate(stretches)
        self.profile_, residuals = Profile.learn(examples, self._columns, rows, steps)
        self.largest_residual_ = np.abs(residuals).max(axis=0)[: len(self.problem_.targets)]
        self.learned_rows_ = len(examples.rows())
        self.weekly_limit_ = _weekly_limit(residuals, examples.seasons.shortest, self.profile_)
        return np.split(residuals, np.cumsum([len(stretch) for stretch in stretches[:-1]], dtype=int))

    def _stretches(self, examples: Examples) -> list[Integers]:
        """The rows between long gaps, whose filling would look falsely regular. All rows, if too few are left."""
        missing = np.isnan(examples.rows(gaps=True)[:, self._columns])
        in_long_gap = ndimage.binary_opening(missing, np.ones((examples.seasons.shortest + 1, 1))).any(axis=1)
        rows = np.flatnonzero(~in_long_gap)
        stretches: list[Integers] = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
        shortest = 2 * self.history_needed(examples.seasons)
        stretches = [stretch for stretch in stretches if len(stretch) > shortest]
        return stretches if 4 * sum(map(len, stretches)) > len(missing) else [np.arange(len(missing))]

    def _batch(self, windows: Windows) -> ResidualBatch:
        length, targets = self.history_needed(windows.seasons), len(self.problem_.targets)
        back, ahead = windows.rows_back(np.arange(length)[::-1]), windows.rows_ahead
        first = back.min()
        level, spread = self.profile_.at(windows, np.arange(first, ahead.max() + 1))
        back, ahead = back - first, ahead - first
        departures, spreads = windows.past(length, self._columns) - level.take(back, axis=0), spread.take(back, axis=0)
        level, spread = self.profile_.as_issued(windows) if windows.revised else (level[ahead], spread[ahead])
        season = windows.seasons.shortest
        if self.weekly_limit_ is not None and length >= RECENT_DAYS * season:
            lasting = _median_day(departures[:, -RECENT_DAYS * season :], season)
            if (shift := garrote(lasting, self.weekly_limit_ * spreads[:, -season:])).any():
                departures = departures - shift.take(np.arange(-length, 0) % season, axis=1)
                level = level + shift.take(np.arange(ahead.shape[1]) % season, axis=1)
        histories, level, spread = departures / spreads, level[..., :targets], spread[..., :targets]
        decay = DECAY_A_SEASON ** (np.arange(1, ahead.shape[1] + 1)[:, None] / season)
        largest = np.maximum(np.abs(histories[:, :, :targets]).max(axis=1, keepdims=True), self.largest_residual_)
        return ResidualBatch(
            histories,
            level,
            spread,
            fallback=histories[:, -1:, :targets] * decay,
            limit=DIVERGENCE * np.maximum(largest, 1),
        )


def _weekly_limit(residuals: Floats, season: int, profile: Profile) -> Floats | None:
    """(columns,): how far a week's median residual at one time of day goes in training. None without two weeks."""
    week = RECENT_DAYS * season
    if (weeks := len(residuals) // week) < 2:
        return None
    medians = _median_day(residuals[-weeks * week :].reshape(weeks, week, -1), season)
    solar, others = np.quantile(np.abs(medians), [SOLAR_SHIFT_QUANTILE, SHIFT_QUANTILE], axis=(0, 1))
    return np.where(profile.follows_sun & (not profile.regressors.yearly), solar, LEEWAY * others)


def _median_day(weeks: Floats, season: int) -> Floats:
    """(weeks, time, columns) to (weeks, season, columns)."""
    return np.sort(weeks.reshape(len(weeks), RECENT_DAYS, season, -1), axis=1)[:, RECENT_DAYS // 2]
