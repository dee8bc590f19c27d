"""The frame that lets a method which knows only arrays use the calendar and the inputs known ahead."""

import warnings
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from energynexus.arrays import Flags, Floats, Integers
from energynexus.baselines.drift import LEEWAY, beyond
from energynexus.baselines.residuals.profile import Profile
from energynexus.contracts.forecaster import Forecaster
from energynexus.data.windows import RECENT_DAYS, Examples, Windows

VALIDATION_ORIGINS = 1000
RUNAWAY = 3.0  # Times the largest anomaly in training or in the origin's history.
FADE_A_SEASON = 0.5
# The share of the training rows whose lasting anomaly counts as ordinary. Less follows a new level sooner, and takes
# more spells of weather for one.
ORDINARY_SHARE = 0.99
# The same for solar output where the profile has not seen a whole year: what lasts is then mostly the season.
ORDINARY_SHARE_OF_SUN = 0.5


@dataclass(frozen=True)
class Situation:
    """A batch of origins: their anomalies (origins, time, columns), and what turns new ones into the targets' units.

    `level`, `spread` and `fallback` are (origins, horizon, targets); `limit` is (origins, 1, targets).
    """

    histories: Floats
    level: Floats
    spread: Floats
    fallback: Floats
    limit: Floats

    def diverged(self, anomalies: Floats) -> Flags:
        """(origins,)"""
        return np.logical_not((np.abs(anomalies) <= self.limit).all(axis=(1, 2)))

    def forecast(self, anomalies: Floats) -> Floats:
        return self.level + self.spread * np.where(self.diverged(anomalies)[:, None, None], self.fallback, anomalies)


@dataclass(frozen=True)
class Audition:
    """Validation origins on which to compare settings."""

    situation: Situation
    truth: Floats
    floor: Floats

    def of_target(self, target: int) -> "Audition":
        own = slice(target, target + 1)
        situation = Situation(*(np.ascontiguousarray(part[..., own]) for part in vars(self.situation).values()))
        return Audition(situation, self.truth[..., own], self.floor[own])

    def errors(self, anomalies: Floats) -> Floats:
        """(targets,): the mean absolute error in units of each target's mean spread. Diverging counts against it."""
        situation = self.situation
        missed = np.nan_to_num(np.abs(np.maximum(situation.forecast(anomalies), self.floor) - self.truth))
        return missed.mean(axis=(0, 1)) / situation.spread.mean(axis=(0, 1)) + situation.diverged(anomalies).mean()


class AnomalyForecaster(Forecaster):
    """ŷ = level + spread · â, where the method forecasts only the anomaly a = (y − level) / spread.

    Level and spread come from `Profile`. The method sees the anomalies of the targets, then of any past inputs.
    Where its forecast runs away, the origin's last anomaly fades out in its place, with a warning.
    An anomaly that has lasted a week and lies beyond those of training is a new level, and is added to the profile's.
    """

    @abstractmethod
    def _choose(self, runs: list[Floats], audition: Audition) -> None:
        """Fit on (time, columns) stretches of anomalies, with the settings that do best in the audition."""

    @abstractmethod
    def _learn(self, runs: list[Floats]) -> None:
        """Fit again with the chosen settings."""

    @abstractmethod
    def _continue(self, histories: Floats) -> Floats:
        """Turn (origins, time, columns) into (origins, horizon, targets). NaN marks divergence."""

    def _fit(self, train: Examples, validation: Examples) -> None:
        self.seasons_ = train.seasons
        runs = self._learn_profile(train)
        # The more columns, the fewer origins it takes to tell settings apart, and the more memory each needs.
        sample = validation.at_most(max(100, 10 * VALIDATION_ORIGINS // max(10, runs[0].shape[1])))
        self._choose(runs, Audition(self._situation(sample), sample.truth(), self.floor_))

    def _refit(self, examples: Examples) -> None:
        self._learn(self._learn_profile(examples))

    def _predict(self, windows: Windows) -> Floats:
        situation = self._situation(windows)
        anomalies = self._continue(situation.histories)
        if lost := situation.diverged(anomalies).sum():
            warnings.warn(
                f"{type(self).__name__} diverged at {lost} of {len(windows)} origins. Those forecasts are the "
                "calendar's usual values plus the last departure from them, fading out.",
                stacklevel=2,
            )
        return situation.forecast(anomalies)

    @property
    def _columns(self) -> slice:
        return slice(len(self.problem_.targets) + self.uses_past * len(self.problem_.past))

    def _learn_profile(self, examples: Examples) -> list[Floats]:
        stretches = self._stretches(examples)
        rows = np.concatenate(stretches)
        self.profile_, anomalies = Profile.learn(examples, self._columns, rows)
        self.largest_anomaly_ = np.abs(anomalies).max(axis=0)[: len(self.problem_.targets)]
        self.learned_rows_ = len(examples.rows())
        self.ordinary_anomaly_ = _ordinary(anomalies, examples.seasons.shortest, self.profile_)
        return np.split(anomalies, np.cumsum([len(stretch) for stretch in stretches[:-1]], dtype=int))

    def _stretches(self, examples: Examples) -> list[Integers]:
        """The rows between long gaps, whose filling would teach a false regularity. All rows, if too few are left."""
        missing = np.isnan(examples.rows(gaps=True)[:, self._columns])
        in_long_gap = ndimage.binary_opening(missing, np.ones((examples.seasons.shortest + 1, 1))).any(axis=1)
        rows = np.flatnonzero(~in_long_gap)
        stretches: list[Integers] = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
        shortest = 2 * self.history_needed(examples.seasons)
        stretches = [stretch for stretch in stretches if len(stretch) > shortest]
        return stretches if 4 * sum(map(len, stretches)) > len(missing) else [np.arange(len(missing))]

    def _situation(self, windows: Windows) -> Situation:
        length, targets = self.history_needed(windows.seasons), len(self.problem_.targets)
        back, ahead = windows.rows_back(np.arange(length)[::-1]), windows.rows_ahead
        first = back.min()
        level, spread = self.profile_.at(windows, np.arange(first, ahead.max() + 1))
        back, ahead = back - first, ahead - first
        departures, spreads = windows.past(length, self._columns) - level.take(back, axis=0), spread.take(back, axis=0)
        level, spread = self.profile_.as_issued(windows) if windows.revised else (level[ahead], spread[ahead])
        season = windows.seasons.shortest
        if self.ordinary_anomaly_ is not None and length >= RECENT_DAYS * season:
            lasting = _median_day(departures[:, -RECENT_DAYS * season :], season)
            if (shift := beyond(lasting, self.ordinary_anomaly_ * spreads[:, -season:])).any():
                departures = departures - shift.take(np.arange(-length, 0) % season, axis=1)
                level = level + shift.take(np.arange(ahead.shape[1]) % season, axis=1)
        histories, level, spread = departures / spreads, level[..., :targets], spread[..., :targets]
        fading = FADE_A_SEASON ** (np.arange(1, ahead.shape[1] + 1)[:, None] / season)
        largest = np.maximum(np.abs(histories[:, :, :targets]).max(axis=1, keepdims=True), self.largest_anomaly_)
        return Situation(
            histories,
            level,
            spread,
            fallback=histories[:, -1:, :targets] * fading,
            limit=RUNAWAY * np.maximum(largest, 1),
        )


def _ordinary(anomalies: Floats, season: int, profile: Profile) -> Floats | None:
    """(columns,): how far a week's median anomaly at one time of day goes in training. None without two weeks."""
    week = RECENT_DAYS * season
    if (weeks := len(anomalies) // week) < 2:
        return None
    medians = _median_day(anomalies[-weeks * week :].reshape(weeks, week, -1), season)
    of_sun, of_others = np.quantile(np.abs(medians), [ORDINARY_SHARE_OF_SUN, ORDINARY_SHARE], axis=(0, 1))
    return np.where(profile.sunny & (not profile.regressors.yearly), of_sun, LEEWAY * of_others)


def _median_day(weeks: Floats, season: int) -> Floats:
    """(weeks, time, columns) to (weeks, season, columns)."""
    return np.sort(weeks.reshape(len(weeks), RECENT_DAYS, season, -1), axis=1)[:, RECENT_DAYS // 2]
