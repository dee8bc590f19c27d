"""The kernel: a sum of locally periodic Matérn components, some of which apply only on certain days."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.resources import files
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from energynexus.arrays import Floats, Integers
from energynexus.data.calendar import SATURDAY, SUNDAY, Calendar

# Written by `python -m benchmarks.fit_kernel`.
LOAD_KERNEL = files("energynexus.baselines.gaussian_process") / "load_kernel.json"
Days = Literal["all", "day_off", "after_day_off", "before_day_off", "saturday", "weekday", "date", "special_date"]


@dataclass(frozen=True)
class Component:
    """A Matérn kernel in time × a periodic kernel in the time of day × a kernel on the kind of day.

    `days` selects the kernel on the kind of day from `Kernel.day_covariances`.
    `variance` is the median of a log-normal prior, and `log_sd` its deviation. Only ratios of variances matter.
    `decay_days` is the Matérn's time scale. Its order is 3/2 if `smooth`, and otherwise 1/2.
    `shape_scale` is the periodic kernel's length scale. That kernel is exponential if `rough`, and otherwise Gaussian.
    At `peak_hour` the amplitude is exp(`peak_strength`), and twelve hours later the inverse of that.
    """

    days: Days
    variance: float
    log_sd: float
    decay_days: float = np.inf
    smooth: bool = False
    shape_scale: float = np.inf
    rough: bool = False
    peak_hour: float = 0.0
    peak_strength: float = 0.0

    def correlation(self, days_apart: Floats) -> Floats:
        age, distance = days_apart / self.decay_days, np.abs(np.sin(np.pi * days_apart)) / self.shape_scale
        return (1 + self.smooth * age) * np.exp(-age - (distance if self.rough else distance**2))

    def amplitude(self, day_fraction: Floats) -> Floats:
        return np.exp(self.peak_strength * np.cos(2 * np.pi * (day_fraction - self.peak_hour / 24)))


@dataclass(frozen=True)
class Kernel:
    """`day_off_weights` gives the effect of each kind of day off as a share of a Sunday's."""

    components: dict[str, Component]
    day_off_weights: dict[str, float]

    @classmethod
    def for_load(cls) -> "Kernel":
        """The kernel that was fitted to national loads."""
        fitted = json.loads(LOAD_KERNEL.read_text())
        return cls({name: Component(**own) for name, own in fitted["components"].items()}, fitted["day_off_weights"])

    @property
    def variances(self) -> Floats:
        return np.array([component.variance for component in self.components.values()])

    @property
    def log_sds(self) -> Floats:
        return np.array([component.log_sd for component in self.components.values()])

    def covariances(self, calendar: Calendar, rows: Integers, known: int, season: int) -> Iterator[Floats]:
        """Each component at unit variance, as (known, rows): the first `known` of the `rows` against them all.

        The rows are evenly spaced, `season` to a day.
        """
        by_day, days_apart = (
            self.day_covariances(calendar, rows, known),
            np.abs(np.arange(1 - known, len(rows))) / season,
        )
        for component in self.components.values():
            by_lag = sliding_window_view(component.correlation(days_apart), len(rows))[::-1]
            covariance = by_day[component.days] * by_lag
            if calendar.seasons.day > 1:
                amplitude = component.amplitude(calendar.day_fraction[rows])
                covariance *= amplitude
                covariance *= amplitude[:known, None]
            yield covariance

    def day_covariances(self, calendar: Calendar, rows: Integers, known: int) -> dict[Days, np.ndarray | float]:
        """The kernels on the kind of day, each (known, rows)."""
        holiday, weekday, date = calendar.holiday()[rows], calendar.like_weekday[rows], calendar.dates[rows]
        special = (holiday | calendar.bridge_day[rows] | calendar.year_end[rows]) & (calendar.weekday[rows] != SUNDAY)
        same_date, saturday = date[:known, None] == date, weekday == SATURDAY
        off, after, before = (self._day_off(calendar, days_later)[rows] for days_later in (0, -1, 1))
        return {
            "all": 1.0,
            "day_off": np.outer(off[:known], off),
            "after_day_off": np.outer(after[:known], after),
            "before_day_off": np.outer(before[:known], before),
            "saturday": saturday[:known, None] & saturday,
            "weekday": weekday[:known, None] == weekday,
            "date": same_date,
            "special_date": same_date & special,
        }

    def _day_off(self, calendar: Calendar, days_later: int) -> Floats:
        kinds = days_off(calendar, days_later)
        return np.max([self.day_off_weights[kind] * days for kind, days in kinds.items()], axis=0)


def days_off(calendar: Calendar, days_later: int = 0) -> dict[str, np.ndarray]:
    """By kind of day off: for each row, whether the day `days_later` days from it is one."""
    weekday = (calendar.weekday + days_later) % 7
    kinds = {"sunday": weekday == SUNDAY, "holiday": calendar.holiday(days_later), "saturday": weekday == SATURDAY}
    return kinds if days_later else kinds | {"bridge": calendar.bridge_day, "year_end": calendar.year_end}
