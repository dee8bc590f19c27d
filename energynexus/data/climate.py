"""The same season of earlier years, which stands in for future inputs beyond their forecast."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from energynexus.arrays import Floats, Integers

DAYS = 365
# Each year is also read up to so many days earlier and later. More gives smoother quantiles, and blurs the seasons.
SHIFT_DAYS = 7
# The same where the seasonal cycle, of so many harmonics, is moved along, so that the seasons hardly blur.
ADJUSTED_SHIFT_DAYS, HARMONICS = 17, 4
# Today's departure from the normal falls to 1/e in so many days, about as a temperature's does.
FADING_DAYS = 2.0
TimeOfYear = tuple[Integers, Integers]


def time_of_year(index: pd.DatetimeIndex, rows_a_day: int) -> TimeOfYear:
    """Each stamp's day of the year and its row in that day, both from 0. Weather ignores clock changes."""
    stamps = index.tz_convert(None) if index.tz and rows_a_day > 1 else index.tz_localize(None)
    fraction = (stamps - stamps.normalize()).to_numpy() / np.timedelta64(1, "D")
    return np.minimum(stamps.day_of_year.to_numpy(), DAYS) - 1, (fraction * rows_a_day + 1e-6).astype(int) % rows_a_day


class EarlierYears:
    """A table's values by season. Each year and shift is one scenario."""

    def __init__(self, table: pd.DataFrame, rows_a_day: int) -> None:
        years = (table.index.tz_convert(None) if table.index.tz else table.index).year.to_numpy()
        self._values = np.full((np.ptp(years) + 1, DAYS, rows_a_day, table.shape[1]), np.nan)
        self._values[(years - years.min(), *time_of_year(table.index, rows_a_day))] = table.to_numpy(dtype=float)

    def scenarios(self, day: int) -> Floats:
        """(scenarios, rows of a day, columns) for a day of the year, NaN where a scenario has no value."""
        return np.concatenate(self._values[:, _around(day, SHIFT_DAYS)])

    def adjusted_scenarios(self, day: int) -> Floats:
        """The same from more shifts, each moved by the seasonal cycle's change between its own day and this one."""
        days = _around(day, ADJUSTED_SHIFT_DAYS)
        return np.concatenate(self._values[:, days] + self._cycle[day] - self._cycle[days])

    @cached_property
    def _cycle(self) -> Floats:
        """(days, rows of a day, columns): harmonics of the year, fitted by least squares."""
        angles = 2 * np.pi * np.outer(np.arange(DAYS) / DAYS, np.arange(1, HARMONICS + 1))
        basis = np.column_stack([np.ones(DAYS), np.sin(angles), np.cos(angles)])
        counts, sums = np.isfinite(self._values).sum(axis=0), np.nansum(self._values, axis=0)
        inverse = np.linalg.pinv(np.einsum("drc,di,dj->rcij", counts, basis, basis), rcond=1e-10, hermitian=True)
        return np.einsum("di,rcij,rcj->drc", basis, inverse, np.einsum("drc,dj->rcj", sums, basis))

    def pooled(self) -> Floats:
        """(days of all years, rows of a day, columns)"""
        return np.concatenate(self._values)

    def means(self) -> Floats:
        """(days, rows of a day, columns): the mean of the scenarios."""
        counts = _over_shifts(np.isfinite(self._values).sum(axis=0))
        return _over_shifts(np.nansum(self._values, axis=0)) / np.where(counts > 0, counts, np.nan)

    def years(self) -> Integers:
        """(days, rows of a day, columns): how many years have a scenario."""
        return np.sum([_over_shifts(np.isfinite(year)) > 0 for year in self._values], axis=0)


@dataclass(frozen=True)
class Climate:
    """The `normals` (days of the year, rows of a day, future inputs) are the means over earlier years' scenarios.

    `lowest` and `highest` (rows of a day, future inputs) are the records at each time of day.
    """

    normals: Floats
    lowest: Floats
    highest: Floats

    @classmethod
    def of(cls, inputs: EarlierYears) -> "Climate":
        return cls(inputs.means(), np.fmin.reduce(inputs.pooled()), np.fmax.reduce(inputs.pooled()))

    def after(self, known: Floats, then: TimeOfYear, later: TimeOfYear, days_between: Floats) -> Floats:
        """The inputs at a `later` time: the normals, plus what is left of the `known` values' departure from theirs.

        The records keep a bright noon's departure out of the night.
        """
        departure = np.exp(-days_between / FADING_DAYS)[..., None] * (known - self.normals[then])
        return np.clip(self.normals[later] + departure, self.lowest[later[1]], self.highest[later[1]])


def _around(day: int, shift: int) -> Integers:
    return (day + np.arange(-shift, shift + 1)) % DAYS


def _over_shifts(by_day: np.ndarray) -> np.ndarray:
    return np.sum([np.roll(by_day, shift, axis=0) for shift in range(-SHIFT_DAYS, SHIFT_DAYS + 1)], axis=0)
