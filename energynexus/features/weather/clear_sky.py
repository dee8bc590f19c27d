"""The clear-sky shape of a solar target, learned from when it gives output. It needs no coordinates."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from energynexus.arrays import Flags, Floats
from energynexus.data.calendar import Calendar
from energynexus.data.darkness import sun_terms
from energynexus.data.windows import Examples
from energynexus.features.step import NO_FEATURES, FeatureRows, FeatureStep

# A reading below this share of the peak is dark. A meter's own draw and rounding lie below it.
DARK = 0.002
FEWEST_DAYS, FEWEST_ROWS_A_DAY, MOST_ROWS = 14, 8, 10_000
# A target is solar if so much of it is dark, and the sun's course tells dark from light for so much of it.
DARK_SHARE, EXPLAINED_SHARE = (0.25, 0.75), 0.93


@dataclass(frozen=True)
class SunPath:
    """sin(elevation) = sin φ sin δ + cos φ cos δ cos(ω − ω₀), at the latitude φ with its noon at the hour angle ω₀.

    That is linear in the three `sun_terms`. Their `weights`, and a constant for twilight, are those that
    best part dark rows from light ones. Clouds do not move that line, and it holds in seasons that were never seen.
    """

    weights: Floats

    @classmethod
    def learn(cls, fleet: list[Examples], target: int) -> "SunPath | None":
        """None unless the target is solar, and the sun takes much the same course for all series."""
        samples = [found for one in fleet if (found := _daylight(one, target, MOST_ROWS // len(fleet) + 1))]
        if not samples:
            return None
        stamps, flags = zip(*samples, strict=True)
        if not DARK_SHARE[0] < 1 - (light := np.concatenate(flags)).mean() < DARK_SHARE[1]:
            return None
        from sklearn.linear_model import LogisticRegression  # It is slow to load, and a forecast can do without.

        terms = np.concatenate(list(map(sun_terms, stamps)))
        fit = LogisticRegression(C=100, solver="newton-cholesky").fit(terms, light)
        if fit.score(terms, light) < EXPLAINED_SHARE:
            return None
        return cls(np.r_[fit.coef_[0], fit.intercept_] / np.linalg.norm(fit.coef_))

    def __call__(self, calendar: Calendar) -> Floats:
        """(calendar rows,): the sine of the sun's elevation, or zero in the dark."""
        return np.maximum(sun_terms(calendar.index) @ self.weights[:-1] + self.weights[-1], 0)


@dataclass(frozen=True)
class ClearSky(FeatureStep):
    """(origins, offsets, 2 × solar targets): the sine of the sun's elevation, and its root for a target's root."""

    paths: tuple[SunPath, ...] = ()

    def fit(self, fleet: list[Examples]) -> Self:
        found = (SunPath.learn(fleet, target) for target in range(len(fleet[0].problem.targets)))
        return replace(self, paths=tuple(filter(None, found)))

    def transform(self, rows: FeatureRows) -> Floats:
        if not self.paths:
            return NO_FEATURES
        heights = rows.windows.once(self, lambda: np.column_stack([path(rows.windows.calendar) for path in self.paths]))
        return np.concatenate([heights[rows.positions], np.sqrt(heights[rows.positions])], axis=-1)


def _daylight(examples: Examples, target: int, most: int) -> tuple[pd.DatetimeIndex, Flags] | None:
    """A sample of the stamps that have a reading, and whether there was output. None if they are too few."""
    readings, day = examples.rows(gaps=True)[:, target], examples.seasons.day
    rows = np.flatnonzero(np.isfinite(readings))
    if day < FEWEST_ROWS_A_DAY or len(rows) < FEWEST_DAYS * day:
        return None
    peak, rows = np.quantile(readings[rows], 0.99), np.random.default_rng(0).permutation(rows)[:most]
    return examples.calendar.index[rows], readings[rows] > DARK * peak
